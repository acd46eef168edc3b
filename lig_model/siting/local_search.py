"""Local search: improve a plan by moving stations, and by closing, opening and moving hubs.

Each round estimates the gain of many moves, and makes the best of those that share no site. It then
works out the exact costs, and undoes each move that they do not bear out. No bound depends on it.
"""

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
_QUANTITIES_TRIED = 6  # evenly spread on a log scale, as a district's cost is flat near its best Q
_MAX_ROUNDS = 25  # once the cap on hubs is met; what is left to gain then is left to the MILPs
# To meet the cap, a round closes at most one hub in six, as each closure outdates the estimates.
_HUBS_PER_FORCED_CLOSURE = 6
# The cost, for each station, of an infeasible district. It is above any real cost, so that a move
# that takes a station out of such a district always gains.
_PENALTY = 1e12
_LEAST_GAIN = 1e-9  # in $ per hour; less is taken for rounding


class _Move(NamedTuple):
    change: float  # in cost, as estimated; only a closure that the cap forces has one of 0 or more
    stations: list[int]
    sites: list[int]  # to which they go, or `no_hub`
    adds_hub: bool = False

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
        if len(plan) <= problem.most_hubs:
            rounds += 1
            if reassignment := neighbourhood.reassignment():
                plan, undone = _apply(problem, plan, [reassignment])
                if not undone:
                    continue
        moves = [move for move in neighbourhood.moves() if move.key not in failed]
        if not moves:
            return
        plan, undone = _apply(problem, plan, _independent_moves(problem, plan, moves))
        failed |= {move.key for move in undone}
    yield plan


