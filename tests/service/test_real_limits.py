"""A station's slots and the grid connection, and a planner's units."""

import itertools

import numpy as np
import pytest
from districts import day, problem_of

import lig_model as lig
from lig_model.equations.schedule import STRAINED
from lig_model.service.designing.sited_district import SitedDistrict, stocked

SLOTS = "network.max_station_batteries"
SMALL = {"network__max_stations_per_hub": 2, "truck__capacity": 5}


def test_the_papers_model_refuses_slots(beijing):
    limited = beijing.replace({SLOTS: 23})
    calls = [
        lambda: lig.solve(limited, "centralized"),
        lambda: lig.evaluate(limited, "decentralized"),
        lambda: lig.build_model(limited, "centralized"),
        lambda: lig.sweep(beijing, {SLOTS: [20, 30]}),
    ]
    for call in calls:
        with pytest.raises(lig.InputError, match="Use `lig design` or `lig site`"):
            call()


def test_slots_against_enumeration():
    slots = 6
    instance = day([6], 1, service__hub_stockout=0.3, **SMALL)
    found = lig.design(instance.replace({SLOTS: slots + 0.5}), "centralized")
    costs = []
    for n, q in itertools.product((1, 2), range(1, 6)):
        try:
            pair = lig.design(instance, "centralized", stations=n, order_quantity=q)
            if pair.station_stock > slots:
                fixed = {"stations": n, "order_quantity": q, "station_stock": slots}
                pair = lig.design(instance, "centralized", **fixed)
            costs.append(pair.cost_density)
        except lig.InputError:
            continue
    assert found.station_stock <= slots < lig.design(instance, "centralized").station_stock
    assert found.meets_targets and found.cost_density == pytest.approx(min(costs))


def test_slots_are_no_way_to_earn_on_spare_stock():
    instance = day([6], 1, service__hub_stockout=0.3, **SMALL)
    free = lig.design(instance, "centralized-regulation")
    slots = free.station_stock - 1
    limited = lig.design(instance.replace({SLOTS: slots}), "centralized-regulation")
    assert limited.station_stock <= slots and limited.cost_density > free.cost_density
    # Three slots serve only if the hub holds more than its own target needs.
    tight = lig.design(instance.replace({SLOTS: 3}), "centralized-regulation")
    assert tight.station_stock == 3 and tight.meets_targets
    pair = {"stations": tight.stations, "order_quantity": tight.order_quantity}
    with pytest.raises(lig.InputError, match=r"only with spare stock.*`station_stock` 3"):
        lig.design(instance.replace({SLOTS: 3}), "centralized-regulation", **pair)


@pytest.mark.parametrize(
    "keys",
    [
        {"costs.regulation_battery": 2.0},
        {"charging.max_load_kw": 100},
        {"charging.max_load_kw": 100, SLOTS: 6},
    ],
)
def test_a_hub_whose_stock_does_not_pay_grows_to_save_at_the_stations(keys):
    instance = day([3], 1, service__hub_stockout=0.5, service__station_stockout=0.003).replace(keys)

    def design(**stock):
        return lig.design(instance, "centralized-regulation", stations=3, order_quantity=3, **stock)

    found = design()
    assert found.station_stock == 6
    assert [STRAINED in text for text in found.warnings] == [True] * (
        "charging.max_load_kw" in keys
    )
    assert found.cost_density == pytest.approx(design(station_stock=6).cost_density)
    if SLOTS not in keys:
        assert found.cost_density < design(station_stock=7).cost_density


def test_the_largest_hub_and_the_fullest_truck_are_tried():
    found = lig.design(day([2], 1, **SMALL), "centralized")
    assert (found.stations, found.order_quantity) == (2, 5)


def test_too_few_slots_are_infeasible(cli):
    limit = "--set", f"{SLOTS}=23"
    run = cli("design", "beijing", "--config", "decentralized", "--target", 0.01, *limit)
    assert run.code == 3 and "would hold 87 batteries" in run.err
    one_slot = "--stations", 2, "--set", f"{SLOTS}=1"
    assert cli("design", "beijing", "--config", "centralized", *one_slot).code == 3
    assert cli("simulate", "beijing", "--config", "centralized", *limit).code == 3


def test_a_sited_district_keeps_to_each_stations_slots():
    problem = problem_of(day([9], 1, service__hub_stockout=0.3), regulation=False)

    def stocks(quantity, *slots):
        return stocked((problem, SitedDistrict((0.05, 0.4), (1.0, 1.0), quantity, slots)))

    limited = stocks(20, np.inf, 15)
    assert limited.station_stock[1] == 15 and limited.worst_stockout.max() <= 0.03
    assert stocks(limited.quantity + 1).station_stock[1] > 15
    too_small = stocks(20, np.inf, 3)
    assert too_small.station_stock[1] == 3
    assert too_small.worst_stockout[0] <= 0.03 < too_small.worst_stockout[1]


def test_a_planners_units(beijing, cli):
    found = lig.design(beijing, "centralized", stations=4, order_quantity=24)
    dollars_an_hour = found.cost_density * found.area_km2
    swaps_a_day = 4 * sum(beijing.demand.mean)
    assert found.planner_units == pytest.approx(
        {
            "cost_per_swap": 24 * dollars_an_hour / swaps_a_day,
            "cost_per_station_year": 8760 * dollars_an_hour / 4,
            "batteries_per_station": 30 + 96 / 4,
            "truck_trips_per_hub_day": swaps_a_day / 24,
        }
    )
    onsite = lig.evaluate(beijing, "decentralized")
    per_station = onsite.planner_units["batteries_per_station"]
    assert per_station == pytest.approx(onsite.battery_density / 0.04)
    lines = cli("compare", "beijing", "--solver", "line-search").out.splitlines()
    assert any(line.startswith("Cost per swap") for line in lines)
    assert next(x for x in lines if x.startswith("Regulation")).split()[2:4] == ["-", "-"]
