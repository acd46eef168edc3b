"""A table's times, on the market's local clock."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import InputError, naming
from lig_model.files import dates, intervals, time_columns, time_zones
from lig_model.files.bands import bands_in
from lig_model.files.cells import as_text, key_of
from lig_model.files.dates import DAY, HOUR, MINUTE, UNREADABLE, WEEK, Integers
from lig_model.files.options import SeriesOptions
from lig_model.files.table import Table
from lig_model.files.time_columns import PJM_LOCAL, PJM_UTC, SPP_UTC, TimeColumns
from lig_model.files.time_zones import NO_OFFSET

# Columns of times that name their market, and so its clock.
_MARKET_ZONES = {
    key_of(PJM_LOCAL): "America/New_York",
    key_of(PJM_UTC): "America/New_York",
    key_of(SPP_UTC): "America/Chicago",
}
_LONGEST_ROW = 366 * DAY  # a later end stands for "until further notice"


@dataclass(frozen=True)
class Times:
    """Local clock times in milliseconds since 1970, and offsets from UTC where they are known."""

    local: Integers
    offset: Integers | None
    timezone: str | None = None
    dated: bool = True
    were_ends: bool = False  # the file's times ended their intervals; these start them
    length: Integers | None = None  # of each row's interval, where the file gives its end

    def __getitem__(self, which: Integers) -> "Times":
        offset = None if self.offset is None else self.offset[which]
        length = None if self.length is None else self.length[which]
        return replace(self, local=self.local[which], offset=offset, length=length)

    def clock_change(self, local: Integers, skipped: bool) -> NDArray[np.bool_]:
        """Which of these times the clock skips, or else shows twice, for daylight saving."""
        index = pd.to_datetime(local, unit="ms")
        found = np.zeros(len(local), dtype=bool)
        twice = np.zeros_like(found) if skipped else "NaT"
        never = "NaT" if skipped else "shift_forward"
        for zone in [self.timezone] if self.timezone else intervals.USUAL_ZONES:
            found |= index.tz_localize(zone, ambiguous=twice, nonexistent=never).isna()
        return found


def read_times(table: Table, options: SeriesOptions, of_intervals: bool) -> Times:
    """The time of each row. If the rows are `of_intervals`, it is the time that each starts."""
    time_zones.check_timezone(options.timezone)
    columns = time_columns.choose(table, options)
    header = table.header[columns.time]
    market_zone = _MARKET_ZONES.get(key_of(header))
    is_nyiso = key_of(header) == "timestamp" and table.find(["time zone"]) is not None
    american = bool(market_zone) or is_nyiso or key_of(header) in ("hourending", "deliveryhour")
    days = _days(table, columns.date, options.dayfirst, american)

    if columns.numbered:
        numbers = np.zeros(len(table), dtype=np.int64) if days is None else days
        clock, ends = intervals.numbered_starts(table, columns.time, numbers, options)
        if columns.part is not None:
            part = table.numbers(columns.part).astype(np.int64)
            clock += (part - 1) * HOUR // part.max()
        times = Times(clock % DAY if days is None else clock, None, dated=False, were_ends=ends)
    else:
        times = read_column(table, columns.time, options.dayfirst, american, options.timezone)
        if of_intervals:
            times = replace(times, length=_lengths(table, columns, times, options.dayfirst))
    closes_day = not times.dated and times.local.max() == DAY and times.local.min() > 0
    if days is not None:
        clock = times.local % DAY if times.dated else times.local
        times = replace(times, local=days * DAY + clock, dated=True)
    if times.dated:
        _check_dates(table, columns, times, options)
    if times.offset is None:
        times = replace(times, offset=_offsets(table, header, times, options.timezone))

    spans = dates.is_span(as_text(table.peek(columns.time).iloc[0]))
    if not (columns.numbered or spans) and (of_intervals or options.interval):
        interval = options.interval or time_columns.stated_interval(header)
        interval = interval if (times.local % DAY).any() else options.interval  # dates alone
        if interval is None:
            closes_day = closes_day or intervals.look_like_ends(table, times.local, times.offset)
        if interval == "end" or (interval is None and closes_day):
            times = _at_starts(times, own_dates=days is not None)
    return _on_local_clock(table, times, options.timezone or market_zone)


def _readings(table: Table, column: int, dayfirst: bool | None = None) -> list[Integers]:
    """A secondary column's times, in each order of day and month in which it can be read."""
    found = []
    for order in (False, True) if dayfirst is None else (dayfirst,):
        with suppress(InputError):
            found.append(read_column(table, column, order, False).local)
    return found


