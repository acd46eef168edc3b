"""A connection that has room for the expected load, and not for its swings."""

import numpy as np
import pandas as pd
import pytest

import lig_model as lig
from lig_model.cli import main
from lig_model.equations.schedule import STRAINED

TRUCKS = {"demand.mean": 6, "demand.std": 6**0.5, "battery.capacity_kwh": 282}
TRUCKS |= {"charging.hub_power_kw": 300, "charging.onsite_power_kw": 240, "truck.capacity": 6}
LOAD_KW = 6 * 282  # of one station


def stations(kw):
    """Three stations, of which only the first can hold a hub."""
    table = {"station": list("ABC"), "longitude": [8.6, 8.61, 8.62], "latitude": 50.1}
    return pd.DataFrame(table | {"max_load_kw": [kw, 0, 0]})


@pytest.mark.parametrize(("room", "strained"), [(1.01, True), (1.7, False)])
def test_a_hub_is_named_where_its_replay_misses_the_target(beijing, room, strained):
    trucks = beijing.replace(TRUCKS)
    sited = lig.site(trucks, stations(room * 3 * LOAD_KW), target=0.02)
    replayed = lig.operate(trucks, "centralized", sited.district("A"), days=4)
    assert any(f"of 'A' {STRAINED}" in text for text in sited.cautions) == strained
    assert (replayed.stockout > 0.02) == strained
    if strained:
        with pytest.raises(lig.InputError, match="'A' would delay some batteries"):
            sited.simulate()


@pytest.mark.parametrize("configuration", ["centralized", "decentralized"])
@pytest.mark.parametrize(("room", "strained"), [(1.01, True), (4, False)])
def test_a_design_warns_likewise(beijing, configuration, room, strained):
    limits = {"charging.max_load_kw": room * LOAD_KW, "network.max_stations_per_hub": 3}
    design = lig.design(beijing.replace(TRUCKS | limits), configuration, 0.02)
    assert any(STRAINED in text for text in design.warnings) == strained


def test_a_station_on_site_is_named(beijing):
    table = stations(0).assign(max_load_kw=[1.01 * LOAD_KW, np.nan, 4 * LOAD_KW])
    sited = lig.site(beijing.replace(TRUCKS), table, "decentralized", target=0.02)
    assert f"connection of 'A' {STRAINED}" in sited.cautions[-1]


def test_the_replayed_schedule_is_the_published_one(beijing):
    """A tariff of two bands leaves many schedules equally cheap."""
    tariff = [0.06] * 6 + [0.16] * 16 + [0.06] * 2
    instance = beijing.replace({"charging.scheduled": True, "costs.electricity": tariff})
    for kw in (3000, 4500, np.nan):
        sited = lig.site(instance, stations(kw).assign(demand_factor=[1.3, 0.4, 0.9]))
        assert sited.district("A").load_kw == pytest.approx(sited.schedule["load_kw"], abs=1e-6)


def test_a_station_at_its_hub_needs_no_truck(beijing):
    sited = lig.site(beijing.replace(TRUCKS), stations(np.nan), real_stocks=False)
    trips = 2 * 6 * 24 / sited.hubs["order_quantity"][0]
    assert sited.planner_units["truck_trips_per_hub_day"] == pytest.approx(trips)


def test_a_refused_replay_still_writes_the_plan(tmp_path, capsys, monkeypatch):
    stations(np.nan).to_csv(tmp_path / "s.csv", index=False)
    arguments = ["--stations", str(tmp_path / "s.csv"), "--out", str(tmp_path / "plan.json")]
    monkeypatch.setattr("sys.argv", ["lig", "site", "beijing", *arguments, "--replay", "B"])
    with pytest.raises(SystemExit) as ending:
        main()
    assert ending.value.code
    assert "No hub stands at 'B'" in capsys.readouterr().err
    assert (tmp_path / "plan.json").exists()
