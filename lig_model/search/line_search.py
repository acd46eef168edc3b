"""The paper's two-dimensional line search, made safe against local minima.

An outer search over the width u scores each u by an inner search over Q. Each search scans its
whole line and then refines each local minimum, not only the lowest. All lines of all instances
advance together as arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from lig_model.equations.evaluator import Centralized, quantity_range, transit_quantity, widest
from lig_model.equations.inputs import Array, Inputs, Value

Indices = NDArray[np.intp]
Lines = Callable[[Array, Indices], Array]  # (positions in [0, 1] by line, which lines) → scores

INFEASIBLE = 1e200  # an infeasible point scores this much, or more the further out it lies
_OUTER_SCAN, _INNER_SCAN = 65, 33
_MINIMA = 4  # the most local minima of one line to refine
_ZOOM = np.linspace(-1, 1, 17)[:, None]
ZOOM_STEPS = 10  # each narrows the bracket eightfold, to 3e-11 of the line in all
_ROUNDING = 1e-12
_WHOLE_QUANTITIES = 400  # up to this capacity, every whole Q is tried


@dataclass(frozen=True)
class BestPoints:
    """The best point of each instance. Its cost is inf where no point is feasible."""

    width: Array
    quantity: Array
    linear: NDArray[np.bool_]
    cost: Array

    @staticmethod
    def pick(first_wins: Value, first: "BestPoints", second: "BestPoints") -> "BestPoints":
        """For each instance, one of two points."""
        pairs = zip(vars(first).values(), vars(second).values(), strict=True)
        return BestPoints(*(np.where(first_wins, a, b) for a, b in pairs))

    def take(self, which: Value) -> "BestPoints":
        return BestPoints(*(values[which] for values in vars(self).values()))

    def where_better(self, other: "BestPoints") -> "BestPoints":
        return BestPoints.pick(other.cost < self.cost, other, self)

    def design(self, p: Inputs, regulation: bool) -> Centralized:
        return Centralized(p, regulation, self.width, self.quantity, self.linear)


def search(p: Inputs, regulation: bool, integer: bool = False) -> BestPoints:
    """The optimum of each instance."""
    quadratic, linear = (search_piece(p, regulation, k, integer) for k in (False, True))
    return quadratic.where_better(linear)


def search_piece(p: Inputs, regulation: bool, linear: bool, integer: bool = False) -> BestPoints:
    """The optimum of each instance within one piece of φ."""
    if integer:
        return _search_whole(p, regulation, linear)
    # The cost is often least on an edge of Q's range, in a basin too narrow for the outer search to
    # see through the inner one. So each edge also gets an outer search of its own.
    rules = [_inner_search, _bottom, _top, *([_transit] if regulation else [])]
    return reduce(BestPoints.where_better, (_outer_search(p, regulation, linear, r) for r in rules))


def minimize_lines(score: Lines, count: int, scan: int) -> tuple[Array, Array]:
    """The best position on each of `count` lines, and its score."""
    grid = np.linspace(0, 1, scan)
    values = score(np.repeat(grid[:, None], count, axis=1), np.arange(count))
    walled = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)
    minima = np.where((values < walled[:-2]) & (values <= walled[2:]), values, np.inf)
    lowest = np.argsort(minima, axis=0)[:_MINIMA]
    rank, line = np.nonzero(np.isfinite(np.take_along_axis(minima, lowest, axis=0)))

    centre, reach, each = grid[lowest[rank, line]], grid[1], np.arange(len(line))
    for _ in range(ZOOM_STEPS):
        positions = np.clip(centre + reach * _ZOOM, 0, 1)
        values = score(positions, line)
        best = values.argmin(axis=0)
        centre, reach = positions[best, each], reach / 8

    position, value = np.zeros((_MINIMA, count)), np.full((_MINIMA, count), np.inf)
    position[rank, line], value[rank, line] = centre, values[best, each]
    winner = value.argmin(axis=0), np.arange(count)
    return position[winner], value[winner]


def _score(design: Centralized, outside: Value) -> Array:
    """The cost where feasible. Elsewhere it grows with the violation, to guide the search."""
    violation = np.maximum(outside, -design.firm_slack) if design.regulation else outside
    return np.where(violation > _ROUNDING, INFEASIBLE * (1 + violation), design.decision_cost)


class _QuantityRanges:
    """Q's range within a piece, for each of some widths. `p` has an instance for each width."""

    def __init__(self, p: Inputs, regulation: bool, linear: bool, width: Array) -> None:
        self.p, self.regulation, self.linear, self.width = p, regulation, linear, width
        self.low, high = quantity_range(p, regulation, width, linear)
        self.high = np.broadcast_to(np.maximum(high, _ROUNDING), width.shape)

    def score(self, quantity: Array) -> Array:
        outside = np.maximum(self.low / quantity, quantity / self.high) - 1
        design = Centralized(self.p, self.regulation, self.width, quantity, self.linear)
        return _score(design, outside)

    def quantity(self, t: Array) -> Array:
        """Q at position t of its range. Points are dense at the low end, for the cost's cusp."""
        return np.asarray(self.low * (self.high / self.low) ** t**2)


