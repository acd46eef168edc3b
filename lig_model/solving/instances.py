"""`solve` and `compare`: from an instance to results."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lig_model.errors import DataWarning
from lig_model.instance import Instance, InstanceLike, load
from lig_model.model import equations as eq
from lig_model.model import evaluator
from lig_model.model.block import build_model
from lig_model.model.configuration import CONFIGURATIONS, Configuration
from lig_model.model.evaluation import (
    NothingToMatch,
    broken_limits,
    matched_inputs,
    result_of,
    why_infeasible,
)
from lig_model.model.evaluator import TOLERANCE, Centralized, Decentralized
from lig_model.model.result import Result
from lig_model.solving import line_solver
from lig_model.solving.outcome import Outcome
from lig_model.solving.pyomo_models import checked_settings, solve_model
from lig_solvers.interface import LOCK, SOLVED

if TYPE_CHECKING:
    import pandas as pd


def solve(
    instance: InstanceLike,
    configuration: str,
    solver: Any = "ipopt",
    *,
    formulation: str = "branches",
    integer: bool = False,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    tee: bool = False,
    starts: int | None = None,
) -> Result:
    """The best design of one configuration, as the evaluator scores it.

    The arguments after `configuration` are those of `solve_model`.
    """
    instance, config = load(instance), Configuration.named(configuration)
    settings = checked_settings(solver, formulation, options, time_limit, iteration_limit, tee)
    try:
        if solver == line_solver.NAME:
            p = matched_inputs(instance, config, integer)
            design, outcome = line_solver.solve_inputs(
                p, config.centralized, config.regulation, integer, settings
            )
        else:
            with LOCK:  # Pyomo's constructors keep global state too
                model = build_model(instance, configuration, integer=integer)
            outcome = solve_model(
                model,
                solver,
                formulation=formulation,
                options=options,
                time_limit=time_limit,
                iteration_limit=iteration_limit,
                tee=tee,
                starts=starts,
            )
            design, outcome = scored(model.network, outcome)
    except NothingToMatch as error:
        name = solver if isinstance(solver, str) else type(solver).__name__
        design, outcome = None, Outcome(status="infeasible", solver=name, message=str(error))
    outcome = replace(outcome, seconds=time.perf_counter() - settings.started)
    return result_of(instance, config, design, **outcome.for_result())


def scored(network: Any, outcome: Outcome) -> tuple[Centralized | Decentralized | None, Outcome]:
    """The evaluator's design for a solved, unedited network; none if it finds it infeasible."""
    if outcome.status == "infeasible" and network._config.regulation:
        return None, replace(outcome, message=why_infeasible(network._inputs(), network._integer))
    if outcome.status not in SOLVED:
        return None, outcome
    design = network._design()
    if isinstance(design, Centralized):
        design = _settled(design, network._integer)
        if fault := broken_limits(design):
            return None, replace(outcome, status="error", message=fault)
    return design, outcome


def _settled(design: Centralized, integer: bool) -> Centralized:
    """The design moved onto the limits that it is within a solver's tolerance of, unless dearer.

    This matters on the transit limit, where the cost rises with the root of the distance to it.
    """
    p, regulation = design.p, design.regulation

    def near(value: float, *ends: float) -> float:
        return next((end for end in ends if abs(value / end - 1) <= TOLERANCE), value)

    quantity = design.quantity if integer else near(design.quantity, 1.0, p.truck_capacity)
    width = near(design.width, 1.0, evaluator.widest(p, regulation, quantity))
    if regulation and not integer:
        quantity = near(quantity, min(evaluator.transit_quantity(p, width), p.truck_capacity))
    moved = Centralized(p, regulation, width, quantity, design.linear)
    no_worse = moved.violation <= max(design.violation, 1e-9) and (
        moved.decision_cost <= design.decision_cost + 1e-8 * design.cost_scale
    )
    return moved if no_worse else design


def compare(instance: InstanceLike, solver: Any = "ipopt", **arguments: Any) -> pd.DataFrame:
    """A row for each configuration, indexed by its name. The arguments are those of `solve`."""
    import pandas as pd

    results = solve_all(load(instance), solver, **arguments)
    return pd.DataFrame([row_of(result) for result in results.values()], index=list(results))


def solve_all(instance: Instance, solver: Any, **arguments: Any) -> dict[str, Result]:
    """Each configuration's result. Those that the instance lacks data for get a warning."""
    results = {}
    for name in CONFIGURATIONS:
        if missing := Configuration.named(name).missing_keys(instance):
            message = f"{name} is left out, as the instance has no {', '.join(missing)}."
            warnings.warn(message, DataWarning, stacklevel=3)
        else:
            results[name] = solve(instance, name, solver, **arguments)
    return results


def row_of(result: Result) -> dict[str, Any]:
    """A result as a table's row, with NaN for the figures that it lacks."""
    costs = {f"cost_{term}": (result.costs or {}).get(term) for term in eq.COST_TERMS}
    numbers = {name: getattr(result, name) for name in FIGURES} | costs
    return (
        {"configuration": result.configuration, "status": result.status}
        | {name: float("nan") if value is None else value for name, value in numbers.items()}
        | {"branch": result.branch, "message": result.message}
    )


FIGURES = (
    *("cost_density", "battery_density", "regulation_capacity", "hub_density", "order_quantity"),
    *("hub_stock", "reorder_point", "onsite_stockout", "worst_stockout"),
)
