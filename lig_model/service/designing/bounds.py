"""Lower bounds on the cost of many pairs (n, Q) at once, for n stations per hub and orders of Q.

A pair's design has a reorder point r, so r + Q batteries at a station, and k whole orders at the
hub. `search` chooses r and k to meet the targets in every period: εH for orders that wait, and εS
for stockouts. With regulation, the bid in period z allows for b_z trucks on the road, the least
number that is exceeded for at most εP of the period. So B_z = Q b_z batteries back no bid.

`DesignProblem.least_cost` turns bounds on r, k and B into a bound on the cost. It needs

- lower bounds on r, k and B, and
- an upper bound on r or k where that stock *pays*: a battery there earns more than it costs.

The lower bounds rest on two relaxations. A target that holds in every period holds in the one that
looks busiest, and a poor choice of it only weakens the bound. And waiting at the hub only adds to
each measure, so we may suppose that no earlier order waited. A design then satisfies

    (1)  P(k or more orders came in the last loop, seen from an order) ≤ εH,
    (2)  G(r + 1) ≤ εS for cycles, or the mean of G(r + 1) … G(r + Q) ≤ εS for drivers,
    (3)  P(more than b_z orders came in the last round trip) ≤ εP, or else b_z = k.

A loop is a round trip and a charge, and G(j) is the chance of j or more swaps during one trip. Each
chance is averaged over the stations and over the period's instants. The search uses three bounds,
each slower and as a rule tighter than the one before:

    bound           least k      least r    least B                 most k, r
    `by_moments`    Cantelli †   −1         Cantelli †              Bernstein ‡
    `by_period`     Cantelli †   −1         normal quantile ‡       a larger hub's laws ‡
    `by_laws`       (1)          (2)        (3) at one instant ‡    laws at the peak ‡

† The inequality is exact. The deviation in it has an allowance for how a gamma count differs from
  its long-run mean and variance, which is tested and not proved. Every search with a hub uses it.
‡ This is a margin that is tested against full enumeration, and not proved. Only regulation uses it.

A *law* is a count's whole distribution. A *ring* is a group of stations that share one trip. And c
is the day's greatest ratio of the swaps' variance to their mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, wraps

import numpy as np
from scipy.special import ndtri

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Value
from lig_model.service.designing.problem import CountRange, DesignProblem
from lig_model.service.formulas.bisection import least_counts
from lig_model.service.formulas.counts import GammaDemand, Instants, SwapCounts, Whole
from lig_model.service.formulas.district import rings
from lig_model.service.formulas.order_law import LEAST_CHANCE, OrderLaw, order_law

# The bounds and the full formulas round differently. A lower bound loosens its target by this
# factor, so that a tie cannot lift it above the design's own count.
_ROUNDING_SLACK = 1 + 1e-6
# The normal quantile is trusted only in the upper tail, at chances below this.
_UPPER_TAIL = 0.25
# Sizes within this factor share their laws. Small hubs differ too much from the next size to do so.
_BAND_WIDTH = 1.1
_LEAST_SIZE_IN_BAND = 20
_RARE_WAIT = 0.1  # Up to this share of orders that wait, few of them wait behind one another.


@dataclass(frozen=True)
class DecisionPairs:
    """Pairs (n, Q). `size` is the index of each one's n among the sizes of a `CostBounds`."""

    size: Whole
    quantity: Whole

    def __len__(self) -> int:
        return len(self.size)

    def __getitem__(self, index: Value) -> "DecisionPairs":
        return DecisionPairs(self.size[index], self.quantity[index])


