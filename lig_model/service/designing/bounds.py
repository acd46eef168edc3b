"""Bounds on the stocks, and so on the cost, of many pairs of stations per hub and Q at once.

Without regulation a battery is a cost, and lower bounds serve. With it a battery may earn more than
it costs, so the stocks need upper bounds too, and the trucks on the road a lower one.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cache

import numpy as np
from scipy.special import ndtri

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.formulas import district_costs
from lig_model.service.formulas.counts import LEAST_RATIO, Counts, OrderLaw, Whole, order_law
from lig_model.service.formulas.rings import StationKinds
from lig_model.service.simulation.rounding import ring_trips

_RINGS = 8  # kinds of station in a district; a larger one has several stations to a ring


def rings(p: Inputs, stations: Value) -> StationKinds:
    """The stations of a district, or of an array of them, by ring. Some rings may be empty."""
    edges = np.asarray(stations)[..., None] * np.arange(_RINGS + 1) // _RINGS
    trips = ring_trips(p, edges)
    return StationKinds(trips, np.ones_like(trips), np.diff(edges))


class Bounds:
    """Bounds for districts of each size in `sizes`. Their methods take indices into it."""

    def __init__(self, brief: DesignProblem, sizes: Whole) -> None:
        self._brief, self._sizes, self._rings = brief, sizes, rings(brief.p, sizes)
        demand, charge = brief.demand, eq.hub_charge_time(brief.p)
        self._loops = 2 * self._rings.trip_hours + charge
        self._hub_instants = demand.instants(min(charge, 1))
        self._trip_instants = demand.instants(min(charge, 1) / 2)
        self._ratio = float(demand.ratio.max())
        self._peak = demand.mean.max(), (demand.mean * demand.ratio).max()  # mean and variance
        self._trip_tail = cache(self._find_trip_tail)
        self._hub = self._windows(self._hub_instants, self._loops)
        self._trip = self._windows(self._trip_instants, self._rings.trip_hours)
        self._road = self._windows(self._trip_instants, 2 * self._rings.trip_hours)
        earnings = district_costs.earnings(brief.p)
        self._earnings = earnings / (earnings.sum() or 1)

    def _windows(self, instants: tuple[Array, Array], hours: Array) -> _Windows:
        demand, (times, weights) = self._brief.demand, instants
        mean, variance = np.zeros((2, len(hours), *times.shape))
        for ring in range(_RINGS):
            one = demand.moments(times, hours[:, ring, None, None])
            count = self._rings.count[:, ring, None, None]
            mean, variance = mean + count * one[0], variance + count * one[1]
        level, high = mean @ weights, mean + 2 * np.sqrt(variance)
        order = np.argsort(-high, axis=2, kind="stable")
        # A busier instant bounds the trucks on the road better, but speaks for less of its period.
        share = self._brief.targets.get("power_shortfall", 0.01) / weights[order].cumsum(axis=2)
        rounding = self._sizes[:, None, None] * self._brief.p.truck_capacity**2 / 12
        level_at, spread_at = (np.take_along_axis(x, order, axis=2) for x in (mean, variance))
        telling = level_at - ndtri(share.clip(max=0.5)) * np.sqrt(spread_at + rounding)
        place = np.where(share < 0.25, telling, -share).argmax(axis=2, keepdims=True)
        typical = np.take_along_axis(order, place, axis=2)
        as_high = high >= np.take_along_axis(high, typical, axis=2) * (1 - 1e-9)
        return _Windows(
            mean=level,
            spread=variance @ weights + (mean - level[..., None]) ** 2 @ weights,
            peak=mean.max(axis=(1, 2)),
            peak_variance=variance.max(axis=(1, 2)),
            period=np.where(demand.mean > 0, high.max(axis=2) + level, -1).argmax(axis=1),
            typical_time=times[np.arange(len(times)), typical[..., 0]],
            as_busy=as_high @ weights,
        )

    def rough(self, which: Whole, q: Whole, by_period: bool = False) -> Array:
        """From means and variances alone: Cantelli's inequality below, and Bernstein's above."""
        brief, n = self._brief, self._sizes[which]
        noise = np.sqrt(n * (q**2 + 1) / 4) + q + self._ratio  # of rounding to whole orders

        mean, spread = self._hub.busiest(which)
        margin = _cantelli(brief.targets["hub_shortage"]) * (np.sqrt(spread) + noise)
        orders = np.maximum(np.ceil((mean - 1 - margin) / q), 1)

        # A driver's share is at least that of the first √ε of a batch, times √ε.
        share = brief.station_target ** (0.5 if brief.counts_drivers else 1)
        mean, spread = self._trip.busiest(which)
        margin = _cantelli(share) * (np.sqrt(spread) / np.sqrt(n) + mean / n + 1 + self._ratio)
        first = np.ceil(share * q) if brief.counts_drivers else 1
        reorder = np.maximum(np.ceil(mean / n - margin - first), -1)
        if not brief.regulation:
            return brief.least_cost(n, q, (reorder, reorder), (orders, orders), 0)

        most, level = self._most_orders(which, q, self._hub_level()), brief.station_target / 2
        missing = self._most_orders(which, q, level) - orders
        hours = self._rings.trip_hours.max(axis=1)[which] + self._wait(which, missing, orders)
        mean, variance = (hours * rate for rate in self._peak)
        if brief.counts_drivers:  # a cycle that runs out turns away only some of its Q drivers
            level = np.clip(level * q / (np.sqrt(variance) + 2 * self._ratio + 1), level, 0.5)
        top = np.ceil(self._bernstein(mean, variance, level))
        if by_period:
            on_road = self._fewest_on_road(which, q)
        else:
            mean, spread = (x @ self._earnings for x in (self._road.mean, self._road.spread**0.5))
            margin = _cantelli(brief.targets["power_shortfall"]) * (spread[which] + noise)
            on_road = np.maximum(mean[which] - margin, 0)
        return brief.least_cost(n, q, (reorder, top), (orders, most), on_road)

    def _fewest_on_road(self, which: Whole, q: Whole) -> Array:
        """A normal quantile in each period, less the most that skew and rounding can take off."""
        sizes, place = np.unique(which, return_inverse=True)
        hours = 2 * self._rings.trip_hours[sizes, None]
        swaps = self._brief.demand.moments(self._road.typical_time[sizes, :, None], hours)[0]
        orders, count = swaps[place] / q[:, None, None], self._rings.count[which, None]
        part = orders % 1  # a whole number with that mean has a variance of part(1 − part) or more
        deviation = np.sqrt((count * part * (1 - part)).sum(axis=2))
        share = self._brief.targets["power_shortfall"] / self._road.as_busy[which]
        z = np.minimum(-ndtri(share.clip(max=0.5)), 2 * deviation)
        trucks = (
            (count * orders).sum(axis=2) + z * deviation - z**2 / 4 - 1 - self._ratio / q[:, None]
        )
        return np.asarray(q * (np.where(share < 0.25, trucks.clip(0), 0) @ self._earnings))

    def close(self, which: Whole, q: Whole, to_beat: float = np.inf) -> Array:
        """From the exact laws at a few telling instants, had no order waited.

        A pair that already cannot cost under `to_beat` keeps a looser bound.
        """
        brief, n = self._brief, self._sizes[which]
        count, shares = self._rings.count[which], self._rings.shares[which]
        sizes, place = np.unique(which, return_inverse=True)
        trips = self._rings.trip_hours[sizes, None]

        times, weights = self._hub_instants
        counts = brief.demand.over(
            times[self._hub.period[sizes], :, None], self._loops[sizes, None]
        )
        law = _law(counts, place, count, q, True)
        orders = _least_orders(law, weights, shares, brief.targets["hub_shortage"]).clip(1)
        stations_earn, hub_earns = brief.earns
        reorder = np.full(len(q), -1.0)
        if not stations_earn or brief.station_stock is not None:
            tails = [self._trip_tail(size) for size in sizes.tolist()]
            tail = np.array([np.pad(t, (0, max(map(len, tails)) - len(t))) for t in tails])
            reorder = self._least_reorder(tail[place], q, brief.station_target)
        if not brief.regulation:
            return brief.least_cost(n, q, (reorder, reorder), (orders, orders), 0)

        top = self.most_reorder(which, q, orders) if stations_earn else reorder
        most = self._peak_orders(which, q, self._hub_level()) if hub_earns else orders
        ranges = (reorder, top), (orders, np.maximum(most, orders))
        on_road, paid = self._fewest_on_road(which, q), np.flatnonzero(self._earnings)
        left = brief.least_cost(n, q, *ranges, on_road) < to_beat
        if len(paid) and left.any():
            counts = brief.demand.over(self._road.typical_time[sizes][:, paid, None], 2 * trips)
            as_busy = self._road.as_busy[which[left]][:, paid].ravel()
            law = _law(counts, place[left], count[left], q[left], False)
            target = brief.targets["power_shortfall"] / as_busy
            trucks = _least_orders(law, np.ones(1), np.ones((len(target), 1)), target) - 1
            on_road[left] = q[left] * (trucks.clip(0).reshape(-1, len(paid)) @ self._earnings[paid])
        return brief.least_cost(n, q, *ranges, on_road)

    def most_reorder(self, which: Whole, q: Whole, orders: Value) -> Array:
        """A reorder point that covers the trip at the peak, and the wait with so many `orders`."""
        level = self._brief.station_target / 2
        wait = self._wait(which, self._peak_orders(which, q, level) - orders, orders)
        counts = _steady(
            *(rate * (self._rings.trip_hours[which] + wait[:, None]) for rate in self._peak)
        )
        return self._least_reorder(_tail(counts, np.ones(1), self._rings.shares[which]), q, level)

    def _wait(self, which: Whole, missing: Value, orders: Value) -> Array:
        """The hours in which a hub ships as many orders as it is `missing`."""
        return np.asarray(self._loops.max(axis=1)[which] * np.maximum(missing, 0) / orders)

    def _peak_orders(self, which: Whole, q: Whole, level: float) -> Whole:
        """Orders enough for a day that is all peak."""
        sizes, place = np.unique(which, return_inverse=True)
        times = self._hub_instants[0].reshape(-1, 1, 1)
        mean, variance = self._brief.demand.moments(times, self._loops[sizes])
        counts = _steady(mean.max(axis=0), variance.max(axis=0))
        law = _law(counts, place, self._rings.count[which], q, True)
        return _least_orders(law, np.ones(1), self._rings.shares[which], _unchained(level)).clip(1)

    def _hub_level(self) -> float:
        """A chance of waiting that is sure to be small enough, even for a fixed station stock."""
        return self._brief.targets["hub_shortage"] if self._brief.station_stock is None else 1e-11

    def _most_orders(self, which: Value, q: Value, level: float) -> Array:
        n, mean, variance = (
            self._sizes[which],
            self._hub.peak[which],
            self._hub.peak_variance[which],
        )
        level = _unchained(level)
        by_variance = self._bernstein(mean, variance + (n - 1) * q**2 / 4, level)
        by_range = self._bernstein(mean, variance, level) + (n - 1) * q
        return np.asarray(np.minimum(by_variance, by_range) // q + 1)

    def _bernstein(self, mean: Value, variance: Value, level: Value) -> Value:
        log = -np.log(level)
        return mean + np.sqrt(2 * log * variance) + self._ratio * (log + 1) * 2 / 3

    def _find_trip_tail(self, size: int) -> Array:
        times, weights = self._trip_instants
        hours = self._rings.trip_hours[[size], None]
        counts = self._brief.demand.over(times[self._trip.period[[size]], :, None], hours)
        return np.asarray(_tail(counts, weights, self._rings.shares[[size]])[0])

    def _least_reorder(self, tail: Array, q: Whole, target: float) -> Array:
        sums = np.pad(tail.cumsum(axis=1), ((0, 0), (1, 0)))
        batch = (q if self._brief.counts_drivers else np.ones_like(q))[:, None]
        ends = np.minimum(np.arange(tail.shape[1]) + batch, tail.shape[1])
        share = (np.take_along_axis(sums, ends, axis=1) - sums[:, :-1]) / batch
        return np.asarray((share > target * (1 + 1e-9)).sum(axis=1) - 1)


@dataclass(frozen=True)
class _Windows:
    """A district's swaps in some windows, for each of its sizes."""

    mean: Array  # by period
    spread: Array  # their variance within each period
    peak: Array  # the greatest mean at any instant
    peak_variance: Array
    period: Whole  # the one that is likely to need the most stock
    typical_time: Array  # an instant of each period
    as_busy: Array  # the share of the period that is at least as busy as that instant

    def busiest(self, which: Whole) -> tuple[Array, Array]:
        return self.mean[which, self.period[which]], self.spread[which, self.period[which]]


