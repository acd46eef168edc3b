"""A table's times, on the market's local clock."""

from __future__ import annotations

import re
import zoneinfo
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import InputError
from lig_model.files import dates, intervals, time_columns
from lig_model.files.dates import DAY, HOUR, MINUTE, NO_OFFSET, UNREADABLE, Integers
from lig_model.files.options import SeriesOptions
from lig_model.files.sheets import as_text, key_of
from lig_model.files.table import Table
from lig_model.files.time_columns import PJM_LOCAL, PJM_UTC


@dataclass(frozen=True)
class Times:
    """Local clock times in milliseconds since 1970, and offsets from UTC where they are known."""

    local: Integers
    offset: Integers | None
    timezone: str | None = None
    dated: bool = True
    were_ends: bool = False  # the file's times ended their intervals; these start them

    def __getitem__(self, which: Integers | slice | NDArray[np.bool_]) -> Times:
        offset = None if self.offset is None else self.offset[which]
        return replace(self, local=self.local[which], offset=offset)

    def clock_change(self, local: Integers, skipped: bool) -> NDArray[np.bool_]:
        """Which of these times the clock skips, or else shows twice, for daylight saving."""
        index, found = pd.to_datetime(local, unit="ms"), np.zeros(len(local), dtype=bool)
        for zone in [self.timezone] if self.timezone else intervals.USUAL_ZONES:
            if skipped:
                standard = np.zeros(len(local), dtype=bool)
                found |= index.tz_localize(zone, ambiguous=standard, nonexistent="NaT").isna()
            else:
                found |= index.tz_localize(
                    zone, ambiguous="NaT", nonexistent="shift_forward"
                ).isna()
        return found


def read_times(table: Table, options: SeriesOptions, of_intervals: bool) -> Times:
    """The time of each row. If the rows are `of_intervals`, it is the time that each starts."""
    _check_timezone(options.timezone)
    columns = time_columns.choose(table, options)
    header = table.header[columns.time]
    zone_column = table.find(["time zone"])
    pjm = key_of(header) in (key_of(PJM_LOCAL), key_of(PJM_UTC))
    american = pjm or (key_of(header) == "timestamp" and zone_column is not None)
    american |= key_of(header) == "hourending"
    days = _days(table, columns.date, options.dayfirst, american)

    if columns.numbered:
        numbers = np.zeros(len(table), dtype=np.int64) if days is None else days
        clock, ends = intervals.numbered_starts(
            table, columns.time, numbers, options.interval, options.timezone
        )
        times = Times(clock, None, dated=False, were_ends=ends)
    else:
        times = read_column(table, columns.time, options.dayfirst, american)
    closes_day = not times.dated and times.local.max() == DAY and times.local.min() > 0
    if days is not None:
        clock = times.local % DAY if times.dated else times.local
        times = replace(times, local=days * DAY + clock, dated=True)
    if times.offset is None:
        times = replace(times, offset=_offsets(table, header, times, pjm, options.timezone))

    spans = dates.is_span(as_text(table.peek(columns.time).iloc[0]))
    if not (columns.numbered or spans) and (of_intervals or options.interval):
        interval = options.interval or time_columns.stated_interval(header)
        interval = interval if (times.local % DAY).any() else options.interval  # dates alone
        if interval == "end" or (
            interval is None
            and (closes_day or intervals.look_like_ends(table, times.local, times.offset))
        ):
            times = _at_starts(times, own_dates=days is not None)
    return _on_local_clock(table, times, options.timezone or ("America/New_York" if pjm else None))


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
        codes, texts = pd.factorize(year + "-" + month + "-" + day)
        days = dates.parse_dates(texts, None, False)[codes]
    table.refuse(days == UNREADABLE, columns[-1], "which is no date. Name one with `date_column`.")
    return days


