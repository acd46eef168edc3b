"""Tells the user, on standard error, that long work goes on."""

import time
from collections.abc import Callable, Iterable, Iterator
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
