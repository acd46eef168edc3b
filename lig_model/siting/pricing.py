"""The pricing problem: the cheapest set of stations at one site and Q, when each earns a price.

It is to minimize, over the sets S of at most `most_stations` stations,

    f(S) = Σ r + K √(Σ φ) + h(F).

Here r is a station's `net_cost` (its cost a less its price), φ ≥ 0 is its `variance`, and K is the
`root_cost`. The site's grid connection adds h(F), which rises from 0 with the set's demand F = Σ f,
and is infinite for too large an F (`charging.py`). The empty set has f = 0.

If K ≥ 0 and neither limit binds, the best set is a prefix of the stations in order of r/φ (Shen,
Coullard and Daskin 2003). The reason is that √ is concave, so that the best set also minimizes its
own tangent, Σ (r + λφ) for some λ ≥ 0, and so holds the stations with r/φ < −λ.

Otherwise the root is replaced by a line that costs no more: a chord if K ≥ 0, and a tangent if
K < 0. Each station then has a linear cost, and sorting gives a bound.

Arrays have a row for each problem, and a cell for each station. Padding has an infinite r.
"""

from itertools import pairwise

import numpy as np

from lig_model.equations.inputs import Array, Value
from lig_model.siting.distances import Index
from lig_model.siting.pricing_problems import PricingProblems
from lig_model.siting.problem import SitingProblem

# These keep a divisor positive where φ = 0. They are far too small to change an order or a chord,
# and a tangent is valid at any positive point.
TINY = 1e-100
SMALLEST_ROOT = 1e-12
# The tangents stop once a row's bound is this near its best set, relative to |K| √Σφ. It is well
# under the gap at which a plan is called optimal.
_CONVERGED = 1e-10


