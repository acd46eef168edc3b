"""The one table reader, which serves prices, signals, demand, zones and stations."""

import glob
import logging
import os
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from itertools import compress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import DataWarning, InputError
from lig_model.files.cells import as_text, decimal_marks, is_number, is_unclear, key_of, number_in
from lig_model.files.options import SharedWhere, TableOptions, conditions
from lig_model.files.sheets import Sheet, read_sheet
from lig_model.files.summary import counted
from lig_model.files.text import reading
from lig_model.files.units import is_unit, price_unit, trip_unit

TableLike: TypeAlias = pd.DataFrame | str | os.PathLike[str]

TOTALS = {"total", "totals", "subtotal", "summe", "gesamt", "insgesamt", "合计", "总计", "全市"}
READINGS = logging.getLogger("lig_model.files")  # says how each file was read
# What a spreadsheet shows for a formula that failed, in several languages, or for a narrow column.
_ERROR_CELL = re.compile(r"#(N/[ABD]|NV|[^\W\d][\w/]*[!?]|[¡¿].*[!?]|#+)|Err:\d{3}", re.IGNORECASE)
_WITH_UNIT = re.compile(r"^(\D{0,2}[\d.,]+)\s*(\D+)$")


class Table(Sheet):
    """A table from a path or a DataFrame. Columns go by position, and errors name their row.

    `known` names mark the header row. Columns named in `text` keep their exact spelling. With
    `fill_merged`, a cell that a workbook merges down several rows holds in each of them.
    """

    def __init__(
        self,
        source: TableLike,
        options: TableOptions,
        known: Iterable[str | None] = (),
        text: Iterable[str | None] = (),
        usual_sheet: str | None = None,
        name: str = "DataFrame",
        noun: str = "row",
        fill_merged: bool = False,
    ) -> None:
        picks = conditions(options.where)
        if isinstance(source, pd.DataFrame | pd.Series):
            self.name = name
            found = _from_frame(pd.DataFrame(source), noun)
        elif isinstance(source, str | os.PathLike):
            self.name = str(source)
            known_keys = {key_of(name) for name in (*known, *picks) if name}
            text_keys = {key_of(name) for name in (*text, *picks) if name is not None}
            with reading(source):
                found = read_sheet(Path(source), known_keys, text_keys, options, usual_sheet)
        else:
            raise InputError(f"A table is a path or a DataFrame, not a {type(source).__name__}.")
        super().__init__(**vars(found))
        self.decimal = options.decimal or self.decimal
        for (top, column), (bottom, _) in self.merged if fill_merged else ():
            if top + 1 in self.cells.index and column in self.cells:
                self.cells.loc[top + 1 : bottom + 1, column] = self.cells.at[top + 1, column]
        self.notes: list[str] = []
        self.left_out = 0
        self.taken: list[int] = []  # the columns that were read, in order
        self.picked: list[str] = []
        self.details: list[str] = []  # for the line on how it was read
        self._noun = noun
        if noun == "row":
            self._drop_empty_rows()
        self.units = self._take_unit_row()
        if not len(self):
            raise self.error("there are no rows under the header. Give a table with data.")
        for heading, values in picks.items():
            if isinstance(options.where, SharedWhere):
                if self.find([heading]) is None:
                    continue
                options.where.heeded.add(heading)
            self.pick(self.require("", (), heading, "where"), values)

    def __len__(self) -> int:
        return len(self.cells)

    def find(self, names: Iterable[str]) -> int | None:
        """The column that has the first of these names, in any case or spacing."""
        keys = [key_of(name) for name in self.header]
        for name in map(str, names):
            exact = [k for k, own in enumerate(self.header) if name in (own, self.label(k))]
            found = exact or [k for k, key in enumerate(keys) if key and key == key_of(name)]
            if len(found) > 1:
                raise self.error(f"{len(found)} columns are called {name!r}. Keep one of them.")
            if found:
                return found[0]
        return None

    @property
    def used(self) -> list[str]:
        return list(dict.fromkeys(self.header[k] for k in self.taken))

    def unused(self) -> list[int]:
        return [k for k in range(len(self.header)) if k not in self.taken]

    def label(self, column: int) -> str:
        """A column's name, or "column 3" if it has none. `find` takes either."""
        return self.header[column] or f"column {column + 1}"

    def require(
        self,
        what: str,
        names: Collection[str],
        chosen: str | None,
        option: str,
        other_fix: str = "",
    ) -> int:
        """The column that was `chosen` with an `option`, or else one that has a usual name."""
        if (column := self.find(names if chosen is None else [chosen])) is None:
            missing = f"{what} column" if chosen is None else f"column {chosen!r}"
            raise self.lacks(missing, f"Name the one to use with `{option}`{other_fix}.")
        return column

    def named(self, chosen: str | None, option: str) -> int | None:
        """The column that was `chosen` with an `option`, if any was."""
        return None if chosen is None else self.require("", (), chosen, option)

    def only(self, found: Sequence[int], what: str, option: str, other_fix: str = "") -> int:
        """The one column that was `found` to hold something. If several were, ask which."""
        if len(found) > 1:
            names = ", ".join(repr(self.label(k)) for k in found)
            fix = f"Name one with `{option}`{other_fix}."
            raise self.error(f"any of {names} could hold the {what}. {fix}")
        return found[0] if found else self.require(what, (), None, option)

    def lacks(self, missing: str, fix: str) -> InputError:
        listed = ", ".join(name for name in self.header[:30] if name)
        return self.error(f"it has no {missing}. Its columns are: {listed}. {fix}")

    def column(self, column: int) -> pd.Series:
        """A column's cells as they are."""
        if column not in self.taken:
            self.taken.append(column)
            if self.hides_errors and self.peek(column).hasnans:
                self.note(
                    f"the empty cells in {self.label(column)} may be errors such as #N/A, which "
                    "cannot be told apart in this format. Save it as xlsx."
                )
        return self.peek(column)

    def stack(self, columns: Sequence[int], key: str, value: str) -> None:
        """Give each cell of these columns a row, with its header as `key` and itself as `value`."""
        kept = [k for k in range(len(self.header)) if k not in columns]
        cells = self.cells.iloc[np.tile(np.arange(len(self)), len(columns)), kept]
        headers = np.array([self.header[k] for k in columns], dtype=object)
        values = pd.concat([self.peek(k) for k in columns]).to_numpy()
        cells = cells.assign(key=headers.repeat(len(self)), value=values)
        self.header = [*(self.header[k] for k in kept), key, value]
        self.units = [*(self.units[k] for k in kept), "", self.units[columns[0]]]
        self.cells = cells.set_axis(range(len(self.header)), axis=1)

    def take_unit_in_cells(self, column: int) -> None:
        """Where every cell is a number and one unit, as in "10p/kWh", make that the column's."""
        cells = self.peek(column)
        first = _WITH_UNIT.fullmatch(str(cells.iloc[0]).strip())
        if first and (price_unit(first[2]).kilowatts or trip_unit(first[2]) or first[2] == "¢"):
            texts = cells.dropna().astype(str).str.strip()
            if (texts.str.extract(_WITH_UNIT)[1] == first[2]).all():
                self.cells.isetitem(column, cells.str.strip().str.removesuffix(first[2]))
                self.units[column] = first[2]

    def add_column(self, name: str, value: str) -> None:
        self.cells.insert(len(self.header), len(self.header), value)
        self.header.append(name)
        self.units.append("")

    def peek(self, column: int) -> pd.Series:
        """A column's cells, without counting it as used."""
        return self.cells.iloc[:, column]

    def pick(self, column: int, values: Iterable[object]) -> None:
        """Keep the rows that have one of these values: as text, in any case, or as a number.

        Where no cell has such a value, a * in it stands for any text.
        """
        codes, cells = pd.factorize(self.peek(column), use_na_sentinel=False)
        self.refuse_errors(column, cells.tolist())
        texts = ["" if pd.isna(cell) else _trimmed(cell) for cell in cells.tolist()]
        keep = np.zeros(len(texts), dtype=bool)
        wanted = list(map(_trimmed, values))
        for value in wanted:
            if not (same := _matching(texts, value)).any():
                fix = f"Give `where` one of: {self.values_of(column)}."
                raise self.error(f"no row has {value!r} in {self.label(column)}. {fix}")
            keep |= same
        self.cells = self.cells[keep[codes]]
        self.picked.append(f"{self.label(column)}={' or '.join(wanted)}")

    def values_of(self, column: int) -> str:
        """The first of a column's distinct values, for a message."""
        values = self.peek(column).dropna().unique()[:13]
        return first_few([f"{as_text(cell):.40}" for cell in values], 12)

    def say_read(self, rows: int, *details: str) -> None:
        columns = first_few([name or "(no name)" for name in self.used], 6)
        parts = [self.sheet and f"sheet {self.sheet}", columns and f"columns {columns}"]
        picked = f" where {' and '.join(self.picked)}" if self.picked else ""
        parts += [*self.details, *details, counted(rows, self._noun) + picked]
        if self.name != "DataFrame":
            READINGS.info("Read %s: %s.", self.name, "; ".join(filter(None, parts)))

    @property
    def rows(self) -> NDArray[np.intp]:
        """The number of each row that is left."""
        return np.asarray(self.cells.index)

    def texts(self, column: int) -> NDArray[np.object_]:
        """A column as trimmed text, which is "" in an empty cell."""
        codes, distinct = pd.factorize(self.column(column))
        self.refuse_errors(column, distinct.tolist())
        return np.array([*map(_trimmed, distinct.tolist()), ""], dtype=object)[codes]

    def numbers(self, column: int, missing: Collection[str] = ()) -> NDArray[np.float64]:
        """A column as finite numbers, with NaN in a cell that is empty or says `missing`."""
        cells = self.column(column)
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(cells)
            self.refuse_errors(column, distinct.tolist())
            found = ["" if str(x).strip() in missing else x for x in distinct.tolist()]
            decimal = self.decimal or self._decimal_mark(column, found)
            values = np.array([*(number_in(cell, decimal) for cell in found), np.nan])[codes]
        self.refuse(np.isinf(values), column, "which is not a finite number. Mend or delete it.")
        return values

    def refuse_errors(self, column: int, distinct: Iterable[object]) -> None:
        """Refuse a spreadsheet's error among a column's `distinct` cells."""
        for cell in distinct:
            if isinstance(cell, str) and _ERROR_CELL.fullmatch(cell.strip()):
                found = self.peek(column).isin([cell]).to_numpy()
                self.refuse(found, column, "a spreadsheet's error. Mend its formula, or clear it.")

    def refuse(self, bad: NDArray[np.bool_], column: int, why: str) -> None:
        """Raise an error for the first cell of a column that is `bad`."""
        if bad.any():
            cell = self.cells.iloc[int(bad.argmax()), column]
            shown = "nothing" if pd.isna(cell) else f"{as_text(cell)!r:.60}"
            name = self.label(column)
            raise self.error(f"{self._noun} {self.rows[bad.argmax()]} has {shown} in {name}, {why}")

    def leave_out(self, unwanted: NDArray[np.bool_], why: str) -> None:
        """Drop rows, and report them."""
        if unwanted.any():
            self.report_rows(np.flatnonzero(unwanted), why)
            self.cells = self.cells[~unwanted]
        if not len(self):
            raise self.error(f"every {self._noun} {why}, so nothing is left. Check the file.")

    def report_rows(self, positions: NDArray[np.intp], why: str) -> None:
        """Report that the rows at these positions are not used."""
        if count := len(positions):
            rows = first_few(pd.unique(self.rows[positions]), 3)
            self.left_out += count
            noun = self._noun + (" that" if count == 1 else "s, each of which")
            self.note(f"left out {count:,} {noun} {why} ({self._noun} {rows}).")

    def note(self, text: str) -> None:
        self.notes.append(text)
        warnings.warn(f"{self.name}: {text}", DataWarning, stacklevel=3)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")

    def _drop_empty_rows(self) -> None:
        """Columns of numbers go first, as they are quick and leave few cells to look at."""
        cells = self.cells
        empty = np.ones(len(cells), dtype=bool)
        for k in sorted(cells, key=lambda k: cells[k].dtype.kind not in "iuf"):
            rest = cells[k][empty]
            blank = rest.isna() if rest.dtype.kind in "iufMm" else rest.map(_is_blank)
            empty[empty] = blank.to_numpy(dtype=bool)
        self.cells = cells[~empty] if empty.any() else cells

    def _take_unit_row(self) -> list[str]:
        """Each column's unit, if the first row holds units and no data."""
        if len(self) > 1 and self._noun == "row" and len(self.header) < 1000:
            first = ["" if _is_blank(cell) else as_text(cell) for cell in self.cells.iloc[0]]
            over_numbers = compress(first, (is_number(as_text(x)) for x in self.cells.iloc[1]))
            is_data = any(is_number(text) or re.search(r"\d[:/.-]\d", text) for text in first)
            if not is_data and any(map(is_unit, over_numbers)):
                self.cells = self.cells.iloc[1:].apply(_numbers_if_all)
                return first
        return [""] * len(self.header)

    def _decimal_mark(self, column: int, distinct: list[Any]) -> str:
        texts = [cell for cell in distinct if isinstance(cell, str)]
        marks = decimal_marks(texts)
        if marks or self.delimiter == ",":  # there, a lone "1,234" has a thousands separator
            return "," if marks == {","} else "."
        for text in texts:
            if is_unclear(text, self.delimiter):
                mark = "comma" if "," in text else "point"
                why = f'whose {mark} may mark decimals or thousands. Set `decimal` to "," or ".".'
                self.refuse((self.column(column) == text).to_numpy(dtype=bool), column, why)
        return "."


