"""What a log or a station's column may hide from a siting."""

import numpy as np
import pandas as pd
import pytest

import lig_model as lig

STATIONS = pd.DataFrame({"station": ["A", "B"], "longitude": [8.6, 8.61], "latitude": 50.1})
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def flat(beijing):
    return beijing.replace({"demand.mean": 10, "demand.std": 3})


def log_of(count=2400, hours=24, tick="s"):
    """Swaps at random in the first `hours` of five days."""
    rng = np.random.default_rng(0)
    offsets = 24 * rng.integers(5, size=count) + rng.uniform(0, hours, count)
    times = pd.Timestamp("2025-03-03") + pd.to_timedelta(np.sort(offsets), unit="h").floor(tick)
    return pd.DataFrame({"station": rng.choice(["A", "B"], count), "time": times})


def factors(instance, log, stations=STATIONS, **options):
    sited = lig.site(instance, stations, log=log, real_stocks=False, **options)
    return sited.stations["demand_factor"].tolist()


def test_where_chooses_the_rows_of_the_log_too(flat):
    cars = log_of().assign(type="car")
    mixed = pd.concat([cars, log_of(1500).assign(type="scooter")])
    typed = STATIONS.assign(type="car")
    assert factors(flat, mixed, typed, where={"type": "car"}) == factors(flat, cars)
    own = {"where": {"type": "scooter"}}
    scooters = factors(flat, mixed, typed, where={"type": "car"}, log_options=own)
    assert scooters == factors(flat, log_of(1500))


def test_a_log_of_another_shape_is_named(flat):
    shaped = flat.replace({"demand.mean": [2] * 8 + [26] * 8 + [2] * 8})
    with pytest.warns(lig.DataWarning, match="5[2-5]% of its swaps come at other times"):
        factors(shaped, log_of())


def test_repeated_rows_are_named_and_ties_by_chance_are_not():
    log = log_of()
    with pytest.warns(lig.DataWarning, match="rows have the station and time of an earlier one"):
        lig.read_demand(pd.concat([log, log[:500]]))
    assert np.mean(lig.read_demand(log_of(24_000, tick="min")).mean) == pytest.approx(100)


def test_daily_counts_are_no_running_total(flat):
    days = pd.date_range("2025-03-03", periods=20).repeat(2)
    swaps = np.random.default_rng(0).poisson(240, 40)
    daily = pd.DataFrame({"station": ["A", "B"] * 20, "date": days, "swaps": swaps})
    assert factors(flat, daily) == pytest.approx(swaps.reshape(-1, 2).mean(axis=0) / 240)


@pytest.mark.parametrize(
    ("name", "cells"),
    [("grid connection", ["300 kW", "1.5 MW"]), ("kVA", [3, 4]), ("max_power", [3, "unknown"])],
)
def test_a_column_that_may_be_the_connection_is_named(flat, name, cells):
    with pytest.warns(lig.DataWarning, match="If it is the max_load_kw, rename it"):
        lig.site(flat, STATIONS.assign(**{name: cells}), real_stocks=False)
