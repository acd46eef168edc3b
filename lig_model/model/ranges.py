"""Interval arithmetic on a model's expressions as they stand, edits included."""

from __future__ import annotations

import math
from collections.abc import Iterable

from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt import interval
from pyomo.core.base import ConstraintData, VarData

from lig_solvers.reading.expressions import Fold, Node, operation_of
from lig_solvers.reading.inspection import limits

Range = tuple[float, float]

ANYTHING: Range = (-math.inf, math.inf)
_NEAR_ZERO = 1e-8  # Pyomo's own default, within which it takes an end of a range for 0


class Ranges:
    """The range of any expression, from its variables' bounds.

    A fixed variable keeps the range of its bounds, so that a big M stays valid once it is freed.
    It has its value instead if it lacks a bound, or with `use_values`.
    """

    def __init__(self, use_values: bool = False) -> None:
        self._use_values = use_values
        self._bounds: dict[int, Range] = {}  # by each variable's id, read once
        self._assumed: dict[int, Range] = {}
        self._fold: Fold[Range] = Fold(lambda x: (x, x), self._leaf, _operation)

    def of(self, expression: Node | float) -> Range:
        try:
            low, high = self._fold(expression)
        except (ArithmeticError, PyomoException, TypeError, ValueError):
            return ANYTHING
        return (float(low), float(high)) if low <= high else ANYTHING

    def assuming(self, *assumptions: tuple[VarData, Range]) -> Ranges:
        """A copy in which some variables have other ranges."""
        copy = Ranges(self._use_values)
        copy._bounds = self._bounds
        copy._assumed = self._assumed | {id(variable): ends for variable, ends in assumptions}
        return copy

    def rule_out(self, constraints: Iterable[ConstraintData]) -> bool:
        """Whether one of the constraints fails everywhere in these ranges."""
        return any(self.shortfall(constraint)[0] > 0 for constraint in constraints)

    def shortfall(self, constraint: ConstraintData) -> Range:
        """The range of the amount by which a constraint is broken, on its worse side."""
        least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
        low, high = self.of(0.0 if body is None else body)
        sides = [] if least is None else [(least - high, least - low)]
        sides += [] if most is None else [(low - most, high - most)]
        return max(sides, default=(-math.inf, -math.inf))

    def _leaf(self, leaf: Node) -> Range:
        if not leaf.is_variable_type():
            return leaf(), leaf()
        if id(leaf) in self._assumed:
            return self._assumed[id(leaf)]
        if id(leaf) not in self._bounds:
            low, high = limits(leaf)
            has_value = leaf.fixed and leaf.value is not None
            if has_value and (self._use_values or math.isinf(high - low)):
                low = high = leaf.value
            self._bounds[id(leaf)] = low, high
        return self._bounds[id(leaf)]


def _operation(node: Node, arguments: list[Range]) -> Range:
    """The range of an operation's result. Nothing is known of one that is not listed here."""
    first, last = arguments[0], arguments[-1]
    match name := operation_of(node):
        case "named":
            return first
        case "sum":
            return sum(low for low, _ in arguments), sum(high for _, high in arguments)
        case "prod" if node.args[0] is node.args[1]:
            return interval.power(*first, 2, 2, _NEAR_ZERO)
        case "prod":
            return interval.mul(*first, *last)
        case "div":
            return interval.div(*first, *last, _NEAR_ZERO)
        case "pow":
            return interval.power(*first, *last, _NEAR_ZERO)
        case "sqrt":
            return interval.power(*first, 0.5, 0.5, _NEAR_ZERO)
        case "neg":
            return -first[1], -first[0]
        case "abs":
            return interval.interval_abs(*first)
        case "Expr_if":
            return min(arguments[1][0], last[0]), max(arguments[1][1], last[1])
        case "exp" | "log" | "log10" | "sin" | "cos" | "tan":
            return getattr(interval, name)(*first)
        case "asin" | "acos" | "atan":
            return -math.pi, math.pi
    return ANYTHING
