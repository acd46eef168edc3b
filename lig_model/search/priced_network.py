"""One centralized network at any prices on its figures: its best designs, and a proven bound.

A vector of figures or of prices has the `FIGURES`, per km², and then each period's bid.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lig_model.equations import cost_terms, evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Array, Inputs, Value, by_period
from lig_model.equations.interval import Interval
from lig_model.search import interval_proof
from lig_model.search.line_search import BestPoints

COMPONENTS = ("order_quantity", "district_width", "hub_stock", "reorder_point")  # of the block
FIGURES = (*COMPONENTS, "hubs", "deliveries", "truck_km")  # the others drive cost terms
ZOOM_STEPS = 6  # each narrows a grid fourfold, after which a cost is within about 1e-7 of its least

_LINE = np.linspace(-1, 1, 9)
_GRID = np.array(np.meshgrid(_LINE, _LINE)).reshape(2, -1)
_EVERY_ORDER = 60  # whole Qs are listed up to here, and sampled beyond


class Column(NamedTuple):
    """A feasible design, as a master problem sees it."""

    width: float
    quantity: float
    linear: bool
    figures: Array


class PricedDesign(Centralized):
    """A design whose cost is `prices` times its figures. The prices of bids are in its inputs."""

    def __init__(self, prices: Array, *design: Value) -> None:
        super().__init__(*design)
        self.prices = prices

    @cached_property
    def figures(self) -> list[Value]:
        stocks = (self.p.station_density * stock for stock in self.stocks[:2])
        trucks = cost_terms.truck_amounts(self.p, self.distance, self.quantity)
        return [self.quantity, self.width, *stocks, self.hub_density, *trucks.values()]

    @cached_property
    def decision_costs(self) -> dict[str, Value]:
        p = self.p
        priced = zip(FIGURES, self.figures, self.prices.tolist(), strict=False)
        costs = {name: x * price for name, x, price in priced if price or name == FIGURES[0]}
        if self.regulation:
            prices = by_period(p.demand_levels[1], self.firm_by_level.ndim - 1)
            costs["bids"] = p.station_density * eq.bid_cost(p, prices, self.firm_by_level).sum(0)
        return costs


class PricedNetwork:
    def __init__(self, p: Inputs, regulation: bool, integer: bool) -> None:
        self.p = p
        self.regulation = regulation
        self.integer = integer
        self.size = len(FIGURES) + regulation * len(p.demand_mean)

    def search(self, prices: Array, steps: int = ZOOM_STEPS, count: int = 1) -> list[Column]:
        """The best design that zooming finds, and up to `count` with other pieces or whole Qs."""
        p = self._inputs_at(prices)
        orders = np.array([p.truck_capacity])
        if self.integer:
            sampled = np.geomspace(1, p.truck_capacity, _EVERY_ORDER).astype(int)
            orders = np.union1d(np.arange(1.0, min(sampled[-1], _EVERY_ORDER) + 1), sampled)
        linear = np.repeat([False, True], len(orders))
        orders = np.tile(orders, 2)
        lines = np.arange(len(orders))
        widest = evaluator.widest(p, self.regulation, orders)
        grid = _GRID[:, : len(_LINE) if self.integer else None, None]
        centre = np.full((2, len(lines)), 0.5)
        for step in range(steps):
            places = np.clip(centre[:, None] + grid / 2 / 4**step, 0, 1)
            width = widest ** places[0]
            with np.errstate(all="ignore"):
                low, high = evaluator.quantity_range(p, self.regulation, width, linear)
                quantity = orders + 0 * width if self.integer else low * (high / low) ** places[1]
                designs = PricedDesign(prices, p, self.regulation, width, quantity, linear)
                cost = designs.cost_if_feasible
            best = cost.argmin(axis=0)
            centre = places[:, best, lines]
        found = BestPoints(width[best, lines], quantity[best, lines], linear, cost[best, lines])
        return self._columns(prices, p, found.take(np.argsort(found.cost)[:count]))

    @cached_property
    def cheapest(self) -> Column | None:
        """The best design at the network's own prices."""
        p = self.p
        battery = cost_terms.unit_price(p, "batteries")
        prices = [p.station_density * battery, 0, battery, battery]
        prices += [cost_terms.unit_price(p, driver) for driver in FIGURES[len(COMPONENTS) :]]
        prices += list(eq.bid_cost(p, p.regulation_price, 1)) if self.regulation else []
        return next(iter(self.search(np.array(prices))), None)

    def prove(
        self, prices: Array, start: Column | None, gap: float, go_on: Callable[[int], bool]
    ) -> tuple[float, list[Column]]:
        """A bound below `prices` times the figures of every design, and the best design."""
        p = self._inputs_at(prices)
        known = (*start[:3], prices @ start.figures) if start else (1.0, 1.0, False, np.inf)
        best = BestPoints(*(np.array([x]) for x in known))
        kind = partial(PricedDesign, prices)
        proof = interval_proof.prove(p, self.regulation, self.integer, best, go_on, kind, gap)
        return proof.bound, self._columns(prices, p, proof.best)

    def extent(self) -> Array:
        """For each figure, a size that it has in no design."""
        p = self.p
        ends = p.max_stations_per_hub**0.5, p.truck_capacity
        width, quantity = (Interval(np.ones(2), np.full(2, float(end))) for end in ends)
        box = PricedDesign(np.zeros(0), p, False, width, quantity, np.array([False, True]))
        bids = eq.bid_limit(box.firm_power, by_period(p.eta, 1)) if self.regulation else None
        sizes = [np.maximum(-x.low, x.high).max(axis=-1) for x in (*box.figures, bids) if x]
        return 2 * np.hstack(sizes)

    def _inputs_at(self, prices: Array) -> Inputs:
        if not self.regulation:
            return self.p
        return replace(self.p, regulation_price=prices[len(FIGURES) :] / eq.bid_cost(self.p, 1, 1))

    def _columns(self, prices: Array, p: Inputs, points: BestPoints) -> list[Column]:
        points = points.take(np.isfinite(points.cost))
        decisions = points.width, points.quantity, points.linear
        designs = PricedDesign(prices, p, self.regulation, *decisions)
        figures = np.vstack([*designs.figures, *(designs.bids if self.regulation else ())])
        return list(map(Column, *decisions, figures.T))
