"""Markets' own layouts, time zones, and dates or prices that are not what they seem."""

import pandas as pd
import pytest

import lig_model as lig
from support import DATA

SAMPLES = DATA / "samples"
RAMP = list(range(10, 34))
EFA = [10] * 3 + [price for price in (20, 30, 40, 50, 60) for _ in range(4)] + [10]
AT_NINE = tuple(hour == 9 for hour in range(24))

pytestmark = pytest.mark.filterwarnings(
    "error::lig_model.DataWarning", "ignore:.*not converted", "ignore:.*rests on the other days"
)


def ramp(stamp="{:%Y-%m-%d %H:%M}", header="time"):
    times = pd.date_range("2024-07-04", periods=72, freq="h")
    return pd.DataFrame({header: map(stamp.format, times), "price": 10 + times.hour})


@pytest.mark.parametrize(
    ("name", "options", "prices"),
    [
        ("fcas", {"column": "RAISEREGRRP"}, RAMP),
        ("afrr", {"where": "PRODUCT=POS_*"}, [10 * (hour // 4 + 1) for hour in range(24)]),
        ("zone_suffix", {"timezone": "UTC", "date": "2024-07-05"}, [*RAMP[1:], 10]),
        ("efa", {}, EFA),
        ("efa", {"date": "2024-03-05"}, EFA),
        ("wide_hours", {"where": "Type=REGMCP"}, RAMP),
    ],
)
def test_samples(name, options, prices):
    assert lig.read_prices(SAMPLES / f"{name}.csv", **options) == pytest.approx(prices)


def test_misos_report_of_two_tables(saved):
    hours = ",".join(f"HE {hour}" for hour in range(1, 25))
    prices = ",".join(map(str, RAMP))
    path = saved(
        "Dayahead Market MCPs.\n\n01/10/2024,,All Hours-Ending are Eastern Standard Time (EST)\n\n"
        f",,MCP Type, {hours}\nMISO Wide,-,GENREGMCP,{prices}\nMISO Wide,-,GENSPINMCP{',1' * 24}\n"
        f"\nPnode,Zone,MCP Type,{hours}\nA,Zone 1,GENREGMCP{',5' * 24}\n"
    )
    where = {"MCP Type": "GENREGMCP", "column 1": "MISO Wide"}
    found = lig.read_prices(path, where=where)
    assert (list(found), found.source["dates"]) == (RAMP, ["2024-01-10"])
    with pytest.warns(lig.DataWarning, match="EST all year"):
        assert lig.read_prices(path, where=where, timezone="UTC")[5] == 10


def test_ercots_hours_and_quarters(saved):
    rows = (f"07/03/2024,{h},{q},N,REGUP,{4 * h + q}\n" for h in range(1, 25) for q in range(1, 5))
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,RepeatedHourFlag,ASType,MCPC\n"
    assert lig.read_prices(saved(header + "".join(rows)), periods=96) == tuple(range(5, 101))


def test_spps_short_day():
    starts = pd.date_range("2024-03-10", periods=23, freq="h", tz="America/Chicago")
    ends = starts + pd.Timedelta(hours=1)
    layout = "%m/%d/%Y %H:%M:%S"
    table = {
        "Interval": ends.strftime(layout),
        "GMTIntervalEnd": ends.tz_convert("UTC").strftime(layout),
        "RegUP": 10 + starts.hour,
    }
    with pytest.warns(lig.DataWarning, match="the clocks skipped 2:00 to 3:00"):
        assert lig.read_prices(pd.DataFrame(table), column="RegUP") == pytest.approx(RAMP)


@pytest.mark.filterwarnings("error:.*rests on the other days")
def test_britains_blocks_by_their_times_or_their_numbers():
    starts = pd.date_range("2024-03-13 23:00", periods=6, freq="4h")
    table = pd.DataFrame({"EFA Date": "2024-03-14", "EFA": range(1, 7)})
    table["Clearing Price"] = range(10, 70, 10)
    assert lig.read_prices(table) == pytest.approx(EFA)
    timed = table.assign(**{"Delivery Start": starts, "Delivery End": starts.shift(1)})
    assert lig.read_prices(timed) == pytest.approx(EFA)


@pytest.mark.parametrize(
    ("zone", "timezone", "hours_ahead"),
    [("JST", "UTC", 9), ("AEST", "UTC", 10), ("EDT", "UTC", -4), ("CST", "Asia/Shanghai", 0)],
)
def test_a_zones_abbreviation_is_applied(zone, timezone, hours_ahead):
    found = lig.read_prices(ramp("{:%Y-%m-%d %H:%M} " + zone), timezone=timezone, date="2024-07-05")
    assert found[0] == 10 + hours_ahead % 24


def test_a_zone_in_the_header_is_applied():
    assert lig.read_prices(ramp(header="MTU (CET/CEST)"), timezone="UTC")[0] == 12


@pytest.mark.parametrize(("zone", "why"), [("CST", "ambig"), ("IST", "ambig"), ("XYZ", "unknown")])
def test_or_it_is_refused(zone, why):
    with pytest.raises(lig.InputError, match=f"'{zone}' is {why}"):
        lig.read_prices(ramp("{:%Y-%m-%d %H:%M} " + zone), timezone="UTC")


@pytest.mark.parametrize("name", ["LASTCHANGED", "last_updated", "publishTime", "更新时间"])
def test_bookkeeping_is_not_the_time(name):
    table = ramp(header="period")
    table.insert(0, name, pd.date_range("2024-08-01 03:00", periods=72, freq="s"))
    assert lig.read_prices(table) == tuple(RAMP)


def test_days_of_zeros():
    with pytest.warns(lig.DataWarning, match="left out 2024-03-06 to 2024-03-08"):
        assert lig.read_prices(SAMPLES / "future_zeros.csv") == tuple(RAMP)
    for zeros, said in ((slice(24, 47), "on 2024-07-05"), (slice(60, 71), "from 2024-07-06 12:00")):
        table = ramp()
        table.loc[zeros, "price"] = 0
        with pytest.warns(lig.DataWarning, match=f"every price is zero {said}"):
            lig.read_prices(table)


@pytest.mark.parametrize("first_day", ["2018-01-01", "2018-01-07"])
def test_a_weeks_price_that_is_repeated_in_each_row(first_day):
    times = pd.date_range(first_day, "2018-01-21 23:45", freq="15min")
    weekly = 2520 + 168 * (times.isocalendar().week.to_numpy() - 1)
    table = pd.DataFrame({"Datum": times, "Leistungspreis[€/MW]": weekly})
    with pytest.warns(lig.DataWarning, match="blocks of 168 hours"):
        assert lig.read_prices(table, date="2018-01-07") == pytest.approx([15] * 24)
    with pytest.warns(lig.DataWarning, match="implausible"):
        assert lig.read_prices(table, date="2018-01-07", unit="EUR/MW/h")[0] == 2520


def test_a_weeks_price_in_one_row(saved):
    with pytest.warns(lig.DataWarning, match="blocks of 168 hours"):
        found = lig.read_prices(
            saved("DATE_FROM;DATE_TO;PRICE_[EUR/MW]\n2018-01-01;2018-01-07;2520")
        )
    assert found == pytest.approx([15] * 24)


def test_logs():
    assert lig.read_demand(SAMPLES / "js_dates.csv").mean == AT_NINE
    with pytest.raises(lig.InputError, match=r"days and months seem to be swapped.* 12 or less"):
        lig.read_demand(SAMPLES / "swapped_iso.csv")
    with pytest.raises(lig.InputError, match="start_time and date give different dates"):
        lig.read_demand(SAMPLES / "dummy_date.csv", time_column="start_time")
    assert lig.read_demand(SAMPLES / "dummy_date.csv", date_column="date").mean == AT_NINE


def test_two_stamps_that_disagree_are_reported():
    table = ramp().assign(settled=pd.date_range("2023-01-01 00:30", periods=72, freq="h"))
    with pytest.warns(lig.DataWarning, match="time and settled give different dates"):
        lig.read_prices(table)
