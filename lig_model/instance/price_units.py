"""From a file's prices to prices per kW or MW for an hour. Currencies are never converted."""

import re
from dataclasses import replace

import numpy as np

from lig_model.errors import InputError
from lig_model.files.dates import HOUR, Integers
from lig_model.files.series import Floats
from lig_model.files.table import Table
from lig_model.files.units import PriceUnit, price_unit

KILOWATTS = {"kW": 1, "MW": 1000}
_PLAUSIBLE = {"kW": (0.002, 2.0), "MW": (0.1, 2000.0)}  # the mean size of a price, in $
_UNIT_COLUMNS = (("unit", "units", "price unit", "uom", "einheit", "单位"), ("currency", "währung"))


def converted(
    table: Table, column: int, prices: Floats, steps: Integers, given: str | None, per: str
) -> tuple[Floats, str]:
    """The prices `per` kW or MW for an hour, and the unit that they were taken to have."""
    name, unit = table.header[column], price_unit(_stated(table, column))
    if given is not None:
        stated, unit = unit, price_unit(str(given))
        if unit.kilowatts is None:
            raise InputError(
                f"`unit` is {given!r}, which names no kW or MW. "
                "Write it like $/MWh, ct/kWh, EUR/MW/h or EUR/MW/block."
            )
        if stated.kilowatts and _size(stated, per) != _size(unit, per):
            table.note(f"{name!r} states another unit than {given}, which is used.")
        unit = replace(unit, currency=unit.currency or stated.currency)
    currency = unit.currency or "$"
    if currency != "$":
        table.note(
            f"its prices are in {currency}, and were not converted to $. "
            f"Give the instance's other costs in {currency} too, or convert the file."
        )

    power = {1: "kW", 1e3: "MW", 1e6: "GW"}[unit.kilowatts or KILOWATTS[per]]
    money = currency if unit.parts == 1 else f"{1 / unit.parts:g} {currency}"
    hours: Floats | float = unit.hours or 1.0
    span = "h" if hours == 1 else f" for {hours:g} h"
    no_time = unit.kilowatts is not None and unit.hours is None
    if unit.per_block or (no_time and (steps > HOUR).all()):
        hours, span = steps / HOUR, " for a row's whole interval"
        if not unit.per_block:
            table.note(
                f"its prices are per {power} for blocks of {steps.max() / HOUR:g} hours, so each "
                "was spread over its block. If they are per hour, "
                f"set `unit` to {currency}/{power}/h."
            )
    elif no_time and currency != "$" and (steps != HOUR).any():  # US markets quote hourly rates so
        table.note(
            f"{currency}/{power} was read as per hour. If each price is for its row's whole "
            f"interval, set `unit` to {currency}/{power}/block."
        )
    if given is None and _size(unit, per) != 1:
        table.note(f"converted {name!r} to {currency} per {per}h.")
    prices = prices * _size(unit, per) / hours

    (low, high), size = _PLAUSIBLE[per], float(np.abs(prices).mean())
    if currency == "$" and size and not low <= size <= high:
        table.note(
            f"a mean price of {size:.4g} $/{per}h is implausible. "
            "If the file has another unit, such as $/MWh, $/kWh or ct/kWh, give it with `unit`."
        )
    assumed = "" if unit.kilowatts else " (assumed)"
    return prices, f"{money}/{power}{span}{assumed}"


def _size(unit: PriceUnit, per: str) -> float:
    return KILOWATTS[per] / (unit.kilowatts or KILOWATTS[per]) / unit.parts


def _stated(table: Table, column: int) -> str:
    """All that the file says of the unit: in the header, under it, in the cells, or in a column."""
    cells = table.peek(column)
    signs = {c for cell in cells.iloc[:50] if isinstance(cell, str) for c in cell if c in "€£¥"}
    texts = [table.header[column], table.units[column], *signs]
    for names in _UNIT_COLUMNS:
        if (own := table.find(names)) is not None:
            found = [text for text in dict.fromkeys(table.texts(own)) if text]
            if len(set(map(price_unit, found))) > 1:
                raise table.error(
                    f"its rows differ in {table.header[own]}: {table.values_of(own)}. "
                    "Choose one with `where`."
                )
            texts += found[:1]
    own_words = " ; ".join(texts)
    return (
        own_words if price_unit(own_words).kilowatts else f"{own_words} ; {_unit_in(table.title)}"
    )


def _unit_in(title: str) -> str:
    """The unit in a title such as "Prices in ct/kWh", if it has just one."""
    found = set(re.findall(r"(?i)\S+\s?(?:/|\bper )\s?[kmg]w\S*", title))
    return found.pop() if len(found) == 1 else ""
