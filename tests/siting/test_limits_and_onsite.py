"""Sitings with charging on site, slots, grid connections, a schedule or a log."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lig_model as lig
from lig_model.equations.schedule import STRAINED
from small_cities import SmallCity, limited_city, subsets

pytestmark = pytest.mark.filterwarnings("ignore:.*have no distance")

SCHEDULES = {
    "plain": ("centralized", {}),
    "connection": ("centralized", {"charging.max_load_kw": 500}),
    "demand charge": ("centralized", {"costs.peak_load": 0.009}),
    "paper": ("centralized-regulation", {}),
    "headroom": ("centralized-regulation", {"regulation.capacity": "headroom"}),
}


def town(far_km=60):
    """Three stations near each other, and one far away."""
    north = np.array([0, 1, 2, far_km]) / 111.195
    return pd.DataFrame({"station": list("abcd"), "longitude": 116.0, "latitude": 40 + north})


@pytest.mark.parametrize("seed", range(15, 29))
def test_against_enumeration(seed):
    city = limited_city(seed, 5)
    sited = city.site()
    best = city.optimum()
    if np.isinf(best):
        assert sited.status == "infeasible"
        return
    assert sited.status == "optimal"
    assert sited.decision_cost == pytest.approx(best, rel=1e-7, abs=1e-6)
    if city.onsite and not city.must_open.any():
        fixed = sited.total_cost - sited.decision_cost
        assert (sited.all_onsite_cost or np.inf) == pytest.approx(fixed + city.onsite_costs().sum())


@pytest.mark.parametrize("configuration", ["decentralized", "decentralized-regulation"])
def test_stations_on_site_are_those_of_the_paper_and_of_a_design(beijing, configuration):
    sited = lig.site(beijing, town(), configuration)
    paper = lig.solve(beijing, configuration)
    design = lig.design(beijing, configuration)
    assert (sited.status, len(sited.hubs)) == ("optimal", 0)
    assert sited.costs == pytest.approx({k: 100 * cost for k, cost in paper.costs.items()})
    assert sited.stations["real_station_stock"].tolist() == [design.station_stock] * 4
    assert sited.real_total_cost == pytest.approx(100 * design.cost_density)
    assert sited.real_planner_units == pytest.approx(design.planner_units)


def test_a_mix_beside_its_two_extremes_at_one_service(beijing):
    instance = beijing.replace({"costs.onsite_station": 14, "costs.hub": 30})
    sited = lig.site(instance, town(), onsite=True, target=0.02)
    at_hubs = lig.site(instance, town(), target=0.02)
    on_site = lig.site(instance, town(), "decentralized", target=0.02)
    assert sited.stations["hub"].isna().tolist() == [False, False, False, True]
    assert sited.total_cost < min(at_hubs.total_cost, on_site.total_cost)
    for name, alone in {"hub": at_hubs, "onsite": on_site}.items():
        assert getattr(sited, f"all_{name}_cost") == pytest.approx(alone.total_cost)
        assert getattr(sited, f"real_all_{name}_cost") == pytest.approx(alone.real_total_cost)
    assert sited.stations["worst_stockout"].between(1e-4, 0.02).all()

    runs = pickle.loads(pickle.dumps(sited)).simulate(days=40).set_index("station")
    assert runs["confirmed"].all()
    assert runs.loc["d", "mean"] == pytest.approx(runs.loc["d", "formula"], rel=0.4)
    model = lig.site_model(sited)
    assert pyo.value(model.total_cost) == pytest.approx(sited.total_cost)
    model.onsite["d"].fix(0)
    lig.solve_model(model, "scip")
    assert lig.Siting.from_model(model).total_cost == pytest.approx(at_hubs.total_cost)


def test_a_mix_that_real_stocks_make_dearer_than_an_extreme_says_so(beijing):
    sited = lig.site(
        beijing.replace({"costs.onsite_station": 9.5}), town(), onsite=True, target=0.02
    )
    assert sited.real_all_hub_cost < sited.real_total_cost
    assert "cheaper with all at hubs" in sited.cautions[0]


def test_a_station_beyond_reach_is_offered_charging_on_site(beijing):
    given = beijing, town(400), "centralized-regulation", town()[:1]
    assert "`onsite`" in lig.site(*given).message
    sited = lig.site(*given, onsite=True, real_stocks=False)
    assert (sited.status, sited.all_hub_cost) == ("optimal", None)
    assert sited.bids["station"].dropna().tolist()[-24:] == ["d"] * 24


def test_model_and_real_stocks_fit_the_slots(beijing):
    instance = beijing.replace({"network.max_station_batteries": 12, "costs.onsite_station": 0})
    stations = town(3).assign(max_batteries=[None, 9, 70, 200])
    sited = lig.site(instance, stations, onsite=True)
    stocks = sited.stations[["station_stock", "real_station_stock"]]
    assert stocks.le([12, 9, 70, 200], axis=0).all(axis=None)
    # The model's stock on site would fit c's slots, but the real one would not.
    assert sited.stations["hub"].isna().tolist() == [False, False, False, True]
    assert (sited.all_onsite_cost, sited.cautions) == (None, ())
    assert "'a', 'b', 'c'" in lig.site(instance, stations, "decentralized").message
    cramped = lig.site(beijing, town(30)[3:].assign(max_batteries=20), candidates=town()[:1])
    assert "too few slots" in cramped.cautions[0]


def test_a_connection_bounds_the_load_and_the_bids(beijing):
    given = beijing, town(3), "centralized-regulation"
    assert "max_load_kw" in lig.site(*given, real_stocks=False).cautions[0]
    sited = lig.site(*given, town()[:2].assign(max_load_kw=[1500, 700]))
    assert sited.status == "optimal"
    assert [STRAINED in text for text in sited.cautions] == [True]
    assert sited.hubs["stations"].tolist() == [3, 1]
    load = np.outer([3, 1], beijing.demand.mean).ravel() * beijing.battery.capacity_kwh
    for column in ("bid_kw", "real_bid_kw"):
        assert (load + sited.bids[column]).max() == pytest.approx(1500)
        assert (load + sited.bids[column] <= np.repeat([1500, 700], 24) + 1e-9).all()
    assert "1,856 kW" in lig.site(*given, town()[:2].assign(max_load_kw=800)).message
    with pytest.raises(lig.InputError, match="headroom"):
        lig.site(
            beijing.replace({"charging.scheduled": True}), town().assign(max_load_kw=900), given[2]
        )


@pytest.mark.parametrize(
    ("case", "change", "buffer"),
    [
        ("plain", -0.475928, 72.6),
        ("connection", -0.393863, 86.9),
        ("demand charge", -0.260573, 73.6),
        ("paper", -0.115463, 20.2),
        ("headroom", -0.823519, 77.8),
    ],
)
def test_a_schedule_changes_the_cost_as_it_does_per_km2(beijing, case, change, buffer):
    configuration, keys = SCHEDULES[case]

    def sited(instance, configuration):
        city = SmallCity(instance, configuration, np.ones(2), np.ones((2, 1)), [11.1], [False])
        return city.site(real_stocks=True)

    before = sited(beijing, configuration if case == "paper" else "centralized")
    after = sited(beijing.replace({"charging.scheduled": True} | keys), configuration)
    hub = after.hubs.iloc[0]
    assert after.status == "optimal"
    assert after.total_cost - before.total_cost == pytest.approx(50 * change, abs=50 * 1e-5)
    assert hub["buffer_stock"] == pytest.approx(2 * buffer, abs=0.11)
    assert hub["real_hub_stock"] - before.hubs["real_hub_stock"][0] == np.ceil(hub["buffer_stock"])
    assert after.schedule["load_kw"].sum() == pytest.approx(after.schedule["load_at_once_kw"].sum())
    assert any("peaks" in text for text in after.cautions) == (
        case in ("plain", "paper", "headroom")
    )
    with pytest.raises(lig.InputError, match="operate"):
        after.simulate()


def test_a_log_sets_the_factors_by_name(beijing):
    times = pd.date_range("2024-07-01", periods=960, freq="3min")
    log = pd.DataFrame({"when": times, "where": list("aaabbx") * 160})
    options = {"time_column": "when", "station_column": "where"}
    stations = town().assign(demand_factor=[9, 9, 2, 1])
    with pytest.warns(lig.DataWarning) as said:
        sited = lig.site(beijing, stations, log=log, log_options=options, real_stocks=False)
    daily = 24 * np.mean(beijing.demand.mean)
    assert sited.stations["demand_factor"].tolist() == pytest.approx(
        [240 / daily, 160 / daily, 2, 1]
    )
    text = " ".join(str(each.message) for each in said)
    assert "match no station: 'x'" in text
    assert "demand_factor: 'c', 'd'" in text
    with pytest.raises(lig.InputError, match="log_options"):
        lig.site(beijing, stations, log=log)
    with pytest.raises(lig.InputError, match="same names"):
        lig.site(beijing, stations[2:], log=log, log_options=options)


def test_a_log_that_is_cut_off_within_a_day_is_named(beijing):
    log = pd.DataFrame({"time": pd.date_range("2024-07-01 12:00", periods=960, freq="3min")})
    with pytest.warns(lig.DataWarning, match="within a day.*3.% too low"):
        lig.site(
            beijing.replace({"demand.mean": 11}),
            town()[:1],
            "decentralized",
            log=log.assign(station="a"),
        )


def test_a_connection_does_not_serve_both_a_hub_and_charging_on_site(beijing):
    stations = town()[:2].assign(max_load_kw=[500, 0], demand_factor=[1, 0.9])
    assert lig.site(beijing, stations, onsite=True, real_stocks=False).status == "infeasible"
    # The first station's connection has room for the second's load, and a third has for its own.
    stations = town()[:3].assign(max_load_kw=[500, 0, 470], demand_factor=[1, 0.9, 0.05])
    sited = lig.site(beijing, stations, onsite=True, real_stocks=False)
    assert not set(sited.hubs["hub"]) & set(sited.stations.query("hub.isna()")["station"])
    assert set(lig.site_model(sited).one_use) == {"a", "c"}


@pytest.mark.parametrize("seed", range(6))
def test_stations_that_are_the_sites_against_enumeration(beijing, seed):
    rng = np.random.default_rng(seed)
    factor = np.array([1.5, 1.2, 0.4, 0.3])
    kw = 465 * factor * [rng.uniform(1, 1.3), rng.uniform(1, 1.6), 0, 0]
    instance = beijing.replace({"service.onsite_stockout": 0.02, "costs.onsite_station": 5})
    km = abs(np.subtract.outer(*[np.array([0.0, 1, 2, 3])] * 2))
    city = SmallCity(instance, "centralized", factor, km, np.full(4, instance.costs.hub), None)
    city.onsite = True
    city.site_kw = city.station_kw = kw
    district = [city.district_costs(site, subsets(4)).min(axis=1) for site in range(4)]
    best = np.inf
    for hub_of in map(np.array, itertools.product(range(-1, 4), repeat=4)):
        hubs = set(hub_of) - {-1}
        if all(hub_of[hub] >= 0 for hub in hubs):
            cost = sum(district[hub][(hub_of == hub) @ 2 ** np.arange(4)] for hub in hubs)
            best = min(best, cost + city.onsite_costs()[hub_of < 0].sum())
    stations = town(3).assign(demand_factor=factor, max_load_kw=kw)
    sited = lig.site(instance, stations, onsite=True, real_stocks=False)
    assert sited.status == ("optimal" if best < np.inf else "infeasible")
    assert (sited.decision_cost or np.inf) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    "given", [{"max_trip_km": 3}, {"must_open": ["a"]}, {"distances": "trips.csv"}]
)
def test_what_is_for_hubs_is_refused_on_site(beijing, given):
    with pytest.raises(lig.InputError, match=f"no hubs. Leave out `{next(iter(given))}`"):
        lig.site(beijing, town(), "decentralized", **given)


def test_a_high_peak_is_named_just_where_no_connection_limits_it(beijing):
    instance = beijing.replace({"charging.scheduled": True})
    stations = town(200)[2:].assign(max_load_kw=[9000, None])
    assert "no limit" in lig.site(instance, stations, real_stocks=False).cautions[0]
    assert not lig.site(instance, stations.fillna(9000), real_stocks=False).cautions


def test_a_replayed_hub_is_promised_the_sitings_real_cost(beijing):
    instance = beijing.replace({"charging.scheduled": True, "demand.scale": 0.3})
    stations = town()[:3].assign(station=[7, 8, 9], demand_factor=[0.5, 1, 2])
    sites = town()[1::2].assign(station=[1, 2], hub_cost=[3, 0], must_open=True, max_load_kw=600)
    sited = lig.site(instance, stations, candidates=sites)
    run = lig.operate(instance, "centralized", sited.district(1), days=1)
    assert run.promised_cost_density * run.area_km2 == pytest.approx(sited.real_total_cost)
    assert run.batteries == sited.hubs["real_batteries"][0]
    assert run.peak_load * run.area_km2 <= 600 * (1 + 1e-9)
    with pytest.raises(lig.InputError, match="serves no station"):
        sited.district("2")
    with pytest.raises(lig.InputError, match="every station charges on site"):
        lig.site(instance, stations, "decentralized").district("7")
