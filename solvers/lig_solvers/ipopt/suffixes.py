"""The suffixes that IPOPT's executables read: multipliers to start from, and sIPOPT's request."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base import BlockData

from lig_solvers.interface import Attempt, Declined, Task
from lig_solvers.reading.problem import ModelProblem

# The share of a perturbation over which a slope is taken. The slope's error is about this much
# from curvature, and IPOPT's tolerance of 1e-9 over this much from rounding.
_STEP = 1e-4


def estimate_perturbed(
    model: BlockData, found: Attempt, solve: Callable[[ModelProblem, Task], Attempt]
) -> None:
    """Fill `sens_sol_state_1` with sIPOPT's first-order estimate of the perturbed solution.

    sIPOPT differentiates the optimality conditions. Here the slopes come from one more solve, a
    small step away, without the constraints that hold the parameters at their values.
    """
    targets = exported(model, "sens_state_value_1")
    holding = [row for row in exported(model, "sens_init_constr") if row.active]
    if not (targets and holding):
        raise Declined("run_sens needs the suffixes of Pyomo's sensitivity_calculation.")
    moved = {id(v): found.point[id(v)] * (1 - _STEP) + _STEP * x for v, x in targets.items()}
    step = Task(start=found.point, bounds={key: (x, x) for key, x in moved.items()})
    for row in holding:
        row.deactivate()
    try:
        near = solve(ModelProblem(model), step)
    finally:
        for row in holding:
            row.activate()
    if not near.solved:
        raise Declined(f"There is no sensitivity: a small step away, IPOPT says: {near.message}")

    def extrapolated(here: float, there: float) -> float:
        return here + (there - here) / _STEP

    estimate = model.sens_sol_state_1
    there = near.point | moved
    for variable in model.component_data_objects(pyo.Var):
        if (key := id(variable)) in found.point:
            estimate[variable] = extrapolated(found.point[key], there.get(key, found.point[key]))
    duals = ComponentMap(near.duals)
    estimate.update((row, extrapolated(x, duals[row])) for row, x in found.duals if row in duals)


def exported(model: BlockData, name: str) -> ComponentMap:
    suffix = model.component(name)
    sent = isinstance(suffix, pyo.Suffix) and suffix.active and suffix.export_enabled()
    return suffix if sent else ComponentMap()
