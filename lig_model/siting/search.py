"""The search for a plan and for its bound. docs/siting.md has the method."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting import assignment, dual, partition
from lig_model.siting.assignment import NoPlan
from lig_model.siting.distances import Index
from lig_model.siting.enumeration import districts_within
from lig_model.siting.local_search import improved
from lig_model.siting.problem import Districts, SitingProblem
from lig_model.siting.reach import Reach

PROVED = 1e-7  # the gap at which a plan is called optimal

_MOST_ROUNDS = 30
_CLOSE, _STALLED = 0.05, 3e-6  # gains of a round, as gaps: for rounding to begin, and to stop
_SOMETIMES = 0.02  # the share of the steps for which a site must be open to matter
_HARD = 0.5  # a gap, in stations' worth of cost, that a MILP is slow to close
_SMALL = 2e-4  # of the gap
_NARROWING = 0.5  # of the margin, from round to round
_MOST_LISTED, _FEW_LISTED = 20_000, 1500  # districts, for the proof by enumeration


class _TimeUp(Exception):
    pass


class Search:
    """After `run`, `plan` is the best found, if any, and no plan costs under `least`."""

    def __init__(self, problem: SitingProblem, seed: int, seconds: float | None) -> None:
        self.problem, self._rng = problem, np.random.default_rng(seed)
        self._tell: Callable[[Search], None] | None = None
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self.reach, self.pool = Reach(problem), partition.Pool(problem)
        self.plan: Districts | None = None
        self.cost, self._scale, self.timed_out = math.inf, 1.0, False
        self.bound = dual.bound_of(problem, self.reach.least_added, problem.hub_cost)
        self.least = self.bound.value

    @property
    def gap(self) -> float:
        return max(self.cost - self.least, 0.0) / self._scale

    def run(self, tell: Callable[[Search], None] | None = None) -> None:
        """Search, and `tell` often how it goes. Raises NoPlan if it proves that there is none."""
        self._tell = tell
        try:
            self._raise_bound(self._first_plan())
            self._finish()
        except _TimeUp:
            self.timed_out = True
        finally:
            self._tell, self._end = None, math.inf

    def alternatives(self, plan: Districts) -> Districts:
        """The districts of a plan, then the others found, and more that an edit may call for."""
        problem, pool = self.problem, partition.Pool(self.problem)
        pool.add(plan)
        pool.add(self.pool.districts)
        for site in problem.distances.nearest(problem.stations, problem.sites, 2)[0].T:
            pool.add(dual.Sets(site, 1 + 0 * site, problem.stations))  # each station alone
        limit = 4 * self._scale / len(problem.stations)
        pool.add(districts_within(problem, self.reach, self.bound, limit, 4000, self._tick)[0])
        closed, none = problem.sites[~problem.required], problem.sites[:0]
        return Districts.joined(pool.districts, problem.districts(closed, 0 * closed, none))

    def _first_plan(self) -> Districts:
        """A plan to take the first prices from. A time limit waits until one is allowed."""
        problem = self.problem
        hub_of = assignment.completed(problem, np.full(len(problem.stations), -1))
        if hub_of is None:
            hub_of = assignment.nearest_assignment(problem, problem.sites)
        plan = None if hub_of is None else self._improve(hub_of, patient=True)
        if self.plan is None and plan is not None:
            kept = np.lexsort((-plan.size, ~problem.required[plan.site]))[: problem.most_hubs]
            if (hub_of := assignment.nearest_assignment(problem, plan.site[kept])) is not None:
                plan = self._improve(hub_of, patient=True)
        if self.plan is None:
            hub_of = assignment.any_assignment(problem, max(self._seconds, 1.0))
            plan = plan if hub_of is None else self._improve(hub_of, patient=True)
        near = problem.distances.nearest(problem.stations, problem.sites, 1)[0]
        return self.plan or plan or problem.plan(near[:, 0])

    def _raise_bound(self, start: Districts) -> None:
        """Alternate surveys and ascents, each in a narrower margin, and round their sets."""
        problem = self.problem
        prices, margin = _first_prices(problem, start)
        moved, tried = np.zeros(len(prices)), np.isin(problem.sites, start.site)
        gains, last = [math.inf], -math.inf
        for _ in range(_MOST_ROUNDS):
            found = dual.survey(problem, self.reach, prices, margin, tried, self._tick)
            if found.bound.value > self.bound.value:
                self.bound, self.least = found.bound, found.bound.value
            gains.append(abs(found.bound.value - last) / problem.cost_scale(self.plan or start))
            last = found.bound.value
            if self.gap <= PROVED or max(gains[-2:]) < max(_STALLED, min(self.gap, 1) / 200):
                return
            if not found.shortlist:  # every price is too low to open a hub
                prices, margin = prices + margin, 2 * margin
                continue
            before = prices
            prices, usage, seen = dual.ascend(problem, found.shortlist, prices, margin, self._tick)
            tried |= usage > _SOMETIMES
            # A price that goes on in one direction keeps more of its margin.
            onward, moved = (prices - before) * moved > 0, prices - before
            kept = np.minimum(np.where(onward, 1.5, 0.6) * abs(moved), 2 * margin)
            margin = np.maximum(_NARROWING * margin, kept)
            if gains[-1] < _CLOSE:
                self._round([*seen, dual.best_sets(problem, found.shortlist, prices)[1]], usage)

    def _round(self, seen: list[dual.Sets], usage: Array) -> None:
        """Keep the sets whose sites were open at times, and make a plan of the last ones."""
        for sets in seen:
            self.pool.add(often := sets.take(usage[sets.site] > _SOMETIMES))
        shaken = usage * self._rng.uniform(0.9, 1.1, len(usage))
        if (hub_of := assignment.rounded(self.problem, often, shaken)) is not None:
            self._improve(hub_of)

    def _finish(self) -> None:
        """Choose among the districts with small reduced costs, which may prove the optimum."""
        problem, count = self.problem, len(self.problem.stations)
        self._recombine()
        if self.gap <= PROVED:
            return
        wanted = self.cost - self.bound.value
        provable = self.plan is None or count <= 1.5 * self._region
        if not provable and _HARD / count < self.gap < _SMALL:
            return  # in so large a city, a proof is out of reach and little is left to gain
        if not provable:
            wanted = min(wanted, 0.3 * self._scale / count)
        wanted, most = wanted + 1e-10 * self._scale, max(_MOST_LISTED, 6 * count)
        sets, limit = districts_within(problem, self.reach, self.bound, wanted, most, self._tick)
        self.pool.add(sets)
        self._recombine()
        complete = self.bound.value + limit >= self.cost
        if self.gap > PROVED and (provable or (complete and self.gap * count < _HARD)):
            self._prove(limit)

    @property
    def _region(self) -> int:
        """The stations that one MILP plans. A wide gap makes a MILP slow, so it gets fewer."""
        return int(np.clip(_HARD / max(self.gap, PROVED), 30, 300))

    def _prove(self, limit: float) -> None:
        """A plan has only districts under the `limit`, or else costs that much over the bound."""
        problem, pool = self.problem, self.pool.districts
        needed, reduced = self.cost - self.bound.value, self.bound.reduced_costs(pool)
        if limit < needed:  # no proof is in reach, so a small MILP serves to raise the bound
            needed = min(limit, np.append(np.sort(reduced), np.inf)[min(_FEW_LISTED, len(pool))])
        options = pool.take(np.flatnonzero(reduced <= needed + 1e-10 * self._scale))
        chosen, least = None, math.inf
        if np.isin(problem.stations, options.members).all() and (
            np.isin(problem.sites[problem.required], options.site).all()
        ):
            chosen, least = partition.partition(
                problem, self.bound, options, problem.most_hubs, self._seconds
            )
        if chosen is not None:
            self._offer(chosen)
        self.least = max(self.least, min(least, self.bound.value + needed))
        if self.least == math.inf:
            raise NoPlan("Every plan has a hub whose firm power is below 0 in some period.")
        self._tick()

    def _recombine(self) -> None:
        if self.plan is not None and self.gap > PROVED:
            for region in partition.regions(self.problem, self.plan, self._region, self._rng):
                self._tick()
                self._offer(
                    partition.replanned(
                        self.problem,
                        self.bound,
                        self.plan,
                        self.pool.districts,
                        region,
                        self._seconds,
                    )
                )

    def _improve(self, hub_of: Index, patient: bool = False) -> Districts:
        def tick() -> None:
            if self.plan is not None or not patient:
                self._tick()

        with suppress(_TimeUp):
            for plan in improved(self.problem, hub_of, tick):
                self.pool.add(plan)
                self._offer(plan)
        return plan

    def _offer(self, plan: Districts) -> None:
        if self.problem.allows(plan) and plan.cost.sum() < self.cost:
            self.plan, self.cost = plan, float(plan.cost.sum())
            self._scale = self.problem.cost_scale(plan)

    @property
    def _seconds(self) -> float:
        return max(self._end - time.monotonic(), 1e-3)

    def _tick(self) -> None:
        if self._tell:
            self._tell(self)
        if time.monotonic() > self._end:
            raise _TimeUp


def _first_prices(problem: SitingProblem, plan: Districts) -> tuple[Array, Array]:
    """Each district's cost shared out among its stations, and how far each price may be off."""
    served, owner, k = problem.members_served(plan), plan.owner, problem.root_cost
    own = sum(served.costs.values()) + k * served.variance / (np.sqrt(plan.variance)[owner] + 1e-12)
    size = np.maximum(plan.size, 1)
    hub, transport = problem.hub_cost[plan.site], plan.summed(served.costs["transport"])
    if len(plan) >= problem.most_hubs:  # a further hub would save about half a district's transport
        hub = np.maximum(hub, transport.mean() / 2)
    level = (plan.summed(own) + hub) / size
    prices, margin = np.zeros((2, len(problem.stations)))
    prices[plan.members] = own + (hub / size)[owner]
    spread = (hub + abs(k) * np.sqrt(plan.variance) / 2 + transport / 2) / size
    margin[plan.members] = 0.6 * spread[owner] + 1e-3 * (abs(level).mean() or 1.0)
    return prices, margin
