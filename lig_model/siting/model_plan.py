"""Reads back the plan that a solved `site_model` holds, and checks it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyomo.core.base.block import BlockData

from lig_model.errors import InputError
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.plan_tables import SitingRun
from lig_solvers.checking.gate import Gate, Reading
from lig_solvers.reading.problem import ModelProblem

_INTEGRALITY = 1e-4  # a binary this near 0 or 1 is whole: ten times the loosest usual tolerance


@dataclass(frozen=True)
class ModelDistricts(Renamed):
    """The districts that a `site_model` chooses among. A clone of the model shares them."""

    run: SitingRun
    districts: Districts

    def __deepcopy__(self, _: object) -> ModelDistricts:
        return self


def chosen_plan(model: BlockData) -> tuple[SitingRun, Districts]:
    """The run that a model came from, and the districts that its variables choose."""
    options = getattr(model, "lig_choice", None)
    if not isinstance(options, ModelDistricts):
        raise InputError("This model did not come from lig.site_model. Give one that did.")
    values = np.array([choice.value for choice in model.choose.values()], dtype=float)
    plan = options.districts.take(values > 0.5)
    is_whole = (np.minimum(abs(values), abs(values - 1)) < _INTEGRALITY).all()
    problem = options.run.city.problem
    times_served = np.bincount(plan.members, minlength=len(problem.stations))
    serves_each_once = ((times_served <= 1) & (times_served >= np.isinf(problem.onsite_cost))).all()
    one_hub_a_site = len(set(plan.site)) == len(plan)
    if not (is_whole and serves_each_once and one_hub_a_site):
        raise InputError("The model holds no plan. Solve it with a MILP solver, such as SCIP.")
    gate = Gate(ModelProblem(model, rules_only=True), {})
    point = gate.problem.completed({})
    if faults := gate.faults(Reading(point, {}), point):
        raise InputError(
            f"The plan in the model breaks {faults[0].name}. Solve the model, and check the "
            "status: among these districts, your constraints may allow no plan."
        )
    return options.run, plan
