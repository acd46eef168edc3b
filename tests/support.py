"""Helpers that several test files use."""

import json
from pathlib import Path

import pyomo.environ as pyo
import pytest

import lig_model as lig

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
CASES = {
    case["instance"]["name"]: case
    for case in map(json.loads, (DATA / "cases.jsonl").read_text().splitlines())
}
CENTRALIZED = ("centralized", "centralized-regulation")


def case(name):
    return lig.load(CASES[name]["instance"])


def scale_of(costs):
    """The cost that the decisions affect, which tolerances are relative to."""
    return sum(abs(costs[term]) for term in ("hubs", "batteries", "transport", "regulation"))


def assert_same_cost(result, reference):
    assert result.cost_density is not None, result.message
    assert abs(result.cost_density - reference.cost_density) <= 1e-6 * scale_of(reference.costs)


def assert_figures(found, expected, **tolerance):
    for key, value in expected.items():
        exact = value is None or isinstance(value, str)
        assert found[key] == (value if exact else pytest.approx(value, **tolerance)), key


def values_of(model):
    everywhere = model.component_data_objects(pyo.Var, descend_into=True)
    return {variable.name: variable.value for variable in everywhere}


def host_of(instances, configuration, batteries=None):
    """Several networks of equal area, with their total cost and perhaps a cap on batteries."""
    host = pyo.ConcreteModel()
    host.zone = lig.SwapNetwork(
        range(len(instances)), instance=dict(enumerate(instances)), configuration=configuration
    )
    host.cost = pyo.Objective(expr=sum(zone.cost_density for zone in host.zone.values()))
    host.batteries = pyo.Expression(expr=sum(z.battery_density for z in host.zone.values()))
    if batteries is not None:
        host.cap = pyo.Constraint(expr=host.batteries <= batteries)
    return host
