"""The districts found so far, and the set-partitioning MILP that chooses among them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from lig_model.siting.distances import Index
from lig_model.siting.dual import Bound, Sets
from lig_model.siting.problem import Districts, SitingProblem

_MOST_NODES = 100
_CHOICES = 6  # the districts that a region's MILP may choose from, per station


class Pool:
    """Distinct feasible districts."""

    def __init__(self, problem: SitingProblem) -> None:
        self._problem, self._seen = problem, np.zeros(1, dtype=np.uint64)
        count = len(problem.stations) + len(problem.sites)
        self._codes = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
        required, none = np.flatnonzero(problem.required), np.zeros(0, dtype=np.intp)
        self._parts = [problem.districts(required, 0 * required, none)]  # hubs that serve no one

    def add(self, sets: Sets | Districts) -> None:
        # A sum of random 64-bit codes tells districts apart.
        ends = sets.size.cumsum()
        totals = np.append(np.uint64(0), self._codes[sets.members].cumsum())
        codes = totals[ends] - totals[ends - sets.size] + self._codes[-1 - sets.site]
        new = np.zeros(len(codes), dtype=bool)
        new[np.unique(codes, return_index=True)[1]] = True
        new &= (sets.size > 0) & (self._seen[self._seen[:-1].searchsorted(codes)] != codes)
        self._seen = np.sort(np.append(self._seen, codes[new]), kind="stable")
        if isinstance(sets, Districts):
            found = sets.take(np.flatnonzero(new))
        else:
            fresh = sets.take(new)
            found = self._problem.districts(fresh.site, fresh.size, fresh.members)
        self._parts.append(found.take(np.flatnonzero(np.isfinite(found.cost))))

    @property
    def districts(self) -> Districts:
        self._parts = [Districts.joined(*self._parts)]
        return self._parts[0]


def partition(
    problem: SitingProblem, bound: Bound, options: Districts, hubs: int, seconds: float
) -> tuple[Districts | None, float]:
    """The cheapest choice of at most so many `options` that serves each of their stations once.

    The second value is a bound on its cost, which is infinite if there is no such choice.
    """
    stations, row = np.unique(options.members, return_inverse=True)
    sites, place = np.unique(options.site, return_inverse=True)
    count = np.arange(len(options))
    rows = np.concatenate([row, len(stations) + place, 0 * count + len(stations) + len(sites)])
    matrix = sparse.csr_array(
        (np.ones(len(rows)), (rows, np.append(options.owner, [count, count])))
    )
    ones = np.ones(len(stations))
    low = np.concatenate([ones, problem.required[sites], [0]])
    high = np.concatenate([ones, np.ones(len(sites)), [hubs]])
    # Less the prices, which every choice earns alike, the costs are small and well scaled.
    cost = options.cost - options.summed(bound.prices[options.members])
    unit = 1e-3 * abs(options.cost).mean() or 1.0
    solved = milp(
        cost / unit,
        constraints=LinearConstraint(matrix, low, high),
        integrality=np.ones(len(options)),
        bounds=(0, 1),
        options={"time_limit": seconds, "node_limit": _MOST_NODES, "mip_rel_gap": 1e-9},
    )
    if solved.x is None:
        return None, np.inf if solved.status == 2 else -np.inf
    least = solved.mip_dual_bound * unit + bound.prices[stations].sum()
    return options.take(np.flatnonzero(solved.x > 0.5)), float(least)


def regions(
    problem: SitingProblem, plan: Districts, size: int, rng: np.random.Generator
) -> Iterator[Index]:
    """Sets of about `size` neighbouring stations, which together cover the city."""
    if len(problem.stations) <= 1.5 * size:
        yield problem.stations
        return
    own = np.empty(len(problem.stations), dtype=np.intp)
    own[plan.members] = plan.owner
    hub_at = np.zeros(len(problem.sites), dtype=np.intp)
    hub_at[plan.site] = np.arange(len(plan))
    near, km = problem.distances.nearest(problem.stations, plan.site, 5)
    station, cell = np.nonzero(np.isfinite(km))
    edges = own[station], hub_at[near[station, cell]]
    graph = sparse.csr_array((np.ones(len(station)), edges), (len(plan), len(plan)))
    graph, covered = graph + graph.T, plan.size == 0
    for centre in rng.permutation(len(plan)):
        if not covered[centre]:
            order = sparse.csgraph.breadth_first_order(graph, centre, return_predecessors=False)
            order = order[: max(plan.size[order].cumsum().searchsorted(size) + 1, 8)]
            covered[order[: -(-3 * len(order) // 4)]] = True
            yield plan.take(order).members


def replanned(
    problem: SitingProblem,
    bound: Bound,
    plan: Districts,
    pool: Districts,
    region: Index,
    seconds: float,
) -> Districts:
    """The plan, with its districts in a region replaced by a cheaper choice from the pool."""
    inside = np.zeros(len(problem.stations), dtype=bool)
    inside[region] = True
    is_freed = plan.summed(inside[plan.members]) >= plan.size / 2
    freed, kept = plan.take(np.flatnonzero(is_freed)), plan.take(np.flatnonzero(~is_freed))
    inside[:] = False
    inside[freed.members] = True
    fits = (pool.summed(inside[pool.members]) == pool.size) & ~np.isin(pool.site, kept.site)
    options = pool.take(np.flatnonzero(fits))
    reduced = bound.reduced_costs(options)
    best = np.argsort(reduced, kind="stable")[: max(_CHOICES * len(region), 400)]
    options = Districts.joined(freed, options.take(best))
    chosen = partition(problem, bound, options, problem.most_hubs - len(kept), seconds)[0]
    if chosen is None or chosen.cost.sum() >= freed.cost.sum():
        return plan
    return Districts.joined(kept, chosen)
