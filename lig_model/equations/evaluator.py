"""The equations on numbers: what a design costs, and whether it is feasible. No solver."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value, by_period
from lig_model.equations.interval import either
from lig_model.equations.schedule import Schedule

TOLERANCE = 1e-6  # the relative violation up to which a design counts as feasible
ROUNDING = 1e-12  # the relative violation that rounding may give a design that lies on a limit
CURVED_LIMITS = ("piece_threshold", "transit_limit", "firm_power")  # the others are bounds

METRICS = {  # the paper's three, with their labels and units
    "cost_density": ("Cost density", "$/km²/h"),
    "battery_density": ("Battery density", "batteries/km²"),
    "regulation_capacity": ("Regulation capacity", "kW/km²"),
}

FIGURES = (  # what a table has for each design
    *METRICS,
    *("hub_density", "order_quantity", "hub_stock", "reorder_point"),
    *("onsite_stockout", "worst_stockout"),
    *("buffer_stock", "peak_load", "peak_load_at_once"),
)


class NetworkDesign:
    """What both kinds of design work out in the same way. Figures are computed when read."""

    p: Inputs
    regulation: bool
    battery_density: Value
    regulation_capacity: Value
    firm_power: Value  # kW/km², by period
    decision_costs: Value  # by term
    schedule: Schedule  # once `with_schedule` has given it one

    def with_schedule(self, schedule: Schedule) -> Self:
        """The design whose totals count a schedule's load, peak, buffer and any headroom bids.

        Its `decision_costs` and `stocks` stay those of the hubs and the orders alone.
        """
        p = self.p
        costs = cost_terms.costs(p, stations=p.station_density) | schedule.costs
        for term, cost in self.decision_costs.items():
            costs[term] = costs.get(term, 0.0) + cost
        whole = copy(self)
        whole.schedule = schedule
        whole.costs = cost_terms.every_term(costs)
        whole.cost_density = sum(whole.costs.values())
        whole.battery_density = self.battery_density + schedule.buffer
        if p.headroom:
            whole.bids = schedule.bids
            whole.regulation_capacity = schedule.bids.mean(axis=0)
        return whole

    @property
    def sells(self) -> bool:
        return self.regulation or self.p.headroom

    @cached_property
    def decision_cost(self) -> Value:
        """The part of the cost density that the decisions affect."""
        return sum(self.decision_costs.values())

    @cached_property
    def cost_scale(self) -> Value:
        """The sum of those terms' sizes, which gaps are relative to."""
        return sum(abs(cost) for cost in self.decision_costs.values())

    @cached_property
    def costs(self) -> dict[str, Value]:
        fixed = cost_terms.costs(self.p, **cost_terms.fixed_amounts(self.p))
        return cost_terms.every_term(fixed | self.decision_costs)

    @cached_property
    def cost_density(self) -> Value:
        return sum(self.costs.values())

    @cached_property
    def bids(self) -> Array:
        """The best bids by period: all that firm power backs, wherever the price is positive."""
        ndim = np.ndim(self.battery_density)
        limit = eq.bid_limit(np.maximum(self.firm_power, 0), by_period(self.p.eta, ndim))
        return np.where(by_period(self.p.regulation_price, ndim) > 0, limit, 0.0)

    def hold_bids_to(self, most: Array) -> None:
        """Bid no more than `most` in each period. Call this before reading any total cost."""
        self.bids = np.minimum(most, self.bids)
        prices = by_period(self.p.regulation_price, np.ndim(self.battery_density))
        bid_cost = eq.bid_cost(self.p, prices, self.bids).sum(axis=0)
        self.decision_costs |= cost_terms.costs(self.p, bid_cost=bid_cost)

    @property
    def cover(self) -> tuple[Value, Value]:
        """How many hours a station's stock must last, and that stock."""
        raise NotImplementedError

    def stockout_by_period(self) -> Array:
        """The normal model's chance that a station runs out."""
        p = self.p
        return np.asarray(ndtr(_stockout_scores(p, *self.cover, p.demand_mean, p.demand_std)))

    def worst_stockout(self) -> Value:
        """The greatest of those chances, worked out once for periods that are alike."""
        profile = self.p.demand_mean, self.p.demand_std
        if profile[0].ndim == profile[1].ndim == 1:
            profile = tuple(np.array(sorted(set(zip(*profile, strict=True)))).T)
        return ndtr(_stockout_scores(self.p, *self.cover, *profile).max(axis=0))


