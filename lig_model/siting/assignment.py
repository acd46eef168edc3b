"""Constructive heuristics. Each gives an assignment, `hub_of`: the site that serves each station.

It is `SitingProblem.no_hub` for a station that charges on site. They return None where they find
none. Only `NoPlan` says that none exists.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts, StationSets
from lig_model.siting.partition import MILP_INFEASIBLE
from lig_model.siting.problem import SitingProblem
from lig_solvers.highs import linprog, milp

_MAX_PAIRS = 2_000_000  # of station and site in one LP or MILP; more would take gigabytes
_NEAREST_SITES = 12  # a station tries so many at first
# In rounding, a site opens if this share of its set is still unserved, so that two sites whose
# sets mostly overlap do not both open. Where more hubs are needed, the lower shares follow.
_UNSERVED_SHARE = 0.65
_LOWER_SHARES = (0.5, 0.3, 0.01, 0.0)
_MAX_NODES = 1000  # ends the covering MILP even where there is no time limit


class NoPlan(Exception):
    """It is proved that no plan exists. The message says why."""


def rounded(problem: SitingProblem, sets: StationSets, usage: Array) -> Index | None:
    """Round the relaxation: open the sets' sites greedily, in order of their `usage`."""
    is_open = problem.required.copy()
    unserved = np.ones(len(problem.stations), dtype=bool)
    unserved[sets.members[is_open[sets.site[sets.owner]]]] = False
    members = sets.split(sets.members)

    def open_sites(share: float, max_hubs: int) -> None:
        spare_hubs = max_hubs - is_open.sum()
        for k in np.argsort(-usage[sets.site], kind="stable"):
            may_open = spare_hubs > 0 and not is_open[sets.site[k]]
            if may_open and unserved[members[k]].sum() >= share * sets.size[k]:
                unserved[members[k]] = False
                is_open[sets.site[k]] = True
                spare_hubs -= 1

    open_sites(_UNSERVED_SHARE, problem.most_hubs)
    if problem.has_connections or (sets.size >= problem.most_stations).any():
        # Full hubs cannot take in the stations left over, so as many open as the relaxation has.
        needed = max(round(usage.sum()), problem.fewest_hubs)
        for share in _LOWER_SHARES:
            open_sites(share, min(needed, problem.most_hubs))
    hub_of = nearest_assignment(problem, np.flatnonzero(is_open))
    if hub_of is None:  # each station that is left over, and needs a hub, opens its nearest site
        stranded = np.flatnonzero(unserved & np.isinf(problem.onsite_cost))
        nearest, _ = problem.distances.nearest(stranded, problem.sites, 1)
        hub_of = nearest_assignment(problem, np.union1d(np.flatnonzero(is_open), nearest))
    return hub_of


def without_double_use(problem: SitingProblem, plan: Districts) -> Districts:
    """A station on site joins any hub on its connection. If it does not fit, the hub closes."""
    if not len(hosts := problem.used_twice(plan)):
        return plan
    hub_of = problem.hub_of(plan)
    hub_of[hosts] = hosts
    joined = problem.plan(hub_of)
    hub_of[np.isin(hub_of, joined.site[np.isinf(joined.cost)])] = problem.no_hub
    return problem.plan(hub_of)


def cheapest_assignment(
    problem: SitingProblem, near: Index, cost: Array, onsite_cost: Array
) -> Index | None:
    """The least summed `cost`, with each station on site or at a site `near` it that has room."""
    near = np.column_stack([near, np.full(len(near), problem.no_hub)])
    cost = np.column_stack([cost, onsite_cost])
    if not np.isfinite(cost.min(axis=1)).all():
        return None
    station, rank = np.nonzero(np.isfinite(cost))
    site = near[station, rank]
    uses, room = _capacity_rows(problem, station, site)
    best_rank = cost.argmin(axis=1)
    if (uses @ (rank == best_rank[station]) > room).any():
        # The vertices of this transportation problem are whole, unless demands fill a connection.
        # Rounding may then overfill a hub, which the local search mends.
        once = _incidence(station, len(near))
        solved = linprog(cost[station, rank], uses, room, once, np.ones(len(near)))
        if not solved.success:
            return None
        best_rank = sparse.csr_array((solved.x, (station, rank)), cost.shape).argmax(axis=1)
    return np.asarray(near[problem.stations, best_rank])


