"""A log of swaps, or counts by interval, as each period's demand at a station."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lig_model.files import series
from lig_model.files.cells import key_of
from lig_model.files.dates import DAY, MINUTE, Integers
from lig_model.files.options import SeriesOptions, takes
from lig_model.files.profile import Profile
from lig_model.files.repeats import without_repeats
from lig_model.files.table import TOTALS, Table, TableLike
from lig_model.files.time_columns import TIME_COLUMNS
from lig_model.files.times import Times, read_times
from lig_model.instance import demand_checks as checks

_STATION_COLUMNS = ("station", "station id", "station name", "site", "site id", "站点")
_COUNT_COLUMNS = ("swaps", "count", "counts", "swap count", "num swaps", "demand", "次数")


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
    series.check_periods(periods)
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

    rows = pd.DataFrame({"period": series.period_of(times.local, periods)})
    rows["station"] = swaps.station
    rows["swaps"] = 1.0 if swaps.counts is None else swaps.counts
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
    count_column = table.find(_COUNT_COLUMNS)
    if options.column is not None:
        count_column = table.require("count", (), options.column, "column")
    if count_column is not None and log_only:
        raise table.error("it holds counts. A simulation needs a row for each swap.")
    if count_column is not None:
        table.leave_out(np.isnan(table.numbers(count_column)), "has no count, and so counts as 0")
        table.refuse(table.numbers(count_column) < 0, count_column, "which is negative. Mend it.")

    station = np.zeros(len(table), dtype=np.int64)
    names = np.array(["the station"], dtype=object)
    one_station = count_column is not None and checks.has_only_times(table, options)
    if station_column or not one_station or table.find(_STATION_COLUMNS) is not None:
        named = table.require("station", _STATION_COLUMNS, station_column, "station_column")
        table.leave_out(table.texts(named) == "", "names no station")
        codes, names = pd.factorize(table.texts(named))
        total = np.array([key_of(name).removeprefix("grand") in TOTALS for name in names])
        if not total.all():
            table.leave_out(total[codes], "is a total of other stations")
        station, names = pd.factorize(table.texts(named), sort=True)
        alike = names[pd.Index(map(key_of, names)).duplicated(keep=False)]
        if len(alike):
            listed = ", ".join(map(repr, alike[:6]))
            table.note(f"{listed} look alike, but count as separate stations.")

    times = read_times(table, options, of_intervals=count_column is not None)
    day = times.local // DAY
    rows = np.arange(len(table))[series.on_dates(table, day, times.dated, wanted)]
    first, last = wanted or (day.min(), day.max())
    days = np.arange(max(first, day.min()), min(last, day.max()) + 1)
    if len(idle := days[~np.isin(days, day)]):
        table.note(f"it has no swaps on {series.list_days(idle)}, which count as zero demand.")
    if count_column is None:
        checks.check_is_log(table, times, may_count=not log_only)
        times = times[rows]
        counts = None
        unit = "a swap to a row"
    else:
        times, counts, rows = without_repeats(
            table, times[rows], table.numbers(count_column)[rows], rows, "count", station[rows]
        )
        checks.check_counts(table, count_column, times, station[rows], counts)
        unit = "swaps in each interval"
    checks.check_open_throughout(table, names, station[rows], times.local // DAY, counts, days)
    checks.check_size(table, len(rows) if counts is None else counts.sum(), len(names), len(days))
    series.say_read(table, times, f"{unit}, at {len(names):,} station(s)", counts is not None)
    return Swaps(table, times, station[rows], len(names), counts, days, names)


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
