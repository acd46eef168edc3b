"""A design with a schedule, a demand charge or a grid connection."""

import itertools
import math

import numpy as np
import pytest
from districts import day, problem_of

import lig_model as lig
from lig_model.service.designing.sited_district import SitedDistrict, stocked

SCHEDULED = {"charging.scheduled": True}
HEADROOM = SCHEDULED | {"regulation.capacity": "headroom"}
PAIR = {"stations": 4, "order_quantity": 24}


@pytest.mark.parametrize(
    ("keys", "configuration", "change", "buffer"),
    [
        (SCHEDULED, "decentralized", -0.441310, 81.2),
        (SCHEDULED, "centralized", -0.475928, 72.6),
        (SCHEDULED | {"charging.max_load_kw": 500}, "centralized", -0.393863, 86.9),
        (SCHEDULED | {"costs.peak_load": 0.009}, "decentralized", -0.210549, 84.5),
        (HEADROOM, "decentralized-regulation", -0.554869, 99.2),
        (HEADROOM, "centralized-regulation", -0.823519, 77.8),
    ],
)
def test_a_schedule_adds_its_cost_and_a_whole_buffer(beijing, keys, configuration, change, buffer):
    plain = configuration.removesuffix("-regulation")
    fixed = PAIR if plain == "centralized" else {}
    before = lig.design(beijing, plain, 0.01, **fixed)
    found = lig.design(beijing.replace(keys), configuration, 0.01, **fixed)
    stock = "hub_stock" if fixed else "station_stock"
    assert found.buffer_stock == math.ceil(max(found.deferred))
    assert max(found.deferred) / found.stations == pytest.approx(buffer, abs=0.05)
    assert getattr(found, stock) - getattr(before, stock) == found.buffer_stock
    assert found.batteries - before.batteries == found.buffer_stock
    rounding = 0.1 * (found.buffer_stock - max(found.deferred)) / found.area_km2
    assert found.cost_density - before.cost_density == pytest.approx(change + rounding, abs=1e-5)
    assert found.service == before.service
    if keys == SCHEDULED and fixed:
        assert "peaks at 2,277 kW a station, against 464" in found.warnings[0]
    assert sum(found.charging_load) == pytest.approx(sum(before.charging_load))
    assert found.peak_load == pytest.approx(max(np.add(found.charging_load, found.bids or 0)))

    numbers = fixed | {stock: getattr(found, stock)}
    again = lig.design(beijing.replace(keys), configuration, 0.01, **numbers)
    assert again.cost_density == pytest.approx(found.cost_density)


@pytest.mark.parametrize(("keys", "least"), [(SCHEDULED, "358.137"), ({}, "464.03")])
def test_an_impossible_connection_names_the_least_that_serves(beijing, keys, least):
    for configuration, fixed in (("decentralized", {}), ("centralized", PAIR)):
        with pytest.raises(lig.InputError, match=f"least that serves is {least} kW"):
            lig.design(beijing.replace(keys | {"charging.max_load_kw": 350}), configuration)
        enough = beijing.replace(keys | {"charging.max_load_kw": float(least)})
        assert lig.design(enough, configuration, **fixed).peak_load <= 0.04 * float(least) + 1e-9


def test_a_buffer_on_site_shares_the_slots(beijing):
    limited = beijing.replace(SCHEDULED | {"network.max_station_batteries": 100})
    found = lig.design(limited, "decentralized", 0.01)
    assert (found.station_stock, found.buffer_stock) == (100, 13)
    assert found.cost_density < lig.design(beijing, "decentralized", 0.01).cost_density
    # At 7 kW each, 9 night hours charge 11.2 of the 13. So 31.98 × (14.51 − 11.2/15) kW is needed.
    with pytest.raises(lig.InputError, match=r"least that serves is 440\.1\d* kW"):
        lig.design(limited.replace({"charging.max_load_kw": 400}), "decentralized", 0.01)


def test_the_search_with_a_connection_against_enumeration():
    keys = SCHEDULED | {"costs.peak_load": 0.002}
    sizes = {"network__max_stations_per_hub": 2, "truck__capacity": 3}
    instance = day([2, 9], 1, [60, 30], charging__max_load_kw=800, **sizes).replace(keys)
    found = lig.design(instance, "centralized-regulation")
    costs = [
        lig.design(instance, "centralized-regulation", stations=n, order_quantity=q).cost_density
        for n, q in itertools.product(range(1, 3), range(1, 4))
    ]
    assert found.cost_density == pytest.approx(min(costs), rel=1e-12)
    assert max(np.add(found.bids, found.charging_load)) == pytest.approx(0.04 * 800)


def test_a_sited_district_has_a_buffer_and_a_connection(beijing):
    def stocks(instance, connection=math.inf):
        district = SitedDistrict((0.1, 0.2), (1.0, 3.0), 24, max_load_kw=connection)
        return stocked((problem_of(instance), district))

    headroom = stocks(beijing.replace(HEADROOM))
    assert headroom.buffer_stock == 312 and headroom.hub_stock % 24 == 312 % 24
    assert headroom.bids.any() and "power_shortfall" not in headroom.service
    limited = stocks(beijing, 2000)
    assert limited.bids + 4 * 31.98 * np.array(beijing.demand.mean) == pytest.approx(2000)
    assert limited.service["power_shortfall"].max() < 1e-3


def test_the_simulation_refuses_what_needs_control_and_pays_a_demand_charge(beijing):
    for keys in (SCHEDULED, {"charging.max_load_kw": 500}):
        with pytest.raises(lig.InputError, match="lig operate"):
            lig.simulate(beijing.replace(keys), "centralized")
    scheduled = lig.design(beijing.replace(SCHEDULED), "decentralized")
    with pytest.raises(lig.InputError, match="lig operate"):
        lig.simulate(beijing, "decentralized", design=scheduled)
    free, charged = (
        lig.simulate(beijing.replace({"costs.peak_load": price}), "decentralized").cost_density
        for price in (0, 0.01)
    )
    assert charged.model - free.model == pytest.approx(0.01 * 0.04 * 31.98 * 14.51)
    assert charged.mean - free.mean == pytest.approx(charged.model - free.model, rel=0.05)