def _bottom(columns: _QuantityRanges) -> Array:
    return np.asarray(columns.low)


def _top(columns: _QuantityRanges) -> Array:
    return columns.high


def _transit(columns: _QuantityRanges) -> Array:
    return np.asarray(transit_quantity(columns.p, columns.width))


def _inner_search(c: _QuantityRanges) -> Array:
    def score(t: Array, line: Indices) -> Array:
        some = _QuantityRanges(c.p.take(line), c.regulation, c.linear, c.width[line])
        return some.score(some.quantity(t))

    return np.minimum(c.quantity(minimize_lines(score, len(c.width), _INNER_SCAN)[0]), c.high)


def _outer_search(
    p: Inputs, regulation: bool, linear: bool, rule: Callable[[_QuantityRanges], Array]
) -> BestPoints:
    """The best width, where `rule` chooses Q for each."""
    greatest = np.broadcast_to(widest(p, regulation, p.truck_capacity), p.count)

    def score(t: Array, line: Indices) -> Array:
        width, instance = (greatest[line] ** t).ravel(), np.tile(line, len(t))
        columns = _QuantityRanges(p.take(instance), regulation, linear, width)
        return columns.score(rule(columns)).reshape(t.shape)

    width = greatest ** minimize_lines(score, p.count, _OUTER_SCAN)[0]
    columns = _QuantityRanges(p, regulation, linear, width)
    quantity = rule(columns)
    return _found(width, quantity, linear, columns.score(quantity))


def _search_whole(p: Inputs, regulation: bool, linear: bool) -> BestPoints:
    """An outer search for each whole Q."""
    capacity = np.floor(np.broadcast_to(p.truck_capacity, p.count))
    quantities = np.minimum(
        np.arange(1, min(capacity.max(), _WHOLE_QUANTITIES) + 1)[:, None], capacity
    )
    if capacity.max() > _WHOLE_QUANTITIES:  # beyond them, those around the continuous optimum
        near = np.round(search_piece(p, regulation, linear).quantity) + np.arange(-5, 6)[:, None]
        quantities = np.vstack([quantities, np.clip(near, 1, capacity), capacity])
    quantity, instance = quantities.ravel(), np.tile(np.arange(p.count), len(quantities))
    greatest = np.broadcast_to(widest(p.take(instance), regulation, quantity), quantity.shape)

    def score(t: Array, line: Indices) -> Array:
        q, width = p.take(instance[line]), greatest[line] ** t
        design = Centralized(q, regulation, width, quantity[line], linear)
        outside = (design.threshold / quantity[line] - 1) * (1 if linear else -1)
        if regulation:
            outside = np.maximum(outside, transit_quantity(q, width) / quantity[line] - 1)
        return _score(design, outside)

    t, value = minimize_lines(score, len(quantity), 4 * _OUTER_SCAN)
    best = value.reshape(quantities.shape).argmin(axis=0) * p.count + np.arange(p.count)
    return _found((greatest**t)[best], quantity[best], linear, value[best])


def _found(width: Array, quantity: Array, linear: bool, score: Array) -> BestPoints:
    cost = np.where(score < INFEASIBLE, score, np.inf)
    return BestPoints(width, quantity, np.full(len(width), linear), cost)
