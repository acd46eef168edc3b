"""A file's grid of cells, with its header row: from CSV, a workbook, JSON or an archive."""

import csv
import datetime as dt
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lig_model.errors import InputError
from lig_model.files import containers, workbooks
from lig_model.files.numbers import THOUSANDS_OR_DECIMAL, decimal_marks, is_number
from lig_model.files.options import TableOptions
from lig_model.files.text import decode, read_bytes

TEXT_LIMIT = 4 * 2**30  # a year of 2-second samples, one to a row, is about 0.6 GB
_HEAD_ROWS = 60  # the header is looked for in this many rows
_BLOCK = 2**18  # bytes read at a time, which hold those rows in any but the widest tables

Keys = Collection[str]  # columns' names, as `key_of` gives them


@dataclass
class Sheet:
    """Cells by column position, indexed by their row number in the file."""

    header: list[str]
    cells: pd.DataFrame
    name: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    title: str = ""  # the text above the header
    hides_errors: bool = False  # whether the format gives a cell such as #N/A as an empty one


def key_of(name: object) -> str:
    """A column's name without its case, spacing, punctuation or a unit in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", str(name)).lower())
    return re.sub(r"[\W_]", "", bare)


def read_sheet(
    path: Path, known: Keys, text: Keys, options: TableOptions, usual_sheet: str | None
) -> Sheet:
    """Read a file. `known` keys mark the header row, and columns keyed in `text` stay text."""
    sheet = options.sheet
    is_json = path.suffix.lower().endswith("json")
    is_zip = path.suffix.lower() == ".zip"
    if sheet is None and not (is_json or is_zip) and (head := _head_if_plain(path)):
        return _read_csv(path, head, path.resolve(), known, text, options.decimal)
    data = read_bytes(path, TEXT_LIMIT)
    if is_zip:
        data = containers.unzipped(path, data, sheet, usual_sheet, TEXT_LIMIT)
        is_json = bool(re.match(rb"\s*(\[\s*)?\{", data))
        sheet = None
    if data.startswith(workbooks.MARKS):
        return _read_workbook(path, data, known, sheet, usual_sheet)
    if is_json:
        key, frame = containers.json_table(path, decode(data, path), sheet)
        cells = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(frame.index + 1)
        return Sheet(list(frame.columns), cells, key)
    if sheet is not None:
        raise InputError(f"{path}: this is no workbook, so it has no sheets. Leave out `sheet`.")
    data = decode(data, path).replace("\r\n", "\n").replace("\r", "\n").encode()
    return _read_csv(path, data[:_BLOCK], io.BytesIO(data), known, text, options.decimal)


def _head_if_plain(path: Path) -> bytes | None:
    """The start of a file that is all ASCII lines, which pandas reads fastest by its path."""
    try:
        if not path.is_file() or path.stat().st_size > TEXT_LIMIT:
            return None
        with path.open("rb") as file:
            head = block = file.read(_BLOCK)
            while block and block.isascii() and b"\0" not in block:
                block = file.read(_BLOCK)
    except OSError:
        return None
    if bytes(8) in head and not head.startswith(workbooks.MARKS):
        raise InputError(f"{path}: this is not text, nor a workbook. Save it as CSV or xlsx.")
    return head if not block and b"\n" in head else None


def _read_csv(
    path: Path, start: bytes, whole: Path | io.BytesIO, known: Keys, text: Keys, decimal: str | None
) -> Sheet:
    head = [line.decode(errors="ignore") for line in start.splitlines(keepends=True)[:_HEAD_ROWS]]
    try:
        delimiter = max(",;\t|", key=lambda mark: _fit(head, mark))
        rows = list(csv.reader(head, delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}: this is not a CSV table ({error}). Save it as CSV.") from None
    top = _header_row(path, rows, known)
    header = [name.strip() for name in rows[top]]
    unclear = False  # with semicolons, a point often groups thousands
    if decimal is None and delimiter != ",":
        seen = [cell.strip() for row in rows[top + 1 :] for cell in row[:12]]
        marks = decimal_marks(seen)
        unclear = delimiter == ";" and not marks and any(map(THOUSANDS_OR_DECIMAL.fullmatch, seen))
        decimal = marks.pop() if len(marks) == 1 else None

    width = max(map(len, rows[top:]))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            cells = pd.read_csv(
                whole,
                compression=None,
                skiprows=top + 1,
                sep=delimiter,
                header=None,
                names=range(width),
                decimal=decimal if decimal and delimiter != "," else ".",
                dtype={
                    k: object for k, name in enumerate(header) if key_of(name) in text or unclear
                },
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=f"{delimiter} " in "".join(head[top + 1 :]),  # it costs time
            )
    except pd.errors.EmptyDataError:
        cells = pd.DataFrame(columns=range(width))
    except pd.errors.ParserError as error:
        found = re.search(r"(?:line|row) (\d+)", str(error))
        place = f"row {found[1]}" if found else "a row"
        raise InputError(
            f"{path}: {place} has more cells than the header, or an open quote. Mend it."
        ) from None
    cells.index = pd.RangeIndex(top + 2, top + 2 + len(cells))
    spilled = cells.iloc[:, len(header) :].notna().any(axis=1)
    if spilled.any():
        raise InputError(
            f"{path}: row {spilled.idxmax()} has more cells than the header. "
            f"Put quotes around a value that holds {delimiter!r}."
        )
    title = " ".join(cell for row in rows[:top] for cell in row)
    return Sheet(header, cells.iloc[:, : len(header)], None, delimiter, decimal, title)


def _fit(lines: list[str], delimiter: str) -> tuple[int, bool, int]:
    """How well a delimiter splits lines: into one width, and not at decimal commas."""
    widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return count, delimiter != ",", width


def _header_row(path: Path, rows: Sequence[Sequence[str]], known: Keys) -> int:
    """The row with the most known names; lacking one, the row above where the data starts."""
    filled = [(k, cells) for k, row in enumerate(rows) if (cells := [c for c in row if c.strip()])]
    if not filled:
        raise InputError(f"{path}: the file is empty. Give a table with a header row.")
    names = [[c for c in cells if not c[-1].isdigit() or c[0].isalpha()] for _, cells in filled]
    hits = [sum(key_of(name) in known for name in row) for row in names]
    hits = [count * (len(cells) > 1) for count, (_, cells) in zip(hits, filled, strict=True)]
    if max(hits):
        return filled[hits.index(max(hits))][0]
    numeric = [any(map(is_number, cells[:12])) for _, cells in filled]
    timed = [any(re.search(r"\d:\d\d", cell) for cell in cells) for _, cells in filled]
    for data in (numeric, timed):
        for k in range(1, len(filled)):
            if all(data[k : k + 3]) and not data[k - 1]:
                return filled[k - 1][0]
    return filled[0][0]


def _read_workbook(
    path: Path, data: bytes, known: Keys, sheet: str | None, usual: str | None
) -> Sheet:
    def is_likely(head: workbooks.Rows) -> bool:
        return any(key_of(cell) in known for row in head for cell in row)

    name, rows = workbooks.read_rows(path, data, sheet, usual, is_likely)
    top = _header_row(path, [list(map(as_text, row)) for row in rows[:_HEAD_ROWS]], known)
    header = [as_text(cell).strip() for cell in rows[top]]
    cells = pd.DataFrame(rows[top + 1 :], columns=range(len(header)), dtype=object)
    cells.index = pd.RangeIndex(top + 2, len(rows) + 1)
    return Sheet(
        header,
        cells.mask(cells == "").infer_objects(),
        name,
        title=" ".join(as_text(cell) for row in rows[:top] for cell in row),
        hides_errors=not data.startswith(b"PK") or b"xl/workbook.bin" in data,  # xls and xlsb
    )


def as_text(cell: object) -> str:
    """A cell as the text that a person would type for it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime) and cell.year <= 1904:  # how a workbook may hold 24:00
        return f"{24 + cell.hour}:{cell:%M:%S}"
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)
