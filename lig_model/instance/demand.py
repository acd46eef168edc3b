"""A log of swaps, or counts by interval, as each period's demand at a station."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lig_model.checks import check_number
from lig_model.errors import InputError
from lig_model.files import series, time_columns
from lig_model.files.cells import key_of, parse_number, says
from lig_model.files.dates import DAY, MINUTE, Integers
from lig_model.files.options import SeriesOptions, takes
from lig_model.files.profile import Profile
from lig_model.files.repeats import without_repeats
from lig_model.files.table import TOTALS, Table, TableLike
from lig_model.files.time_columns import TIME_COLUMNS
from lig_model.files.times import Times, read_times

_STATION_COLUMNS = ("station", "station id", "station name", "site", "site id", "站点")
_COUNT_COLUMNS = ("swaps", "count", "counts", "swap count", "num swaps", "demand", "次数")
_RUNNING = {"cumulative", "cumulated", "cum", "accumulated", "running", "counter"}
_RUNNING |= {"kumuliert", "累计"}
_NO_COUNTS = {"id", "no", "nr", "number", "index", "kwh", "wh", "mwh", "energy", "km", "电量", "号"}
_MOST_DAILY_SWAPS = 24 * 120  # two a minute, all day; the quickest stations take about that long
_FEWEST_ROWS = 12  # that can show a running total
_FEW_REPEATS = 0.01  # of a log's rows; no more than this hardly moves the demand
_UNLIKELY_GAP = 7  # swaps expected in it; by chance, it stays empty under once in a thousand


@dataclass(frozen=True)
class DemandProfile:
    """Swaps at one station in one hour, for each period."""

    mean: Profile
    std: Profile


@dataclass(frozen=True)
class Swaps:
    """A table's rows on the chosen dates. `counts` is None where each row is one swap."""

    table: Table
    times: Times
    station: Integers  # numbered from 0
    stations: int
    counts: series.Floats | None
    days: Integers  # every day from the first to the last, whether or not it has a row
    names: np.ndarray  # of the stations, by number

    @property
    def rows(self) -> pd.DataFrame:
        counts = 1.0 if self.counts is None else self.counts
        return pd.DataFrame({"station": self.station, "local": self.times.local, "swaps": counts})