class _Window:
    """A district's swaps, each station's in its ring's `hours`. Arrays go by size first.

    Attributes:
        mean, variance: By period, at a random one of its `instants`.
        busiest: The period that is likely to need the most stock.
        peak_mean, peak_variance: The greatest at any instant of the day.
        peak_time: The instant with the greatest mean.
    """

    def __init__(self, demand: GammaDemand, count: Whole, instants: Instants, hours: Array) -> None:
        self._demand = demand
        self._count = count  # of the stations in each ring
        self.instants = instants
        self.hours = hours
        mean, variance = self.moments_by_instant()
        self.mean = mean @ instants.weights
        between_instants = (mean - self.mean[..., None]) ** 2 @ instants.weights
        self.variance = variance @ instants.weights + between_instants
        busyness = self.mean + (mean + 2 * np.sqrt(variance)).max(axis=2)
        has_target = demand.mean > 0  # A period with no drivers has nothing to meet.
        self.busiest = np.where(has_target, busyness, -1).argmax(axis=1)
        self.peak_mean = mean.max(axis=(1, 2))
        self.peak_variance = variance.max(axis=(1, 2))
        self.peak_time = instants.flat[mean.reshape(len(mean), -1).argmax(axis=1)]

    def moments_by_instant(self) -> Array:
        """The mean and the variance, each by size, period and instant."""
        moments = np.zeros((2, len(self.hours), *self.instants.times.shape))
        for count, hours in zip(self._count.T, self.hours.T, strict=True):
            one_station = self._demand.moments(self.instants.times, hours[:, None, None])
            moments += count[:, None, None] * np.array(one_station)
        return moments


def _remembered(method: Callable[..., Value]) -> Callable[..., Value]:
    """Work a method out once for each pair and k, as the search asks for most of them again."""

    @wraps(method)
    def look_up(self: "CostBounds", pairs: DecisionPairs, *orders: Value) -> Value:
        known = self._known.setdefault(method.__name__, {})
        keys = list(map(tuple, np.column_stack([pairs.size, pairs.quantity, *orders]).tolist()))
        if missing := sorted(set(keys) - known.keys()):
            size, quantity, *counts = np.array(missing, dtype=np.int64).T
            answers = method(self, DecisionPairs(size, quantity), *counts)
            known.update(zip(missing, answers, strict=True))
        return np.array([known[key] for key in keys])

    return look_up


