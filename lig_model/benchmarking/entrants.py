"""The solvers of a benchmark. Each is a function that leaves its answer in a model's variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from scipy.optimize import minimize

from lig_model.checks import one_of, suggest
from lig_model.equations import evaluator
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Array
from lig_model.equations.limits import connection_fault
from lig_model.errors import InputError
from lig_model.model.handle import NetworkHandle
from lig_model.model.network import networks_in
from lig_model.search.schedule import with_best_schedule
from lig_model.solving import unedited
from lig_model.solving.outcome import Outcome
from lig_model.solving.solve_model import FORMULATIONS, solved_job
from lig_solvers import Declined
from lig_solvers.interface import Settings, Solver

_LIMITED_MEMORY = {"options": {"hessian_approximation": "limited-memory"}}
_THROUGH_PYOMO: dict[str, dict[str, Any]] = {  # each one's arguments of solve_model
    "ipopt": {"solver": "ipopt"},
    "ipopt-single": {"solver": "ipopt", "starts": 1},
    "ipopt-lbfgs": {"solver": "ipopt", **_LIMITED_MEMORY},
    "ipopt-single-lbfgs": {"solver": "ipopt", "starts": 1, **_LIMITED_MEMORY},
    "scip": {"solver": "scip"},
}


@dataclass(frozen=True)
class Entrant:
    """`run(model, time_limit=…)` returns an Outcome, a status, or None for a local optimum."""

    solver: str
    formulation: str | None
    run: Callable[..., Outcome | str | None]
    options: Mapping[str, Any]


def entrants(solvers: list[str] | Mapping[str, Any], formulations: list[str]) -> list[Entrant]:
    """Each solver in each formulation; but once only, if it does not go through Pyomo."""
    for formulation in formulations or [""]:
        one_of("formulation", formulation, FORMULATIONS)
    found = []
    named = solvers if isinstance(solvers, Mapping) else {name: name for name in solvers}
    for name, solver in named.items():
        if isinstance(solver, str) and solver in _DIRECT:
            found.append(Entrant(name, None, _DIRECT[solver], {}))
        elif isinstance(solver, str) or hasattr(solver, "solve"):
            options = {"options": dict(getattr(solver, "options", {}))}
            options = _THROUGH_PYOMO.get(solver, {}) if isinstance(solver, str) else options
            found += [Entrant(name, f, partial(_pyomo, solver, f), options) for f in formulations]
        elif callable(solver):
            found.append(Entrant(name, None, solver, {}))
        else:
            raise InputError(f"Solver {name!r} must be a name, a Pyomo solver or a function.")
    if not found or not all(isinstance(entrant.solver, str) for entrant in found):
        raise InputError("Give a list of solvers' names, or a dict from a name to a solver.")
    return found


def _pyomo(solver: Solver, formulation: str, model: BlockData, time_limit: float) -> Outcome:
    arguments: dict[str, Any] = {"solver": solver}
    if isinstance(solver, str):
        arguments = _THROUGH_PYOMO.get(solver) or {"solver": _by_name(solver)}
    settings = Settings(arguments.get("options", {}), time_limit)
    starts = arguments.get("starts")
    solver = arguments["solver"]
    return solved_job(model, solver, settings, formulation, starts=starts, assisted=False)[1]


def _by_name(name: str) -> Solver:
    solver = pyo.SolverFactory(name.removeprefix("pyomo:"))
    if not solver.available(exception_flag=False):
        known = name.removeprefix("pyomo:") in pyo.SolverFactory
        hint = "" if known else f" {suggest(name, [*_THROUGH_PYOMO, *_DIRECT])}"
        raise Declined(f"Pyomo finds no solver {name!r} on this machine.{hint}")
    return solver


def _only_network(model: BlockData) -> NetworkHandle:
    networks = networks_in(model)
    if len(networks) > 1:
        raise Declined("It solves one network, and takes no shared limit.")
    return networks[0]


def _unedited(solver: str, model: BlockData, time_limit: float) -> Outcome:
    network = _only_network(model)
    settings = Settings(time_limit=time_limit)
    design, outcome = unedited.solve_inputs(
        solver, network.instance_inputs, network.config, network.integer, settings
    )
    if design is not None:
        network.place(design)
    return outcome


def _slsqp(model: BlockData, time_limit: float) -> str:
    """SciPy's SLSQP in (log u, log Q) with finite differences, from one start in each piece."""
    network = _only_network(model)
    p = network.instance_inputs
    regulation = network.config.regulation
    if network.integer or not network.config.centralized:
        raise Declined("It takes a centralized network with a continuous Q only.")
    box = np.log([[1, p.max_stations_per_hub**0.5], [1, p.truck_capacity]])
    width = evaluator.widest(p, regulation, p.truck_capacity) ** 0.3

    def solve_piece(linear: bool) -> Centralized:
        def design(x: Array) -> Centralized:
            return Centralized(p, regulation, np.exp(x[0]), np.exp(x[1]), linear)

        middle = np.sqrt(abs(np.prod(evaluator.quantity_range(p, regulation, width, linear))))
        start = np.clip(np.log([width, max(middle, 1)]), *box.T)
        scale = design(start).cost_scale or 1
        names = [name for name in design(start).slacks if name in evaluator.CURVED_LIMITS]
        slacks = {"type": "ineq", "fun": lambda x: itemgetter(*names)(design(x).slacks)}
        settings = {"method": "SLSQP", "bounds": box, "constraints": slacks, "tol": 1e-11}
        return design(minimize(lambda x: design(x).decision_cost / scale, start, **settings).x)

    feasible = [d for d in map(solve_piece, (False, True)) if d.violation <= evaluator.TOLERANCE]
    if not feasible or connection_fault(p):
        return "infeasible"
    network.place(with_best_schedule(min(feasible, key=lambda design: design.decision_cost)))
    return "locally_optimal"


_DIRECT: dict[str, Callable[..., Outcome | str]] = {
    **{name: partial(_unedited, name) for name in unedited.NAMES},
    "scipy": _slsqp,
}
