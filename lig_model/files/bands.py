"""Bands of the day as people type them in a tariff: 23:00-7:00, "7am to 10am, 4-9 pm"."""

import re
import unicodedata
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.files.cells import as_text, says
from lig_model.files.dates import DAY, HOUR, MINUTE, Integers
from lig_model.files.options import SeriesOptions
from lig_model.files.profile import clock
from lig_model.files.table import Table
from lig_model.files.time_columns import has_dates, stated_interval

Band = tuple[int, int]  # its start and its end, in milliseconds from midnight

_CLOCK = re.compile(
    r"(?:次日)?(?P<hour>\d\d?)(?:[:.h时点]?(?P<minute>[0-5]\d)分?(?::(?P<second>[0-5]\d)[.0]*)?)?"
    r"(?:h|hrs?|hours|uhr|时|点)?(?:(?P<half>[ap])\.?m\.?)?"
)
_TWELVE_HOUR = re.compile(r"\s*([1-9]|1[0-2])(?!\d)")  # 4 or 4:30, but not 04:30 or 16:30
_BETWEEN_BANDS = re.compile(r"\s*(?:[,;、/&+和及\n]|\b(?:and|und|et)\b)\s*|(?<=:\d\d) +(?=\d)")
_WITHIN_BAND = re.compile(r"[-–—−~〜至到à]+|to|until|bis")
_THE_REST = re.compile(r"(?i)(all )?(other|remaining)( times| hours)?|其[余他]时[段间]")
_IN_FIGURES = (  # words for times of day, and the same in figures
    (r"all day|全天", "0-24"),
    (r"点半", ":30"),
    (r"(?<=\d)([ap])\b(?!\.m)", r"\1m"),
    (r"(12(:00)? ?)?midnight|(晚上|凌晨)12(点|:00)", "12am"),
    (r"(12(:00)? ?)?noon|上午12(点|:00)", "12pm"),
    (r"(?:凌晨|早上|上午)([\d:点时分]+)", r"\1am"),
    (r"(?:下午|晚上)([\d:点时分]+)", r"\1pm"),
    (r"中午", ""),
)
_OTHER_RANGES = {"month", "months", "monat", "season", "day", "days", "weekday", "tier", "月", "季"}
_MOST_ROWS = 10_000  # a table with more is a series, and no tariff that someone typed
_MOST_STARTS = 12  # with more uneven starts than this, and no ends, rows are more likely missing


