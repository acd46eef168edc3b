"""City plans: zones, geography, the array search and shared limits."""

import json
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lig_model as lig
from support import CENTRALIZED, case

ZONES = pd.DataFrame(
    {
        "zone": ["007", "=SUM(A1)", "NA", "$x^$ 福田"],
        "area_km2": [50.0, 20, 30, 8],
        "stations": [2, 0, 6, 5],
        "demand_factor": [1, 1, 2.5, None],
        "costs.hub": [None, 1, 20, 9],
        "demand.sizing": ["mean", "mean", "", "peak"],
        "service.onsite_stockout": ["matched", None, 0.05, None],
    }
)


def instance_of(base, zone):
    factor = 1 if pd.isna(zone.get("demand_factor")) else zone["demand_factor"]
    changes = {k: v for k, v in zone.items() if "." in k and not pd.isna(v) and v != ""}
    changes["network.station_density"] = zone["stations"] / zone["area_km2"]
    changes["demand.mean"] = np.multiply(base.demand.mean, factor)
    changes["demand.std"] = np.multiply(base.demand.std, factor**0.5)
    return base.replace(changes)


@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_zones_equal_single_solves(configuration):
    base = case("scale-2")
    plan = lig.plan(base, ZONES, configuration)
    for given, found in zip(ZONES.to_dict("records"), plan.zones.to_dict("records"), strict=True):
        if given["stations"]:
            alone = lig.solve(instance_of(base, given), configuration)
            assert found["cost_density"] == pytest.approx(alone.cost_density, rel=1e-7)
            assert found["batteries"] == pytest.approx(alone.battery_density * given["area_km2"])
            assert found["worst_stockout"] == pytest.approx(alone.worst_stockout, rel=1e-5)
        else:
            assert (found["cost"], found["cost_density"], found["hubs"]) == (0, 0, 0)
    assert plan.total_cost == pytest.approx(plan.zones["cost_density"] @ ZONES["area_km2"])


@pytest.mark.filterwarnings("ignore:Glyph")
def test_all_four_and_the_files(cli, tmp_path):
    ZONES.to_csv(source := tmp_path / "zones.csv", index=False, sep=";", decimal=",")
    files = tmp_path / "plan.csv", tmp_path / "plan.geojson"
    arguments = ("plan", "beijing", "--zones", source, "--set", "regulation.price=3")
    run = cli(*arguments, "--json", "--out", files[0], "--out", files[1])
    costs = [[z["cost"] for z in plan["zones"]] for plan in run.json["configurations"].values()]
    assert run.json["total_cost"] == pytest.approx(np.min(costs, axis=0).sum())
    assert [zone["zone"] for zone in run.json["zones"]] == ZONES["zone"].tolist()
    table = pd.read_csv(files[0], dtype={"zone": str}, keep_default_na=False)
    assert table["zone"][table["cheapest"]].tolist() == ["007", "'=SUM(A1)", "NA", "$x^$ 福田"]
    features = json.loads(files[1].read_text())["features"]
    assert [feature["properties"]["zone"] for feature in features] == ZONES["zone"].tolist()
    assert cli(*arguments, "--out", source).code == 2


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"zone": ["a", "b", " a", "c"]}, "row 2 has ' a' in zone, a duplicate"),
        ({"zone": ["a", None, "b", "c"]}, "row 1 .* no name"),
        ({"area_km2": [1, 0, 1, 1]}, "row 1 has '0' in area_km2"),
        ({"stations": [1, 1, -1, 1]}, "row 2 has '-1' in stations"),
        ({"costs.hub": [1, 1, -5, 1]}, "row 2 has '-5' in costs.hub"),
        ({"costs.hubb": 1}, "Did you mean 'costs.hub'"),
        ({"demand_facter": 1}, "Did you mean 'demand_factor'"),
        ({"demand.sizing": "max"}, "row 0 has 'max' in demand.sizing"),
    ],
)
def test_faults_in_a_table(beijing, change, said):
    with pytest.raises(lig.InputError, match=said):
        lig.plan(beijing, ZONES.assign(**change), "centralized")