def _tail(counts: Counts, weights: Array, shares: Array) -> Array:
    """For each case, the chances of 0, 1, … or more swaps, over its instants and rings."""
    chances = counts.before_swap(np.arange(counts.most.max() + 2)[:, None, None, None])
    return np.asarray(np.einsum("jsik,i,sk->sj", chances, weights, shares))


def _steady(mean: Array, variance: Array) -> Counts:
    """Counts by case and ring, as of one instant."""
    mean, variance = mean[:, None], variance[:, None]
    return Counts(mean, variance, (variance / mean.clip(1e-300)).clip(LEAST_RATIO), 0 * mean)


def _law(counts: Counts, place: Whole, stations: Whole, q: Whole, from_order: bool) -> OrderLaw:
    """The law at each instant of each pair. `place` is each pair's case in `counts`."""
    instants = counts.mean.shape[1]
    flat = Counts(*(getattr(counts, f.name)[place].reshape(-1, _RINGS) for f in fields(Counts)))
    return order_law(flat, stations.repeat(instants, axis=0), q.repeat(instants), from_order)


def _unchained(level: float) -> float:
    """A chance of the shortest chain at which all chains together stay under `level`."""
    return min(level, 0.1) / 2


def _cantelli(share: float) -> float:
    """How many deviations below the mean a level can be, if it is passed at most this often."""
    return float(np.sqrt(share / (1 - share)))


def _least_orders(law: OrderLaw, weights: Array, shares: Array, target: Value) -> Whole:
    """For each pair, the least count that is reached with at most the chance `target`."""
    first = law.first.reshape(-1, len(weights))
    low, high = first.min(axis=1), first.max(axis=1) + law.tail.shape[-1]
    while (low < high).any():
        middle = (low + high) // 2
        chance = law.at_least(middle.repeat(len(weights))).reshape(len(low), len(weights), -1)
        enough = np.einsum("pik,i,pk->p", chance, weights, shares) <= target * (1 + 1e-6)
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return np.asarray(high)
