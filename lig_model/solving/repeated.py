"""IPOPT on many unedited instances in turn, with one model and one set of derivatives."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pyomo.environ as pyo

from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.equations.schedule import Schedule
from lig_model.instance import Instance
from lig_model.model import charging, parameters
from lig_model.model.block import build_model
from lig_model.model.derived_bounds import holding_bounds
from lig_model.model.handle import NetworkHandle
from lig_model.model.result import Result, result_of
from lig_model.search.matching import NothingToMatch, matched_inputs
from lig_model.solving import routes
from lig_model.solving.conclusion import conclude
from lig_model.solving.job import Job
from lig_model.solving.solve import scored, solve
from lig_model.solving.solve_model import checked_settings
from lig_solvers.interface import LOCK, SOLVED, OptionError
from lig_solvers.reading.problem import ModelProblem


def solve_again(
    instance: Instance, configuration: str, integer: bool = False, **limits: Any
) -> Result:
    """What `solve` gives by IPOPT. Anything but a clean solution is left to `solve` itself."""
    config = Configuration.named(configuration).on(instance)
    settings = checked_settings("ipopt", "branches", **limits)
    try:
        p = matched_inputs(instance, config, integer)
        with LOCK:
            kept = _kept_model(config, instance.periods, integer)
            if kept.model is None:
                kept.model = build_model(instance, config.name, integer=integer)
            network = kept.updated(instance, p)
            with holding_bounds([network.block], by_period=False):
                job = Job(kept.model, [network], settings, assisted=False, known=kept.problem)
                kept.problem = job.problem
                design, outcome = scored(network, conclude(job, routes.answer_of(job, "ipopt")))
        if outcome.status in SOLVED and not outcome.message:
            return result_of(instance, config, design, **outcome.timed_by(settings).for_result())
    except (NothingToMatch, OptionError):
        pass
    return solve(instance, configuration, integer=integer, **limits)


@dataclass
class _KeptModel:
    """A model that nothing else can reach, so that its structure is read only once."""

    model: pyo.ConcreteModel = None
    problem: ModelProblem | None = None

    def updated(self, instance: Instance, p: Inputs) -> NetworkHandle:
        network = NetworkHandle.of(self.model.network)
        network.instance, network.instance_inputs = instance, p
        parameters.set_values(network.block, network.config, instance, p)
        if not network.config.centralized:  # so that no answer depends on the one before
            network.place(Decentralized(p, network.config.regulation))
        at_once = Schedule.at_once(p)
        for variable, value in charging.values_in(network.block, network.config, at_once):
            variable.set_value(float(value))
        return network


@lru_cache(16)
def _kept_model(config: Configuration, periods: int, integer: bool) -> _KeptModel:
    return _KeptModel()
