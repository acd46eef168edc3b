"""Runs the line search and the interval proof, which decline a model that was edited."""

import math
import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.gdp import Disjunction

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.equations.limits import connection_fault, why_infeasible
from lig_model.equations.schedule import Schedule
from lig_model.errors import InputError
from lig_model.files.output import Record
from lig_model.model.block import SwapNetwork
from lig_model.model.derived_bounds import BOUND_PARAMS, holding_bounds
from lig_model.model.handle import NetworkHandle
from lig_model.model.implied_bounds import HELPERS
from lig_model.search import interval_proof, line_search
from lig_model.search.line_search import BestPoints
from lig_model.search.schedule import best_schedule, schedule_bound
from lig_model.solving.choices import piece_indicators, point_of
from lig_model.solving.job import Job
from lig_model.solving.outcome import KEEP_BEST_HINT, Outcome
from lig_solvers import Declined
from lig_solvers.checking.gate import Gate
from lig_solvers.interface import TIME_IS_UP, Attempt, Settings
from lig_solvers.reading.inspection import active, objective_of

NAMES = {"line-search": "The line search", "interval": "The interval solver"}

Design = Centralized | Decentralized


def check_settings(solver: str, settings: Settings) -> None:
    if solver == "line-search" and (settings.options or settings.iteration_limit is not None):
        raise InputError("The line search takes no options and no iteration limit. Leave them out.")
    if settings.options:
        raise InputError("The interval solver takes no options. Leave them out.")


def solve_inputs(
    solver: str,
    p: Inputs,
    config: Configuration,
    integer: bool,
    settings: Settings,
    keep_best: bool = False,
) -> tuple[Design | None, Outcome]:
    """The best design of one instance, if there is one, and how the search ended."""
    check_settings(solver, settings)
    began = time.perf_counter()
    if fault := connection_fault(p):
        return None, Outcome(status="infeasible", solver=solver, message=fault)
    day = best_schedule(p, config.centralized)
    design: Design | None
    if config.centralized:
        pieces = line_search.search_pieces(p, config.regulation, integer)
        best = pieces[0].where_better(pieces[1])
        if solver == "interval":
            design, fields = _proved(day, config.regulation, integer, best, settings)
        else:
            design = _design(day, config.regulation, best)
            fields = _report_of_search(day, config.regulation, pieces)
    else:
        design = Decentralized(p, config.regulation).with_schedule(day)
        fields = {"status": "optimal", "iterations": 0}
        if solver == "interval":
            fields |= _bound_and_gap(design, float(design.decision_cost))

    if (settings.seconds_left() <= 0 and fields.get("gap") is None) or fields["status"] == "limit":
        why = fields.get("message", TIME_IS_UP)
        if keep_best and design is not None:
            fields |= {"status": "feasible", "message": why}
        else:
            message = f"{why} {'' if keep_best else KEEP_BEST_HINT}".strip()
            design, fields = None, fields | {"status": "limit", "message": message, "gap": None}
    elif design is None:
        fields |= {"status": "infeasible", "message": why_infeasible(p, integer)}
    return design, Outcome(
        solver=solver,
        objective=float(design.cost_density) if design else None,
        solver_seconds=time.perf_counter() - began,
        **fields,
    )


def _design(day: Schedule, regulation: bool, found: BestPoints) -> Centralized | None:
    if np.isinf(found.cost[0]):
        return None
    decisions = found.width[0], found.quantity[0], bool(found.linear[0])
    return Centralized(day.p, regulation, *decisions).with_schedule(day)


def _bound_and_gap(design: Design, least_decision_cost: float) -> Record:
    """The hubs and the schedule stand apart, so the sum of their bounds is a bound."""
    day = design.schedule
    excess = max(float(design.decision_cost) - least_decision_cost, 0.0)
    excess += max(float(day.cost) - schedule_bound(day.p, isinstance(design, Centralized)), 0.0)
    gap = excess / (float(design.cost_scale + day.cost_scale) or 1.0)
    return {"bound": float(design.cost_density) - excess, "gap": gap}


