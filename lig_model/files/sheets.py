"""A file's grid of cells, with its header row: from CSV, a workbook, JSON or an archive."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from lig_model.errors import InputError
from lig_model.files import workbooks
from lig_model.files.cells import as_text, decimal_marks, is_number, is_unclear, key_of
from lig_model.files.options import TableOptions
from lig_model.files.text import check_plain, check_size, decode, parse_json, read_bytes
from lig_model.files.workbooks import HEAD_ROWS

TEXT_LIMIT = 4 * 2**30  # a year of 2-second samples, one to a row, is about 0.6 GB
_BLOCK = 2**18  # bytes, which hold the header's rows in any but the widest tables
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".xlsx", ".xls", ".ods")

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
    ending = path.suffix.lower()
    data = read_bytes(path, TEXT_LIMIT)
    is_json = "json" in ending
    if ending == ".zip":
        data = _unzipped(data, sheet, usual_sheet)
        is_json = bool(re.match(rb"\s*(\[\s*)?\{", data))
        sheet = None
    if data.startswith(workbooks.MARKS):
        return _read_workbook(data, known, sheet, usual_sheet)
    if ending in (".jsonl", ".ndjson"):  # an object on each line
        data = b"[%b]" % re.sub(rb"\n\s*", b",", decode(data).strip().encode())
    if is_json:
        return _read_json(data, sheet)
    if sheet is not None:
        raise InputError("this is no workbook, so it has no sheets. Leave out `sheet`.")
    if bytes(8) in data[:_BLOCK]:
        raise InputError("this is not text, nor a workbook. Save it as CSV or xlsx.")
    is_plain = data.isascii() and b"\0" not in data and b"\n" in data[:_BLOCK]
    if is_plain and path.is_file() and ending != ".zip":  # pandas is fastest given the path
        data = data[:_BLOCK]  # which frees the rest
        return _read_csv(data, path.resolve(), known, text, options.decimal)
    data = decode(data).encode()
    return _read_csv(data[:_BLOCK], io.BytesIO(data), known, text, options.decimal)


def _read_csv(
    start: bytes, whole: Path | io.BytesIO, known: Keys, text: Keys, decimal: str | None
) -> Sheet:
    head = [line.decode(errors="ignore") for line in start.splitlines(keepends=True)[:HEAD_ROWS]]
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
    name, rows, merged = workbooks.read_rows(data, sheet, usual, known)
    top = _header_row([list(map(as_text, row)) for row in rows[:HEAD_ROWS]], known)
    header = [as_text(cell).strip() for cell in rows[top]]
    cells = pd.DataFrame(rows[top + 1 :], columns=range(len(header)), dtype=object)
    cells.index = pd.RangeIndex(top + 2, len(rows) + 1)
    cells = cells.mask(cells == "").infer_objects()
    title = " ".join(as_text(cell) for row in rows[:top] for cell in row)
    is_binary = not data.startswith(b"PK") or b"xl/workbook.bin" in data  # xls or xlsb
    return Sheet(header, cells, name, title=title, hides_errors=is_binary, merged=merged)


def members(archive: zipfile.ZipFile) -> dict[str, int]:
    """The unpacked size of each file, less the copies that macOS adds."""
    return {e.filename: e.file_size for e in archive.filelist if "MACOSX" not in e.filename}


def _unzipped(data: bytes, chosen: str | None, usual: str | None) -> bytes:
    """The table in an archive that is `chosen`, or has the `usual` name, or is the only one."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    sizes = members(archive)
    tables = [name for name in sizes if name.lower().endswith(_TABLE_ENDINGS)]
    if not tables:
        raise InputError("it holds no table. Give a CSV file or a workbook.")
    named = [name for name in tables if (chosen or usual) in (name, PurePosixPath(name).stem)]
    if not named and chosen is None:  # a .txt beside a table is its README or its licence
        named = [name for name in tables if not name.lower().endswith(".txt")] or tables
    if len(named) != 1:
        raise InputError(f"choose one of its files with `sheet`: {', '.join(tables)}.")
    check_size(sizes[named[0]], TEXT_LIMIT, "unpacked, it")
    return archive.read(named[0])


def _read_json(data: bytes, chosen: str | None) -> Sheet:
    """The rows of the `chosen` list of objects in a document, or of the longest.

    A nested value is a column under its own key, or under its dotted path if that key repeats.
    """
    content = parse_json(data)
    check_plain(content, "its content", largest=10**300)
    lists = dict(_lists_of_objects(content, ""))
    if not lists:
        raise InputError("it has no list of objects. Give one object for each row.")
    if chosen is not None and chosen not in lists:
        raise InputError(f"choose one of its lists with `sheet`: {', '.join(lists)}.")
    key = chosen or max(lists, key=lambda key: len(lists[key]))
    frame = pd.json_normalize(lists[key]).map(lambda x: str(x) if isinstance(x, list) else x)
    own_keys = {name: name.rpartition(".")[2] for name in frame.columns}
    uses = Counter(own.lower() for own in own_keys.values())
    header = [own if uses[own.lower()] == 1 else name for name, own in own_keys.items()]
    cells = frame.set_axis(range(len(header)), axis=1).set_axis(frame.index + 1)
    return Sheet(header, cells, key or None)


def _lists_of_objects(value: object, key: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        yield key, value
    elif isinstance(value, dict):
        for inner, item in value.items():
            yield from _lists_of_objects(item, f"{key}.{inner}" if key else inner)
