"""The SCIP adapter: Pyomo's scip_direct, set up to prove an optimum to about 1e-7."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad

from lig_solvers.external import PyomoAdapter
from lig_solvers.inspection import objective_of, starting_value
from lig_solvers.interface import FEASIBILITY, Attempt, OptionError, Settings
from lig_solvers.reformulation import Reformulation

# The gap is absolute, on a scaled objective, so that a constant term does not loosen it.
_DEFAULTS = {"numerics/feastol": 1e-9, "limits/absgap": 1e-7}


class ScipAdapter(PyomoAdapter):
    """SCIP on one model. `floors` is as for IPOPT. An iteration is a branch-and-bound node."""

    tolerance = FEASIBILITY

    def __init__(
        self,
        model: Any,
        settings: Settings,
        formulation: str,
        whole: Sequence[Any] = (),
        floors: Mapping[int, float] | None = None,
    ) -> None:
        super().__init__(ScipDirect(), model, settings, formulation, whole)
        self.name, self._floors = "scip", floors or {}
        self._options = _DEFAULTS | {"display/verblevel": 4 if settings.tee else 0}
        if settings.iteration_limit is not None:
            self._options["limits/totalnodes"] = int(settings.iteration_limit)
        if settings.options:
            self._options |= _checked(settings.plain_options())

    def _run(self, copy: Reformulation) -> Attempt:
        objective = objective_of(copy.model)
        original, size = objective.expr, self._objective_size(copy)
        objective.expr = original / size
        attempt = self._run_newer(copy.model, self._options)
        objective.expr = original
        attempt.bound = None if attempt.bound is None else attempt.bound * size
        return attempt

    def _objective_size(self, copy: Reformulation) -> float:
        """The most that the objective moves when one variable changes by its own size."""
        for variable in copy.model.component_data_objects(pyo.Var):
            if variable.value is None:
                variable.set_value(starting_value(variable), skip_validation=True)
        try:
            slopes = reverse_ad(objective_of(copy.model).expr)
        except (ArithmeticError, DifferentiationException, TypeError, ValueError):
            return 1.0
        twins = (copy.copy_of(v) for v in self.variables if id(v) in self._floors)
        return max((abs(slopes.get(v, 0) * v.value) for v in twins), default=0) or 1.0


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    import pyscipopt

    probe = pyscipopt.Model()
    known = probe.getParams()
    for name, value in options.items():
        if name not in known:
            raise OptionError.unknown("SCIP", name, known)
        try:
            probe.setParam(name, value)
        except (TypeError, ValueError):
            raise OptionError(f"SCIP's option {name!r} cannot be {value!r}.") from None
    return dict(options)
