"""The IPOPT adapter as an ordinary Pyomo solver, which can stand in for Pyomo's "ipopt"."""

from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import BlockData
from pyomo.opt import SolverResults, TerminationCondition

from lig_solvers.checking.gate import Gate
from lig_solvers.interface import LOCK, Attempt, Declined, Settings, Task
from lig_solvers.ipopt.suffixes import estimate_perturbed, exported
from lig_solvers.pyomo_solver import InProcessSolver, results_of
from lig_solvers.reading.problem import ModelProblem

_AMPL_OPTIONS = ("halt_on_ampl_error", "wantsol", "solver")  # which mean nothing without .nl files
_WARM_START = ("dual", "ipopt_zL_in", "ipopt_zU_in")


@pyo.SolverFactory.register("lig_ipopt", doc="IPOPT through cyipopt, with CasADi's derivatives")
class Ipopt(InProcessSolver):
    """Solves a smooth Pyomo NLP from its variables' values. Only a solution is ever loaded.

    With warm_start_init_point=yes, it starts from the suffixes dual, ipopt_zL_in and ipopt_zU_in.
    With run_sens=yes, it stands in for sIPOPT.
    """

    name = "lig_ipopt"

    def version(self) -> tuple[int, ...]:
        from lig_solvers.ipopt.engines import ipopt_version

        with LOCK:
            return ipopt_version()

    def _solve(
        self, model: BlockData, settings: Settings, loads: bool, keywords: dict[str, Any]
    ) -> tuple[SolverResults, str]:
        from lig_solvers.ipopt.engines import engine

        if keywords:
            raise TypeError(f"solve takes no {min(keywords)}. Give IPOPT's options in `options`.")
        given = settings.options.items()
        own = {name.removeprefix("OF_"): x for name, x in given if name not in _AMPL_OPTIONS}
        run_sens = own.pop("run_sens", "no") in ("yes", True)
        warm = own.get("warm_start_init_point") in ("yes", True)
        task = Task(warm_start=[exported(model, name) for name in _WARM_START] if warm else ())
        settings = replace(settings, options=own)
        problem = ModelProblem(model)
        attempt = _run(problem, task, settings)
        if run_sens and attempt.solved:
            estimate_perturbed(model, attempt, partial(_run, settings=settings))

        results = results_of(problem, engine()[0], attempt.status, attempt)
        if attempt.status == "locally_optimal":  # Pyomo's ipopt calls that optimal
            results.solver.termination_condition = TerminationCondition.optimal
        if loads and attempt.solved:
            problem.load(attempt)
        return results, attempt.log


def _run(problem: ModelProblem, task: Task, settings: Settings) -> Attempt:
    from lig_solvers.ipopt.adapter import IpoptAdapter
    from lig_solvers.numeric.flat import FlatProblem

    _refuse_discrete(problem)
    flat = FlatProblem(problem, "branches", {})
    gate = Gate(problem, flat.floors)
    if reason := gate.contradiction():
        return Attempt("infeasible", reason)
    attempt = IpoptAdapter(flat, settings).solve(replace(task, disjuncts=problem.chosen_at({})))
    return gate.checked(attempt) if attempt.solved else attempt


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
