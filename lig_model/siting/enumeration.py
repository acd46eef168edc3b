"""Lists every district whose reduced cost is under a limit.

A plan costs at least the Lagrangian bound plus the reduced costs of its districts, none of which is
negative (`dual.py`). So a plan whose cost is less than `limit` above the bound uses only these
districts, and a MILP over them either finds the optimum or raises the bound by `limit`.

At one site and Q, the reduced cost of a set S of stations is

    base + f(S),    f(S) = Σ r + K √(Σ φ).

The `base` is the site's base cost less its price. A station's `net_cost` r is its cost less its
price, φ ≥ 0 is its `variance`, and K is the `root_cost`, of either sign. Arrays have a row for each
site and Q, and a cell for each station. Padding has an infinite r.

The sets are listed by breadth-first branch and bound, in all rows at once. Whatever is left out is
proved to reach the limit, in one of four ways:

1. A station far from the site adds at least its price plus the limit to any district's cost
   (`MarginalCostBounds.radius`). The district without it has a reduced cost of at least 0, even
   if it is empty, as the site's price is at most the site's value.
2. The pricing problem bounds f over all the sets of a row (`dual.price`).
3. `_screened` bounds f over the sets that hold one given station.
4. `_CompletionBounds` bounds f over the sets that extend a partial one.

That is the form (1) of `problem.py`, which is at most the exact cost. Using it, and ignoring the
rule that firm power is not negative, can only add sets to the list. A site's connection adds h(F)
(`charging.py`), which does not fall as a set grows. So each partial set is charged its own h.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array, Value
from lig_model.siting.distances import Index
from lig_model.siting.districts import Flags, StationSets
from lig_model.siting.dual import LagrangianBound, price
from lig_model.siting.marginal_costs import MarginalCostBounds
from lig_model.siting.pricing import SMALLEST_ROOT, cheapest_sets, ratio_order, tangent
from lig_model.siting.pricing_problems import PricingProblems, pricing_problems, rebatched
from lig_model.siting.problem import Checkpoint, SitingProblem

# None of these values affects validity: where one cuts the list short, the limit is lowered too.
# The partial sets may have this many cells, which holds their arrays to some tens of MB.
_MAX_CELLS = 4_000_000
# So few stations have only 4,096 subsets, which fit in memory even if nothing is pruned.
_FEW_STATIONS = 12
# Chords or tangents for the bound on a whole row: half the dual's, as branching tightens it anyway.
_PRICING_EFFORT = 8
# Where tangents touch the root, as multiples of the best set's √Σφ. Cheap sets have roots near it.
_TANGENT_POINTS = np.array([0.6, 0.8, 1.0, 1.25, 1.6])


@dataclass(frozen=True)
class Enumeration:
    """`sets` holds every district with a station whose reduced cost is under `limit`."""

    sets: StationSets
    limit: float


def enumerate_districts(
    problem: SitingProblem,
    marginal_costs: MarginalCostBounds,
    bound: LagrangianBound,
    limit: float,
    max_sets: int,
    checkpoint: Checkpoint,
) -> Enumeration:
    """The districts under `limit`, or under a lower limit if there are more than `max_sets`."""
    base = problem.base_cost - bound.site_prices
    parts = []
    for batch in pricing_problems(problem, marginal_costs.radius(bound.prices + limit)):
        checkpoint()
        screened = _screened(problem, batch, bound.prices, limit - base[batch.site])
        if len(screened.site):
            parts.append(screened)
    return _list_sets(problem, rebatched(parts), bound.prices, base, limit, max_sets, checkpoint)


def _screened(
    problem: SitingProblem, batch: PricingProblems, prices: Array, allowance: Array
) -> PricingProblems:
    """The rows and cells that may be part of a set whose f is under its row's `allowance`.

    Adding station i to a set raises the root by between 0 and √φᵢ, and does not lower h. The set
    without i obeys the row's bound. So with i, f(S) + h ≥ the row's bound + rᵢ + min(K, 0) √φᵢ.
    """
    bound = price(problem, batch, prices, _PRICING_EFFORT, np.minimum(allowance, 0.0)).bound
    rows = bound <= allowance
    batch = batch.take(rows)
    least_added = batch.net_cost(prices) + min(problem.root_cost, 0.0) * np.sqrt(batch.variance)
    return batch.with_only(bound[rows, None] + least_added < allowance[rows, None])


def _list_sets(
    problem: SitingProblem,
    batches: list[PricingProblems],
    prices: Array,
    base: Array,
    limit: float,
    max_sets: int,
    checkpoint: Checkpoint,
) -> Enumeration:
    """The sets of all the rows. The limit only falls, so what was pruned earlier stays out."""
    # By site and sorted stations: the least reduced cost over the Qs.
    listed: dict[tuple[int, bytes], float] = {}
    for batch in batches:
        row_bound = price(problem, batch, prices, _PRICING_EFFORT, 0.0).bound + base[batch.site]
        width = batch.cost.shape[1]
        chunk_size = max(_MAX_CELLS // width // 2 ** min(width, _FEW_STATIONS), 16)
        # The best rows go first, so that a limit that must fall does so early.
        waiting = np.argsort(row_bound, kind="stable")
        while len(waiting := waiting[row_bound[waiting] < limit]):
            checkpoint()
            chunk = batch.take(waiting[:chunk_size])
            waiting = waiting[chunk_size:]
            nodes, limit = _branch(problem, chunk, prices, base[chunk.site], limit)

            sites = chunk.site[nodes.row].tolist()
            stations = np.sort(np.where(nodes.members, chunk.station[nodes.row], -1), axis=1)
            reduced_costs = nodes.linear_cost + problem.root_cost * np.sqrt(nodes.variance)
            for site, padded, reduced_cost in zip(sites, stations, reduced_costs, strict=True):
                key = site, padded[padded >= 0].tobytes()
                listed[key] = min(listed.get(key, np.inf), reduced_cost)
            if len(listed) > max_sets:
                first_too_many = float(np.partition(list(listed.values()), max_sets)[max_sets])
                limit = min(limit, first_too_many)
                listed = {key: cost for key, cost in listed.items() if cost < limit}

    members = [np.frombuffer(stations, dtype=np.intp) for _, stations in listed]
    sets = StationSets(
        site=np.array([site for site, _ in listed], dtype=np.intp),
        size=np.array([len(stations) for stations in members], dtype=np.intp),
        members=np.concatenate([np.zeros(0, dtype=np.intp), *members]),
    )
    return Enumeration(sets, limit)


@dataclass(frozen=True)
class _PartialSets:
    """The open nodes of the branch and bound. Each has decided on its row's first stations."""

    row: Index
    members: Flags  # by node and cell
    linear_cost: Array  # base + Σr + h(F)
    variance: Array  # Σφ

    def take(self, kept: Flags) -> _PartialSets:
        return _PartialSets(
            self.row[kept], self.members[kept], self.linear_cost[kept], self.variance[kept]
        )


