"""The SCIP adapter: Pyomo's scip_direct, set up to prove an optimum to under 1e-6."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad

from lig_solvers.external import PyomoAdapter
from lig_solvers.inspection import active, objective_of, starting_value
from lig_solvers.interface import FEASIBILITY, Attempt, OptionError, Settings
from lig_solvers.reformulation import Reformulation

_DEFAULTS = {
    "limits/absgap": 4e-7,  # on a scaled objective; a relative gap would grow with its constant
    "numerics/feastol": 1e-9,  # the bound stalls some tens of these below the optimum
    "constraints/nonlinear/tightenlpfeastol": False,  # its LP solver stops at 1e-10
    "lp/checkprimfeas": False,  # so does the retry that follows these two checks, which then stalls
    "lp/checkdualfeas": False,
    "constraints/nonlinear/branching/dualweight": 1.0,  # branch where the objective feels it
    "separating/rlt/freq": -1,
    "separating/minor/freq": -1,
    "heuristics/multistart/freq": -1,  # a third of the time, on models this small
    "heuristics/subnlp/freq": 10,
    "propagating/obbt/freq": 6,  # tighten bounds deep in the tree too, where the cost is flat
}


class _Scip(ScipDirect):
    """scip_direct, but releasing the interpreter's lock while SCIP runs.

    Pyomo sends SCIP's output through a pipe that a Python thread empties. With the lock held,
    SCIP hangs for good once that pipe is full.
    """

    def _create_solver_model(self, *arguments: Any) -> tuple[Any, ...]:
        model, *rest = super()._create_solver_model(*arguments)
        return _Unlocked(model), *rest


class _Unlocked:
    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, "optimizeNogil" if name == "optimize" else name)


def settings_of(solver: Any) -> dict[str, Any] | None:
    """The options of one of Pyomo's own SCIP objects, which this adapter can stand in for."""
    if not isinstance(solver, ScipDirect):
        return None
    if not type(solver).__module__.startswith("pyomo.") or "solve" in vars(solver):
        return None  # the user's own variant
    config = solver.config
    named = {"time": config.time_limit, "gap": config.rel_gap, "absgap": config.abs_gap}
    limits = {f"limits/{name}": value for name, value in named.items() if value is not None}
    return limits | dict(config.solver_options)


class ScipAdapter(PyomoAdapter):
    """SCIP on one model. `floors` is as for IPOPT. An iteration is a branch-and-bound node."""

    proves, tolerance = True, FEASIBILITY

    def __init__(
        self,
        model: Any,
        settings: Settings,
        formulation: str,
        whole: Sequence[Any] = (),
        floors: Mapping[int, float] | None = None,
    ) -> None:
        super().__init__(_Scip(), model, settings, formulation, whole)
        self.name, self._floors = "scip", floors or {}
        self._options = _DEFAULTS | {"display/verblevel": 4 if settings.tee else 0}
        if settings.iteration_limit is not None:
            self._options["limits/totalnodes"] = min(int(settings.iteration_limit), 2**62)
        if settings.options:
            self._options |= _checked(settings.plain_options())

    def _run(self, copy: Reformulation) -> Attempt:
        """Solve in units that suit SCIP, whose tolerances are absolute below 1."""
        model, objective = copy.model, objective_of(copy.model)
        size = self._objective_size(copy)
        hinted = ((copy.copy_of(v), self._floors.get(id(v))) for v in self.variables)
        units = ComponentMap(
            (v, floor or v.lb)
            for v, floor in hinted
            if floor not in (None, 1) and not v.fixed and (floor or v.lb)
        )
        model.del_component("scaling_factor")
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        model.scaling_factor.update(
            [(objective, 1 / size), *((v, 1 / u) for v, u in units.items())]
        )
        for row in active(model, pyo.Constraint):  # a row of a scaled variable takes its unit
            inside = [units[v] for v in identify_variables(row.body) if v in units and not v.lb]
            model.scaling_factor[row] = 1 / max(inside, default=1)
        pyo.TransformationFactory("core.scale_model").apply_to(model, rename=False)

        attempt = self._run_newer(model, self._options)
        if attempt.solved:
            self._accept(attempt, copy)
        if attempt.objective is not None:
            attempt.objective *= size
            for twin, unit in units.items():
                if (key := id(copy.original_of(twin))) in attempt.point:
                    attempt.point[key] *= unit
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