def _capacity_rows(
    problem: SitingProblem, station: Index, site: Index
) -> tuple[sparse.csr_array, Array]:
    """What each pair uses of each site's room, and that room: in stations, and then in demand."""
    uses = _incidence(site, problem.no_hub + 1)[:-1]
    if not (problem.has_connections and np.ptp(problem.factor)):
        return uses, problem.room.astype(float)
    both = sparse.vstack([uses, uses * problem.factor[station]], format="csr")
    return both, np.append(problem.room, problem.most_demand)


def nearest_assignment(problem: SitingProblem, sites: Index) -> Index | None:
    """The assignment to these sites with the least km. Charging on site is the last resort."""
    if not len(sites):
        return None
    onsite_km = np.where(np.isfinite(problem.onsite_cost), problem.distances.longest + 1, np.inf)
    count = _NEAREST_SITES
    while True:
        near, km = problem.distances.nearest(problem.stations, sites, count)
        hub_of = cheapest_assignment(problem, near, km, onsite_km)
        if hub_of is not None or count >= min(len(sites), _MAX_PAIRS // len(problem.stations)):
            return hub_of
        count *= 4


def covering_assignment(problem: SitingProblem, seconds: float) -> Index | None:
    """Any assignment within the limits on trips, on hubs, and on each hub's stations and load.

    A set-covering MILP over every allowed pair chooses the sites. Every plan satisfies its
    constraints, so if it is infeasible there is no plan.
    """
    stations = len(problem.stations)
    sites = len(problem.sites)
    parts = []
    for part in problem.distances.within(np.full(stations, np.inf)):
        parts.append(part)
        if sum(len(km) for _, _, km in parts) > _MAX_PAIRS:
            return None
    station, site, _ = map(np.concatenate, zip(*parts, strict=True))
    needs_hub = np.isinf(problem.onsite_cost)
    station, site = station[needs_hub[station]], site[needs_hub[station]]
    pairs_of_station = _incidence(station, stations)[needs_hub]
    pairs_of_site = _incidence(site, sites)
    uses, room = _capacity_rows(problem, station, site)

    # There is a binary for each site. Where a hub could be overfull, each pair has a flow too.
    # It must be whole only if room is in demand: a transportation problem has whole vertices.
    flows = len(site) if (uses.sum(axis=1) > room).any() else 0
    whole_flows = bool(flows) and len(room) > sites
    is_open = sparse.eye_array(sites, sites + flows, format="csr")
    constraints = [
        LinearConstraint(pairs_of_station @ pairs_of_site.T @ is_open, lb=1),
        LinearConstraint(np.ones((1, sites)) @ is_open, 0, problem.most_hubs),
    ]
    if flows:
        flow = sparse.eye_array(flows, sites + flows, k=sites, format="csr")
        constraints += [
            LinearConstraint(pairs_of_station @ flow, 1, 1),
            LinearConstraint(
                uses @ flow - room[:, None] * is_open[np.arange(len(room)) % sites], ub=0
            ),
        ]
    is_site = np.arange(sites + flows) < sites
    solved = milp(
        1.0 * is_site,
        constraints=constraints,
        integrality=is_site | whole_flows,
        bounds=(np.append(problem.required, np.zeros(flows)), 1),
        # With a gap of 100 %, HiGHS stops at its first solution.
        options={"time_limit": seconds, "node_limit": _MAX_NODES, "mip_rel_gap": 1.0},
    )
    if solved.status == MILP_INFEASIBLE:
        raise NoPlan(
            f"No {problem.most_hubs:,} hub(s) can serve every station within the limits on trips, "
            "slots, grid connections and stations per hub."
        )
    if solved.x is None:
        return None
    if not whole_flows:
        return nearest_assignment(problem, np.flatnonzero(solved.x[:sites] > 0.5))
    hub_of = np.full(stations, problem.no_hub)
    used = solved.x[sites:] > 0.5
    hub_of[station[used]] = site[used]
    return hub_of


def _incidence(row: Index, rows: int) -> sparse.csr_array:
    """A matrix with one 1 in each column, in the given row."""
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), (rows, len(row)))