def _offsets(
    table: Table, header: str, times: Times, pjm: bool, timezone: str | None
) -> Integers | None:
    """The offsets from UTC that the header or another column gives."""
    if stated := re.search(r"(?i)(?:utc|gmt)\s*([+-])(\d\d?):?(\d\d)?", header):
        size = int(stated[2]) * HOUR + int(stated[3] or 0) * MINUTE
        return np.full_like(times.local, size if stated[1] == "+" else -size)
    if "utc" in header.lower() or time_columns.says(header, {"gmt"}):
        return np.zeros_like(times.local)
    if pjm and (column := table.find([PJM_UTC])) is not None:
        return _offsets_from_utc(table, column, times)
    stated = re.search(r"\b(EST|EDT|CDT|MST|MDT|PST|PDT|CET|MEZ)\b(?!\s*/)", header)
    if stated and timezone is not None:  # such a header may also mean the local clock
        table.note(f"its times are taken to be {stated[1]} all year. If not, leave out `timezone`.")
        return np.full_like(times.local, dates.zone_offset(stated[1].replace("MEZ", "CET")))
    own = (f"{header} time zone", f"{header} zone", "time zone", "start time zone", "tz")
    if (column := table.find(own)) is not None:
        codes, names = pd.factorize(table.texts(column))
        offset = np.array([dates.zone_offset(name) for name in names])[codes]
        if not (offset == NO_OFFSET).any():
            return np.asarray(offset)
        if timezone is not None and set(names) != {timezone}:
            table.note(
                f"the time zones in {table.header[column]} are unknown, so no time was moved."
            )
    return None


def _at_starts(times: Times, own_dates: bool) -> Times:
    local = times.local
    midnight = local % DAY == 0
    if not times.dated:
        local = np.where(midnight, DAY, local)
    elif own_dates and midnight.any() and local.max() % DAY and (local[:-1] > local[1:]).any():
        closing = midnight & (np.roll(local, 1) // DAY == local // DAY)
        local = local + DAY * closing  # 00:00 written after 23:00, under the same date
    local, offset = intervals.starts_of(local, times.offset)
    return replace(times, local=local, offset=offset, were_ends=True)


def read_column(table: Table, column: int, dayfirst: bool | None, american: bool) -> Times:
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
            texts = ["" if pd.isna(cell) else as_text(cell) for cell in texts]
        try:
            local, offset, dated = dates.parse_times(texts, dayfirst, american)
        except dates.AmbiguousDate as error:
            raise ambiguous(table, error) from None
        known = offset != NO_OFFSET
        if known.all() and np.ptp(offset) and not np.ptp((local + offset) % DAY):
            known[:] = False  # these are spans, as in 08:00-09:00, and no offsets
        if known.any():
            why = "with no UTC offset, though other rows have one. Write them all alike."
            table.refuse(~known & (local != UNREADABLE), column, why)
        times = Times(local, offset if known.any() else None, dated=dated)
    why = "which is not a time. Write it like 2024-08-31 14:05, or delete the row."
    table.refuse(times.local == UNREADABLE, column, why)
    return times


def ambiguous(table: Table, error: dates.AmbiguousDate) -> InputError:
    return table.error(
        f"the date {str(error)!r} is ambiguous: its day or its month may come first. Say which "
        "with `dayfirst`."
    )


def _from_datetimes(cells: pd.Series) -> Times:
    aware = cells.dt.tz is not None
    local = dates.milliseconds(cells.dt.tz_localize(None) if aware else cells)
    offset = local - dates.milliseconds(cells.dt.tz_convert(None)) if aware else None
    return Times(np.where(cells.isna(), UNREADABLE, local), offset)


def _offsets_from_utc(table: Table, column: int, times: Times) -> Integers:
    """Offsets from the two clocks alone, so that the order of day and month does not matter."""
    try:
        utc = read_column(table, column, False, True).local
    except InputError:
        utc = read_column(table, column, True, True).local
    return np.asarray((times.local - utc + DAY // 2) % DAY - DAY // 2)


def _check_timezone(timezone: str | None) -> None:
    try:
        if timezone is not None:
            zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone {timezone!r} is unknown. Give a name such as America/New_York."
        ) from None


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
