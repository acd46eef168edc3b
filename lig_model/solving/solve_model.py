"""`solve_model`: any Pyomo model, with any number of networks in it."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from lig_model.checks import check_number, one_of, suggest
from lig_model.errors import InputError
from lig_model.model.derived_bounds import holding_bounds
from lig_model.model.followers import follow_inputs
from lig_model.model.network import networks_in
from lig_model.model.refusals import refuse_idle_edits
from lig_model.model.transformations import refuse_stale_transformation
from lig_model.progress import now_and_then
from lig_model.solving import routes, unedited
from lig_model.solving.conclusion import conclude
from lig_model.solving.job import Job
from lig_model.solving.outcome import Outcome
from lig_solvers import Ipopt
from lig_solvers.checking.snapshot import Snapshot
from lig_solvers.interface import LOCK, OptionError, OptionValue, Settings, Solver, ctrl_c_sets
from lig_solvers.scip import adapter as scip

SOLVERS = ("ipopt", "line-search", "interval", "scip")
FORMULATIONS = ("branches", "bigm", "hull")


def solve_model(
    model: BlockData,
    solver: Solver = "ipopt",
    *,
    formulation: str = "branches",
    integer: bool = False,
    options: Mapping[str, OptionValue] | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    tee: bool = False,
    starts: int | None = None,
    warm_start: bool = False,
    keep_best: bool = False,
    progress: bool = False,
) -> Outcome:
    """Solve a Pyomo model. A solution goes into its variables and `model.dual`; nothing else does.

    Args:
        solver: "ipopt", "line-search", "interval", "scip", or a Pyomo solver object.
        formulation: "branches", "bigm" or "hull". The model itself is never transformed.
        integer: Keep every network's Q whole.
        options: The solver's own options.
        time_limit: Seconds for the whole solve.
        iteration_limit: Iterations for each run of IPOPT, nodes for SCIP, or boxes for "interval".
        tee: Print the solver's log, and keep it in the outcome's `log`.
        starts: The most starts in each piece, for a local solver. By default, all of them.
        warm_start: Run one local solve from the variables' values, in their present pieces.
        keep_best: If a limit or Ctrl-C ends the search, load the best design so far, as "feasible".
        progress: Every few seconds, say on standard error how the search is going.

    Raises:
        Declined: The solver cannot take this model. The message says why.
    """
    settings = checked_settings(solver, formulation, options, time_limit, iteration_limit, tee)
    wishes = {"integer": integer, "warm_start": warm_start, "keep_best": keep_best}
    if progress:
        settings = replace(settings, tell=now_and_then())
    with ctrl_c_sets(settings.stopped) if keep_best else nullcontext():
        return solved_job(model, solver, settings, formulation, starts=starts, **wishes)[1]


def solved_job(
    model: BlockData, solver: Solver, settings: Settings, formulation: str, **wishes: Any
) -> tuple[Job, Outcome]:
    """`solve_model` with checked settings. The `wishes` are further fields of the `Job`."""
    check_number("starts", wishes.get("starts"), 1, whole=True, optional=True)
    solver, settings = _built_in(solver, settings)
    with LOCK:
        networks = networks_in(model)
        for network in networks:
            network.require(pyo.Var, pyo.Param)
            follow_inputs(network)
            refuse_idle_edits(network)
        refuse_stale_transformation(model, networks)
        plain_nlp = solver in ("ipopt", *unedited.NAMES) and formulation == "branches"
        with holding_bounds((network.block for network in networks), by_period=not plain_nlp):
            job = Job(model, networks, settings, formulation=formulation, **wishes)
            try:
                outcome = (
                    unedited.solve_unedited(job, solver)
                    if isinstance(solver, str) and solver in unedited.NAMES
                    else conclude(job, routes.answer_of(job, solver))
                )
            except OptionError as error:
                raise InputError(str(error)) from None
        outcome = outcome.timed_by(settings)
        if networks and job.loads:
            snapshot, fields = Snapshot(job.problem), outcome.for_result()
            for network in networks:
                network.record_solve(fields, snapshot)
    return job, outcome


def checked_settings(
    solver: Solver,
    formulation: str,
    options: Mapping[str, OptionValue] | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    tee: bool = False,
) -> Settings:
    """The settings of a solve, once its arguments are known to make sense."""
    if isinstance(solver, str):
        one_of("solver", solver, SOLVERS)
    elif not hasattr(solver, "solve"):
        raise InputError(f"{solver!r} is no Pyomo solver object. {suggest(solver, SOLVERS)}")
    one_of("formulation", formulation, FORMULATIONS)
    check_number("time_limit", time_limit, 0, optional=True)
    check_number("iteration_limit", iteration_limit, 0, whole=True, optional=True)
    return Settings(dict(options or {}), time_limit, iteration_limit, tee)


def _built_in(solver: Solver, settings: Settings) -> tuple[Solver, Settings]:
    """A solver object that is one of ours under another name, as that name and its options."""
    if isinstance(solver, Ipopt):
        return "ipopt", replace(settings, options={**solver.options, **settings.options})
    if (options := scip.settings_of(solver)) is not None:
        return "scip", replace(settings, options={**options, **settings.options})
    return solver, settings
