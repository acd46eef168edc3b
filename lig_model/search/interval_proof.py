"""A proof of one network's optimum, by branch and bound on boxes of (u, Q) in interval arithmetic.

The evaluator's own equations run on each box. Its lower bound is the best of three: the cost's
interval; the mean value form, whose error falls with the square of the box's size; and that form
of the cost less a multiple of a curved limit, which stays as accurate where the limit binds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import ROUNDING, Centralized
from lig_model.equations.inputs import NAMES, Array, Inputs, Value
from lig_model.equations.interval import Differentiated, Interval, either
from lig_model.search.line_search import BestPoints, Indices

Kind = Callable[..., Centralized]  # makes a design, from the arguments of `Centralized`

GAP = 2e-7  # at which a box is closed, relative to the cost that the decisions affect

_UNDERFLOW = 1e-280  # so that a cost of exactly 0 can be proved
_SMALLEST = 1e-14  # a box's relative width, below which it is not split
_MOST_BOXES = 2_000_000  # so that a proof with no limit of the user's still ends
_ONE_ROUND = 20_000  # boxes × levels of demand, which keeps a round's arrays small


@dataclass(frozen=True)
class IntervalProof:
    """The best point, whose cost is inf if there is none, and a bound on the decision cost.

    If the search is `finished`, no box is left open. An infinite bound proves infeasibility.
    """

    best: BestPoints
    bound: float
    finished: bool
    boxes: int


@dataclass(frozen=True)
class Boxes:
    """`low` and `high` have a row for u and a row for Q. `bound` is each box's lower bound."""

    low: Array
    high: Array
    linear: NDArray[np.bool_]
    bound: Array
    spread: Array  # how much of the bound's weakness each variable causes

    def __len__(self) -> int:
        return len(self.linear)

    def take(self, which: Indices) -> Boxes:
        return Boxes(*(values[..., which] for values in vars(self).values()))

    def joined(self, other: Boxes) -> Boxes:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Boxes(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def widths(self) -> Array:
        return np.asarray(self.high / self.low - 1)

    def split(self, parts: int, integer: bool) -> Boxes:
        """About `parts` smaller boxes for each, which cover it, in equal ratios."""
        spread = np.where(self.widths() > _SMALLEST, self.spread, 0) + 1e-300
        across = np.sqrt(parts * spread[1] / spread[0]).clip(1, parts).round()
        if integer:
            across = np.minimum(np.maximum(across, 2), self.high[1] - self.low[1] + 1)
        counts = np.array([np.maximum(parts // across, 1), across]).astype(np.intp)
        total = counts.prod(axis=0)
        parent = np.repeat(np.arange(len(self)), total)
        child = self.take(parent)
        counts = counts[:, parent]
        among_siblings = np.arange(len(parent)) - (total.cumsum() - total)[parent]
        place = np.array(np.divmod(among_siblings, counts[1]))

        def edge(k: Indices) -> Array:
            inner = np.minimum(child.low * (child.high / child.low) ** (k / counts), child.high)
            return np.where(k == counts, child.high, inner)

        low, high = edge(place), edge(place + 1)
        if integer:
            first = child.low[1]
            count = counts[1]

            def start(k: Indices) -> Array:
                inner = np.floor(first * ((child.high[1] + 1) / first) ** (k / count))
                inner = inner.clip(first + k, child.high[1] + 1 - (count - k))
                return np.where(k == count, child.high[1] + 1, inner)

            low[1], high[1] = start(place[1]), start(place[1] + 1) - 1
        return replace(child, low=low, high=high)


def prove(
    p: Inputs,
    regulation: bool,
    integer: bool,
    start: BestPoints,
    go_on: Callable[[int], bool],
    kind: Kind = Centralized,
    gap: float = GAP,
) -> IntervalProof:
    """Prove the `start` best, or improve on it, while `go_on` holds for the count of boxes.

    The cost is the `decision_cost` of a design of this `kind`.
    """

    def closing_cost(best: BestPoints) -> float:
        """A box whose bound is this or more holds nothing worth finding."""
        if np.isinf(best.cost[0]):
            return np.inf
        scale = kind(p, regulation, best.width, best.quantity, best.linear).cost_scale[0]
        return float(best.cost[0] - gap * scale - _UNDERFLOW)

    exact = _as_intervals(p)
    most = [np.nextafter(p.max_stations_per_hub**0.5, np.inf), p.truck_capacity]
    if regulation:  # wider districts break the transit limit at any Q
        most[0] = min(most[0], evaluator.widest(p, True, p.truck_capacity) * (1 + ROUNDING))
    high = np.repeat([[most[0]], [np.floor(most[1]) if integer else most[1]]], 2, axis=1)
    spread = np.log(high) + 1e-9
    boxes = Boxes(np.ones((2, 2)), high, np.array([False, True]), np.full(2, -np.inf), spread)
    levels = len(p.demand_levels[0]) if regulation else 1
    fewest_children = 400 if levels < 8 else 150  # so that a round is worth Python's overhead
    batch = max(_ONE_ROUND // levels // 4, 16)
    best = start
    closing = closing_cost(best)
    closed_bound = np.inf  # the least bound of any box that was dropped
    count = 0
    stuck = False  # whether a box that may hold a better design was too small to split
    with np.errstate(all="ignore"):
        while len(boxes) and count < _MOST_BOXES and go_on(count):
            order = np.argsort(boxes.bound)
            parents = boxes.take(order[:batch])
            parts = max(fewest_children // len(parents), 4)
            some = _bounded(kind, exact, regulation, parents.split(parts, integer))
            boxes = boxes.take(order[batch:]).joined(some)
            count += len(some)
            if len(live := np.flatnonzero(some.bound < closing)):
                found = _best_inside(kind, p, regulation, integer, some.take(live))
                # The start is exact, so a point replaces it only if it is clearly better.
                if found.cost[0] < best.cost[0] - 1e-11 * abs(found.cost[0]):
                    best = found
                    closing = closing_cost(best)
            shut = boxes.bound >= closing
            tiny = ~shut & (boxes.widths() <= _SMALLEST).all(axis=0)
            closed_bound = min(closed_bound, boxes.bound[shut | tiny].min(initial=np.inf))
            stuck |= bool(tiny.any())
            boxes = boxes.take(np.flatnonzero(~shut & ~tiny))
    bound = min(closed_bound, boxes.bound.min(initial=np.inf), best.cost[0])
    return IntervalProof(best, float(bound), not (len(boxes) or stuck), count)


def _as_intervals(p: Inputs) -> Inputs:
    """The inputs as intervals of no width, so that their own products are rounded outward too."""
    numbers = {name: getattr(p, name) for name in NAMES if np.ndim(getattr(p, name)) == 0}
    exact: dict[str, Value] = {name: Interval(float(x), float(x)) for name, x in numbers.items()}
    return replace(p, **exact)


def _bounded(kind: Kind, p: Inputs, regulation: bool, boxes: Boxes) -> Boxes:
    """The boxes with their own bounds, which are infinite where no design is feasible."""
    middle = (boxes.low + boxes.high) / 2
    count = len(boxes)
    width, quantity = (
        Differentiated(
            Interval(np.array([boxes.low[k], middle[k]]), np.array([boxes.high[k], middle[k]])),
            Interval(unit, unit),
        )
        for k, unit in enumerate(np.eye(2)[..., None] * np.ones(count))
    )
    design = kind(p, regulation, width, quantity, boxes.linear)
    cost = design.decision_cost
    over = quantity - design.threshold
    limits = [either(boxes.linear, over, -over)]  # each is 0 or more in a feasible design
    if regulation:  # of firm power's limits, each box takes the one that is nearest to broken
        firm: Value = design.firm_by_level
        level = firm.values.high[:, 1].argmin(axis=0)
        limits.append(firm[level, [[0], [1]], np.arange(count)])
        limits.append(eq.transit_headroom(p, design.travel_time, quantity, p.peak_mean))

    offset = Interval(boxes.low, boxes.high) - middle
    slope = cost.gradient
    bound = np.fmax(cost.values.low[0], cost.mean_value(offset).low)
    for limit in limits:
        if not (near := ~(limit.values.low[0] > 0)).any():
            continue
        bound[np.fmin(limit.values.high[0], limit.mean_value(offset).high) < 0] = np.inf
        # These multipliers cancel the cost's slope in u and in Q. Any of 0 or more is valid.
        ratios = (slope.low + slope.high) / (limit.gradient.low + limit.gradient.high)
        for multiplier in np.where(near & (ratios > 0) & (ratios < np.inf), ratios, 0.0):
            if multiplier.any():
                bound = np.fmax(bound, (cost - limit * multiplier).mean_value(offset).low)

    # A variable is split by its share of the bound's error, and by its share of the box's size.
    error = (slope.high - slope.low) * (boxes.high - boxes.low)
    widths = boxes.widths() + 1e-300
    spread = np.nan_to_num(np.sqrt(error / error.sum(axis=0))) + widths / widths.sum(axis=0)
    return replace(boxes, bound=np.fmax(bound, boxes.bound), spread=spread)


def _best_inside(
    kind: Kind, p: Inputs, regulation: bool, integer: bool, boxes: Boxes
) -> BestPoints:
    """The cheapest feasible design among the boxes' corners and middles, moved into Q's range."""
    points = np.array([boxes.low, (boxes.low + boxes.high) / 2, boxes.high])
    width = np.minimum(points[:, None, 0], evaluator.widest(p, regulation, p.truck_capacity))
    quantity = points[:, 1].round() if integer else points[:, 1]
    low, high = evaluator.quantity_range(p, regulation, width, boxes.linear)
    if not integer:
        quantity = np.maximum(np.minimum(quantity, high), low)
    width, quantity, linear = map(np.ravel, np.broadcast_arrays(width, quantity, boxes.linear))
    cost = kind(p, regulation, width, quantity, linear).cost_if_feasible
    return BestPoints(width, quantity, linear, cost).take([cost.argmin()])
