"""What commands print: reports on standard output, everything else on standard error."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from lig_model.files.output import printable, to_json

BAD_INPUT = 2
NO_SOLUTION = 3


def show(text: object = "") -> None:
    """Print a line of a report."""
    _write(sys.stdout, printable(text))


def say(text: object) -> None:
    """Print a remark that is no part of the report."""
    _write(sys.stderr, printable(text))


def warn(text: object) -> None:
    say(f"Warning: {text}")


def show_json(value: Any) -> None:
    _write(sys.stdout, to_json(value))


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table. No cell is read as markup, and none is cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="right" if index else "left")
    for row in rows:
        table.add_row(*(Text(cell(value)) for value in row))
    console = Console(width=1000)
    with console.capture() as captured:
        console.print(table)
    show(title)
    _write(sys.stdout, captured.get())


def cell(value: Any) -> str:
    """A value as a table shows it: five significant figures, and a dash for none."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.5g}"
    return printable(value)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that moves a bar, shown where there is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"  # a legacy code page cannot show every character
    print(text.encode(encoding, "replace").decode(encoding), file=stream)
