"""Pyomo's interface for a solver that runs in this process: its options, and its results."""

import io
import shlex
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.enums import SolverAPIVersion
from pyomo.core.base import BlockData
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from lig_solvers.interface import LOCK, Attempt, OptionValue, Settings
from lig_solvers.pyomo_private import key_by_names
from lig_solvers.reading.problem import SUFFIXES, ModelProblem

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "locally_optimal": (SolverStatus.ok, TerminationCondition.locallyOptimal),
    "feasible": (SolverStatus.ok, TerminationCondition.feasible),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "error": (SolverStatus.error, TerminationCondition.error),
}


class InProcessSolver:
    """All that Pyomo's tools ask of a solver object. A subclass gives `name` and `_solve`."""

    name: str

    def __init__(
        self,
        options: Mapping[str, OptionValue] | None = None,
        *,
        solver_io: str | None = None,
        executable: str | None = None,
        validate: bool = True,
    ) -> None:
        """The keywords after `options` are accepted and have no effect: there is no executable."""
        self.options = Bunch(**(options or {}))

    def solve(
        self,
        model: BlockData,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        logfile: str | Path | None = None,
        keepfiles: bool = False,
        report_timing: bool = False,
        symbolic_solver_labels: bool = False,
        suffixes: Sequence[str] = (),
        warmstart: bool = False,
        file_determinism: int | None = None,
        **keywords: Any,
    ) -> SolverResults:
        """Solve, and load the values and the suffixes dual, rc, ipopt_zL_out and ipopt_zU_out.

        With load_solutions=False, `model.solutions.load_from(results)` does that later. The log is
        the only file, so it is what `keepfiles` keeps. The last four named keywords have no effect:
        messages always use the model's own names, and the variables' values are always a start.
        """
        if keepfiles and logfile is None:
            logfile = Path(tempfile.mkdtemp(prefix=f"{self.name}_"), "solver.log")
            print(f"Solver log file: {str(logfile)!r}")
        given = {**self.options, **(options or {}), **_parsed_options(options_string)}
        settings = Settings(given, timelimit, tee=tee or bool(logfile))
        with LOCK, redirect_stdout(io.StringIO()) if logfile and not tee else nullcontext():
            results, log = self._solve(model, settings, load_solutions, keywords)
        if logfile:
            ending = f"{results.solver.termination_condition}. {results.solver.message}\n"
            scratch = Path(f"{logfile}.partial")  # so that the log is written whole or not at all
            scratch.write_text(log or ending, encoding="utf-8")
            scratch.replace(logfile)
        if report_timing:
            print(f"{results.solver.time:12.2f} seconds required for solver")
        if load_solutions:
            _move_to_model(results, model)
        return results

    def _solve(
        self, model: BlockData, settings: Settings, loads: bool, keywords: dict[str, Any]
    ) -> tuple[SolverResults, str]:
        """The results and the log. With `loads`, a solution goes into the variables too."""
        raise NotImplementedError

    @classmethod
    def api_version(cls) -> SolverAPIVersion:
        return SolverAPIVersion.V1

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def set_options(self, text: str | Mapping[str, OptionValue]) -> None:
        self.options.update(_parsed_options(text) if isinstance(text, str) else text)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass


def _parsed_options(text: str) -> dict[str, OptionValue]:
    """Options written as "tol=1e-6 max_iter=50"."""
    return {name: value for name, _, value in (word.partition("=") for word in shlex.split(text))}


def results_of(problem: ModelProblem, solver: str, status: str, attempt: Attempt) -> SolverResults:
    """Pyomo's report of an attempt, which holds its solution if it has one."""
    results = SolverResults()
    sizes = results.problem
    sizes.name = problem.model.name
    sizes.sense = pyo.minimize if problem.sign > 0 else pyo.maximize
    sizes.number_of_variables = len(problem.variables)
    sizes.number_of_constraints = len(problem.rows)
    sizes.number_of_objectives = len(problem.objectives)

    # Only an optimum is its own bound. A local one leaves the other side infinite.
    found = attempt.objective if attempt.solved else None
    bound = found if attempt.bound is None and status == "optimal" else attempt.bound
    lower, upper = (bound, found) if problem.sign > 0 else (found, bound)
    if lower is not None:
        sizes.lower_bound = lower
    if upper is not None:
        sizes.upper_bound = upper

    report = results.solver
    report.name = solver
    report.message = attempt.message
    report.status, report.termination_condition = _ENDINGS[status]
    report.wallclock_time = report.time = attempt.seconds
    report.iterations = attempt.iterations
    if status == "limit" and "time" in attempt.message.lower():
        report.termination_condition = TerminationCondition.maxTimeLimit
    if attempt.solved:
        _add_solution(results, problem, attempt, status)
    return results


def _move_to_model(results: SolverResults, model: BlockData) -> None:
    """Move a solution that has been loaded from the results to `model.solutions`, as Pyomo does."""
    solutions = getattr(model, "solutions", None)  # a plain Block has none
    if solutions is not None and len(results.solution):
        solutions.load_from(results, select=None)
        solutions.index = 0
    results.solution.clear()


def _add_solution(
    results: SolverResults, problem: ModelProblem, attempt: Attempt, status: str
) -> None:
    solution = results.solution.add()
    solution.status = SolutionStatus.feasible if status == "feasible" else SolutionStatus.optimal
    rows = (constraint for constraint, _ in attempt.duals)
    key_by_names(results, (*problem.objectives, *problem.variables, *rows))
    for objective in problem.objectives:
        solution.objective[objective.name] = {"Value": attempt.objective}
    entries = {id(v): {"Value": attempt.point[id(v)]} for v in problem.variables}
    for suffix in SUFFIXES[1:]:
        for variable, multiplier in problem.multipliers(attempt, suffix):
            entries[id(variable)][suffix] = multiplier
    for variable in problem.variables:
        solution.variable[variable.name] = entries[id(variable)]
    for constraint, dual in attempt.duals:
        solution.constraint[constraint.name] = {"Dual": dual}
