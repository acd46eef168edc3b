"""From the time zones that a table names, such as EDT, +02:00 or Europe/Paris, to offsets."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from lig_model.errors import InputError
from lig_model.files.dates import HOUR, MINUTE, Integers, milliseconds
from lig_model.files.table import Table

NO_OFFSET = 25 * HOUR  # no clock is this far from UTC

# Hours from UTC. The tz database lacks these names, or also gives them to Cuba or Manila.
_USUAL_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CDT": -5, "PST": -8, "MEZ": 1, "MESZ": 2, "SGT": 8}
# These name a region's clock, which changes in summer.
_REGIONS = {
    **dict.fromkeys(("ET", "EPT", "EST/EDT"), "America/New_York"),
    **dict.fromkeys(("CT", "CPT", "CST/CDT"), "America/Chicago"),
    **dict.fromkeys(("MT", "MPT", "MST/MDT"), "America/Denver"),
    **dict.fromkeys(("PT", "PPT", "PST/PDT"), "America/Los_Angeles"),
    **dict.fromkeys(("CET/CEST", "MEZ/MESZ"), "Europe/Berlin"),
    **dict.fromkeys(("GMT/BST", "WET/WEST"), "Europe/London"),
    "EET/EEST": "Europe/Helsinki",
}
_NO_ZONE = ("", "H", "HR", "HRS", "HS", "UHR")  # words that may follow a time of day
_ZONE_IN_WORDS = re.compile(
    r"\b(UTC|GMT|CES?T|[ECMP][SDP]T|(?i:eastern|central|mountain|pacific|beijing))\b|北京时间"
)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?")


def check_timezone(timezone: str | None) -> None:
    try:
        if timezone is not None:
            zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone {timezone!r} is unknown. Give a name such as America/New_York."
        ) from None


def offsets_of(
    table: Table, names: Sequence[str], which: Integers, local: Integers, timezone: str | None
) -> Integers:
    """The offset from UTC, or NO_OFFSET, of each `local` time, whose zone is `names[which]`."""
    regions = [_region(name) for name in names]
    fixed = [
        NO_OFFSET if region else _fixed_offset(table, name.upper(), timezone)
        for name, region in zip(names, regions, strict=True)
    ]
    offsets = np.array(fixed, dtype=np.int64)[which]
    if len(names) == 1 and timezone in (None, regions[0]):
        return offsets  # a region's times are on the wanted clock already
    for k in np.flatnonzero([region is not None for region in regions]):
        stamps = pd.Series(pd.to_datetime(local[which == k], unit="ms"))
        summer = ~stamps.duplicated().to_numpy()  # of an hour that comes twice, the first pass
        there = stamps.dt.tz_localize(regions[k], ambiguous=summer, nonexistent="shift_forward")
        offsets[which == k] = local[which == k] - milliseconds(there.dt.tz_convert(None))
    return offsets


def zone_in_header(table: Table, header: str, timezone: str | None) -> str | None:
    """The zone that a header such as "Time (UTC+2)" or "MTU (CET/CEST)" names."""
    if offset := re.search(rf"(?=UTC|GMT){_OFFSET.pattern}", header.upper()):
        return offset[0]
    if (place := re.search(r"[A-Z]\w+(/[A-Z]\w+)+", header)) and _region(place[0]):
        return place[0]
    capitals = re.findall(r"(?<![A-Za-z])[A-Z]{2,4}(?:/[A-Z]{3,4})?(?![A-Za-z])", header)
    words = [*capitals, *re.findall(r"_([A-Z]{3,4})$", header.upper())]
    if region := next((word for word in words if word in _REGIONS), None):
        return region
    if re.search("UTC|GMT", header.upper()):
        return "UTC"
    if timezone is None:
        return None  # the times are used as they are written, whatever their zone
    name = next((word for word in words if word in _USUAL_HOURS or word in _meanings()), None)
    if name:  # people also write a winter name for the clock that changes in summer
        table.note(f"its times are taken to be {name} all year. If not, leave out `timezone`.")
    elif hint := _ZONE_IN_WORDS.search(f"{header} {table.title}"):
        fix = 'If they are not, add their zone to their header, as in "(UTC-5)".'
        table.note(f"it says {hint[0]!r}, but its times are taken to be in {timezone}. {fix}")
    return name


def _region(name: str) -> str | None:
    if name.upper() in _REGIONS:
        return _REGIONS[name.upper()]
    return name if "/" in name and name in zoneinfo.available_timezones() else None


def _fixed_offset(table: Table, name: str, timezone: str | None) -> int:
    if name in _NO_ZONE:
        return NO_OFFSET
    if found := _OFFSET.fullmatch(name):
        size = int(found[2]) * HOUR + int(found[3] or 0) * MINUTE
        return size if found[1] == "+" else -size
    if timezone is not None and name in _abbreviations(timezone):
        return _abbreviations(timezone)[name]
    if name in _USUAL_HOURS:
        return _USUAL_HOURS[name] * HOUR
    meanings = _meanings().get(name, set())
    if len(meanings) == 1 or (meanings and timezone is None):  # with no `timezone`, no time moves
        return min(meanings)
    if timezone is None:
        table.note(f"the time zone {name!r:.40} is unknown, so its times are used as written.")
        return NO_OFFSET
    offsets = " or ".join(f"UTC{offset / HOUR:+g}" for offset in sorted(meanings))
    why = f"is ambiguous: it may be {offsets}" if meanings else "is unknown"
    raise table.error(
        f"the time zone {name!r:.40} {why}. Write an offset such as +08:00 in its place, "
        "or leave out `timezone` to use the times as they are written."
    )


@cache
def _meanings() -> dict[str, set[int]]:
    """The offsets that each abbreviation has anywhere in the tz database."""
    meanings: dict[str, set[int]] = {}
    for zone in zoneinfo.available_timezones():
        for name, offset in _abbreviations(zone).items():
            meanings.setdefault(name, set()).add(offset)
    return meanings


def _abbreviations(zone: str) -> dict[str, int]:
    """A zone's names for its winter and summer time, with their offsets."""
    seasons = (dt.datetime(2024, month, 15, tzinfo=zoneinfo.ZoneInfo(zone)) for month in (1, 7))
    return {
        str(time.tzname()): (time.utcoffset() or dt.timedelta()) // dt.timedelta(milliseconds=1)
        for time in seasons
    }
