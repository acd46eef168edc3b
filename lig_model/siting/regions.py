"""A large-neighbourhood search: the set-partitioning MILP improves a plan one region at a time."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts
from lig_model.siting.dual import LagrangianBound
from lig_model.siting.partition import best_partition
from lig_model.siting.problem import SitingProblem

# These values are empirical. They affect how good a plan gets, and no bound.
_NEIGHBOURING_HUBS = 5  # a district adjoins those of its stations' five nearest hubs
_FEWEST_DISTRICTS = 8  # in a region, so that even large districts have some to exchange with
_INNER_SHARE = 0.75  # of a region's districts count as covered; the rim overlaps the next region
# A region's MILP gets the districts with the least reduced costs: few, so that it is quick.
_OPTIONS_PER_STATION = 6
_FEWEST_OPTIONS = 400


def is_one_region(problem: SitingProblem, size: int) -> bool:
    """Whether the city is so little over `size` stations that cutting it up would save nothing."""
    return len(problem.stations) <= 1.5 * size


def regions(
    problem: SitingProblem, plan: Districts, size: int, rng: np.random.Generator
) -> Iterator[Index]:
    """Sets of about `size` neighbouring stations, which together cover the city."""
    if is_one_region(problem, size) or not len(plan):
        yield problem.stations
        return
    district_at = np.zeros(len(problem.sites), dtype=np.intp)
    district_at[plan.site] = np.arange(len(plan))
    near, km = problem.distances.nearest(problem.stations, plan.site, _NEIGHBOURING_HUBS)
    station, rank = np.nonzero(np.isfinite(km))
    # A station that charges on site goes with its nearest hub.
    home = district_at[np.where(problem.onsite_in(plan), near[:, 0], problem.hub_of(plan))]
    edges = home[station], district_at[near[station, rank]]
    graph = sparse.csr_array((np.ones(len(station)), edges), (len(plan), len(plan)))
    graph = graph + graph.T

    sizes = np.bincount(home, minlength=len(plan))
    covered = sizes == 0
    for centre in rng.permutation(len(plan)):
        if not covered[centre]:
            outward = sparse.csgraph.breadth_first_order(graph, centre, return_predecessors=False)
            count = sizes[outward].cumsum().searchsorted(size) + 1
            districts = outward[: max(count, _FEWEST_DISTRICTS)]
            covered[districts[: math.ceil(_INNER_SHARE * len(districts))]] = True
            yield np.flatnonzero(np.isin(home, districts))


def replanned(
    problem: SitingProblem,
    bound: LagrangianBound,
    plan: Districts,
    pool: Districts,
    region: Index,
    seconds: float,
) -> Districts | None:
    """The plan, with its districts in a region replaced by the best choice from the pool."""

    def count_among(districts: Districts, stations: Index) -> np.ndarray:
        return districts.summed(np.isin(districts.members, stations, kind="table"))

    mostly_inside = count_among(plan, region) >= plan.size / 2
    freed = plan.take(mostly_inside)
    kept = plan.take(~mostly_inside)
    stations = np.union1d(freed.members, region[problem.onsite_in(plan)[region]])
    only_freed_stations = count_among(pool, stations) == pool.size
    fitting = pool.take(only_freed_stations & ~np.isin(pool.site, kept.site))
    count = max(_OPTIONS_PER_STATION * len(region), _FEWEST_OPTIONS)
    likeliest = np.argsort(bound.reduced_costs(fitting), kind="stable")[:count]
    options = Districts.joined(freed, fitting.take(likeliest))
    return best_partition(problem, options, stations, kept, bound.prices, seconds).plan
