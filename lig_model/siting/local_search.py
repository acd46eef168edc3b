"""Local search: improve a plan by moving stations, and by closing, opening and moving hubs.

Each round estimates the gain of many moves, and makes the best of those that share no site. It then
works out the exact costs, and undoes each move that they do not bear out. No bound depends on it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.assignment import cheapest_assignment
from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts
from lig_model.siting.problem import Checkpoint, SitingProblem

# Good moves are short, so a station tries only its nearest hubs, and a hub its nearest free sites.
_HUBS_TRIED = 5
_SITES_TRIED = 10
_QUANTITIES_TRIED = 6  # for a new hub, evenly spread on a log scale: its cost is flat near its best
_MAX_ROUNDS = 25  # once the cap on hubs is met; what is left to gain then is left to the MILPs
# To meet the cap, a round closes at most one hub in six, as each closure outdates the estimates.
_HUBS_PER_FORCED_CLOSURE = 6
# The cost, for each station, of an infeasible district. It is above any real cost, so that a move
# that takes a station out of such a district always gains.
_PENALTY = 1e12
# Gains under these, in $ per hour, are taken for rounding: in an estimate, and in an exact cost.
_ESTIMATED_GAIN = 1e-9
_EXACT_GAIN = 1e-12


class Move(NamedTuple):
    change: float  # in cost, as estimated; only a closure that the cap forces has one of 0 or more
    stations: list[int]
    sites: list[int]  # to which they go

    @property
    def key(self) -> tuple[int, ...]:
        return (*self.stations, *self.sites)


def improving_plans(
    problem: SitingProblem, hub_of: Index, checkpoint: Checkpoint
) -> Iterator[Districts]:
    """The plan, and each better one in turn. Hubs beyond the cap are closed whatever it costs."""
    plan = problem.plan(hub_of)
    failed: set[tuple[int, ...]] = set()
    rounds = 0
    while rounds < _MAX_ROUNDS:
        yield plan
        checkpoint()
        neighbourhood = _Neighbourhood(problem, plan)
        spare_hubs = problem.most_hubs - len(plan)
        if spare_hubs >= 0:
            rounds += 1
            if (better := neighbourhood.reassigned()) is not None:
                plan = better
                continue
        moves = neighbourhood.shifts() + neighbourhood.relocations()
        moves += neighbourhood.closures(forced=spare_hubs < 0)
        if spare_hubs > 0:
            moves += neighbourhood.openings()
        moves = [move for move in moves if move.key not in failed]
        if not moves:
            return
        plan, undone = _apply(problem, plan, _independent_moves(problem, plan, moves))
        failed |= {move.key for move in undone}
    yield plan


def _independent_moves(problem: SitingProblem, plan: Districts, moves: list[Move]) -> list[Move]:
    """The best moves that share no site, and that open no more hubs than the cap allows."""
    hub_of = plan.hub_of().tolist()
    size = np.bincount(hub_of, minlength=len(problem.sites))
    spare_hubs = problem.most_hubs - len(plan)
    closures_to_force = min(-spare_hubs, len(plan) // _HUBS_PER_FORCED_CLOSURE + 1)
    chosen = []
    touched: set[int] = set()
    for move in sorted(moves):
        sites = {hub_of[station] for station in move.stations} | set(move.sites)
        if not touched.isdisjoint(sites):
            continue
        to_closed_site = size[move.sites[0]] == 0 and not problem.required[move.sites[0]]
        adds_hub = to_closed_site and len(move.stations) < size[hub_of[move.stations[0]]]
        is_forced = move.change >= 0
        if (adds_hub and spare_hubs <= 0) or (is_forced and closures_to_force <= 0):
            continue
        spare_hubs -= adds_hub
        closures_to_force -= is_forced
        touched |= sites
        chosen.append(move)
    return chosen


def _apply(
    problem: SitingProblem, plan: Districts, moves: list[Move]
) -> tuple[Districts, list[Move]]:
    """The plan after those of the independent moves that really gain, and the other moves."""
    before = plan.hub_of()
    after = before.copy()
    move_at = np.full(len(problem.sites), len(moves))  # one past the last, at untouched sites
    for number, move in enumerate(moves):
        after[move.stations] = move.sites
        move_at[before[move.stations]] = number
        move_at[move.sites] = number
    changed = problem.plan(after, only_at=move_at < len(moves))

    change = np.zeros(len(moves) + 1)
    np.add.at(change, move_at[changed.site], _penalized_cost(changed))
    np.subtract.at(change, move_at[plan.site], _penalized_cost(plan))
    # A forced closure may cost anything short of making a district infeasible.
    allowed = [_PENALTY / 10 if move.change >= 0 else -_EXACT_GAIN for move in moves]
    stands = change < np.append(allowed, -np.inf)
    undone = [move for number, move in enumerate(moves) if not stands[number]]
    replaced = stands[move_at]
    new_plan = Districts.joined(
        plan.take(~replaced[plan.site]), changed.take(replaced[changed.site])
    )
    return new_plan, undone


def _penalized_cost(plan: Districts) -> Array:
    return np.where(np.isfinite(plan.cost), plan.cost, _PENALTY * plan.size)


class _Neighbourhood:
    """Estimates of the moves from one plan. Arrays have a row for each entry of its `members`."""

    def __init__(self, problem: SitingProblem, plan: Districts) -> None:
        self._problem = problem
        self._plan = plan
        self._cost = _penalized_cost(plan)
        self._district_at = np.full(len(problem.sites), -1)
        self._district_at[plan.site] = np.arange(len(plan))
        self._free_sites = np.flatnonzero(self._district_at < 0)
        own_site = plan.site[plan.owner]
        self._own_km = problem.distances.between(plan.members, own_site)

        # Each station's nearest hubs, with its own among them. Full hubs call for a wider look.
        count = _HUBS_TRIED * (2 if plan.size.max() >= problem.most_stations else 1)
        self._near, km = problem.distances.nearest(plan.members, plan.site, count)
        own_is_missing = (self._near != own_site[:, None]).all(axis=1)
        self._near[own_is_missing, -1] = own_site[own_is_missing]
        km[own_is_missing, -1] = self._own_km[own_is_missing]
        district = self._district_at[self._near]

        # A district that grows may want a larger Q. The first axis holds its present Q, about twice
        # that, and a full truck.
        full_truck = np.full(len(plan), problem.quantities[-1])
        tried = np.array([plan.quantity, np.minimum(2 * plan.quantity + 1, full_truck), full_truck])
        own_cost, own_variance = problem.terms(plan.members, self._own_km, tried[:, plan.owner])
        new_cost, new_variance = problem.terms(plan.members[:, None], km, tried[:, district])
        self._near_cost = new_cost[0]
        self._near_variance = new_variance[0]

        # What each station would add to each nearby district, and the best of those.
        summed_cost = np.array([plan.summed(row) for row in own_cost])[:, district]
        summed_variance = np.array([plan.summed(row) for row in own_variance])[:, district]
        grown = summed_cost + new_cost + problem.root_cost * np.sqrt(summed_variance + new_variance)
        added = grown.min(axis=0) + (problem.opening_cost[plan.site] - self._cost)[district]
        takes_no_more = (plan.size >= problem.most_stations) | np.isinf(plan.cost)
        added[(district == plan.owner[:, None]) | takes_no_more[district]] = np.inf
        self._cost_of_joining = added.min(axis=1)
        self._best_other_hub = self._near[np.arange(len(added)), added.argmin(axis=1)]

        # What its own district would save without it. From an infeasible one, the farthest goes.
        variance = plan.variance[plan.owner]
        fall_of_root = np.sqrt(variance) - np.sqrt(np.maximum(variance - own_variance[0], 0))
        saved = own_cost[0] + problem.root_cost * fall_of_root
        feasible = np.isfinite(plan.cost)[plan.owner]
        self._saving_by_leaving = np.where(feasible, saved, _PENALTY + self._own_km)

    def reassigned(self) -> Districts | None:
        """All stations assigned afresh, with a tangent for each district's root, if that gains."""
        problem = self._problem
        plan = self._plan
        # A quarter of a station's variance keeps the slope moderate at an empty district.
        root = np.sqrt(plan.variance + self._near_variance.mean() / 4)
        slope = problem.root_cost / (2 * root + 1e-9)
        cost = self._near_cost + slope[self._district_at[self._near]] * self._near_variance
        by_station = np.argsort(plan.members)
        after = cheapest_assignment(problem, self._near[by_station], cost[by_station])
        before = plan.hub_of()
        if after is None or not (moved := after != before).any():
            return None
        touched = np.isin(problem.sites, [after[moved], before[moved]])
        changed = problem.plan(after, only_at=touched)
        if _penalized_cost(changed).sum() >= self._cost[touched[plan.site]].sum() - _EXACT_GAIN:
            return None
        return Districts.joined(plan.take(~touched[plan.site]), changed)

    def shifts(self) -> list[Move]:
        """One station goes to another hub."""
        return self._moves_of_one_station(self._cost_of_joining, self._best_other_hub)

    def openings(self) -> list[Move]:
        """One station gets a hub of its own, at the nearest free site."""
        if not len(self._free_sites):
            return []
        problem = self._problem
        near, km = problem.distances.nearest(self._plan.members, self._free_sites, 1)
        tried = np.unique(np.geomspace(1, problem.quantities[-1], _QUANTITIES_TRIED).round())
        cost, variance = problem.terms(self._plan.members[:, None], km, tried)
        alone = (cost + problem.root_cost * np.sqrt(variance)).min(axis=1)
        return self._moves_of_one_station(problem.opening_cost[near[:, 0]] + alone, near[:, 0])

    def closures(self, forced: bool) -> list[Move]:
        """A hub closes, and each of its stations goes to its best other hub."""
        plan = self._plan
        change = plan.summed(self._cost_of_joining) - self._cost
        change[self._problem.required[plan.site]] = np.inf
        starts = plan.starts
        moves = []
        for district in np.flatnonzero(change < (np.inf if forced else -_EXACT_GAIN)):
            rows = slice(starts[district], starts[district] + plan.size[district])
            stations = plan.members[rows].tolist()
            moves.append(Move(change[district], stations, self._best_other_hub[rows].tolist()))
        return moves

    def relocations(self) -> list[Move]:
        """A hub moves, with its stations and its Q, to a free site near its nearest station."""
        if not len(self._free_sites):
            return []
        problem = self._problem
        plan = self._plan
        nearest_first = plan.members[np.lexsort((self._own_km, plan.owner))]
        central = nearest_first[plan.starts.clip(max=len(plan.members) - 1)]
        sites, _ = problem.distances.nearest(central, self._free_sites, _SITES_TRIED)
        km = problem.distances.between(plan.members[:, None], sites[plan.owner])
        cost, variance = problem.terms(plan.members[:, None], km, plan.quantity[plan.owner, None])
        summed_cost = np.column_stack([plan.summed(column) for column in cost.T])
        summed_variance = np.column_stack([plan.summed(column) for column in variance.T])
        moved = problem.opening_cost[sites] + summed_cost
        moved += problem.root_cost * np.sqrt(summed_variance)

        change = moved.min(axis=1) - self._cost
        members = plan.split(plan.members)
        moves = []
        for district in np.flatnonzero((change < -_ESTIMATED_GAIN) & ~problem.required[plan.site]):
            stations = members[district].tolist()
            site = int(sites[district, moved[district].argmin()])
            moves.append(Move(change[district], stations, [site] * len(stations)))
        return moves

    def _moves_of_one_station(self, new_cost: Array, sites: Index) -> list[Move]:
        """The moves that gain and leave the old hub open. Closing one is a move of its own."""
        plan = self._plan
        change = new_cost - self._saving_by_leaving
        stays_open = (plan.size > 1) | self._problem.required[plan.site]
        rows = np.flatnonzero((change < -_ESTIMATED_GAIN) & stays_open[plan.owner])
        return [Move(change[k], [int(plan.members[k])], [int(sites[k])]) for k in rows]
