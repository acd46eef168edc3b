"""Signs that a table is not the log or the counts that it was taken for."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import InputError
from lig_model.files import time_columns
from lig_model.files.cells import parse_number, says
from lig_model.files.dates import DAY, MINUTE, Integers
from lig_model.files.options import SeriesOptions
from lig_model.files.series import Floats
from lig_model.files.table import Table
from lig_model.files.times import Times

_RUNNING = {"cumulative", "cumulated", "cum", "accumulated", "running", "counter"}
_RUNNING |= {"kumuliert", "累计"}
_NO_COUNTS = {"id", "no", "nr", "number", "index", "kwh", "wh", "mwh", "energy", "km", "电量", "号"}
_MOST_DAILY_SWAPS = 24 * 120  # two a minute, all day; the quickest stations take about that long
_FEWEST_ROWS = 12  # that can show a running total
_UNLIKELY_GAP = 7  # swaps expected in it; by chance, it stays empty under once in a thousand


def has_only_times(table: Table, options: SeriesOptions) -> bool:
    """Whether each column is either used already, or tells the time, or has one value alone."""
    try:
        found = time_columns.choose(table, options)
    except InputError:
        return True  # reading the times will say what is wrong
    others = set(table.unused()) - {found.time, *found.date}
    return all(table.peek(k).nunique() <= 1 for k in others)


def check_is_log(table: Table, times: Times, may_count: bool) -> None:
    if not (times.local % DAY).any():
        raise table.error("its swaps have no time of day. Name that column with `time_column`.")
    others = [k for k in table.unused() if table.header[k]]
    order = np.argsort(times.local, kind="stable")
    for column in others:
        if _is_sampled_total(table, column, times.local, order):
            raise table.error(
                f"its rows are samples of a running total, {table.header[column]}, not swaps. "
                "Give each station's swaps, or the total's rise in each interval. "
                "If each row is one swap after all, delete that column."
            )
    if not times.dated:
        table.note(
            f"its times have no dates, so all {len(table):,} rows are taken for one day. "
            "If they span more, demand comes out too high: name the dates with `date_column`."
        )
    phases = times.local % (5 * MINUTE)
    if others and (not phases.any() or (len(phases) >= 48 and not np.ptp(phases))):
        names = ", ".join(table.header[k] for k in others)
        fix = "name it with `column`" if may_count else "give a row for each swap instead"
        table.note(
            "each row counts as one swap, though its times are all round. "
            f"If one of {names} holds counts, {fix}."
        )


def _is_sampled_total(table: Table, column: int, local: Integers, order: Integers) -> bool:
    header = table.header[column]
    if len(order) < _FEWEST_ROWS or says(header, _NO_COUNTS):
        return False
    some = order[:2000]
    cells = table.peek(column).iloc[some]
    if cells.dtype.kind not in "iuf":
        cells = cells.map(lambda x: parse_number(str(x), ".") or parse_number(str(x), ","))
    rises = np.diff(cells.to_numpy(dtype=float, na_value=np.nan))
    gaps = np.diff(local[some])
    regular = (abs(gaps - np.median(gaps)) <= 0.1 * np.median(gaps)).mean() > 0.8 and gaps.any()
    growing = (rises >= 0).mean() > 0.95 and (rises > 1).mean() > 0.5
    return bool(growing and (regular or says(header, _RUNNING)))


def check_counts(
    table: Table, column: int, times: Times, station: Integers, counts: Floats
) -> None:
    """Refuse counts that only ever rise. The rows are in order of station and time."""
    order = np.lexsort((times.local, station))
    same = np.diff(station[order]) == 0
    rises = np.diff(counts[order])[same]
    overnight = np.diff(times.local[order] // DAY)[same] > 0
    name = table.header[column]
    if len(rises) < _FEWEST_ROWS or (rises[~overnight] < 0).mean() > 0.01:
        return
    rising = (rises > 0).mean() > 0.25
    if says(name, _RUNNING) or (rising and overnight.any() and (rises[overnight] >= 0).all()):
        raise table.error(
            f"{name} never falls, so it is a running total, not the swaps in each interval. "
            "Give its rise in each interval."
        )
    if rising and overnight.any():
        table.note(
            f"{name} never falls within a day, as a running total would not. "
            "If it is one, give its rise in each interval."
        )


def check_open_throughout(
    table: Table,
    names: NDArray[np.object_],
    station: Integers,
    day: Integers,
    counts: Floats | None,
    days: Integers,
) -> None:
    """Warn of stations that seem to be closed for some days, as those days count as no demand."""
    rows = pd.DataFrame({"day": day, "swaps": 1.0 if counts is None else counts}, index=station)
    by_station = rows[rows["swaps"] > 0].sort_values("day").groupby(level=0)
    swaps = by_station["swaps"].sum()
    first = by_station["day"].min()
    last = by_station["day"].max()
    longest = by_station["day"].diff().groupby(level=0).max().fillna(1).astype(int) - 1
    for side, gap, fewest_days, unlikely in (
        ("its first {} days", first - first.min(), 2, _UNLIKELY_GAP),
        ("its last {} days", last.max() - last, 2, _UNLIKELY_GAP),
        ("{} days in a row", longest, 7, 3 * _UNLIKELY_GAP),  # there are many places for this gap
    ):
        odd = gap[(gap >= fewest_days) & (gap * swaps / (len(days) - gap) >= unlikely)]
        if len(odd):
            worst = odd.sort_values(ascending=False, kind="stable")[:3]
            listed = "; ".join(
                f"{names[k]} has no {'rows' if counts is None else 'swaps'} on {side.format(n)}"
                for k, n in worst.items()
            )
            more = f"; and so for {len(odd) - 3} more" if len(odd) > 3 else ""
            table.note(
                f"{listed}{more}. Those days count as zero demand. If a station was not open, "
                "choose the days with `date`, or the stations with `where`."
            )


def check_size(table: Table, swaps: float, stations: int, days: int) -> None:
    if (daily := swaps / (stations * days)) > _MOST_DAILY_SWAPS:
        table.note(
            f"{daily:,.0f} swaps a day at one station is implausible. Check that the rows are of "
            "single stations, that they count swaps, and that their dates were read."
        )
