"""The cheapest district at one site and Q, when each station that it serves earns a price.

That is the least Σr + K √Σφ over sets of stations, where r is a station's cost less its price.
Arrays have a row for each site and Q. Unused cells have an infinite r.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.problem import Flags

_TINY = 1e-100


@dataclass
class Cheapest:
    """For each row, the best set found that is not empty, and a `bound` for every set."""

    value: Array
    members: Flags
    bound: Array

    def offer(self, rows: Index, value: Array, order: Index, size: Index) -> None:
        """Take the first `size` stations in `order`, in the rows where they are better."""
        better = value < self.value[rows]
        self.value[rows[better]] = value[better]
        self.members[rows[better]] = _first(order[better], size[better])


def cheapest_sets(
    r: Array, phi: Array, root_cost: float, most: int, effort: int, enough: Array | float = 0.0
) -> Cheapest:
    """The best sets of at most `most` stations.

    For K ≥ 0, the best set of any size is a prefix of the stations in order of r/φ (Shen, Coullard
    and Daskin 2003). Otherwise the bound may be below the value, by less with more `effort`. No
    effort goes to a row once its bound is `enough`.
    """
    order, rows = by_ratio(r, phi), np.arange(len(r))
    summed, variance = _prefixes(r, phi, order)
    values = summed + root_cost * np.sqrt(variance)
    last = values[:, :most].argmin(axis=1)
    found = Cheapest(values[rows, last], _first(order, last + 1), np.minimum(values.min(axis=1), 0))
    alone = r + root_cost * np.sqrt(phi)
    one = alone.argmin(axis=1)
    better = rows[alone[rows, one] < found.value]
    found.value[better] = alone[better, one[better]]
    found.members[better] = np.arange(r.shape[1]) == one[better, None]
    if root_cost < 0:
        first_root = np.sqrt(np.maximum(variance[rows, last], 2 * phi[rows, one]))
        _by_tangents(found, r, phi, root_cost, most, effort, first_root, alone[rows, one], enough)
    elif (over := rows[(values.argmin(axis=1) >= most) & (found.bound < enough)]).size:
        _by_chords(found, over, r[over], phi[over], root_cost, most, effort)
    return found


def by_ratio(r: Array, phi: Array) -> Index:
    return np.argsort(r / (phi + _TINY), axis=1)


def _by_chords(
    found: Cheapest, rows: Index, r: Array, phi: Array, root_cost: float, most: int, count: int
) -> None:
    """The best set is a short prefix, or else full. For full ones, √ is bounded by its chords."""
    worth = r < 0
    r = np.where(worth, r, np.inf)
    low = np.sqrt(np.sort(np.where(worth, phi, np.inf), axis=1)[:, :most].sum(axis=1))
    high = np.sqrt(np.sort(np.where(worth, phi, 0.0), axis=1)[:, -most:].sum(axis=1))
    ends = np.linspace(np.minimum(low, high), high, count + 1) + _TINY
    bound = np.minimum(found.value[rows], 0)
    for left, right in pairwise(ends):
        order = np.argsort(r + (root_cost / (left + right))[:, None] * phi, axis=1)
        summed, variance = (x[:, -1] for x in _prefixes(r, phi, order[:, :most]))
        bound = np.minimum(bound, summed + root_cost * (variance + left * right) / (left + right))
        found.offer(rows, summed + root_cost * np.sqrt(variance), order, np.full(len(rows), most))
    found.bound[rows] = np.maximum(found.bound[rows], bound)


def _by_tangents(
    found: Cheapest,
    r: Array,
    phi: Array,
    root_cost: float,
    most: int,
    steps: int,
    root: Array,
    alone: Array,
    enough: Array | float,
) -> None:
    """For K < 0, √x ≤ x/(2t) + t/2 bounds the sets of each size, and t follows the lowest."""
    rows, enough = np.arange(len(r)), np.broadcast_to(enough, len(r))
    by_size = np.full((len(r), min(most, r.shape[1])), -np.inf)
    by_size[:, 0], before, root = alone, np.zeros(len(r), dtype=np.intp), root + 1e-12
    for _ in range(steps):
        t, each = root[:, None], np.arange(len(rows))
        order = np.argsort(r + root_cost / (2 * t) * phi, axis=1)
        summed, variance = _prefixes(r, phi, order[:, :most])
        values = summed + root_cost * np.sqrt(variance)
        last = values.argmin(axis=1)
        found.offer(rows, values[each, last], order, last + 1)
        by_size = np.maximum(by_size, summed + root_cost * (variance / t + t) / 2)
        lowest = by_size.argmin(axis=1)
        bound = by_size[each, lowest]
        found.bound[rows] = np.minimum(bound, 0)
        own = np.sqrt(variance[each, lowest]) + 1e-12
        root = np.where(lowest == before, (root + own) / 2, own)
        going = bound < np.minimum(found.value[rows], enough[rows]) - 1e-10 * abs(root_cost) * root
        if not going.any():
            return
        rows, r, phi, by_size, root, before = (
            x[going] for x in (rows, r, phi, by_size, root, lowest)
        )


def _prefixes(r: Array, phi: Array, order: Index) -> tuple[Array, Array]:
    cells = order + np.arange(0, r.size, r.shape[1])[:, None]
    return r.take(cells).cumsum(axis=1), phi.take(cells).cumsum(axis=1)


def _first(order: Index, size: Index) -> Flags:
    """Whether each cell is among the first `size` of its row's `order`."""
    members = np.empty(order.shape, dtype=bool)
    members[np.arange(len(order))[:, None], order] = np.arange(order.shape[1]) < size[:, None]
    return members
