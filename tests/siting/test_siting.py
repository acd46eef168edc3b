"""Plans of hubs, and their bounds."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lig_model as lig
from lig_model.equations import cost_terms
from lig_model.siting.distances import Manhattan
from small_cities import SmallCity, random_city
from support import CENTRALIZED, DATA, scale_of

REFERENCE = [json.loads(line) for line in (DATA / "sites.jsonl").read_text().splitlines()]

pytestmark = pytest.mark.filterwarnings("ignore:.*have no distance")


def scattered(count, seed=0, degrees=0.2):
    places = np.random.default_rng(seed).uniform(0, degrees, (count, 2)) + np.array([116, 40])
    return pd.DataFrame(places, columns=["longitude", "latitude"])


@pytest.mark.parametrize("case", REFERENCE, ids=range(len(REFERENCE)))
def test_reference_cases(beijing, case):
    km = np.array(case["distance_km"])
    i, j = np.indices(km.shape).reshape(2, -1)
    sited = lig.site(
        beijing.replace(case["set"]),
        pd.DataFrame({"demand_factor": case["demand_factor"]}),
        case["configuration"],
        distances=pd.DataFrame({"station": i, "site": j, "distance_km": km.ravel()}),
        real_stocks=False,
    )
    assert sited.status == "optimal"
    assert sited.total_cost == pytest.approx(case["total_cost"], rel=1e-10)
    assert sited.decision_cost == pytest.approx(case["decision_cost"], rel=1e-9)
    assert sited.bound <= case["total_cost"] + 1e-9
    assert sorted(sited.hubs["order_quantity"]) == sorted(h["order_quantity"] for h in case["hubs"])


@pytest.mark.parametrize("seed", range(90))
def test_small_cities_against_enumeration(seed):
    city = random_city(seed)
    sited = city.site()
    best = city.optimum()
    if np.isinf(best):
        assert (sited.status, sited.total_cost) == ("infeasible", None)
        return
    tolerance = 1e-7 * scale_of(sited.costs)
    assert sited.status == "optimal"
    assert sited.decision_cost == pytest.approx(best, abs=tolerance)
    assert sited.bound - (sited.total_cost - sited.decision_cost) <= best + 1e-3 * tolerance
    for hub in sited.hubs.itertuples():
        members = (sited.stations["hub"] == hub.hub).to_numpy(dtype=float)[None]
        costs = city.district_costs(int(hub.hub), members)[0]
        assert hub.decision_cost == pytest.approx(costs[hub.order_quantity - 1], abs=tolerance)


@pytest.mark.parametrize("centre", [(0, 0), (179.9, -17), (20, 78)])
def test_every_pair_within_reach_is_found(centre):
    rng = np.random.default_rng(1)
    stations, sites = ((rng.normal(centre, 0.3, (600, 2)) + 180) % 360 - 180 for _ in "ab")
    distances = Manhattan(stations, sites, np.full(600, np.inf))
    radius = rng.uniform(0, 40, 600)
    km = distances.between(np.arange(600)[:, None], np.arange(600))
    found = {pair for i, j, _ in distances.within(radius) for pair in zip(i, j, strict=True)}
    assert found == set(zip(*np.nonzero(km <= radius[:, None]), strict=True))
    assert km.max() <= distances.longest < 600


@pytest.mark.parametrize("configuration", CENTRALIZED)
def test_equal_stations_at_the_mean_distance_cost_what_the_paper_says(beijing, configuration):
    count = 9
    instance = beijing.replace({"demand.scale": 2})
    area = count / 0.08
    km = np.full((count, 1), np.sqrt(2 * area) / 3)
    sited = SmallCity(instance, configuration, np.ones(count), km, [11.1], [False]).site()
    paper = lig.evaluate(
        instance,
        configuration,
        hub_density=1 / area,
        order_quantity=sited.hubs["order_quantity"][0],
    )
    assert sited.costs == pytest.approx({k: area * cost for k, cost in paper.costs.items()})
    assert sited.hubs["hub_stock"][0] == pytest.approx(area * paper.hub_stock)
    if sited.bids is not None:
        assert sited.bids["bid_kw"].tolist() == pytest.approx([area * bid for bid in paper.bids])


def test_distance_is_manhattan_at_the_mean_latitude():
    station = pd.DataFrame({"longitude": [10.2], "latitude": [60.1]})
    site = pd.DataFrame({"longitude": [10.0], "latitude": [59.9]})
    sited = lig.site("beijing", station, "centralized", site, real_stocks=False)
    assert sited.stations["distance_km"][0] == pytest.approx(6371.0088 * np.radians(0.2 + 0.1))


def test_stations_at_one_spot_and_a_cap_on_each_hub(beijing):
    stations = pd.DataFrame({"longitude": [116.0] * 30, "latitude": 40.0})
    instance = beijing.replace({"network.max_stations_per_hub": 7.9})
    sited = lig.site(instance, stations, real_stocks=False)
    assert len(sited.hubs) == 5
    assert sited.hubs["stations"].max() == 7
    assert sited.gap < 0.03


def test_tight_caps_are_met(beijing):
    instance = beijing.replace({"network.max_stations_per_hub": 10})
    sited = lig.site(instance, scattered(60), max_hubs=6, must_open=[3], real_stocks=False)
    assert sited.hubs["stations"].tolist() == [10] * 6
    assert "3" in set(sited.hubs["hub"])
    assert sited.gap < 0.01


def test_what_makes_a_plan_impossible_is_named(beijing):
    stations = scattered(6).assign(station=list("abcdef"))
    stations.loc[4, "latitude"] = 41
    sited = lig.site(beijing, stations, "centralized", stations[:2], max_trip_km=50)
    assert (sited.status, sited.total_cost, len(sited.hubs)) == ("infeasible", None, 0)
    assert "1 station(s): 'e'" in sited.message
    assert "can serve every" in lig.site(beijing, stations, max_hubs=1, max_trip_km=50).message
    assert "must stay open" in lig.site(beijing, stations, max_hubs=1, must_open=["a", "b"]).message


def test_a_time_limit_gives_the_best_plan_so_far_and_a_seed_the_same_plan():
    stations = scattered(150)
    first, second = (lig.site("beijing", stations, seed=4, real_stocks=False) for _ in "ab")
    pd.testing.assert_frame_equal(first.stations, second.stations)
    hurried = lig.site("beijing", stations, time_limit=0, max_hubs=40, real_stocks=False)
    assert (hurried.status, len(hurried.stations)) == ("feasible", 150)
    assert "time limit" in hurried.message
    assert len(hurried.hubs) <= 40
    assert hurried.bound <= first.total_cost <= hurried.total_cost


@pytest.mark.parametrize(("configuration", "gap"), [(CENTRALIZED[0], 1e-3), (CENTRALIZED[1], 1e-2)])
def test_shenzhen(real_data, configuration, gap):
    sited = lig.site(
        "beijing", real_data / "shenzhen-stations.csv", configuration, real_stocks=False
    )
    assert sited.stations["station"][0] == "1001"
    assert sited.gap < gap
    assert sited.decision_cost <= 8118


@pytest.mark.parametrize(
    ("configuration", "target"), [("centralized", None), ("centralized-regulation", 0.004)]
)
def test_real_stocks_meet_their_targets_in_simulation(beijing, configuration, target):
    instance = beijing.replace({"service.station_stockout": 0.01})
    stations = scattered(7).assign(demand_factor=[0.4, 1, 2, 1, 0.7, 1.5, 3])
    sited = lig.site(instance, stations, configuration, max_hubs=2, target=target)
    with ThreadPoolExecutor(2) as executor:
        runs = sited.simulate(days=60, executor=executor)
    assert runs["confirmed"].all()
    assert set(runs["measure"]) == set(sited.targets)
    assert (
        abs(runs["formula"] - runs["mean"]) < 0.15 * runs["mean"] + runs["high"] - runs["low"]
    ).all()
    batteries = sited.hubs["real_hub_stock"].sum() + sited.stations["real_station_stock"].sum()
    price = 0.27 if target else 0.1
    assert sited.real_costs["batteries"] == pytest.approx(price * batteries)
    if target:
        pay = np.tile(instance.regulation.price, 2) @ sited.bids["real_bid_kw"] / 24_000
        assert sited.real_costs["regulation"] == pytest.approx(-pay)
    assert pickle.loads(pickle.dumps(sited)).to_dict() == sited.to_dict()


def test_a_station_at_its_hub_and_a_large_district_are_as_simulated(beijing):
    for stations in (scattered(1), scattered(40).assign(demand_factor=np.linspace(0.5, 2, 40))):
        sited = lig.site(beijing, stations, "centralized-regulation", max_hubs=1)
        runs = sited.simulate(days=1200 // len(stations)).set_index("measure")
        for measure in ("cycle_stockout", "hub_shortage"):
            run = runs.loc[measure]
            assert 0.85 * run["low"] < run["formula"] < 1.15 * run["high"]


def test_equal_stations_get_the_stocks_of_a_design(beijing):
    km = np.array([[np.sqrt(2 / 0.04) / 3]])
    sited = SmallCity(beijing, "centralized", np.ones(1), km, [11.1], [False]).site(
        real_stocks=True
    )
    hub = sited.hubs.iloc[0]
    found = lig.design(beijing, "centralized", stations=1, order_quantity=hub["order_quantity"])
    assert (hub["real_hub_stock"], hub["real_batteries"]) == (found.hub_stock, found.batteries)
    assert sited.real_total_cost == pytest.approx(found.cost_density / 0.04)


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_the_model_takes_a_constraint_and_is_read_back(solver):
    stations = scattered(10).assign(station=list("abcdefghij"))
    sited = lig.site("beijing", stations, real_stocks=False)
    model = lig.site_model("beijing", stations, "centralized", real_stocks=False).clone()
    assert pyo.value(model.total_cost) == pytest.approx(sited.total_cost)
    barred = sited.hubs["hub"][0]
    model.no_permit = pyo.Constraint(expr=model.open[barred] == 0)
    outcome = lig.solve_model(model, solver if solver == "scip" else pyo.SolverFactory(solver))
    edited = lig.Siting.from_model(model)
    direct = lig.site("beijing", stations, "centralized", stations[stations["station"] != barred])
    assert outcome.objective == pytest.approx(direct.total_cost)
    assert edited.total_cost == pytest.approx(direct.total_cost)
    assert (edited.status, edited.bound) == ("feasible", pytest.approx(sited.bound))
    model.max_hubs = 0
    with pytest.raises(lig.InputError, match="breaks hubs_cap"):
        lig.Siting.from_model(model)
    model.choose[0].value = 0.5
    with pytest.raises(lig.InputError, match="holds no plan"):
        lig.Siting.from_model(model)


def test_the_model_can_be_pickled_and_then_solved():
    sited = lig.site("beijing", scattered(5), must_open=[2], real_stocks=False)
    model = pickle.loads(pickle.dumps(lig.site_model(sited)))
    assert lig.solve_model(model, "scip").objective == pytest.approx(sited.total_cost)
    assert lig.Siting.from_model(model).total_cost == pytest.approx(sited.total_cost)


SURCHARGES = {"hubs": 9.0, "batteries": 0.4, "deliveries": 25.0, "truck_km": 4.0}


def add_terms(monkeypatch, prices):
    added = [
        cost_terms.CostTerm(f"extra_{driver}", driver, lambda _, price=price: price)
        for driver, price in prices.items()
    ]
    monkeypatch.setattr(cost_terms, "TERMS", [*cost_terms.TERMS, *added])


@pytest.mark.parametrize("driver", SURCHARGES)
def test_a_new_cost_term_is_optimized(driver, monkeypatch):
    cities = [random_city(seed, 6) for seed in (2, 5, 7, 8, 10, 11, 13, 14)]
    before = [city.site() for city in cities]
    add_terms(monkeypatch, {driver: SURCHARGES[driver]})
    replanned = 0
    for city, old in zip(cities, before, strict=True):
        best = replace(city, surcharges={driver: SURCHARGES[driver]}).optimum()
        sited = city.site()
        assert sited.status == "optimal"
        assert sited.decision_cost == pytest.approx(best, rel=1e-6)
        assert sited.bound - sited.total_cost + sited.decision_cost <= best + 1e-8
        assert sited.costs[f"extra_{driver}"] == pytest.approx(
            sited.hubs[f"cost_extra_{driver}"].sum()
        )
        decisions = ["hub", "order_quantity"]
        replanned += not sited.stations[decisions].equals(old.stations[decisions])
    assert replanned


def test_new_cost_terms_reach_the_real_costs_and_the_model(beijing, monkeypatch):
    add_terms(monkeypatch, SURCHARGES | {"stations": 2.0, "load": 0.05})
    sited = lig.site(beijing, scattered(4).assign(demand_factor=[1, 2, 1, 0.5]))
    kwh = 4.5 * np.mean(beijing.demand.mean) * beijing.battery.capacity_kwh
    assert list(sited.costs) == list(sited.real_costs) == list(cost_terms.every_term({}))
    assert sited.costs["extra_stations"] == 8
    assert sited.costs["extra_load"] == pytest.approx(0.05 * kwh)
    assert sited.real_costs["extra_hubs"] == 9 * len(sited.hubs)
    assert sited.real_costs["extra_batteries"] == pytest.approx(
        0.4 * sited.hubs["real_batteries"].sum()
    )
    assert sited.real_total_cost == pytest.approx(sum(sited.real_costs.values()))
    model = lig.site_model(sited)
    assert lig.solve_model(model, "scip").objective == pytest.approx(sited.total_cost)
