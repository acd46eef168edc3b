"""A market's prices, as a price for each period of the day."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lig_model.checks import check_number, one_of
from lig_model.files import dates, intervals, series
from lig_model.files.bands import read_bands
from lig_model.files.cells import says
from lig_model.files.dates import DAY, Integers
from lig_model.files.options import SeriesOptions, takes
from lig_model.files.profile import Profile
from lig_model.files.repeats import without_repeats
from lig_model.files.series import DateRange, Floats
from lig_model.files.table import Table, TableLike
from lig_model.files.time_columns import TIME_COLUMNS, has_dates
from lig_model.files.times import Times, read_times
from lig_model.files.units import price_unit
from lig_model.instance.price_units import KILOWATTS, converted, repeated_blocks

_PRICE_COLUMNS = (
    *("reg_ccp", "rmccp"),  # PJM
    *("regulation capability clearing price", "capability clearing price"),  # gridstatus
    *("nyca regulation capacity", "regulation capacity"),  # NYISO, and gridstatus's copy of it
    *("regulation price", "capacity price", "price", "价格", "电价"),
)
_PRICE_WORDS = {"price", "preis", "prix", "precio", "rate", "tariff", "cost", "mcpc", "价"}
_FEWEST_HOURS = 23  # columns in a table with a column for each hour: those of the shortest day
_HOUR_HEADER = re.compile(rf"{dates.NUMBERED_HOUR.pattern}|\d?\d:\d\d(:00)?")
_ZEROS_BY_CHANCE = 6 * dates.HOUR  # a file may end in real prices of zero for about this long
_SERVICE_COLUMNS = ("service", "service type", "ancillary service")


@takes(SeriesOptions)
def read_prices(
    source: TableLike,
    *,
    periods: int = 24,
    per: str = "MW",
    unit: str | None = None,
    **reading: Any,
) -> Profile:
    """Each period's mean price, over one date, a range, or all days.

    The result is `per` "MW" or "kW" for an hour. `unit` is the file's own, such as "ct/kWh".
    """
    one_of("unit for `per`", per, KILOWATTS)
    check_number("`periods`", periods, 1, whole=True, most=1440)
    options = SeriesOptions(**reading)
    wanted = series.date_range(options.date)
    known = (*_PRICE_COLUMNS, *TIME_COLUMNS, *_SERVICE_COLUMNS, *options.columns)
    table = Table(source, options, known, fill_merged=True)
    price_column = _price_column(table, options)
    _keep_regulation(table, required=options.column is None)
    table.take_unit_in_cells(price_column)
    table.leave_out(np.isnan(table.numbers(price_column)), "has no price")

    if bands := read_bands(table, options):
        rows, starts, lengths = bands
        times = Times(starts, None, dated=False, length=lengths)
    else:
        rows = np.arange(len(table))
        times = read_times(table, options, of_intervals=True)
    prices = table.numbers(price_column)[rows]
    # How long a price lasts is judged from the whole file, before any dates are chosen.
    starts, example, instant = np.unique(times.local, return_index=True, return_inverse=True)
    distinct = times[example]
    lengths, ends = intervals.extents(starts, distinct.offset, distinct.length, DAY // periods)
    if not times.dated:  # the last price ends where the first one starts again
        ends = ends.clip(max=starts[0] + DAY)
    blocks = repeated_blocks(starts, ends, prices[example])

    chosen = _on_dates(table, times, ends[instant], prices, wanted)
    times, prices, _ = without_repeats(table, times[chosen], prices[chosen], rows[chosen], "price")
    instant = starts.searchsorted(times.local)
    lengths = np.array([lengths[instant], blocks[instant]])
    prices, read_as = converted(table, price_column, prices, lengths, unit, per)
    spans = np.array([times.local, ends[instant]])
    if wanted:
        spans = spans.clip(wanted[0] * DAY, (wanted[1] + 1) * DAY)
    by_period = _time_weighted(table, spans, prices, periods, times.dated)
    profile = series.over_days(table, times, by_period, periods)
    series.say_read(table, times, f"in {read_as}", stepped=not bands)
    return profile


def _price_column(table: Table, options: SeriesOptions) -> int:
    """The column that is named, or has a usual name, or is the only one that speaks of a price."""
    if options.column is None and table.find(_PRICE_COLUMNS) is None:
        if _stack_hours(table):
            return table.header.index("price")
        priced = [k for k in table.unused() if _may_be_price(table, k)]
        if len(priced) == 1:
            return priced[0]
    return table.require("price", _PRICE_COLUMNS, options.column, "column", ", if one has it")


def _may_be_price(table: Table, column: int) -> bool:
    name = table.header[column]
    unit = price_unit(name)
    says_so = says(name, _PRICE_WORDS) or "preis" in name or (unit.currency and unit.kilowatts)
    starts = table.peek(column)[:50].astype(str).str.match(r"\W{0,2}\d[\d.,]*\D*$")
    return bool(says_so and starts.any())


def _stack_hours(table: Table) -> bool:
    """Give each hour a row, if the table has a column for each, as MISO's has."""
    hours = [k for k, name in enumerate(table.header) if _HOUR_HEADER.fullmatch(name)]
    if len(hours) < _FEWEST_HOURS:
        return False
    name = "Hour Ending" if says(table.header[hours[0]], {"he"}) else "hour"
    again = [table.peek(k).astype(str).str.strip() == table.header[k] for k in hours]
    table.leave_out(np.all(again, axis=0), "repeats the header")  # MISO's report has two tables
    zone = re.search(r" \([A-Z]{2,3}T\)", table.title)
    table.stack(hours, name + (zone[0] if zone else ""), "price")
    in_title = set(re.findall(r"\b\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b", table.title))
    if len(in_title) == 1 and not has_dates(table):
        table.add_column("date in the title", in_title.pop())
    return True


