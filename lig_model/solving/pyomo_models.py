"""`solve_model`: any Pyomo model, with any number of networks in it."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from lig_model.errors import InputError, check_number, one_of, suggest
from lig_model.model import auxiliary
from lig_model.model.block import NetworkData, bounds_above
from lig_model.solving import line_solver
from lig_model.solving.choices import Choice, PieceChoice
from lig_model.solving.outcome import Outcome
from lig_model.solving.search import Candidate, Search
from lig_solvers import Ipopt, scip
from lig_solvers.external import PyomoAdapter
from lig_solvers.inspection import active, enclosing_disjunct, load, objective_of
from lig_solvers.interface import LOCK, Adapter, Attempt, OptionError, Settings
from lig_solvers.ipopt import IpoptAdapter

SOLVERS = ("ipopt", "line-search", "scip")
FORMULATIONS = ("branches", "bigm", "hull")


def solve_model(
    model: Any,
    solver: Any = "ipopt",
    *,
    formulation: str = "branches",
    integer: bool = False,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    tee: bool = False,
    starts: int | None = None,
    warm_start: bool = False,
) -> Outcome:
    """Solve a Pyomo model. A solution goes into its variables and `model.dual`; nothing else does.

    Args:
        solver: "ipopt", "line-search", "scip", or a Pyomo solver object.
        formulation: "branches", "bigm" or "hull". The model itself is never transformed.
        integer: Keep every network's Q whole.
        options: The solver's own options.
        time_limit: Seconds for the whole solve.
        iteration_limit: Iterations for each run of IPOPT, or nodes for SCIP.
        tee: Print the solver's log, and keep it in the outcome's `log`.
        starts: The most starts in each piece, for a local solver. By default, all of them.
        warm_start: Run one local solve from the variables' values, in their present pieces.

    Raises:
        Declined: The solver cannot take this model. The message says why.
    """
    settings = checked_settings(solver, formulation, options, time_limit, iteration_limit, tee)
    check_number("starts", starts, 1, whole=True, optional=True)
    solver, settings = _built_in(solver, settings)
    with LOCK:
        networks = networks_in(model)
        if solver == "line-search":
            outcome = line_solver.solve_unedited(model, networks, integer, settings)
        else:
            try:
                outcome = _solve(
                    model, networks, solver, formulation, integer, settings, starts, warm_start
                )
            except OptionError as error:
                raise InputError(str(error)) from None
    outcome = replace(outcome, seconds=time.perf_counter() - settings.started)
    for network in networks:
        network._last_solve = outcome.for_result()
    return outcome


def networks_in(model: Any) -> list[NetworkData]:
    """The model's active networks, with their derived bounds brought up to date."""
    if not hasattr(model, "block_data_objects"):
        raise InputError(
            f"Give a Pyomo model, such as build_model's, not a {type(model).__name__}."
        )
    if not model.is_constructed():
        raise InputError("This is an AbstractModel. Pass what its create_instance() returns.")
    blocks = model.block_data_objects(active=True, descend_into=(pyo.Block, Disjunct))
    networks = [block for block in blocks if isinstance(block, NetworkData)]
    for network in networks:
        network._refresh(_order_limit(model, network))
    return networks


