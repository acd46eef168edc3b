"""The one table reader, which serves prices, signals, demand, zones and stations."""

from __future__ import annotations

import os
import unicodedata
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import DataWarning, InputError
from lig_model.files.numbers import MISSING, decimal_marks, parse_number
from lig_model.files.sheets import Sheet, as_text, key_of, read_sheet

TableLike: TypeAlias = pd.DataFrame | str | os.PathLike[str]


class Table:
    """A table from a path or a DataFrame. Columns go by position, and errors name their row.

    `known` names mark the header row. Columns named in `text` keep their exact spelling.
    """

    def __init__(
        self,
        source: TableLike,
        known: Iterable[str | None],
        text: Iterable[str | None] = (),
        sheet: str | None = None,
        usual_sheet: str | None = None,
        decimal: str | None = None,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
        if isinstance(source, pd.DataFrame):
            self.name, found = "DataFrame", _from_frame(source)
        elif isinstance(source, str | os.PathLike):
            self.name = str(source)
            keys = ({key_of(name) for name in names if name} for names in (known, text))
            found = read_sheet(Path(source), next(keys), next(keys), sheet, usual_sheet, decimal)
        else:
            raise InputError(f"A table is a path or a DataFrame, not a {type(source).__name__}.")
        self.header, self.sheet, self.delimiter = found.header, found.name, found.delimiter
        self._cells, self._decimal = found.cells, decimal or found.decimal
        self.used: list[str] = []
        self.notes: list[str] = []
        self.left_out = 0
        self._noun = "row"
        self._drop_empty_rows()
        if not len(self):
            raise self.error("there are no rows under the header. Give a table with data.")

    def __len__(self) -> int:
        return len(self._cells)

    def find(self, names: Iterable[str]) -> int | None:
        """The column that has the first of these names, in any case or spacing."""
        keys = [key_of(name) for name in self.header]
        for name in names:
            exact = [k for k, own in enumerate(self.header) if own == name]
            found = exact or [k for k, key in enumerate(keys) if key and key == key_of(name)]
            if len(found) > 1:
                raise self.error(f"{len(found)} columns are called {name!r}. Keep one of them.")
            if found:
                return found[0]
        return None

    def require(self, what: str, names: Collection[str], chosen: str | None, fix: str) -> int:
        """The `chosen` column, or else one with a usual name; else an error that ends in `fix`."""
        column = self.find(names if chosen is None else [chosen])
        if column is None:
            missing = f"no {what} column" if chosen is None else f"no column {chosen!r}"
            listed = ", ".join(name for name in self.header[:30] if name)
            raise self.error(f"it has {missing}. Its columns are: {listed}. {fix}")
        return column

    def column(self, column: int) -> pd.Series:
        """A column's cells as they are."""
        if self.header[column] not in self.used:
            self.used.append(self.header[column])
        return self._cells.iloc[:, column]

    def texts(self, column: int) -> NDArray[np.object_]:
        """A column as trimmed text, which is "" in an empty cell."""
        codes, distinct = pd.factorize(self.column(column))
        texts = (unicodedata.normalize("NFC", as_text(cell).strip()) for cell in distinct.tolist())
        return np.array([*texts, ""], dtype=object)[codes]

    def numbers(self, column: int, missing: Collection[str] = ()) -> NDArray[np.float64]:
        """A column as finite numbers, with NaN in a cell that is empty or says `missing`."""
        cells = self.column(column)
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(cells)
            found = ["" if str(x).strip() in missing else x for x in distinct.tolist()]
            decimal = self._decimal_mark(column, [x for x in found if isinstance(x, str)])
            values = np.array([*(_number(cell, decimal) for cell in found), np.nan])[codes]
        self.refuse(np.isinf(values), column, "which is not a finite number. Mend or delete it.")
        return values

    def refuse(self, bad: NDArray[np.bool_], column: int, why: str) -> None:
        """Raise an error for the first cell of a column that is `bad`."""
        if bad.any():
            cell = self._cells.iloc[int(bad.argmax()), column]
            shown = "nothing" if pd.isna(cell) else f"{as_text(cell)!r:.60}"
            name = self.header[column] or f"column {column + 1}"
            raise self.error(f"{self._noun} {self.row(bad.argmax())} has {shown} in {name}, {why}")

    def leave_out(self, unwanted: NDArray[np.bool_], why: str) -> None:
        """Drop rows, and report them."""
        if unwanted.any():
            self.report_rows(np.flatnonzero(unwanted), why)
            self._cells = self._cells[~unwanted]
        if not len(self):
            raise self.error(f"every row {why}, so nothing is left. Check the file.")

    def report_rows(self, positions: NDArray[np.intp], why: str) -> None:
        """Report that the rows at these positions are not used."""
        if count := len(positions):
            rows = ", ".join(str(self.row(k)) for k in positions[:3]) + (", …" * (count > 3))
            self.left_out += count
            noun = "row that" if count == 1 else "rows, each of which"
            self.note(f"left out {count:,} {noun} {why} (row {rows}).")

    def count_rows_as(self, noun: str, first: int) -> None:
        """Have errors speak of another kind of row, such as a GeoJSON feature."""
        self._noun, self._cells.index = noun, self._cells.index + first

    def row(self, position: int | np.integer) -> int:
        return int(self._cells.index[position])

    def note(self, text: str) -> None:
        self.notes.append(text)
        warnings.warn(f"{self.name}: {text}", DataWarning, stacklevel=3)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")

    def _drop_empty_rows(self) -> None:
        cells = self._cells
        if any(cells[k].dtype.kind in "iuf" and not cells[k].hasnans for k in cells):
            return
        empty = np.ones(len(cells), dtype=bool)
        for k in sorted(cells, key=lambda k: cells[k].dtype.kind not in "iuf"):
            rest = cells[k][empty]
            blank = rest.isna() if rest.dtype.kind in "iufMm" else rest.map(_is_blank)
            empty[empty] = blank.to_numpy(dtype=bool)
        self._cells = cells[~empty]

    def _decimal_mark(self, column: int, texts: list[str]) -> str:
        if self._decimal:
            return self._decimal
        marks = decimal_marks(texts)
        if marks or self.delimiter == ",":  # there, a lone "1,234" has a thousands separator
            return "," if marks == {","} else "."
        for text in texts:
            if "," in text and parse_number(text, ".") is not None:
                self.refuse(
                    (self.column(column) == text).to_numpy(dtype=bool),
                    column,
                    'whose comma may mark decimals or thousands. Set `decimal` to "," or ".".',
                )
        return "."


def _from_frame(frame: pd.DataFrame) -> Sheet:
    positional = frame.index.name is None and frame.index.dtype.kind in "iu"
    if not positional and frame.index.name not in frame.columns:
        if frame.index.name is None and frame.index.dtype.kind == "M":
            frame = frame.rename_axis("time")
        frame = frame.reset_index(allow_duplicates=True)
    header = [as_text(name).strip() for name in frame.columns]
    return Sheet(header, frame.set_axis(range(len(header)), axis=1).reset_index(drop=True))


def _is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell))


def _number(cell: Any, decimal: str) -> float:
    """A cell's number: NaN if it is marked as missing, and inf if it is anything else."""
    if isinstance(cell, str):
        if cell.strip().lower() in MISSING:
            return np.nan
        return np.inf if (value := parse_number(cell, decimal)) is None else value
    try:
        return np.inf if isinstance(cell, bool) else float(cell)
    except (TypeError, ValueError):
        return np.inf
