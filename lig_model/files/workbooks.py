"""The rows of a workbook's sheet, if they fit in memory."""

import html
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from lig_model.checks import suggest
from lig_model.errors import InputError
from lig_model.files.text import check_size

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
WORKBOOK_LIMIT = 4 * 2**30  # unpacked; a year of 2-second samples is about 0.7 GB
_MOST_CELLS = 100_000_000  # in a sheet; such a year is 16 million
_MOST_SPARSE = 10_000_000  # in a sheet that is nearly all empty
_SCANNED = 8 * 2**20  # up to this size, a sheet's cells are looked at, not just its stated extent
_ERRORS_TO_TEXT = (  # a sign that a sheet may have such cells, their pattern, and its replacement
    (b't="e"', rb'(<(?:\w+:)?c [^>]*)\bt="e"', rb'\1t="str"'),
    (
        b"</f>",
        rb'(<c r="\w+"(?: s="\d+")?)(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>',
        rb'\1 t="str"><v>#UNCALCULATED!</v></c>',
    ),
    (b'type="error"', rb'(office:string-value="" +)?calcext:value-type="error"', b""),  # ods
)

Rows = list[list[Any]]
Merged = Sequence[tuple[tuple[int, int], tuple[int, int]]]  # first and last (row, column), from 0


def read_rows(
    data: bytes, sheet: str | None, usual: str | None, is_likely: Callable[[Rows], bool]
) -> tuple[str, Rows, Merged]:
    """The name, rows and merged cells of the chosen sheet, the usual one, or the likely one."""
    from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

    faults = {}
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        faults = _oversized(archive)
        data = _with_errors_as_text(archive) or data

    def load(name: str) -> CalamineSheet:
        if fault := faults.get(name) or faults.get(""):
            raise InputError(f"{fault} Delete stray cells, or split it.")
        return book.get_sheet_by_name(name)

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names: list[str] = book.sheet_names
        named = [n for n in names if n.strip().lower() == str(sheet or usual).strip().lower()]
        if sheet is not None and not named:
            raise InputError(f"there is no sheet {sheet!r}. {suggest(sheet, names)}")
        if not named and len(names) > 1:
            heads = {name: load(name).to_python(nrows=60) for name in names}
            filled = [name for name in names if heads[name]] or names[:1]
            named = [name for name in filled if is_likely(heads[name])] or filled
            if len(named) > 1:
                raise InputError(f"choose one of its sheets with `sheet`: {', '.join(filled)}.")
        found = load((named or names)[0])
        return found.name, found.to_python(skip_empty_area=False), found.merged_cell_ranges or ()
    except CalamineError as error:
        raise InputError(f"cannot read the workbook ({error}). Save it again.") from None


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes | None:
    """A copy of the workbook in which error cells are text; None if it has no such cell.

    Calamine gives an error cell as an empty one, and so a formula that was never calculated.
    """
    changed = {}
    for name in archive.namelist():
        if name == "content.xml" or ("worksheets/" in name and name.endswith(".xml")):
            xml = original = archive.read(name)
            for sign, pattern, replacement in _ERRORS_TO_TEXT:
                if sign in xml:  # much quicker than the pattern, in a sheet that has none
                    xml = re.sub(pattern, replacement, xml)
            if xml != original:
                changed[name] = xml
    if not changed:
        return None
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for name in archive.namelist():
            rewritten.writestr(name, changed.get(name) or archive.read(name))
    return copy.getvalue()


def _oversized(archive: zipfile.ZipFile) -> dict[str, str]:
    """What is wrong with each sheet that would not fit in memory; under "" if it has no name."""
    check_size(sum(entry.file_size for entry in archive.filelist), WORKBOOK_LIMIT, "unpacked, it")
    faults = {}
    for entry in archive.filelist:
        if "worksheets/" not in entry.filename or not entry.filename.endswith(".xml"):
            continue
        letters, last_row = _corner(archive, entry)
        cells = last_row * reduce(lambda n, letter: 26 * n + letter - 64, letters, 0)
        most = _MOST_CELLS if cells <= entry.file_size else _MOST_SPARSE
        if cells > most:
            faults[_sheet_name(archive, entry.filename)] = (
                f"a sheet reaches to {letters.decode()}{last_row}, over the limit of {most:,} "
                f"cells{'' if most == _MOST_CELLS else ' for one that is nearly empty'}."
            )
    return faults


def _corner(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> tuple[bytes, int]:
    """The last column's letters and the last row."""
    with archive.open(entry) as part:
        if entry.file_size <= _SCANNED:
            cells = re.findall(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', part.read())
        else:
            cells = re.findall(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"', part.read(4096))
    letters = max({letters for letters, _ in cells}, key=lambda x: (len(x), x), default=b"")
    return letters, int(cells[-1][1]) if cells else 0


def _sheet_name(archive: zipfile.ZipFile, part: str) -> str:
    def tags(name: str, tag: str) -> list[dict[str, str]]:
        text = archive.read(name).decode(errors="replace") if name in archive.namelist() else ""
        found = re.findall(rf"<(?:\w+:)?{tag} [^>]*>", text)
        return [dict(re.findall(r'(\w+)="([^"]*)"', each)) for each in found]

    links = tags("xl/_rels/workbook.xml.rels", "Relationship")
    ids = [link.get("Id") for link in links if part.endswith(link.get("Target", "?").lstrip("/"))]
    sheets = (sheet for sheet in tags("xl/workbook.xml", "sheet") if sheet.get("id") in ids)
    return html.unescape(next(sheets, {}).get("name", ""))
