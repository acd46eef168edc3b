"""Small questions about a Pyomo model and its variables."""

import math

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ObjectiveData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.gdp import Disjunct

from lig_solvers.interface import INFINITE, Declined

_WIDE = 1e6  # bounds further apart than this say nothing of where a variable's value lies


def active(model: BlockData, kind: type | tuple[type, ...]) -> list[ComponentData]:
    """The model's active components of a kind, those inside disjuncts included."""
    return list(model.component_data_objects(kind, active=True, descend_into=(pyo.Block, Disjunct)))


def ancestors(block: BlockData | None) -> list[BlockData]:
    """A block, and then each block around it."""
    return [] if block is None else [block, *ancestors(block.parent_block())]


def objective_of(model: BlockData) -> ObjectiveData:
    """The one active objective."""
    objectives = active(model, pyo.Objective)
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise Declined(f"The model needs exactly one active Objective, and has {names}.")
    return objectives[0]


def limits(variable: VarData) -> tuple[float, float]:
    """A variable's bounds, infinite where it has none or where a huge number stands for none."""
    low, high = variable.bounds
    return (
        -math.inf if low is None or low <= -INFINITE else low,
        math.inf if high is None or high >= INFINITE else high,
    )


def starting_value(variable: VarData, whole: bool = False) -> float:
    """A variable's value within its bounds; lacking one, their middle or a step inside them."""
    if variable.fixed and variable.value is not None:
        return float(variable.value)
    low, high = limits(variable)
    if variable.value is not None and math.isfinite(variable.value):
        value = variable.value
    else:
        value = (low + high) / 2 if high - low <= _WIDE else min(max(0.0, low + 1), high - 1)
    return nearest_allowed(value, low, high, whole)


def nearest_allowed(value: float, low: float, high: float, whole: bool) -> float:
    """The nearest value within bounds, and the nearest whole one if it must be whole."""
    value = min(max(value, low), high)
    if whole:
        value = round(value)
        value += int(value < low - 1e-9) - int(value > high + 1e-9)
    return float(value)