def _independent_moves(problem: SitingProblem, plan: Districts, moves: list[_Move]) -> list[_Move]:
    """The best moves that share no site, and that open no more hubs than the cap allows."""
    hub_of = problem.hub_of(plan).tolist()
    spare_hubs = problem.most_hubs - len(plan)
    closures_to_force = min(-spare_hubs, len(plan) // _HUBS_PER_FORCED_CLOSURE + 1)
    chosen = []
    touched: set[int] = set()
    moved: set[int] = set()
    for move in sorted(moves):
        sites = {*(hub_of[station] for station in move.stations), *move.sites} - {problem.no_hub}
        if not (touched.isdisjoint(sites) and moved.isdisjoint(move.stations)):
            continue
        is_forced = move.change >= 0
        if (move.adds_hub and spare_hubs <= 0) or (is_forced and closures_to_force <= 0):
            continue
        spare_hubs -= move.adds_hub
        closures_to_force -= is_forced
        touched |= sites
        moved.update(move.stations)
        chosen.append(move)
    return chosen


def _apply(
    problem: SitingProblem, plan: Districts, moves: list[_Move]
) -> tuple[Districts, list[_Move]]:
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
    sets = problem.sets_of(after)
    changed = problem.districts(sets.take(move_at[sets.site] < len(moves)))

    onsite = np.where(np.array([before, after]) == problem.no_hub, problem.onsite_cost, 0.0)
    change = np.bincount(move_of, onsite[1] - onsite[0], len(moves) + 1)
    np.add.at(change, move_at[changed.site], _penalized_cost(changed))
    np.subtract.at(change, move_at[plan.site], _penalized_cost(plan))
    # A forced closure may cost anything short of making a district infeasible.
    allowed = [_PENALTY / 10 if move.change >= 0 else -_LEAST_GAIN for move in moves]
    stands = change < np.append(allowed, -np.inf)
    undone = [move for number, move in enumerate(moves) if not stands[number]]
    kept = plan.take(~stands[move_at[plan.site]])
    return Districts.joined(kept, changed.take(stands[move_at[changed.site]])), undone


def _penalized_cost(plan: Districts) -> Array:
    return np.where(np.isfinite(plan.cost), plan.cost, _PENALTY * plan.size)


class _Neighbourhood:
    """Estimates of the moves from one plan. A site with no hub has an empty district."""

    def __init__(self, problem: SitingProblem, plan: Districts) -> None:
        self._problem = problem
        self._plan = plan
        self._free_sites = np.setdiff1d(problem.sites, plan.site)
        self._hub_of = problem.hub_of(plan)
        self._served = self._hub_of != problem.no_hub
        self._home = np.where(self._served, self._hub_of, 0)  # on site, what it indexes is not used
        self._own_km = problem.distances.between(problem.stations, self._home)

        # By site: its present Q, and then others that a changed district may want.
        spread = np.geomspace(1, problem.quantities[-1], _QUANTITIES_TRIED).round()
        self._quantities = np.tile(np.append(1, np.unique(spread)), (len(problem.sites), 1))
        self._quantities[plan.site, 0] = plan.quantity

        # Each district's sums at those Qs. Its present cost is estimated from them as a changed
        # one's is, so that their errors cancel.
        self._own_cost, self._own_variance = problem.terms(
            problem.stations[:, None], self._own_km[:, None], self._quantities[self._home]
        )
        self._cost = self._by_site(self._own_cost)
        self._variance = self._by_site(self._own_variance)
        self._demand = self._by_site(problem.factor)
        self._size = self._by_site(np.ones(len(problem.stations)))
        self._is_infeasible = np.isin(problem.sites, plan.site[np.isinf(plan.cost)])
        present = self._estimate(
            problem.sites, self._cost[:, 0], self._variance[:, 0], self._demand
        )
        self._present = np.where(self._is_infeasible, _PENALTY * self._size, present)
        self._present[self._free_sites] = 0

        # Each station's nearest hubs, with its own among them. Full hubs call for a wider look.
        self._is_full = self._size >= problem.room
        count = _HUBS_TRIED * (2 if self._is_full[plan.site].any() else 1)
        self._near, self._km = problem.distances.nearest(problem.stations, plan.site, count)
        own_is_missing = self._served & (self._near != self._hub_of[:, None]).all(axis=1)
        self._near[own_is_missing, -1] = self._hub_of[own_is_missing]
        self._km[own_is_missing, -1] = self._own_km[own_is_missing]

    def reassignment(self) -> _Move | None:
        """All stations are assigned afresh, with a tangent for each district's root."""
        problem = self._problem
        quantity = self._quantities[self._near, 0]
        cost, variance = problem.terms(problem.stations[:, None], self._km, quantity)
        # A quarter of a station's variance keeps the slope moderate at an empty district.
        root = np.sqrt(self._variance[self._near, 0] + variance.mean() / 4)
        cost += problem.root_cost / (2 * root + 1e-9) * variance
        after = cheapest_assignment(problem, self._near, cost, problem.onsite_cost)
        if after is None or not len(moved := np.flatnonzero(after != self._hub_of)):
            return None
        return _Move(-np.inf, moved.tolist(), after[moved].tolist())

    def moves(self) -> Iterator[_Move]:
        """Those of the other moves that seem to gain, or that the cap forces."""
        problem = self._problem
        added, sites = self._best_to_join(self._near, self._km)
        goes_onsite = self._served & (problem.onsite_cost < added)
        added[goes_onsite] = problem.onsite_cost[goes_onsite]
        sites[goes_onsite] = problem.no_hub
        yield from self._shifts(added, sites, adds_hub=False)
        yield from self._closures(added, sites)
        if len(self._free_sites) and self._served.any():
            yield from self._relocations()
        if len(self._free_sites) and len(self._plan) < problem.most_hubs:
            nearest_free = problem.distances.nearest(problem.stations, self._free_sites, 1)
            yield from self._shifts(*self._best_to_join(*nearest_free), adds_hub=True)

    def _best_to_join(self, near: Index, km: Array) -> tuple[Array, Index]:
        """The least that each station adds to another district `near` it, and that one's site."""
        problem = self._problem
        stations = problem.stations[:, None, None]
        cost, variance = problem.terms(stations, km[..., None], self._quantities[near])
        grown = self._estimate(
            near[..., None],
            self._cost[near] + cost,
            self._variance[near] + variance,
            self._demand[near, None] + problem.factor[stations],
        )
        added = grown.min(axis=2) - self._present[near]
        added[(near == self._hub_of[:, None]) | (self._is_full | self._is_infeasible)[near]] = (
            np.inf
        )
        return added.min(axis=1), near[problem.stations, added.argmin(axis=1)]

    def _shifts(self, added: Array, sites: Index, adds_hub: bool) -> Iterator[_Move]:
        """One station goes to its site, where it adds so much. Its old hub stays open."""
        problem = self._problem
        home = self._home
        feasible = self._served & ~self._is_infeasible[home]
        shrunk = self._estimate(
            home,
            self._cost[home, 0] - np.where(feasible, self._own_cost[:, 0], 0.0),
            np.maximum(self._variance[home, 0] - self._own_variance[:, 0], 0),
            self._demand[home] - problem.factor,
        )
        # From an infeasible district, the farthest station goes first.
        saved = np.where(
            feasible, self._present[home] - shrunk, _PENALTY + self._own_km.clip(0, 1e6)
        )
        change = added - np.where(self._served, saved, problem.onsite_cost)
        is_last = self._served & (self._size[home] == 1) & ~problem.required[home]
        for station in np.flatnonzero((change < -_LEAST_GAIN) & ~is_last).tolist():
            yield _Move(change[station], [station], [int(sites[station])], adds_hub)

    def _closures(self, added: Array, sites: Index) -> Iterator[_Move]:
        """A hub closes, and each of its stations goes to its site, where it adds so much."""
        plan = self._plan
        change = plan.summed(added[plan.members]) - _penalized_cost(plan)
        limit = np.inf if len(plan) > self._problem.most_hubs else -_LEAST_GAIN
        members = plan.split(plan.members)
        for k in np.flatnonzero((change < limit) & ~self._problem.required[plan.site]):
            yield _Move(change[k], members[k].tolist(), sites[members[k]].tolist())

    def _relocations(self) -> Iterator[_Move]:
        """A hub moves, with its stations and its Q, to a free site near its nearest station."""
        problem = self._problem
        plan = self._plan
        nearest_first = plan.members[np.lexsort((self._own_km[plan.members], plan.owner))]
        central = nearest_first[plan.starts.clip(max=len(plan.members) - 1)]
        sites, _ = problem.distances.nearest(central, self._free_sites, _SITES_TRIED)
        km = problem.distances.between(plan.members[:, None], sites[plan.owner])
        cost, variance = problem.terms(plan.members[:, None], km, plan.quantity[plan.owner, None])
        demand = self._demand[plan.site, None]
        moved = self._estimate(sites, plan.summed(cost), plan.summed(variance), demand)
        change = moved.min(axis=1) - self._present[plan.site]
        members = plan.split(plan.members)
        for k in np.flatnonzero((change < -_LEAST_GAIN) & ~problem.required[plan.site]):
            site = int(sites[k, moved[k].argmin()])
            yield _Move(change[k], members[k].tolist(), [site] * plan.size[k])

    def _by_site(self, values: Array) -> Array:
        """Each site's sum of `values`, which go by station."""
        sums = np.zeros((len(self._problem.sites), *values.shape[1:]))
        sums[self._plan.site] = self._plan.summed(values[self._plan.members])
        return sums

    def _estimate(self, site: Index, summed_cost: Array, variance: Array, demand: Array) -> Array:
        """The form (1) of `problem.py`, with what the site's connection adds."""
        problem = self._problem
        cost = problem.base_cost[site] + summed_cost + problem.root_cost * np.sqrt(variance)
        if problem.has_connections:
            cost += problem.charging.excess(demand, problem.connection[site])
        return np.asarray(cost)