def test_an_infeasible_zone_leaves_no_total(cli, tmp_path):
    ZONES.assign(area_km2=[1e6, 1, 1, 1]).to_csv(source := tmp_path / "zones.csv", index=False)
    run = cli("plan", "beijing", "--zones", source, "--config", "centralized-regulation", "--json")
    assert (run.code, run.json["total_cost"]) == (3, None)
    assert run.json["zones"][2]["status"] == "locally_optimal"
    assert "'007'" in run.err


def square(x, y, side=1.0):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


@pytest.fixture
def outlines(tmp_path):
    def write(shapes, names=("$x^$", "b")):
        features = [
            {"properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": rings}}
            for name, rings in zip(names, shapes, strict=True)
        ]
        path = tmp_path / "zones.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return write


SHAPES = [[square(10, 0)], [square(10, 60)[::-1], square(10.25, 60.25, 0.5)]]

STATIONS = pd.DataFrame({"Lat": [0.5, 0.6, 60.1, 60.5], "Lon": [10.5, 10.5, 10.1, 10.5]})


def test_true_areas_and_stations_outside(beijing, outlines):
    with pytest.warns(lig.DataWarning, match="1 row that lies outside every zone"):
        plan = lig.plan(beijing, outlines(SHAPES), "centralized", stations=STATIONS)
    # A degree square of the WGS 84 ellipsoid: 12,308 km² at the equator, and 6,123 km² at 60° N.
    assert plan.zones["area_km2"].tolist() == pytest.approx([12_308, 0.75 * 6_123], rel=1e-4)
    assert (plan.zones["stations"].tolist(), plan.stations_outside) == ([2, 1], 1)
    ax = lig.plots.plot_map(plan, ax=lig.plots.style.new_figure().subplots())
    ax.figure.draw_without_rendering()
    assert ax.texts[0].get_text() == r"\$x^\$"


@pytest.mark.parametrize(
    ("shapes", "stations", "said"),
    [
        (SHAPES, STATIONS.set_axis(["lon", "lat"], axis=1), "swapped"),
        (SHAPES, STATIONS.add([114, 0]), "swapped"),
        (SHAPES, STATIONS * 1e5, "projected"),
        ([[square(5e5, 2e6)]] * 2, STATIONS, "projected"),
        ([[square(10, 0)], [square(10, 60, 0)]], STATIONS, "feature 2 has '0' in area_km2"),
        ([[square(10, 0)], [[[1, 2]]]], STATIONS, "feature 2 is not a well-formed"),
    ],
)
@pytest.mark.filterwarnings("ignore::lig_model.DataWarning")
def test_faults_in_geography(beijing, outlines, shapes, stations, said):
    with pytest.raises(lig.InputError, match=said):
        lig.plan(beijing, outlines(shapes), "centralized", stations=stations)


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    run = cli("plan", "beijing", "--zones", "synthetic-city.geojson")
    assert run.code == 2
    assert 'pip install ".[geo]"' in run.err


def test_the_bundled_city_is_one_city(cli, tmp_path):
    table, outlined = (
        cli("plan", "beijing", "--json", "--zones", *rest).json["total_cost"]
        for rest in (["synthetic-city"], ["synthetic-city.geojson", "--map", tmp_path / "m.svg"])
    )
    assert table == pytest.approx(outlined, rel=1e-4)
    assert (tmp_path / "m.svg").exists()


@pytest.mark.parametrize(
    ("configuration", "limit", "total"),
    [
        ("centralized", "max_batteries", "batteries"),
        ("centralized", "max_hubs", "hubs"),
        ("centralized-regulation", "max_bid_mw", "mean_bid_mw"),
        ("decentralized-regulation", "max_bid_mw", "mean_bid_mw"),
    ],
)
def test_a_shadow_price_is_the_finite_difference(beijing, configuration, limit, total):
    free = lig.plan(beijing, ZONES, configuration)
    cap = 0.8 * free.totals[total]
    below, plan, above = (
        lig.plan(beijing, ZONES, configuration, **{limit: cap * k}) for k in (0.999, 1, 1.001)
    )
    slope = (above.total_cost - below.total_cost) / (0.002 * cap)
    assert plan.limits[limit]["shadow_price"] == pytest.approx(slope, rel=1e-3)
    assert plan.limits[limit]["used"] == pytest.approx(cap)
    assert free.total_cost < plan.bound <= plan.total_cost + 1e-6
    assert plan.gap < 1e-6


