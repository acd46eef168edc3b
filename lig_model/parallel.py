"""The one way that sweeps, plans, benchmarks and simulations run their tasks."""

import logging
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, Protocol, TypeVar

from lig_model.checks import import_extra
from lig_model.errors import InputError
from lig_model.progress import counted

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


Workers = Executor | DaskClient | None  # None runs the tasks in this process

_IN_FLIGHT = 256  # tasks handed out at a time
# Windows waits on at most 63 handles, of which a process pool needs two for itself.
_MOST_PROCESSES = 61 if sys.platform == "win32" else _IN_FLIGHT
_PATIENCE = 10  # seconds for a cluster to have a worker
_SCHEDULER_LOST = "The Dask scheduler was lost. Start it again, and then this run."


@contextmanager
def executor_for(workers: int, scheduler: str | None) -> Iterator[Workers]:
    """What --workers or --scheduler asks for; None to run in this process."""
    if scheduler and workers > 1:
        raise InputError("Give --workers or --scheduler, not both.")
    if scheduler:
        distributed = import_extra("distributed", "dask")
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)  # it logs tracebacks
        try:
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers ({error}). Check the address."
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=2)
    elif workers > 1:
        others, spawn = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
        quiet_on_ctrl_c = signal.signal, (signal.SIGINT, signal.SIG_DFL)
        with ProcessPoolExecutor(min(workers, _MOST_PROCESSES), spawn, *quiet_on_ctrl_c) as pool:
            try:
                yield pool
            except BrokenExecutor:
                died = "a worker process died, perhaps for lack of memory. Try fewer --workers."
                raise BrokenExecutor(died) from None
            except BaseException:  # or the pool would first finish the tasks that it has begun
                for process in set(multiprocessing.active_children()) - others:
                    process.terminate()
                raise
    else:
        yield None


def finished(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    executor: Workers = None,
    label: str | None = None,
    long: bool = False,
) -> Iterator[tuple[int, Answer]]:
    """Each task's index and answer, as they finish. With a `label`, progress is shown."""
    if executor is None:
        return counted(enumerate(map(function, tasks)), len(tasks), label, long)
    if hasattr(executor, "get_executor"):
        return counted(_on_cluster(function, tasks, executor), len(tasks), label, long)
    return counted(_submitted(function, tasks, executor, lambda: None), len(tasks), label, long)


def run_all(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    executor: Workers = None,
    label: str | None = None,
    long: bool = False,
) -> list[Answer]:
    """The answers of `finished`, in the tasks' order."""
    answers = dict(finished(function, tasks, executor, label, long))
    return [answers[index] for index in range(len(tasks))]


def _on_cluster(
    function: Callable[[Task], Answer], tasks: Sequence[Task], client: Any
) -> Iterator[tuple[int, Answer]]:
    distributed = import_extra("distributed", "dask")
    last_manned = time.monotonic()

    def watch() -> None:
        """Look at the cluster while no task finishes, as Dask itself would wait for ever."""
        nonlocal last_manned
        workers = None
        with suppress(OSError, AttributeError):
            workers = client.nthreads() if client.status == "running" else None
        if workers is None:
            raise BrokenExecutor(_SCHEDULER_LOST)
        cluster = client.cluster  # one that has asked for workers may wait in a queue for them
        if workers or getattr(cluster, "plan", None) or getattr(cluster, "_adaptive", None):
            last_manned = time.monotonic()
        elif time.monotonic() > last_manned + _PATIENCE:
            raise BrokenExecutor(
                f"The Dask cluster has had no workers for {_PATIENCE} s. Start some, and run again."
            )

    try:
        yield from _submitted(function, tasks, client.get_executor(pure=False), watch)
    except distributed.KilledWorker:
        died = "Dask's workers died on one task, again and again, perhaps for lack of memory."
        raise BrokenExecutor(f"{died} See their logs.") from None
    except Exception as error:
        if isinstance(error, CancelledError) or client.status != "running":
            raise BrokenExecutor(_SCHEDULER_LOST) from None
        raise


def _submitted(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    executor: Executor,
    when_idle: Callable[[], None],
) -> Iterator[tuple[int, Answer]]:
    waiting = enumerate(tasks)
    running: dict[Future[Answer], int] = {}
    try:
        while True:
            for index, task in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(function, task)] = index
            if not running:
                return
            done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            if not done:
                when_idle()
            for future in done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
