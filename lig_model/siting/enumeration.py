"""Lists every district whose reduced cost is under a limit.

A plan costs at least the Lagrangian bound plus the reduced costs of its districts, none of which is
negative (`dual.py`). So a plan whose cost is less than `limit` above the bound uses only these
districts, and a MILP over them either finds the optimum or raises the bound by `limit`.

At one site and Q, the reduced cost of a set S of stations is at least

    base + f(S),    f(S) = Σ r + K √(Σ φ) + h(F),

and the sets are listed by that, which can only add to the list. The `base` is the site's base cost
less its price. A station's `net_cost` r is its cost less its price, φ ≥ 0 is its `variance`, and K
is the `root_cost`, of either sign. The site's connection adds h(F) ≥ 0, which does not fall as the
set's demand F grows. Arrays have a row for each site and Q, and a cell for each station. Padding
has an infinite r.

The sets are listed by breadth-first branch and bound, in many rows at once. Whatever is left out is
proved to reach the limit, in one of four ways:

1. A station beyond `MarginalCostBounds.radius`, taken at its price plus the limit, adds at least
   the limit to the f of any set. Without it the set has base + f ≥ 0, even if it is empty, as
   `dual.py` keeps a site's price at or under its base cost plus its least f.
2. `CheapestSets.bound` is at most f(S) for every set of a row, the empty one too.
3. `_screened` bounds f over the sets that hold one given station.
4. `_completion_bound` bounds f over the sets that extend a partial one.
"""

from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.districts import Flags, StationSets
from lig_model.siting.dual import LagrangianBound, MarginalCostBounds
from lig_model.siting.pricing import SMALLEST_ROOT, CheapestSets, ratio_order
from lig_model.siting.pricing_problems import PricingProblems, pricing_problems, rebatched
from lig_model.siting.problem import Checkpoint, SitingProblem

# None of these values affects validity: where one cuts the list short, the limit is lowered too.
# The partial sets may have this many cells, which holds their arrays to some tens of MB.
_MAX_CELLS = 4_000_000
# So few stations have only 4,096 subsets, which fit in memory even if nothing is pruned.
_FEW_STATIONS = 12
# Chords or tangents for the bound on a whole row: half the dual's, as branching tightens it anyway.
_LINES = 8
# Where tangents touch the root, as multiples of the best set's √Σφ. Cheap sets have roots near it.
_TANGENT_POINTS = np.array([0.6, 0.8, 1.0, 1.25, 1.6])


@dataclass(frozen=True)
class ListedSets(StationSets):
    reduced_cost: Array  # base + f(S)


