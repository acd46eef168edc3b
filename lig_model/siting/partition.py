"""The set-partitioning MILP, which chooses among given districts.

With a binary x_d for each district d, and y_i for each station that may charge on site:

    minimize    Σ cost_d x_d + Σ o_i y_i
    subject to  Σ x_d + y_i = 1 over the districts that hold station i,   for each station;
                Σ x_d ≤ 1 over the districts at site j,         for each site (= 1 if required);
                Σ x_d ≤ the cap on hubs;
                Σ x_d + y_i ≤ 1 over the districts with stations at site i, if it is `contested`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts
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


@dataclass(frozen=True)
class PartitionResult:
    plan: Districts | None  # the kept districts with the best choice found, if any
    # No choice serves the stations for less. It is +inf if it is proved that there is no choice,
    # and −inf if HiGHS stopped with neither a choice nor that proof.
    lower_bound: float


def best_partition(
    problem: SitingProblem,
    options: Districts,
    stations: Index,
    kept: Districts,
    prices: Array,
    seconds: float,
) -> PartitionResult:
    """Serve these `stations` from the `options` or on site, beside the districts that are `kept`.

    Every choice serves each of the stations once, so taking their `prices` off the costs changes
    the objective by a constant. It leaves small numbers, whose differences HiGHS resolves better.
    """
    onsite = stations[np.isfinite(problem.onsite_cost[stations])]
    count = len(options) + len(onsite)
    if not count:
        return PartitionResult(None, np.inf)

    def matrix(row: Index, column: Index, rows: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(row)), (row, column)), (rows, count))

    station = np.append(options.members, onsite)
    column = np.append(options.owner, np.arange(len(options), count))
    at_site = matrix(options.site, np.arange(len(options)), len(problem.sites))
    must_open = problem.required & ~np.isin(problem.sites, kept.site)
    constraints = [
        LinearConstraint(matrix(station, column, len(prices))[stations], 1, 1),
        LinearConstraint(at_site, must_open, 1),
        LinearConstraint(at_site.sum(axis=0), 0, problem.most_hubs - len(kept)),
    ]
    if len(contested := problem.contested):
        users = np.flatnonzero(np.append(options.size, np.ones(len(onsite))))
        place = np.append(options.site, onsite)[users]
        stays_onsite = np.setdiff1d(np.flatnonzero(problem.onsite_in(kept)), stations)
        is_free = ~np.isin(contested, np.append(kept.site[kept.size > 0], stays_onsite))
        uses = matrix(place, users, len(prices))[contested]
        constraints.append(LinearConstraint(uses, 0, is_free))
    cost = np.append(options.cost, problem.onsite_cost[onsite])
    net_cost = cost - np.bincount(column, prices[station], count)
    unit = _COST_UNIT * abs(cost).mean() or 1.0
    solved = milp(
        net_cost / unit,
        constraints=constraints,
        integrality=np.ones(count),
        bounds=(0, 1),
        options={"time_limit": seconds, "node_limit": _MAX_NODES, "mip_rel_gap": _RELATIVE_GAP},
    )
    if solved.x is None:
        return PartitionResult(None, np.inf if solved.status == MILP_INFEASIBLE else -np.inf)
    # HiGHS may have stopped at a limit, so the bound is its dual bound, and not its objective.
    lower_bound = solved.mip_dual_bound * unit + prices[stations].sum()
    chosen = options.take(solved.x[: len(options)] > 0.5)
    return PartitionResult(Districts.joined(kept, chosen), float(lower_bound))


def incidence(row: Index, rows: int) -> sparse.csr_array:
    """A matrix with one 1 in each column, in the given row."""
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), (rows, len(row)))
