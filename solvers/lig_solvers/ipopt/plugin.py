"""The IPOPT adapter as an ordinary Pyomo solver, which can stand in for Pyomo's "ipopt"."""

from __future__ import annotations

import io
import shlex
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.block import BlockData
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from lig_solvers.checking.gate import Gate
from lig_solvers.interface import LOCK, Attempt, Declined, OptionValue, Settings, Task
from lig_solvers.reading.problem import SUFFIXES, ModelProblem

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "locally_optimal": (SolverStatus.ok, TerminationCondition.optimal),  # as Pyomo's ipopt says
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "error": (SolverStatus.error, TerminationCondition.error),
}
_AMPL_OPTIONS = ("halt_on_ampl_error", "wantsol", "solver")  # which mean nothing without .nl files


@pyo.SolverFactory.register("lig_ipopt", doc="IPOPT through cyipopt, with CasADi's derivatives")
class Ipopt:
    """Solves a smooth Pyomo NLP from its variables' values. Only a solution is ever loaded."""

    name = "lig_ipopt"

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

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        from lig_solvers.ipopt.engines import ipopt_version

        with LOCK:
            return ipopt_version()

    def set_options(self, text: str | Mapping[str, OptionValue]) -> None:
        self.options.update(_parsed(text) if isinstance(text, str) else text)

    def __enter__(self) -> Ipopt:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def solve(
        self,
        model: BlockData,
        *,
        tee: bool = False,
        options: Mapping[str, OptionValue] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        options_string: str = "",
        logfile: str | Path | None = None,
        keepfiles: bool = False,
        symbolic_solver_labels: bool = False,
        report_timing: bool = False,
        suffixes: Sequence[str] = (),
        warmstart: bool = False,
        file_determinism: int | None = None,
    ) -> SolverResults:
        """Solve, and load the values and the suffixes dual, rc, ipopt_zL_out and ipopt_zU_out.

        With load_solutions=False, `model.solutions.load_from(results)` does that later. The log is
        the only file, so it is what `keepfiles` keeps. Messages always use the model's own names.
        """
        given = {**self.options, **(options or {}), **_parsed(options_string)}
        own = {k.removeprefix("OF_"): v for k, v in given.items() if k not in _AMPL_OPTIONS}
        if keepfiles and logfile is None:
            logfile = Path(tempfile.mkdtemp(prefix="lig_ipopt_"), "ipopt.log")
            print(f"Solver log file: {str(logfile)!r}")
        settings = Settings(own, timelimit, tee=tee or logfile is not None)
        with LOCK, redirect_stdout(sys.stdout if tee else io.StringIO()):
            problem = ModelProblem(model)
            name, attempt = _solve(problem, settings)
        if logfile is not None:
            Path(logfile).write_text(attempt.log or f"{attempt.message}\n", encoding="utf-8")
        if report_timing:
            print(f"{attempt.seconds:12.2f} seconds required for solver")

        results = _results(problem, name, attempt)
        if attempt.solved and load_solutions:
            problem.load(attempt)
        elif attempt.solved:
            _add_solution(results, problem, attempt)
        return results


def _solve(problem: ModelProblem, settings: Settings) -> tuple[str, Attempt]:
    from lig_solvers.ipopt.adapter import IpoptAdapter
    from lig_solvers.numeric.flat import FlatProblem

    _refuse_discrete(problem)
    adapter = IpoptAdapter(flat := FlatProblem(problem, "branches", {}), settings)
    gate = Gate(problem, flat.floors)
    if reason := gate.contradiction():
        return adapter.name, Attempt("infeasible", reason)
    attempt = adapter.solve(Task(problem.chosen_at({})))
    return adapter.name, gate.checked(attempt) if attempt.solved else attempt


def _results(problem: ModelProblem, name: str, attempt: Attempt) -> SolverResults:
    results = SolverResults()
    sizes, report = results.problem, results.solver
    sizes.name, sizes.sense = problem.model.name, pyo.minimize if problem.sign > 0 else pyo.maximize
    sizes.number_of_variables, sizes.number_of_constraints = (
        len(problem.variables),
        len(problem.rows),
    )
    sizes.number_of_objectives = len(problem.objectives)
    report.name, report.message = name, attempt.message
    report.status, report.termination_condition = _ENDINGS[attempt.status]
    report.wallclock_time = report.time = attempt.seconds
    report.iterations = attempt.iterations
    if attempt.status == "limit" and "time" in attempt.message.lower():
        report.termination_condition = TerminationCondition.maxTimeLimit
    return results


def _add_solution(results: SolverResults, problem: ModelProblem, attempt: Attempt) -> None:
    solution = results.solution.add()
    solution.status = SolutionStatus.optimal
    solution._cuid = False  # noqa: SLF001 - tells Pyomo that the keys are names
    for variable in problem.variables:
        solution.variable[variable.name] = {"Value": attempt.point[id(variable)]}
    for constraint, dual in attempt.duals:
        solution.constraint[constraint.name] = {"Dual": dual}
    for suffix in SUFFIXES[1:]:
        for variable, multiplier in problem.multipliers(attempt, suffix):
            solution.variable[variable.name][suffix] = multiplier


def _parsed(text: str) -> dict[str, OptionValue]:
    """Options written as "tol=1e-6 max_iter=50"."""
    return {name: value for name, _, value in (word.partition("=") for word in shlex.split(text))}


def _refuse_discrete(problem: ModelProblem) -> None:
    undecided = [d for d in problem.lone_disjuncts if not d.indicator_var.fixed]
    for rule in (*problem.disjunctions, *undecided):
        raise Declined(
            f"{rule.name} is a disjunction or a disjunct. Use lig.solve_model, or fix its choice "
            "with Pyomo's gdp.fix_disjuncts."
        )
    for rule in (*problem.logic, *problem.sos):
        raise Declined(f"IPOPT cannot take {rule.name}, a logical or SOS constraint.")
    if whole := [variable.name for variable in problem.variables if variable.is_integer()]:
        raise Declined(
            f"IPOPT cannot keep {', '.join(whole[:5])} whole. "
            "Use lig.solve_model, or fix the variable, or make it continuous."
        )
