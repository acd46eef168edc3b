"""The one check that every answer passes before it is loaded or called solved.

It evaluates the user's own expressions, and shares no code with any solver's translation of them.
A constraint holds if its shortfall is no more than what moving each continuous variable by one
part in a million could make up. That test gives the same verdict in any units.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyomo.core.expr as expr
from pyomo.core.base import BooleanVarData, SOSConstraintData, VarData
from pyomo.core.base.component import ComponentData

from lig_solvers.interface import FEASIBILITY, Attempt, Point
from lig_solvers.pyomo_private import apply_operation
from lig_solvers.reading.expressions import Fold, Node
from lig_solvers.reading.inspection import limits
from lig_solvers.reading.problem import ModelProblem, Row

_ROUNDING = 1e-9  # the relative error that a constant or a bound is allowed
_UNDEFINED = (ArithmeticError, TypeError, ValueError)

WithPlay = tuple[float, float]  # a value, and how far the tolerances could move it


class Fault(NamedTuple):
    """A rule that a point breaks. `size` is relative, as FEASIBILITY is."""

    size: float
    rule: ComponentData  # or a variable that is outside its domain

    @property
    def name(self) -> str:
        name = str(self.rule.name)
        return f"the domain of {name}" if isinstance(self.rule, VarData) else name


class Reading:
    """A model's expressions at a point, and at the variables' own values where it has none.

    `floors` gives, by id, the size below which a variable's tolerance stops shrinking with its
    value. The default is 1.
    """

    def __init__(self, point: Point, floors: Mapping[int, float]) -> None:
        self._point = point
        self._floors = floors
        self.estimate: Fold[WithPlay] = Fold(_constant, self._leaf, _operation)

    def violation(self, row: Row) -> float:
        """How far a constraint is broken, relative to the sizes of the terms in it."""
        (low, low_play), (body, play), (high, high_play) = map(self.estimate, row[1:])
        if not math.isfinite(body) or math.isnan(low) or math.isnan(high):
            return math.inf
        excess, play = max((low - body, play + low_play), (body - high, play + high_play))
        return 0.0 if excess <= 0 else FEASIBILITY * excess / play if play else math.inf

    def bound_violation(self, variable: VarData, whole: bool) -> float:
        """How far a value is outside its bounds or from a whole number, relative to its size."""
        value = self.estimate(variable)[0]
        low, high = limits(variable)
        if not math.isfinite(value):
            return math.inf
        size = max(abs(value), self._floors.get(id(variable), 1.0))
        outside = max(low - value, value - high, 0.0) / (size or 1.0)
        return max(outside, abs(value - round(value)) if whole else 0.0)

    def _leaf(self, leaf: Node) -> WithPlay:
        if not leaf.is_variable_type():
            return _constant(leaf(exception=False))
        value = leaf.value if leaf.fixed else self._point.get(id(leaf), leaf.value)
        if value is None:
            return math.nan, 0.0
        if isinstance(leaf, BooleanVarData):
            return bool(value), 0.0
        if not leaf.is_continuous():
            return value, 0.0
        return value, FEASIBILITY * max(abs(value), self._floors.get(id(leaf), 1.0))


@dataclass
class Gate:
    """Checks points on one problem. `tolerance` is the largest violation that is accepted."""

    problem: ModelProblem
    floors: Mapping[int, float]
    tolerance: float = FEASIBILITY

    def checked(self, attempt: Attempt, relaxed: Collection[int] = ()) -> Attempt:
        """The attempt with the model's own objective value; or an error that names its fault.

        The variables with ids in `relaxed` may be fractional.
        """
        point = self.problem.completed(attempt.point)
        for variable in filter(self.problem.is_whole, self.problem.variables):
            if id(variable) not in relaxed and _is_nearly_whole(point[id(variable)]):
                point[id(variable)] = float(round(point[id(variable)]))
        reading = Reading(point, self.floors)
        value, play = reading.estimate(self.problem.objective)
        claimed = value if attempt.objective is None else attempt.objective
        if faults := self.faults(reading, point, relaxed):
            fault = f"breaks {faults[0].name}"
        elif not abs(value - claimed) <= play * self.tolerance / FEASIBILITY:
            fault = f"has the objective {value:.9g}, and not {claimed:.9g}"
        else:
            return replace(attempt, point=point, objective=float(value), checked=True)
        message = f"The solver's point {fault}, so it was not accepted."
        return replace(attempt, status="error", message=message, objective=None, point={})

    def faults(self, reading: Reading, point: Point, relaxed: Collection[int] = ()) -> list[Fault]:
        """The rules that a point breaks, the worst first."""
        violations = self.violations(reading, point, relaxed)
        broken = [fault for fault in violations if not fault.size <= self.tolerance]
        return sorted(broken, key=lambda fault: -fault.size)

    def contradiction(self) -> str | None:
        """Why no point can be feasible, if one variable's bounds or fixed value show it."""
        reading = Reading({}, self.floors)
        problem = self.problem
        for variable in problem.fixed:
            if isinstance(variable, VarData):
                whole = problem.is_whole(variable)
                if reading.bound_violation(variable, whole) > self.tolerance:
                    return f"{variable.name} is fixed at {variable.value:g}, outside its domain."
        for variable in problem.variables:
            low, high = limits(variable)
            if problem.is_whole(variable) and math.isfinite(low):
                low = math.ceil(low - _ROUNDING)
            if low > high + _ROUNDING * abs(high):
                return f"No value of {variable.name} is within its bounds."
        return None

    def violations(
        self, reading: Reading, point: Point, relaxed: Collection[int] = ()
    ) -> Iterator[Fault]:
        """How far a point breaks each rule that applies, which is 0 for one that holds."""
        problem = self.problem
        for v in (*problem.variables, *problem.fixed):
            if isinstance(v, VarData):
                whole = problem.is_whole(v) and id(v) not in relaxed
                yield Fault(reading.bound_violation(v, whole), v)
        chosen = set(map(id, problem.chosen_at(point)))
        for row in problem.rows:
            if problem.applies(row.constraint, chosen):
                yield Fault(reading.violation(row), row.constraint)
        for rule in (*problem.disjunctions, *problem.logic, *problem.sos):
            if problem.applies(rule, chosen):
                if isinstance(rule, SOSConstraintData):
                    holds = _sos_holds(rule, reading)
                elif hasattr(rule, "disjuncts"):
                    count = sum(id(disjunct) in chosen for disjunct in rule.disjuncts)
                    holds = count == 1 if rule.xor else count >= 1
                else:
                    holds = reading.estimate(rule.expr)[0] == 1
                yield Fault(0.0 if holds else math.inf, rule)


