"""The location-inventory-grid model of EV battery swapping (Ai, Cheng and Qi, 2025), in Pyomo."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lig_model.errors import DataWarning as DataWarning
    from lig_model.errors import InputError as InputError
    from lig_model.files.demand import read_demand as read_demand
    from lig_model.files.prices import read_prices as read_prices
    from lig_model.files.signal import read_signal as read_signal
    from lig_model.instance import Instance as Instance
    from lig_model.instance import load as load
    from lig_model.model.block import SwapNetwork as SwapNetwork
    from lig_model.model.block import build_model as build_model
    from lig_model.model.configuration import CONFIGURATIONS as CONFIGURATIONS
    from lig_model.model.evaluation import evaluate as evaluate
    from lig_model.model.result import Result as Result
    from lig_model.solving.export import export as export
    from lig_model.solving.instances import compare as compare
    from lig_model.solving.instances import solve as solve
    from lig_model.solving.outcome import Outcome as Outcome
    from lig_model.solving.pyomo_models import solve_model as solve_model
    from lig_model.studies.benchmark.generator import random_instance as random_instance
    from lig_model.studies.benchmark.run import Benchmark as Benchmark
    from lig_model.studies.benchmark.run import benchmark as benchmark
    from lig_model.studies.city.plan import Plan as Plan
    from lig_model.studies.city.plan import city_model as city_model
    from lig_model.studies.city.plan import plan as plan
    from lig_model.studies.decisions import flexibility as flexibility
    from lig_model.studies.decisions import sensitivity as sensitivity
    from lig_model.studies.simulation.run import Simulation as Simulation
    from lig_model.studies.simulation.run import simulate as simulate
    from lig_model.studies.sweep import sweep as sweep
    from lig_solvers import Declined as Declined

# Each public name and its module. Names load on first use, so that `lig --help` stays quick.
_HOMES = {
    "Benchmark": "lig_model.studies.benchmark.run",
    "CONFIGURATIONS": "lig_model.model.configuration",
    "DataWarning": "lig_model.errors",
    "Declined": "lig_solvers",
    "InputError": "lig_model.errors",
    "Instance": "lig_model.instance",
    "Outcome": "lig_model.solving.outcome",
    "Plan": "lig_model.studies.city.plan",
    "Result": "lig_model.model.result",
    "Simulation": "lig_model.studies.simulation.run",
    "SwapNetwork": "lig_model.model.block",
    "benchmark": "lig_model.studies.benchmark.run",
    "build_model": "lig_model.model.block",
    "city_model": "lig_model.studies.city.plan",
    "compare": "lig_model.solving.instances",
    "evaluate": "lig_model.model.evaluation",
    "export": "lig_model.solving.export",
    "flexibility": "lig_model.studies.decisions",
    "load": "lig_model.instance",
    "plan": "lig_model.studies.city.plan",
    "random_instance": "lig_model.studies.benchmark.generator",
    "read_demand": "lig_model.files.demand",
    "read_prices": "lig_model.files.prices",
    "read_signal": "lig_model.files.signal",
    "sensitivity": "lig_model.studies.decisions",
    "simulate": "lig_model.studies.simulation.run",
    "solve": "lig_model.solving.instances",
    "solve_model": "lig_model.solving.pyomo_models",
    "sweep": "lig_model.studies.sweep",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("lig_model.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'lig_model' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
