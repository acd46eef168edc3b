"""A district's real service in each period, by formula. docs/service.md has the method."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs
from lig_model.service.formulas.counts import Counts, GammaDemand, Whole
from lig_model.service.formulas.hub_queue import HubQueue
from lig_model.service.formulas.rings import StationKinds, occupied_rings
from lig_model.service.formulas.trucks import Trucks
from lig_model.service.simulation.calibration import least_count


def onsite_stockout(demand: GammaDemand, charge_hours: float, stock: int) -> Array:
    """The share of drivers who find none of a station's batteries charged."""
    times, weights = demand.instants(min(charge_hours, 1) / 2)
    return np.asarray(demand.over(times, charge_hours).before_swap(stock) @ weights)


class Trips:
    """What depends on a hub's stations, and not on the order quantity."""

    def __init__(self, demand: GammaDemand, stations: StationKinds, charge_hours: float) -> None:
        self.demand, self.stations, self.charge_hours = demand, stations, charge_hours
        self.times, self.weights = demand.instants(min(charge_hours, 1) / 2)
        self.runs_out = cache(self._runs_out)

    @classmethod
    def in_rings(cls, p: Inputs, stations: int) -> Trips:
        return cls(GammaDemand.of(p), occupied_rings(p, stations), eq.hub_charge_time(p))

    @cached_property
    def one_way(self) -> Counts:
        hours, factor = self.stations.trip_hours, self.stations.demand_factor
        return self.demand.over(self.times.reshape(-1, 1), hours, factor)

    def _runs_out(self, swaps: int) -> Array:
        """By period, the chance of so many swaps within one trip."""
        if swaps > self.one_way.most.max():
            return np.zeros(self.demand.periods)
        chance = self.one_way.before_swap(swaps) @ self.stations.shares
        return np.asarray(chance.reshape(self.times.shape) @ self.weights)


class HubService:
    """The measures for one order quantity. The hub holds `orders` whole orders."""

    def __init__(self, trips: Trips, quantity: int) -> None:
        self._trips, self._quantity, self._shares = trips, quantity, trips.stations.shares
        self.quantity = quantity
        self.stations = int(trips.stations.count.sum())
        self.instants = trips.demand.instants(min(trips.charge_hours, 1))
        self._times, self._weights = self.instants
        self.queue = HubQueue(
            trips.demand, trips.stations, trips.charge_hours, quantity, self._times.ravel()
        )
        self.trucks = cache(self._trucks)
        self._delays: dict[int, _Delays] = {}

    def hub_shortage(self, orders: int) -> Array:
        return self._by_period(self.queue.waiting(orders))

    def plain_shortage(self, orders: int) -> Array:
        """A quick lower bound on the shortage, which leaves out orders that waited themselves."""
        return self._by_period(self.queue.on_loop.at_least(orders))

    def least_orders(self, target: float) -> int:
        """The fewest orders that keep the hub's shortage within a target in every period."""
        busy = self._trips.demand.mean > 0
        # The chains of waiting orders only add to the shortage, so the search starts without.
        start = least_count(lambda k: bool((self.plain_shortage(k)[busy] <= target).all()), 1)
        return least_count(lambda k: bool((self.hub_shortage(k)[busy] <= target).all()), start)

    def stockout(self, reorder_point: int, orders: int | None, drivers: bool) -> Array:
        """The share of drivers, or else of cycles, that run out. With no `orders`, none waits."""
        swaps = range(reorder_point + 1, reorder_point + 1 + (self._quantity if drivers else 1))
        share = sum(map(self._trips.runs_out, swaps), np.zeros(len(self._times))) / len(swaps)
        if orders is None:
            return np.asarray(share)
        if orders <= self.queue.load:  # the queue grows without end
            return np.ones_like(share)
        if orders not in self._delays:
            self._delays = {orders: _Delays(self._trips, self._times, *self.queue.waits(orders))}
        return np.asarray(np.minimum(share + self._by_period(self._delays[orders].late(swaps)), 1))

    def _trucks(self, orders: int) -> Trucks:
        trips = self._trips
        return Trucks(
            trips.demand, trips.stations, self.queue, (trips.times, trips.weights), orders
        )

    def _by_period(self, chances: Array) -> Array:
        return np.asarray((chances @ self._shares).reshape(self._times.shape) @ self._weights)


class StationStockouts:
    """Each station's own stockouts, where it waits at the hub as does its `kind` in `service`."""

    def __init__(self, trips: Trips, service: HubService, kind: Whole, orders: int | None) -> None:
        self._trips, self._quantity, self._delays = trips, service.queue.quantity, None
        self._times, self._weights = service.instants
        if orders is not None:
            waits, longer = _finer_at_first(*service.queue.waits(orders))
            # The queue's figures are for an order placed one mean trip earlier, not one's own.
            own, times = trips.stations, self._times.ravel()
            leads = own.shares @ own.trip_hours - own.trip_hours
            logs = np.log(np.maximum(longer, 1e-12))
            shifted = [
                [np.interp(times + lead, times, at[:, k], period=24) for at in logs]
                for k, lead in zip(kind, leads, strict=True)
            ]
            self._delays = _Delays(trips, self._times, waits, np.exp(shifted).transpose(1, 2, 0))

    def share(self, reorder_points: Whole, drivers: bool) -> Array:
        """By period and station, the share of drivers, or else of cycles, that run out."""
        trips, count = self._trips, self._quantity if drivers else 1
        swaps = [reorder_points + 1 + k for k in range(count)]
        chance = np.mean([trips.one_way.before_swap(x) for x in swaps], axis=0)
        share = trips.weights @ chance.reshape(*trips.times.shape, -1)
        if self._delays:
            within = np.mean([self._delays.counts.before_swap(x) for x in swaps], axis=0)
            share += self._weights @ self._delays.added(within).reshape(*self._times.shape, -1)
        return np.asarray(np.minimum(share, 1))


def _finer_at_first(waits: Array, longer: Array) -> tuple[Array, Array]:
    """More short waits. Next to its hub, a station has so little stock that they decide."""
    if len(waits) == 1:
        return waits, longer
    parts = np.array([0.01, 0.04, 0.12, 0.3, 0.6])
    weight = parts[:, None, None]
    between = longer[0] ** (1 - weight) * longer[1] ** weight
    return np.insert(waits, 1, parts * waits[1]), np.concatenate([longer[:1], between, longer[1:]])


class _Delays:
    """The stockouts that come only of an order's wait at the hub."""

    def __init__(self, trips: Trips, times: Array, waits: Array, longer: Array) -> None:
        hours = trips.stations.trip_hours + waits[:, None, None]
        self.counts = trips.demand.over(times.reshape(-1, 1), hours, trips.stations.demand_factor)
        self._longer, self._most = np.maximum(longer, 1e-100), self.counts.most.max()
        self._before_swap = cache(self.counts.before_swap)

    def late(self, swaps: range) -> Array:
        likely = (self._before_swap(count) for count in swaps if count <= self._most)
        return self.added(sum(likely, 0 * self._longer) / len(swaps))

    def added(self, within: Array) -> Array:
        """∫ P(wait > w) dG(trip + w), with both taken as exponential between the known waits."""
        within = np.maximum.accumulate(np.maximum(within, 1e-100))
        rise, fall = np.diff(np.log(within), axis=0), np.diff(np.log(self._longer), axis=0)
        both, net = self._longer * within, rise + fall
        level = abs(net) < 1e-6
        mean = np.where(level, both[:-1], np.diff(both, axis=0) / np.where(level, 1, net))
        return np.asarray((rise * mean).sum(axis=0))