class Centralized(NetworkDesign):
    """A centralized design at a width u and an order quantity Q, or at arrays of them."""

    def __init__(
        self, p: Inputs, regulation: bool, width: Value, quantity: Value, linear: Value
    ) -> None:
        self.p = p
        self.regulation = regulation
        self.width = width
        self.quantity = quantity
        self.linear = linear
        self.distance = eq.distance(p, width)
        self.travel_time = eq.travel_time(p, self.distance)
        self.m, self.v = eq.loop_demand(p, self.travel_time)

    @cached_property
    def threshold(self) -> Value:
        return eq.threshold(self.m, self.v)

    @cached_property
    def deficit_variance(self) -> Value:
        return piece_variance(self.m, self.v, self.quantity, self.linear)

    @cached_property
    def root_variance(self) -> Value:
        return eq.positive_part(self.deficit_variance) ** 0.5

    @cached_property
    def stocks(self) -> tuple[Value, Value, Value]:
        """R, r and Q per station."""
        hub = eq.hub_stock(self.p, self.travel_time, self.width, self.quantity, self.root_variance)
        return hub, eq.reorder_point(self.p, self.travel_time), self.quantity

    @cached_property
    def hub_density(self) -> Value:
        return eq.hub_density(self.p, self.width)

    @cached_property
    def battery_density(self) -> Value:
        return self.p.station_density * eq.batteries(*self.stocks)

    @cached_property
    def installed_power(self) -> Value:
        return eq.installed_power(self.p, *self.stocks)

    @cached_property
    def regulation_capacity(self) -> Value:
        power = eq.regulation_capacity(self.p, self.installed_power, self.travel_time)
        return self.p.station_density * power

    def firm_power_at(self, mean: Array) -> Array:
        """Firm power per station, for each demand level in `mean`."""
        mean = by_period(mean, np.ndim(self.installed_power))
        headroom = eq.transit_headroom(self.p, self.travel_time, self.quantity, mean)
        root = eq.positive_part(headroom) ** 0.5
        return eq.firm_power(self.p, self.installed_power, self.travel_time, mean, root)

    @cached_property
    def firm_power(self) -> Array:
        return self.p.station_density * self.firm_power_at(self.p.demand_mean)

    @cached_property
    def firm_by_level(self) -> Array:
        return self.firm_power_at(self.p.demand_levels[0])

    @cached_property
    def decision_costs(self) -> dict[str, Value]:
        p = self.p
        amounts = {"hubs": self.hub_density, "batteries": self.battery_density}
        amounts |= cost_terms.truck_amounts(p, self.distance, self.quantity)
        if self.regulation:
            prices = by_period(p.demand_levels[1], self.firm_by_level.ndim - 1)
            by_level = eq.bid_cost(p, prices, self.firm_by_level)
            amounts["bid_cost"] = p.station_density * by_level.sum(axis=0)
        return cost_terms.costs(p, **amounts)

    @cached_property
    def firm_slack(self) -> Value:
        """The least firm power of the day, relative to the power of one batch."""
        batch = (self.p.hub_power + self.p.onsite_power) * self.quantity
        return self.firm_by_level.min(axis=0) / batch

    @cached_property
    def slacks(self) -> dict[str, Value]:
        """Each limit's relative slack: negative where it is broken, and 0 where it binds."""
        p = self.p
        quantity = self.quantity
        stations = self.width**2
        slacks = {
            "hub_density_upper": stations - 1,
            "hub_density_lower": 1 - stations / p.max_stations_per_hub,
            "order_quantity_lower": quantity - 1,
            "truck_limit": 1 - quantity / p.truck_capacity,
            "piece_threshold": np.where(self.linear, 1, -1) * (1 - self.threshold / quantity),
        }
        if self.regulation:
            slacks["transit_limit"] = 1 - transit_quantity(p, self.width) / quantity
            slacks["firm_power"] = self.firm_slack
        return slacks

    @cached_property
    def violation(self) -> Value:
        """The largest relative violation of any limit."""
        return np.max(np.broadcast_arrays(0.0, *(-s for s in self.slacks.values())), axis=0)

    @property
    def cost_if_feasible(self) -> Array:
        """The decision cost, or inf where a limit is broken by more than rounding."""
        return np.where(self.violation <= ROUNDING, self.decision_cost, np.inf)

    @property
    def cover(self) -> tuple[Value, Value]:
        return self.travel_time, self.stocks[1]

    def snapped_to_limits(self, keep_quantity: bool = False) -> Centralized:
        """The design, moved exactly onto each limit within a solver's tolerance, if no dearer.

        This matters on the transit limit, where the cost rises with the root of the distance.
        """
        p = self.p
        regulation = self.regulation
        quantity = self.quantity

        def near(value: float, *ends: float) -> float:
            return next((end for end in ends if abs(value / end - 1) <= TOLERANCE), value)

        quantity = quantity if keep_quantity else near(quantity, 1.0, p.truck_capacity)
        width = near(self.width, 1.0, widest(p, regulation, quantity))
        if regulation and not keep_quantity:
            quantity = near(quantity, min(transit_quantity(p, width), p.truck_capacity))
        moved = Centralized(p, regulation, width, quantity, self.linear)
        no_worse = moved.violation <= max(self.violation, 1e-9) and (
            moved.decision_cost <= self.decision_cost + 1e-8 * self.cost_scale
        )
        return moved if no_worse else self


