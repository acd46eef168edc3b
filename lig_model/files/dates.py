"""Dates and times as people write them, to milliseconds since 1970."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import InputError

Integers = NDArray[np.int64]

MINUTE = 60_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
UNREADABLE = int(np.iinfo(np.int64).min) // 4

_CHUNK = 2**16  # texts at a time, which keeps the work in the cache
_LONGEST = 64  # characters in a time
_EPOCH = dt.date(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HEAD = re.compile(r"(?:(.*?)(?:[\s,_]+(?:at\s+)?|T|(?<=日)))?(\d{1,2})")
_TAIL = re.compile(
    r"([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([AP])\.?M\b\.?)?\s*"
    r"(?:((?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)(?:\s*[(\[].*|\s+[A-Z]+)?|\(?([A-Z]+)\)?)?"
)
_HOUR_ONLY = re.compile(r"(.*\s\d{1,2})\s*([AP]M)", re.IGNORECASE)
_SPAN = re.compile(  # what follows the start, in "1.6.2024 00:00 (CET) - 1.6.2024 01:00 (CET)"
    r"(?<=:\d\d)(\s*[AaPp][Mm]|Z|[+-]\d\d:\d\d)?(?:\s*\(?[A-Z]{3,4}\)?)?"
    r"(?:\s+(?:-|to|bis)\s+|\s*[–—~/]\s*).*\d:\d\d.*"
)
_ZONE_NAME = re.compile(r"(?<=[\s(])[A-Z]{2,3}[TZC]\b")
_DATE_AND_HOUR = re.compile(r"(\d+[-/.]\d+[-/.]\d+)[ T]([01]?\d|2[0-4])\*?")
_EXCEL_1970 = 25_569  # the serial day that a spreadsheet gives to 1970-01-01

NUMBERED_HOUR = re.compile(r"(?i)(?:he?|hour)?\s*(\d{1,3})\s*(?:[abxh*]|\(.*\))?")  # 2, HE02, 02X


@dataclass(frozen=True)
class Written:
    """Times as they are written. The zone after time k is `zones[zone_of[k]]`, which may be ""."""

    local: Integers
    zones: list[str]
    zone_of: Integers
    dated: bool


def iso(day: int) -> str:
    """A day number as YYYY-MM-DD."""
    return (_EPOCH + dt.timedelta(int(day))).isoformat()


def day_number(date: dt.date) -> int:
    return date.toordinal() - _EPOCH.toordinal()


def parse_dates(texts: Sequence[str], dayfirst: bool | None, american: bool) -> Integers:
    """The day number of each text, or UNREADABLE.

    Day and month go by `dayfirst`, or else by any date that reads only one way. Failing that, a
    layout that is known to be `american` has the month first, unless its dates hint otherwise.
    """
    readings = np.array([_both_readings(text) for text in texts], dtype=np.int64).reshape(-1, 2)
    month_first, day_first = readings.T
    if dayfirst is None:
        good = (readings != UNREADABLE).sum(axis=0)
        both = readings[(readings != UNREADABLE).all(axis=1)]
        differ = np.flatnonzero(month_first != day_first)
        dayfirst = bool(good[1] > good[0])
        if good[0] == good[1] == len(both) and len(differ):
            spans = np.ptp(both, axis=0)
            if not american or spans[1] < spans[0]:
                raise InputError(
                    f"the date {texts[differ[0]]!r} is ambiguous: its day or its month may come "
                    "first. Say which with `dayfirst`."
                )
    return np.asarray(day_first if dayfirst else month_first)


def parse_times(texts: Sequence[str], dayfirst: bool | None, american: bool) -> Written:
    """Each text's time, or UNREADABLE.

    A text is cut at its first colon. However many rows there are, few distinct "date and hour"
    heads and "minute and second" tails remain to be read.
    """
    if _SPAN.search(texts[0]):
        texts = _starts_of_spans(texts)
    (head_of, heads), (tail_of, tails) = _cut_at_colon(texts)
    rests, halves, zone_names = zip(*map(_read_tail, tails), strict=True)
    rest = np.array(rests, dtype=np.int64)
    zone_of, zones = pd.factorize(np.array(zone_names, dtype=object))

    clocked = np.zeros(len(heads), dtype=bool)
    clocked[head_of[(tails != "")[tail_of]]] = True
    dates, hours = zip(*map(_split_head, heads, clocked), strict=True)
    dated = 2 * sum(map(bool, dates)) > len(dates)
    days = np.array([UNREADABLE if date else 0 for date in dates])
    days = parse_dates(dates, dayfirst, american) if dated else days
    readable = (days != UNREADABLE) & (np.array(hours) >= 0)

    hour = np.array(hours)[head_of]
    noon = np.array(halves)[tail_of]
    good = readable[head_of] & (rest >= 0)[tail_of] & ((noon < 0) | (hour <= 12))
    hour = np.where(noon < 0, hour, hour % 12 + 12 * noon)
    times = np.where(readable, days, 0)[head_of] * DAY + hour * HOUR + rest[tail_of]
    return Written(np.where(good, times, UNREADABLE), list(zones), zone_of[tail_of], dated)


def _starts_of_spans(texts: Sequence[str]) -> list[str]:
    """Each span's start, with its zone. ENTSO-E names a zone only at a clock change: that goes."""
    starts = [_SPAN.sub(r"\1", text) for text in texts]
    zones = [_ZONE_NAME.search(text, len(start)) for text, start in zip(texts, starts, strict=True)]
    if not all(zones):
        return starts
    return [f"{start} {zone[0]}" for start, zone in zip(starts, zones, strict=True) if zone]