def _on_dates(
    table: Table, times: Times, ends: Integers, prices: Floats, wanted: DateRange
) -> Integers:
    """The positions of the prices that hold on the `wanted` dates, and have been published."""
    days = times.local // DAY
    if wanted:  # a block may start before the first date, and reach into it
        days = np.where(ends > wanted[0] * DAY, np.maximum(days, wanted[0]), days)
    chosen = series.on_dates(table, days, times.dated, wanted)
    priced_days = np.unique(days[prices != 0])
    zero_days = np.setdiff1d(days[chosen], priced_days)
    if not times.dated:
        return chosen
    if len(priced_days) and priced_days[-1] in days[chosen]:
        last_price_ends = ends[prices != 0].max()
        if ends[days == priced_days[-1]].max() - last_price_ends > _ZEROS_BY_CHANCE:
            table.note(
                f"every price is zero from {pd.Timestamp(last_price_ends, unit='ms')}. Those of "
                "that day count. If they were not yet published, choose other days with `date`."
            )
    if np.isin(days[chosen], priced_days).any() and days[chosen].max() > priced_days[-1]:
        unpublished = days[chosen] > priced_days[-1]
        table.left_out += int(unpublished.sum())
        table.note(
            f"left out {series.list_days(days[chosen][unpublished])}: the file ends in days of "
            "zeros, which are taken for prices that were not yet published."
        )
        chosen = chosen[~unpublished]
        zero_days = zero_days[zero_days < priced_days[-1]]
    if len(zero_days):
        fix = "If those prices are missing, delete their rows or choose other days with `date`."
        table.note(f"every price is zero on {series.list_days(zero_days)}, and counts so. {fix}")
    return chosen


def _keep_regulation(table: Table, required: bool) -> None:
    """Leave out other services' rows, unless `where` has chosen the service."""
    if (service := table.find(_SERVICE_COLUMNS)) is None:
        return
    codes, names = pd.factorize(table.texts(service))
    other = np.array([not says(name, {"reg", "regulation"}) for name in names])
    if not other.all():
        table.leave_out(other[codes], "is for a service other than REG")
    elif required and not (table.picked and len(names) == 1):
        raise table.error(
            f"every row is for a service other than REG: {table.values_of(service)}. "
            "To use one of those, choose it with `where`."
        )


def _time_weighted(
    table: Table, spans: Integers, prices: Floats, periods: int, dated: bool
) -> pd.Series:
    """The mean price in each period of each day. `spans` has each price's start and its end."""
    start, end = spans
    first = series.period_of(start, periods)
    counts = series.period_of(end - 1, periods) - first + 1
    row = np.repeat(np.arange(len(start)), counts)
    period = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    opens = np.maximum(start[row] * periods, period * DAY)
    share = (np.minimum(end[row] * periods, (period + 1) * DAY) - opens) / DAY
    period = period if dated else period % periods  # with no dates, the day wraps round
    sums = pd.DataFrame({"share": share, "paid": share * prices[row]}).groupby(period).sum()
    if len(partial := sums.index[sums["share"] < 0.99]):
        table.note(
            f"prices cover only a part of {len(partial)} period(s), on "
            f"{series.list_days(partial.to_numpy() // periods)}. Each takes that part's mean."
        )
    return sums["paid"] / sums["share"]
