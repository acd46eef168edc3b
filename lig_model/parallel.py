"""The one way that sweeps, plans, benchmarks and simulations run their tasks."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Protocol, TypeVar

from rich.console import Console
from rich.progress import Progress

from lig_model.errors import InputError, import_extra

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


Workers = Executor | DaskClient | None  # None runs the tasks in this process

_IN_FLIGHT = 256  # tasks handed out at a time


@contextmanager
def executor_for(workers: int, scheduler: str | None) -> Iterator[Executor | None]:
    """The executor that --workers or --scheduler asks for; None to run in this process."""
    if scheduler and workers > 1:
        raise InputError("Give --workers or --scheduler, not both.")
    if scheduler:
        distributed = import_extra("distributed", "dask")
        try:
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers ({error}). Check the address."
            ) from None
        with client:
            yield client.get_executor(pure=False)
    elif workers > 1:
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None


def finished(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    executor: Workers = None,
    label: str | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Each task's index and answer, as they finish. With a `label`, a terminal shows a bar."""
    console = Console(stderr=True)
    hidden = label is None or not (console.is_terminal or console.is_jupyter)
    with Progress(console=console, transient=True, disable=hidden, redirect_stdout=False) as bar:
        counter = bar.add_task(label or "", total=len(tasks))
        if executor is None:
            answers: Iterator[tuple[int, Answer]] = enumerate(map(function, tasks))
        else:
            answers = _distributed(function, tasks, executor)
        for pair in answers:
            bar.advance(counter)
            yield pair


def run_all(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    executor: Workers = None,
    label: str | None = None,
) -> list[Answer]:
    """The answers of `finished`, in the tasks' order."""
    answers = dict(finished(function, tasks, executor, label))
    return [answers[index] for index in range(len(tasks))]


def _distributed(
    function: Callable[[Task], Answer], tasks: Sequence[Task], executor: Executor | DaskClient
) -> Iterator[tuple[int, Answer]]:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    waiting = enumerate(tasks)
    running: dict[Future[Answer], int] = {}
    try:
        while True:
            for index, task in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(function, task)] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
