"""Every district whose reduced cost is under a limit. No plan within that of the bound has others.

The sets at each site and Q are grown a station at a time, all at once, and a set is discarded as
soon as no completion of it can stay under the limit.
"""

from __future__ import annotations

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.dual import Bound, Sets, Tick
from lig_model.siting.offers import Offers, all_offers, regrouped
from lig_model.siting.pricing import by_ratio, cheapest_sets
from lig_model.siting.problem import Flags, SitingProblem
from lig_model.siting.reach import Reach

_MOST_CELLS = 4_000_000  # of the unfinished sets
_ALL_SETS = 12  # stations, of which every set fits
_TANGENTS = np.array([0.6, 0.8, 1.0, 1.25, 1.6])  # where √ is bounded, relative to the best set's


def districts_within(
    problem: SitingProblem, reach: Reach, bound: Bound, limit: float, most: int, tick: Tick
) -> tuple[Sets, float]:
    """Those sets, and the limit. It is lowered until there are at most `most` of them."""
    k, prices, parts = problem.root_cost, bound.prices, []
    base = problem.hub_cost - bound.site_price
    for offers in all_offers(problem, reach.radius(prices + limit)):
        tick()
        r, phi = offers.cost - prices[offers.station], offers.variance
        room = limit - base[offers.site]
        best = cheapest_sets(r, phi, k, problem.most_stations, 8, np.minimum(room, 0.0))
        if (rows := best.bound <= room).any():
            least = _least_with(r[rows], phi[rows], k, best.members[rows], best.bound[rows])
            parts.append(offers.take(rows).packed(least < room[rows, None]))

    # A pass with a low limit is quick, and shows whether a higher one would give too many.
    groups, found, reached = regrouped(parts) if parts else [], {}, -np.inf
    for share in (1 / 27, 1 / 9, 1 / 3, 1) if len(prices) > _ALL_SETS and limit < np.inf else (1,):
        more, lowered = _listed(problem, groups, prices, base, share * limit, most, tick)
        if lowered > reached:
            found, reached = more, lowered
        if lowered < share * limit or len(found) > 0.7 * most:
            break
    sets = [np.frombuffer(stations, dtype=np.intp) for _, stations in found]
    site, size = (np.array(x, dtype=np.intp) for x in ([s for s, _ in found], list(map(len, sets))))
    return Sets(site, size, np.concatenate([np.zeros(0, dtype=np.intp), *sets])), reached


def _least_with(r: Array, phi: Array, root_cost: float, best: Flags, bound: Array) -> Array:
    """For each cell, a bound on the sets that hold it. `bound` is that of all the row's sets."""
    least = bound[:, None] + r + min(root_cost, 0.0) * np.sqrt(phi)
    for factor in (*_TANGENTS, 2.2) if root_cost < 0 else ():
        t = factor * np.sqrt((phi * best).sum(axis=1, keepdims=True)) + 1e-12
        line = r + root_cost * phi / (2 * t)
        others = np.minimum(line, 0).sum(axis=1, keepdims=True) + root_cost * t / 2
        least = np.maximum(least, others + np.maximum(line, 0))
    return np.asarray(least)