class Decentralized(NetworkDesign):
    """The decentralized design, which is closed form."""

    def __init__(self, p: Inputs, regulation: bool) -> None:
        self.p = p
        self.regulation = regulation
        shape = (p.count,) if p.varying() else ()
        self.stock = np.broadcast_to(eq.onsite_stock(p), shape)
        self.battery_density = p.station_density * self.stock
        self.regulation_capacity = p.station_density * eq.onsite_capacity(p, self.stock)
        self.firm_power = self.regulation_capacity
        amounts = {"batteries": self.battery_density}
        if regulation:
            prices = by_period(p.regulation_price, len(shape))
            amounts["bid_cost"] = eq.bid_cost(p, prices, self.bids).sum(axis=0)
        self.decision_costs = cost_terms.costs(p, **amounts)

    @property
    def cover(self) -> tuple[Value, Value]:
        return eq.onsite_charge_time(self.p), self.stock


def piece_variance(m: Value, v: Value, quantity: Value, linear: Value) -> Value:
    """φ in the given piece, or in each of an array of pieces."""
    if np.ndim(linear):
        return either(linear, eq.linear_variance(m, quantity), eq.quadratic_variance(v, quantity))
    return eq.linear_variance(m, quantity) if linear else eq.quadratic_variance(v, quantity)


def threshold_at(p: Inputs, width: Value) -> Value:
    """ν at a width."""
    return eq.threshold(*eq.loop_demand(p, eq.travel_time(p, eq.distance(p, width))))


def transit_quantity(p: Inputs, width: Value) -> Value:
    """The least Q that the transit limit allows at a width. It is proportional to the width."""
    travel = eq.travel_time(p, eq.distance(p, width))
    return eq.expected_demand(p, travel, p.peak_mean) / eq.batch_factor(p)


def least_quantity(p: Inputs, regulation: bool, width: Value) -> Value:
    """The least Q at a width, whatever the piece."""
    return np.maximum(transit_quantity(p, width), 1.0) if regulation else np.ones_like(width)


def quantity_range(p: Inputs, regulation: bool, width: Value, linear: Value) -> tuple[Value, Value]:
    """The least and the greatest Q of a piece at a width. They are reversed where it is empty."""
    least = least_quantity(p, regulation, width)
    return piece_range(least, threshold_at(p, width), p.truck_capacity, linear)


def piece_range(least: Value, nu: Value, most: Value, linear: Value) -> tuple[Value, Value]:
    """The part of [least, most] on one piece's side of ν, or on each of an array of pieces'."""
    if np.ndim(linear):
        low = np.where(linear, np.maximum(least, nu), least)
        high = np.where(linear, most, np.minimum(most, nu))
        return low, high
    return (np.maximum(least, nu), most) if linear else (least, np.minimum(most, nu))


def widest(p: Inputs, regulation: bool, quantity: Value) -> Value:
    """The greatest width at which an order of `quantity` is allowed, or 1 if there is none."""
    width = np.sqrt(p.max_stations_per_hub)
    if regulation:
        width = np.clip(quantity / transit_quantity(p, 1.0), 1.0, width)
    return width


def cheapest_piece(p: Inputs, regulation: bool, width: Value, quantity: Value) -> Centralized:
    """The design in the piece that its Q lies in; at Q = ν, in the cheaper feasible one."""
    quadratic, linear = (Centralized(p, regulation, width, quantity, k) for k in (False, True))
    at_threshold = abs(quadratic.slacks["piece_threshold"]) <= TOLERANCE
    cheaper = np.where(
        (linear.violation <= TOLERANCE) == (quadratic.violation <= TOLERANCE),
        linear.decision_cost < quadratic.decision_cost,
        linear.violation <= TOLERANCE,
    )
    choice = np.where(at_threshold, cheaper, quantity > quadratic.threshold)
    return Centralized(p, regulation, width, quantity, choice)


def _stockout_scores(p: Inputs, hours: Value, stock: Value, mean: Array, std: Array) -> Array:
    """By how many standard deviations demand over `hours` exceeds what `stock` can serve."""
    excess = eq.expected_demand(p, hours, by_period(mean, np.ndim(stock))) - (stock + 1)
    spread = eq.demand_deviation(p, hours, by_period(std, np.ndim(stock)))
    certain = np.where(excess > TOLERANCE * abs(stock + 1), np.inf, -np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(spread > 0, excess / spread, certain)