def _lengths(
    table: Table, columns: TimeColumns, times: Times, dayfirst: bool | None
) -> Integers | None:
    """The length of each row's interval, from a column of ends or from ranges such as 0:00-7:00."""
    if columns.end is None:
        if times.dated or not dates.is_span(as_text(table.peek(columns.time).iloc[0])):
            return None
        codes, texts = pd.factorize(table.texts(columns.time))
        ranges = [bands_in(text) for text in texts]
        found = [np.array([bands[0][1] for bands in ranges if bands])[codes]] if all(ranges) else []
    else:
        found = _readings(table, columns.end, dayfirst)
    if not found:
        return None
    ends = min(found, key=lambda ends: abs(ends - times.local).sum())
    ends = ends + np.where(-ends % (5 * MINUTE) <= MINUTE, -ends % (5 * MINUTE), 0)  # 6:59 is 7:00
    lengths = ends - times.local
    if not times.dated:
        return (lengths - 1) % DAY + 1
    if not (times.local % DAY).any() and not (ends % DAY).any():
        touching = np.isin(ends, times.local).any() or not (lengths % WEEK).any()
        if not (touching and lengths.all()):  # "Monday to Sunday" includes the Sunday
            lengths += DAY
    return lengths if lengths.max() <= _LONGEST_ROW else None


