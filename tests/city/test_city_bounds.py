"""The city's bounds and statuses, against a grid of designs and a linear program."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import lig_model as lig
from lig_model.city.coupled import CoupledCity, Limits
from lig_model.city.priced_plan import PricedSearch
from lig_model.city.zones import read_zones
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import cheapest_piece

DAY = {"demand.mean": [4, 8], "demand.std": 2, "costs.electricity": 0.1}
MARKET = {"regulation.price": [12, 30], "regulation.eta": 0.7}
INSTANCE = lig.load("beijing").replace(DAY | MARKET)
ZONES = pd.DataFrame({"zone": ["a", "b"], "area_km2": [50.0, 30], "stations": [6, 9]})


def city(configuration, **caps):
    config = Configuration.named(configuration)
    return CoupledCity(read_zones(INSTANCE, ZONES), config, Limits(**caps))


def on_a_grid(coupled):
    """Each zone's area, and its feasible designs on a fine grid."""
    ((p, areas),) = coupled.dual.groups
    for k, area in enumerate(areas):
        widths = np.geomspace(1, p.max_stations_per_hub**0.5, 300)
        width, quantity = map(np.ravel, np.meshgrid(widths, np.geomspace(1, 30, 150)))
        designs = cheapest_piece(p.take(k), coupled.config.regulation, width, quantity)
        keep = designs.violation <= 1e-12
        yield (
            area,
            cheapest_piece(p.take(k), coupled.config.regulation, width[keep], quantity[keep]),
        )


@pytest.mark.parametrize("prices", [(0, 0, 0, 0), (0.3, 0, 0, 0), (0.1, 9, 2, 5), (0, 2, 9, 40)])
def test_the_lagrangian_bound_is_the_least_priced_cost(prices):
    coupled = city("centralized-regulation", max_batteries=700, max_hubs=3, max_bid_mw=9)
    for_battery, for_hub, *for_mw = prices
    pay = np.array(MARKET["regulation.price"]) / 2  # $ per hour of the day, for a MW in one period
    least = -np.dot(prices, [700, 3, 9, 9])
    for area, designs in on_a_grid(coupled):
        cost = designs.cost_density - designs.costs["regulation"]
        cost += for_battery * designs.battery_density + for_hub * designs.hub_density
        least += area * np.min(cost - (pay - for_mw).clip(0) @ designs.bids / 1000)
    assert least - 1e-3 * coupled.cost_scale <= coupled.dual.bound(np.array(prices, float))
    assert coupled.dual.bound(np.array(prices, float)) <= least + 1e-7 * coupled.cost_scale


def test_a_cap_is_called_infeasible_only_below_what_some_plan_uses():
    (area, a), (other_area, b) = on_a_grid(city("centralized"))
    least = area * a.battery_density.min() + other_area * b.battery_density.min()
    said = lig.plan(INSTANCE, ZONES, "centralized", max_batteries=0).limits["max_batteries"]
    assert 0.999 * least <= said["least"] <= least * (1 + 1e-9)

    rows = [area * a.hub_density[a.quantity == 1], other_area * b.hub_density[b.quantity == 1]]
    stock = [
        area * a.battery_density[a.quantity == 1],
        other_area * b.battery_density[b.quantity == 1],
    ]
    within = np.add.outer(*stock)[np.add.outer(*rows) <= 0.2].min()
    plan = lig.plan(INSTANCE, ZONES, "centralized", max_batteries=1.001 * least, max_hubs=0.2)
    assert plan.status == "infeasible"
    assert 0.99 * within <= plan.limits["max_batteries"]["least"] <= within


def test_bids_on_site_are_those_of_a_linear_program():
    zones = pd.DataFrame({"zone": list("abc"), "area_km2": 50.0, "stations": [6, 9, 4]})
    zones["regulation.price"] = prices = np.array([10, 30, 20])
    free = lig.plan(INSTANCE, zones, "decentralized-regulation")
    offered = free.zones["mean_bid_mw"].to_numpy()
    cap = offered[1] + offered[2] / 2
    best = linprog(-prices, [[1, 1, 1]], [cap], bounds=[(0, most) for most in offered])
    plan = lig.plan(INSTANCE, zones, "decentralized-regulation", max_bid_mw=cap)
    assert plan.status == "optimal"
    assert plan.zones["mean_bid_mw"].tolist() == pytest.approx(best.x)
    assert plan.total_cost == pytest.approx(free.total_cost + prices @ offered + best.fun)
    assert plan.bound == pytest.approx(plan.total_cost)
    assert plan.limits["max_bid_mw"]["shadow_price"] == pytest.approx(best.ineqlin.marginals[0])


def test_a_plan_with_hubs_is_called_local_and_has_the_gap_of_its_bound(monkeypatch):
    free = lig.plan(INSTANCE, ZONES, "centralized")
    slack = lig.plan(INSTANCE, ZONES, "centralized", max_hubs=99)
    assert free.status == slack.status == "locally_optimal"
    assert slack.bound == pytest.approx(free.total_cost)

    report = CoupledCity._report

    def with_a_weak_bound(city, plan):
        return report(city, dataclasses.replace(plan, bound=plan.bound - 7))

    monkeypatch.setattr(CoupledCity, "_report", with_a_weak_bound)
    weak = lig.plan(INSTANCE, ZONES, "centralized", max_hubs=99)
    terms = weak.zones[["cost_hubs", "cost_batteries", "cost_transport"]].sum(axis=1)
    assert weak.gap == pytest.approx(7 / (terms @ ZONES["area_km2"]))
    assert "The gap is" in weak.message


def test_designs_that_break_a_cap_are_no_plan(monkeypatch):
    cap = 0.9 * lig.plan(INSTANCE, ZONES, "centralized").totals["batteries"]
    coupled = city("centralized", max_batteries=cap)
    search = PricedSearch(coupled.dual, coupled.cost_scale)
    found = search.run(coupled.free)
    assert found.bound == pytest.approx(
        min(coupled.dual.bound(found.prices), found.cost), rel=1e-12
    )
    monkeypatch.setattr(search, "_filled", lambda offers, *_: offers[0])  # the free optimum
    assert search.run(coupled.free).cost == np.inf


def test_a_design_that_breaks_its_own_limits_is_never_offered():
    coupled = city("centralized", max_hubs=1)
    (designs,) = coupled.free.designs
    designs.quantity[0] = 31  # more than a truck holds
    costs = (
        PricedSearch(coupled.dual, coupled.cost_scale)
        ._offer([designs], coupled.free.schedules)
        .figures[0]
    )
    assert np.isinf(costs).tolist() == [True, False]


def test_a_zone_with_no_design_leaves_a_capped_city_no_plan():
    zones = ZONES.assign(area_km2=[1e7, 30])
    plan = lig.plan(INSTANCE, zones, "centralized-regulation", max_hubs=99)
    assert (plan.status, plan.bound) == ("infeasible", None)
    assert "even with no shared limit" in plan.message