def _branch(
    problem: SitingProblem, rows: PricingProblems, prices: Array, base: Array, limit: float
) -> tuple[_PartialSets, float]:
    """Every set of these rows that is under the limit, and that limit, lowered if memory is short.

    At each depth, every node branches on its row's next station in order of r/φ: in or out.
    """
    net_cost = rows.net_cost(prices)
    count, width = net_cost.shape
    order = ratio_order(net_cost, rows.variance)
    net_cost = np.take_along_axis(net_cost, order, axis=1)
    variance = np.take_along_axis(rows.variance, order, axis=1)
    completions = _CompletionBounds(net_cost, variance, problem.root_cost, problem.most_stations)
    max_nodes = _MAX_CELLS // width

    nodes = _PartialSets(np.arange(count), np.zeros((count, width), bool), base, np.zeros(count))
    for depth in range(width):
        has_room = nodes.members.sum(axis=1) < problem.most_stations
        grown = nodes.take(has_room & np.isfinite(net_cost[nodes.row, depth]))
        before = _excess(problem, rows, grown)
        grown.members[np.arange(len(grown.row)), order[grown.row, depth]] = True
        added = net_cost[grown.row, depth] + _excess(problem, rows, grown) - before
        nodes = _PartialSets(
            np.append(nodes.row, grown.row),
            np.concatenate([nodes.members, grown.members]),
            np.append(nodes.linear_cost, grown.linear_cost + added),
            np.append(nodes.variance, grown.variance + variance[grown.row, depth]),
        )
        node_bound = nodes.linear_cost + completions.bound(nodes, depth + 1)
        if (node_bound < limit).sum() > max_nodes:
            limit = float(np.partition(node_bound, max_nodes)[max_nodes])
        nodes = nodes.take(node_bound < limit)
    return nodes.take(nodes.members.sum(axis=1) > 0), limit


