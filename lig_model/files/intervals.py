"""From numbered hours, and from stamps that end their interval, to the time that each starts."""

import numpy as np
import pandas as pd

from lig_model.files.cells import says
from lig_model.files.dates import DAY, HOUR, NUMBERED_HOUR, Integers, iso
from lig_model.files.options import SeriesOptions
from lig_model.files.table import Table
from lig_model.files.time_columns import HOUR_SPAN, stated_interval

# Where a file has no time zone, a clock change of one of these explains a missing or double hour.
USUAL_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Australia/Sydney")


def typical_step(local: Integers) -> int | None:
    """The most common gap between sorted times."""
    stride = max(1, len(local) // 5000)
    gaps = local[1::stride] - local[:-1:stride]
    steps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else None


def daily_steps(distinct: Integers, usual: int) -> Integers:
    """For each of some sorted times, the typical step on its day."""
    by_day = np.split(distinct, np.flatnonzero(np.diff(distinct // DAY)) + 1)
    steps = [typical_step(day) if len(day) > 2 else usual for day in by_day]
    return np.repeat(np.array(steps), [len(day) for day in by_day])


def extents(
    starts: Integers, offset: Integers | None, stated: Integers | None, usual: int
) -> tuple[Integers, Integers]:
    """The length of each interval, and the time at which it ends or the next one starts.

    The `starts` are sorted and distinct. An interval lasts as long as is `stated`, or else for the
    typical step on its day.
    """
    following = np.append(starts[1:], np.iinfo(np.int64).max)
    lengths = daily_steps(starts, typical_step(starts) or usual)
    # Ends that mostly lie beyond the next start belong to something else, such as an auction.
    if stated is not None and (starts + stated > following).mean() < 0.5:
        lengths = np.where(stated > 0, stated, lengths)
    ends = starts + lengths
    is_block = lengths > HOUR
    if offset is not None:  # a block in which the clocks go forward ends an hour later by them
        ends[:-1] += np.diff(offset).clip(0) * is_block[:-1]
    ends = np.where(is_block, ends, np.minimum(ends, (starts // DAY + 1) * DAY))
    return lengths, np.minimum(ends, following)


def look_like_ends(table: Table, local: Integers, offset: Integers | None) -> bool:
    """Whether stamps run from one step after a midnight up to a midnight, as ends do."""
    first = local.argmin()
    last = local.max()
    if not local[first] % DAY or (offset is not None and not (local - offset)[first] % DAY):
        return False
    distinct = np.unique(local)
    step = typical_step(distinct)
    if step is None or local[first] % DAY > step or step >= DAY:
        return False
    if last % DAY == 0:
        table.note(
            "its times run from just after midnight to midnight, so each is taken to end its "
            "interval. If they start it, set `interval` to start."
        )
    elif len(distinct) * step >= DAY:
        table.note(
            "its first time is just after midnight, but each is taken to start its interval. "
            "If they end it, set `interval` to end."
        )
    return bool(last % DAY == 0)


def numbered_starts(
    table: Table, column: int, days: Integers, options: SeriesOptions
) -> tuple[Integers, bool]:
    """The time of day at which each numbered hour or period starts, and whether they name ends."""
    header = table.header[column]
    interval = options.interval
    why = "which is no hour. Use 0 to 23, or 1 to 24."
    if table.column(column).dtype.kind in "iuf":
        numbers = table.numbers(column)
    else:
        codes, texts = pd.factorize(table.texts(column))
        found = [HOUR_SPAN.fullmatch(text) or NUMBERED_HOUR.fullmatch(text) for text in texts]
        numbers = np.array([float(match[1]) if match else np.nan for match in found])[codes]
        interval = "start" if HOUR_SPAN.fullmatch(texts[0]) else interval
        header += f" {texts[0]}"
    table.refuse(np.isnan(numbers), column, why)

    if says(header, {"efa"}):  # Britain's six blocks of four hours, from 23:00 on the day before
        table.refuse(~np.isin(numbers, range(1, 7)), column, "which is no EFA block. Use 1 to 6.")
        return (4 * numbers.astype(np.int64) - 5) * HOUR, False

    daily_most = pd.Series(numbers).groupby(days).transform("max").to_numpy()
    per_day = next((n for n in (48, 96) if abs(np.median(daily_most) - n) <= n // 24), 24)
    interval = interval or stated_interval(header)
    ending = interval == "end" or (not interval and numbers.min() >= 1 and numbers.max() >= per_day)
    short = np.unique(days[daily_most == per_day * 23 // 24]).tolist()
    if not interval and numbers.min() == 1 and not ending and len(short) == len(np.unique(days)):
        ending = all(_changing_zone(day, 23, options.timezone) for day in short)
    step = DAY // per_day
    is_british = per_day == 48 and "settlement" in header.lower()
    timezone = options.timezone or ("Europe/London" if is_british else None)
    clock = np.round((numbers - ending) * step).astype(np.int64)
    if ending:
        for day in short + np.unique(days[daily_most > per_day]).tolist():
            rows = np.flatnonzero(days == day)
            clock[rows] = _on_odd_day(table, clock[rows], day, step, timezone)
    table.refuse((clock < 0) | (clock >= DAY), column, why)
    return clock, bool(ending)


def _changing_zone(day: int, hours: int, timezone: str | None) -> str | None:
    """A time zone in which this day has so many hours."""
    midnights = pd.to_datetime([day, day + 1], unit="D")
    for zone in [timezone] if timezone else USUAL_ZONES[::-1]:
        there = midnights.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
        if there[1] - there[0] == pd.Timedelta(hours=hours):
            return zone
    return None


def _on_odd_day(
    table: Table, elapsed: Integers, day: int, step: int, timezone: str | None
) -> Integers:
    """The clock's times on a day of 23 or 25 hours, whose hours are counted straight through."""
    hours = int(elapsed.max() + step) // HOUR
    if (zone := _changing_zone(day, hours, timezone)) is None:
        return elapsed
    if hours == 25 and step == HOUR:
        extra = int(elapsed.argmax())
        if extra and elapsed[extra - 1] in (HOUR, 2 * HOUR):  # 25 is listed beside its twin
            return np.where(elapsed == DAY, elapsed[extra - 1], elapsed)
    advice = "" if timezone else " For another clock, give `timezone`."
    table.note(f"{iso(day)} has {hours} hours, taken in turn from midnight as in {zone}.{advice}")
    midnight = pd.Timestamp(day, unit="D")
    stamps = midnight.tz_localize(zone) + pd.to_timedelta(elapsed, unit="ms")
    return np.asarray((stamps.tz_localize(None) - midnight) // pd.Timedelta(1, "ms"))
