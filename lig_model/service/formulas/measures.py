"""A district's real service in each period, by formula. G is as in `counts`.

On site, a driver finds none of s batteries if s others came within one charge, which is G(s).

With a hub, a station orders when its stock falls to r. The delivery comes after the order's wait W
at the hub and the trip T. Its jth battery is late for its driver if r + j swaps came in that time.
So, with G over T + W,

    the share of cycles with a stockout is     G(r + 1), and
    the share of drivers with no battery is    the mean of G(r + 1) … G(r + Q).

Taking W as independent of those swaps, and integrating by parts,

    E G(over T + W) = G(over T) + ∫ P(W > w) dG(over T + w).

The integral is never negative, so waiting only adds stockouts. The design search relies on that.
"""

from functools import cache, partial
from typing import Self

import numpy as np

from lig_model.equations.inputs import Array, Inputs
from lig_model.service.formulas.bisection import least_count
from lig_model.service.formulas.counts import GammaDemand, SwapCounts, Whole
from lig_model.service.formulas.district import Layout, Trips
from lig_model.service.formulas.hub_queue import HubQueue
from lig_model.service.formulas.trucks import TrucksOnRoad

# A station next to its hub has so little stock that very short waits decide its service. These
# shares of the queue's first step are added to its waits.
_SHORT_WAITS = np.array([0.01, 0.04, 0.12, 0.3, 0.6])
_NO_CHANCE = 1e-100  # This stands for 0 in a logarithm. Its square is still a float.


def onsite_stockout(demand: GammaDemand, charge_hours: float, stock: int) -> Array:
    """By period, the share of drivers who find none of a station's batteries charged."""
    instants = demand.station_instants(charge_hours)
    return instants.by_period(demand.over(instants.flat, charge_hours).before_swap(stock))


class HubService:
    """A district's measures by period, for one Q. `orders` is k, the whole orders at the hub."""

    def __init__(self, trips: Trips, quantity: int) -> None:
        self._trips = trips
        self.quantity = quantity
        self.stations = int(trips.stations.count.sum())
        self.queue = HubQueue(trips, quantity)
        self.instants = self.queue.instants
        self.trucks = cache(partial(TrucksOnRoad, self.queue))  # for each k
        self._latest_delays: dict[int, _Delays] = {}  # It is large, so one k is kept.

    @classmethod
    def of(cls, p: Inputs, layout: Layout) -> Self | None:
        """That of the model's district, or None if it has no hub."""
        if layout.hub_stock is None:
            return None
        return cls(Trips.in_rings(p, layout.stations), layout.quantity)

    def hub_shortage(self, orders: int) -> Array:
        """The share of orders that wait at the hub."""
        return self._averaged(self.queue.waiting(orders))

    def least_orders(self, target: float) -> int:
        """The least k that keeps the hub's shortage within a target in every period."""

        def meets(shares: Array) -> bool:
            return bool(self._trips.demand.within_target(shares, target))

        # The first chain alone is quick to work out, and the others only add to the shortage.
        start = least_count(lambda k: meets(self._averaged(self.queue.on_loop.at_least(k))), 1)
        return least_count(lambda k: meets(self.hub_shortage(k)), start)

    def stockout(self, reorder_point: int, orders: int | None, drivers: bool) -> Array:
        """The share of `drivers`, or else of cycles, that run out. With no `orders`, none waits."""
        swaps = range(reorder_point + 1, reorder_point + 1 + (self.quantity if drivers else 1))
        by_trip = np.mean([self._trips.chance_of(j) for j in swaps], axis=0)
        if orders is None:
            return by_trip
        if orders <= self.queue.load:  # The queue grows without end.
            return np.ones_like(by_trip)
        if orders not in self._latest_delays:
            waits, longer = self.queue.wait_tail(orders)
            self._latest_delays = {orders: _Delays(self._trips, self.instants.flat, waits, longer)}
        by_wait = self._averaged(self._latest_delays[orders].added_to_mean_of(swaps))
        return np.minimum(by_trip + by_wait, 1)

    def _averaged(self, chances: Array) -> Array:
        """From chances by instant and kind of station, to their mean in each period."""
        return self.instants.by_period(chances @ self._trips.stations.shares)


