"""The pricing problem: the cheapest set of stations at one site and Q, when each earns a price.

It is to minimize, over the sets S of at most `max_size` stations,

    f(S) = Σ r + K √(Σ φ),

where r is a station's `net_cost` (its cost a less its price), φ ≥ 0 is its `variance`, and K is the
`root_cost`. The empty set has f = 0. There are three cases:

- K ≥ 0, and the limit on size does not bind. The best set is a prefix of the stations in order of
  r/φ (Shen, Coullard and Daskin 2003). The reason is that √ is concave, so that the best set also
  minimizes its own tangent, Σ (r + λφ) for some λ ≥ 0, and so holds the stations with r/φ < −λ.
- K ≥ 0, and the limit binds. Chords under the root give a lower bound: see `_bound_by_chords`.
- K < 0. Tangents over the root give a lower bound: see `_bound_by_tangents`.

Arrays have a row for each problem, and a cell for each station. Padding has an infinite r.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.districts import Flags

# These keep a divisor positive where φ = 0. They are far too small to change an order or a chord,
# and a tangent is valid at any positive point.
TINY = 1e-100
SMALLEST_ROOT = 1e-12
# The tangents stop once a row's bound is this near its best set, relative to |K| √Σφ. It is well
# under the gap at which a plan is called optimal.
_CONVERGED = 1e-10


@dataclass
class CheapestSets:
    """For each row, the best set found that is not empty, and a bound on every set."""

    members: Flags
    value: Array  # f(members)
    bound: Array  # at most f(S) for every allowed S, the empty one too; so it is at most 0

    def update(self, rows: Index, value: Array, order: Index, size: Index) -> None:
        """Take the first `size` stations in `order`, in the rows where their `value` is better."""
        better = value < self.value[rows]
        self.value[rows[better]] = value[better]
        self.members[rows[better]] = _prefix_members(order[better], size[better])


def cheapest_sets(
    net_cost: Array,
    variance: Array,
    root_cost: float,
    max_size: int,
    effort: int,
    cutoff: Array | float = 0.0,
) -> CheapestSets:
    """Solve or bound the pricing problem of each row.

    `effort` is the number of chords or tangents. A row's bound is not tightened once it reaches
    the row's `cutoff`. Both affect how tight the bound is, and never whether it is valid.
    """
    rows = np.arange(len(net_cost))
    order = ratio_order(net_cost, variance)
    prefix_cost, prefix_variance = prefix_sums(net_cost, variance, order)
    prefix_value = prefix_cost + root_cost * np.sqrt(prefix_variance)
    last = prefix_value[:, :max_size].argmin(axis=1)
    best = CheapestSets(
        members=_prefix_members(order, last + 1),
        value=prefix_value[rows, last],
        # For K ≥ 0, this is the optimum with no limit on size. For K < 0, it is replaced below.
        bound=np.minimum(prefix_value.min(axis=1), 0),
    )

    # Where no set has a negative value, one station alone may beat every prefix.
    alone = net_cost + root_cost * np.sqrt(variance)
    single = alone.argmin(axis=1)
    single_value = alone[rows, single]
    better = single_value < best.value
    best.value[better] = single_value[better]
    best.members[better] = np.arange(net_cost.shape[1]) == single[better, None]

    if root_cost < 0:
        root = np.sqrt(np.maximum(prefix_variance[rows, last], 2 * variance[rows, single]))
        _bound_by_tangents(
            best, net_cost, variance, root_cost, max_size, effort, cutoff, root, single_value
        )
        return best
    too_large = rows[(prefix_value.argmin(axis=1) >= max_size) & (best.bound < cutoff)]
    if len(too_large):
        _bound_by_chords(
            best, too_large, net_cost[too_large], variance[too_large], root_cost, max_size, effort
        )
    return best


def ratio_order(net_cost: Array, variance: Array) -> Index:
    """Each row's cells in order of r/φ."""
    return np.argsort(net_cost / (variance + TINY), axis=1)


def tangent(variance: Array | float, root: Array) -> Array:
    """(x/t + t)/2, the tangent to √x at √x = t. It is at least √x, for every x ≥ 0 and t > 0."""
    return (variance / root + root) / 2


