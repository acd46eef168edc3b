"""A term that is added to the table appears in designs and simulations, and is optimized."""

import itertools

import numpy as np
import pytest

import lig_model as lig
from lig_model.equations import cost_terms
from lig_model.equations.cost_terms import CostTerm

STEADY = {"demand.mean": [6], "demand.std": [2]}
SMALL = {"network.max_stations_per_hub": 4, "truck.capacity": 4}
FLAT_PRICES = {"costs.electricity": [0.1], "regulation.price": [20], "regulation.eta": [0.6]}
CHEAP_HUBS = {"costs.hub": 0.3, "costs.truck_per_km": 0.02}


@pytest.fixture
def instance(beijing):
    return beijing.replace(STEADY | SMALL | FLAT_PRICES | CHEAP_HUBS)


@pytest.fixture
def add_term(monkeypatch):
    def add(driver, price):
        term = CostTerm("added", driver, lambda p: price)
        monkeypatch.setattr(cost_terms, "TERMS", [*cost_terms.TERMS, term])

    return add


def amount(instance, design, driver):
    """How much of a driver a design uses, per km² and hour, worked out by hand."""
    density = instance.network.station_density
    swaps = 6 * density
    deliveries = swaps / design.order_quantity if design.hub_stock else 0
    return {
        "load": swaps * instance.battery.capacity_kwh,
        "peak": swaps * instance.battery.capacity_kwh,
        "stations": density,
        "hubs": density / design.stations if design.hub_stock else 0,
        "batteries": design.batteries / design.area_km2,
        "deliveries": deliveries,
        "truck_km": deliveries * 2 * np.sqrt(2 * design.area_km2) / 3,
    }[driver]


@pytest.mark.parametrize("configuration", ["centralized", "centralized-regulation"])
def test_the_search_optimizes_an_added_term(instance, add_term, monkeypatch, configuration):
    plain = [
        lig.design(instance, configuration, stations=n, order_quantity=q)
        for n, q in itertools.product(range(1, 5), range(1, 5))
    ]
    before = min(plain, key=lambda design: design.cost_density)
    moved = set()
    for driver, price in {"hubs": 40, "batteries": 3, "deliveries": 9, "truck_km": 5}.items():
        add_term(driver, price)
        found = lig.design(instance, configuration)
        monkeypatch.undo()
        costs = [d.cost_density + price * amount(instance, d, driver) for d in plain]
        assert found.cost_density == pytest.approx(min(costs), rel=1e-12)
        assert found.costs["added"] == pytest.approx(price * amount(instance, found, driver))
        if (found.stations, found.order_quantity) != (before.stations, before.order_quantity):
            moved.add(driver)
    assert len(moved) >= 3


@pytest.mark.parametrize("configuration", ["centralized-regulation", "decentralized"])
@pytest.mark.parametrize("driver", [name for name in cost_terms.DRIVERS if name != "bid_cost"])
def test_the_simulation_pays_an_added_term(instance, add_term, configuration, driver):
    fixed = {"stations": 3, "order_quantity": 4} if configuration != "decentralized" else {}
    design = lig.design(instance, configuration, 0.02, **fixed)
    before = lig.simulate(instance, configuration, design=design, replications=2).cost_density
    add_term(driver, 2.0)
    after = lig.simulate(instance, configuration, design=design, replications=2).cost_density
    added = 2.0 * amount(instance, design, driver)
    assert after.model - before.model == pytest.approx(added)
    assert after.mean - before.mean == pytest.approx(added, rel=0.02)


def test_a_negative_price_of_batteries_is_refused(instance, add_term):
    add_term("batteries", -1)
    with pytest.raises(lig.InputError, match="negative price"):
        lig.design(instance, "centralized")
