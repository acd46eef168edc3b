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
    sites: list[int]  # to which they go, or `no_hub`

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
        if not len(plan):  # one station's move seldom pays for a first hub
            return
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
    hub_of = problem.hub_of(plan).tolist()
    size = np.bincount(hub_of, minlength=problem.no_hub + 1)
    is_closed = np.append((size[:-1] == 0) & ~problem.required, False)
    size[-1] = len(hub_of) + 1  # no move empties it
    spare_hubs = problem.most_hubs - len(plan)
    closures_to_force = min(-spare_hubs, len(plan) // _HUBS_PER_FORCED_CLOSURE + 1)
    chosen = []
    touched: set[int] = set()
    moved: set[int] = set()
    for move in sorted(moves):
        sites = {*(hub_of[station] for station in move.stations), *move.sites} - {problem.no_hub}
        if not (touched.isdisjoint(sites) and moved.isdisjoint(move.stations)):
            continue
        adds_hub = is_closed[move.sites[0]] and len(move.stations) < size[hub_of[move.stations[0]]]
        is_forced = move.change >= 0
        if (adds_hub and spare_hubs <= 0) or (is_forced and closures_to_force <= 0):
            continue
        spare_hubs -= adds_hub
        closures_to_force -= is_forced
        touched |= sites
        moved.update(move.stations)
        chosen.append(move)
    return chosen


def _apply(
    problem: SitingProblem, plan: Districts, moves: list[Move]
) -> tuple[Districts, list[Move]]:
    """The plan after those of the independent moves that really gain, and the other moves."""
    before = problem.hub_of(plan)
    after = before.copy()
    move_at = np.full(problem.no_hub + 1, len(moves))  # one past the last, at untouched sites
    move_of = np.full(len(before), len(moves))
    for number, move in enumerate(moves):
        after[move.stations] = move.sites
        move_at[before[move.stations]] = number
        move_at[move.sites] = number
        move_of[move.stations] = number
    changed = problem.plan(after, only_at=move_at < len(moves))

    onsite_change = _onsite_costs(problem, after) - _onsite_costs(problem, before)
    change = np.bincount(move_of, onsite_change, len(moves) + 1)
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


def _onsite_costs(problem: SitingProblem, hub_of: Index) -> Array:
    return np.where(hub_of == problem.no_hub, problem.onsite_cost, 0.0)


class _Neighbourhood:
    """Estimates of the moves from one plan. Arrays have a row for each station."""

    def __init__(self, problem: SitingProblem, plan: Districts) -> None:
        self._problem = problem
        self._plan = plan
        self._cost = _penalized_cost(plan)
        self._hub_of = problem.hub_of(plan)
        self._district_at = np.full(problem.no_hub + 1, -1)
        self._district_at[plan.site] = np.arange(len(plan))
        self._free_sites = np.flatnonzero(self._district_at[:-1] < 0)
        stations = problem.stations
        home = self._district_at[self._hub_of]
        self._served = home >= 0  # On site, `home` is −1, and what it indexes is not used.
        self._own_km = problem.distances.between(stations, plan.site[home])

        # Each station's nearest hubs, with its own among them. Full hubs call for a wider look.
        is_full = plan.size >= problem.room[plan.site]
        count = _HUBS_TRIED * (2 if is_full.any() else 1)
        self._near, km = problem.distances.nearest(stations, plan.site, count)
        own_is_missing = self._served & (self._near != self._hub_of[:, None]).all(axis=1)
        self._near[own_is_missing, -1] = self._hub_of[own_is_missing]
        km[own_is_missing, -1] = self._own_km[own_is_missing]
        district = self._district_at[self._near]

        # A district that grows may want a larger Q, or need a smaller one for a station's slots.
        # The first axis holds its present Q, about twice that, and a full truck or half its Q.
        full_truck = np.full(len(plan), problem.quantities[-1])
        last = np.ceil(plan.quantity / 2) if np.isfinite(problem.slots).any() else full_truck
        tried = np.array([plan.quantity, np.minimum(2 * plan.quantity + 1, full_truck), last])
        own_cost, own_variance = problem.terms(stations, self._own_km, tried[:, home])
        new_cost, new_variance = problem.terms(stations[:, None], km, tried[:, district])
        self._near_cost = new_cost[0]
        self._near_variance = new_variance[0]

        # Each district's cost as the estimates see it, so that their errors cancel in a change.
        self._demand = problem.demand(plan)
        summed_cost = np.array([plan.summed(row[plan.members]) for row in own_cost])
        summed_variance = np.array([plan.summed(row[plan.members]) for row in own_variance])
        estimate = self._estimate(plan.site, summed_cost[0], plan.variance, self._demand)
        self._present = np.where(np.isfinite(plan.cost), estimate, self._cost)

        # What each station would add to each nearby district, and the best of those.
        grown = self._estimate(
            self._near,
            summed_cost[:, district] + new_cost,
            summed_variance[:, district] + new_variance,
            self._demand[district] + problem.factor[:, None],
        )
        added = grown.min(axis=0) - self._present[district]
        added[(district == home[:, None]) | (is_full | np.isinf(plan.cost))[district]] = np.inf
        added = np.column_stack([added, np.where(self._served, problem.onsite_cost, np.inf)])
        options = np.column_stack([self._near, np.full(len(stations), problem.no_hub)])
        self._cost_of_joining = added.min(axis=1)
        self._best_other_hub = options[stations, added.argmin(axis=1)]

        # What its own district would save without it. From an infeasible one, the farthest goes.
        feasible = self._served & np.isfinite(plan.cost)[home]
        shrunk = self._estimate(
            plan.site[home],
            summed_cost[0, home] - np.where(feasible, own_cost[0], 0.0),
            np.maximum(plan.variance[home] - own_variance[0], 0),
            self._demand[home] - problem.factor,
        )
        saved = np.where(
            feasible, self._present[home] - shrunk, _PENALTY + self._own_km.clip(max=1e6)
        )
        self._saving_by_leaving = np.where(self._served, saved, problem.onsite_cost)

    def _estimate(self, site: Index, summed_cost: Array, variance: Array, demand: Array) -> Array:
        """The form (1) of `problem.py`, with what the site's connection adds."""
        problem = self._problem
        cost = problem.base_cost[site] + summed_cost + problem.root_cost * np.sqrt(variance)
        if problem.has_connections:
            cost += problem.charging.excess(demand, problem.connection[site])
        return np.asarray(cost)

    def reassigned(self) -> Districts | None:
        """All stations assigned afresh, with a tangent for each district's root, if that gains."""
        problem = self._problem
        plan = self._plan
        # A quarter of a station's variance keeps the slope moderate at an empty district.
        root = np.sqrt(plan.variance + self._near_variance.mean() / 4)
        slope = problem.root_cost / (2 * root + 1e-9)
        cost = self._near_cost + slope[self._district_at[self._near]] * self._near_variance
        after = cheapest_assignment(problem, self._near, cost, problem.onsite_cost)
        before = self._hub_of
        if after is None or not (moved := after != before).any():
            return None
        touched = np.isin(problem.sites, [after[moved], before[moved]])
        changed = problem.plan(after, only_at=touched)
        change = (_onsite_costs(problem, after) - _onsite_costs(problem, before)).sum()
        change += _penalized_cost(changed).sum() - self._cost[touched[plan.site]].sum()
        if change >= -_EXACT_GAIN:
            return None
        return Districts.joined(plan.take(~touched[plan.site]), changed)

    def shifts(self) -> list[Move]:
        """One station goes to another hub, or charges on site."""
        return self._moves_of_one_station(self._cost_of_joining, self._best_other_hub)

    def openings(self) -> list[Move]:
        """One station gets a hub of its own, at the nearest free site."""
        if not len(self._free_sites):
            return []
        problem = self._problem
        near, km = problem.distances.nearest(problem.stations, self._free_sites, 1)
        tried = np.unique(np.geomspace(1, problem.quantities[-1], _QUANTITIES_TRIED).round())
        cost, variance = problem.terms(problem.stations[:, None], km, tried)
        alone = self._estimate(near, cost, variance, problem.factor[:, None]).min(axis=1)
        return self._moves_of_one_station(alone, near[:, 0])

    def closures(self, forced: bool) -> list[Move]:
        """A hub closes, and each of its stations goes to its best other hub."""
        plan = self._plan
        change = plan.summed(self._cost_of_joining[plan.members]) - self._cost
        change[self._problem.required[plan.site]] = np.inf
        members = plan.split(plan.members)
        moves = []
        for district in np.flatnonzero(change < (np.inf if forced else -_EXACT_GAIN)):
            sites = self._best_other_hub[members[district]]
            moves.append(Move(change[district], members[district].tolist(), sites.tolist()))
        return moves

    def relocations(self) -> list[Move]:
        """A hub moves, with its stations and its Q, to a free site near its nearest station."""
        if not len(self._free_sites) or not self._served.any():
            return []
        problem = self._problem
        plan = self._plan
        nearest_first = plan.members[np.lexsort((self._own_km[plan.members], plan.owner))]
        central = nearest_first[plan.starts.clip(max=len(plan.members) - 1)]
        sites, _ = problem.distances.nearest(central, self._free_sites, _SITES_TRIED)
        km = problem.distances.between(plan.members[:, None], sites[plan.owner])
        cost, variance = problem.terms(plan.members[:, None], km, plan.quantity[plan.owner, None])
        summed_cost = np.column_stack([plan.summed(column) for column in cost.T])
        summed_variance = np.column_stack([plan.summed(column) for column in variance.T])
        moved = self._estimate(sites, summed_cost, summed_variance, self._demand[:, None])

        change = moved.min(axis=1) - self._present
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
        stays_open = np.append((plan.size > 1) | self._problem.required[plan.site], True)
        gains = (change < -_ESTIMATED_GAIN) & stays_open[self._district_at[self._hub_of]]
        return [Move(change[i], [int(i)], [int(sites[i])]) for i in np.flatnonzero(gains)]