def enumerate_districts(
    problem: SitingProblem,
    marginal_costs: MarginalCostBounds,
    bound: LagrangianBound,
    limit: float,
    max_sets: int,
    checkpoint: Checkpoint,
) -> tuple[ListedSets, float]:
    """A list of at most `max_sets`, and a limit under which it has every district with a station.

    That is `limit`, or a lower one. As it only falls, what was pruned earlier stays out.
    """
    prices = bound.prices
    base = problem.base_cost - bound.site_prices
    parts = []
    for batch in pricing_problems(problem, marginal_costs.radius(prices + limit)):
        checkpoint()
        parts.append(_screened(problem, batch, prices, limit - base[batch.site]))

    none = problem.sites[:0]
    listed = ListedSets(none, none, none, np.zeros(0))
    for batch in rebatched(parts):
        cheapest = CheapestSets(problem, batch, prices)
        cheapest.tighten(_LINES)
        row_bound = base[batch.site] + cheapest.bound
        best_root = np.sqrt(cheapest.variance)
        width = batch.cost.shape[1]
        chunk_size = max(_MAX_CELLS // width // 2 ** min(width, _FEW_STATIONS), 16)
        # The best rows go first, so that a limit that must fall does so early.
        waiting = np.argsort(row_bound, kind="stable")
        while len(waiting := waiting[row_bound[waiting] < limit]):
            checkpoint()
            rows, waiting = np.split(waiting, [chunk_size])
            found, limit = _branch(problem, batch.take(rows), prices, base, best_root[rows], limit)
            listed = ListedSets.joined(listed, found)
            if len(listed) > 2 * max_sets:
                listed, limit = _cheapest_distinct(listed, limit, max_sets)
    return _cheapest_distinct(listed, limit, max_sets)


def _cheapest_distinct(listed: ListedSets, limit: float, count: int) -> tuple[ListedSets, float]:
    """At most `count` sets, each at its best Q. The limit falls to the first that is left out."""
    order = np.argsort(listed.reduced_cost, kind="stable")
    _, first_of_its_key = np.unique(listed.keys()[order], return_index=True)
    listed = listed.take(order[np.sort(first_of_its_key)])
    limit = float(listed.reduced_cost[count:].min(initial=limit))
    return listed.take(listed.reduced_cost < limit), limit


def _screened(
    problem: SitingProblem, batch: PricingProblems, prices: Array, allowance: Array
) -> PricingProblems:
    """The rows and cells that may be part of a set whose f is under its row's `allowance`.

    Adding station i to a set raises the root by between 0 and √φᵢ, and does not lower h. The set
    without i obeys the row's bound. So with i, f(S) ≥ the row's bound + rᵢ + min(K, 0) √φᵢ.
    """
    cheapest = CheapestSets(problem, batch, prices)
    cheapest.tighten(_LINES, allowance)
    slack = allowance - cheapest.bound
    batch = batch.take(slack >= 0)
    least_added = batch.net_cost(prices) + min(problem.root_cost, 0.0) * np.sqrt(batch.variance)
    return batch.with_only(least_added < slack[slack >= 0, None])


def _branch(
    problem: SitingProblem,
    rows: PricingProblems,
    prices: Array,
    base: Array,
    best_root: Array,
    limit: float,
) -> tuple[ListedSets, float]:
    """Every set of these rows that is under the limit, and that limit, lowered if memory is short.

    A node is a set of some row's first stations, in order of r/φ. At each depth, every node
    branches on its row's next station: in or out. Its bound is base + Σr + h(F), as h does not
    fall, plus `_completion_bound`. After the last station, that is base + f(S). Where there are too
    many nodes, the limit falls to the least bound among those dropped, so no set under it is lost.
    """
    rows = rows.with_cells(ratio_order(rows.net_cost(prices), rows.variance))
    net_cost = rows.net_cost(prices)
    tangent_points = best_root[:, None] * _TANGENT_POINTS + SMALLEST_ROOT
    max_nodes = _MAX_CELLS // net_cost.shape[1]

    # These go by node.
    row = np.arange(len(net_cost))
    members: Flags = np.zeros(net_cost.shape, dtype=bool)
    cost = base[rows.site]
    variance = np.zeros(len(row))
    for depth in range(net_cost.shape[1]):
        has_room = members.sum(axis=1) < problem.most_stations
        grows = has_room & np.isfinite(net_cost[row, depth])
        cost = np.append(cost, cost[grows] + net_cost[row[grows], depth])
        variance = np.append(variance, variance[grows] + rows.variance[row[grows], depth])
        members = np.concatenate([members, members[grows]])
        members[len(row) :, depth] = True
        row = np.append(row, row[grows])

        undecided = net_cost[:, depth + 1 :], rows.variance[:, depth + 1 :]
        bound = cost + _completion_bound(
            problem.root_cost, *undecided, tangent_points, row, variance
        )
        if problem.has_connections:
            demand = (problem.factor[rows.station[row]] * members).sum(axis=1)
            bound += problem.charging.excess(demand, problem.connection[rows.site[row]])
        if (bound < limit).sum() > max_nodes:
            limit = float(np.partition(bound, max_nodes)[max_nodes])
        kept = bound < limit
        row = row[kept]
        members = members[kept]
        cost = cost[kept]
        variance = variance[kept]
    sets = ListedSets(rows.site[row], members.sum(axis=1), rows.station[row][members], bound[kept])
    return sets.take(sets.size > 0), limit


def _completion_bound(
    root_cost: float, net_cost: Array, variance: Array, t: Array, row: Index, node_variance: Array
) -> Array:
    """For each node, a lower bound on g(T) = Σ_T r + K √(V + Σ_T φ), where V is its variance.

    T is any set of the undecided stations of the node's `row`, the empty one too. Those have their
    `net_cost` and `variance` by row, in order of r/φ. Ignoring the limit on a set's size only
    lowers the bound. Each row has several points `t` > 0, and the one that bounds best is used.
    """
    if root_cost < 0 and net_cost.size:
        # A tangent lies over the root: √x ≤ (x/t + t)/2 for any t > 0. So each t gives
        # g(T) ≥ K (V/t + t)/2 + Σ_T (r + Kφ/(2t)), and no sum is under that of its negative terms.
        terms = net_cost[..., None] + root_cost * variance[..., None] / (2 * t[:, None])
        own_part = root_cost * (node_variance[:, None] / t[row] + t[row]) / 2
        return np.asarray((own_part + np.minimum(terms, 0).sum(axis=1)[row]).max(axis=1))

    # This is the minimum of g. The root is concave, so the best T also minimizes its own tangent,
    # Σ (r + λφ) for some λ ≥ 0. So it holds the stations with r/φ < −λ: a prefix, with every r < 0.
    longest = (net_cost < 0).sum(axis=1).max()
    empty_first = (0, 0), (1, 0)
    added_cost = np.pad(net_cost[:, :longest].cumsum(axis=1), empty_first)
    added_variance = np.pad(variance[:, :longest].cumsum(axis=1), empty_first)
    root = np.sqrt(node_variance[:, None] + added_variance[row])
    return np.asarray((added_cost[row] + root_cost * root).min(axis=1))
