"""`lig site`: its files in, and its files out."""

import json

import pandas as pd
import pytest
from matplotlib.image import imread

import lig_model as lig

ODD = "</script><img src=x onerror=alert(1)> $\\frac$"
STATIONS = (
    "station,longitude,latitude,demand_factor\n"
    f"007,116.30,39.90,2\n=1+1,116.31,39.90,\nNA,116.31,39.90,1\n{ODD},116.60,40.10,1.5\n"
)


@pytest.fixture
def files(tmp_path):
    def write(**tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return [x for name in tables for x in (f"--{name}", tmp_path / f"{name}.csv")]

    return write


def test_every_output(cli, files, tmp_path):
    outputs = [x for end in ("csv", "geojson", "png") for x in ("--out", tmp_path / f"plan.{end}")]
    run = cli(
        *("site", "beijing", *files(stations=STATIONS), "--config", "centralized-regulation"),
        *("--max-hubs", 2, "--simulate", "--workers", 2, "--json", *outputs),
    )
    assert (run.code, run.json["status"], run.json["confirmed"]) == (0, "optimal", True)
    assert [row["station"] for row in run.json["stations"]] == ["007", "=1+1", "NA", ODD]
    assert run.json["total_cost"] == pytest.approx(sum(run.json["costs"].values()))
    assert "\n'=1+1," in (tmp_path / "plan-stations.csv").read_text()
    sizes = [len(pd.read_csv(tmp_path / f"plan-{x}.csv")) for x in ("hubs", "bids", "simulation")]
    assert sizes == [2, 48, 6]
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert [f["properties"]["kind"] for f in features[:6]] == ["hub"] * 2 + ["station"] * 4
    assert features[2]["geometry"]["coordinates"] == [116.3, 39.9]
    assert imread(tmp_path / "plan.png").std() > 0.01


def test_the_page_in_a_browser(cli, files, tmp_path, browser):
    page = tmp_path / "plan.html"
    sited = cli("site", "beijing", *files(stations=STATIONS), "--map", page, "--json").json
    browser.goto(page.as_uri())
    marks = browser.locator(".hub")
    assert marks.count() == len(sited["hubs"]) == 2

    def place(k):
        box = marks.nth(k).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    for k, hub in enumerate(sited["hubs"]):
        browser.mouse.click(*place(k))
        rows = browser.locator("#details tr").all_inner_texts()
        assert rows[1].split("\t")[-1] == str(hub["real_hub_stock"])
        own = [s for s in sited["stations"] if s["hub"] == hub["hub"]]
        shown = [(cells[0], cells[-1]) for cells in (row.split("\t") for row in rows[-len(own) :])]
        assert shown == [(s["station"], str(s["real_station_stock"])) for s in own]

    (x, y), other = place(0), place(1)
    browser.mouse.move(300, 300)
    browser.mouse.down()
    browser.mouse.move(340, 280)
    browser.mouse.up()
    assert place(0) == pytest.approx((x + 40, y - 20), abs=1)
    browser.mouse.move(*place(0))
    browser.mouse.wheel(0, -300)
    browser.wait_for_timeout(200)
    assert place(0) == pytest.approx((x + 40, y - 20), abs=2)
    assert place(1)[0] - place(0)[0] > 1.5 * (other[0] - x)
    assert browser.locator("img").count() == 0
    assert browser.problems == []


def test_road_distances_candidates_and_a_site_that_stays_open(cli, files):
    given = files(
        stations="station\n01\n1\n",
        candidates="site;hub cost;must open\ndear;500,5;\ncheap;;no\nold;3;yes\n",
        distances="station,site,distance_km\n01,dear,0\n1,dear,0\n01,cheap,2\n1,cheap,3\n",
    )
    run = cli("site", "beijing", *given, "--json")
    assert [(hub["hub"], hub["stations"]) for hub in run.json["hubs"]] == [("cheap", 2), ("old", 0)]
    assert run.json["costs"]["hubs"] == pytest.approx(14.1)
    assert "'old'" in run.err
    lost = cli(
        "site", "beijing", *given[:2], *given[4:], "--max-trip-km", 0, "--must-open", "cheap"
    )
    assert (lost.code, "2 hubs for 2 stations" in lost.out) == (0, True)


def test_a_mix_from_a_log_with_a_schedule(cli, files, tmp_path):
    swaps = pd.DataFrame({"when": pd.date_range("2024-07-01", periods=480, freq="3min")})
    given = files(
        stations="station,lon,lat\na,116,40\nb,116,40.01\nfar,118,40\n",
        candidates="site,lon,lat,max_load_kw\nused,116,40,1500\nidle,116.2,40.1,\n",
        log=swaps.assign(station=["a", "b"] * 240).to_csv(index=False),
    )
    run = cli(
        *("site", "beijing", *given, "--onsite", "--log-option", "time_column=when"),
        *("--set", "charging.scheduled=true", "--set", "costs.onsite_station=20"),
        *(x for end in ("csv", "png", "html") for x in ("--out", tmp_path / f"plan.{end}")),
    )
    assert run.code == 0
    for words in ("1 hub for 3 stations, of which 1 on site", "all at hubs", "Cost per swap"):
        assert words in run.out
    assert "keep their demand_factor: 'far'" in run.err
    day = pd.read_csv(tmp_path / "plan-schedule.csv").groupby("hub")["load_kw"].max()
    assert day["used"] == pytest.approx(1500)
    assert '"site": "idle"' in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_a_station_that_no_site_serves_is_named(cli, files):
    given = files(stations="station\na\nb\n", distances="station,site,distance_km\na,a,0\na,b,1\n")
    run = cli("site", "beijing", *given)
    assert (run.code, run.out) == (3, "")
    assert "1 station(s): 'b'" in run.err
    assert "--onsite" in run.err


@pytest.mark.parametrize(
    ("tables", "flags", "said"),
    [
        ({"stations": "station,lon,lat\na,1,2\na,3,4\n"}, [], "row 3 has 'a' in station, as has"),
        ({"stations": "lon,lat,demand_facter\n1,2,3\n"}, [], "Did you mean 'demand_factor'"),
        ({"stations": "lon,lat,demand_factor\n1,2,0\n"}, [], "row 2 has '0' in demand_factor"),
        ({"stations": "lon,lat,must_open\n1,2,maybe\n"}, [], "must be yes or no"),
        ({"stations": "lon,lat,hub_cost ($/day)\n1,2,240\n"}, [], "is in $/day. Convert"),
        ({"stations": "lon,lat,demand_factor (%)\n1,2,120\n"}, [], "is in %. Convert"),
        ({"stations": "lon,lat,hub_cost\n1,2,N/A\n1,2,4\n"}, [], "which is no number"),
        ({"stations": "lon,lat,max_load_kw (MW)\n1,2,5\n"}, [], "is in MW. Convert"),
        ({"stations": "lon,lat,max_batteries\n1,2,0\n"}, [], "row 2 has '0' in max_batteries"),
        ({"stations": "station\na\n"}, [], "no longitude column"),
        ({"distances": "station,site,remark\n007,007,4\n"}, [], "no distance column"),
        ({"distances": "station,site,distance_km\n7,007,4\n"}, [], "not among the stations"),
        ({"distances": "station,site,distance_km\n007,NA,4\nNA,x,1\n"}, [], "give --candidates"),
        ({"distances": "station,site,distance_km\n007,NA,-4\n"}, [], "row 2 has '-4'"),
        ({"distances": "station,site,distance_km\nNA,NA,4\nNA,NA,5\n"}, [], "another distance"),
        ({}, ["--must-open", "07"], "Did you mean '007'"),
        ({}, ["--config", "decentralized", "--max-hubs", 2], "has no hubs"),
        ({}, ["--max-hubs", 0], "--max-hubs must be"),
        ({}, ["--out", "plan.txt"], "end the name in"),
        (
            {},
            ["--config", "centralized-regulation", "--set", "regulation.transit_variance=printed"],
            "no meaning",
        ),
    ],
)
def test_bad_input(cli, files, tables, flags, said):
    run = cli("site", "beijing", *files(**{"stations": STATIONS} | tables), *flags)
    assert run.code == 2
    assert said in run.err


def test_a_plan_of_small_zones_points_here(cli, saved):
    small = saved("zone,area_km2,stations\na,2,1\nb,900,90\nc,5,0\n")
    assert "1 of 2 zones" in cli("plan", "beijing", "--zones", small, "--config", "centralized").err
    assert "lig site" in cli("plan", "beijing", "--zones", small).err
    assert lig.plan("beijing", small, "decentralized").small_zones == 0


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"stations": "lon,lat,hub_cost_per_hour\n1,2,500\n"}, "If it is the hub_cost, rename"),
        ({"stations": "lon,lat\n114,22\n114.1,22\n22,11\n"}, "'3' is 1"),
        ({"distances": "station,site,distance_km\na,b,1\nb,a,inf\n"}, "1 pair(s) have no route"),
        ({"distances": "station,site,distance_km\na,a,0\nb,a,1\na,b,1\n"}, "'b', have no distance"),
        ({"distances": "station,site,distance_km\na,a,3\nb,a,1\n"}, "give --candidates"),
        ({"distances": "station,site,distance_km\na,A,3\nb,A,1\n"}, "($/h) is not used"),
    ],
)
def test_what_may_be_a_mistake_is_said(cli, files, tables, said):
    given = files(**{"stations": "station,hub_cost ($/h)\na,5\nb,6\n"} | tables)
    run = cli("site", "beijing", *given, "--no-real-stocks")
    assert run.code == 0
    assert said in run.err


def test_a_hub_is_replayed(cli, files):
    given = "site", "beijing", *files(stations=STATIONS), "--set", "demand.scale=0.2"
    run = cli(*given, "--must-open", "007", "--replay", "007", "--days", 1, "--json")
    assert run.json["replay"]["batteries"] == run.json["hubs"][0]["real_batteries"]
