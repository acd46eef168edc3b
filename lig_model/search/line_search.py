"""The paper's two-dimensional line search, made safe against local minima.

An outer search over the width u scores each u by an inner search over Q. Each search scans its
whole line and then refines each local minimum, not only the lowest. All lines of all instances
advance together as arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lig_model.equations import evaluator
from lig_model.equations.evaluator import ROUNDING, Centralized, transit_quantity, widest
from lig_model.equations.inputs import Array, Inputs, Value

Indices = NDArray[np.intp]
Lines = Callable[[Array, Indices], Array]  # (positions in [0, 1] by line, which lines) → scores
ChooseQuantity = Callable[["_AtWidths", Indices], tuple[Array, Array]]  # gives Q and its score

INFEASIBLE = 1e200  # an infeasible point scores this much, or more the further out it lies
CHUNK = 16  # instances at a time, as each takes thousands of points at once
_OUTER_SCAN = 65  # points in a scan of u
_INNER_SCAN = 33  # points in a scan of Q, which is repeated at every u
_MINIMA = 4  # the most local minima of one line to refine
_ZOOM = np.linspace(-1, 1, 17)[:, None]  # the points of one step, across a minimum's bracket
ZOOM_STEPS = 10  # each narrows the bracket eightfold, to 3e-11 of the line in all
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

    def put(self, which: Indices, points: "BestPoints") -> None:
        """Replace the points of these instances."""
        for name, values in vars(points).items():
            getattr(self, name)[which] = values

    def where_better(self, other: "BestPoints") -> "BestPoints":
        return BestPoints.pick(other.cost < self.cost, other, self)

    def design(self, p: Inputs, regulation: bool) -> Centralized:
        return Centralized(p, regulation, self.width, self.quantity, self.linear)


def search(p: Inputs, regulation: bool, integer: bool = False) -> BestPoints:
    """The optimum of each instance."""
    quadratic, linear = search_pieces(p, regulation, integer)
    return quadratic.where_better(linear)


def search_pieces(p: Inputs, regulation: bool, integer: bool = False) -> list[BestPoints]:
    """The optimum of each instance within each piece of φ."""
    if integer:
        return [_search_whole(p, regulation, linear) for linear in (False, True)]
    count = p.count
    both = _Pieces(p.take(np.tile(np.arange(count), 2)), regulation, np.arange(2 * count) >= count)
    # The limit on firm power seldom binds. Without it the cost is smooth off the edges of Q's
    # range, so a few steps and a parabola find each minimum there.
    best = both.optimum()
    if regulation:
        broken = np.isfinite(best.cost) & (best.design(both.p, True).firm_slack < -ROUNDING)
        if len(which := np.flatnonzero(broken)):
            best.put(which, replace(both.take(which), firm=True).optimum())
    return [best.take(slice(count)), best.take(slice(count, None))]


def minimize_lines(
    score: Lines, count: int, scan: int, steps: int = ZOOM_STEPS
) -> tuple[Array, Array]:
    """The best position on each of `count` lines, and its score.

    After fewer than the usual `steps`, the vertex of a parabola is tried too.
    """
    grid = np.arange(scan) / (scan - 1)
    values = score(np.repeat(grid[:, None], count, axis=1), np.arange(count))
    minima = values.copy()
    minima[1:][values[1:] >= values[:-1]] = minima[:-1][values[:-1] > values[1:]] = np.inf
    lowest = np.argsort(minima, axis=0)[:_MINIMA]
    rank, line = np.nonzero(minima[lowest, np.arange(count)] < np.inf)

    centre = grid[lowest[rank, line]]
    reach = grid[1]
    each = np.arange(len(line))
    for _ in range(steps):
        positions = np.minimum(np.maximum(centre, reach), 1 - reach) + reach * _ZOOM
        values = score(positions.clip(0, 1), line)
        best = values.argmin(axis=0)
        centre = positions[best, each].clip(0, 1)
        reach = reach / 8
    found = values[best, each]
    if steps < ZOOM_STEPS:
        middle = best.clip(1, len(_ZOOM) - 2)
        before, at, after = values[middle + np.array([[-1], [0], [1]]), each]
        curvature = before - at + after - at
        shift = (before - after) / np.maximum(2 * curvature, abs(before - after) + 1e-300)
        vertex = (positions[middle, each] + reach * shift).clip(0, 1)
        there = score(vertex[None], line)[0]
        centre = np.where(there < found, vertex, centre)
        found = np.minimum(there, found)

    position = np.zeros((_MINIMA, count))
    value = np.full((_MINIMA, count), np.inf)
    position[rank, line] = centre
    value[rank, line] = found
    winner = value.argmin(axis=0), np.arange(count)
    return position[winner], value[winner]


def _score(design: Centralized, outside: Value, firm: bool) -> Array:
    """The cost where feasible. Elsewhere it grows with the violation, to guide the search."""
    violation = np.maximum(outside, -design.firm_slack) if firm else outside
    return np.where(violation > ROUNDING, INFEASIBLE * (1 + violation), design.decision_cost)


@dataclass(frozen=True)
class _Pieces:
    """One piece of each of some instances, with or without the limit on `firm` power."""

    p: Inputs
    regulation: bool
    linear: NDArray[np.bool_]
    firm: bool = False

    def take(self, which: Indices) -> "_Pieces":
        return _Pieces(self.p.take(which), self.regulation, self.linear[which], self.firm)

    def optimum(self) -> BestPoints:
        # The cost is often least on an edge of Q's range, in a basin too narrow for the outer
        # search to see through the inner one. So each edge also gets an outer search of its own.
        count = len(self.linear)
        edges = 3 if self.regulation else 2
        edge, lines = np.divmod(np.arange(edges * count), count)
        on_edges = self.take(lines).outer_search(lambda at, k: at.edge(edge[k]), _OUTER_SCAN)
        best = on_edges.cost.reshape(edges, count).argmin(axis=0) * count + np.arange(count)
        scan, steps = (_OUTER_SCAN, ZOOM_STEPS) if self.firm else (_INNER_SCAN, 2)
        inside = self.outer_search(lambda at, _: at.inner_search(), scan, steps)
        return on_edges.take(best).where_better(inside)

    def outer_search(self, rule: ChooseQuantity, scan: int, steps: int = ZOOM_STEPS) -> BestPoints:
        """The best width, where `rule` gives Q and its score for each."""
        count = len(self.linear)
        greatest = np.broadcast_to(widest(self.p, self.regulation, self.p.truck_capacity), count)

        def score(t: Array, line: Indices) -> Array:
            lines = np.resize(line, t.size)
            at = _AtWidths.of(self.take(lines), (greatest[line] ** t).ravel())
            return rule(at, lines)[1].reshape(t.shape)

        width = greatest ** minimize_lines(score, count, scan, steps)[0]
        quantity, cost = rule(_AtWidths.of(self, width), np.arange(count))
        return _found(width, quantity, self.linear, cost)


@dataclass(frozen=True)
class _AtWidths:
    """Pieces, each at one width, with the range of Q there."""

    pieces: _Pieces
    width: Array
    low: Array
    high: Array

    @staticmethod
    def of(pieces: _Pieces, width: Array) -> "_AtWidths":
        low, high = evaluator.quantity_range(pieces.p, pieces.regulation, width, pieces.linear)
        return _AtWidths(pieces, width, low, np.maximum(high, ROUNDING))

    def score(self, quantity: Array) -> Array:
        own = self.pieces
        outside = np.maximum(self.low / quantity, quantity / self.high) - 1
        design = Centralized(own.p, own.regulation, self.width, quantity, own.linear)
        return _score(design, outside, own.firm)

    def quantity(self, t: Array) -> Array:
        """Q at position t of its range. Points are dense at the low end, for the cost's cusp."""
        return np.minimum(self.low * (self.high / self.low) ** t**2, self.high)

    def edge(self, edge: Indices) -> tuple[Array, Array]:
        """Q and its score at the bottom of the range (0), the top (1), or the transit limit (2)."""
        at_transit_limit = transit_quantity(self.pieces.p, self.width)
        quantity = np.choose(edge, [self.low, self.high, at_transit_limit])
        return quantity, self.score(quantity)

    def inner_search(self) -> tuple[Array, Array]:
        """The best Q at each width, and its score."""
        quantity = self.high.copy()
        cost = INFEASIBLE * np.maximum(self.low / self.high, 1)
        if len(roomy := np.flatnonzero(self.low <= self.high * (1 + ROUNDING))):

            def score(t: Array, line: Indices) -> Array:
                some = self._take(roomy[line])
                return some.score(some.quantity(t))

            effort = (_INNER_SCAN, ZOOM_STEPS) if self.pieces.firm else (len(_ZOOM), 2)
            t, cost[roomy] = minimize_lines(score, len(roomy), *effort)
            quantity[roomy] = self._take(roomy).quantity(t)
        return quantity, cost

    def _take(self, k: Indices) -> "_AtWidths":
        return _AtWidths(self.pieces.take(k), self.width[k], self.low[k], self.high[k])


