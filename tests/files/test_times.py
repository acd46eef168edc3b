"""The ways that tables tell the time."""

import numpy as np
import pandas as pd
import pytest

import lig_model as lig

pytestmark = pytest.mark.filterwarnings("ignore::lig_model.DataWarning")

HOURS, RAMP = range(24), [10.0 + hour for hour in range(24)]
DAY = "2024-06-15"


@pytest.mark.parametrize(
    "columns",
    [
        {"Liefertag": "15.06.2024", "Zeit": [f"{h}:00" for h in HOURS]},
        {
            "Datum": DAY,
            "von": [f"{h}:00" for h in HOURS],
            "bis": [f"{(h + 1) % 24}:00" for h in HOURS],
        },
        {"when": DAY, "bis": [f"{h + 1}:00" for h in HOURS]},
        {"date": DAY, "End Time": [f"{(h + 1) % 24}:00" for h in HOURS]},
        {"date": DAY, "time": [f"{h + 1}:00" for h in HOURS]},
        {"OPR_DT": DAY, "OPR_HR": range(1, 25)},
        {"date": DAY, "hour": [f"HE{h + 1:02d}" for h in HOURS]},
        {"date": DAY, "slot": [f"{h:02d} - {(h + 1) % 24:02d}" for h in HOURS]},
        {"date": DAY, "slot": [f"{h:02d}:00-{h + 1:02d}:00" for h in HOURS]},
        {"date": DAY, "slot": [f"{h:02d}:00 – {h + 1:02d}:00" for h in HOURS]},
        {"Year": 2024, "Month": 6, "Day": 15, "Hour": HOURS},
        {"day": 20240615, "hour": HOURS},
        {"Interval End": pd.date_range(f"{DAY} 01:00", periods=24, freq="h")},
        {"SETTLEMENTDATE": pd.date_range(f"{DAY} 01:00", periods=24, freq="h")},
        {
            "closes_to": pd.date_range(f"{DAY} 01:00", periods=24, freq="h"),
            "valid_from": pd.date_range(DAY, periods=24, freq="h"),
        },
    ],
)
def test_layouts(saved, columns):
    prices = lig.read_prices(saved(pd.DataFrame(columns | {"price": RAMP})))
    assert (list(prices), prices.source["dates"]) == (RAMP, [DAY])


def test_numbered_half_hours():
    table = pd.DataFrame(
        {"date": DAY, "Settlement Period": range(1, 49), "price": np.repeat(RAMP, 2)}
    )
    assert list(lig.read_prices(table)) == RAMP


def test_the_interval_option_settles_it():
    table = pd.DataFrame({"time": pd.date_range(DAY, periods=48, freq="h"), "price": RAMP * 2})
    assert lig.read_prices(table, date=DAY, interval="end")[0] == 11
    with pytest.warns(lig.DataWarning, match="`interval`"):
        lig.read_prices(table[1:])


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_ends_across_a_clock_change(day):
    ends = pd.date_range(
        day, pd.Timestamp(day) + pd.Timedelta(days=1), freq="15min", tz="America/New_York"
    )
    table = pd.DataFrame({"time": ends[1:].astype(str), "price": 10 + ends[:-1].hour})
    assert list(lig.read_prices(table)) == RAMP


@pytest.mark.parametrize(
    ("day", "hours", "clock"),
    [
        ("2024-10-27", range(1, 26), [0, 1, 2, *range(2, 24)]),
        ("2024-11-03", range(1, 26), [0, 1, *range(1, 24)]),
        ("2024-11-03", [1, 2, 25, *range(3, 25)], [0, 1, *range(1, 24)]),
        ("2024-03-10", [1, 2, *range(4, 25)], [0, 1, *range(3, 24)]),
        ("2024-03-10", range(1, 24), [0, 1, *range(3, 24)]),
    ],
)
def test_days_of_23_and_25_hours(day, hours, clock):
    table = pd.DataFrame({"date": day, "hour": hours, "price": np.add(clock, 10)})
    zone = "Europe/Madrid" if "10-27" in day else None
    assert list(lig.read_prices(table, timezone=zone)) == RAMP


def test_an_offset_in_the_header():
    table = pd.DataFrame({"Time (UTC+2)": pd.date_range(DAY, periods=24, freq="h"), "price": RAMP})
    assert list(lig.read_prices(table, timezone="Europe/Berlin")) == RAMP


def test_a_log_with_no_dates_or_with_two():
    log = pd.DataFrame({"station": ["a", "b"] * 2, "time": "9:13"})
    with pytest.warns(lig.DataWarning, match="taken for one day"):
        assert lig.read_demand(log).mean[9] == 2
    log = log.assign(billed="2024-07-01", used=[DAY, DAY, "2024-06-16", "2024-06-16"])
    with pytest.raises(lig.InputError, match="`date_column`"):
        lig.read_demand(log)
    assert lig.read_demand(log, date_column="used").mean[9] == 1


@pytest.mark.parametrize("column", ["Start Time Zone", "Time Zone"])
def test_a_stated_time_zone_is_converted(column):
    log = pd.DataFrame({"station": ["a", "b"], "Start Date": f"{DAY} 16:07:48", column: "UTC"})
    assert lig.read_demand(log, timezone="America/Los_Angeles").mean[9] == 1


def test_a_duration_is_no_time_of_day():
    log = pd.DataFrame({"station": ["a", "b"], "Date": DAY, "Charging Time (hh:mm:ss)": "01:15:00"})
    with pytest.raises(lig.InputError, match="no time of day"):
        lig.read_demand(log)


def test_a_trading_day_that_starts_at_four():
    ends = pd.date_range("2024-06-14 04:05", periods=576, freq="5min")
    table = pd.DataFrame({"SETTLEMENTDATE": ends, "price": (ends - pd.Timedelta("5min")).hour + 10})
    assert list(lig.read_prices(table, date=DAY)) == pytest.approx(RAMP)
