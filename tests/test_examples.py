"""The scripts in examples/."""

import runpy

import pyomo.environ as pyo
import pytest

import lig_model as lig
from support import ROOT, assert_same_cost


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