@takes(SeriesOptions)
def read_demand(
    source: TableLike,
    *,
    periods: int = 24,
    station_column: str | None = None,
    interval_minutes: float | None = None,
    **reading: Any,
) -> DemandProfile:
    """The mean and standard deviation of hourly demand, over all stations and days.

    `column` names the counts, if the rows are not single swaps.
    """
    check_number("`periods`", periods, 1, whole=True, most=1440)
    options = SeriesOptions(**reading)
    swaps = read_swaps(source, options, station_column)
    table = swaps.table
    times = swaps.times
    if swaps.counts is not None:
        _check_intervals(table, times.local % DAY, periods, interval_minutes)
    days = _ordinary_days(swaps)
    observations = swaps.stations * len(days)
    if observations < 2:
        raise table.error("one station on one day gives no standard deviation. Give more days.")

    rows = swaps.rows.assign(period=series.period_of(times.local, periods))
    cells = rows[np.isin(times.local // DAY, days)].groupby(["period", "station"])["swaps"].sum()
    period = cells.index.get_level_values("period") % periods
    counts = cells.to_numpy()
    mean = np.bincount(period, counts, periods) / observations
    zeros = observations - np.bincount(period, minlength=periods)
    squares = np.bincount(period, (counts - mean[period]) ** 2, periods) + zeros * mean**2
    hours = 24 / periods  # the model's variance, like its mean, grows in proportion to time
    record = series.source_of(table, days, times.dated, stations=swaps.stations)
    std = np.sqrt(squares / (observations - 1) / hours)
    return DemandProfile(Profile(mean / hours, record), Profile(std, record))


def read_swaps(
    source: TableLike, options: SeriesOptions, station_column: str | None, log_only: bool = False
) -> Swaps:
    """With `log_only`, a table of counts is refused."""
    wanted = series.date_range(options.date)
    station_column = None if station_column is None else str(station_column)
    stations = (*_STATION_COLUMNS, station_column)
    known = (*stations, *_COUNT_COLUMNS, *TIME_COLUMNS, *options.columns)
    table = Table(source, options, known, text=stations)
    if (count_column := table.named(options.column, "column")) is None:
        count_column = table.find(_COUNT_COLUMNS)
    if count_column is not None and log_only:
        raise table.error("it holds counts. A simulation needs a row for each swap.")
    if count_column is not None:
        table.leave_out(np.isnan(table.numbers(count_column)), "has no count, and so counts as 0")
        table.refuse(table.numbers(count_column) < 0, count_column, "which is negative. Mend it.")

    station = np.zeros(len(table), dtype=np.int64)
    names = np.array(["the station"], dtype=object)
    one_station = count_column is not None and _has_only_times(table, options)
    if station_column or not one_station or table.find(_STATION_COLUMNS) is not None:
        named = table.require("station", _STATION_COLUMNS, station_column, "station_column")
        table.leave_out(table.texts(named) == "", "names no station")
        codes, names = pd.factorize(table.texts(named))
        total = np.array([key_of(name).removeprefix("grand") in TOTALS for name in names])
        if not total.all():
            table.leave_out(total[codes], "is a total of other stations")
        station, names = pd.factorize(table.texts(named), sort=True)
        if alike := [repr(x) for x in names[pd.Index(map(key_of, names)).duplicated(keep=False)]]:
            table.note(f"{', '.join(alike[:6])} look alike, but count as separate stations.")

    times = read_times(table, options, of_intervals=count_column is not None)
    day = times.local // DAY
    rows = series.on_dates(table, day, times.dated, wanted)
    first, last = wanted or (day.min(), day.max())
    days = np.arange(max(first, day.min()), min(last, day.max()) + 1)
    if len(idle := days[~np.isin(days, day)]):
        table.note(f"it has no swaps on {series.list_days(idle)}, which count as zero demand.")
    if count_column is None:
        _check_is_log(table, times, may_count=not log_only)
        swaps = Swaps(table, times[rows], station[rows], len(names), None, days, names)
        _check_repeats(swaps)
    else:
        times = times[rows]
        counts = table.numbers(count_column)[rows]
        times, counts, rows = without_repeats(table, times, counts, rows, "count", station[rows])
        swaps = Swaps(table, times, station[rows], len(names), counts, days, names)
        _check_counts(swaps, counts, table.header[count_column])
    _check_open_throughout(swaps)
    if (daily := swaps.rows["swaps"].sum() / (len(names) * len(days))) > _MOST_DAILY_SWAPS:
        table.note(
            f"{daily:,.0f} swaps a day at one station is implausible. Check that the rows are of "
            "single stations, that they count swaps, and that their dates were read."
        )
    unit = "a swap to a row" if count_column is None else "swaps in each interval"
    unit += f", at {len(names):,} station(s)"
    series.say_read(table, swaps.times, unit, stepped=count_column is not None)
    return swaps


def _check_intervals(table: Table, clock: Integers, periods: int, minutes: object) -> None:
    if minutes is not None and not (isinstance(minutes, int | float) and 1 / 60 <= minutes <= 1440):
        raise table.error(f"`interval_minutes` must be a number up to 1440, not {minutes!r}.")
    step = round(minutes * MINUTE) if minutes else int(np.gcd.reduce(clock, initial=DAY))
    if DAY % (step * periods):
        raise table.error(
            f"it counts swaps in intervals of {step / MINUTE:g} minutes, which do not fill periods "
            f"of {1440 / periods:g}. Choose other `periods`, or give `interval_minutes`."
        )


def _ordinary_days(swaps: Swaps) -> Integers:
    """The days but for those of 23 or 25 hours, where the time zone or the offsets show them."""
    times = swaps.times
    days = swaps.days
    odd = np.zeros(len(days), dtype=bool)
    if times.timezone:
        hours = (days[:, None] * DAY + np.arange(24) * 60 * MINUTE).ravel()
        changed = times.clock_change(hours, True) | times.clock_change(hours, False)
        odd = np.asarray(changed.reshape(-1, 24).any(axis=1))
    elif times.offset is not None:
        offsets = pd.Series(times.offset).groupby(times.local // DAY).nunique()
        odd = np.isin(days, offsets.index[offsets > 1])
    if odd.all() or not odd.any():
        return days
    swaps.table.note(f"left out {series.list_days(days[odd])}, when the clocks changed.")
    return days[~odd]


def _has_only_times(table: Table, options: SeriesOptions) -> bool:
    """Whether each column is either used already, or tells the time, or has one value alone."""
    try:
        found = time_columns.choose(table, options)
    except InputError:
        return True  # reading the times will say what is wrong
    others = set(table.unused()) - {found.time, *found.date}
    return all(table.peek(k).nunique() <= 1 for k in others)


def _check_is_log(table: Table, times: Times, may_count: bool) -> None:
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
        fix = f"If one of {names} holds counts, {fix}."
        table.note(f"each row counts as one swap, though its times are all round. {fix}")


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


def _check_repeats(swaps: Swaps) -> None:
    """Warn of far more swaps at one station and time than chance gives, as in joined exports.

    Chance gives at most twice as many ties as swaps that are one tick of the log's clock apart.
    """
    local = swaps.times.local
    order = np.lexsort((local, swaps.station))
    gaps = np.diff(local[order])[np.diff(swaps.station[order]) == 0]
    tick = np.gcd.reduce(gaps, initial=DAY)
    ties = int((gaps == 0).sum())
    by_chance = _FEWEST_ROWS + 3 * int((gaps == tick).sum())
    if tick <= MINUTE and ties > max(by_chance, _FEW_REPEATS * len(local)):
        swaps.table.note(
            f"{ties:,} rows have the station and time of an earlier one, and count as further "
            "swaps. If they are repeats, delete them."
        )


def _check_counts(swaps: Swaps, counts: series.Floats, name: str) -> None:
    """Refuse counts that only ever rise."""
    order = np.lexsort((swaps.times.local, swaps.station))
    same = np.diff(swaps.station[order]) == 0
    rises = np.diff(counts[order])[same]
    overnight = np.diff(swaps.times.local[order] // DAY)[same] > 0
    never_reset = rises if overnight.all() else rises[~overnight]  # A total may restart daily.
    if len(rises) < _FEWEST_ROWS or (never_reset < 0).mean() > 0.01:
        return
    rising = (rises > 0).mean() > 0.25
    if says(name, _RUNNING) or (rising and overnight.any() and (rises[overnight] >= 0).all()):
        raise swaps.table.error(
            f"{name} never falls, so it is a running total, not the swaps in each interval. "
            "Give its rise in each interval."
        )
    if rising and overnight.any():
        fix = "If it is one, give its rise in each interval."
        swaps.table.note(f"{name} never falls within a day, as a running total would not. {fix}")


def _check_open_throughout(swaps: Swaps) -> None:
    """Warn of stations that seem to be closed for some days, as those days count as no demand."""
    rows = swaps.rows.assign(day=swaps.times.local // DAY).set_index("station")
    by_station = rows[rows["swaps"] > 0].sort_values("day").groupby(level=0)
    total = by_station["swaps"].sum()
    lacking = "rows" if swaps.counts is None else "swaps"
    first = by_station["day"].min()
    last = by_station["day"].max()
    longest = by_station["day"].diff().groupby(level=0).max().fillna(1).astype(int) - 1
    for side, gap, fewest_days, unlikely in (
        ("its first {} days", first - first.min(), 2, _UNLIKELY_GAP),
        ("its last {} days", last.max() - last, 2, _UNLIKELY_GAP),
        ("{} days in a row", longest, 7, 3 * _UNLIKELY_GAP),  # there are many places for this gap
    ):
        odd = gap[(gap >= fewest_days) & (gap * total / (len(swaps.days) - gap) >= unlikely)]
        if len(odd):
            worst = odd.sort_values(ascending=False, kind="stable")[:3].items()
            found = (f"{swaps.names[k]} has no {lacking} on {side.format(n)}" for k, n in worst)
            more = f"; and so for {len(odd) - 3} more" if len(odd) > 3 else ""
            swaps.table.note(
                f"{'; '.join(found)}{more}. Those days count as zero demand. If a station was not "
                "open, choose the days with `date`, or the stations with `where`."
            )
