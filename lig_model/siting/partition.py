"""The set-partitioning MILP, which chooses among given districts.

With a binary x_d for each district d:

    minimize    Σ cost_d x_d
    subject to  Σ x_d = 1 over the districts that hold station i,   for each station;
                Σ x_d ≤ 1 over the districts at site j,             for each site (= 1 if required);
                Σ x_d ≤ the cap on hubs.
"""

from __future__ import annotations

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
    chosen: Districts | None  # the best choice found, if any
    # No choice among the districts costs less. It is +inf if it is proved that there is no choice,
    # and −inf if HiGHS stopped with neither a choice nor that proof.
    lower_bound: float


def best_partition(
    problem: SitingProblem, options: Districts, prices: Array, max_hubs: int, seconds: float
) -> PartitionResult:
    """Solve the MILP for the stations and the sites that occur in `options`.

    Every choice serves each of those stations once, so taking their `prices` off the costs changes
    the objective by a constant. It leaves small numbers, whose differences HiGHS resolves better.
    """
    stations, station_row = np.unique(options.members, return_inverse=True)
    sites, site_row = np.unique(options.site, return_inverse=True)
    ones = np.ones(len(station_row))
    serves = sparse.csr_array((ones, (station_row, options.owner)), (len(stations), len(options)))
    constraints = [
        LinearConstraint(serves, 1, 1),
        LinearConstraint(incidence(site_row, len(sites)), problem.required[sites], 1),
        LinearConstraint(np.ones((1, len(options))), 0, max_hubs),
    ]
    net_cost = options.cost - options.summed(prices[options.members])
    unit = _COST_UNIT * abs(options.cost).mean() or 1.0
    solved = milp(
        net_cost / unit,
        constraints=constraints,
        integrality=np.ones(len(options)),
        bounds=(0, 1),
        options={"time_limit": seconds, "node_limit": _MAX_NODES, "mip_rel_gap": _RELATIVE_GAP},
    )
    if solved.x is None:
        return PartitionResult(None, np.inf if solved.status == MILP_INFEASIBLE else -np.inf)
    # HiGHS may have stopped at a limit, so the bound is its dual bound, and not its objective.
    lower_bound = solved.mip_dual_bound * unit + prices[stations].sum()
    return PartitionResult(options.take(solved.x > 0.5), float(lower_bound))


def incidence(row: Index, rows: int) -> sparse.csr_array:
    """A matrix with one 1 in each column, in the given row."""
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), (rows, len(row)))
