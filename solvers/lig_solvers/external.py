"""The adapter for any Pyomo solver object, which works on a copy of the model."""

from __future__ import annotations

import io
import math
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TextIO

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.numeric_types import native_types
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct

from lig_solvers.inspection import active, limits, objective_of, starting_value, violation
from lig_solvers.interface import (
    FEASIBILITY,
    Attempt,
    Declined,
    OptionError,
    Settings,
    Status,
    Task,
)
from lig_solvers.reformulation import Reformulation

# Termination conditions by name, from Pyomo's older and newer interfaces. Any other is an error.
_ENDINGS: dict[Status, tuple[str, ...]] = {
    "locally_optimal": (
        *("optimal", "locallyOptimal", "globallyOptimal", "convergenceCriteriaSatisfied"),
    ),
    "infeasible": ("infeasible", "provenInfeasible", "locallyInfeasible"),
    "unbounded": ("unbounded",),
    "limit": ("maxTimeLimit", "maxIterations", "maxEvaluations", "iterationLimit"),
}
_PROOF_GAP = 1e-4  # most solvers' default relative gap


class PyomoAdapter:
    """A Pyomo solver on one model. Hold `LOCK` while making and using it.

    The variables in `whole` are made integer. The solver's answer is checked before it is used.
    """

    proves, takes_integers = False, True
    tolerance = 10 * FEASIBILITY  # the solver's own tolerances are not ours to set

    def __init__(
        self,
        solver: Any,
        model: Any,
        settings: Settings,
        formulation: str,
        whole: Sequence[Any] = (),
    ) -> None:
        self.name = str(getattr(solver, "name", None) or type(solver).__name__)
        self._solver, self._model, self._settings = solver, model, settings
        self._formulation, self._whole = formulation, whole
        objective_of(model)
        self.variables = list(
            model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))
        )
        if not _is_available(solver):
            raise Declined(f"The solver {self.name} is not installed.")

    def solve(self, task: Task) -> Attempt:
        copy = Reformulation(self._model, self._formulation, task.disjuncts)
        for variable in self._whole:
            copy.copy_of(variable).domain = pyo.Integers
        for variable in self.variables:
            twin = copy.copy_of(variable)
            if id(variable) in task.start and not twin.fixed:
                twin.set_value(task.start[id(variable)], skip_validation=True)
        for constraint in active(copy.model, pyo.Constraint):
            if constraint.body.__class__ in native_types or constraint.body.is_fixed():
                if violation(constraint) > 1e-9:
                    return Attempt("infeasible", f"{constraint.name} cannot hold: it is constant.")
                constraint.deactivate()  # some interfaces fail on a row with no variable
        if self._settings.seconds_left() <= 0:
            return Attempt("limit", "The time limit was reached.")

        began = time.perf_counter()
        try:
            attempt = self._run(copy)
        except InfeasibleConstraintException as error:  # found while writing the model
            attempt = Attempt("infeasible", str(error))
        except (Declined, OptionError):
            raise
        except NotImplementedError as error:
            raise Declined(f"{self.name} cannot take this model: {error}") from None
        except Exception as error:  # a solver's interface may raise anything
            attempt = Attempt("error", f"{self.name} failed: {type(error).__name__}: {error}")
        attempt.seconds = attempt.seconds or time.perf_counter() - began
        return attempt

    def _run(self, copy: Reformulation) -> Attempt:
        if self._settings.iteration_limit is not None:
            raise Declined(
                f"Pyomo has no common iteration limit. Pass {self.name}'s own in `options`."
            )
        run = self._run_newer if isinstance(self._solver, SolverBase) else self._run_older
        attempt = run(copy.model, self._settings.plain_options())
        if attempt.solved:
            self._accept(attempt, copy)
        return attempt

    def _run_newer(self, model: Any, options: Mapping[str, Any]) -> Attempt:
        solver, left = self._solver, self._settings.seconds_left()
        wrapped = isinstance(solver, LegacySolverWrapper)
        newer: Any = super(LegacySolverWrapper, solver) if wrapped else solver
        results = newer.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            tee=[_Echo(sys.stdout)] if self._settings.tee else [],
            **({"solver_options": {**solver.config.solver_options, **options}} if options else {}),
            **({"time_limit": max(left, 0)} if math.isfinite(left) else {}),
        )
        attempt = _ended(results.termination_condition, results.objective_bound)
        attempt.log = (results.solver_log or "") if self._settings.tee else ""
        attempt.iterations = int(getattr(results.extra_info, "NNodes", 0) or 0)
        if attempt.solved:
            results.solution_loader.load_vars()
            with suppress(Exception):  # each interface has its own way to say that it has none
                attempt.duals = list(results.solution_loader.get_duals().items())
        return attempt

    def _run_older(self, model: Any, options: Mapping[str, Any]) -> Attempt:
        left = self._settings.seconds_left()
        arguments: dict[str, Any] = {"tee": True} if self._settings.tee else {}
        arguments |= {"options": options} if options else {}
        arguments |= {"timelimit": math.ceil(left)} if math.isfinite(left) else {}
        if model.component("dual") is None:
            model.dual = pyo.Suffix()
        has_duals = isinstance(model.dual, pyo.Suffix)
        if has_duals:
            model.dual.clear()
            model.dual.direction = pyo.Suffix.IMPORT
        results = self._solver.solve(model, **arguments)
        if hasattr(results, "termination_condition"):  # APPSI's results
            return _ended(results.termination_condition, results.best_objective_bound)
        minimizing = objective_of(model).is_minimizing()
        bound = results.problem.lower_bound if minimizing else results.problem.upper_bound
        attempt = _ended(results.solver.termination_condition, bound)
        attempt.duals = list(model.dual.items()) if has_duals and attempt.solved else []
        return attempt

    def _accept(self, attempt: Attempt, copy: Reformulation) -> None:
        """Check the point that the solver left in the copy; only then give it to the attempt."""
        objective, constraints = objective_of(copy.model), active(copy.model, pyo.Constraint)
        used = {id(v): v for c in (objective, *constraints) for v in identify_variables(c.expr)}
        fault = next(filter(None, map(self._settle, used.values())), None) or next(
            (f"breaks {c.name}" for c in constraints if violation(c) > self.tolerance), None
        )
        if fault:
            attempt.status, attempt.message = "error", f"The point from {self.name} {fault}."
            return
        attempt.objective = float(pyo.value(objective))
        twins = ((id(variable), copy.copy_of(variable)) for variable in self.variables)
        attempt.point = {key: twin.value for key, twin in twins if id(twin) in used}
        duals = ((copy.original_of(constraint), dual) for constraint, dual in attempt.duals)
        attempt.duals = [pair for pair in duals if pair[0] is not None]
        gap = math.inf if attempt.bound is None else abs(attempt.objective - attempt.bound)
        if gap <= _PROOF_GAP * max(abs(attempt.objective), 1e-2):
            attempt.status = "optimal"

    def _settle(self, variable: Any) -> str | None:
        """Move a value that is a tolerance off onto its bound or integer; name a worse fault."""
        if variable.value is None:
            variable.set_value(starting_value(variable), skip_validation=True)
        low, high = limits(variable)
        value = min(max(variable.value, low), high)
        value = value if variable.is_continuous() else round(value)
        if abs(value - variable.value) > self.tolerance * max(1, abs(value)):
            return f"has {variable.name} = {variable.value:g}, outside its domain"
        variable.set_value(float(value), skip_validation=True)
        return None


class _Echo(io.TextIOBase):
    """A stream that outlives its reader. If Pyomo's copying thread died, the solver would hang."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)


def _is_available(solver: Any) -> bool:
    if not hasattr(solver, "available"):
        return True
    try:
        return bool(solver.available(exception_flag=False))
    except TypeError:
        return bool(solver.available())


def _ended(condition: Any, bound: Any) -> Attempt:
    name = getattr(condition, "name", str(condition))
    if name in ("interrupted", "userInterrupt"):
        raise KeyboardInterrupt
    status: Status = next((key for key, names in _ENDINGS.items() if name in names), "error")
    finite = isinstance(bound, int | float) and math.isfinite(bound)
    return Attempt(status, f"The solver ended with {name}.", bound=bound if finite else None)
