"""Which columns of a table tell the time: by the user's word, by their names, or by their cells."""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from lig_model.files import dates
from lig_model.files.cells import as_text, key_of, says, words_of
from lig_model.files.dates import DAY, UNREADABLE
from lig_model.files.options import SeriesOptions
from lig_model.files.table import Table

PJM_LOCAL = "datetime_beginning_ept"
PJM_UTC = "datetime_beginning_utc"
SPP_UTC = "GMTIntervalEnd"
TIME_COLUMNS = (
    *(PJM_LOCAL, SPP_UTC, "interval start", "time stamp", "datetime", "start time", "swap time"),
    *("time", "start", "local time", "date", PJM_UTC, "datetime utc", "timestamp utc", "time utc"),
    "时间",
)
HOUR_SPAN = re.compile(r"\D*(\d{1,2})\s*h?\s*[-–_]\s*(\d{1,2})\D*")  # 00-04, or NEGPOS_00_04

_STARTS = {"start", "started", "starting", "begin", "beginning", "from", "von", "beginn", "anfang"}
_STARTS |= {"debut", "début", "inicio", "hb", "开始", "起始"}
_ENDS = {"end", "ended", "ending", "stop", "to", "until", "bis", "ende", "fin", "he"}
_ENDS |= {"结束", "截止", "终止"}
_HOURS = {"hour", "hours", "hr", "he", "hb", "stunde", "heure", "hora", "ora", "uur", "小时"}
_PERIODS = {"period", "periodo", "période", "sp", "efa"}
DATES = {"date", "day", "datum", "tag", "jour", "fecha", "data", "dt", "日期"}
_DATE_PARTS = (("year", "jahr", "yyyy", "年"), ("month", "monat", "月"), ("day", "tag", "日"))
_DURATIONS = {"duration", "dauer", "durée", "elapsed", "total", "length", "时长"}
_ACTIVITIES = {"charge", "charging", "connected", "parking", "idle", "dwell", "wait", "waiting"}
_ACTIVITIES |= {"session", "service", "usage", "ladezeit", "standzeit", "充电"}
# These columns say when a row was written, and not what time it is about.
_BOOKKEEPING = re.compile(
    "changed|lastchange|modif|update|publi[sc]|insert|retriev|download|export|ingest|version|creat|^rundate"
    "|geändert|更新|修改|发布|创建"
)
_SAMPLE = 200  # cells from the top of a column, and as many spread over it, show what it holds


class Kind(Enum):
    STAMP = auto()  # a date with a time of day
    DATE = auto()
    CLOCK = auto()  # a time of day alone
    HOUR = auto()  # the number of an hour or a period in its day


_DATED = (Kind.STAMP, Kind.DATE)


@dataclass
class TimeColumns:
    """`time` is a Kind.HOUR if `numbered`. `date` is one column, or the year, month and day.

    `end` holds the same kind of times as `time`, and closes each row's interval. `part` numbers the
    parts of a numbered hour. `other_dates` hold dates that are not used.
    """

    time: int
    date: tuple[int, ...] = ()
    numbered: bool = False
    end: int | None = None
    part: int | None = None
    other_dates: tuple[int, ...] = ()


def stated_interval(header: str) -> str | None:
    """ "start" or "end", if the header says which end of an interval its times mark."""
    glued = re.search(r"(?:interval|hour|period|time|date)(start|begin|end)", key_of(header))
    start = says(header, _STARTS) or bool(glued and glued[1] != "end")
    end = header == "SETTLEMENTDATE"  # AEMO's, whose trading day runs from 04:05 to 04:00
    end = end or says(header, _ENDS) or bool(glued and glued[1] == "end")
    return "start" if start else "end" if end else None


def has_dates(table: Table) -> bool:
    """Whether a column that is not yet used gives a date."""
    whole = any(_kind(table, k) in _DATED for k in _candidates(table))
    return whole or all(table.find(names) is not None for names in _DATE_PARTS)


def choose(table: Table, options: SeriesOptions) -> TimeColumns:
    kinds = [_kind(table, k) for k in range(len(table.header))]
    found = _time_and_date(table, options, kinds)
    others = [k for k in _candidates(table) if k not in (found.time, *found.date)]
    ends = [k for k in others if stated_interval(table.header[k]) == "end"]
    matching = [k for k in ends if kinds[k] is kinds[found.time] and not found.numbered]
    parts = [k for k in others if found.numbered and _is_part_of_hour(table, k)]
    found.end = matching[0] if len(matching) == 1 else None
    found.part = parts[0] if len(parts) == 1 else None
    found.other_dates = tuple(k for k in others if k not in ends and kinds[k] in _DATED)
    return found


def _candidates(table: Table) -> list[int]:
    """The columns that may tell the time, to judge by their names."""
    free = [k for k in table.unused() if not says(table.header[k], _DURATIONS)]
    return [k for k in free if not _BOOKKEEPING.search(key_of(table.header[k]))]


def _is_part_of_hour(table: Table, column: int) -> bool:
    """Whether a column numbers an hour's halves, quarters or twelfths from 1, as ERCOT's does."""
    if not says(table.header[column], {"interval", "quarter", "qh", "viertelstunde"}):
        return False
    numbers = set(table.peek(column).unique())
    return any(numbers == set(range(1, count + 1)) for count in (2, 4, 12))


