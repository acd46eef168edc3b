"""Tells the user, on standard error, that long work goes on, and lets them end it early."""

import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

Step = TypeVar("Step")

_MANY_STEPS = 1000  # with so many, progress is told even where no bar can be drawn


def announce(text: str) -> None:
    """Say on standard error that long work goes on."""
    Console(stderr=True).print(text, markup=False, highlight=False)


def now_and_then(seconds: float = 3.0) -> Callable[[str], None]:
    """A function that announces a text, unless it did so, or began, in the last `seconds`."""
    told = time.monotonic()

    def tell(text: str) -> None:
        nonlocal told
        if time.monotonic() > told + seconds:
            announce(text)
            told = time.monotonic()

    return tell


@contextmanager
def ctrl_c_sets(stopped: threading.Event) -> Iterator[None]:
    """Let the first Ctrl-C set this event, so that work can end in order. A second one raises."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # The signal goes to another thread, or to the user's own handler.
        return

    def stop(*_: object) -> None:
        stopped.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def counted(steps: Iterable[Step], total: int, label: str | None, long: bool) -> Iterator[Step]:
    """The `steps`, counted as they come.

    With a `label`, a terminal shows a bar. Elsewhere, many or `long` steps get a line now and then.
    """
    console = Console(stderr=True)
    hidden = label is None or not (console.is_terminal or console.is_jupyter)
    in_lines = label is not None and hidden and (long or total >= _MANY_STEPS)
    if in_lines:
        announce(f"{label}: 0 of {total:,} done")
    tell = now_and_then(10)
    with Progress(console=console, transient=True, disable=hidden, redirect_stdout=False) as bar:
        counter = bar.add_task(label or "", total=total)
        for done, step in enumerate(steps, 1):
            bar.advance(counter)
            if in_lines:
                tell(f"{label}: {done:,} of {total:,} done")
            yield step
