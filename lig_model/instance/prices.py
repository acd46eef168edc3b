"""A market's prices, as a price for each period of the day."""

import re

import numpy as np
import pandas as pd

from lig_model.errors import one_of
from lig_model.files import series
from lig_model.files.dates import DAY, Integers
from lig_model.files.profile import Profile
from lig_model.files.sheets import key_of
from lig_model.files.table import Table, TableLike
from lig_model.files.times import TIME_COLUMNS, read_times

_PRICE_COLUMNS = (
    *("reg_ccp", "rmccp"),  # PJM
    *("regulation capability clearing price", "capability clearing price"),  # gridstatus
    *("nyca regulation capacity", "regulation capacity"),  # NYISO, and gridstatus's copy of it
    *("regulation price", "capacity price", "price", "价格"),
)
_KILOWATTS = {"kW": 1, "MW": 1000}
_SERVICE_COLUMNS = ("service", "ancillary service")


def read_prices(
    source: TableLike,
    *,
    date: series.DateLike = None,
    periods: int = 24,
    per: str = "MW",
    column: str | None = None,
    time_column: str | None = None,
    sheet: str | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> Profile:
    """Each period's mean price, over one date, a range, or all days. See docs/data.md.

    Prices are in $ `per` "MW" or "kW" for an hour, and are converted if the header says the other.
    """
    one_of("unit for `per`", per, _KILOWATTS)
    series.check_periods(periods)
    wanted = series.date_range(date)
    known = (*_PRICE_COLUMNS, *TIME_COLUMNS, *_SERVICE_COLUMNS, column, time_column)
    table = Table(source, known, sheet=sheet, decimal=decimal)
    fix = "If one of them holds the price, name it with `column`."
    price_column = table.require("price", _PRICE_COLUMNS, column, fix)
    if (service := table.find(_SERVICE_COLUMNS)) is not None:
        codes, names = pd.factorize(table.texts(service))
        other = np.array([key_of(name) not in ("reg", "regulation") for name in names])
        table.leave_out(other[codes], "is for a service other than REG")
    table.leave_out(np.isnan(table.numbers(price_column)), "has no price")

    times = read_times(table, time_column, dayfirst, timezone)
    rows = np.arange(len(table))[series.on_dates(table, times.local // DAY, times.dated, wanted)]
    prices = table.numbers(price_column)[rows] * _conversion(table, price_column, per)
    times, prices, _ = series.without_repeats(table, times[rows], prices, rows, "price")
    by_period = _time_weighted(table, times.local, prices, periods)
    profile = series.over_days(table, times, by_period, periods, lambda days: days.mean())
    return Profile(profile, series.source_of(table, times.local // DAY, times.dated))


def _conversion(table: Table, column: int, per: str) -> float:
    stated = re.search(r"(?:/|per)\s*([km])w(?:h|hr)?\b", table.header[column], re.IGNORECASE)
    unit = {"k": "kW", "m": "MW"}[stated[1].lower()] if stated else per
    if unit != per:
        table.note(f"converted {table.header[column]!r} to $ per {per}h.")
    return _KILOWATTS[per] / _KILOWATTS[unit]


def _time_weighted(table: Table, start: Integers, prices: series.Floats, periods: int) -> pd.Series:
    """The mean price in each period of each day. A price holds for its day's usual step."""
    distinct, which = np.unique(start, return_inverse=True)
    usual = series.typical_step(distinct) or DAY // periods
    by_day = np.split(distinct, np.flatnonzero(np.diff(distinct // DAY)) + 1)
    steps = [series.typical_step(day) if len(day) > 2 else usual for day in by_day]
    end = distinct + np.repeat(np.array(steps), [len(day) for day in by_day])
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
