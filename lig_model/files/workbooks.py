"""The rows of a workbook's sheet, if they fit in memory."""

import io
import re
import zipfile
from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any

from lig_model.checks import suggest
from lig_model.errors import InputError
from lig_model.files.cells import key_of
from lig_model.files.text import check_size

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
HEAD_ROWS = 60  # a header is looked for in this many rows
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
    data: bytes, sheet: str | None, usual: str | None, known: Collection[str]
) -> tuple[str, Rows, Merged]:
    """The name, rows and merged cells of the chosen sheet, or else of the `usual` one.

    Failing both, it is the only sheet that has a `known` column, or the only one with any cells.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    too_large = None
    if data.startswith(b"PK"):
        data, too_large = _for_calamine(data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names: list[str] = book.sheet_names
        named = [n for n in names if n.strip().lower() == str(sheet or usual).strip().lower()]
        if sheet is not None and not named:
            raise InputError(f"there is no sheet {sheet!r}. {suggest(sheet, names)}")
        if not named and len(names) > 1:
            heads = {n: book.get_sheet_by_name(n).to_python(nrows=HEAD_ROWS) for n in names}
            filled = [name for name in names if heads[name]] or names[:1]
            keys = {name: {key_of(cell) for row in heads[name] for cell in row} for name in filled}
            named = [name for name in filled if keys[name].intersection(known)] or filled
            if len(named) > 1:
                raise InputError(f"choose one of its sheets with `sheet`: {', '.join(filled)}.")
        found = book.get_sheet_by_name((named or names)[0])
        return found.name, found.to_python(skip_empty_area=False), found.merged_cell_ranges or ()
    except CalamineError as error:
        why = too_large or f"cannot read the workbook ({error}). Save it again."
        raise InputError(why) from None


def _for_calamine(data: bytes) -> tuple[bytes, str | None]:
    """The workbook as Calamine should see it, and the error for any sheet that is too large.

    Such a sheet is left out, so that asking for it fails but the others can be read. Error cells
    and formulas that were never calculated become text, as Calamine would give them as empty.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(entry.file_size for entry in archive.filelist), WORKBOOK_LIMIT, "unpacked, it")
    too_large = {}
    changed = {}
    for name in archive.namelist():
        is_sheet = "worksheets/" in name and name.endswith(".xml")
        if is_sheet and (fault := _size_fault(archive, name)):
            too_large[name] = fault
        elif is_sheet or name == "content.xml":
            xml = original = archive.read(name)
            for sign, pattern, replacement in _ERRORS_TO_TEXT:
                if sign in xml:  # much quicker than the pattern, in a sheet that has none
                    xml = re.sub(pattern, replacement, xml)
            if xml != original:
                changed[name] = xml
    if not (changed or too_large):
        return data, None
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for name in archive.namelist():
            if name not in too_large:
                rewritten.writestr(name, changed.get(name) or archive.read(name))
    return copy.getvalue(), next(iter(too_large.values()), None)


def _size_fault(archive: zipfile.ZipFile, name: str) -> str | None:
    """Why a sheet would not fit in memory, to judge by its last column and its last row."""
    size = archive.getinfo(name).file_size
    with archive.open(name) as part:
        if size <= _SCANNED:
            cells = re.findall(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', part.read())
        else:
            cells = re.findall(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"', part.read(4096))
    letters = max({letters for letters, _ in cells}, key=lambda x: (len(x), x), default=b"")
    last_row = int(cells[-1][1]) if cells else 0
    count = last_row * reduce(lambda n, letter: 26 * n + letter - 64, letters, 0)
    most = _MOST_CELLS if count <= size else _MOST_SPARSE
    if count <= most:
        return None
    sparse = "" if most == _MOST_CELLS else " for one that is nearly empty"
    return (
        f"a sheet reaches to {letters.decode()}{last_row}, over the limit of {most:,} "
        f"cells{sparse}. Delete stray cells, or split it."
    )
