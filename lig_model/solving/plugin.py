"""`pyo.SolverFactory("lig")`: `solve_model` behind Pyomo's interface."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverResults

from lig_model import __version__
from lig_model.errors import InputError
from lig_model.files.output import write_text
from lig_model.solving.solve_model import checked_settings, solved_job
from lig_solvers.interface import Attempt
from lig_solvers.pyomo_solver import InProcessSolver, move_to_model, parsed_options, results_of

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
_ABOUT_FILES = ("keepfiles", "symbolic_solver_labels", "file_determinism", "suffixes")


@pyo.SolverFactory.register("lig", doc="lig_model.solve_model: takes disjunctions and integers")
class LigSolver(InProcessSolver):
    """An option is an argument of `solve_model`, or else one of its solver's own options."""

    name = "lig"

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")[:3]))

    def solve(
        self,
        model: BlockData,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        logfile: str | Path | None = None,
        report_timing: bool = False,
        **arguments: Any,
    ) -> SolverResults:
        """Solve. Pyomo's `warmstart` only offers a start, so every other start is still tried."""
        if unknown := arguments.keys() - {*_DEFAULTS, *_ABOUT_FILES}:
            raise InputError(f"solve takes no {min(unknown)}. It takes {', '.join(_DEFAULTS)}.")
        own = {**self.options, **(options or {}), **parsed_options(options_string)}
        defaults = _DEFAULTS | {"time_limit": timelimit}
        wishes = {name: _read(own.pop(name, default)) for name, default in defaults.items()}
        wishes |= {name: value for name, value in arguments.items() if name in _DEFAULTS}
        solver = wishes.pop("solver")
        limits = wishes.pop("time_limit"), wishes.pop("iteration_limit")
        settings = checked_settings(
            solver, wishes["formulation"], own, *limits, tee or bool(logfile)
        )

        with redirect_stdout(io.StringIO()) if logfile and not tee else nullcontext():
            job, outcome = solved_job(model, solver, settings, loads=load_solutions, **wishes)
        if logfile:
            write_text(logfile, outcome.log or f"{outcome.status}. {outcome.message}\n")
        if report_timing:
            print(f"{outcome.seconds:12.2f} seconds required for solver")
        attempt = replace(
            job.solution or Attempt("error"),
            message=outcome.message,
            objective=outcome.objective,
            bound=outcome.bound,
            iterations=outcome.iterations,
            seconds=outcome.seconds,
        )
        results = results_of(job.problem, self.name, outcome.status, attempt)
        if load_solutions:
            move_to_model(results, job.problem)
        return results


def _read(value: Any) -> Any:
    """An argument's value. From an options string it is text, and "False" would count as true."""
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value.lower())
    except ValueError:
        return value