def _check_dates(table: Table, columns: TimeColumns, times: Times, options: SeriesOptions) -> None:
    """Refuse dates that seem swapped. Report columns that disagree, unless the user has chosen."""
    days = times.local // DAY
    own = table.label((*columns.date, columns.time)[0])
    if (day := dates.swapped_day(days)) is not None:
        raise table.error(
            f"in {own}, days and months seem to be swapped in the rows where the day is 12 or "
            f"less, such as row {table.rows[days == day][0]} ({dates.iso(day)}). "
            "A spreadsheet does that when it opens a file. Export it again, or swap them back."
        )
    # A stamp at midnight may close the day before, and a block may be dated by its end.
    fitting = np.array([days, (times.local - 1) // DAY, days])
    if times.length is not None:
        fitting[2] = (times.local + times.length - 1) // DAY
    for column in () if options.date_column else columns.other_dates:
        name = table.label(column)
        readings = _readings(table, column)
        table.taken.remove(column)  # it was only looked at
        gaps = [abs(other // DAY - fitting).min(axis=0) for other in readings]
        # Another clock, or a later step of the same swap, is often on the next day.
        has_clock = any((other % DAY).any() for other in readings)
        if not gaps or (gap := min(gaps, key=np.sum)).max() <= has_clock:
            continue
        differ = f"{own} and {name} give different dates, as in row {table.rows[gap.argmax()]}"
        if gap.max() > 1 and key_of(name) in time_columns.DATES:  # a trading day is one day off
            raise table.error(f"{differ}. Name the right one with `date_column`.")
        option = "time_column" if has_clock and not columns.date else "date_column"
        if getattr(options, option) is None:
            table.note(f"{differ}. {own} is used; to choose, name one with `{option}`.")


def _days(
    table: Table, columns: tuple[int, ...], dayfirst: bool | None, american: bool
) -> Integers | None:
    """Each row's day, from a column of dates or from those of the year, month and day."""
    if not columns:
        return None
    if len(columns) == 1:
        times = read_column(table, columns[0], dayfirst, american)
        days = times.local // DAY if times.dated else np.full(len(table), UNREADABLE)
    else:
        year, month, day = map(table.texts, columns)
        codes, texts = pd.factorize(month + "/" + day + "/" + year)
        days = dates.parse_dates(texts, False, False)[codes]
    table.refuse(days == UNREADABLE, columns[-1], "which is no date. Name one with `date_column`.")
    return days


def _offsets(table: Table, header: str, times: Times, timezone: str | None) -> Integers | None:
    """The offsets from UTC that the header or another column gives."""
    if key_of(header) == key_of(PJM_LOCAL) and (column := table.find([PJM_UTC])) is not None:
        utc = (_readings(table, column) or [read_column(table, column, False, True).local])[0]
        # The clocks alone give the offset, so the order of day and month does not matter.
        return np.asarray((times.local - utc + DAY // 2) % DAY - DAY // 2)
    own = (f"{header} time zone", f"{header} zone", "time zone", "start time zone", "tz")
    if zone := time_zones.zone_in_header(table, header, timezone):
        names = [zone]
        which = np.zeros(len(times.local), dtype=np.int64)
    elif (column := table.find(own)) is not None:
        which, names = pd.factorize(table.texts(column))
    else:
        return None
    offset = time_zones.offsets_of(table, names, which, times.local, timezone)
    if timezone is not None and 0 < (offset == NO_OFFSET).sum() < len(offset):
        raise table.error("some rows name a time zone, and others do not. Write them all alike.")
    return None if (offset == NO_OFFSET).any() else offset


def _at_starts(times: Times, own_dates: bool) -> Times:
    """Where each interval starts: at the end before it, or one step back if rows are missing."""
    local = times.local
    midnight = local % DAY == 0
    if not times.dated:
        local = np.where(midnight, DAY, local)
    elif own_dates and midnight.any() and local.max() % DAY and (local[:-1] > local[1:]).any():
        closing = midnight & (np.roll(local, 1) // DAY == local // DAY)
        local = local + DAY * closing  # 00:00 written after 23:00, under the same date

    shift = np.zeros_like(local) if times.offset is None else times.offset
    ends, example, which = np.unique(local - shift, return_index=True, return_inverse=True)
    earliest = ends - intervals.daily_steps(ends - 1, intervals.typical_step(ends) or HOUR)
    before = np.append(earliest[0] - 1, ends[:-1])
    shifts = np.where(before >= earliest, np.roll(shift[example], 1), shift[example])
    local = (np.maximum(before, earliest) + shifts)[which]
    offset = None if times.offset is None else shifts[which]
    if offset is None and times.dated:  # the hour that ends at 3:00 starts at 1:00 on a short day
        after_gap = np.flatnonzero(~np.isin(local - HOUR, local))
        local[after_gap] -= HOUR * times.clock_change(local[after_gap], skipped=True)
    return replace(times, local=local, offset=offset, were_ends=True, length=None)


def read_column(
    table: Table, column: int, dayfirst: bool | None, american: bool, timezone: str | None = None
) -> Times:
    """One column's times as they are written."""
    cells = table.column(column)
    if cells.dtype.kind == "M":
        times = _from_datetimes(cells)
    elif cells.dtype.kind in "iuf":
        local, utc, dated = dates.from_numbers(table.numbers(column))
        times = Times(local, np.zeros_like(local) if utc else None, dated=dated)
    else:
        texts = cells.tolist()
        table.refuse(cells.isna().to_numpy(), column, "which is not a time. Fill it in.")
        if set(map(type, texts)) != {str}:
            texts = list(map(as_text, texts))
        with naming(table.name):
            written = dates.parse_times(texts, dayfirst, american)
        local = written.local
        readable = np.where(local == UNREADABLE, 0, local)
        offset = time_zones.offsets_of(table, written.zones, written.zone_of, readable, timezone)
        known = offset != NO_OFFSET
        if known.all() and np.ptp(offset):
            even = not np.ptp((local + offset) % DAY)
            if even or (not written.dated and np.isin(-offset % DAY, local).all()):
                known[:] = False  # these are spans, as in 08:00-09:00, and no offsets
        if known.any():
            why = "with no UTC offset, though other rows have one. Write them all alike."
            table.refuse(~known & (local != UNREADABLE), column, why)
        times = Times(local, offset if known.any() else None, dated=written.dated)
    why = "which is not a time. Write it like 2024-08-31 14:05, or delete the row."
    table.refuse(times.local == UNREADABLE, column, why)
    return times


def _from_datetimes(cells: pd.Series) -> Times:
    aware = cells.dt.tz is not None
    local = dates.milliseconds(cells.dt.tz_localize(None) if aware else cells)
    offset = local - dates.milliseconds(cells.dt.tz_convert(None)) if aware else None
    return Times(np.where(cells.isna(), UNREADABLE, local), offset)


def _on_local_clock(table: Table, times: Times, timezone: str | None) -> Times:
    if times.offset is None or not times.dated:
        return replace(times, timezone=timezone)
    if timezone is None:
        if np.ptp(times.offset) > HOUR:
            table.note("its times are in several time zones. To put them on one, give `timezone`.")
        elif not times.offset.any():
            table.note("its times are UTC, and are used so. For a local clock, give `timezone`.")
        return times
    utc = pd.Series(pd.to_datetime(times.local - times.offset, unit="ms", utc=True))
    there = _from_datetimes(utc.dt.tz_convert(timezone))
    return replace(times, local=there.local, offset=there.offset, timezone=timezone)
