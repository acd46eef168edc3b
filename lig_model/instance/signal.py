"""A regulation signal, as the share η of a bid that must be on hand in each period."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lig_model.checks import check_number
from lig_model.errors import InputError, naming
from lig_model.files import dates, series
from lig_model.files.cells import says
from lig_model.files.dates import DAY, UNREADABLE
from lig_model.files.intervals import typical_step
from lig_model.files.options import SeriesOptions, takes
from lig_model.files.profile import Profile
from lig_model.files.repeats import without_repeats
from lig_model.files.series import Floats
from lig_model.files.table import Table, TableLike
from lig_model.files.time_columns import TIME_COLUMNS
from lig_model.files.times import Times, read_column, read_times

_SIGNAL_COLUMNS = ("signal", "regd", "regd signal", "regulation signal", "agc", "rega", "value")
_FREQUENCY = (
    "it holds the grid's frequency in Hz, not a regulation signal. "
    "Give the signal that the operator sent, within ±1."
)
OVERSHOOT = 1.1  # real signals pass ±1 a little; more than this is another unit


@dataclass(frozen=True)
class Samples:
    """A signal within ±1, in order of time."""

    table: Table
    times: Times
    values: Floats


@takes(SeriesOptions)
def read_signal(
    source: TableLike,
    *,
    periods: int = 24,
    theta: float = 0.75,
    quantile: float = 0.97,
    **reading: Any,
) -> Profile:
    """Each period's η: the least clipping level that keeps the share `theta` of its mileage.

    Over several days it is their `quantile`.
    """
    check_number("`periods`", periods, 1, whole=True, most=1440)
    for name, share, usual in (("theta", theta, 0.75), ("quantile", quantile, 0.97)):
        if not (isinstance(share, numbers.Real) and 0 < share <= 1):
            raise InputError(f"{name} must be above 0 and at most 1, as {usual} is, not {share!r}.")
    return eta_of(read_samples(source, SeriesOptions(**reading)), periods, theta, quantile)


def eta_of(
    samples: Samples, periods: int = 24, theta: float = 0.75, quantile: float = 0.97
) -> Profile:
    found = _by_period(samples, periods, theta)
    eta = series.over_days(samples.table, samples.times, found, periods, quantile)
    series.say_read(samples.table, samples.times, "as shares of the bid, within ±1")
    return Profile(eta, {**eta.source, "theta": theta, "quantile": quantile})


def least_eta(signal: Floats, theta: float) -> float:
    """The least η at which clipping to ±η keeps the share θ of the signal's mileage.

    Mileage is a signed sum of the signal's turning points. Clipping puts min(|g|, η) for each
    one's size, so the mileage kept is linear in η between the sorted sizes.
    """
    direction = (signal[1:] > signal[:-1]).view(np.int8) - (signal[1:] < signal[:-1]).view(np.int8)
    turn = np.zeros(len(signal), dtype=np.int8)
    turn[1:] = direction
    turn[:-1] -= direction
    turning = (turn != 0).nonzero()[0]
    peaks = signal[turning]
    # Each weight, from −2 to 2, is stored in the last three bits of its size. One sort then orders
    # both, which is much quicker than argsort.
    weights = turn[turning] * (1 - 2 * (peaks < 0).view(np.int8))
    packed = abs(peaks).view(np.int64) & -8 | weights + 2
    packed.sort()
    sizes = (packed & -8).view(float)
    weights = (packed & 7) - 2
    slopes = weights[::-1].cumsum()[::-1]  # on the stretch that ends at each size
    stretches = sizes.copy()
    stretches[1:] -= sizes[:-1]
    kept = (slopes * stretches).cumsum()
    if not (len(kept) and kept[-1] > 0):
        return 1.0
    k = kept.searchsorted(theta * kept[-1])
    return float(sizes[k] - (kept[k] - theta * kept[-1]) / slopes[k])


def read_samples(source: TableLike, options: SeriesOptions) -> Samples:
    """The samples on the chosen dates, from either layout."""
    wanted = series.date_range(options.date)
    known = (*_SIGNAL_COLUMNS, *TIME_COLUMNS, *options.columns)
    table = Table(source, options, known, usual_sheet="Dynamic")
    with naming(table.name):
        days = dates.parse_dates(table.header, options.dayfirst, american=True)
    if options.column is None and 0 < (days != UNREADABLE).sum() < len(days):
        times, values = _wide(table, days, wanted)
    else:
        fix = ", or give PJM's layout, with a date heading each column"
        signal = table.require("signal", _SIGNAL_COLUMNS, options.column, "column", fix)
        table.leave_out(np.isnan(table.numbers(signal)), "has no value")
        if says(f"{table.header[signal]} {table.units[signal]}", {"hz", "mhz"}):
            raise table.error(_FREQUENCY)
        times = read_times(table, options, of_intervals=False)
        rows = series.on_dates(table, times.local // DAY, times.dated, wanted)
        values = table.numbers(signal)[rows]
        times, values, _ = without_repeats(table, times[rows], values, rows, "value")
    return Samples(table, times, _within_one(table, values))


def _wide(table: Table, days: dates.Integers, wanted: series.DateRange) -> tuple[Times, Floats]:
    """PJM's layout: the time of day down one column, and a column for each date."""
    columns = np.flatnonzero(days != UNREADABLE)
    others = np.flatnonzero(days == UNREADABLE).tolist()
    clock_column = next((k for k in others if table.column(k)[:3].notna().any()), others[0])
    for k in others:
        if k != clock_column and table.header[k]:
            table.note(f"left out the column {table.header[k]!r}, which is not headed by a date.")
    columns = columns[series.on_dates(table, days[columns], True, wanted)]
    columns = columns[np.argsort(days[columns], kind="stable")]
    if len(repeated := days[columns][1:][np.diff(days[columns]) == 0]):
        raise table.error(f"two columns are headed {dates.iso(repeated[0])}. Keep one of them.")
    grid = np.array([table.numbers(k) for k in columns.tolist()])
    if (empty := np.isnan(grid).all(axis=0)).any():
        table.leave_out(empty, "has no value")
        grid = grid[:, ~empty]

    clock = read_column(table, clock_column, None, True).local % DAY
    rows = np.arange(len(clock))[:: 1 if (np.diff(clock) >= 0).mean() >= 0.5 else -1]
    if len(rows) > 2 and clock[rows[-1]] == 0 and clock[rows[-2]] == clock.max():
        rows = rows[:-1]  # the closing midnight, which opens the next day
    local = (days[columns][:, None] * DAY + clock[rows]).ravel()
    values = (grid if np.array_equal(rows, np.arange(len(clock))) else grid[:, rows]).ravel()
    blank = np.isnan(values)
    if not blank.any() and (np.diff(clock[rows]) > 0).all():
        return Times(local, None), values
    if blank.any():
        days_hit = series.list_days(local[blank] // DAY)
        table.note(f"left out {blank.sum():,} empty cell(s), on {days_hit}.")
    rows = np.tile(rows, len(columns))[~blank]
    return without_repeats(table, Times(local[~blank], None), values[~blank], rows, "value")[:2]


def _within_one(table: Table, values: Floats) -> Floats:
    largest = max(values.max(), -values.min())
    if largest > OVERSHOOT:
        if any((abs(values - hertz) < 1).mean() > 0.9 for hertz in (50, 60)):
            raise table.error(_FREQUENCY)
        raise table.error(
            f"the signal reaches {largest:g}, so it is in MW or percent, not within ±1. "
            "Divide it by the capacity that it was sent for, or by 100."
        )
    if largest <= 1:
        return values
    table.note(f"clipped {(abs(values) > 1).sum():,} value(s) to ±1; the largest was {largest:g}.")
    return np.clip(values, -1, 1)


def _by_period(samples: Samples, periods: int, theta: float) -> pd.Series:
    """η for each period of each day that has at least half of its samples."""
    table = samples.table
    local = samples.times.local
    step = typical_step(local) or DAY
    if 2 * step * periods > DAY:
        raise table.error(
            f"its samples are {step / 1000:g} s apart, which leaves a period fewer than two. "
            f"Give a finer signal{', or fewer `periods`' * (periods > 24)}."
        )
    period = np.arange(local[0] * periods // DAY, local[-1] * periods // DAY + 2)
    edges = local.searchsorted(-(-period * DAY // periods))
    present = np.flatnonzero(np.diff(edges))
    period = period[present]
    starts = edges[present]
    ends = edges[present + 1]
    cover = (ends - starts) * step * periods / DAY
    for k in np.flatnonzero((cover < 0.95) & (ends - starts > 8)):  # or sampled at a longer step
        cover[k] *= max(1, np.median(np.diff(local[starts[k] : ends[k]])) / step)
    usable = (cover >= 0.5) & (ends - starts >= 2)
    closing = (ends - starts == 1) & (local[starts] % DAY == 0)
    for which, fate in ((~usable & ~closing, "left out"), (usable & (cover < 0.95), "used")):
        if which.any():
            days = series.list_days(period[which] // periods)
            table.note(f"{fate} {which.sum()} period(s) with samples missing, on {days}.")
    etas = []
    offset = samples.times.offset
    for start, end in zip(starts[usable].tolist(), ends[usable].tolist(), strict=True):
        signal = samples.values[start:end]
        if offset is not None and offset[start] != offset[end - 1]:  # an hour that came twice
            signal = signal[np.argsort(-offset[start:end], kind="stable")]
        etas.append(least_eta(signal, theta))
    return pd.Series(etas, index=period[usable], dtype=float)