class CostBounds:
    """Bounds for pairs whose n is one of the rising `sizes`. Methods answer for each pair."""

    def __init__(self, problem: DesignProblem, sizes: Whole) -> None:
        demand = problem.demand
        charge_hours = eq.hub_charge_time(problem.p)
        self._problem = problem
        self._sizes = sizes
        self._rings = rings(problem.p, sizes)
        self._ratio = float(demand.ratio.max())
        # These are the full formulas' own instants, so (1) to (3) hold for their averages.
        at_hub = demand.hub_instants(charge_hours)
        at_station = demand.station_instants(charge_hours)
        trips = self._rings.trip_hours
        self._trip = _Window(demand, self._rings.count, at_station, trips)
        self._round_trip = _Window(demand, self._rings.count, at_station, 2 * trips)
        self._loop = _Window(demand, self._rings.count, at_hub, 2 * trips + charge_hours)
        self._trip_tail = cache(self._find_trip_tail)
        band = np.log(sizes.clip(_LEAST_SIZE_IN_BAND)) // np.log(_BAND_WIDTH)
        self._top_of_band = band.searchsorted(band, "right") - 1
        self._known: dict[str, dict[tuple[int, ...], Value]] = {}

    # The three bounds on the cost

    def by_moments(self, pairs: DecisionPairs) -> Array:
        """The quickest bound, from means and variances alone. Every pair gets it."""
        reorder_point, orders = self.ranges_by_moments(pairs)
        on_road = self.least_on_road_by_moments(pairs, orders.least)
        return self._least_cost(pairs, reorder_point, orders, on_road)

    def by_period(self, pairs: DecisionPairs) -> Array:
        """A tighter bound where there are bids, as it has closer bounds on B and on the stocks."""
        reorder_point, orders = self.ranges_by_moments(pairs)
        on_road = self.least_on_road_by_quantile(pairs, orders.least)
        if self._problem.hub_stock_pays or self._problem.station_stock_pays:
            most_r, most_k = self.tops_from_larger_hub(pairs)
            reorder_point = CountRange(reorder_point.least, np.minimum(reorder_point.most, most_r))
            orders = CountRange(orders.least, np.minimum(orders.most, most_k))
        return self._least_cost(pairs, reorder_point, orders, on_road)

    def by_laws(self, pairs: DecisionPairs) -> Array:
        """The tightest bound."""
        most_k = self._most_orders_by_law(pairs) if self._problem.hub_stock_pays else np.inf
        return self.given_orders(pairs, CountRange(self.least_orders_by_law(pairs), most_k))

    def given_orders(
        self, pairs: DecisionPairs, orders: CountRange, on_road: Array | None = None
    ) -> Array:
        """The bound by laws, where k is known to lie in a range, and B may be known too."""
        most_r: Value = np.inf
        if self._problem.station_stock_pays and self._problem.station_stock is None:
            most_r = self.most_reorder_point_by_law(pairs, orders.least)
        reorder_point = CountRange(self.least_reorder_point_by_law(pairs), most_r)
        if on_road is None:
            on_road = self.least_on_road_by_law(pairs, orders.least)
        return self._least_cost(pairs, reorder_point, orders, on_road)

    def ranges_by_moments(self, pairs: DecisionPairs) -> tuple[CountRange, CountRange]:
        """The ranges of r and of k. No r is under −1, as a station orders once a driver waits."""
        least_k = self._least_orders_by_moments(pairs)
        most_r = self._most_reorder_point_by_moments(pairs, least_k)
        most_k = self._enough_orders_by_moments(pairs, self._sufficient_shortage)
        return CountRange(-1, most_r), CountRange(least_k, most_k)

    def _least_cost(
        self, pairs: DecisionPairs, reorder_point: CountRange, orders: CountRange, on_road: Array
    ) -> Array:
        stations = self._sizes[pairs.size]
        return self._problem.least_cost(stations, pairs.quantity, reorder_point, orders, on_road)

    # Lower bounds from means and variances. Cantelli's inequality says that if P(X > x) ≤ ε, then
    # x ≥ E X − t σ(X), where t = √(ε/(1 − ε)). It stays true for a smaller mean or a larger σ.

    def _least_orders_by_moments(self, pairs: DecisionPairs) -> Array:
        """kQ ≥ M − 1 − t σ, where M is the district's mean swaps in a loop.

        Let X be Q times the orders in (1), so that P(X > (k − 1)Q) ≤ εH. Each other station adds
        its mean swaps to E X. The ordering station rounds its swaps down, by under Q, and sees on
        average at most one less than its mean. So E X ≥ M − Q − 1, and σ is at least that of X.
        """
        busiest = pairs.size, self._loop.busiest[pairs.size]
        mean = self._loop.mean[busiest]
        deviation = np.sqrt(self._loop.variance[busiest]) + self._rounding_deviation(pairs)
        margin = _cantelli_factor(self._problem.targets["hub_shortage"]) * deviation
        return np.maximum(np.ceil((mean - 1 - margin) / pairs.quantity), 1)

    def least_on_road_by_moments(self, pairs: DecisionPairs, least_orders: Array) -> Array:
        """Q b_z ≥ M_z − t σ, or else b_z = k, as Q times the orders in (3) has the mean M_z.

        M_z is the district's mean swaps in a round trip in period z.
        """
        if not self._problem.earnings.any():
            return np.zeros((len(pairs), 1))
        swaps = self._round_trip
        deviation = np.sqrt(swaps.variance)[pairs.size] + self._rounding_deviation(pairs)[:, None]
        margin = _cantelli_factor(self._problem.targets["power_shortfall"]) * deviation
        trucks = (swaps.mean[pairs.size] - margin) / pairs.quantity[:, None]
        return self._on_road(pairs, trucks, least_orders)

    def _rounding_deviation(self, pairs: DecisionPairs) -> Value:
        """The most that σ(Q × orders) exceeds the swaps' long-run σ, as σ(X + Y) ≤ σ(X) + σ(Y).

        Each station rounds its swaps to whole orders, independently and within a range of Q, which
        has a variance of at most Q²/4. The allowance (†) is ¼ more for its whole swaps, and Q + c
        for the station from whose order we look back.
        """
        stations = self._sizes[pairs.size]
        quantity = pairs.quantity
        return np.sqrt(stations * (quantity**2 + 1) / 4) + quantity + self._ratio

    # Lower bounds from the laws

    @_remembered
    def least_orders_by_law(self, pairs: DecisionPairs) -> Whole:
        """The least k that satisfies (1) in the busiest period."""
        sizes, size_of_pair = np.unique(pairs.size, return_inverse=True)
        times = self._loop.instants.times[self._loop.busiest[sizes]]
        counts = self._problem.demand.over(times[..., None], self._loop.hours[sizes, None])
        law = self._order_law(pairs, counts[size_of_pair], from_order=True)
        shares = self._rings.shares[pairs.size]
        target = self._problem.targets["hub_shortage"]
        return _least_rare_count(law, self._loop.instants.weights, shares, target).clip(1)

    def least_reorder_point_by_law(self, pairs: DecisionPairs) -> Whole:
        """The least r that satisfies (2) in the busiest period."""
        sizes, size_of_pair = np.unique(pairs.size, return_inverse=True)
        tails = [self._trip_tail(size) for size in sizes.tolist()]
        longest = max(map(len, tails))
        padded = np.array([np.pad(tail, (0, longest - len(tail))) for tail in tails])
        return self._reorder_point_for(pairs, padded[size_of_pair], self._problem.station_target)

    def _find_trip_tail(self, size: int) -> Array:
        """G(0), G(1), … in the busiest period, for one size."""
        times = self._trip.instants.times[self._trip.busiest[size]]
        counts = self._problem.demand.over(times[None, :, None], self._trip.hours[size])
        return _swap_tail(counts, self._trip.instants.weights, self._rings.shares[[size]])[0]

    # Lower bounds on B from one instant of each period (‡). If a share a of the period is at least
    # as busy as that instant, (3) gives a × P(more than b_z orders at the instant) ≤ εP. What is
    # not proved is that an instant has the heavier tail of orders if its swaps are *as busy*: their
    # mean and their mean + 2σ are both no lower.

    @_remembered
    def least_on_road_by_law(self, pairs: DecisionPairs, least_orders: Value) -> Array:
        """b_z ≥ the least count that is exceeded with a chance of εP/a at most, or else b_z = k."""
        problem = self._problem
        paid = np.flatnonzero(problem.earnings)
        if not len(paid):
            return np.zeros((len(pairs), 1))
        times, allowed_chance = self._truck_instants
        sizes, size_of_pair = np.unique(pairs.size, return_inverse=True)
        hours = self._round_trip.hours[sizes, None]
        counts = problem.demand.over(times[sizes][:, paid, None], hours)
        law = self._order_law(pairs, counts[size_of_pair], from_order=False)
        # Each pair and period is a search of its own, with one instant and one view.
        chance = allowed_chance[pairs.size][:, paid].ravel()
        rarely_reached = _least_rare_count(law, np.ones(1), np.ones((len(chance), 1)), chance)
        trucks = np.zeros((len(pairs), problem.demand.periods))
        trucks[:, paid] = np.where(chance < 1, rarely_reached - 1, 0).reshape(len(pairs), -1)
        return self._on_road(pairs, trucks, least_orders)

    def least_on_road_by_quantile(self, pairs: DecisionPairs, least_orders: Value) -> Array:
        """b_z ≥ m + uσ − (u²/4 + 1 + c/Q), or else b_z = k: a normal quantile less a margin (‡).

        The orders at the instant have the mean m, and a standard normal exceeds u with the chance
        εP/a. A station's orders are a whole number. If its mean has the fractional part f, its
        variance is f(1 − f) or more, and σ² is the sum of those. The margin has u²/4 for skew,
        whose Cornish–Fisher term is up to u²/6 for a sum of Bernoulli variables; 1 for whole
        trucks; and c/Q for bunched swaps. Any lower u is valid, so u stops at 2σ, the bound's peak.
        """
        if not self._problem.earnings.any():
            return np.zeros((len(pairs), 1))
        times, allowed_chance = self._truck_instants
        sizes, size_of_pair = np.unique(pairs.size, return_inverse=True)
        hours = self._round_trip.hours[sizes, None]
        swaps, _ = self._problem.demand.moments(times[sizes, :, None], hours)
        orders = swaps[size_of_pair] / pairs.quantity[:, None, None]  # by pair, period and ring
        stations = self._rings.count[pairs.size, None]
        fraction = orders % 1
        mean = (stations * orders).sum(axis=2)
        deviation = np.sqrt((stations * fraction * (1 - fraction)).sum(axis=2))
        chance = allowed_chance[pairs.size]
        u = np.minimum(-ndtri(chance.clip(max=0.5)), 2 * deviation)
        margin = u**2 / 4 + 1 + self._ratio / pairs.quantity[:, None]
        trucks = np.where(chance < _UPPER_TAIL, mean + u * deviation - margin, 0)
        return self._on_road(pairs, trucks, least_orders)

    def _on_road(self, pairs: DecisionPairs, trucks: Array, least_orders: Array) -> Array:
        """B for trucks by pair and period. As b_z may be k, none counts beyond the least k."""
        return pairs.quantity[:, None] * trucks.clip(0, least_orders[:, None])

    @cached_property
    def _truck_instants(self) -> tuple[Array, Array]:
        """By size and period: the instant to use, and the chance εP/a that (3) allows there.

        A busier instant has more orders, but a smaller a. We take the one whose normal quantile at
        εP/a is greatest, or the quietest if none is in the upper tail. Any choice would be valid,
        so the quantile may be rough. It is in swaps, and one instant serves every Q. Each station's
        rounding to whole orders is taken as uniform over a full truck, which adds Q²/12.
        """
        times = self._round_trip.instants.times
        weights = self._round_trip.instants.weights
        target = self._problem.targets["power_shortfall"]
        mean, variance = self._round_trip.moments_by_instant()
        busyness = mean + 2 * np.sqrt(variance)
        busiest_first = np.argsort(-busyness, axis=2, kind="stable")
        chance = target / weights[busiest_first].cumsum(axis=2)
        of_orders = variance + self._sizes[:, None, None] * self._problem.p.truck_capacity**2 / 12
        deviation = np.sqrt(np.take_along_axis(of_orders, busiest_first, axis=2))
        quantile = np.take_along_axis(mean, busiest_first, axis=2)
        quantile = quantile - ndtri(chance.clip(max=0.5)) * deviation
        rank = np.where(chance < _UPPER_TAIL, quantile, -chance).argmax(axis=2, keepdims=True)
        chosen = np.take_along_axis(busiest_first, rank, axis=2)

        def no_lower(values: Array) -> Value:
            return values >= np.take_along_axis(values, chosen, axis=2) * (1 - 1e-9)

        as_busy = no_lower(mean) & no_lower(busyness)
        return times[np.arange(len(times)), chosen[..., 0]], target / (as_busy @ weights)

    # Upper bounds, for a stock that pays (‡). The search then takes the least k that meets
    # the targets, and then the least r. So any count that is enough is an upper bound, and we find
    # one that is enough for a day that is all peak. A greater k that does not pay costs no less.

    @property
    def _sufficient_shortage(self) -> float:
        """A chance of waiting at which the search adds no more orders to the hub.

        That is εH, unless the stations' stock is fixed. Then it may add orders for their sake,
        until the chance is too small for the laws to tell from 0.
        """
        problem = self._problem
        return problem.targets["hub_shortage"] if problem.station_stock is None else LEAST_CHANCE

    @_remembered
    def _most_orders_by_law(self, pairs: DecisionPairs) -> Value:
        return self.enough_orders_by_law(pairs, [self._sufficient_shortage])[0]

    def enough_orders_by_law(self, pairs: DecisionPairs, shortages: Value) -> Whole:
        """For each of the `shortages`, a k at which at most that share of the orders wait.

        It is the least k that satisfies (1), at `_chance_in_one_loop`, on each of `_worst_days`.
        Their swaps are those of the busiest instant, with the day's greatest variance.
        """
        times = self._loop.peak_time[pairs.size, None]
        mean, variance = self._problem.demand.moments(times, self._loop.hours[pairs.size])
        in_all = (variance * self._rings.count[pairs.size]).sum(axis=1)
        variance *= (self._loop.peak_variance[pairs.size] / in_all)[:, None]
        shares = self._rings.shares[pairs.size]
        enough = np.ones((len(shortages), len(pairs)), dtype=np.int64)
        for counts in self._worst_days(mean[:, None], variance[:, None]):
            law = self._order_law(pairs, counts, from_order=True)
            for row, shortage in zip(enough, shortages, strict=True):
                orders = _least_rare_count(law, np.ones(1), shares, _chance_in_one_loop(shortage))
                np.maximum(row, orders, out=row)
        return enough

    def _enough_orders_by_moments(self, pairs: DecisionPairs, shortage: float) -> Array:
        """A k that is enough: kQ is above Bernstein's quantile of Q times the orders in a loop.

        The ordering station rounds its swaps down. Each other one rounds within a range of Q. That
        adds at most Q to the count, or by Hoeffding's lemma Q²/4 to the variance. Either is valid.
        """
        quantity = pairs.quantity
        others = self._sizes[pairs.size] - 1
        mean = self._loop.peak_mean[pairs.size]
        variance = self._loop.peak_variance[pairs.size]
        chance = _chance_in_one_loop(shortage)
        by_variance = self._bernstein_quantile(mean, variance + others * quantity**2 / 4, chance)
        by_range = self._bernstein_quantile(mean, variance, chance) + others * quantity
        return np.minimum(by_variance, by_range) // quantity + 1

    @_remembered
    def most_reorder_point_by_law(self, pairs: DecisionPairs, least_orders: Value) -> Whole:
        """An upper bound on r, for a hub with `least_orders` or more.

        Let w₁ ≤ w₂ ≤ w₃ be waits that are exceeded with chances of at most p₁ ≥ p₂ ≥ p₃, and let
        p₀ = 1. Stockouts rise with the wait, so their share is at most

            p₃ + Σ (pⱼ₋₁ − pⱼ) × their share after a wait of wⱼ, on each of `_worst_days`.

        With p₃ ≤ εS/8, an r that holds the sum to ¾ εS is enough, with an eighth as a margin.
        """
        target = self._problem.station_target
        chances = np.minimum([1, target, target / 8], _RARE_WAIT)
        waits = self._long_wait(pairs, least_orders, self.enough_orders_by_law(pairs, chances))
        hours = self._trip.hours[pairs.size, None] + waits.T[..., None]  # by pair, wait and ring
        weights = -np.diff(chances, prepend=1)
        shares = self._rings.shares[pairs.size]
        days = self._worst_days(*self._problem.demand.peak_moments(hours))
        tails = [_swap_tail(day, weights, shares) for day in days]
        return np.max([self._reorder_point_for(pairs, tail, 0.75 * target) for tail in tails], 0)

    def _most_reorder_point_by_moments(self, pairs: DecisionPairs, least_orders: Array) -> Array:
        """An upper bound on r: Bernstein's quantile of N, the swaps in the longest trip and a wait.

        A stockout needs a wait of over w, or else N > r. Each gets εS/2. For drivers, the second
        share is also at most E(N − r)⁺/Q, which may allow a greater P(N > r). The quantile q(L) is
        concave, so at r = q(L) we have E(N − r)⁺ ≤ ∫ e⁻ˣ q′(x) dx, from L on, ≤ e⁻ᴸ q′(L). Where
        e⁻ᴸ ≤ ½, q′(L) ≤ σ + ⅔ c. We take σ + 2c + 1, as the quantile is not proved.
        """
        half_target = self._problem.station_target / 2
        enough_orders = self._enough_orders_by_moments(pairs, half_target)
        wait = self._long_wait(pairs, least_orders, enough_orders)
        longest_trip = self._trip.hours[pairs.size].max(axis=1)
        mean, variance = self._problem.demand.peak_moments(longest_trip + wait)
        chance: Value = half_target
        if self._problem.counts_drivers:
            most_slope = np.sqrt(variance) + 2 * self._ratio + 1
            chance = np.clip(half_target * pairs.quantity / most_slope, half_target, 0.5)
        return np.ceil(self._bernstein_quantile(mean, variance, chance))

    def tops_from_larger_hub(self, pairs: DecisionPairs) -> tuple[Array, Array]:
        """Upper bounds on r and k from the laws of n′, the largest size in the band of n.

        With M as the peak's mean swaps in a loop, k(n) ≤ k(n′) − ⌊(M(n′) − M(n))/Q⌋, as the safety
        stock k − M/Q does not fall as a hub grows. And r(n) ≤ r(n′), as trips grow with the hub.
        But k may be rounded up by less at n than at n′, so r(n′) is for a hub with one order fewer.
        """
        larger = DecisionPairs(self._top_of_band[pairs.size], pairs.quantity)
        one_too_few = (self.least_orders_by_law(larger) - 1).clip(1)
        most_r = self.most_reorder_point_by_law(larger, one_too_few)
        fewer_swaps = self._loop.peak_mean[larger.size] - self._loop.peak_mean[pairs.size]
        most_k = self._most_orders_by_law(larger) - fewer_swaps // pairs.quantity
        is_shared = self._sizes[pairs.size] >= _LEAST_SIZE_IN_BAND
        return np.where(is_shared, most_r, np.inf), np.where(is_shared, most_k, np.inf)

    def _long_wait(self, pairs: DecisionPairs, orders: Value, enough_orders: Value) -> Array:
        """A w such that waits over w with k `orders` are as rare as waits with `enough_orders`.

        An order waits over w if k orders came in a loop less w. Let (1 + f) k be enough for a whole
        loop. Then k is taken as enough for a window with 1 − f of the longest loop's peak swaps,
        and at most 1 − f of its hours. That 1 − f is under 1/(1 + f) allows for σ, which falls more
        slowly than the mean (‡).
        """
        demand = self._problem.demand
        lacking = np.maximum(enough_orders - orders, 0) / orders
        loop = self._loop.hours.max(axis=1)[pairs.size]
        shortened = demand.hours_for_peak(demand.peak_moments(loop)[0] * (1 - lacking))
        return np.where(lacking > 0, np.maximum(loop - shortened, lacking * loop), 0)

    def _worst_days(self, peak_mean: Array, peak_variance: Array) -> list[SwapCounts]:
        """The counts of steady days that are taken to need as much stock as any real period.

        Both have the peak's variance. One has the peak's mean. The other has the ratio c, since
        swaps that are few but come in bunches can need more stock.
        """
        means = [peak_mean]
        if not np.allclose(peak_variance / self._ratio, peak_mean):
            means.append(peak_variance / self._ratio)
        return [SwapCounts.steady(mean, peak_variance) for mean in means]

    def _bernstein_quantile(self, mean: Value, variance: Value, chance: Value) -> Value:
        """q(L) = mean + σ √(2L) + ⅔ c L is exceeded with at most the `chance` e⁻ᴸ.

        That is Bernstein's inequality for a sum of independent terms of size c at most. A gamma
        count has the cumulants of such a sum but is not one. We add ⅔ c for looking from a swap.
        """
        exponent = -np.log(chance)
        return mean + np.sqrt(2 * exponent * variance) + self._ratio * (exponent + 1) * 2 / 3

    # What the bounds share

    def _order_law(self, pairs: DecisionPairs, counts: SwapCounts, from_order: bool) -> OrderLaw:
        """The law with a case for each pair and instant. `counts` go by pair, instant and ring."""
        pair, instant = np.indices(counts.mean.shape[:2]).reshape(2, -1)
        stations = self._rings.count[pairs.size[pair]]
        return order_law(counts[pair, instant], stations, pairs.quantity[pair], from_order)

    def _reorder_point_for(self, pairs: DecisionPairs, tail: Array, target: float) -> Whole:
        """The least r that satisfies (2) at a target, where `tail` has each pair's G(0), G(1), …"""
        terms = pairs.quantity[:, None] if self._problem.counts_drivers else np.ones((1, 1), int)
        length = tail.shape[1]
        sums = np.pad(tail.cumsum(axis=1), ((0, 0), (1, 0)))
        ends = np.minimum(np.arange(length) + terms, length)
        share = (np.take_along_axis(sums, ends, axis=1) - sums[:, :-1]) / terms  # for r = −1, 0, …
        return (share > target * _ROUNDING_SLACK).sum(axis=1) - 1


