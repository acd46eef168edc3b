"""The IPOPT adapter as an ordinary Pyomo solver."""

from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.block import BlockData
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from lig_solvers.gate import Gate
from lig_solvers.inspection import objective_of
from lig_solvers.interface import LOCK, Attempt, Declined, OptionValue, Settings, Task
from lig_solvers.problem import Problem

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "locally_optimal": (SolverStatus.ok, TerminationCondition.optimal),  # as Pyomo's ipopt says
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "error": (SolverStatus.error, TerminationCondition.error),
}


@pyo.SolverFactory.register("lig_ipopt", doc="IPOPT through cyipopt, with CasADi's derivatives")
class Ipopt:
    """Solves a smooth Pyomo NLP from its variables' values. Only a solution is ever loaded."""

    name = "lig_ipopt"

    def __init__(self, options: Mapping[str, OptionValue] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def __enter__(self) -> "Ipopt":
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
    ) -> SolverResults:
        """Solve, and load the values and any `dual` Suffix.

        With load_solutions=False, `model.solutions.load_from(results)` does that later.
        """
        from lig_solvers.flat import FlatProblem
        from lig_solvers.ipopt import IpoptAdapter

        with LOCK:
            objective_of(model)
            problem = Problem(model)
            _refuse_discrete(problem)
            settings = Settings({**self.options, **(options or {})}, timelimit, tee=tee)
            adapter = IpoptAdapter(flat := FlatProblem(problem, "branches", {}), settings)
            gate = Gate(problem, flat.floors)
            if reason := gate.contradiction():
                attempt = Attempt("infeasible", reason)
            else:
                attempt = adapter.solve(Task(problem.chosen_at({})))
                attempt = gate.checked(attempt) if attempt.solved else attempt

        results = SolverResults()
        report = results.solver
        report.name, report.message = adapter.name, attempt.message
        report.status, report.termination_condition = _ENDINGS[attempt.status]
        report.wallclock_time, report.iterations = attempt.seconds, attempt.iterations
        if attempt.status == "limit" and "time" in attempt.message.lower():
            report.termination_condition = TerminationCondition.maxTimeLimit
        if attempt.solved and load_solutions:
            problem.load(attempt)
        elif attempt.solved:
            solution = results.solution.add()
            solution.status = SolutionStatus.optimal
            solution._cuid = False  # noqa: SLF001 - tells Pyomo that the keys are names
            for variable in problem.variables:
                solution.variable[variable.name] = {"Value": attempt.point[id(variable)]}
            for constraint, dual in attempt.duals:
                solution.constraint[constraint.name] = {"Dual": dual}
        return results


def _refuse_discrete(problem: Problem) -> None:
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
