"""The equations for one real station at a known distance from its hub, in $ and kW per station.

A district's stocks, firm power and costs are the sums of its stations', plus the part that is due
to the hub's safety stock, zC √Σφ. Every cost term is linear in its driver, so the decision cost of
a district is that of its hub + Σa + K √Σφ. Here a is `ServedStation.cost`, and K is `root_cost`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.interval import Interval

# Rounding must not decide a case of equality. A Q within this share of ν may take either piece of
# φ, and a Q within this share of the load on the road meets the transit limit.
_ROUNDING = 1e-12
# An interval rules out a Q only if it misses the transit limit by this many batteries. That is
# `_ROUNDING` of the largest Q that a siting takes, so it rules out none that a number allows.
_SURELY_SHORT = 1e-9


class ServedStation:
    """A station with a `factor` on its demand, `distance` km from a hub, that orders `quantity`.

    These and its `slots` may be arrays that broadcast together. `factor` and `distance` may be
    intervals. `regulation` says whether it bids firm power, as in the paper.
    """

    def __init__(
        self,
        p: Inputs,
        regulation: bool,
        factor: Value,
        distance: Value,
        quantity: Value,
        slots: Value = np.inf,
    ) -> None:
        self._shared_inputs = p
        self._own_inputs = one_station(p, factor)
        self._regulation = regulation
        self._slots = slots
        self.distance = distance
        self.quantity = quantity
        self.travel_time = eq.travel_time(p, distance)

    @cached_property
    def hub_stock(self) -> Value:
        """(T + TC)μ + Q: the station's part of its hub's stock, without the safety stock."""
        return eq.hub_stock(self._own_inputs, self.travel_time, 1.0, self.quantity, 0.0)

    @cached_property
    def reorder_point(self) -> Value:
        return eq.reorder_point(self._own_inputs, self.travel_time)

    @cached_property
    def variance(self) -> Value:
        """φ: the quadratic piece for Q ≤ ν, and the linear one for Q ≥ ν. At ν, the cheaper."""
        m, v = eq.loop_demand(self._own_inputs, self.travel_time)
        nu = eq.threshold(m, v)
        quadratic = eq.quadratic_variance(v, self.quantity)
        linear = eq.linear_variance(m, self.quantity)
        just_below = self.quantity * (1 - _ROUNDING)
        just_above = self.quantity * (1 + _ROUNDING)
        if isinstance(nu, Interval):  # the hull of the pieces that may apply
            pieces = ((just_below <= nu.high, quadratic), (just_above >= nu.low, linear))
            return Interval(
                np.minimum(*(np.where(applies, phi.low, np.inf) for applies, phi in pieces)),
                np.maximum(*(np.where(applies, phi.high, 0.0) for applies, phi in pieces)),
            ).positive_part()
        # Where the pieces differ at ν, the linear one is the smaller, and so the cheaper if K ≥ 0.
        prefer_linear = root_cost(self._shared_inputs, self._regulation) >= 0
        is_linear = (just_above if prefer_linear else just_below) > nu
        return np.maximum(np.where(is_linear, linear, quadratic), 0.0)

    @cached_property
    def firm_power(self) -> list[Value]:
        """The station's part of firm power, at each of the day's distinct levels of demand."""
        p = self._own_inputs
        installed = eq.installed_power(p, self.hub_stock, self.reorder_point, self.quantity)
        levels, _ = self._shared_inputs.demand_levels
        by_level = []
        for mean in levels:
            headroom = eq.transit_headroom(p, self.travel_time, self.quantity, mean)
            root = eq.positive_part(headroom) ** 0.5
            by_level.append(eq.firm_power(p, installed, self.travel_time, mean, root))
        return by_level

    @cached_property
    def amounts(self) -> dict[str, Value]:
        """The station's part of each driver of cost that a plan affects, but for the hubs."""
        p = self._own_inputs
        amounts = cost_terms.truck_amounts(p, self.distance, self.quantity)
        amounts["batteries"] = eq.batteries(self.hub_stock, self.reorder_point, self.quantity)
        if self._regulation:
            _, prices = self._shared_inputs.demand_levels
            by_level = zip(prices, self.firm_power, strict=True)
            amounts["bid_cost"] = sum(eq.bid_cost(p, price, firm) for price, firm in by_level)
        return amounts

    @cached_property
    def costs(self) -> dict[str, Value]:
        """The cost of those amounts, by term."""
        return cost_terms.costs(self._shared_inputs, **self.amounts)

    @cached_property
    def cost(self) -> Value:
        """a: the sum of those costs. It is infinite where the order breaks a limit."""
        first, *others = self.costs.values()
        cost: Value = sum(others, first)
        p = self._own_inputs
        spare = []  # the batteries by which each limit is kept
        if self._regulation:
            spare.append(eq.transit_headroom(p, self.travel_time, self.quantity, p.peak_mean))
        if np.isfinite(self._slots).any():
            spare.append(-self.reorder_point + (self._slots - self.quantity))
        for room in spare:
            if isinstance(cost, Interval):
                cost = Interval(np.where(room.high < -_SURELY_SHORT, np.inf, cost.low), cost.high)
            else:
                cost = np.where(room < -_ROUNDING * self.quantity, np.inf, cost)
        return cost


