"""The scripts in examples/."""

import runpy

import numpy as np
import pyomo.environ as pyo
import pytest

import lig_model as lig
from support import ROOT, assert_same_cost, host_of


def example(name):
    return runpy.run_path(ROOT / "examples" / f"{name}.py")


def test_battery_cap_example():
    costs, duals = zip(*example("battery_cap")["frontier"].values(), strict=True)
    assert costs[0] == pytest.approx(49.26768, rel=1e-6)
    assert list(costs) == sorted(costs)
    assert list(duals) == sorted(duals, reverse=True)


def test_grid_connection_example():
    done = example("grid_connection")
    assert done["free_kw"] > pyo.value(done["model"].hub_kw) == pytest.approx(1500)


def test_carbon_price_example(beijing):
    dearer = beijing.replace({"costs.truck_per_km": 1.13 + 400 * 0.0009})
    assert_same_cost(example("carbon_price")["results"][400], lig.solve(dearer, "centralized"))


def test_two_districts_example():
    host = example("two_districts")["host"]
    assert pyo.value(host.capital) == pytest.approx(300)
    assert host.dual[host.budget] < 0


def test_roll_out_example():
    host = example("roll_out")["host"]
    stations = [variable.value for variable in host.stations.values()]
    assert 0.02 < stations[0] < stations[1] < stations[2] < 0.3


def test_two_stage_example():
    done = example("two_stage")
    peak, off_peak = done["peak"].result(), done["off_peak"].result()
    assert peak.hub_density == pytest.approx(off_peak.hub_density)
    assert peak.order_quantity > off_peak.order_quantity + 1


def test_power_flow_example(beijing):
    done = example("power_flow")
    at_once, flexible = done["at_once"], done["flexible"]
    for z in range(24):
        # Of what the north sends to the city, two thirds take the direct line; of its 20 MW to
        # the south, one third. The city's own plant makes up what that line cannot carry.
        load = 45 + done["AREA"] * 31.98 * 0.04 * 3 * 3 * beijing.demand.mean[z] / 1000
        local = max(load - (60 - 20 / 3) * 1.5, 0)
        assert at_once["local"][z] == pytest.approx(local, abs=1e-5)
        assert done["host"].zone.electricity_price[z]() == pytest.approx((150 + 4 * local) / 1000)
    assert sum(flexible["local"]) < 0.5 * sum(at_once["local"])
    assert 0 < max(flexible["congestion"]) < max(at_once["congestion"])
    assert flexible["cost"] < at_once["cost"]


def test_rooftop_solar_example(beijing):
    done = example("rooftop_solar")
    paper = lig.solve(beijing, "decentralized")
    used = np.minimum(0.04 * 900 * np.array(done["sunshine"]), paper.charging_load)
    saved = np.mean(used * beijing.costs.electricity)
    assert done["at_once"][0] == pytest.approx(paper.cost_density - saved)
    assert done["flexible"][0] < done["at_once"][0] - 0.3
    assert done["flexible"][1] > done["at_once"][1] + 0.1


def test_shared_feeder_example():
    done = example("shared_feeder")
    alone = {k: lig.solve(x, "centralized", "line-search") for k, x in done["instances"].items()}
    assert done["free"] == pytest.approx(
        sum(done["AREA"][k] * alone[k].cost_density for k in alone)
    )
    assert max(pyo.value(done["host"].total_kw[:])) == pytest.approx(3000)
    assert done["free_peak"] > 3000
    assert done["worth"] > 0


def test_price_maker_example(beijing):
    done = example("price_maker")
    network, slope = done["host"].zone, done["SLOPE"] * done["AREA"] / 1000
    for z, price in enumerate(beijing.regulation.price):
        most = network.firm_power[z]() / beijing.regulation.eta[z]
        assert network.bid[z].value == pytest.approx(min(price / (2 * slope), most), rel=1e-4)


def test_configuration_by_zone_example(beijing):
    done = example("configuration_by_zone")
    costs = [
        done["AREA"][zone]
        * lig.compare(beijing.replace({"demand.scale": k}), "line-search")["cost_density"]
        for zone, k in done["SCALE"].items()
    ]
    best = sum(c[:2].min() for c in costs) + min(0, *(c[2:].min() - c[:2].min() for c in costs))
    assert done["outcome"].objective == pytest.approx(best)


def test_dynamic_pricing_example(beijing):
    """At a constant elasticity e, the best fee is e/(e − 1) times a swap's marginal cost."""
    done = example("dynamic_pricing")
    assert done["by_hour"] > done["flat"]
    tariff, markup = beijing.costs.electricity, 2.5 / 1.5
    dearer_swap = beijing.battery.capacity_kwh * (max(tariff) - min(tariff))
    assert np.ptp(done["fees"]) == pytest.approx(markup * dearer_swap, rel=0.05)


def test_progressive_hedging_example():
    pytest.importorskip("mpisppy")
    done = example("progressive_hedging")
    host = host_of(list(done["INSTANCES"].values()), "centralized")
    host.same = pyo.ConstraintList()
    for zone in list(host.zone.values())[1:]:
        host.same.add(zone.hub_density == host.zone[0].hub_density)
    assert done["expected_cost"] == pytest.approx(lig.solve_model(host).objective / 3, rel=1e-4)
    assert done["hubs"] == pytest.approx(host.zone[0].hub_density.value, rel=0.01)
    assert {zone.result().branch for zone in host.zone.values()} == {"quadratic", "linear"}
