"""The cheapest stations per hub, Q and stocks that meet the targets, by best-first search."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array
from lig_model.service.designing.bounds import Bounds, rings
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.formulas import district_costs
from lig_model.service.formulas.counts import Whole
from lig_model.service.formulas.measures import HubService, Trips
from lig_model.service.formulas.rings import StationKinds
from lig_model.service.simulation.calibration import least_count

_BATCH = 128  # pairs that get a close bound at a time


class Found(NamedTuple):
    cost: float
    stations: int
    quantity: int
    station_stock: int
    hub_stock: int


def trips_of(brief: DesignProblem, stations: int) -> Trips:
    ring = rings(brief.p, stations)
    filled = StationKinds(*(values[ring.count > 0] for values in vars(ring).values()))
    return Trips(brief.demand, filled, eq.hub_charge_time(brief.p))


def cheapest(brief: DesignProblem, sizes: Whole, quantities: Whole) -> Found | None:
    """The best of every pair. A pair is passed over only if its bound is no less than that best."""
    bounds = Bounds(brief, sizes)
    which, q = (x.ravel() for x in np.meshgrid(np.arange(len(sizes)), quantities, indexing="ij"))
    rough = bounds.rough(which, q)
    order, taken = np.argsort(rough, kind="stable"), 0
    trips = lru_cache(64)(lambda stations: trips_of(brief, stations))
    waiting: list[tuple[float, int]] = []
    best, least = None, math.inf
    while True:
        unseen = rough[order[taken]] if taken < len(order) else math.inf
        if min(unseen, waiting[0][0] if waiting else math.inf) >= least:
            return best
        if unseen < least and (not waiting or unseen < waiting[0][0]):
            batch, taken = order[taken : taken + _BATCH], taken + _BATCH
            batch = batch[bounds.rough(which[batch], q[batch], by_period=True) < least]
            for size in np.unique(np.log2(q[batch]).astype(int)):  # small Qs have long laws
                some = batch[np.log2(q[batch]).astype(int) == size]
                close = np.maximum(bounds.close(which[some], q[some], least), rough[some])
                for entry in zip(close.tolist(), some.tolist(), strict=True):
                    heapq.heappush(waiting, entry)
        if waiting and waiting[0][0] < least:  # one pair after each batch, for an early design
            k = heapq.heappop(waiting)[1]
            pair = _Pair(brief, trips(int(sizes[which[k]])), int(q[k]))
            found = pair.stocked(least, partial(bounds.most_reorder, which[[k]], q[[k]]))
            if found is not None and found.cost < least:
                best, least = found, found.cost


def stocked(brief: DesignProblem, stations: int, quantity: int) -> Found | None:
    """The least stocks for one pair, found without any bound."""
    return _Pair(brief, trips_of(brief, stations), quantity).stocked(math.inf, None)


class _Pair:
    def __init__(self, brief: DesignProblem, trips: Trips, quantity: int) -> None:
        self.brief, self.service = brief, HubService(trips, quantity)
        self.n, self.q = int(trips.stations.count.sum()), quantity

    def stocked(self, to_beat: float, most_reorder: Callable[[int], Array] | None) -> Found | None:
        """The hub's least stock, then the stations'. None if that cannot cost under `to_beat`."""
        brief, n, q = self.brief, self.n, self.q
        if brief.hub_stock is None:
            orders = self.service.least_orders(brief.targets["hub_shortage"])
        elif not self._hub_meets(orders := brief.hub_stock // q):
            return None
        floor = least_count(lambda r: self._stations_meet(r, None), -1)
        if brief.station_stock is not None:
            if (reorder := brief.station_stock - q) < floor:
                return None
            if brief.hub_stock is None:
                orders = least_count(lambda k: self._stations_meet(reorder, k), orders)
            return self._found(reorder, orders) if self._stations_meet(reorder, orders) else None
        top = max(most_reorder(orders)[0], floor) if most_reorder and brief.earns[0] else floor
        if brief.least_cost(n, q, (floor, top), (orders, orders), self._on_road(orders)) >= to_beat:
            return None

        best = None
        while True:  # without regulation, another order at the hub may save more at the stations
            reorder = least_count(lambda r: self._stations_meet(r, orders), floor)  # noqa: B023
            found = self._found(reorder, orders)
            best, orders = min(best or found, found), orders + 1
            if brief.regulation or brief.hub_stock is not None:
                return best
            if self._found(floor, orders).cost >= min(best.cost, to_beat):
                return best

    def _hub_meets(self, orders: int) -> bool:
        return orders > 0 and self._holds(self.service.hub_shortage(orders), "hub_shortage")

    def _stations_meet(self, reorder: int, orders: int | None) -> bool:
        drivers = self.brief.counts_drivers
        share = self.service.stockout(reorder, orders, drivers)
        return self._holds(share, "stockout" if drivers else "cycle_stockout")

    def _holds(self, shares: Array, measure: str) -> bool:
        return bool((shares[self.brief.demand.mean > 0] <= self.brief.targets[measure]).all())

    def _on_road(self, orders: int) -> float:
        brief, earnings = self.brief, district_costs.earnings(self.brief.p)
        if not (brief.regulation and earnings.any()):
            return 0.0
        trucks = self.service.trucks(orders).quantile(brief.targets["power_shortfall"])
        return float(self.q * trucks @ earnings / earnings.sum())

    def _found(self, reorder: int, orders: int) -> Found:
        stocks = reorder + self.q, self.brief.hub_stock or orders * self.q
        cost = self.brief.cost(self.n, self.q, *stocks, self._on_road(orders))
        return Found(float(cost), self.n, self.q, *stocks)