def _bound_by_chords(
    best: CheapestSets,
    rows: Index,
    net_cost: Array,
    variance: Array,
    root_cost: float,
    max_size: int,
    chords: int,
) -> None:
    """Tighten `best` in these rows, where K ≥ 0 and the best prefix has too many stations.

    The best allowed set has only stations with r < 0. It minimizes its own tangent, so it is either
    a shorter prefix, which `best` has covered, or a full set of exactly `max_size` stations.

    The range of √Σφ over full sets is cut into pieces. On the piece from u to v, the concave root
    lies over its chord: √x ≥ (x + uv)/(u + v). With the chord in place of the root f is linear, and
    the stations with the least r + Kφ/(u + v) minimize it. Every full set falls in some piece, so
    the least of those minima bounds them all.
    """
    gains = net_cost < 0
    net_cost = np.where(gains, net_cost, np.inf)
    smallest = np.sort(np.where(gains, variance, np.inf), axis=1)[:, :max_size]
    largest = np.sort(np.where(gains, variance, 0.0), axis=1)[:, -max_size:]
    highest_root = np.sqrt(largest.sum(axis=1))
    lowest_root = np.minimum(np.sqrt(smallest.sum(axis=1)), highest_root)

    bound = np.minimum(best.value[rows], 0)
    for u, v in pairwise(np.linspace(lowest_root, highest_root, chords + 1) + TINY):
        order = np.argsort(net_cost + (root_cost / (u + v))[:, None] * variance, axis=1)
        prefix_cost, prefix_variance = prefix_sums(net_cost, variance, order[:, :max_size])
        set_cost = prefix_cost[:, -1]
        set_variance = prefix_variance[:, -1]
        bound = np.minimum(bound, set_cost + root_cost * (set_variance + u * v) / (u + v))
        value = set_cost + root_cost * np.sqrt(set_variance)
        best.update(rows, value, order, np.full(len(rows), max_size))
    best.bound[rows] = np.maximum(best.bound[rows], bound)


def _bound_by_tangents(
    best: CheapestSets,
    net_cost: Array,
    variance: Array,
    root_cost: float,
    max_size: int,
    tangents: int,
    cutoff: Array | float,
    root: Array,
    single_value: Array,
) -> None:
    """Set `best.bound`, where K < 0. The first tangent touches at t = `root`.

    As K is negative, K √x ≥ K (x/t + t)/2 for any t > 0. With that in place of the root f is
    linear, and among the sets of n stations, those with the least r + Kφ/(2t) minimize it. So each
    t gives a bound for each size n. Each size keeps its highest bound, and the lowest over the
    sizes bounds every set. The next t is the root of the set that gave that lowest one.
    """
    rows = np.arange(len(net_cost))
    cutoff = np.broadcast_to(cutoff, len(rows))
    root = root + SMALLEST_ROOT
    bound_by_size = np.full((len(rows), min(max_size, net_cost.shape[1])), -np.inf)
    bound_by_size[:, 0] = single_value  # exact for the sets of one station
    weakest_before = np.zeros(len(rows), dtype=np.intp)
    for _ in range(tangents):
        each = np.arange(len(rows))
        order = np.argsort(net_cost + root_cost / (2 * root[:, None]) * variance, axis=1)
        prefix_cost, prefix_variance = prefix_sums(net_cost, variance, order[:, :max_size])
        prefix_value = prefix_cost + root_cost * np.sqrt(prefix_variance)
        last = prefix_value.argmin(axis=1)
        best.update(rows, prefix_value[each, last], order, last + 1)

        linearized = prefix_cost + root_cost * tangent(prefix_variance, root[:, None])
        bound_by_size = np.maximum(bound_by_size, linearized)
        weakest = bound_by_size.argmin(axis=1)
        bound = bound_by_size[each, weakest]
        best.bound[rows] = np.minimum(bound, 0)

        # While one size stays the weakest, t moves only half way, so that it does not cycle.
        next_root = np.sqrt(prefix_variance[each, weakest]) + SMALLEST_ROOT
        root = np.where(weakest == weakest_before, (root + next_root) / 2, next_root)
        goal = np.minimum(best.value[rows], cutoff[rows])
        unfinished = bound < goal - _CONVERGED * abs(root_cost) * root
        if not unfinished.any():
            return
        rows = rows[unfinished]
        net_cost = net_cost[unfinished]
        variance = variance[unfinished]
        bound_by_size = bound_by_size[unfinished]
        root = root[unfinished]
        weakest_before = weakest[unfinished]


def prefix_sums(net_cost: Array, variance: Array, order: Index) -> tuple[Array, Array]:
    """Σr and Σφ over the first 1, 2, … cells of each row's `order`."""
    cells = order + np.arange(0, net_cost.size, net_cost.shape[1])[:, None]
    return net_cost.take(cells).cumsum(axis=1), variance.take(cells).cumsum(axis=1)


def _prefix_members(order: Index, size: Index) -> Flags:
    """Whether each cell is among the first `size` of its row's `order`."""
    members = np.empty(order.shape, dtype=bool)
    members[np.arange(len(order))[:, None], order] = np.arange(order.shape[1]) < size[:, None]
    return members
