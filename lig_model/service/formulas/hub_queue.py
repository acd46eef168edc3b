"""How long an order waits at a hub that holds k whole orders.

A batch that leaves for a station T hours away is charged and ready again after a *loop* of
Δ = 2T + TC hours. So the hub is a queue with k servers. If all loops are equal, order i leaves at
max(its own time, the time that order i − k left + Δ). Unrolling that, it waits more than w just if

    Aₘ:  m·k or more orders came in the m·Δ − w hours before it

holds for some m ≥ 1. We call Aₘ the *chain* of m loops, and `order_law` gives its chance. The rest
is approximate, and is checked against the simulation:

- Where loops differ, a station's window is its own loop and m − 1 mean loops, less w.
- Only the m in `_CHAIN_LOOPS` are looked at, and only those that are likely enough to matter.
- P(no chain) is taken as P(not A₁) times each P(not Aₘ | not the chain before it), and each such
  pair is joined by a Gaussian copula with the correlation of its two counts.

The result is never below P(A₁), on which the design search's bounds rely.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from lig_model.equations.inputs import Array
from lig_model.service.formulas.counts import TINY
from lig_model.service.formulas.district import Trips
from lig_model.service.formulas.order_law import OrderLaw, order_law

# The m to look at. Long chains of nearly equal length are nearly the same event, so they thin out.
_CHAIN_LOOPS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 50, 70, 100])
# A chain or a wait is left out if its chance is under this share of the chance of waiting at all.
# That is well within the formulas' error of a few percent.
_NEGLIGIBLE = 2e-3
_WAIT_STEP_GROWTH = 1.25  # Long waits are rare, so they are worked out at ever wider steps.
_MOST_WAIT_STEPS = 30  # By then the wait is over 3,000 first steps.


class HubQueue:
    """The queue at its `instants`, for one order quantity. `orders` is always k.

    Attributes:
        mean_loop: Δ in hours, averaged over the orders.
        load: The orders on their loop, averaged over the day. The queue is stable if k is more.
    """

    def __init__(self, trips: Trips, quantity: int) -> None:
        stations = trips.stations
        self.trips = trips
        self.quantity = quantity
        self.instants = trips.demand.hub_instants(trips.charge_hours)
        self._times = self.instants.flat
        self._loops = 2 * stations.trip_hours + trips.charge_hours
        self.mean_loop = float(stations.shares @ self._loops)
        hourly_swaps = trips.demand.mean.mean() * (stations.demand_factor @ stations.count)
        self.load = float(hourly_swaps / quantity * self.mean_loop)
        self._chain_hours = self._loops + (_CHAIN_LOOPS[:, None, None] - 1) * self.mean_loop

    @cached_property
    def on_loop(self) -> OrderLaw:
        """The orders on their loop when another comes, had none waited. A₁ is k or more of them."""
        return self._law(self._times, self._loops)

    def waiting(self, orders: int) -> Array:
        """The chance that an order waits, by instant and kind of station."""
        if orders <= self.load:
            return np.ones((len(self._times), len(self._loops)))
        first_chain = self.on_loop.at_least(orders)
        negligible = _NEGLIGIBLE * first_chain.max()
        return self._any_chain(orders, self._times, 0.0, first_chain, negligible)

    def wait_tail(self, orders: int) -> tuple[Array, Array]:
        """Some waits w from 0, and P(wait > w) by w, instant and kind of station.

        Each is for the order that would reach its station at the instant after a wait of w, and so
        was placed w and one mean trip before.
        """
        mean, variance = self._order_moments(self._times, self._loops)
        # The first step is 0.3 of the time in which one deviation of the orders on loop comes.
        variation = np.sqrt(variance.max()) / max(mean.max(), TINY)
        step = 0.3 * self.mean_loop * min(variation, 0.7)
        waits = [0.0]
        chances = []
        negligible = 0.0
        while True:
            wait = waits[-1]
            placed = self._times - self.trips.mean_hours - wait
            first_chain = self._law(placed, self._loops - wait).at_least(orders)
            negligible = negligible or _NEGLIGIBLE * first_chain.max()
            chances.append(self._any_chain(orders, placed, wait, first_chain, negligible))
            if chances[-1].max() <= negligible or len(waits) > _MOST_WAIT_STEPS:
                return np.array(waits), np.minimum.accumulate(chances)
            waits.append(wait + step * _WAIT_STEP_GROWTH ** (len(waits) - 1))

    def likely_chains(
        self, orders: int, times: Array, least_chance: float
    ) -> Iterator[tuple[int, Array, Array]]:
        """The chains that may have more than `least_chance` at one of the `times`.

        Each comes as its loops, each kind's window, and the mean orders at each time.
        """
        mean, variance = self._order_moments(times, self._chain_hours)
        chances = _screening_chances(mean, variance, orders)
        for m in np.flatnonzero(chances > max(least_chance, _NEGLIGIBLE * chances[0])):
            yield int(_CHAIN_LOOPS[m]), self._chain_hours[m, 0], mean[m]

    def _any_chain(
        self, orders: int, times: Array, wait: float, first_chain: Array, negligible: float
    ) -> Array:
        """P(some Aₘ) for orders placed at `times`, given P(A₁) as `first_chain`."""
        hours = self._chain_hours - wait
        mean, variance = self._order_moments(times, hours)
        likely = np.flatnonzero(_screening_chances(mean, variance, orders) > max(negligible, 1e-9))
        no_chain = 1 - first_chain
        previous = 0
        previous_chance = first_chain
        for m in likely[likely > 0]:
            chance = self._law(times, hours[m]).at_least(_CHAIN_LOOPS[m] * orders)
            # The two counts X and Y are of nested windows. 2 Cov = Var X + Var Y − Var(Y − X).
            _, variance_between = self._order_moments(
                times[:, None] - hours[previous], hours[m] - hours[previous]
            )
            covariance = (variance[previous] + variance[m] - variance_between) / 2
            correlation = covariance / np.sqrt(variance[previous] * variance[m] + 1e-24)
            no_chain = no_chain * _neither_given_not(previous_chance, chance, correlation[:, None])
            no_chain = np.minimum(no_chain, 1 - chance)  # A union is as likely as any part of it.
            previous = m
            previous_chance = chance
        return 1 - no_chain

    def _law(self, times: Array, hours: Array) -> OrderLaw:
        counts = self.trips.swaps_in(times, hours)
        return order_law(counts, self.trips.stations.count, self.quantity, from_order=True)

    def _order_moments(self, times: Array, hours: Array) -> tuple[Array, Array]:
        """The mean, and nearly the variance, of all stations' orders in some windows.

        Rounding swaps/Q to whole orders adds f(1 − f) to the variance, where f is its fractional
        part. Noise of variance v damps that towards its average of 1/6, by about exp(−2π²v).
        """
        stations = self.trips.stations
        swaps, swap_variance = self.trips.demand.moments(times.reshape(len(times), -1), hours)
        mean = stations.demand_factor * swaps / self.quantity
        variance = stations.demand_factor * swap_variance / self.quantity**2
        fraction = mean % 1
        rounding = 1 / 6 + (fraction * (1 - fraction) - 1 / 6) * np.exp(-2 * np.pi**2 * variance)
        return mean @ stations.count, (variance + rounding) @ stations.count


def _screening_chances(mean: Array, variance: Array, orders: int) -> Array:
    """A normal estimate of each chain's greatest chance, to tell which are worth working out.

    It has a continuity correction of ½, and errs on the high side by 0.3 deviations.
    """
    score = (mean - _CHAIN_LOOPS[:, None] * orders + 0.5) / np.sqrt(variance + 1e-12)
    return ndtr(score + 0.3).max(axis=1)


def _neither_given_not(earlier: Array, later: Array, correlation: Array) -> Array:
    """P(not the later event | not the earlier one), from their chances, by a Gaussian copula.

    That is Φ₂(h, k; ρ)/Φ(h), where Φ(h) = 1 − `earlier` and Φ(k) = 1 − `later`. Φ₂ comes from
    Owen's T function (Owen, 1956), whose formula needs h and k finite and not 0, and ρ below 1.
    """
    h, k = (-ndtri(chance.clip(1e-15, 1 - 1e-9)) + 1e-12 for chance in (earlier, later))
    rho = correlation.clip(0, 0.999)
    root = np.sqrt(1 - rho**2)
    neither = (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
    neither -= owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    return (neither / ndtr(h)).clip(0, 1)