def _search_whole(p: Inputs, regulation: bool, linear: bool) -> BestPoints:
    """An outer search for each whole Q."""
    capacity = np.floor(np.broadcast_to(p.truck_capacity, p.count))
    most_tried = min(capacity.max(), _WHOLE_QUANTITIES)
    quantities = np.minimum(np.arange(1, most_tried + 1)[:, None], capacity)
    if capacity.max() > _WHOLE_QUANTITIES:  # beyond them, those around the continuous optimum
        near = np.round(search_pieces(p, regulation)[linear].quantity) + np.arange(-5, 6)[:, None]
        quantities = np.vstack([quantities, np.clip(near, 1, capacity), capacity])
    quantity = quantities.ravel()
    instance = np.tile(np.arange(p.count), len(quantities))
    greatest = np.broadcast_to(widest(p.take(instance), regulation, quantity), quantity.shape)

    def score(t: Array, line: Indices) -> Array:
        q = p.take(instance[line])
        width = greatest[line] ** t
        design = Centralized(q, regulation, width, quantity[line], linear)
        outside = (design.threshold / quantity[line] - 1) * (1 if linear else -1)
        if regulation:
            outside = np.maximum(outside, transit_quantity(q, width) / quantity[line] - 1)
        return _score(design, outside, regulation)

    t, value = minimize_lines(score, len(quantity), 4 * _OUTER_SCAN)
    best = value.reshape(quantities.shape).argmin(axis=0) * p.count + np.arange(p.count)
    return _found((greatest**t)[best], quantity[best], linear, value[best])


def _found(width: Array, quantity: Array, linear: Value, score: Array) -> BestPoints:
    cost = np.where(score < INFEASIBLE, score, np.inf)
    return BestPoints(width, quantity, np.full(len(width), linear), cost)