class CheapestSets:
    """For each row of a batch, the best set found that is not empty, and a bound on every set.

    Attributes:
        members: Whether each cell is in its row's set.
        value: f of that set. It is infinite if none was found.
        bound: At most f(S) for every allowed S, the empty one too. So it is at most 0.
    """

    def __init__(self, problem: SitingProblem, batch: PricingProblems, prices: Array) -> None:
        self._problem = problem
        self._batch = batch
        self._net_cost = batch.net_cost(prices)
        rows = np.arange(len(batch.site))
        self.members = np.zeros(batch.cost.shape, dtype=bool)
        self.value = np.full(len(rows), np.inf)
        self.bound = np.full(len(rows), -np.inf)

        cost, variance = self._try_prefixes(rows, ratio_order(self._net_cost, batch.variance))
        if problem.root_cost >= 0:  # the optimum without the two limits
            self.bound = (cost + problem.root_cost * np.sqrt(variance)).min(axis=1, initial=0)
        # Where no set has a negative value, one station alone may beat every prefix.
        self._alone = self._net_cost + problem.root_cost * np.sqrt(batch.variance)
        if len(rows := np.flatnonzero(self._alone.min(axis=1) < self.value)):
            self._try_prefixes(rows, self._alone[rows].argmin(axis=1, keepdims=True))

    @property
    def variance(self) -> Array:
        """Σφ of each row's set."""
        return np.asarray((self._batch.variance * self.members).sum(axis=1))

    def tighten(self, lines: int, cutoff: Value = 0.0) -> None:
        """Look for better sets and higher bounds, with so many chords or tangents.

        A row is left alone once its bound reaches its `cutoff`. Both arguments affect how tight
        the bound is, and never whether it is valid.
        """
        cutoff = np.minimum(cutoff, np.zeros(len(self.bound)))
        rows = np.flatnonzero(self.bound < np.minimum(self.value, cutoff))
        if len(rows) and self._problem.root_cost >= 0:
            self._bound_by_chords(rows, lines)
        elif len(rows):
            self._bound_by_tangents(rows, lines, cutoff)

    def _bound_by_chords(self, rows: Index, chords: int) -> None:
        """For K ≥ 0. The range of the best set's √Σφ is cut into pieces.

        On the piece from u to v, the concave root lies over its chord: √x ≥ (x + uv)/(u + v). The
        best set falls in some piece, so the least of the pieces' bounds holds for it.
        """
        problem = self._problem
        batch = self._batch.take(rows)
        # The best set has only stations with r < 0. So its Σφ is at most that of the most variable
        # of those, and at most the greatest F times their greatest φ/f.
        variance = batch.variance * (self._net_cost[rows] < 0)
        by_size = np.sort(variance, axis=1)[:, -problem.most_stations :].sum(axis=1)
        per_demand = (variance / problem.factor[batch.station]).max(axis=1)
        highest_root = np.sqrt(np.minimum(by_size, problem.most_demand[batch.site] * per_demand))

        bound = np.zeros(len(rows))
        for u, v in pairwise(np.linspace(0, highest_root, chords + 1) + TINY):
            linear, _ = self._linear_bounds(rows, problem.root_cost / (u + v))
            bound = np.minimum(bound, linear.min(axis=1) + problem.root_cost * u * v / (u + v))
        self.bound[rows] = np.maximum(self.bound[rows], bound)

    def _bound_by_tangents(self, rows: Index, tangents: int, cutoff: Array) -> None:
        """For K < 0, where K √x ≥ K (x/t + t)/2 for any t > 0.

        Each t gives a bound for each size of set. Each size keeps its highest bound, and the lowest
        over the sizes bounds every set. The next t is the root of the set that gave that lowest.
        """
        root_cost = self._problem.root_cost
        bound_by_size = np.full_like(self._alone[rows, : self._problem.most_stations], -np.inf)
        bound_by_size[:, 0] = self._alone[rows].min(axis=1)  # exact but for h
        # So the first tangent is for a set of at least two stations.
        at_least_two = np.where(self.members.sum(axis=1) > 1, 1, 2)
        t = np.sqrt(at_least_two * self.variance)[rows] + SMALLEST_ROOT
        weakest_before = np.zeros(len(rows), dtype=np.intp)
        for _ in range(tangents):
            linear, variance = self._linear_bounds(rows, root_cost / (2 * t))
            bound_by_size = np.maximum(bound_by_size, linear + root_cost * t[:, None] / 2)
            self.bound[rows] = np.maximum(self.bound[rows], bound_by_size.min(axis=1, initial=0))

            # While one size stays the weakest, t moves only half way, so that it does not cycle.
            weakest = bound_by_size.argmin(axis=1)
            next_t = np.sqrt(variance[np.arange(len(rows)), weakest]) + SMALLEST_ROOT
            t = np.where(weakest == weakest_before, (t + next_t) / 2, next_t)
            goal = np.minimum(self.value[rows], cutoff[rows])
            unfinished = self.bound[rows] < goal - _CONVERGED * abs(root_cost) * t
            if not unfinished.any():
                return
            rows = rows[unfinished]
            bound_by_size = bound_by_size[unfinished]
            t = t[unfinished]
            weakest_before = weakest[unfinished]

    def _linear_bounds(self, rows: Index, slope: Array) -> tuple[Array, Array]:
        """Bounds on Σm + h(F) over the sets of 1, 2, … stations, where m = r + `slope` φ.

        As h ≥ 0, the n stations with the least m give one for n. Their Σφ is returned too.
        """
        linear_cost = self._net_cost[rows] + slope[:, None] * self._batch.variance[rows]
        order = np.argsort(linear_cost, axis=1)[:, : self._problem.most_stations]
        cost, variance = self._try_prefixes(rows, order)
        bounds = cost + slope[:, None] * variance
        if self._problem.has_connections:
            bounds = np.maximum(bounds, self._knapsack_bound(rows, linear_cost)[:, None])
        return bounds, variance

    def _knapsack_bound(self, rows: Index, linear_cost: Array) -> Array:
        """A bound on Σm + h(F) over sets of any size. For a plain limit on F, it is Dantzig's.

        For any λ ≥ 0, h(F) ≥ λF − h*(λ), by the definition of the conjugate h*. So every set has

            Σ m + h(F) ≥ Σ (m + λf) − h*(λ) ≥ Σ over all stations of min(0, m + λf) − h*(λ).
        """
        problem = self._problem
        site = self._batch.site[rows]
        kw = problem.connection[site]
        factor = problem.factor[self._batch.station[rows]]
        order = np.argsort(linear_cost / factor, axis=1)
        self._try_prefixes(rows, order[:, : problem.most_stations])

        # The best λ is where the falling gain for each unit of demand meets the rising slope of h.
        sorted_factor = np.take_along_axis(factor, order, axis=1)
        gain = -np.take_along_axis(linear_cost, order, axis=1) / sorted_factor
        excess = problem.charging.excess(sorted_factor.cumsum(axis=1), kw[:, None])
        with np.errstate(invalid="ignore"):  # past the limit it is inf − inf, which fmin skips
            rise = np.diff(excess, prepend=0) / sorted_factor
        price = np.fmin(gain, rise).max(axis=1).clip(0)
        gains = np.minimum(linear_cost + price[:, None] * factor, 0).sum(axis=1)
        return np.asarray(gains - problem.charging.conjugate(price, kw, problem.most_demand[site]))

    def _try_prefixes(self, rows: Index, order: Index) -> tuple[Array, Array]:
        """Σr and Σφ over the first 1, 2, … cells in `order`. A row keeps any better such set."""
        problem = self._problem
        batch = self._batch
        cells = order + rows[:, None] * batch.cost.shape[1]  # in the flattened arrays
        cost = self._net_cost.take(cells).cumsum(axis=1)
        variance = batch.variance.take(cells).cumsum(axis=1)
        allowed = np.s_[:, : problem.most_stations]
        value = cost[allowed] + problem.root_cost * np.sqrt(variance[allowed])
        if problem.has_connections:
            demand = problem.factor[batch.station.take(cells[allowed])].cumsum(axis=1)
            value += problem.charging.excess(demand, problem.connection[batch.site[rows], None])

        last = value.argmin(axis=1)
        least = value[np.arange(len(rows)), last]
        better = least < self.value[rows]
        self.value[rows[better]] = least[better]
        self.members[rows[better]] = False
        self.members.put(cells[better], np.arange(order.shape[1]) <= last[better, None])
        return cost, variance


def ratio_order(net_cost: Array, variance: Array) -> Index:
    """Each row's cells in order of r/φ."""
    return np.argsort(net_cost / (variance + TINY), axis=1)