def swapped_day(days: Integers) -> int | None:
    """A day that shows that days and months were swapped wherever the day is 12 or less.

    A spreadsheet does this to dates in another country's order. The sign is that swapping them
    back makes the dates, in the file's order, travel under a third as far.
    """
    visited = days[np.append(True, days[1:] != days[:-1])]
    distinct, which = np.unique(visited, return_inverse=True)
    written = [_EPOCH + dt.timedelta(day) for day in distinct.tolist()]
    swapped = [x.replace(month=x.day, day=x.month) if x.day <= 12 else x for x in written]
    mended = np.array([day_number(date) for date in swapped])
    moved = distinct[mended != distinct]
    if len(moved) < 3 or all(date.day <= 12 for date in written):
        return None  # a few dates, or the first of each month, can look so by chance
    shorter = 3 * abs(np.diff(mended[which])).sum() < abs(np.diff(visited)).sum()
    return int(moved[0]) if shorter else None


def is_span(text: str) -> bool:
    """Whether a text gives both ends of an interval."""
    return bool(_SPAN.search(text) or re.fullmatch(r"\d?\d:\d\d-\d?\d:\d\d", text))


def milliseconds(stamps: pd.Series) -> Integers:
    return np.asarray(stamps.dt.round("10ms").to_numpy("datetime64[ms]").astype(np.int64))


def from_numbers(values: NDArray[np.float64]) -> tuple[Integers, bool, bool]:
    """Times from 20240831, serial days or Unix time; whether they are UTC; and whether dated."""
    for layout in ("%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"):
        size = 10 ** (len(layout) + 1)
        if ((values >= 1.97 * size) & (values < 2.1 * size)).all():
            texts = pd.Series(values.astype(np.int64).astype(str))
            stamps = pd.to_datetime(texts, format=layout, errors="coerce")
            if not stamps.hasnans:
                return milliseconds(stamps), False, True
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
            return np.where(inside, local * grain, UNREADABLE), unit != DAY, high > 1
    return np.full(len(values), UNREADABLE), False, True