def test_a_bid_cap_of_zero_is_priced_at_the_market(beijing):
    plan = lig.plan(beijing, ZONES, "centralized-regulation", max_bid_mw=0)
    price = plan.limits["max_bid_mw"]["shadow_price"]
    assert price == pytest.approx(-np.mean(beijing.regulation.price))


def test_the_coupled_model_can_be_edited_and_proved(beijing):
    zones = ZONES[:3]
    plan = lig.plan(beijing, zones, "centralized", max_batteries=600)
    model = lig.city_model(beijing, zones, "centralized", max_batteries=600)
    proved = lig.solve_model(model, "scip", options={"limits/absgap": 1e-5})
    assert plan.total_cost == pytest.approx(proved.objective, rel=1e-6)
    model.small = pyo.Constraint(expr=model.zone["NA"].order_quantity <= 10)
    assert lig.solve_model(model, warm_start=True).objective > plan.total_cost + 1


def test_a_limit_that_cannot_be_met_says_the_least(beijing, cli):
    least = lig.plan(beijing, ZONES, "centralized", max_batteries=1).limits["max_batteries"][
        "least"
    ]
    plans = [
        lig.plan(beijing, ZONES, "centralized", max_batteries=least * k) for k in (0.999, 1.001)
    ]
    assert [plan.status for plan in plans] == ["infeasible", "locally_optimal"]
    both = lig.plan(beijing, ZONES, "centralized", max_batteries=1.1 * least, max_hubs=0.1)
    assert "within max_hubs" in both.message
    run = cli(
        "plan", "beijing", "--zones", "synthetic-city", "--config", "centralized", "--max-hubs", 0
    )
    assert run.code == 3
    assert "the least possible is 0.181" in run.err


@pytest.fixture(scope="module")
def shenzhen(real_data):
    files = {"zones": "shenzhen-zones.geojson", "stations": "shenzhen-stations.csv"}
    with pytest.warns(lig.DataWarning, match="58 rows"):
        return lig.plan("beijing", **{key: real_data / name for key, name in files.items()})


def test_shenzhen(shenzhen, beijing):
    totals = shenzhen.totals
    assert (len(shenzhen.zones), round(totals["area_km2"])) == (491, 1951)
    assert (totals["stations"], shenzhen.stations_outside) == (1304, 58)
    for name, plan in shenzhen.configurations.items():
        for zone in plan.zones.query("stations > 0").sample(3, random_state=0).to_dict("records"):
            alone = lig.solve(instance_of(beijing, zone), name)
            assert zone["cost_density"] == pytest.approx(alone.cost_density, rel=1e-7)


@pytest.mark.parametrize("configuration", CENTRALIZED)
def test_shenzhen_with_a_battery_cap(shenzhen, configuration):
    free = shenzhen.configurations[configuration]
    zones, cap = free.zones[["zone", "area_km2", "stations"]], 0.9 * free.totals["batteries"]
    plan = lig.plan("beijing", zones, configuration, max_batteries=cap)
    assert plan.totals["batteries"] <= cap * (1 + 1e-8)
    assert plan.gap < 1e-3


