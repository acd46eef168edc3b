"""How long an order waits at a hub that holds k whole orders.

An order waits more than w if k earlier ones are still on their loop at w. If those waited too, the
chain goes on: it waits if, for some m, m·k orders came within the last m loops less w. Each such
event has its exact law, and consecutive ones are joined by a Gaussian copula.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from lig_model.equations.inputs import Array
from lig_model.service.formulas.counts import GammaDemand, OrderLaw, order_law
from lig_model.service.formulas.rings import StationKinds

_CHAINS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 50, 70, 100])  # the m to look at
_NEGLIGIBLE = 2e-3  # of the chance of waiting at all


class HubQueue:
    """The queue at the instants `times`, for one order quantity."""

    def __init__(
        self,
        demand: GammaDemand,
        stations: StationKinds,
        charge_hours: float,
        quantity: int,
        times: Array,
    ) -> None:
        self._demand, self._stations, self.quantity = demand, stations, quantity
        self._times, self._loops = times, 2 * stations.trip_hours + charge_hours
        self.loop = float(stations.shares @ self._loops)
        rate = demand.mean.mean() * (stations.demand_factor @ stations.count) / quantity
        self.load = float(rate * self.loop)  # orders on their loop, on average

    @cached_property
    def on_loop(self) -> OrderLaw:
        """The orders on their loop when another comes, had none waited."""
        return self._law(self._times, self._loops)

    def waiting(self, orders: int) -> Array:
        """The chance that an order waits, by instant and kind of station."""
        if orders <= self.load:
            return np.ones((len(self._times), len(self._loops)))
        first = self.on_loop.at_least(orders)
        return self._beyond(orders, self._times, 0.0, first, _NEGLIGIBLE * first.max())

    def waits(self, orders: int) -> tuple[Array, Array]:
        """Some waits w, and the chance that an order whose battery is due now waited over each."""
        trip = float(self._stations.shares @ self._stations.trip_hours)
        mean, variance = (x.max() for x in self._moments(self._times, self._loops))
        step = 0.3 * self.loop * min(np.sqrt(variance) / max(mean, 1e-300), 0.7)
        waits, chances, floor = [0.0], [], 0.0
        while True:
            placed = self._times - trip - waits[-1]
            first = self._law(placed, self._loops - waits[-1]).at_least(orders)
            floor = floor or _NEGLIGIBLE * first.max()
            chances.append(self._beyond(orders, placed, waits[-1], first, floor))
            if chances[-1].max() <= floor or len(waits) > 30:
                return np.array(waits), np.minimum.accumulate(chances)
            waits.append(waits[-1] + step * 1.25 ** (len(waits) - 1))

    def chains(self, orders: int, times: Array, least: float) -> list[tuple[int, Array, Array]]:
        """Each m for which m loops may hold m·k orders, with its windows and their mean orders."""
        hours = self._loops + (_CHAINS[:, None, None] - 1) * self.loop
        mean, variance = self._moments(times, hours)
        rough = _rough_chances(mean, variance, orders).max(axis=1)
        likely = np.flatnonzero(rough > max(least, _NEGLIGIBLE * rough[0]))
        return [(int(_CHAINS[m]), hours[m, 0], mean[m]) for m in likely]

    def _beyond(self, orders: int, times: Array, wait: float, first: Array, floor: float) -> Array:
        """The chance of a longer wait, by a chain of any length. `first` is by the shortest."""
        hours = self._loops + (_CHAINS[:, None, None] - 1) * self.loop - wait
        mean, variance = self._moments(times, hours)
        chains = np.flatnonzero(
            _rough_chances(mean, variance, orders).max(axis=1) > max(floor, 1e-9)
        )
        served, before, last = 1 - first, first, 0
        for m in chains[chains > 0]:
            chance = self._law(times, hours[m]).at_least(_CHAINS[m] * orders)
            apart = self._moments(times[:, None] - hours[last], hours[m] - hours[last])[1]
            together = (variance[last] + variance[m] - apart) / 2
            link = together / np.sqrt(variance[last] * variance[m] + 1e-24)
            served = np.minimum(served * _given_not(before, chance, link[:, None]), 1 - chance)
            before, last = chance, m
        return np.asarray(1 - served)

    def _law(self, times: Array, hours: Array) -> OrderLaw:
        counts = self._demand.over(times[:, None], hours, self._stations.demand_factor)
        return order_law(counts, self._stations.count, self.quantity, from_order=True)

    def _moments(self, times: Array, hours: Array) -> tuple[Array, Array]:
        """The mean and nearly the variance of the orders in some windows."""
        factor, count = self._stations.demand_factor, self._stations.count
        mean, variance = self._demand.moments(times.reshape(len(times), -1), hours)
        mean, variance = factor * mean / self.quantity, factor * variance / self.quantity**2
        part = mean % 1  # rounding to whole orders adds part(1 − part), which noise evens out
        rounding = 1 / 6 + (part * (1 - part) - 1 / 6) * np.exp(-2 * np.pi**2 * variance)
        return mean @ count, (variance + rounding) @ count


def _rough_chances(mean: Array, variance: Array, orders: int) -> Array:
    """A generous normal estimate of each chain's chance, to tell which are worth working out."""
    return np.asarray(
        ndtr((mean - _CHAINS[:, None] * orders + 0.5) / np.sqrt(variance + 1e-12) + 0.3)
    )


def _given_not(earlier: Array, later: Array, correlation: Array) -> Array:
    """The chance that the later event does not happen, given that the earlier one does not."""
    h, k = (-ndtri(p.clip(1e-15, 1 - 1e-9)) + 1e-12 for p in (earlier, later))
    rho = correlation.clip(0, 0.999)
    root = np.sqrt(1 - rho**2)
    neither = (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
    neither -= owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    return np.asarray((neither / ndtr(h)).clip(0, 1))
