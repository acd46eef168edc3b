"""The charging load, and prices that the host decides."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lig_model as lig
from support import assert_same_cost, case


@pytest.fixture
def busy():
    return case("scale-5").replace({"service.onsite_stockout": 0.03})


@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_the_charging_load(busy, configuration):
    network = lig.build_model(busy, configuration).network
    loads = [load() for load in network.charging_load.values()]
    assert loads == pytest.approx(31.98 * 0.2 * 5 * np.array(busy.demand.mean))


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS[1:3])
def test_the_hosts_prices_equal_the_instances(busy, configuration, solver):
    tariff, market = np.linspace(0.05, 0.3, 24), np.linspace(-4, 42, 24)
    host = pyo.ConcreteModel()
    host.lmp, host.mcp = pyo.Var(range(1, 25), bounds=(0, 1)), pyo.Var(range(24), bounds=(-9, 99))
    host.market = pyo.ConstraintList()
    for z in range(24):
        host.market.add(host.lmp[z + 1] == tariff[z])
        host.market.add(host.mcp[z] == market[z])
    host.zone = lig.SwapNetwork(
        instance=busy,
        configuration=configuration,
        electricity_price=host.lmp,
        regulation_price=host.mcp,
    )
    host.cost = pyo.Objective(expr=host.zone.cost_density)
    host.zone.update(busy)
    lig.solve_model(host, solver)
    same = busy.replace({"costs.electricity": tariff, "regulation.price": market})
    assert_same_cost(host.zone.result(), lig.solve(same, configuration))


def prices_seen(busy, zones, given):
    host = pyo.ConcreteModel()
    host.zone = lig.SwapNetwork(
        zones, instance=busy, configuration="decentralized", electricity_price=given
    )
    return [[zone.electricity_price[z]() for z in (0, 23)] for zone in host.zone.values()]


@pytest.mark.parametrize(
    ("zones", "given", "expected"),
    [
        ("ab", 7, [[7, 7], [7, 7]]),
        ("ab", list(range(24)), [[0, 23], [0, 23]]),
        ([0, 1], pd.Series(range(24)), [[0, 23], [0, 23]]),
        ("ab", {"a": 1, "b": range(24)}, [[1, 1], [0, 23]]),
        ([0, 1], {0: 5, 1: 6}, [[5, 5], [6, 6]]),
        ([0, 1], {(k, z): k + z for z in range(24) for k in (0, 1)}, [[0, 23], [1, 24]]),
    ],
)
def test_prices_by_period_or_by_network(busy, zones, given, expected):
    assert prices_seen(busy, list(zones), given) == expected


@pytest.mark.parametrize(
    ("zones", "given", "said"),
    [
        ([0], range(12), "12 entries for zone"),
        ([0], "cheap", "holds 'cheap'"),
        (range(24), dict.fromkeys(range(24), 1), "by period or by network"),
    ],
)
def test_prices_that_do_not_fit(busy, zones, given, said):
    with pytest.raises(lig.InputError, match=said):
        prices_seen(busy, zones, given)


def test_a_profile_of_the_wrong_length_is_not_taken_for_one_price_a_network():
    host = pyo.ConcreteModel()
    host.price = pyo.Param(range(48), initialize=0.1)
    with pytest.raises(lig.InputError, match="48 entries"):
        host.zone = lig.SwapNetwork(
            [1, 2], instance="beijing", configuration="decentralized", electricity_price=host.price
        )
