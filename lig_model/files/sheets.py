"""A file's grid of cells, with its header row: from CSV, a workbook, JSON or an archive."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lig_model.errors import InputError
from lig_model.files import containers, workbooks
from lig_model.files.cells import as_text, decimal_marks, is_number, is_unclear, key_of
from lig_model.files.options import TableOptions
from lig_model.files.text import decode, read_bytes

TEXT_LIMIT = 4 * 2**30  # a year of 2-second samples, one to a row, is about 0.6 GB
_HEAD_ROWS = 60  # the header is looked for in this many rows
_BLOCK = 2**18  # bytes read at a time, which hold those rows in any but the widest tables

Keys = Collection[str]  # columns' names, as `key_of` gives them


@dataclass(eq=False)
class Sheet:
    """Cells by column position, indexed by their row number in the file."""

    header: list[str]
    cells: pd.DataFrame
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    title: str = ""  # the text above the header
    hides_errors: bool = False  # whether the format gives a cell such as #N/A as an empty one
    merged: workbooks.Merged = ()


def read_sheet(
    path: Path, known: Keys, text: Keys, options: TableOptions, usual_sheet: str | None
) -> Sheet:
    """Read a file. `known` keys mark the header row, and columns keyed in `text` stay text."""
    sheet = options.sheet
    is_json = "json" in path.suffix.lower()
    is_zip = path.suffix.lower() == ".zip"
    if sheet is None and not (is_json or is_zip) and (head := _head_if_plain(path)):
        return _read_csv(head, path.resolve(), known, text, options.decimal)
    data = read_bytes(path, TEXT_LIMIT)
    if is_zip:
        data = containers.unzipped(data, sheet, usual_sheet, TEXT_LIMIT)
        is_json = bool(re.match(rb"\s*(\[\s*)?\{", data))
        sheet = None
    if data.startswith(workbooks.MARKS):
        return _read_workbook(data, known, sheet, usual_sheet)
    if path.suffix.lower() in (".jsonl", ".ndjson"):  # an object on each line
        data = b"[%b]" % re.sub(rb"\n\s*", b",", decode(data).strip().encode())
    if is_json:
        key, frame = containers.json_table(data, sheet)
        cells = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(frame.index + 1)
        return Sheet(list(frame.columns), cells, key)
    if sheet is not None:
        raise InputError("this is no workbook, so it has no sheets. Leave out `sheet`.")
    data = decode(data).encode()
    return _read_csv(data[:_BLOCK], io.BytesIO(data), known, text, options.decimal)


def _head_if_plain(path: Path) -> bytes | None:
    """The start of a file that is all ASCII lines, which pandas reads fastest by its path."""
    if not path.is_file() or path.stat().st_size > TEXT_LIMIT:
        return None
    with path.open("rb") as file:
        head = block = file.read(_BLOCK)
        while block and block.isascii() and b"\0" not in block:
            block = file.read(_BLOCK)
    if bytes(8) in head and not head.startswith(workbooks.MARKS):
        raise InputError("this is not text, nor a workbook. Save it as CSV or xlsx.")
    return head if not block and b"\n" in head else None


def _read_csv(
    start: bytes, whole: Path | io.BytesIO, known: Keys, text: Keys, decimal: str | None
) -> Sheet:
    head = [line.decode(errors="ignore") for line in start.splitlines(keepends=True)[:_HEAD_ROWS]]
    try:
        delimiter = max(",;\t|", key=lambda mark: _fit(head, mark))
        rows = list(csv.reader(head, delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"this is not a CSV table ({error}). Save it as CSV.") from None
    top = _header_row(rows, known)
    header = [name.strip() for name in rows[top]]
    unclear = False
    if decimal is None and delimiter != ",":
        seen = [cell.strip() for row in rows[top + 1 :] for cell in row[:12]]
        marks = decimal_marks(seen)
        unclear = not marks and any(is_unclear(cell, delimiter) for cell in seen if "." in cell)
        decimal = marks.pop() if len(marks) == 1 else None

    width = max(map(len, rows[top:]))
    as_written = [k for k, name in enumerate(header) if key_of(name) in text or unclear]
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
                dtype=dict.fromkeys(as_written, object),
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
            f"{place} has more cells than the header, or an open quote. Mend it."
        ) from None
    cells.index = pd.RangeIndex(top + 2, top + 2 + len(cells))
    spilled = cells.iloc[:, len(header) :].notna().any(axis=1)
    if spilled.any():
        raise InputError(
            f"row {spilled.idxmax()} has more cells than the header. "
            f"Put quotes around a value that holds {delimiter!r}."
        )
    title = " ".join(cell for row in rows[:top] for cell in row)
    return Sheet(header, cells.iloc[:, : len(header)], None, delimiter, decimal, title)


def _fit(lines: list[str], delimiter: str) -> tuple[int, bool, int]:
    """How well a delimiter splits lines: into one width, and not at decimal commas."""
    widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return count, delimiter != ",", width


def _header_row(rows: Sequence[Sequence[str]], known: Keys) -> int:
    """The row with the most known names; lacking one, the row above where the data starts."""
    filled = [(k, cells) for k, row in enumerate(rows) if (cells := [c for c in row if c.strip()])]
    if not filled:
        raise InputError("the file is empty. Give a table with a header row.")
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


def _read_workbook(data: bytes, known: Keys, sheet: str | None, usual: str | None) -> Sheet:
    def is_likely(head: workbooks.Rows) -> bool:
        return any(key_of(cell) in known for row in head for cell in row)

    name, rows, merged = workbooks.read_rows(data, sheet, usual, is_likely)
    top = _header_row([list(map(as_text, row)) for row in rows[:_HEAD_ROWS]], known)
    header = [as_text(cell).strip() for cell in rows[top]]
    cells = pd.DataFrame(rows[top + 1 :], columns=range(len(header)), dtype=object)
    cells.index = pd.RangeIndex(top + 2, len(rows) + 1)
    cells = cells.mask(cells == "").infer_objects()
    title = " ".join(as_text(cell) for row in rows[:top] for cell in row)
    is_binary = not data.startswith(b"PK") or b"xl/workbook.bin" in data  # xls or xlsb
    return Sheet(header, cells, name, title=title, hides_errors=is_binary, merged=merged)
