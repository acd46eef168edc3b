"""Networks inside a host model."""

import copy
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pyomo.environ as pyo
import pytest

import lig_model as lig
from support import assert_same_cost, case, host_of


def test_an_abstract_host():
    host = pyo.AbstractModel()
    host.zones = pyo.Set(initialize=[("a", 1)], dimen=2)
    host.zone = lig.SwapNetwork(host.zones, instance="beijing", configuration="centralized")
    host.cost = pyo.Objective(rule=lambda m: m.zone["a", 1].cost_density)
    with pytest.raises(lig.InputError, match="create_instance"):
        lig.solve_model(host)
    assert lig.solve_model(host.create_instance()).objective == pytest.approx(2.519587969)


def test_a_deep_host_with_its_own_variable_and_a_maximum(beijing):
    host = pyo.ConcreteModel()
    host.region = pyo.Block([1])
    host.region[1].north = lig.SwapNetwork(instance=beijing, configuration="centralized")
    host.south = lig.SwapNetwork(instance="beijing", configuration="decentralized-regulation")
    host.x = pyo.Var()
    costs = host.region[1].north.cost_density + host.south.cost_density
    host.profit = pyo.Objective(expr=10 - (host.x - 3) ** 2 - costs, sense=pyo.maximize)
    assert lig.solve_model(host).objective == pytest.approx(10 - 2.519587969 - 2.108906982)
    assert host.x.value == pytest.approx(3)
    assert isinstance(host.south, lig.SwapNetwork)
    assert not list(host.south.component_objects(pyo.Objective))


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_the_host_decides_density_and_demand(beijing, configuration, solver):
    beijing = beijing.replace({"service.onsite_stockout": 0.03})
    host = pyo.ConcreteModel()
    host.growth = pyo.Var(bounds=(1, 8))
    host.network = lig.SwapNetwork(
        instance=beijing,
        configuration=configuration,
        station_density=0.04 * host.growth,
        demand_factor=host.growth,
    )
    host.target = pyo.Constraint(expr=host.growth >= 5)
    host.cost = pyo.Objective(expr=host.network.cost_density)
    lig.solve_model(host, solver)
    expected = lig.solve(beijing.replace({"demand.scale": 5}), configuration)
    assert_same_cost(host.network.result(), expected)


def test_a_host_variable_needs_bounds(beijing):
    host = pyo.ConcreteModel()
    host.density = pyo.Var(domain=pyo.NonNegativeReals)
    with pytest.raises(lig.InputError, match="station_density needs a lower bound above 0"):
        host.network = lig.SwapNetwork(
            instance=beijing, configuration="centralized", station_density=host.density
        )


def test_models_survive_copying_and_pickling(beijing):
    host = host_of([beijing, case("scale-2")], "centralized", batteries=9)
    expected = lig.solve_model(host).objective
    for twin in (host.clone(), copy.deepcopy(host)):
        assert lig.solve_model(twin).objective == pytest.approx(expected)
        twin.zone[1].update(beijing)
        assert lig.solve_model(twin).objective == pytest.approx(2 * 2.519587969)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(lig.solve_model, host).result().objective == pytest.approx(expected)
