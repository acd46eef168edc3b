"""Improve a plan by moving stations, closing hubs, opening them and moving them.

Each round estimates many moves, makes those that share no hub, and then undoes each one that the
exact cost does not bear out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.assignment import cheapest_assignment
from lig_model.siting.distances import Index
from lig_model.siting.dual import Tick
from lig_model.siting.problem import Districts, SitingProblem

_HUBS_TRIED, _SITES_TRIED = 5, 10
_MOST_ROUNDS = 25  # once the cap on hubs is met


class Move(NamedTuple):
    change: float  # in cost, as estimated
    stations: list[int]
    sites: list[int]  # to which they go


def improved(problem: SitingProblem, hub_of: Index, tick: Tick) -> Iterator[Districts]:
    """The plan, and each better one in turn. Hubs beyond the cap are closed whatever it costs."""
    plan, rounds = problem.plan(hub_of), 0
    refused: set[tuple[int, ...]] = set()
    while rounds < _MOST_ROUNDS:
        yield plan
        tick()
        here, excess = _Neighbourhood(problem, plan), len(plan) - problem.most_hubs
        if excess <= 0 and (better := here.reassigned()) is not None:
            plan, rounds = better, rounds + 1
            continue
        moves = [*here.shifts(), *here.relocations(), *here.closures(excess > 0)]
        moves += here.openings() if excess < 0 else []
        moves = [move for move in moves if (*move.stations, *move.sites) not in refused]
        if not moves:
            return
        plan, undone = _made(problem, plan, moves)
        refused |= {(*move.stations, *move.sites) for move in undone}
        rounds += excess <= 0
    yield plan


def _made(
    problem: SitingProblem, plan: Districts, moves: list[Move]
) -> tuple[Districts, list[Move]]:
    """The plan after the best moves that share no site, and the moves that were undone."""
    before = plan.hub_of()
    after, own, made = before.copy(), before.tolist(), list[Move]()
    move_of, taken = np.full(len(problem.sites), -1), set[int]()
    room, size = problem.most_hubs - len(plan), np.bincount(before, minlength=len(problem.sites))
    forced = min(-room, len(plan) // 6 + 1)
    for move in sorted(moves):
        sites = {own[i] for i in move.stations} | set(move.sites)
        opens = size[move.sites[0]] == 0 and len(move.stations) < size[own[move.stations[0]]]
        opens = opens and not problem.required[move.sites[0]]
        if not taken.isdisjoint(sites) or (opens and room <= 0) or (move.change >= 0 >= forced):
            continue
        room, forced = room - opens, forced - (move.change >= 0)
        taken |= sites
        after[move.stations], move_of[list(sites)] = move.sites, len(made)
        made.append(move)
    changed, change = _replanned(problem, plan, after, move_of >= 0), np.zeros(len(made) + 1)
    np.add.at(change, move_of[changed.site], _penalized(changed))
    np.subtract.at(change, move_of[plan.site], _penalized(plan))
    allowed = np.array([1e11 if move.change >= 0 else -1e-12 for move in made] + [np.inf])
    bad = change >= allowed
    good = (move_of >= 0) & ~bad[move_of]
    kept = plan.take(np.flatnonzero(~good[plan.site]))
    undone = [move for move, is_bad in zip(made, bad, strict=False) if is_bad]
    return Districts.joined(kept, changed.take(np.flatnonzero(good[changed.site]))), undone


def _replanned(
    problem: SitingProblem, plan: Districts, hub_of: Index, touched: np.ndarray
) -> Districts:
    """The districts at the `touched` sites."""
    stations = np.flatnonzero(touched[hub_of])
    size = np.bincount(hub_of[stations], minlength=len(touched))
    site = np.flatnonzero((size > 0) | (problem.required & touched))
    return problem.districts(
        site, size[site], stations[np.argsort(hub_of[stations], kind="stable")]
    )


def _penalized(plan: Districts) -> Array:
    """Costs in which an infeasible district is very dear, and the dearer the larger it is."""
    return np.where(np.isfinite(plan.cost), plan.cost, 1e12 * plan.size)


class _Neighbourhood:
    """Estimates of the moves from one plan. Arrays go by the entries of its `members`."""

    def __init__(self, problem: SitingProblem, plan: Districts) -> None:
        self.problem, self.plan, k = problem, plan, problem.root_cost
        self.station, self.own, self.cost = plan.members, plan.owner, _penalized(plan)
        self.hub_at = np.full(len(problem.sites), -1)
        self.hub_at[plan.site] = np.arange(len(plan))
        count = _HUBS_TRIED * (2 if plan.size.max() >= problem.most_stations else 1)
        self.own_km = problem.distances.between(self.station, plan.site[self.own])
        self.near, self.km = problem.distances.nearest(self.station, plan.site, count)
        far = (self.near != plan.site[self.own, None]).all(axis=1)  # from its own hub
        self.near[far, -1], self.km[far, -1] = plan.site[self.own[far]], self.own_km[far]
        self.other = self.hub_at[self.near]

        # A hub that grows may want a larger Q, so a few are tried.
        q, most = plan.quantity, problem.quantities[-1]
        tried = np.array([q, np.minimum(2 * q + 1, most), np.full(len(q), most)])
        a, phi = problem.terms(self.station, self.own_km, tried[:, self.own])
        summed, variance = (np.array([plan.summed(row) for row in x]) for x in (a, phi))
        joining = problem.terms(self.station[:, None], self.km, tried[:, self.other])
        grown = (
            summed[:, self.other] + joining[0] + k * np.sqrt(variance[:, self.other] + joining[1])
        )
        added = grown.min(axis=0) + (problem.hub_cost[plan.site] - self.cost)[self.other]
        self.joining = joining[0][0], joining[1][0]
        full = (plan.size >= problem.most_stations) | np.isinf(plan.cost)
        self.added = np.where((self.other == self.own[:, None]) | full[self.other], np.inf, added)
        self.target = self.near[np.arange(len(added)), self.added.argmin(axis=1)]

        whole = plan.variance[self.own]
        saved = a[0] + k * (np.sqrt(whole) - np.sqrt(np.maximum(whole - phi[0], 0)))
        self.saved = np.where(np.isfinite(plan.cost)[self.own], saved, 1e12 + self.own_km)
        self.shared = (plan.size > 1)[self.own] | problem.required[plan.site][self.own]

    def reassigned(self) -> Districts | None:
        """All stations assigned afresh, with the root taken as straight, if that is better."""
        problem, plan = self.problem, self.plan
        slope = problem.root_cost / (2 * np.sqrt(plan.variance + self.joining[1].mean() / 4) + 1e-9)
        order = np.argsort(self.station)
        cost = (self.joining[0] + slope[self.other] * self.joining[1])[order]
        hub_of, before = cheapest_assignment(problem, self.near[order], cost), plan.hub_of()
        if hub_of is None or not (moved := hub_of != before).any():
            return None
        touched = np.isin(problem.sites, [hub_of[moved], before[moved]])
        changed = _replanned(problem, plan, hub_of, touched)
        if _penalized(changed).sum() >= self.cost[touched[plan.site]].sum() - 1e-12:
            return None
        return Districts.joined(plan.take(np.flatnonzero(~touched[plan.site])), changed)

    def shifts(self) -> list[Move]:
        """One station goes to another hub."""
        return self._single(self.added.min(axis=1) - self.saved, self.target)

    def openings(self) -> list[Move]:
        """One station gets a hub of its own."""
        problem, free = self.problem, np.flatnonzero(self.hub_at < 0)
        if not len(free):
            return []
        near, km = problem.distances.nearest(self.station, free, 1)
        tried = np.unique(np.geomspace(1, problem.quantities[-1], 6).round())
        a, phi = problem.terms(self.station[:, None], km, tried)
        alone = problem.hub_cost[near[:, 0]] + (a + problem.root_cost * np.sqrt(phi)).min(axis=1)
        return self._single(alone - self.saved, near[:, 0])

    def closures(self, forced: bool) -> list[Move]:
        """A hub closes, and each of its stations goes to another."""
        plan, added = self.plan, self.added.min(axis=1)
        change = np.where(self.problem.required[plan.site], np.inf, plan.summed(added) - self.cost)
        ends = plan.size.cumsum()
        return [
            Move(change[h], self.station[rows].tolist(), self.target[rows].tolist())
            for h in np.flatnonzero(change < (np.inf if forced else -1e-12))
            for rows in [slice(ends[h] - plan.size[h], ends[h])]
        ]

    def relocations(self) -> list[Move]:
        """A hub moves, with its stations, to a free site near its nearest station."""
        problem, plan, free = self.problem, self.plan, np.flatnonzero(self.hub_at < 0)
        if not len(free):
            return []
        starts = plan.size.cumsum() - plan.size
        central = np.lexsort((self.own_km, self.own))[starts.clip(max=len(self.own) - 1)]
        near = problem.distances.nearest(self.station[central], free, _SITES_TRIED)[0]
        km = problem.distances.between(self.station[:, None], near[self.own])
        a, phi = problem.terms(self.station[:, None], km, plan.quantity[self.own, None])
        summed, variance = (np.array([plan.summed(x) for x in terms.T]).T for terms in (a, phi))
        cost = problem.hub_cost[near] + summed + problem.root_cost * np.sqrt(variance)
        change, each = cost.min(axis=1) - self.cost, plan.each()
        return [
            Move(change[h], each[h].tolist(), [int(near[h, cost[h].argmin()])] * len(each[h]))
            for h in np.flatnonzero((change < -1e-9) & ~problem.required[plan.site])
        ]

    def _single(self, change: Array, sites: Index) -> list[Move]:
        good = np.flatnonzero((change < -1e-9) & self.shared)
        return [Move(change[k], [int(self.station[k])], [int(sites[k])]) for k in good]