def first_few(values: Sequence[object], most: int) -> str:
    return ", ".join(map(str, values[:most])) + ", …" * (len(values) > most)


def _from_frame(frame: pd.DataFrame, noun: str) -> Sheet:
    """Rows count from 0, and a map's features from 1."""
    positional = frame.index.name is None and frame.index.dtype.kind in "iu"
    if not positional and frame.index.name not in frame.columns:
        if frame.index.name is None and frame.index.dtype.kind == "M":
            frame = frame.rename_axis("time")
        frame = frame.reset_index(allow_duplicates=True)
    header = [as_text(name).strip() for name in frame.columns]
    cells = frame.set_axis(range(len(header)), axis=1).reset_index(drop=True)
    cells.index += noun != "row"
    return Sheet(header, cells)


def _numbers_if_all(cells: pd.Series) -> pd.Series:
    """Whole numbers as such, where only a unit above them made them text. "007" stays text."""
    cells = cells.infer_objects()
    if cells.dtype.kind in "iufMm" or not cells.astype(str).str.fullmatch(r"0|[1-9]\d{0,14}").all():
        return cells
    return cells.astype(np.int64)


def _trimmed(cell: object) -> str:
    return unicodedata.normalize("NFC", as_text(cell).strip())


def _matching(texts: list[str], value: str) -> NDArray[np.bool_]:
    for form in (str, str.casefold):
        if (same := np.array([form(text) == form(value) for text in texts])).any():
            return same
    if np.isfinite(number := number_in(value, ".")):
        return np.array([number_in(text, ".") == number for text in texts])
    pattern = "*".join(map(glob.escape, value.casefold().split("*")))
    return np.array([fnmatchcase(text.casefold(), pattern) for text in texts])


def _is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell))