def checked_settings(
    solver: Any,
    formulation: str,
    options: Mapping[str, Any] | None = None,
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


def _built_in(solver: Any, settings: Settings) -> tuple[Any, Settings]:
    """A solver object that is one of ours under another name, as that name and its options."""
    if isinstance(solver, Ipopt):
        return "ipopt", replace(settings, options={**solver.options, **settings.options})
    if (options := scip.settings_of(solver)) is not None:
        return "scip", replace(settings, options={**options, **settings.options})
    return solver, settings


def _solve(
    model: Any,
    networks: list[NetworkData],
    solver: Any,
    formulation: str,
    integer: bool,
    settings: Settings,
    starts: int | None,
    warm_start: bool,
) -> Outcome:
    sign = 1.0 if objective_of(model).is_minimizing() else -1.0
    pieces, whole = {}, []
    floors: dict[int, float] = {}
    for network in networks:
        p = network._refreshed
        floors |= {id(variable): size for variable, size in auxiliary.least_sizes(network, p)}
        if network._config.centralized:
            pieces[id(network.piece)] = PieceChoice(network, p)
            whole += _whole_quantity(network, integer)
    disjunctions = active(model, Disjunction)
    choices = [pieces.get(id(disjunction)) or Choice(disjunction) for disjunction in disjunctions]
    if solver == "scip" and formulation == "branches" and not _separable(model, choices):
        formulation = "bigm"  # SCIP then branches on the pieces itself, and still proves its answer

    adapter = _adapter(model, solver, formulation, settings, whole, floors)
    used = set(map(id, adapter.variables))
    branched = [] if adapter.takes_integers else [v for v in whole if id(v) in used]
    search = Search(adapter, choices, sign, settings, branched, starts)
    if adapter.takes_integers and formulation != "branches":
        best = search.leave_to_solver()
    else:
        best = search.from_current_values() if warm_start else search.run()

    attempt = _unless_cut_short(search, best.attempt)
    if attempt.solved:
        _load(model, search, best)
    return _outcome(search, attempt, formulation)


def _order_limit(model: Any, network: NetworkData) -> float:
    """The bound that the user's constraints put on Q, if they replace the truck's."""
    if not network._config.centralized or network._truck_limits_order():
        return math.inf
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    limits = (c.ub for c in constraints if bounds_above(c, network.order_quantity))
    return min(limits, default=math.inf)


def _whole_quantity(network: NetworkData, integer: bool) -> list[Any]:
    quantity = network.order_quantity
    if not (integer or quantity.is_integer()):
        return []
    if quantity.fixed and quantity.value != round(quantity.value):
        raise InputError(f"{quantity.name} is to be whole, but is fixed at {quantity.value}.")
    return [] if quantity.fixed else [quantity]


def _separable(model: Any, choices: list[Choice]) -> bool:
    """Whether to solve each combination of disjuncts on its own."""
    plain = not active(model, pyo.LogicalConstraint) and all(
        d.xor and enclosing_disjunct(d) is None for d in active(model, Disjunction)
    )
    return plain and len(choices) <= 1


def _adapter(
    model: Any,
    solver: Any,
    formulation: str,
    settings: Settings,
    whole: list[Any],
    floors: dict[int, float],
) -> Adapter:
    if solver == "ipopt":
        return IpoptAdapter(model, settings, formulation, whole, floors)
    if solver == "scip":
        return scip.ScipAdapter(model, settings, formulation, whole, floors)
    return PyomoAdapter(solver, model, settings, formulation, whole)


def _unless_cut_short(search: Search, best: Attempt) -> Attempt:
    """The best attempt; but a search that the user's limit ended early has no answer."""
    settings, stopped = search.settings, [a for a in search.attempts if a.status == "limit"]
    if settings.seconds_left() <= 0 and (stopped or not search.enumerable):
        return Attempt("limit", "The time limit was reached.", bound=best.bound)
    unfinished = [a for a in search.pieces.values() if a.status == "limit"]
    return unfinished[0] if unfinished and best.solved and settings.limited else best


def _load(model: Any, search: Search, best: Candidate) -> None:
    if model.component("dual") is None:
        # Not IMPORT, which would make Pyomo's own solvers fail on the model if they have no duals.
        model.dual = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    load(model, search.adapter.variables, best.attempt)
    for choice, option in zip(search.choices, best.options, strict=False):
        for k, disjunct in enumerate(choice.disjuncts):
            if not disjunct.indicator_var.fixed:
                disjunct.indicator_var.set_value(k == option)


def _outcome(search: Search, best: Attempt, formulation: str) -> Outcome:
    pieces = {
        ", ".join(c.label(k) for c, k in zip(search.choices, options, strict=True)): {
            "status": attempt.status,
            "objective": attempt.objective,
            "message": "" if attempt.solved else attempt.message,
        }
        for options, attempt in search.pieces.items()
        if options
    }
    message = "" if best.solved else best.message
    failed = [name for name, piece in pieces.items() if piece["status"] in ("limit", "error")]
    if best.solved and failed:
        message = f"The solver failed on the piece {failed[0]!r}, which may hold a better design."
    gap = None
    if best.objective is not None and best.bound is not None:
        gap = max(search.sign * (best.objective - best.bound), 0) / max(abs(best.objective), 1e-12)
    return Outcome(
        status=best.status,
        objective=best.objective,
        solver=search.adapter.name,
        formulation=formulation,
        message=message,
        pieces=pieces,
        bound=best.bound,
        gap=gap,
        solver_seconds=sum(attempt.seconds for attempt in search.attempts),
        iterations=sum(attempt.iterations for attempt in search.attempts),
        log="".join(attempt.log for attempt in search.attempts),
    )
