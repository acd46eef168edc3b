"""`inputs=` and demand by period: the host's variables in place of a network's Params."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lig_model as lig
from lig_model.model.parameters import DECIDABLE
from planning_hosts import REGULATED, zones

GRID = {"charging.scheduled": True, "charging.max_load_kw": 2000, "costs.peak_load": 0.01}


def host_with(instance, configuration="centralized", variable=None, **arguments):
    m = pyo.ConcreteModel()
    if variable is not None:
        m.x = variable
    m.zone = lig.SwapNetwork(instance=instance, configuration=configuration, **arguments)
    m.cost = pyo.Objective(expr=m.zone.cost_density)
    return m


@pytest.mark.parametrize("configuration", [REGULATED, "decentralized-regulation"])
def test_every_input_can_be_decided(configuration):
    instance = zones(1, periods=2)[0].replace(GRID)
    edited = lig.build_model(instance, configuration)
    m = pyo.ConcreteModel()
    inputs = {}
    for name in sorted(set(DECIDABLE) - {"average_mean", "sizing_mean", "printed_variance"}):
        if (param := edited.network.component(name)) is not None:
            m.add_component(name, x := pyo.Var(list(param) if param.is_indexed() else [0]))
            for entry, variable in zip(param.values(), x.values(), strict=True):
                entry.set_value(1.1 * entry.value)
                variable.bounds = entry.value, 2 * entry.value
            inputs[name] = x if param.is_indexed() else x[0]
    m.settled = pyo.ConstraintList()
    for variable in m.component_data_objects(pyo.Var):
        m.settled.add(variable == variable.lb)
    m.zone = lig.SwapNetwork(instance=instance, configuration=configuration, inputs=inputs)
    m.cost = pyo.Objective(expr=m.zone.cost_density)
    assert lig.solve_model(m).objective == pytest.approx(lig.solve_model(edited).objective)
    assert m.zone.result().costs == pytest.approx(edited.network.result().costs, rel=1e-4)


def test_charger_power_against_a_scan(beijing):
    kw = pyo.Var(bounds=(10, 200))
    m = host_with(beijing, variable=kw, inputs={"hub_power": kw})
    m.cost.expr += 0.001 * kw
    found = lig.solve_model(m, formulation="bigm").objective

    def cost(power):
        instance = beijing.replace({"charging.hub_power_kw": power})
        return lig.solve(instance, "centralized", "line-search").cost_density + 0.001 * power

    assert found == pytest.approx(cost(kw.value))
    assert found < min(cost(0.9 * kw.value), cost(1.1 * kw.value))


@pytest.mark.parametrize(
    ("configuration", "sizing"), [("centralized", "mean"), (REGULATED, "peak")]
)
def test_demand_factor_by_period(beijing, configuration, sizing):
    instance = beijing.replace({"demand.sizing": sizing})
    x = pyo.Var(range(24), bounds=(0.5, 2), initialize=1)
    m = host_with(instance, configuration, x, demand_factor=x)
    factor = np.where(np.arange(24) < 9, 1.8, 0.7)
    for z in x:
        x[z].fix(factor[z])
    mean, std = factor * beijing.demand.mean, factor**0.5 * beijing.demand.std
    same = instance.replace({"demand.mean": list(mean), "demand.std": list(std)})
    expected = lig.solve(same, configuration, "line-search")
    assert lig.solve_model(m).objective == pytest.approx(expected.cost_density)
    assert m.zone.result().worst_stockout == pytest.approx(expected.worst_stockout, rel=1e-4)


@pytest.mark.parametrize(
    ("factor", "of_the_second"),
    [
        ({0: 2, 1: 3}, [3]),
        ({0: 2, 1: [1, 2, 3]}, [1, 2, 3]),
        ({0: 1, 1: 2, 2: 3}, [1, 2, 3]),
        ({(k, z): 1 + k * z for k in (0, 1) for z in range(3)}, [1, 2, 3]),
    ],
)
def test_factors_of_indexed_networks(factor, of_the_second):
    m = pyo.ConcreteModel()
    m.zone = lig.SwapNetwork(
        [0, 1], instance=zones(1, periods=3)[0], configuration="centralized", demand_factor=factor
    )
    assert [entry() for entry in m.zone[1].demand_factor.values()] == of_the_second


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": {"hub_powr": 9}}, "hub_power"),
        ({"inputs": {"hub_power": 0}}, "lower bound above 0"),
        ({"inputs": {"hub_power": [9, 9]}}, "holds all day"),
        ({"inputs": {"hub_power": "9"}}, "Give numbers"),
        ({"inputs": {"station_density": 1}, "station_density": 1}, "Give it once"),
        ({"demand_factor": [1, 2]}, "24 periods"),
    ],
)
def test_bad_inputs(beijing, arguments, message):
    with pytest.raises(lig.InputError, match=message):
        host_with(beijing, **arguments)


def test_an_input_that_is_not_used(beijing):
    with pytest.warns(lig.DataWarning, match="no use for hub_power"):
        host_with(beijing, "decentralized", inputs={"hub_power": 9})


@pytest.mark.parametrize("name", ["demand_mean", "demand_factor"])
def test_a_decided_demand_keeps_its_sizing(beijing, name):
    m = host_with(beijing, inputs={name: [1, 2] * 12})
    with pytest.raises(lig.InputError, match=r"demand\.sizing"):
        m.zone.update(beijing.replace({"demand.sizing": "peak"}))
