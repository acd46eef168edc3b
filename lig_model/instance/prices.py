"""A market's prices, as a price for each period of the day."""

from typing import Any

import numpy as np
import pandas as pd

from lig_model.checks import one_of
from lig_model.files import intervals, series
from lig_model.files.dates import DAY, Integers
from lig_model.files.options import SeriesOptions, takes
from lig_model.files.profile import Profile
from lig_model.files.table import Table, TableLike
from lig_model.files.time_columns import TIME_COLUMNS, says
from lig_model.files.times import read_times
from lig_model.instance.price_units import KILOWATTS, converted

_PRICE_COLUMNS = (
    *("reg_ccp", "rmccp"),  # PJM
    *("regulation capability clearing price", "capability clearing price"),  # gridstatus
    *("nyca regulation capacity", "regulation capacity"),  # NYISO, and gridstatus's copy of it
    *("regulation price", "capacity price", "price", "价格"),
)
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
    series.check_periods(periods)
    options = SeriesOptions(**reading)
    wanted = series.date_range(options.date)
    known = (*_PRICE_COLUMNS, *TIME_COLUMNS, *_SERVICE_COLUMNS, *options.columns)
    table = Table(source, known, sheet=options.sheet, decimal=options.decimal, where=options.where)
    fix = "If one of them holds the price, name it with `column`."
    price_column = table.require("price", _PRICE_COLUMNS, options.column, fix)
    _keep_regulation(table, required=options.column is None)
    table.leave_out(np.isnan(table.numbers(price_column)), "has no price")

    times = read_times(table, options, of_intervals=True)
    rows = np.arange(len(table))[series.on_dates(table, times.local // DAY, times.dated, wanted)]
    prices = table.numbers(price_column)[rows]
    times, prices, _ = series.without_repeats(table, times[rows], prices, rows, "price")
    distinct, which = np.unique(times.local, return_inverse=True)
    steps = intervals.daily_steps(distinct, intervals.typical_step(distinct) or DAY // periods)
    prices, read_as = converted(table, price_column, prices, steps[which], unit, per)
    by_period = _time_weighted(table, times.local, steps, prices, periods)
    profile = series.over_days(table, times, by_period, periods, lambda days: days.mean())
    series.say_read(table, times, f"in {read_as}")
    return Profile(profile, series.source_of(table, times.local // DAY, times.dated))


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
    table: Table, start: Integers, steps: Integers, prices: series.Floats, periods: int
) -> pd.Series:
    """The mean price in each period of each day. A price holds for its day's usual step."""
    distinct, which = np.unique(start, return_inverse=True)
    end = distinct + steps
    end = np.minimum(end, np.append(distinct[1:], end[-1]))
    end = np.minimum(end, (distinct // DAY + 1) * DAY)[which]

    first = series.period_of(start, periods)
    spans = series.period_of(end - 1, periods) - first + 1
    row = np.repeat(np.arange(len(start)), spans)
    period = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(spans) - spans, spans)
    opens = np.maximum(start[row] * periods, period * DAY)
    share = (np.minimum(end[row] * periods, (period + 1) * DAY) - opens) / DAY
    sums = pd.DataFrame({"share": share, "paid": share * prices[row]}).groupby(period).sum()
    if len(partial := sums.index[sums["share"] < 0.99]):
        table.note(
            f"prices cover only a part of {len(partial)} period(s), on "
            f"{series.list_days(partial.to_numpy() // periods)}. Each takes that part's mean."
        )
    return sums["paid"] / sums["share"]