@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.parametrize(
    "shares",
    [{"batteries": 0.8}, {"hubs": 0.7, "batteries": 0.9}, {"mean_bid_mw": 0.7, "batteries": 0.7}],
)
def test_many_zones_share_limits_with_no_pyomo_model(beijing, monkeypatch, alike, shares):
    monkeypatch.setattr("lig_model.city.coupled.CoupledCity.build", None)
    rng, name = np.random.default_rng(0), "centralized-regulation"
    zones = pd.DataFrame({"zone": range(300), "area_km2": 50, "stations": 4})
    if not alike:
        zones["demand_factor"] = rng.uniform(0.3, 3, 300)
        zones["regulation.price"] = rng.choice([8, 20, 31], 300)
    free = lig.plan(beijing, zones, name)
    caps = {f"max_{k.removeprefix('mean_')}": x * free.totals[k] for k, x in shares.items()}
    found = lig.plan(beijing, zones, name, **caps)
    assert all(limit["used"] <= limit["cap"] * (1 + 1e-9) for limit in found.limits.values())
    assert free.total_cost < found.bound <= found.total_cost + 1e-9
    assert found.gap < 1e-4
    zone = found.zones.iloc[7]
    own = zones.iloc[7].get("demand_factor", 1)
    changes = {"demand.mean": own * np.array(beijing.demand.mean), "network.station_density": 0.08}
    instance = beijing.replace(changes | {"demand.std": own**0.5 * np.array(beijing.demand.std)})
    again = lig.evaluate(
        instance, name, hub_density=zone.hub_density, order_quantity=zone.order_quantity
    )
    assert (again.status, again.battery_density) == (
        "feasible",
        pytest.approx(zone.battery_density),
    )


@pytest.mark.parametrize(
    ("changes", "caps"),
    [
        ({}, {"max_batteries": 580}),
        (
            {"demand.scale": 1.1, "truck.capacity": 100, "costs.hub": 2, "truck.speed_kmh": 10},
            {"max_batteries": 1315.7, "max_hubs": 2.22},
        ),
    ],
)
def test_one_zone_with_a_duality_gap_gets_its_optimum(beijing, changes, caps):
    zone = pd.DataFrame({"zone": ["a"], "area_km2": 50.0, "stations": 10})
    arguments = beijing.replace(changes), zone, "centralized-regulation"
    found, proof = (
        lig.plan(*arguments, **caps),
        lig.solve_model(lig.city_model(*arguments, **caps), "scip"),
    )
    assert found.total_cost == pytest.approx(proof.objective, rel=1e-6)
    assert ("The gap is" in found.message) == (found.gap > 0.01)


def test_the_least_cap_and_zones_with_their_own_prices_need_no_model(beijing, monkeypatch):
    monkeypatch.setattr("lig_model.city.coupled.CoupledCity.build", None)
    zones = pd.DataFrame({"zone": range(60), "area_km2": 50.0, "stations": np.arange(60) % 9 + 1})
    least = lig.plan(beijing, zones, "centralized", max_batteries=0).limits["max_batteries"][
        "least"
    ]
    tight = lig.plan(beijing, zones, "centralized", max_batteries=least)
    assert tight.totals["batteries"] == pytest.approx(least, rel=1e-10)

    zones["regulation.price"], name = np.linspace(5, 40, 60), "decentralized-regulation"
    free = lig.plan(beijing, zones, name)
    capped = lig.plan(beijing, zones, name, max_bid_mw=free.totals["mean_bid_mw"] / 2)
    assert capped.totals["bids_mw"] == pytest.approx([free.totals["mean_bid_mw"] / 2] * 24)
    assert (capped.status, capped.gap < 1e-8) == ("optimal", True)
    assert capped.zones["mean_bid_mw"][[0, 59]].tolist() == pytest.approx(
        [0, free.zones["mean_bid_mw"][59]]
    )


@pytest.mark.parametrize("count", [14, 41])
def test_zones_with_hubs_and_their_own_prices_share_a_cap_on_bids(beijing, count):
    """The larger city's prices are pooled, so its plan must come from IPOPT."""
    instance = beijing.replace(
        {"demand.mean": [4, 8], "demand.std": 2, "costs.electricity": 0.1}
        | {"regulation.price": 20, "regulation.eta": 0.7}
    )
    zones = pd.DataFrame({"zone": range(count), "area_km2": 50.0, "stations": 5})
    zones["regulation.price"] = np.linspace(5, 40, count)
    name = "centralized-regulation"
    cap = lig.plan(instance, zones, name).totals["mean_bid_mw"] / 2
    capped = lig.plan(instance, zones, name, max_bid_mw=cap)
    assert capped.totals["bids_mw"] == pytest.approx([cap, cap])
    assert capped.bound <= capped.total_cost + 1e-6
    assert capped.gap < 1e-4
    assert capped.zones["mean_bid_mw"][0] == pytest.approx(0, abs=1e-6)
