"""Interval arithmetic on a model's expressions as they stand, edits included."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.expression_bounds_walker import ExpressionBoundsVisitor
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from lig_solvers.reading.expressions import Node
from lig_solvers.reading.inspection import limits

Interval = tuple[float, float]

ANYTHING: Interval = (-math.inf, math.inf)


class Ranges:
    """The range of each variable, and of each expression that was asked for.

    A fixed variable keeps the range of its bounds, so that a big M stays valid once it is freed.
    It has its value instead if it lacks a bound, or with `use_values`.
    `implied` gives the range of a variable that has no bound at all.
    """

    def __init__(
        self, use_values: bool = False, implied: Callable[[VarData], Interval] | None = None
    ) -> None:
        self._implied = implied
        self._known: dict[int, Interval] = {}
        self._entered: set[int] = set()  # the named expressions that the present walk has met
        self._use_values = use_values

    def of(self, expression: Node | float) -> Interval:
        outer, self._entered = self._entered, set()  # reading a derived bound starts another walk
        try:
            low, high = ExpressionBoundsVisitor(self).walk_expression(expression)
        except (ArithmeticError, PyomoException, TypeError, ValueError):
            return ANYTHING
        finally:
            self._entered = outer
        return (float(low), float(high)) if low <= high else ANYTHING

    def assuming(self, *assumptions: tuple[VarData, Interval]) -> Ranges:
        """A copy in which some variables have other ranges."""
        copy = Ranges(self._use_values, self._implied)
        copy._known = self._known | {id(variable): interval for variable, interval in assumptions}
        return copy

    def rule_out(self, constraints: Iterable[ConstraintData]) -> bool:
        """Whether one of the constraints fails everywhere in these ranges."""
        return any(self._shortfall(constraint)[0] > 0 for constraint in constraints)

    def largest_shortfall(self, constraints: Sequence[ConstraintData]) -> float:
        """How far the constraints can be from their bounds, inside or outside."""
        return max((abs(x) for c in constraints for x in self._shortfall(c)), default=math.inf)

    def _shortfall(self, constraint: ConstraintData) -> Interval:
        least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
        low, high = self.of(0.0 if body is None else body)
        sides = [] if least is None else [(least - high, least - low)]
        sides += [] if most is None else [(low - most, high - most)]
        return max(sides, default=(-math.inf, -math.inf))

    # Pyomo's visitor uses the object as its map from variables and named expressions to ranges.

    def __contains__(self, node: Node) -> bool:
        if id(node) in self._known:
            return True
        if not node.is_variable_type():
            contains_itself = id(node) in self._entered
            self._entered.add(id(node))
            return contains_itself
        low, high = limits(node)
        if (low, high) == ANYTHING and self._implied:
            low, high = self._implied(node)
        if node.fixed and node.value is not None and (self._use_values or math.isinf(high - low)):
            low = high = node.value
        self._known[id(node)] = low, high
        return True

    def __getitem__(self, node: Node) -> Interval:
        return self._known.get(id(node), ANYTHING)

    def __setitem__(self, node: Node, interval: Interval) -> None:
        self._known[id(node)] = interval
