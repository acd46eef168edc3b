"""The equations for one real station at a known distance from its hub, in $ and kW per station.

A district's figures are the sums of its stations', but for the hub's safety stock, zC √Σφ.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.interval import Interval

_AT_THRESHOLD = 1e-12  # a Q this near ν, relatively, may take either piece of φ


class Served:
    """A station with a `factor` on its demand, `distance` km from a hub, that orders `quantity`.

    The three may be arrays that broadcast together. `factor` and `distance` may be intervals.
    """

    def __init__(
        self, p: Inputs, regulation: bool, factor: Value, distance: Value, quantity: Value
    ) -> None:
        self.p = replace(p, station_density=1.0, demand_scale=p.demand_scale * factor)
        self._unscaled, self._regulation = p, regulation
        self.distance, self.quantity = distance, quantity
        self.travel_time = eq.travel_time(p, distance)

    @cached_property
    def hub_stock(self) -> Value:
        """(T + TC)μ + Q: the station's part of its hub's stock, without the safety stock."""
        return eq.hub_stock(self.p, self.travel_time, 1.0, self.quantity, 0.0)

    @cached_property
    def reorder_point(self) -> Value:
        return eq.reorder_point(self.p, self.travel_time)

    @cached_property
    def variance(self) -> Value:
        """φ. At Q = ν it is the piece that costs less."""
        m, v = eq.loop_demand(self.p, self.travel_time)
        nu, quantity = eq.threshold(m, v), self.quantity
        quadratic, linear = eq.quadratic_variance(v, quantity), eq.linear_variance(m, quantity)
        below, above = quantity * (1 - _AT_THRESHOLD), quantity * (1 + _AT_THRESHOLD)
        if isinstance(nu, Interval):
            pieces = ((below <= nu.high, quadratic), (above >= nu.low, linear))
            return Interval(
                np.minimum(*(np.where(used, phi.low, np.inf) for used, phi in pieces)),
                np.maximum(*(np.where(used, phi.high, 0.0) for used, phi in pieces)),
            ).positive_part()
        # Where the pieces differ at ν, the quadratic one is the greater.
        dear = safety_cost(self._unscaled, self._regulation) >= 0
        return np.maximum(np.where((above if dear else below) > nu, linear, quadratic), 0.0)

    @cached_property
    def firm_power(self) -> list[Value]:
        """The station's part of firm power, at each of the day's distinct levels of demand."""
        p, travel, quantity = self.p, self.travel_time, self.quantity
        installed = eq.installed_power(p, self.hub_stock, self.reorder_point, quantity)
        levels = self._unscaled.demand_levels[0]
        roots = (eq.positive_part(eq.transit_headroom(p, travel, quantity, x)) for x in levels)
        return [
            eq.firm_power(p, installed, travel, mean, root**0.5)
            for mean, root in zip(levels, roots, strict=True)
        ]

    @cached_property
    def costs(self) -> dict[str, Value]:
        """The station's part of each cost term that decisions affect."""
        p = self.p
        batteries = eq.batteries(self.hub_stock, self.reorder_point, self.quantity)
        costs = {
            "batteries": eq.battery_cost(p, batteries),
            "transport": eq.transport_cost(p, self.distance, self.quantity),
        }
        if self._regulation:
            pairs = zip(self._unscaled.demand_levels[1], self.firm_power, strict=True)
            costs["regulation"] = sum(eq.bid_cost(p, price, firm) for price, firm in pairs)
        return costs

    @cached_property
    def cost(self) -> Value:
        """The sum of those. It is infinite where the order breaks the transit limit."""
        first, *others = self.costs.values()
        cost = sum(others, first)
        if not self._regulation:
            return cost
        headroom = eq.transit_headroom(self.p, self.travel_time, self.quantity, self.p.peak_mean)
        if isinstance(cost, Interval):
            return Interval(np.where(headroom.high >= -1e-9, cost.low, np.inf), cost.high)
        return np.where(headroom >= -1e-12 * self.quantity, cost, np.inf)


def safety_stock(p: Inputs, variance: Value) -> Value:
    """zC √Σφ: the batteries that a hub holds against its stations' summed `variance`."""
    return p.hub_z * variance**0.5


def safety_power(p: Inputs, variance: Value) -> Value:
    """The kW that those batteries add to firm power."""
    return eq.installed_power(p, safety_stock(p, variance), 0.0, 0.0)


def safety_costs(p: Inputs, regulation: bool, variance: Value) -> dict[str, Array]:
    """What those batteries add to each cost term."""
    costs = {"batteries": eq.battery_cost(p, safety_stock(p, variance))}
    if regulation:
        costs["regulation"] = eq.bid_cost(p, p.demand_levels[1].sum(), safety_power(p, variance))
    return costs


def safety_cost(p: Inputs, regulation: bool) -> float:
    """K, where the safety stock costs K √Σφ. It is negative where batteries earn."""
    return float(sum(safety_costs(p, regulation, 1.0).values()))