def read_bands(
    table: Table, options: SeriesOptions
) -> tuple[NDArray[np.intp], Integers, Integers] | None:
    """The row, start and length of each piece of the day; None if the table is not one of bands.

    The day is cut at every band's edge, so that bands which overlap give pieces with one start.
    """
    if len(table) > _MOST_ROWS or options.date_column or options.interval or has_dates(table):
        return None
    seasons = [k for k in table.unused() if says(table.header[k], _OTHER_RANGES)]
    free = [k for k in table.unused() if k not in seasons]
    named = None if options.time_column is None else table.find([options.time_column])
    columns = free if options.time_column is None else [k for k in table.unused() if k == named]
    by_row = _from_ranges(table, columns) or _from_edges(table, columns, free)
    if by_row is None:
        return None
    rows = np.repeat(np.arange(len(table)), [len(bands) for bands in by_row])
    start, end = np.array([band for bands in by_row for band in bands]).reshape(-1, 2).T % DAY
    start -= MINUTE * ((start % HOUR == MINUTE) & np.isin(start - MINUTE, end))  # 7:01, after 7:00
    end = _exclusive(table, start, end)
    length = (end - start - 1) % DAY + 1  # a band that ends where it starts lasts all day
    edges = np.unique([0, *start, *end, DAY]).astype(np.int64)
    covers = (edges[:-1] - start[:, None]) % DAY < length[:, None]
    uncovered = ~covers.any(axis=0)
    for row in (k for k, bands in enumerate(by_row) if not bands):  # "all other times"
        rows = np.append(rows, row)
        covers = np.vstack([covers, uncovered if uncovered.any() else ~uncovered])
    if not (covered := covers.any(axis=0)).all():
        opens, closes = (clock(x // MINUTE, 1440) for x in edges[covered.argmin() :][:2])
        raise table.error(f"it has no data for {opens} to {closes}. Add a band, or widen one.")
    for k in seasons:
        if table.peek(k).nunique() > 1:
            table.note(f"its bands differ in {table.label(k)}, but each is used for every day.")
    band, piece = covers.nonzero()
    return rows[band], edges[piece], np.diff(edges)[piece]


def bands_in(text: str) -> list[Band] | None:
    """The bands that a cell lists; None if it holds anything else."""
    bands = []
    text = re.sub(r"^\D*\((.*)\)$", r"\1", _plain(text))  # as in "Peak (7:00-23:00)"
    for part in filter(None, _BETWEEN_BANDS.split(text)):
        ends = _WITHIN_BAND.split(part.removeprefix("from"))
        if len(ends) != 2:
            return None
        start, end = map(_time_of_day, ends)
        if start is None or end is None:
            return None
        # Where one end alone has am or pm, the other is the nearest time with its number.
        if "m" in ends[1] and "m" not in ends[0] and HOUR <= start < 13 * HOUR:
            start = end - (end - start - 1) % (12 * HOUR) - 1
        elif "m" in ends[0] and "m" not in ends[1] and _TWELVE_HOUR.match(ends[1]):
            end = start + (end - start - 1) % (12 * HOUR) + 1
        bands.append((start % DAY, end))
    return bands or None


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().strip()
    for words, figures in _IN_FIGURES:
        text = re.sub(words, figures, text)
    return text


def _time_of_day(text: str) -> int | None:
    if not (found := _CLOCK.fullmatch(re.sub(r"\s", "", text))):
        return None
    hour = int(found["hour"])
    if hour > (12 if found["half"] else 24):
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    minute = int(found["minute"] or 0) + (found["second"] == "59")  # 6:59:59 stands for 7:00
    return hour * HOUR + minute * MINUTE


def _texts(table: Table, column: int) -> list[str]:
    """A column as text. The numbers 7.5 and 7.3 both stand for half past seven."""
    cells = table.peek(column)
    if cells.dtype.kind == "f":
        is_quarter = cells % 0.25 == 0
        return [f"{x:.2f}" for x in cells.mask(is_quarter, cells // 1 + cells % 1 * 0.6)]
    return ["" if pd.isna(cell) else as_text(cell).strip() for cell in cells.tolist()]


def _from_ranges(table: Table, columns: list[int]) -> list[list[Band]] | None:
    """Each row's bands, from a column of ranges. The row for all other times has none."""
    found = {}
    for k in columns:
        texts = _texts(table, k)
        cells = [[] if _THE_REST.fullmatch(text) else bands_in(text) for text in texts]
        filled = list(compress(cells, texts))
        are_bands = any(filled) and 2 * filled.count(None) <= len(filled)
        if are_bands or ([] in cells and re.search(r"(?i)\d(:\d|\s?[ap]\.?m|点)", str(texts))):
            found[k] = cells
    if not found:
        return None
    column = table.only(list(found), "time", "time_column", ", or join a row's bands in one cell")
    why = "which is no band of the day. Write it like 23:00-7:00, or 7am-10am, 4pm-9pm."
    table.refuse(np.array([bands is None for bands in found[column]]), column, why)
    table.column(column)
    early = HOUR * says(table.header[column], {"ending", "he"})  # the hour ending 8 starts at 7:00
    return [[(start - early, end) for start, end in bands or []] for bands in found[column]]


def _from_edges(table: Table, columns: list[int], free: list[int]) -> list[list[Band]] | None:
    """Each row's band, from columns of starts and ends, or from a few uneven starts alone."""
    read = {k: [_time_of_day(_plain(text)) for text in _texts(table, k)] for k in free}
    clocks = {k: [time or 0 for time in times] for k, times in read.items() if None not in times}
    side = {k: stated_interval(table.header[k]) for k in clocks}
    firsts = [k for k in columns if side.get(k) == "start"]
    lasts = [k for k in clocks if side[k] == "end"]
    if not firsts:
        firsts = [k for k in columns if side.get(k, "") is None and ":" in _texts(table, k)[0]]
    if len(firsts) != 1 or len(lasts) > 1:
        return None
    starts = clocks[firsts[0]]
    if lasts:
        ends = clocks[lasts[0]]
    else:
        order = sorted(set(starts))
        gaps = np.diff(order)
        if not (0 < len(gaps) < _MOST_STARTS and np.median(gaps) > HOUR):
            return None
        if len(gaps) > 1 and not np.ptp(gaps):
            return None  # even blocks, of which the last may be missing
        table.note("it gives no ends, so each band lasts until the next one starts.")
        ends = [order[(order.index(start) + 1) % len(order)] for start in starts]
    for k in (*firsts, *lasts):
        table.column(k)
    return [[band] for band in zip(starts, ends, strict=True)]


def _exclusive(table: Table, start: Integers, end: Integers) -> Integers:
    """The instants at which bands end, where a table gives their last minute or their last hour."""
    if len(end) > 1 and np.isin((end + HOUR) % DAY, start).all() and not np.isin(end, start).all():
        table.note("each band is taken to include the hour that it ends with.")
        return (end + HOUR) % DAY
    last_minute = np.isin((end + MINUTE) % DAY, start) & ~np.isin(end, start)
    return (end + MINUTE * last_minute) % DAY