def _report_of_search(day: Schedule, regulation: bool, pieces: list[BestPoints]) -> Record:
    reports: dict[str, Record] = {}
    for name, found in zip(eq.PIECES, pieces, strict=True):
        reports[name] = {"status": "infeasible", "objective": None, "message": "It is empty."}
        if design := _design(day, regulation, found):
            cost = float(design.cost_density)
            reports[name] = {"status": "locally_optimal", "objective": cost, "message": ""}
    steps = 2 * line_search.ZOOM_STEPS
    return {"status": "locally_optimal", "pieces": reports, "iterations": steps}


def _proved(
    day: Schedule, regulation: bool, integer: bool, start: BestPoints, settings: Settings
) -> tuple[Centralized | None, Record]:
    most = math.inf if settings.iteration_limit is None else settings.iteration_limit

    def go_on(boxes: int) -> bool:
        return boxes < most and settings.seconds_left() > 0

    proof = interval_proof.prove(day.p, regulation, integer, start, go_on)
    design = _design(day, regulation, proof.best)
    fields: Record = {"status": "optimal", "iterations": proof.boxes}
    if design is not None and math.isfinite(proof.bound):
        fields |= _bound_and_gap(design, proof.bound)
    if not proof.finished:
        why = "The proof was not finished within its limit on boxes."
        fields |= {"status": "limit", "message": why if settings.seconds_left() > 0 else TIME_IS_UP}
    return design, fields


def solve_unedited(job: Job, solver: str) -> Outcome:
    """Solve a model that is as `build_model` makes it, and load the solution."""
    if edit := _edit(job.model, job.networks):
        raise Declined(
            f"{NAMES[solver]} works on the unedited equations, and {edit}. "
            'Use solver="ipopt" or "scip".'
        )
    network = job.networks[0]
    p, integer = job.inputs[network], job.integer or network.integer
    design, outcome = solve_inputs(solver, p, network.config, integer, job.settings, job.keep_best)
    if design is None:
        return outcome
    point = point_of(network, design)
    if isinstance(design, Centralized):
        point |= piece_indicators(network, design.linear)
    attempt = Attempt("locally_optimal", objective=outcome.objective, point=point)
    attempt = Gate(job.problem, job.hints).checked(attempt)
    if not attempt.solved:
        return replace(outcome, status="error", objective=None, message=attempt.message)
    job.load(attempt, add_dual=False)
    return outcome


def _edit(model: BlockData, networks: list[NetworkHandle]) -> str | None:
    """The first way in which the model differs from a fresh one."""
    if len(networks) != 1:
        return f"this model has {len(networks)} networks"
    network, objective = networks[0].block, objective_of(model)
    if objective.expr is not network.cost_density or not objective.is_minimizing():
        return f"{objective.name} does not just minimize {network.cost_density.name}"
    inside = set(map(id, active(network, _RULES)))
    for component in active(model, _RULES):
        if id(component) not in inside:
            return f"{component.name} was added"

    fresh = pyo.ConcreteModel()
    fresh.network = SwapNetwork(
        instance=network.instance, configuration=network.configuration, integer=networks[0].integer
    )
    with holding_bounds([network, fresh.network], by_period=False):
        ours, theirs = _fingerprint(network), _fingerprint(fresh.network)
    # The helpers come last, as their bounds follow whatever else was edited.
    for name in sorted({**ours, **theirs}, key=lambda name: name in HELPERS):
        if ours.get(name) != theirs.get(name):
            change = "added" if name not in theirs else "changed, fixed or removed"
            return f"{network.name}.{name} was {change}"
    return None


_RULES = (pyo.Constraint, pyo.LogicalConstraint, pyo.SOSConstraint, Disjunction)


def _fingerprint(network: BlockData) -> dict[str, object]:
    """All that decides a network's optimum, by each component's name within it."""

    def name(component: ComponentData) -> str:
        return str(component.getname(fully_qualified=True, relative_to=network))

    def text(component: ComponentData) -> str:
        return str(getattr(component, "expr", "")).replace(f"{network.name}.", "")

    found: dict[str, object] = {
        name(c): text(c) for c in active(network, (*_RULES, pyo.Expression))
    }
    found |= {name(v): (v.bounds, v.fixed, v.is_continuous()) for v in active(network, pyo.Var)}
    params = network.component_objects(pyo.Param, descend_into=False)
    inputs = (param for param in params if param.local_name not in BOUND_PARAMS)
    return found | {name(param): param.extract_values() for param in inputs}