def _cut_at_colon(texts: Sequence[str]) -> list[tuple[Integers, NDArray[np.object_]]]:
    """For the texts' heads and for their tails: each one's number, and the distinct ones."""
    codes: tuple[list[NDArray[np.int32]], ...] = [], []
    numbers: tuple[dict[str, int], dict[str, int]] = {}, {}
    for start in range(0, len(texts), _CHUNK):
        some = texts[start : start + _CHUNK]
        width = min(max(map(len, some)) + 1, _LONGEST)
        try:
            chunk = np.array(some, dtype=f"S{width}")
        except UnicodeEncodeError:
            chunk = np.array([text.encode() for text in some], dtype=f"S{3 * width}")
        for side, part in enumerate(np.strings.partition(chunk, b":")[::2]):
            code, examples = _factorize(part)
            known = numbers[side]
            found = [known.setdefault(e.decode(errors="replace"), len(known)) for e in examples]
            codes[side].append(np.array(found, dtype=np.int32)[code])
    return [(np.concatenate(codes[k]), np.array(list(numbers[k]), dtype=object)) for k in (0, 1)]


def _factorize(strings: NDArray[np.bytes_]) -> tuple[Integers, list[bytes]]:
    """pandas.factorize for fixed-width bytes, eight at a time."""
    padded = strings.astype(f"S{strings.itemsize // 8 * 8 + 8}")
    first, *others = padded.view(np.uint64).reshape(len(strings), -1).T
    code = pd.factorize(first)[0]
    for word in others:
        code = pd.factorize(code * len(strings) + pd.factorize(word)[0])[0]
    example = np.zeros(code.max() + 1, dtype=int)
    example[code] = np.arange(len(code))
    return code, strings[example].tolist()


def _split_head(head: str, clocked: bool) -> tuple[str, int]:
    """The date's text and the hour, which is −1 if there is none to read."""
    head = head.strip()
    if not clocked:
        if found := _HOUR_ONLY.fullmatch(head):
            date, hour = _split_head(found[1], True)
            return date, hour % 12 + 12 * (found[2].upper() == "PM")
        if found := _DATE_AND_HOUR.fullmatch(head):
            return found[1], int(found[2])
        return head, 0 if head else -1
    found = _HEAD.fullmatch(head)
    return (found[1] or "", int(found[2])) if found and int(found[2]) <= 24 else ("", -1)


def _read_tail(tail: str) -> tuple[int, int, str]:
    """Milliseconds past the hour or −1; 0 for AM, 1 for PM or −1; and the time zone."""
    if not tail:
        return 0, -1, ""
    if not (found := _TAIL.fullmatch(tail.strip().upper())):
        return -1, -1, ""
    minutes, seconds, half, offset, zone = found.groups()
    rest = int(minutes) * MINUTE + 10 * round(100 * float((seconds or "0").replace(",", ".")))
    return rest, "AP".find(half or "-"), offset or zone or ""


def _both_readings(text: str) -> tuple[int, int]:
    """The day number with the month first, and with the day first."""
    text = re.sub(r"[\sT]+0?0:00(:00)?$|\s+12:00(:00)? AM$", "", text.strip())
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"\d+", text)
    words = [word[:3] for word in re.findall(r"[a-z]{3,}", text.lower())]
    named = [_MONTHS.index(word) + 1 for word in words if word in _MONTHS]
    if len(text) > _LONGEST or len(numbers) + len(named) != 3 or len(named) > 1 or ":" in text:
        return UNREADABLE, UNREADABLE
    year_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_first else -1)
    first, second = named + [int(number) for number in numbers]
    one_way = _day(year, first, second)
    other_way = _day(year, second, first)
    if named or year_first:
        return one_way, one_way
    return (other_way, other_way) if "." in text else (one_way, other_way)


def _day(year: str, month: int, day: int) -> int:
    number = int(year) + (2000 if len(year) == 2 else 0)
    try:
        return day_number(dt.date(number, month, day)) if 1900 < number < 2200 else UNREADABLE
    except (ValueError, OverflowError):
        return UNREADABLE
