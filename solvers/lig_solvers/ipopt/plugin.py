"""The IPOPT adapter as an ordinary Pyomo solver, which can stand in for Pyomo's "ipopt"."""

import io
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverResults, TerminationCondition

from lig_solvers.checking.gate import Gate
from lig_solvers.interface import LOCK, Attempt, Declined, OptionValue, Settings, Task
from lig_solvers.ipopt.suffixes import estimate_perturbed, exported
from lig_solvers.pyomo_solver import InProcessSolver, move_to_model, parsed_options, results_of
from lig_solvers.reading.problem import ModelProblem

_AMPL_OPTIONS = ("halt_on_ampl_error", "wantsol", "solver")  # which mean nothing without .nl files
_WARM_START = ("dual", "ipopt_zL_in", "ipopt_zU_in")


@pyo.SolverFactory.register("lig_ipopt", doc="IPOPT through cyipopt, with CasADi's derivatives")
class Ipopt(InProcessSolver):
    """Solves a smooth Pyomo NLP from its variables' values. Only a solution is ever loaded."""

    name = "lig_ipopt"

    def version(self) -> tuple[int, ...]:
        from lig_solvers.ipopt.engines import ipopt_version

        with LOCK:
            return ipopt_version()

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

        With warm_start_init_point=yes, it starts from dual, ipopt_zL_in and ipopt_zU_in. With
        run_sens=yes, it stands in for sIPOPT.

        With load_solutions=False, `model.solutions.load_from(results)` does that later. The log is
        the only file, so it is what `keepfiles` keeps. Messages always use the model's own names.
        """
        from lig_solvers.ipopt.engines import engine

        given = {**self.options, **(options or {}), **parsed_options(options_string)}
        own = {k.removeprefix("OF_"): v for k, v in given.items() if k not in _AMPL_OPTIONS}
        run_sens = own.pop("run_sens", "no") in ("yes", True)
        warm = own.get("warm_start_init_point") in ("yes", True)
        task = Task(warm_start=[exported(model, name) for name in _WARM_START] if warm else ())
        if keepfiles and logfile is None:
            logfile = Path(tempfile.mkdtemp(prefix="lig_ipopt_"), "ipopt.log")
            print(f"Solver log file: {str(logfile)!r}")
        settings = Settings(own, timelimit, tee=tee or logfile is not None)
        with LOCK, redirect_stdout(sys.stdout if tee else io.StringIO()):
            problem, attempt = _solve(model, settings, task)
            if run_sens and attempt.solved:
                estimate_perturbed(model, attempt, lambda near: _solve(model, settings, near)[1])
        if logfile is not None:
            Path(logfile).write_text(attempt.log or f"{attempt.message}\n", encoding="utf-8")
        if report_timing:
            print(f"{attempt.seconds:12.2f} seconds required for solver")

        results = results_of(problem, engine()[0], attempt.status, attempt)
        if attempt.status == "locally_optimal":  # Pyomo's ipopt calls that optimal
            results.solver.termination_condition = TerminationCondition.optimal
        if load_solutions:
            if attempt.solved:
                problem.load(attempt)
            move_to_model(results, problem)
        return results


def _solve(model: BlockData, settings: Settings, task: Task) -> tuple[ModelProblem, Attempt]:
    from lig_solvers.ipopt.adapter import IpoptAdapter
    from lig_solvers.numeric.flat import FlatProblem

    problem = ModelProblem(model)
    _refuse_discrete(problem)
    adapter = IpoptAdapter(flat := FlatProblem(problem, "branches", {}), settings)
    gate = Gate(problem, flat.floors)
    if reason := gate.contradiction():
        return problem, Attempt("infeasible", reason)
    attempt = adapter.solve(replace(task, disjuncts=problem.chosen_at({})))
    return problem, gate.checked(attempt) if attempt.solved else attempt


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
