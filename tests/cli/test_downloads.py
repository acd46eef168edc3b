"""Small files in the layouts of real downloads, with invented values."""

import re

import pytest

import lig_model as lig
from support import DATA

FILES = DATA / "downloads"
RAMP = list(range(10, 34))
BLOCKS = [10 * (hour // 4 + 1) for hour in range(24)]
GARAGES = ("--station-column", "Garage_ID", "--time-column", "Start_plugin")
SIMULATE = ("simulate", "beijing", "--config", "decentralized", "--days", 5, "--replications", 2)
PLAN = ("plan", "beijing", "--config", "decentralized", "--json", "--zones")


@pytest.mark.parametrize(
    ("name", "options", "prices"),
    [
        ("nyiso_rt_ending", (), [4, 4, 4, 100] + [4] * 20),
        ("ercot", ("--column", "REGUP"), RAMP),
        ("ercot", ("--column", "REGUP", "--time-column", "Hour Ending"), RAMP),
        ("entsoe_mtu", ("--column", "Day-ahead Price [EUR/MWh]"), RAMP),
        ("smard_time_of_day", ("--column", "Germany/Austria/Luxembourg[Euro/MWh]"), RAMP),
        (
            "unit_row",
            ("--column", "Day Ahead Auktion (DE-LU)", "--time-column", "Datum (MEZ)"),
            RAMP,
        ),
        ("entsoe_py_series", ("--column", "0"), RAMP),
        ("gridstatus_pjm", (), RAMP),
        ("zones_long", ("--where", "zone=AAA"), RAMP),
        ("fcr_blocks", (), BLOCKS),
        ("regelleistung", ("--column", "GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"), BLOCKS),
    ],
)
def test_prices(cli, name, options, prices):
    run = cli("market", "--prices", FILES / f"{name}.csv", *options, "--json")
    assert run.code == 0, run.err
    assert run.json["price"] == pytest.approx(prices)
    assert re.search(r"(?m)^Read .*: columns .*; 20\d\d-.*; steps of .*; in .*; \d+ rows", run.err)


@pytest.mark.parametrize(
    ("flag", "name", "options", "said"),
    [
        ("--prices", "zones_long", (), "zone, which has AAA, BBB, CCC. Choose rows with --where"),
        ("--demand", "nio_counter", ("--station-column", "换电站"), "running total"),
        (
            "--demand",
            "nio_counter",
            ("--station-column", "换电站", "--column", "实时累计换电次数"),
            "running total",
        ),
        ("--signal", "frequency", ("--column", "grid_frequency"), "frequency in Hz"),
    ],
)
def test_refusals(cli, flag, name, options, said):
    run = cli("market", flag, FILES / f"{name}.csv", *options)
    assert run.code == 2 and said in run.err


def test_a_log_with_its_dates_apart(cli):
    run = cli("market", "--demand", FILES / "start_date_time.csv", "--json")
    assert run.json["demand_mean"] == [hour == 9 for hour in range(24)]
    assert len(run.json["sources"]["demand_mean"]["dates"]) == 10
    assert "2018-03-13 to 2018-03-22" in cli(*SIMULATE, "--log", FILES / "start_date_time.csv").err


@pytest.mark.parametrize("command", [("market", "--demand"), (*SIMULATE, "--log")])
def test_a_station_that_opens_late(cli, command):
    run = cli(*command, FILES / "late_station.csv", *GARAGES)
    assert run.code == 0 and "B has no rows on its first 8 days" in run.err
    usage = cli(command[0], "--help").out
    assert all(flag in usage for flag in re.findall(r"--[a-z-]+", run.err))
    assert "`" not in run.err


def tariff(name, **options):
    reference = {"file": str(FILES / f"{name}.csv"), **options}
    return lig.load("beijing").replace({"costs.electricity": reference})


def test_tariffs():
    with pytest.warns(lig.DataWarning, match=r"30 \$/kWh is implausible"):
        tariff("no_unit")
    assert tariff("no_unit", unit="$/MWh").costs.electricity == pytest.approx([0.03] * 24)
    with pytest.warns(lig.DataWarning) as warned:
        assert tariff("dkk").costs.electricity == pytest.approx([0.75] * 24)
    assert any("DKK, and were not converted to $" in str(w.message) for w in warned)


@pytest.mark.filterwarnings("ignore::lig_model.DataWarning")
def test_negative_electricity_prices():
    instance = tariff("negative")
    assert min(instance.costs.electricity) < 0
    bills = [p * d for p, d in zip(instance.costs.electricity, instance.demand.mean, strict=True)]
    per_km2 = instance.battery.capacity_kwh * instance.network.station_density * sum(bills) / 24
    assert lig.solve(instance, "centralized").costs["electricity"] == pytest.approx(per_km2)


@pytest.mark.parametrize(
    ("zones", "stations", "options"),
    [
        ("community.geojson", "stations.csv", ("--zone-column", "community")),
        ("duplicate_zone.geojson", "stations.csv", ("--zone-column", "TAZID")),
        ("null_geometry.geojson", "stations.csv", ()),
        ("zones.zip", "stations.csv", ()),
        ("zones.geojson", "points.geojson", ()),
        (
            "zones.geojson",
            "bnetza.csv",
            ("--longitude-column", "Längengrad [DG]", "--latitude-column", "Breitengrad [DG]"),
        ),
    ],
)
def test_maps(cli, zones, stations, options):
    run = cli(*PLAN, FILES / zones, "--stations", FILES / stations, *options)
    assert [zone["stations"] for zone in run.json["zones"]] == [1, 1]
    assert run.json["totals"]["area_km2"] == pytest.approx(152.66, abs=0.005)
    assert ("Warning" in run.err) == zones.startswith("null")
    assert run.err.count("Read ") == 2


def test_tables_of_zones(cli):
    run = cli(*PLAN, FILES / "total_row.csv")
    assert run.json["totals"]["area_km2"] == 100 and "is a total" in run.err
    named = "--zone-column", "grid", "--area-column", "area", "--count-column", "count"
    totals = cli(*PLAN, FILES / "information.csv", *named).json["totals"]
    assert (totals["stations"], totals["area_km2"]) == (12, 1.5)
