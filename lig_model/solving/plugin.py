"""`pyo.SolverFactory("lig")`: `solve_model` behind Pyomo's interface."""

import json
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverResults

from lig_model import __version__
from lig_model.errors import InputError
from lig_model.solving.solve_model import checked_settings, solved_job
from lig_solvers.interface import Attempt, Settings
from lig_solvers.pyomo_solver import InProcessSolver, results_of

_DEFAULTS = {  # of the arguments of `solve_model` that may be given among the options
    "solver": "ipopt",
    "formulation": "branches",
    "time_limit": None,
    "iteration_limit": None,
    "integer": False,
    "starts": None,
    "warm_start": False,
    "keep_best": False,
}


@pyo.SolverFactory.register("lig", doc="lig_model.solve_model: takes disjunctions and integers")
class LigSolver(InProcessSolver):
    """An option is an argument of `solve_model`, or else one of its solver's own options.

    Pyomo's `warmstart` only offers a start, so every other start is still tried.
    """

    name = "lig"

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")[:3]))

    def _solve(
        self, model: BlockData, settings: Settings, loads: bool, keywords: dict[str, Any]
    ) -> tuple[SolverResults, str]:
        if unknown := keywords.keys() - _DEFAULTS.keys():
            raise InputError(f"solve takes no {min(unknown)}. It takes {', '.join(_DEFAULTS)}.")
        own = dict(settings.options)
        defaults = _DEFAULTS | {"time_limit": settings.time_limit}
        wishes = {name: _read(own.pop(name, default)) for name, default in defaults.items()}
        wishes |= keywords
        solver = wishes.pop("solver")
        limits = wishes.pop("time_limit"), wishes.pop("iteration_limit")
        settings = checked_settings(solver, wishes["formulation"], own, *limits, settings.tee)
        job, outcome = solved_job(model, solver, settings, loads=loads, **wishes)
        attempt = replace(
            job.solution or Attempt("error"),
            message=outcome.message,
            objective=outcome.objective,
            bound=outcome.bound,
            iterations=outcome.iterations,
            seconds=outcome.seconds,
        )
        return results_of(job.problem, self.name, outcome.status, attempt), outcome.log


def _read(value: Any) -> Any:
    """An argument's value. From an options string it is text, and "False" would count as true."""
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value.lower())
    except ValueError:
        return value
