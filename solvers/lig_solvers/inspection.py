"""Reading a Pyomo model's structure, and loading a solution into it."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from lig_solvers.interface import Attempt, Declined


def active(model: Any, kind: Any) -> list[Any]:
    """The model's active components of a kind, those inside disjuncts included."""
    return list(model.component_data_objects(kind, active=True, descend_into=(pyo.Block, Disjunct)))


def objective_of(model: Any) -> Any:
    """The one active objective."""
    objectives = active(model, pyo.Objective)
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise Declined(f"The model needs exactly one active Objective, and has {names}.")
    return objectives[0]


def enclosing_disjunct(component: Any) -> Any:
    """The disjunct that a component lies in, or None."""
    block = component.parent_block()
    while block is not None and block.ctype is not Disjunct:
        block = block.parent_block()
    return block


def limits(variable: Any) -> tuple[float, float]:
    """A variable's bounds, infinite where it has none."""
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def starting_value(variable: Any) -> float:
    """A variable's value within its bounds; lacking one, their middle or a step inside them."""
    low, high = limits(variable)
    if variable.value is not None:
        return float(variable.value if variable.fixed else min(max(variable.value, low), high))
    if math.isfinite(high - low):
        return (low + high) / 2
    return min(max(0.0, low + 1), high - 1)


def violation(constraint: Any) -> float:
    """How far the variables' values break a constraint, relative to the size of its sides."""
    try:
        sides = [float(pyo.value(side)) for side in constraint.expr.args]
        body = float(pyo.value(constraint.body))
    except (ArithmeticError, TypeError, ValueError):
        return math.inf
    low = -math.inf if constraint.lb is None else constraint.lb
    high = math.inf if constraint.ub is None else constraint.ub
    size = max(1.0, *(abs(side) for side in sides if math.isfinite(side)))
    return max(low - body, body - high, 0.0) / size if math.isfinite(body) else math.inf


def load(model: Any, variables: Any, attempt: Attempt) -> None:
    """Put a solved attempt's values in the variables, and its duals in `model.dual` if any."""
    for variable in variables:
        if not variable.fixed and id(variable) in attempt.point:
            variable.set_value(attempt.point[id(variable)], skip_validation=True)
    suffix = model.component("dual")
    if isinstance(suffix, pyo.Suffix):
        suffix.clear()
        suffix.update(attempt.duals)
