"""What commands print: reports on standard output, everything else on standard error."""

from __future__ import annotations

import ctypes
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from typing import TYPE_CHECKING

from lig_model.errors import DataWarning
from lig_model.files.output import printable, to_json
from lig_model.files.summary import cell

if TYPE_CHECKING:
    import pandas as pd

BAD_INPUT = 2
NO_SOLUTION = 3


def show(text: object = "") -> None:
    print(printable(text), flush=True)


def show_cautions(cautions: Iterable[str | None]) -> None:
    """Print each of some results' cautions once."""
    for line in dict.fromkeys(filter(None, cautions)):
        show(line)


def say(text: object) -> None:
    """Print a remark that is no part of the report."""
    print(printable(text), file=sys.stderr)


def warn(text: object) -> None:
    say(f"Warning: {text}")


@contextmanager
def saying_warnings(worded: Callable[[object], str] = str) -> Iterator[None]:
    """Say each of Python's warnings in one line."""
    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = lambda message, *_, **__: warn(worded(message))
        yield


@contextmanager
def saying_readings() -> Iterator[None]:
    """Say how each file is read, once."""
    logger = logging.getLogger("lig_model.files")
    say_once = cache(say)

    def say_instead(record: logging.LogRecord) -> bool:
        say_once(record.getMessage())
        return False

    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addFilter(say_instead)
    try:
        yield
    finally:
        logger.removeFilter(say_instead)
        logger.setLevel(level)


@contextmanager
def output_as_remarks() -> Iterator[None]:
    """Send standard output to standard error, with what a solver's own library prints there."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError):  # C's own buffer, where it can be reached
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def show_json(value: object) -> None:
    print(to_json(value))


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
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
    print(captured.get())


def show_columns(title: str, names: Iterable[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a label and a value for each named column, leaving out the rows with no value."""
    filled_rows = [row for row in rows if any(value is not None for value in row[1:])]
    show_table(title, ["", *(name.replace("-", "-\n") for name in names)], filled_rows)


def show_frame(
    title: str, frame: pd.DataFrame, headings: Mapping[str, str], most: int = 60
) -> None:
    """Print some columns of a DataFrame, under these headings, up to `most` rows."""
    show_table(title, list(headings.values()), frame[list(headings)][:most].itertuples(index=False))
    if len(frame) > most:
        show(f"… and {len(frame) - most:,} more rows, which --out or --json gives.")