def _excess(problem: SitingProblem, rows: PricingProblems, nodes: _PartialSets) -> Value:
    """h(F) for each node."""
    if not problem.has_connections:
        return 0.0
    demand = (problem.factor[rows.station[nodes.row]] * nodes.members).sum(axis=1)
    return problem.charging.excess(demand, problem.connection[rows.site[nodes.row]])


class _CompletionBounds:
    """Lower bounds on the rest of a partial set's reduced cost. Cells are in order of r/φ.

    A node whose stations have the variance V may still add any set T of the undecided stations,
    the empty one too. What is bounded is the least, over those T, of

        g(T) = Σ_T r + K √(V + Σ_T φ).
    """

    def __init__(self, net_cost: Array, variance: Array, root_cost: float, max_size: int) -> None:
        self._width = net_cost.shape[1]
        self._root_cost = root_cost
        if root_cost >= 0:
            # Column n has the sum over those of the first n stations whose r is negative.
            gains = net_cost < 0
            zero_first = (0, 0), (1, 0)
            self._prefix_cost = np.pad(np.where(gains, net_cost, 0.0).cumsum(axis=1), zero_first)
            self._prefix_variance = np.pad((variance * gains).cumsum(axis=1), zero_first)
            self._most_gaining = int(gains.sum(axis=1).max())
        else:
            # Any good set serves to place the tangents, so it gets little effort.
            best = cheapest_sets(net_cost, variance, root_cost, max_size, effort=4).members
            best_root = np.sqrt((variance * best).sum(axis=1))
            self._t = best_root[:, None] * _TANGENT_POINTS + SMALLEST_ROOT
            term = net_cost[..., None] + root_cost * variance[..., None] / (2 * self._t[:, None])
            # By row, cell and tangent: the sum of the negative terms from that cell on.
            self._negative_terms = np.minimum(term, 0)[:, ::-1].cumsum(axis=1)[:, ::-1]

    def bound(self, nodes: _PartialSets, decided: int) -> Array:
        """The bound for nodes that have decided on so many stations. At the end it is exact."""
        if decided == self._width:
            return self._adding_none(nodes)
        if self._root_cost < 0:
            return self._by_tangents(nodes, decided)
        return self._by_prefixes(nodes, decided)

    def _adding_none(self, nodes: _PartialSets) -> Array:
        return self._root_cost * np.sqrt(nodes.variance)

    def _by_prefixes(self, nodes: _PartialSets, decided: int) -> Array:
        """For K ≥ 0: the exact minimum of g, if the limit on size is ignored.

        The root is concave, so the best T also minimizes its own tangent, Σ (r + λφ) for some
        λ ≥ 0. It therefore holds the undecided stations with r/φ < −λ: a prefix, with every r < 0.
        """
        if decided >= self._most_gaining:
            return self._adding_none(nodes)
        ends = slice(decided, self._most_gaining + 1)
        added_cost = self._prefix_cost[:, ends] - self._prefix_cost[:, [decided]]
        added_variance = self._prefix_variance[:, ends] - self._prefix_variance[:, [decided]]
        root = np.sqrt(nodes.variance[:, None] + added_variance[nodes.row])
        return (added_cost[nodes.row] + self._root_cost * root).min(axis=1)

    def _by_tangents(self, nodes: _PartialSets, decided: int) -> Array:
        """For K < 0: g(T) ≥ K (V/t + t)/2 + Σ_T (r + Kφ/(2t)), as a tangent lies over the root.

        The sum is at least that of its negative terms. Each t > 0 gives a bound; the best is taken.
        """
        own_part = self._root_cost * tangent(nodes.variance[:, None], self._t[nodes.row])
        return (self._negative_terms[nodes.row, decided] + own_part).max(axis=1)