def longest_trip(p: Inputs, regulation: bool, factor: Array, slots: Array) -> Array:
    """For each station, the km beyond which every Q breaks a limit."""
    p = one_station(p, factor)
    # At Q = 1 the slots need Tμ + zS σ √T ≤ slots, a quadratic in √T.
    mean = eq.expected_demand(p, 1, p.sizing_mean)
    margin = eq.demand_deviation(p, 1, p.station_z * p.sizing_std)
    hours = ((np.sqrt(margin**2 + 4 * mean * slots) - margin) / (2 * mean)) ** 2
    if regulation:  # a full truck must cover the demand during one trip
        hours = np.minimum(hours, int(p.truck_capacity) / eq.expected_demand(p, 1, p.peak_mean))
    return np.asarray(hours * p.truck_speed * (1 + _ROUNDING / 10))


def one_station(p: Inputs, factor: Value) -> Inputs:
    """Inputs in which a figure per km² is that of one station with a `factor` on its demand."""
    return replace(p, station_density=1.0, demand_scale=p.demand_scale * factor)


def fixed_costs(p: Inputs, factor: Array) -> dict[str, Array]:
    """Each station's own cost, and that of charging its batteries at once, by term."""
    p = one_station(p, factor)
    load = eq.charging_loads(p)
    return cost_terms.costs(p, load=load, peak=np.max(load, axis=0), stations=np.ones(len(factor)))


def best_bids(p: Inputs, firm_power: Array, spare_kw: Array) -> Array:
    """The bids that firm power backs and the grid connection has room for. Periods come last."""
    bids = np.minimum(eq.bid_limit(firm_power, p.eta), spare_kw)
    return np.where(p.regulation_price > 0, np.maximum(bids, 0), 0.0)


def bid_cost(p: Inputs, bids: Array) -> Array:
    """The regulation term for bids whose last axis is the period."""
    return np.asarray(eq.bid_cost(p, p.regulation_price, bids).sum(axis=-1) + 0.0)  # never −0


def safety_stock(p: Inputs, variance: Value) -> Value:
    """zC √Σφ: the batteries that a hub holds against its stations' summed `variance`."""
    return p.hub_z * variance**0.5


def safety_power(p: Inputs, variance: Value) -> Value:
    """The kW that those batteries add to firm power."""
    return eq.installed_power(p, safety_stock(p, variance), 0.0, 0.0)


def root_cost(p: Inputs, regulation: bool) -> float:
    """K, where the safety stock costs K √Σφ. It is negative where batteries earn."""
    amounts = {"batteries": safety_stock(p, 1.0)}
    if regulation:
        _, prices = p.demand_levels
        amounts["bid_cost"] = eq.bid_cost(p, prices.sum(), safety_power(p, 1.0))
    return float(sum(cost_terms.costs(p, **amounts).values()))
