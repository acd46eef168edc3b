"""Rows that give a value for the same instant."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lig_model.files.cells import as_text
from lig_model.files.dates import DAY, HOUR, Integers
from lig_model.files.series import Floats, list_days
from lig_model.files.table import Table
from lig_model.files.times import Times

_INSTANT = ["series", "local", "offset"]
_LEAST_KEPT = 0.9  # of the instants, by a filter that is offered; a series may have a few gaps


def without_repeats(
    table: Table,
    times: Times,
    values: Floats,
    rows: Integers,
    what: str,
    series: Integers | int = 0,
) -> tuple[Times, Floats, Integers]:
    """One value for each instant of each series, in order of time, with their rows' positions.

    The offsets that come back only tell apart the two passes of an hour that the clock repeats.
    """
    offset = np.zeros_like(times.local) if times.offset is None else times.offset
    if (times.local[1:] > times.local[:-1]).all():
        return replace(times, offset=offset), values, rows
    frame = pd.DataFrame({"local": times.local, "offset": offset, "value": values, "row": rows})
    frame["series"] = series
    if times.offset is None:
        twice = frame[frame.duplicated(_INSTANT, keep=False)]
        twice = twice[times.clock_change(twice["local"].to_numpy(), skipped=False)]
        passes = twice.groupby(_INSTANT)["value"]
        if (passes.nunique() > 1).any():
            by_value = passes.transform("first") != twice["value"]
            second = by_value.where(passes.transform("size") > 2, passes.cumcount() == 1)
            frame.loc[twice.index, "offset"] = -HOUR * second.to_numpy(dtype=np.int64)
            days = list_days(twice["local"].to_numpy() // DAY)
            table.note(f"an hour comes twice on {days}, as the clocks went back. Both count.")

    every_row = frame
    repeated = frame.duplicated([*_INSTANT, "value"])
    table.report_rows(frame["row"][repeated].to_numpy(), f"repeats a time and its {what}")
    frame = frame[~repeated].sort_values(_INSTANT, ascending=[True, True, False], kind="stable")
    clashing = frame[frame.duplicated(_INSTANT, keep=False)]
    if len(clashing):
        a, b = clashing["value"].iloc[:2]
        first, second = table.rows[clashing["row"].iloc[:2]]
        when = pd.Timestamp(clashing["local"].iloc[0], unit="ms")
        raise table.error(
            f"rows {first} and {second} give two different {what}s, {a:g} and {b:g}, for "
            f"{when if times.dated else when.time()}. {_advice(table, every_row, times, what)}"
        )
    times = replace(times[frame.index.to_numpy()], offset=frame["offset"].to_numpy())
    return times, frame["value"].to_numpy(), frame["row"].to_numpy()


def _advice(table: Table, frame: pd.DataFrame, times: Times, what: str) -> str:
    if filters := _filters(table, frame):
        column = next(iter(filters))
        choices = [f"{table.label(k)}={value}" for k, value in filters.items()]
        quoted = [text if re.fullmatch(r"[\w=.-]+", text) else f'"{text}"' for text in choices]
        return (
            f"They differ in {table.label(column)}, which has {table.values_of(column)}. "
            f"Choose rows with `where`, as in {' and `where` '.join(quoted)}."
        )
    if not times.dated and times.length is None:
        return "Its times have no dates: name their column with `date_column`, if it has one."
    if times.dated and not (times.local % DAY).any():
        return "Its dates have no times: name their column with `time_column`, if it has one."
    return f"Keep one {what} for each time."


def _filters(table: Table, frame: pd.DataFrame) -> dict[int, str]:
    """Values of columns that leave one value at nearly every instant; empty if none are found."""
    instants = len(frame.drop_duplicates(_INSTANT))
    columns = range(len(table.header))
    labels = {k: found for k in columns if (found := _labels(table, k)) is not None}
    filters: dict[int, str] = {}
    while True:
        distinct = frame.drop_duplicates([*_INSTANT, "value"]).sort_values(_INSTANT, kind="stable")
        pair = distinct["row"][distinct.duplicated(_INSTANT, keep=False)].to_numpy()[:2]
        if not len(pair):
            return filters
        apart = [k for k, label in labels.items() if label[pair[0]] != label[pair[1]]]
        apart.sort(key=lambda k: (table.peek(k).dtype.kind in "iuf", table.peek(k).nunique()))
        for column, value in ((k, labels[k][row]) for k in apart for row in pair):
            kept = frame[labels[column][frame["row"]] == value]
            if len(kept.drop_duplicates(_INSTANT)) >= _LEAST_KEPT * instants:
                filters[column] = value
                frame = kept
                break
        else:
            return {}


def _labels(table: Table, column: int) -> np.ndarray | None:
    """What `where` could pick each row by. In a column of times, POS_00_04 is picked by POS_*."""
    cells = table.peek(column)
    if column in table.taken and cells.dtype.kind in "iufM":
        return None
    codes, distinct = pd.factorize(cells)
    texts = [as_text(cell).strip() for cell in distinct.tolist()]
    if column in table.taken:
        texts = [re.sub(r"\d.*\d", "*", text) for text in texts]
        if not all(re.fullmatch(r"\D+\*\D*|\*\D+", text) for text in texts):
            return None
    return np.array([*texts, ""], dtype=object)[codes]
