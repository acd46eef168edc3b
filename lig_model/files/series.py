"""What the price, signal and demand readers share: dates, and the day's periods."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import InputError
from lig_model.files.dates import DAY, MINUTE, Integers, day_number, iso
from lig_model.files.intervals import typical_step
from lig_model.files.options import DateLike
from lig_model.files.output import Record
from lig_model.files.profile import Profile, clock
from lig_model.files.table import Table
from lig_model.files.times import Times

Floats = NDArray[np.float64]
DateRange = tuple[int, int] | None  # its first and last day; None for all days

_MOST_DAYS = 100 * 366  # a longer span comes from a mistyped year, and would fill the memory


def date_range(date: DateLike) -> DateRange:
    """The first and last day of a date, a pair of dates, or "FIRST..LAST"."""
    if date is None:
        return None
    ends = date.split("..") if isinstance(date, str) else date
    try:
        days = [
            day_number(end if isinstance(end, dt.date) else dt.date.fromisoformat(end.strip()))
            for end in ([ends] if isinstance(ends, dt.date) else ends)
        ]
    except (AttributeError, TypeError, ValueError):
        days = []
    if len(days) not in (1, 2) or days[0] > days[-1]:
        raise InputError(
            f"date {date!r} is not a date or a range. Write 2024-08-31, or 2024-08-01..2024-08-07."
        )
    return days[0], days[-1]


def on_dates(table: Table, days: Integers, dated: bool, wanted: DateRange) -> Integers:
    """The positions of the `days` that lie in the `wanted` range."""
    if wanted is None:
        if np.ptp(days) > _MOST_DAYS:
            fix = "Choose with `date`."
            raise table.error(f"its dates run from {iso(days.min())} to {iso(days.max())}. {fix}")
        return np.arange(len(days))
    if not dated:
        raise table.error("its times have no dates. Leave out `date`.")
    inside = (days >= wanted[0]) & (days <= wanted[1])
    asked = " to ".join(dict.fromkeys(map(iso, wanted)))
    if not inside.any():
        raise table.error(f"it has nothing on {asked}. Choose a date from {list_days(days)}.")
    if days[inside].min() > wanted[0] or days[inside].max() < wanted[1]:
        table.note(f"of {asked}, it has only {list_days(days[inside])}.")
    return np.flatnonzero(inside)


def list_days(days: Integers) -> str:
    return ", ".join(f"{iso(a)} to {iso(b)}" if b > a else iso(a) for a, b in _runs(days)[:8])


def list_periods(which: NDArray[np.bool_]) -> str:
    runs = _runs(np.flatnonzero(which))
    return ", ".join(f"{clock(a, len(which))} to {clock(b + 1, len(which))}" for a, b in runs)


def _runs(numbers: Integers) -> list[tuple[int, int]]:
    distinct = np.unique(numbers)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run)]


def period_of(local: Integers, periods: int) -> Integers:
    """Each time's period, counted from the first one of 1970."""
    return np.asarray(local * periods // DAY)


def over_days(
    table: Table, times: Times, found: pd.Series, periods: int, quantile: float | None = None
) -> Profile:
    """Each period's mean over all days, or its `quantile` if one is given.

    `found` is indexed by `period_of`. A period that no day has is an error, unless it is the hour
    that the clocks skipped.
    """
    numbers = found.index.to_numpy()
    days = np.unique(numbers // periods)
    every = (days[:, None] * periods + np.arange(periods)).ravel()
    absent = every[~np.isin(every, numbers)]
    skipped = times.clock_change(-(-absent * DAY // periods), skipped=True) & times.dated
    lacking = absent[~skipped]

    groups = found.groupby(numbers % periods)
    profile = groups.mean() if quantile is None else groups.quantile(quantile)
    profile = profile.reindex(range(periods))
    empty = profile.isna().to_numpy()
    patchy = np.isin(np.arange(periods), lacking % periods)
    unexplained = empty & (patchy | (not len(days)))
    if unexplained.any():
        raise table.error(
            f"it has no data for {list_periods(unexplained)}. Every period needs some: "
            "give a file or a `date` that covers the whole day."
        )
    if empty.any():
        table.note(
            f"the clocks skipped {list_periods(empty)} on {list_days(days)}. "
            "That time takes its value from the periods on either side."
        )
    whole_days = len(numbers) % periods == 0 and np.ptp(numbers) < len(numbers)  # as from 23:00
    if len(lacking) and not whole_days:
        table.note(
            f"{list_periods(patchy)} lacks data on some of {list_days(lacking // periods)}, "
            "and rests on the other days."
        )
    return Profile(profile.interpolate(limit_direction="both"), source_of(table, days, times.dated))


def say_read(table: Table, times: Times, unit: str, stepped: bool = True) -> None:
    """Log the columns, dates, step, unit and rows that a reading rests on."""
    first, last = (iso(end // DAY) for end in (times.local.min(), times.local.max()))
    when = "no dates" if not times.dated else first if first == last else f"{first} to {last}"
    step = typical_step(np.unique(times.local[:100_000])) if stepped else None
    pace = "" if not step else f"{step / 1000:g} s" if step < MINUTE else f"{step / MINUTE:g} min"
    side = ", stamped at their end" * times.were_ends
    table.say_read(len(times.local), when, pace and f"steps of {pace}{side}", unit)


def source_of(table: Table, days: Integers, dated: bool, **settings: float) -> Record:
    """The record of a reading, which results keep."""
    record = {
        "file": table.name,
        "sheet": table.sheet,
        "columns": [name for name in (*table.used, *table.picked) if name],
        "dates": [iso(day) for day in np.unique(days)] if dated else [],
        "rows_left_out": table.left_out,
        "notes": table.notes,
    }
    return {key: value for key, value in (record | settings).items() if value is not None}
