"""What a design with a hub must meet, and what it costs.

A design has n stations, orders of Q, S = r + Q batteries at each station, and H at the hub, which
are k = ⌊H/Q⌋ whole orders. Its bid in period z counts on all of these but the B_z that it allows to
be on the road. So its firm power is F_z = ρs (λS S + λC (H − B_z)/n), and

    cost = the terms of (n, Q) + c ρs (S + H/n) − Σ e_z min(F_z, what the grid connection can use),

where c is the price of a battery, and e_z is what a kW earns, or 0 without the paper's bids. For
one pair (n, Q), the cost is convex in S and H, and does not fall as a B_z rises.

A schedule's buffer stands in for the batteries whose charging is put off. So it is no part of H,
service is that of the other batteries, and the schedule depends on none of n, Q, S and H.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.cost_terms import unit_price
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.limits import least_that_serves
from lig_model.equations.schedule import Schedule
from lig_model.search.schedule import best_schedule, schedule_within_buffer
from lig_model.service.formulas.bids import power, room_for_bids
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district_costs import district_costs
from lig_model.service.formulas.targets import NoDesign

_ROUNDING = 1e-8  # of the linear program, relative to a load or a buffer


def served_schedule(p: Inputs, centralized: bool, most_buffer: float = math.inf) -> Schedule:
    """The cheapest schedule with at most `most_buffer` batteries a station put off.

    Raises:
        NoDesign: If the grid connection is too small for any.
    """
    schedule = best_schedule(p, centralized)
    is_limited = schedule.buffer > most_buffer * p.station_density
    if is_limited:
        schedule = schedule_within_buffer(p, centralized, most_buffer * p.station_density)
    peak = schedule.peak / p.station_density * (1 - _ROUNDING)
    if peak <= p.max_load:
        return schedule
    advice = "" if p.scheduled else " With charging.scheduled = true, less may serve."
    if is_limited:
        advice = f" With room for a buffer of over {most_buffer:,} batteries, less may serve."
    raise NoDesign(least_that_serves(peak) + advice)


def whole_buffer(schedule: Schedule, stations: Value) -> Value:
    """The buffer of so many stations, rounded up to whole batteries."""
    batteries = schedule.buffer / schedule.p.station_density * stations
    return np.ceil(batteries * (1 - _ROUNDING) - _ROUNDING).astype(np.int64)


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
    configuration: str = ""  # Its name. Old pickles have none.

    @property
    def regulation(self) -> bool:
        """Whether the batteries' power is bid, as in the paper. Headroom is the schedule's."""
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

    def meets(self, shares: Array) -> Value:
        """Whether stockouts, by period, meet the stations' target."""
        return self.demand.within_target(shares, self.station_target)

    @cached_property
    def schedule(self) -> Schedule:
        """The schedule of a district with a hub."""
        return served_schedule(self.p, centralized=True)

    @cached_property
    def earnings(self) -> Array:
        """e_z: each period's part of what a kW on hand earns, in $ per hour."""
        price = np.maximum(self.p.regulation_price, 0) * self.regulation
        return -eq.bid_cost(self.p, price, eq.bid_limit(1, self.p.eta))

    @property
    def station_stock_pays(self) -> bool:
        """Whether the cost may fall as S rises: λS Σ e_z > c."""
        return bool(self.earnings.sum() * self.p.onsite_power > unit_price(self.p, "batteries"))

    @property
    def hub_stock_pays(self) -> bool:
        """Whether the cost may fall as H rises: λC Σ e_z > c."""
        return bool(self.earnings.sum() * self.p.hub_power > unit_price(self.p, "batteries"))

    def cost(
        self,
        stations: Value,
        quantity: Value,
        station_stock: Value,
        hub_stock: Value,
        on_road: Value,
    ) -> Value:
        """The cost density at n, Q, S, H and B. The last axis of `on_road` is the period."""
        schedule = self.schedule
        with_buffer = hub_stock + whole_buffer(schedule, stations)
        costs = district_costs(
            self.p, stations, quantity, station_stock, with_buffer, schedule.bids, schedule
        )
        firm_power = self.firm_power(stations, station_stock, hub_stock, on_road)
        return sum(costs.values()) - np.minimum(firm_power, self._usable_power) @ self.earnings

    def least_cost(
        self,
        stations: Value,
        quantity: Value,
        reorder_point: CountRange,
        orders: CountRange,
        least_on_road: Value,
    ) -> Array:
        """A lower bound on the cost with r and k in these ranges, and B at least `least_on_road`.

        A convex function lies above its tangent. So we take the cost at the least stocks, less what
        the rest of each range would gain at the slope there. With no grid connection that is exact.
        The bound is inf if a fixed stock, or the slots, lie below a range.
        """
        p = self.p
        station_stock = reorder_point.least + quantity
        hub_stock = orders.least * quantity
        most_at_station = np.minimum(reorder_point.most + quantity, self.slots)
        most_at_hub = orders.most * quantity
        feasible = station_stock <= self.slots
        if self.station_stock is not None:
            feasible = feasible & (station_stock <= self.station_stock)
            station_stock = most_at_station = self.station_stock
        if self.hub_stock is not None:
            feasible = feasible & (hub_stock <= self.hub_stock)
            hub_stock = most_at_hub = self.hub_stock

        firm_power = self.firm_power(stations, station_stock, hub_stock, least_on_road)

        def gain(charger_kw: float, more_batteries: Value) -> Value:
            each = self.battery_gain(charger_kw, firm_power)
            return p.station_density * each * np.where(each > 0, np.maximum(more_batteries, 0), 0)

        cost = self.cost(stations, quantity, station_stock, hub_stock, least_on_road)
        cost = cost - gain(p.onsite_power, most_at_station - station_stock)
        cost = cost - gain(p.hub_power, (most_at_hub - hub_stock) / stations)
        return np.where(feasible, cost, np.inf)

    def battery_gain(self, kw: float, firm_power: Value) -> Value:
        """What one more battery, on a charger of so many `kw`, earns over its price, in $/h."""
        earning_rate = (firm_power < self._usable_power) @ self.earnings
        return earning_rate * kw - unit_price(self.p, "batteries")

    @cached_property
    def _usable_power(self) -> Array:
        return self.p.eta * room_for_bids(self.schedule)

    def firm_power(
        self, stations: Value, station_stock: Value, hub_stock: Value, on_road: Value
    ) -> Value:
        """F_z, with the period as its last axis."""
        n, at_station, at_hub = (
            np.expand_dims(x, -1) for x in (stations, station_stock, hub_stock)
        )
        return power(self.p, n, at_station, at_hub - on_road)