def _cantelli_factor(chance: float) -> float:
    """t: how many deviations below the mean a level can be, if it is exceeded with that chance."""
    return float(np.sqrt(chance / (1 - chance)))


def _chance_in_one_loop(shortage: float) -> float:
    """A chance in (1) at which the whole chance of waiting is within `shortage` (‡).

    Orders also wait behind orders that waited. Where waiting is rare, that is taken to double the
    chance at most.
    """
    return min(shortage, _RARE_WAIT) / 2


def _swap_tail(counts: SwapCounts, weights: Array, shares: Array) -> Array:
    """Each case's G(0), G(1), …, averaged over its instants by weight and its rings by share."""
    chances = counts.before_swap(np.arange(counts.most.max() + 2)[:, None, None, None])
    return np.einsum("jcir,i,cr->cj", chances, weights, shares)


def _least_rare_count(law: OrderLaw, weights: Array, shares: Array, target: Value) -> Whole:
    """For each row of `shares`, the least count of orders that is reached with a chance ≤ `target`.

    The law has a case for each row and instant. Instants count by weight, and views by share.
    """
    shape = len(shares), len(weights)

    def is_rare(count: Whole) -> Value:
        chances = law.at_least(count.repeat(len(weights))).reshape(*shape, -1)
        return np.einsum("piv,i,pv->p", chances, weights, shares) <= target * _ROUNDING_SLACK

    low = law.first.reshape(shape).min(axis=1)
    high = law.unreached.reshape(shape).max(axis=1)
    return least_counts(is_rare, low, high)