def _time_and_date(table: Table, options: SeriesOptions, kinds: list[Kind | None]) -> TimeColumns:
    def having(wanted: Kind) -> list[int]:
        return [k for k in _candidates(table) if kinds[k] is wanted]

    date = table.named(options.date_column, "date_column")
    time = table.named(options.time_column, "time_column")
    if time is None:
        time = table.find(TIME_COLUMNS)
        if time is None or time == date:
            found = having(Kind.STAMP) or (having(Kind.DATE) if date is None else [date])
            found = found or having(Kind.CLOCK) or having(Kind.HOUR)
            # A log's row is created when its swap happens, so that time is the last resort.
            created = [k for k in table.unused() if re.search("(?i)creat|创建", table.header[k])]
            found = found or [k for k in created if kinds[k] is Kind.STAMP]
            time = _one_of(table, found, "time")
    if kinds[time] is Kind.DATE and date in (None, time):
        partner = table.header[time]
        # A header such as "Charging Time" times an activity, unless it names one end of it.
        durations = [x for x in table.header if says(x, _ACTIVITIES) and not stated_interval(x)]
        for found in (having(Kind.CLOCK), having(Kind.HOUR), having(Kind.STAMP)):
            found = [k for k in found if table.header[k] not in durations]
            if found and (options.time_column is None or kinds[found[0]] is not Kind.STAMP):
                date = time
                time = _one_of(table, found, "time", partner)
                if kinds[time] is Kind.STAMP and options.date_column is None:
                    return TimeColumns(time)
                break

    numbered = kinds[time] is Kind.HOUR or (kinds[time] is None and _small_numbers(table, time))
    if date is not None:
        return TimeColumns(time, () if date == time else (date,), numbered)
    if kinds[time] is not Kind.CLOCK and not numbered:
        return TimeColumns(time)
    if found := [k for k in having(Kind.DATE) or having(Kind.STAMP) if k != time]:
        date = _one_of(table, found, "date", table.header[time])
        return TimeColumns(time, (date,), numbered)
    parts = [k for names in _DATE_PARTS if (k := table.find(names)) is not None]
    if len(parts) < 3 and (date := table.find(["date", "day", "日期"])) not in (None, time):
        parts = [date]  # its cells are no dates, and the error will name the first
    return TimeColumns(time, tuple(parts) if len(parts) == 3 or date is not None else (), numbered)


def _one_of(table: Table, found: list[int], what: str, partner: str = "") -> int:
    """The one likely column. Its `partner` is the header of the other half of the time."""
    side = stated_interval(partner) or "start"
    for likely in (
        lambda header: stated_interval(header) == side,
        lambda header: stated_interval(header) is None,
        lambda header: not says(header, {"utc", "gmt"}),
        lambda header: key_of(header) in ("date", "day", "日期", "hour", "he"),
    ):
        found = [k for k in found if likely(table.header[k])] or found
    are_copies = all(table.peek(k).equals(table.peek(found[0])) for k in found[1:])
    return table.only(found[:1] if are_copies else found, what, f"{what}_column")


def _kind(table: Table, column: int) -> Kind | None:
    header = table.header[column]
    cells = table.peek(column)
    spread = np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE)).astype(int)
    some = pd.concat([cells.iloc[:_SAMPLE], cells.iloc[spread]]).dropna()
    if some.empty or some.dtype.kind == "b":
        return None
    counted = says(header, _HOURS | _PERIODS)
    if some.dtype.kind in "iuf":
        if counted and _small_numbers(table, column) and len(words_of(header)) <= 3:
            return Kind.HOUR
        if not (says(header, DATES | {"time", "timestamp"}) or key_of(header) in TIME_COLUMNS):
            return None
        local, _, dated = dates.from_numbers(some.to_numpy(dtype=float))
    else:
        texts = [as_text(cell).strip() for cell in some.tolist()]
        if _are_hour_spans(texts) or (counted and all(map(dates.NUMBERED_HOUR.fullmatch, texts))):
            return Kind.HOUR
        written = dates.parse_times(texts, True, False)
        local = written.local
        dated = written.dated
        if (local == UNREADABLE).any():
            local = np.maximum(local, dates.parse_times(texts, False, False).local)
    local = local[local != UNREADABLE]
    if 2 * len(local) <= len(some):
        return None
    if not dated or (local < DAY).all():  # a spreadsheet gives a time of day a date up to 1970
        return Kind.CLOCK
    return Kind.STAMP if (local % DAY).any() else Kind.DATE


def _small_numbers(table: Table, column: int) -> bool:
    cells = table.peek(column)
    return cells.dtype.kind in "iuf" and cells.min() >= 0 and 1 < cells.max() <= 100


def _are_hour_spans(texts: list[str]) -> bool:
    """Whether the texts are spans of hours which, end to end, fill a day."""
    found = [HOUR_SPAN.fullmatch(text) for text in set(texts)]
    spans = sorted({(int(span[1]), int(span[2]) or 24) for span in found if span})
    edges = [0, *(end for _, end in spans)]
    return all(found) and edges == [*(start for start, _ in spans), 24]
