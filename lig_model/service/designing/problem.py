"""What a design with a hub must meet, and what it costs.

A design has n stations, orders of Q, S = r + Q batteries at each station, and H at the hub, which
are k = ⌊H/Q⌋ whole orders. Its bid in each period counts on all batteries but those that it allows
to be on the road. Let B be their mean over the periods, weighted by what power earns in each. Then

    cost = the terms of (n, Q) + c ρs (S + H/n) − e ρs (λS S + λC (H − B)/n),

where c is the price of a battery, and e is what a kW earns, or 0 without regulation. For one pair
(n, Q), this is linear in S and in H, and does not fall as B rises.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lig_model.equations.cost_terms import unit_price
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.formulas.bids import power
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district_costs import district_costs, power_earnings


class CountRange(NamedTuple):
    """A whole number is known to lie from `least` to `most`. Each may be an array over pairs."""

    least: Value
    most: Value


@dataclass(frozen=True)
class DesignProblem:
    """The inputs, the target of each measure, any stocks that are fixed, and a station's slots."""

    p: Inputs
    demand: GammaDemand
    targets: Mapping[str, float]
    station_stock: int | None
    hub_stock: int | None
    slots: float = math.inf

    @property
    def regulation(self) -> bool:
        return "power_shortfall" in self.targets

    @property
    def counts_drivers(self) -> bool:
        """Whether the stations' target is a share of drivers, and not of cycles."""
        return "stockout" in self.targets

    @property
    def station_measure(self) -> str:
        return "stockout" if self.counts_drivers else "cycle_stockout"

    @property
    def station_target(self) -> float:
        return self.targets[self.station_measure]

    @cached_property
    def earning_rate(self) -> float:
        """e: what a kW that is on hand all day earns, in $ per hour."""
        return float(power_earnings(self.p).sum()) if self.regulation else 0.0

    @cached_property
    def earning_weights(self) -> Array:
        """Each period's share of e."""
        return power_earnings(self.p) / (self.earning_rate or 1)

    @property
    def station_stock_pays(self) -> bool:
        """Whether the cost falls as S rises: e λS > c."""
        return bool(self.earning_rate * self.p.onsite_power > unit_price(self.p, "batteries"))

    @property
    def hub_stock_pays(self) -> bool:
        """Whether the cost falls as H rises: e λC > c."""
        return bool(self.earning_rate * self.p.hub_power > unit_price(self.p, "batteries"))

    def cost(
        self,
        stations: Value,
        quantity: Value,
        station_stock: Value,
        hub_stock: Value,
        on_road: Value,
    ) -> Value:
        """The cost density at n, Q, S, H and B."""
        costs = district_costs(self.p, stations, quantity, station_stock, hub_stock)
        firm_power = power(self.p, stations, station_stock, hub_stock - on_road)
        return sum(costs.values()) - self.earning_rate * firm_power

    def least_cost(
        self,
        stations: Value,
        quantity: Value,
        reorder_point: CountRange,
        orders: CountRange,
        least_on_road: Value,
    ) -> Array:
        """The least cost with r and k in these ranges, and B at least `least_on_road`.

        The cost is linear in each stock, so it is least at the top of the range if that stock pays,
        and otherwise at the bottom. The cost is inf if a fixed stock, or the slots, lie below it.
        """
        station_stock = _cheapest_end(reorder_point, self.station_stock_pays) + quantity
        station_stock = np.minimum(station_stock, self.slots)
        hub_stock = _cheapest_end(orders, self.hub_stock_pays) * quantity
        feasible = reorder_point.least + quantity <= self.slots
        if self.station_stock is not None:
            station_stock = self.station_stock
            feasible = feasible & (station_stock >= reorder_point.least + quantity)
        if self.hub_stock is not None:
            hub_stock = self.hub_stock
            feasible = feasible & (hub_stock >= orders.least * quantity)
        cost = self.cost(stations, quantity, station_stock, hub_stock, least_on_road)
        return np.where(feasible, cost, np.inf)


def _cheapest_end(counts: CountRange, pays: bool) -> Value:
    return np.maximum(counts.least, counts.most) if pays else counts.least
