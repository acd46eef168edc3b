"""A table's times, on the market's local clock."""

from __future__ import annotations

import zoneinfo
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import InputError
from lig_model.files import dates
from lig_model.files.dates import DAY, HOUR, NO_OFFSET, UNREADABLE, Integers
from lig_model.files.sheets import as_text, key_of
from lig_model.files.table import Table

_PJM_LOCAL, _PJM_UTC = "datetime_beginning_ept", "datetime_beginning_utc"
TIME_COLUMNS = (
    *(_PJM_LOCAL, "interval start", "time stamp", "datetime", "start time", "swap time", "time"),
    *("start", "local time", "date", _PJM_UTC, "datetime utc", "timestamp utc", "time utc", "时间"),
)
# Where a file has no time zone, a clock change of one of these explains a missing or double hour.
_USUAL_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Australia/Sydney")
_HOUR_COLUMNS = ("hour", "hour beginning", "hour ending", "he")
_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class Times:
    """Local clock times in milliseconds since 1970, and offsets from UTC where they are known."""

    local: Integers
    offset: Integers | None
    timezone: str | None = None
    dated: bool = True

    def __getitem__(self, which: Integers | slice | NDArray[np.bool_]) -> Times:
        offset = None if self.offset is None else self.offset[which]
        return replace(self, local=self.local[which], offset=offset)

    def clock_change(self, local: Integers, skipped: bool) -> NDArray[np.bool_]:
        """Which of these times the clock skips, or else shows twice, for daylight saving."""
        index, found = pd.to_datetime(local, unit="ms"), np.zeros(len(local), dtype=bool)
        for zone in [self.timezone] if self.timezone else _USUAL_ZONES:
            if skipped:
                standard = np.zeros(len(local), dtype=bool)
                found |= index.tz_localize(zone, ambiguous=standard, nonexistent="NaT").isna()
            else:
                found |= index.tz_localize(
                    zone, ambiguous="NaT", nonexistent="shift_forward"
                ).isna()
        return found


def read_times(
    table: Table, chosen: str | None, dayfirst: bool | None, timezone: str | None
) -> Times:
    """The time of each row, from the `chosen` column or one with a usual name."""
    _check_timezone(timezone)
    column = table.require("time", TIME_COLUMNS, chosen, "Name the one to use with `time_column`.")
    key = key_of(table.header[column])
    zone_column, utc_column = table.find(["time zone"]), table.find([_PJM_UTC])
    pjm = key in (key_of(_PJM_LOCAL), key_of(_PJM_UTC))
    american = pjm or (key == "timestamp" and zone_column is not None)
    times = read_column(table, column, dayfirst, american)

    if not times.dated and (date_column := table.find(["date", "day", "日期"])) is not None:
        days = read_column(table, date_column, dayfirst, american)
        times = replace(times, local=days.local + times.local, dated=True)
    elif key == "date" and (hour_column := table.find(_HOUR_COLUMNS)) is not None:
        times = replace(times, local=times.local + _hours(table, hour_column))
    if times.offset is None and "utc" in table.header[column].lower():
        times = replace(times, offset=np.zeros_like(times.local))
    elif times.offset is None and pjm and utc_column is not None:
        times = replace(times, offset=_offsets_from_utc(table, utc_column, times))
    elif times.offset is None and zone_column is not None:
        codes, names = pd.factorize(table.texts(zone_column))
        offset = np.array([dates.zone_offset(name) for name in names])[codes]
        times = replace(times, offset=None if (offset == NO_OFFSET).any() else offset)
    return _on_local_clock(table, times, timezone or ("America/New_York" if pjm else None))


def read_column(table: Table, column: int, dayfirst: bool | None, american: bool) -> Times:
    """One column's times as they are written."""
    cells = table.column(column)
    if cells.dtype.kind == "M":
        times = _from_datetimes(cells)
    elif cells.dtype.kind in "iuf":
        times = _from_numbers(table.numbers(column))
    else:
        texts = cells.tolist()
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
        "with `dayfirst` (on the command line, --dayfirst or --monthfirst)."
    )


def _from_datetimes(cells: pd.Series) -> Times:
    def milliseconds(stamps: pd.Series) -> Integers:
        return np.asarray(stamps.dt.round("10ms").to_numpy("datetime64[ms]").astype(np.int64))

    aware = cells.dt.tz is not None
    local = milliseconds(cells.dt.tz_localize(None) if aware else cells)
    offset = local - milliseconds(cells.dt.tz_convert(None)) if aware else None
    return Times(np.where(cells.isna(), UNREADABLE, local), offset)


def _from_numbers(values: NDArray[np.float64]) -> Times:
    """A spreadsheet's serial days or fractions of a day, or Unix seconds or milliseconds."""
    for layout in ("%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"):
        if (
            (values >= 1.97 * 10 ** (len(layout) + 1)) & (values < 2.1 * 10 ** (len(layout) + 1))
        ).all():
            stamps = pd.to_datetime(
                pd.Series(values.astype(np.int64).astype(str)), format=layout, errors="coerce"
            )
            if not stamps.hasnans:
                return _from_datetimes(stamps)
    for low, high, origin, unit in (
        (0, 1, 0, DAY),
        (20_000, 80_000, _EXCEL_1970, DAY),
        (5e8, 5e9, 0, 1000),
        (5e11, 5e12, 0, 1),
    ):
        inside = (values >= low) & (values <= high)
        if inside.mean() > 0.5:
            grain = 1000 if unit == DAY else 1  # fractions of a day are saved with few digits
            local = np.round(np.where(inside, values - origin, 0) * unit / grain).astype(np.int64)
            offset = None if unit == DAY else np.zeros_like(local)
            return Times(np.where(inside, local * grain, UNREADABLE), offset, dated=high > 1)
    return Times(np.full(len(values), UNREADABLE), None)


def _hours(table: Table, column: int) -> Integers:
    """When each hour starts. Hours from 1 to 24 name their end."""
    if table.column(column).dtype.kind in "iuf":
        hours = table.numbers(column)
    else:
        hours = read_column(table, column, None, False).local / HOUR
    ending = key_of(table.header[column]) in ("hourending", "he")
    hours = hours - (ending or (hours.min() == 1 and hours.max() == 24))
    table.refuse(~((hours >= 0) & (hours < 24)), column, "which is no hour. Use 0 to 23.")
    return np.asarray(np.round(hours * HOUR), dtype=np.int64)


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
        if not times.offset.any():
            table.note("its times are UTC, and are used so. For a local clock, give `timezone`.")
        return times
    utc = pd.Series(pd.to_datetime(times.local - times.offset, unit="ms", utc=True))
    return replace(_from_datetimes(utc.dt.tz_convert(timezone)), timezone=timezone)
