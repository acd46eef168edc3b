"""The pool of districts found so far, and the set-partitioning MILP that chooses among them.

With a binary x_d for each district d, and y_i for each station that may charge on site:

    minimize    Σ cost_d x_d + Σ o_i y_i
    subject to  Σ x_d + y_i = 1 over the districts that hold station i,   for each station;
                Σ x_d ≤ 1 over the districts at site j,         for each site (= 1 if required);
                Σ x_d ≤ the cap on hubs;
                Σ x_d + y_i ≤ 1 over the districts with stations at site i, if it is `contested`.

In a large city the MILP improves a plan one region at a time, as a large-neighbourhood search.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts, StationSets
from lig_model.siting.dual import LagrangianBound
from lig_model.siting.problem import SitingProblem
from lig_solvers.highs import milp

MILP_INFEASIBLE = 2  # SciPy's status for a proof that there is no solution

# Most of these MILPs end at the root node. A limit on nodes stops the others at the same point on
# every machine, as a time limit would not.
_MAX_NODES = 100
_RELATIVE_GAP = 1e-9  # a hundredth of the gap at which a plan is called optimal
# HiGHS sees costs in this share of a mean district's cost. Its absolute tolerances, of 1e-6 and
# less, are then as small as `_RELATIVE_GAP` whatever the currency.
_COST_UNIT = 1e-3

# These values are empirical. They affect how good a plan gets, and no bound.
_NEIGHBOURING_HUBS = 5  # a district adjoins those of its stations' five nearest hubs
_FEWEST_DISTRICTS = 8  # in a region, so that even large districts have some to exchange with
_INNER_SHARE = 0.75  # of a region's districts count as covered; the rim overlaps the next region
# A region's MILP gets the districts with the least reduced costs: few, so that it is quick.
_OPTIONS_PER_STATION = 6
_FEWEST_OPTIONS = 400


class DistrictPool:
    """Distinct feasible districts. It starts with an empty one at each required site."""

    def __init__(self, problem: SitingProblem) -> None:
        self._problem = problem
        self._seen: set[int] = set()
        self._parts = [problem.all_onsite()]

    def add(self, sets: StationSets) -> None:
        """Add those that are new and feasible. Sets that are not yet districts get their best Q."""
        place_of = {key: k for k, key in enumerate(sets.keys().tolist()) if key not in self._seen}
        self._seen.update(place_of)
        new = sets.take(np.fromiter(place_of.values(), np.intp))
        districts = new if isinstance(new, Districts) else self._problem.districts(new)
        self._parts.append(districts.take(np.isfinite(districts.cost) & (districts.size > 0)))

    @property
    def districts(self) -> Districts:
        self._parts = [Districts.joined(*self._parts)]
        return self._parts[0]


def best_partition(
    problem: SitingProblem, options: Districts, prices: Array, seconds: float
) -> tuple[Districts | None, float]:
    """The best plan found among the `options`, if any, and a lower bound on every such plan.

    The bound is +inf if there is proved to be none, and −inf if HiGHS stops with neither.

    Every plan serves each station once, so taking the `prices` off the costs changes the objective
    by a constant. It leaves small numbers, whose differences HiGHS resolves better.
    """
    onsite = np.flatnonzero(np.isfinite(problem.onsite_cost))
    cost = np.append(options.cost, problem.onsite_cost[onsite])
    if not len(cost):
        return None, np.inf

    def matrix(row: Index, column: Index, rows: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(row)), (row, column)), (rows, len(cost)))

    column = np.append(options.owner, np.arange(len(options), len(cost)))
    serves = matrix(np.append(options.members, onsite), column, len(prices))
    at_site = matrix(options.site, np.arange(len(options)), len(problem.sites))
    constraints = [
        LinearConstraint(serves, 1, 1),
        LinearConstraint(at_site, problem.required, 1),
        LinearConstraint(at_site.sum(axis=0), 0, problem.most_hubs),
    ]
    if len(problem.contested):
        users = np.flatnonzero(serves.sum(axis=0))
        uses = matrix(np.append(options.site, onsite)[users], users, len(prices))
        constraints.append(LinearConstraint(uses[problem.contested], 0, 1))
    unit = _COST_UNIT * abs(cost).mean() or 1.0
    solved = milp(
        (cost - prices @ serves) / unit,
        constraints=constraints,
        integrality=1,
        bounds=(0, 1),
        options={"time_limit": seconds, "node_limit": _MAX_NODES, "mip_rel_gap": _RELATIVE_GAP},
    )
    if solved.x is None:
        return None, np.inf if solved.status == MILP_INFEASIBLE else -np.inf
    # HiGHS may have stopped at a limit, so the bound is its dual bound, and not its objective.
    lower_bound = float(solved.mip_dual_bound * unit + prices.sum())
    return options.take(solved.x[: len(options)] > 0.5), lower_bound


def regions(
    problem: SitingProblem, plan: Districts, size: int, rng: np.random.Generator
) -> Iterator[Index]:
    """Sets of about `size` neighbouring stations, which together cover the city."""
    if size >= len(problem.stations) or not len(plan):
        yield problem.stations
        return
    near, km = problem.distances.nearest(problem.stations, plan.site, _NEIGHBOURING_HUBS)
    station, rank = np.nonzero(np.isfinite(km))
    # A station that charges on site goes with its nearest hub.
    home = np.where(problem.onsite_in(plan), near[:, 0], problem.hub_of(plan))
    edges = home[station], near[station, rank]
    graph = sparse.csr_array((np.ones(len(station)), edges), (len(problem.sites),) * 2)
    graph = graph + graph.T

    sizes = np.bincount(home, minlength=len(problem.sites))
    covered = sizes == 0
    for centre in rng.permutation(plan.site):
        if not covered[centre]:
            outward = sparse.csgraph.breadth_first_order(graph, centre, return_predecessors=False)
            count = sizes[outward].cumsum().searchsorted(size) + 1
            hubs = outward[: max(count, _FEWEST_DISTRICTS)]
            covered[hubs[: math.ceil(_INNER_SHARE * len(hubs))]] = True
            yield np.flatnonzero(np.isin(home, hubs))


def regional_options(
    problem: SitingProblem, bound: LagrangianBound, plan: Districts, pool: Districts, region: Index
) -> Districts:
    """A plan's districts, and those of the pool that are likeliest to replace them in a region."""

    def count_among(districts: Districts, stations: Index) -> Array:
        return districts.summed(np.isin(districts.members, stations, kind="table"))

    kept = plan.take(count_among(plan, region) < plan.size / 2)
    freed = np.union1d(region, plan.members)
    only_freed = count_among(pool, np.setdiff1d(freed, kept.members)) == pool.size
    fitting = pool.take(only_freed & ~np.isin(pool.site, kept.site))
    count = max(_OPTIONS_PER_STATION * len(region), _FEWEST_OPTIONS)
    likeliest = np.argsort(bound.reduced_costs(fitting), kind="stable")[:count]
    return Districts.joined(plan, fitting.take(likeliest))
