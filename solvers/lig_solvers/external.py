"""The adapter for any Pyomo solver object, which works on a copy of the model."""

import math
import time
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base import BlockData

from lig_solvers.checking.gate import Reading
from lig_solvers.echo import echoes
from lig_solvers.interface import (
    FEASIBILITY,
    TIME_IS_UP,
    Attempt,
    Declined,
    OptionError,
    Settings,
    Status,
    Task,
)
from lig_solvers.pyomo_private import LegacySolverWrapper, SolverBase
from lig_solvers.reading.inspection import limits, nearest_allowed, objective_of
from lig_solvers.reading.problem import ModelProblem
from lig_solvers.reformulation.transformed_copy import Reformulation

# Termination conditions by name, from Pyomo's older and newer interfaces. Any other is an error.
_OPTIMAL = ("optimal", "locallyOptimal", "globallyOptimal", "convergenceCriteriaSatisfied")
_ENDINGS: dict[Status, tuple[str, ...]] = {
    "locally_optimal": _OPTIMAL,
    "infeasible": ("infeasible", "provenInfeasible", "locallyInfeasible"),
    "unbounded": ("unbounded",),
    "limit": ("maxTimeLimit", "maxIterations", "maxEvaluations", "iterationLimit"),
}
TOLERANCE = 10 * FEASIBILITY  # for the gate, as the solver's own tolerances are not ours to set
_PROOF_GAP = 1e-4  # most solvers' default relative gap


class PyomoAdapter:
    """A Pyomo solver on one problem. Hold `LOCK` while making and using it."""

    proves = False

    def __init__(
        self, solver: Any, problem: ModelProblem, settings: Settings, formulation: str
    ) -> None:
        self.name = str(getattr(solver, "name", None) or type(solver).__name__)
        self._solver = solver
        self._problem = problem
        self._settings = settings
        self._formulation = formulation
        if not _is_available(solver):
            raise Declined(f"The solver {self.name} is not installed.")

    def solve(self, task: Task) -> Attempt:
        copy = Reformulation(self._problem)
        for key, twin in copy.twins():
            if key in task.start:
                twin.set_value(task.start[key], skip_validation=True)
        if task.disjuncts is not None and self._problem.disjuncts:
            copy.choose(task.disjuncts)
        elif self._problem.disjuncts or self._problem.logic:
            copy.transform("bigm" if self._formulation == "branches" else self._formulation)
        if self._settings.seconds_left() <= 0:
            return Attempt("limit", TIME_IS_UP)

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
        attempt = run(copy.model)
        if attempt.solved or attempt.status == "limit":
            self._read(attempt, copy)
        return attempt

    def _run_newer(self, model: BlockData) -> Attempt:
        solver = self._solver
        arguments: dict[str, Any] = {"raise_exception_on_nonoptimal_result": False}
        if options := self._settings.plain_options():
            arguments["solver_options"] = {**solver.config.solver_options, **options}
        if math.isfinite(left := self._settings.seconds_left()):
            arguments["time_limit"] = max(left, 0)
        if isinstance(solver, LegacySolverWrapper):
            solver = super(LegacySolverWrapper, solver)
        with echoes(self._settings.tee) as streams:
            results = solver.solve(model, load_solutions=False, tee=streams, **arguments)
        attempt = _ended(results.termination_condition, results.objective_bound)
        attempt.log = (results.solver_log or "") if self._settings.tee else ""
        attempt.iterations = int(getattr(results.extra_info, "NNodes", 0) or 0)
        if attempt.status == "limit":
            with suppress(Exception):  # there may be no point yet
                results.solution_loader.load_vars()
        if attempt.solved:
            results.solution_loader.load_vars()
            with suppress(Exception):  # each interface has its own way to say that it has none
                attempt.duals = list(results.solution_loader.get_duals().items())
        return attempt

    def _run_older(self, model: BlockData) -> Attempt:
        options = self._settings.plain_options()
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

    def _read(self, attempt: Attempt, copy: Reformulation) -> None:
        """Give the attempt the point that the solver left in the copy."""
        for key, twin in copy.twins():
            if (value := twin.value) is not None and math.isfinite(value):
                # A value that is a tolerance off moves onto its bound or integer.
                allowed = nearest_allowed(value, *limits(twin), twin.is_integer())
                near = abs(allowed - value) <= TOLERANCE * max(1, abs(allowed))
                attempt.point[key] = allowed if near else value
        if not attempt.solved:
            return
        reading = Reading(self._problem.completed(attempt.point), {})
        attempt.objective = float(reading.estimate(self._problem.objective)[0])
        duals = ((copy.original_of(constraint), dual) for constraint, dual in attempt.duals)
        attempt.duals = [pair for pair in duals if pair[0] is not None]
        gap = math.inf if attempt.bound is None else abs(attempt.objective - attempt.bound)
        if gap <= _PROOF_GAP * abs(attempt.objective) + 1e-9:
            attempt.status = "optimal"


def _is_available(solver: Any) -> bool:
    if not hasattr(solver, "available"):
        return True
    try:
        return bool(solver.available(exception_flag=False))
    except TypeError:
        return bool(solver.available())


def _ended(condition: object, bound: float | None) -> Attempt:
    name = getattr(condition, "name", str(condition))
    if name in ("interrupted", "userInterrupt"):
        raise KeyboardInterrupt
    status: Status = next((key for key, names in _ENDINGS.items() if name in names), "error")
    finite = isinstance(bound, int | float) and math.isfinite(bound)
    return Attempt(status, f"The solver ended with {name}.", bound=bound if finite else None)
