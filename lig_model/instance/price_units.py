"""From a file's prices to prices per kW or MW for an hour. Currencies are never converted."""

import re
from dataclasses import replace

import numpy as np

from lig_model.errors import InputError
from lig_model.files.dates import DAY, HOUR, WEEK, Integers
from lig_model.files.series import Floats
from lig_model.files.table import Table
from lig_model.files.units import PriceUnit, price_unit

KILOWATTS = {"kW": 1, "MW": 1000}
_PLAUSIBLE = {"kW": (0.002, 2.0), "MW": (0.1, 2000.0)}  # the mean size of a price, in $
_NEAR_DOLLAR = ("$", "EUR", "GBP", "CHF")  # currencies to which those sizes apply
_FIRST_MONDAY = 4 * DAY  # 1970-01-05
_UNIT_COLUMNS = (("unit", "units", "price unit", "uom", "einheit", "单位"), ("currency", "währung"))


def repeated_blocks(starts: Integers, ends: Integers, prices: Floats) -> Integers:
    """For rows in order of time, the length of the block whose price each repeats; else 0.

    Europe's reserves have been sold by the week, by the day and by four hours, and SMARD repeats
    a block's price in each of its rows. Such a price changes only at the edges of those blocks.
    """
    changes = np.flatnonzero(np.diff(prices)) + 1
    first = np.append(0, changes)
    last = np.append(changes, len(prices)) - 1
    run_length = ends[last] - starts[first]
    blocks = np.zeros(len(first), dtype=np.int64)
    for block, least in ((4 * HOUR, HOUR), (DAY, DAY - HOUR), (WEEK, DAY)):
        on_edge = (starts[changes] - _FIRST_MONDAY) % block == 0
        # The file's own two ends may cut a block short.
        fits = np.append(True, on_edge) & np.append(on_edge, True) & (run_length > least)
        blocks[fits] = block
    if len(blocks) > 1 and blocks[0] and blocks[-1]:  # what is left of a week can look like a day
        blocks[[0, -1]] = np.maximum(blocks[[0, -1]], blocks[[1, -2]])
    by_row = np.repeat(blocks, last - first + 1)
    convincing = (by_row > 0).mean() > 0.9 if len(changes) else run_length[0] >= WEEK
    return by_row * convincing


def converted(
    table: Table, column: int, prices: Floats, lengths: Integers, given: str | None, per: str
) -> tuple[Floats, str]:
    """The prices `per` kW or MW for an hour, and the unit that they were taken to have.

    `lengths` has two rows: the lengths of the prices' own intervals, and their `repeated_blocks`.
    """
    name = table.header[column]
    unit = price_unit(_stated(table, column))
    if given is not None:
        stated = unit
        unit = price_unit(str(given))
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
        fix = f"Give the instance's other costs in {currency} too, or convert the file."
        table.note(f"its prices are in {currency}, and were not converted to $. {fix}")

    money = currency if unit.parts == 1 else f"{1 / unit.parts:g} {currency}"
    hours, span = _hours_paid_for(table, unit, prices, lengths, per)
    if given is None and _size(unit, per) != 1:
        table.note(f"converted {name!r} to {currency} per {per}h.")
    prices = prices * _size(unit, per) / hours

    low, high = _PLAUSIBLE[per]
    size = float(np.abs(prices).mean())
    if currency in _NEAR_DOLLAR and size and not low <= size <= high:
        table.note(
            f"a mean price of {size:.4g} {currency}/{per}h is implausible. "
            "If the file has another unit, such as $/MWh, ct/kWh or $/MW/week, give it with `unit`."
        )
    assumed = "" if unit.kilowatts else " (assumed)"
    return prices, f"{money}/{_power(unit, per)}{span}{assumed}"


def _hours_paid_for(
    table: Table, unit: PriceUnit, prices: Floats, lengths: Integers, per: str
) -> tuple[Floats | float, str]:
    """The hours that each price pays for, and those in words."""
    steps, blocks = lengths
    shown = f"{unit.currency or '$'}/{_power(unit, per)}"
    if unit.hours:
        return unit.hours, "h" if unit.hours == 1 else f" for {unit.hours:g} h"
    if unit.per_block:
        return steps / HOUR, " for a row's whole interval"
    is_capacity = per == "MW"
    may_be_block = unit.kilowatts is not None and unit.currency not in (None, "$")
    if may_be_block and is_capacity:  # American markets always quote an hourly rate
        steps = np.maximum(steps, blocks)
    if unit.kilowatts is not None and (steps > HOUR).mean() > 0.9:
        sizes = " or ".join(f"{step / HOUR:g}" for step in np.unique(steps)[-3:])
        table.note(
            f"its prices are in {shown} for blocks of {sizes} hours, so each was spread over its "
            f"block. If they are per hour, set `unit` to {shown}/h."
        )
        return steps / HOUR, " for a whole block"
    if may_be_block and is_capacity and not np.ptp(prices):
        fix = f"If it is for a week or a day, set `unit` to {shown}/week or {shown}/day."
        table.note(f"its one price in {shown} was read as per hour. {fix}")
    elif (may_be_block and (steps != HOUR).any()) or (is_capacity and (steps >= DAY).all()):
        fix = f"If each price is for its row's whole interval, set `unit` to {shown}/block."
        table.note(f"{shown} was read as per hour. {fix}")
    return 1.0, "h"


def _power(unit: PriceUnit, per: str) -> str:
    return {None: per, 1: "kW", 1e3: "MW", 1e6: "GW"}[unit.kilowatts]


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
    in_title = set(re.findall(r"(?i)\S+\s?(?:/|\bper )\s?[kmg]w\S*", table.title))
    if len(in_title) == 1 and not price_unit(own_words).kilowatts:  # as in "Prices in ct/kWh"
        return f"{own_words} ; {in_title.pop()}"
    return own_words