def _listed(
    problem: SitingProblem,
    groups: list[Offers],
    prices: Array,
    base: Array,
    limit: float,
    most: int,
    tick: Tick,
) -> tuple[dict[tuple[int, bytes], float], float]:
    """The reduced cost of each site and set, at its best Q, and the limit as it was lowered."""
    found: dict[tuple[int, bytes], float] = {}
    for offers in groups:
        width = offers.cost.shape[1]
        step = max(_MOST_CELLS // width // 2 ** min(width, _ALL_SETS), 16)
        r = offers.cost - prices[offers.station]
        least = cheapest_sets(r, offers.variance, problem.root_cost, problem.most_stations, 8).bound
        least += base[offers.site]
        rows = np.argsort(least, kind="stable")
        while len(rows := rows[least[rows] < limit]):
            tick()
            some, rows = offers.take(rows[:step]), rows[step:]
            row, members, reduced, limit = _grown(problem, some, prices, base[some.site], limit)
            stations = np.sort(np.where(members, some.station[row], -1), axis=1)
            for site, own, value in zip(some.site[row].tolist(), stations, reduced, strict=True):
                key = site, own[own >= 0].tobytes()
                found[key] = min(found.get(key, np.inf), value)
            if len(found) > most:
                limit = min(limit, float(np.partition(list(found.values()), most)[most]))
                found = {key: value for key, value in found.items() if value < limit}
            if width > _ALL_SETS and len(row) < 50 * step:  # few sets, so more rows fit at once
                step *= 2
    return found, limit


def _grown(
    problem: SitingProblem, offers: Offers, prices: Array, base: Array, limit: float
) -> tuple[Index, Flags, Array, float]:
    """The row, cells and reduced cost of each set, and the limit under which none is missing."""
    k, width = problem.root_cost, offers.cost.shape[1]
    r, phi = offers.cost - prices[offers.station], offers.variance
    order = by_ratio(r, phi)
    r, phi = np.take_along_axis(r, order, 1), np.take_along_axis(phi, order, 1)
    rest = _Completions(r, phi, k, problem.most_stations)
    row, members = np.arange(len(r)), np.zeros((len(r), width), dtype=bool)
    summed, variance, most = base, np.zeros(len(r)), _MOST_CELLS // width
    for cell in range(width):
        may = np.isfinite(r[row, cell]) & (members.sum(axis=1) < problem.most_stations)
        joined = members[may]
        joined[np.arange(len(joined)), order[row[may], cell]] = True
        summed = np.append(summed, summed[may] + r[row[may], cell])
        variance = np.append(variance, variance[may] + phi[row[may], cell])
        row, members = np.append(row, row[may]), np.concatenate([members, joined])
        least = summed + rest.least(row, cell + 1, variance, members.sum(axis=1))
        if (least < limit).sum() > most:
            limit = float(np.partition(least, most)[most])
        kept = least < limit
        row, members, summed, variance = row[kept], members[kept], summed[kept], variance[kept]
    filled = members.any(axis=1)
    return row[filled], members[filled], (summed + k * np.sqrt(variance))[filled], limit


class _Completions:
    """Lower bounds on what the later cells and the root can add to a set. Rows go by r/φ."""

    def __init__(self, r: Array, phi: Array, root_cost: float, most: int) -> None:
        self._k, self._width = root_cost, r.shape[1]
        self._cells, self._most = (r, phi), most
        if root_cost >= 0:
            self._r, self._phi = (
                np.pad(np.where(r < 0, x, 0.0).cumsum(axis=1), ((0, 0), (1, 0))) for x in (r, phi)
            )
            self._useful = int((r < 0).sum(axis=1).max())
        else:
            best = cheapest_sets(r, phi, root_cost, most, 4).members
            self._t = np.sqrt((phi * best).sum(axis=1))[:, None] * _TANGENTS + 1e-12
            gains = np.minimum(
                r[..., None] + root_cost * phi[..., None] / (2 * self._t[:, None]), 0
            )
            self._gains = gains[:, ::-1].cumsum(axis=1)[:, ::-1]

    def least(self, row: Index, cell: int, variance: Array, size: Index) -> Array:
        least = self._of_any_size(row, cell, variance)
        if cell < self._width and (self._k < 0 or self._most < self._width):
            least = np.maximum(least, self._by_size(row, cell, variance, size))
        return least

    def _by_size(self, row: Index, cell: int, variance: Array, size: Index) -> Array:
        """For each number of stations added, as if the least r went with the cheapest φ."""
        r, phi = (x[:, cell:] for x in self._cells)
        sign = 1 if self._k >= 0 else -1
        phi = np.sort(np.where(np.isfinite(r), sign * phi, np.inf), axis=1)[:, : self._most]
        phi = np.where(np.isfinite(phi), sign * phi, 0.0).cumsum(axis=1)
        r = np.sort(r, axis=1)[:, : self._most].cumsum(axis=1)
        added = r[row] + self._k * np.sqrt(variance[:, None] + phi[row])
        added[np.arange(r.shape[1]) >= (self._most - size)[:, None]] = np.inf
        return np.asarray(np.minimum(added.min(axis=1), self._k * np.sqrt(variance)))

    def _of_any_size(self, row: Index, cell: int, variance: Array) -> Array:
        k = self._k
        if cell >= (self._useful if k >= 0 else self._width):
            return np.asarray(k * np.sqrt(variance))
        if k >= 0:  # the best completion is a prefix of the rest
            r, phi = (x[:, cell : self._useful + 1] - x[:, [cell]] for x in (self._r, self._phi))
            return np.asarray((r[row] + k * np.sqrt(variance[:, None] + phi[row])).min(axis=1))
        t = self._t[row]
        return np.asarray(
            (self._gains[row, cell] + k * (variance[:, None] / t + t) / 2).max(axis=1)
        )
