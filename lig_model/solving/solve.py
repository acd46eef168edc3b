"""`solve` and `compare`: from an instance to results."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyomo.core.base.block import BlockData

from lig_model.equations.configuration import Configuration, chosen
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.equations.limits import broken_limits, connection_fault, why_infeasible
from lig_model.instance import Instance, InstanceLike, load
from lig_model.model.block import build_model
from lig_model.model.handle import NetworkHandle
from lig_model.model.result import Result, result_of, row_of
from lig_model.search.matching import NothingToMatch, matched_inputs
from lig_model.solving import unedited
from lig_model.solving.outcome import Outcome
from lig_model.solving.solve_model import checked_settings, solved_job
from lig_solvers.interface import LOCK, OptionValue, Solver, ctrl_c_sets

if TYPE_CHECKING:
    import pandas as pd


class _NoDesign(Exception):
    """The instance is seen to be infeasible before any solver runs."""


def solve(
    instance: InstanceLike,
    configuration: str,
    solver: Solver = "ipopt",
    *,
    formulation: str = "branches",
    integer: bool = False,
    options: Mapping[str, OptionValue] | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    tee: bool = False,
    starts: int | None = None,
    keep_best: bool = False,
) -> Result:
    """The best design of one configuration.

    The keyword arguments are those of `solve_model`.

    Args:
        instance: An `Instance`, or whatever `load` takes.
        configuration: One of `CONFIGURATIONS`.
        solver: "ipopt", "line-search", "interval", "scip", or a Pyomo solver object.
    """
    instance, config = load(instance), Configuration.named(configuration)
    config = config.on(instance)
    settings = checked_settings(solver, formulation, options, time_limit, iteration_limit, tee)
    try:
        with ctrl_c_sets(settings.stopped) if keep_best else nullcontext():
            if isinstance(solver, str) and solver in unedited.NAMES:
                p = matched_inputs(instance, config, integer)
                design, end = unedited.solve_inputs(solver, p, config, integer, settings, keep_best)
            else:
                model = _model_of(instance, config, integer)
                wishes = {"starts": starts, "keep_best": keep_best}
                _, end = solved_job(model, solver, settings, formulation, **wishes)
                design, end = scored(NetworkHandle.of(model.network), end)
    except (NothingToMatch, _NoDesign) as error:
        name = solver if isinstance(solver, str) else type(solver).__name__
        design, end = None, Outcome(status="infeasible", solver=name, message=str(error))
    return result_of(instance, config, design, **end.timed_by(settings).for_result())


def _model_of(instance: Instance, config: Configuration, integer: bool) -> BlockData:
    if fault := connection_fault(Inputs.of(instance, config)):
        raise _NoDesign(fault)
    if config.regulation:  # if this raises inside a block's constructor, Pyomo logs it
        matched_inputs(instance, config, integer)
    with LOCK:  # Pyomo's constructors keep global state too
        return build_model(instance, config.name, integer=integer)


def scored(
    network: NetworkHandle, outcome: Outcome
) -> tuple[Centralized | Decentralized | None, Outcome]:
    """The evaluator's design for a solved, unedited network; none if it finds it infeasible."""
    if outcome.status == "infeasible" and network.config.regulation:
        return None, replace(outcome, message=why_infeasible(network.inputs(), network.integer))
    if outcome.objective is None:
        return None, outcome
    design = network.design()
    if isinstance(design, Centralized):
        design = design.snapped_to_limits(network.integer)
        if fault := broken_limits(design):
            return None, replace(outcome, status="error", message=fault)
    return design.with_schedule(network.schedule(design.p)), outcome


def compare(instance: InstanceLike, solver: Solver = "ipopt", **arguments: Any) -> pd.DataFrame:
    """A row for each configuration, indexed by its name. The arguments are those of `solve`."""
    import pandas as pd

    instance = load(instance)
    names = chosen(instance, None)
    rows = [row_of(solve(instance, name, solver, **arguments)) for name in names]
    return pd.DataFrame(rows, index=names)