class StationStockouts:
    """Each station's own stockouts, where each has its own trip and reorder point.

    `trips` has the stations one by one. Each waits at the hub as its `kind` does in `service`.
    `orders` and `drivers` are as in `HubService.stockout`.
    """

    def __init__(
        self, trips: Trips, service: HubService, kind: Whole, orders: int | None, drivers: bool
    ) -> None:
        self._trips = trips
        self._service = service
        self._batteries = service.quantity if drivers else 1
        self._delays = None if orders is None else self._own_delays(kind, orders)

    def share(self, reorder_points: Whole) -> Array:
        """By period and station, the share that runs out."""

        def mean_chance(counts: SwapCounts) -> Array:
            chances = [counts.before_swap(reorder_points + 1 + j) for j in range(self._batteries)]
            return np.mean(chances, axis=0)

        share = self._trips.instants.by_period(mean_chance(self._trips.swaps))
        if self._delays is not None:
            by_wait = self._delays.added_to(mean_chance(self._delays.swaps))
            share += self._service.instants.by_period(by_wait)
        return np.minimum(share, 1)

    def _own_delays(self, kind: Whole, orders: int) -> "_Delays":
        waits, longer = _with_short_waits(*self._service.queue.wait_tail(orders))
        # The queue's figures are for an order placed one mean trip before the instant. A nearer
        # station placed its order later, so its figures are those of a later instant.
        later_by = self._trips.mean_hours - self._trips.stations.trip_hours
        times = self._service.instants.flat
        logs = np.log(np.maximum(longer, 1e-12))
        by_station = [
            [np.interp(times + hours, times, at_wait[:, own_kind], period=24) for at_wait in logs]
            for own_kind, hours in zip(kind, later_by, strict=True)
        ]
        return _Delays(self._trips, times, waits, np.exp(by_station).transpose(1, 2, 0))


def _with_short_waits(waits: Array, longer: Array) -> tuple[Array, Array]:
    """Add `_SHORT_WAITS` to a wait's tail, which is taken as exponential over its first step."""
    if len(waits) == 1:
        return waits, longer
    weight = _SHORT_WAITS[:, None, None]
    between = longer[0] ** (1 - weight) * longer[1] ** weight
    more_waits = np.insert(waits, 1, _SHORT_WAITS * waits[1])
    return more_waits, np.concatenate([longer[:1], between, longer[1:]])


class _Delays:
    """The stockouts that waiting at the hub adds: ∫ P(W > w) dG(over T + w).

    `longer` is P(W > w) at the given `waits`. It and `swaps` go by wait, instant and kind.
    """

    def __init__(self, trips: Trips, times: Array, waits: Array, longer: Array) -> None:
        self.swaps = trips.swaps_in(times, trips.stations.trip_hours + waits[:, None, None])
        self._longer = np.maximum(longer, _NO_CHANCE)
        self._most_swaps = self.swaps.most.max()
        self._before_swap = cache(self.swaps.before_swap)

    def added_to_mean_of(self, swaps: range) -> Array:
        """The integral, for the mean of G(j) over the j in `swaps`."""
        chances = (self._before_swap(j) for j in swaps if j <= self._most_swaps)
        return self.added_to(sum(chances, np.zeros_like(self._longer)) / len(swaps))

    def added_to(self, runs_out: Array) -> Array:
        """The integral, for G given at each wait as `runs_out`.

        Between two waits, both G and S = P(W > w) are taken as exponential in w. Then
        ∫ S dG = Δlog G × the mean of SG, and that mean is Δ(SG)/Δlog(SG).
        """
        runs_out = np.maximum.accumulate(np.maximum(runs_out, _NO_CHANCE))
        product = self._longer * runs_out
        log_rise = np.diff(np.log(runs_out), axis=0)
        log_change = log_rise + np.diff(np.log(self._longer), axis=0)
        is_flat = abs(log_change) < 1e-6
        sloping_mean = np.diff(product, axis=0) / np.where(is_flat, 1, log_change)
        return (log_rise * np.where(is_flat, product[:-1], sloping_mean)).sum(axis=0)
