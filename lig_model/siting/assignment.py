"""Plans made from nothing, or from the Lagrangian's sets. A plan is each station's site."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.dual import Sets
from lig_model.siting.problem import SitingProblem

_MOST_PAIRS = 2_000_000
_NEAREST = 12
_STILL_FREE = 0.65  # of a set's stations, for its site to open


class NoPlan(Exception):
    """It is proved that no plan exists. The message says why."""


def rounded(problem: SitingProblem, sets: Sets, usage: Array) -> Index | None:
    """A plan that opens the sets' sites in order of `usage`, if their stations are still free."""
    hub_of, each = np.full(len(problem.stations), -1), np.split(sets.members, sets.size.cumsum())
    opened = problem.required.copy()
    order = np.argsort(-(usage + 1e9 * opened)[sets.site], kind="stable")

    def open_sites(share: float, most: int) -> None:
        room = most - int(opened.sum())
        for k in order:
            site, free = sets.site[k], each[k][hub_of[each[k]] < 0]
            if problem.required[site] or (
                room > 0 and not opened[site] and len(free) >= share * len(each[k])
            ):
                hub_of[free], opened[site], room = site, True, room - (not opened[site])

    open_sites(_STILL_FREE, problem.most_hubs)
    if (sets.size >= problem.most_stations).any():
        # Full hubs leave stations over, so as many open as the relaxation has.
        needed = max(round(usage.sum()), problem.fewest_hubs)
        for share in (0.5, 0.3, 0.01, 0.0):
            open_sites(share, min(needed, problem.most_hubs))
        if (plan := nearest_assignment(problem, np.flatnonzero(opened))) is not None:
            return plan
    return completed(problem, hub_of)


def completed(problem: SitingProblem, hub_of: Index) -> Index | None:
    """Give each station that has no site, marked −1, an open hub with room, or else a new hub."""
    hub_of, left = hub_of.copy(), np.flatnonzero(hub_of < 0)
    size = np.bincount(hub_of[hub_of >= 0], minlength=len(problem.sites))
    for sites, crowded in ((np.flatnonzero(size), False), (np.flatnonzero(size == 0), True)):
        if len(sites) and len(left):
            near, km = problem.distances.nearest(left, sites, _NEAREST if crowded else 3)
            for station, choices, trips in zip(left, near.tolist(), km.tolist(), strict=True):
                allowed = [j for j, trip in zip(choices, trips, strict=True) if trip < np.inf]
                if roomy := [j for j in allowed if size[j] < problem.most_stations]:
                    hub_of[station] = roomy[0]
                    size[roomy[0]] += 1
            left = np.flatnonzero(hub_of < 0)
    return None if len(left) else hub_of


def cheapest_assignment(problem: SitingProblem, near: Index, cost: Array) -> Index | None:
    """Each station's cheapest site among those `near` it, with no hub overfull."""
    hub_of = near[problem.stations, cost.argmin(axis=1)]
    if not np.isfinite(cost.min(axis=1)).all():
        return None
    if np.bincount(hub_of).max() <= problem.most_stations:
        return np.asarray(hub_of)
    station, cell = np.nonzero(np.isfinite(cost))
    site = near[station, cell]
    solved = linprog(  # a transportation problem, whose vertices are whole
        cost[station, cell],
        _incidence(site, len(problem.sites)),
        np.full(len(problem.sites), problem.most_stations),
        _incidence(station, len(problem.stations)),
        np.ones(len(problem.stations)),
    )
    return None if solved.status else site[solved.x > 0.5]


def nearest_assignment(problem: SitingProblem, sites: Index) -> Index | None:
    """The assignment to these sites with the least km, looking as far afield as it must."""
    count = _NEAREST
    while True:
        found = cheapest_assignment(
            problem, *problem.distances.nearest(problem.stations, sites, count)
        )
        if found is not None or count >= min(len(sites), _MOST_PAIRS // len(problem.stations)):
            return found
        count *= 4


def any_assignment(problem: SitingProblem, seconds: float) -> Index | None:
    """An assignment within the limits on trips, hubs and their stations, by a covering MILP."""
    stations, sites, parts = len(problem.stations), len(problem.sites), []
    for part in problem.distances.within(np.full(stations, np.inf)):
        parts.append(part)
        if sum(len(x[0]) for x in parts) > _MOST_PAIRS:
            return None
    station, site, _ = map(np.concatenate, zip(*parts, strict=True))
    by_station, by_site = _incidence(station, stations), _incidence(site, sites)
    rows = [[by_station @ by_site.T], [sparse.csr_array(np.ones((1, sites)))]]
    low, high = (
        [np.ones(stations), np.zeros(1)],
        [np.full(stations, np.inf), np.full(1, problem.most_hubs)],
    )
    if np.bincount(site).max() > problem.most_stations:  # then each pair has a share too
        rows = [[row[0], None] for row in rows]
        rows += [[None, by_station], [-problem.most_stations * sparse.eye_array(sites), by_site]]
        low += [np.ones(stations), np.full(sites, -np.inf)]
        high += [np.ones(stations), np.zeros(sites)]
    matrix = sparse.block_array(rows)
    is_site = np.arange(matrix.shape[1]) < sites
    solved = milp(
        1.0 * is_site,
        constraints=LinearConstraint(matrix, np.concatenate(low), np.concatenate(high)),
        integrality=is_site,
        bounds=(np.pad(1.0 * problem.required, (0, len(is_site) - sites)), 1),
        options={"time_limit": seconds, "node_limit": 1000, "mip_rel_gap": 1.0},
    )
    if solved.status == 2:
        raise NoPlan(
            f"No {problem.most_hubs:,} hub(s) can serve every station within the limits on trips "
            "and on stations per hub."
        )
    if solved.x is None:
        return None
    return nearest_assignment(problem, np.flatnonzero(solved.x[:sites] > 0.5))


def _incidence(row: Index, rows: int) -> sparse.csr_array:
    """A matrix with a 1 in each column, in the given row."""
    return sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), (rows, len(row)))