def _is_nearly_whole(value: float) -> bool:
    return math.isfinite(value) and abs(value - round(value)) <= FEASIBILITY


def _sos_holds(rule: SOSConstraintData, reading: Reading) -> bool:
    members = [variable for variable, _ in sorted(rule.get_items(), key=lambda item: item[1])]
    estimates = map(reading.estimate, members)
    nonzero = [k for k, (value, play) in enumerate(estimates) if abs(value) > play]
    return not nonzero or nonzero[-1] - nonzero[0] < rule.level


def _constant(value: float) -> WithPlay:
    if isinstance(value, bool | str):
        return value, 0.0
    return value, _ROUNDING * abs(value) if math.isfinite(value) else 0.0


def _operation(node: Node, arguments: list[WithPlay]) -> WithPlay:
    try:
        if isinstance(node, expr.SumExpression):
            return sum([term[0] for term in arguments]), sum([term[1] for term in arguments])
        if isinstance(node, expr.ProductExpression):
            (a, a_play), (b, b_play) = arguments
            return a * b, abs(a) * b_play + abs(b) * a_play + a_play * b_play
        return arguments[0] if node.is_named_expression_type() else _any_function(node, arguments)
    except _UNDEFINED:
        return math.nan, 0.0


def _any_function(node: Node, arguments: list[WithPlay]) -> WithPlay:
    """An argument's effect is the smaller of its two sides', so a jump adds no tolerance."""
    values = [value for value, _ in arguments]
    result = float(apply_operation(node, values))
    total = 0.0
    for k, (value, play) in enumerate(arguments):
        effects = []
        for moved in (value - play, value + play) if play else ():
            values[k] = moved
            try:
                effects.append(abs(float(apply_operation(node, values)) - result))
            except _UNDEFINED:
                continue
        values[k] = value
        total = total + min(effects, default=0.0)
    return result, total
