"""Units of price and area, and the choice of rows."""

import pandas as pd
import pytest

import lig_model as lig

TIMES = pd.date_range("2024-06-15", periods=24, freq="h")


@pytest.mark.filterwarnings("ignore::lig_model.DataWarning")
@pytest.mark.parametrize(
    ("header", "per_kwh"),
    [
        ("price ct/kWh", 0.3),
        ("Price (cents per kWh)", 0.3),
        ("Unit rate (p/kWh)", 0.3),
        ("øre/kWh", 0.3),
        ("c€/kWh", 0.3),
        ("mills/kWh", 0.03),
        ("price_eur_mwh", 0.03),
        ("PriceUSDperMWh", 0.03),
        ("LBMP ($/MWHr)", 0.03),
        ("dollars per megawatthour", 0.03),
        ("电价（元/兆瓦时）", 0.03),
        ("price [$/MW-day]", 0.03 / 24),
        ("price (EUR/MW)/h", 0.03),
        ("price EUR/MW/4h", 0.03 / 4),
        ("zone C price", 30),
    ],
)
def test_units_in_a_header(header, per_kwh):
    prices = lig.read_prices(pd.DataFrame({"time": TIMES, header: 30}), column=header, per="kW")
    assert prices == pytest.approx([per_kwh] * 24)


def test_a_unit_in_its_own_column():
    table = pd.DataFrame({"time": TIMES, "price": 30, "unit": "$/MWh"})
    with pytest.warns(lig.DataWarning, match="converted"):
        assert lig.read_prices(table, per="kW")[0] == 0.03
    with pytest.raises(lig.InputError, match="names no kW or MW"):
        lig.read_prices(table, unit="dollars")


@pytest.mark.parametrize("where", ["node=007", ["node=007"], {"node": "007"}, {"NODE": ["007"]}])
def test_where_keeps_text(saved, where):
    parts = [
        pd.DataFrame({"time": TIMES, "price": p, "node": n}) for p, n in ((1, "007"), (2, "7"))
    ]
    path = saved(pd.concat(parts))
    assert lig.read_prices(path, where=where)[0] == 1
    with pytest.raises(lig.InputError, match="one of: 007, 7"):
        lig.read_prices(path, where="node=8")


def test_implausible_demand_and_running_totals():
    times = pd.date_range("2024-06-15", periods=48, freq="h")
    with pytest.warns(lig.DataWarning, match="implausible"):
        lig.read_demand(pd.DataFrame({"time": times, "swaps": 500}))
    with pytest.raises(lig.InputError, match="running total"):
        lig.read_demand(pd.DataFrame({"time": times, "swaps": range(48)}))


def test_areas_are_converted_or_refused():
    zones = pd.DataFrame({"zone": ["a"], "area (m²)": [5e6], "stations": [2]})
    with pytest.warns(lig.DataWarning, match="converted"):
        assert lig.plan("beijing", zones, "decentralized").totals["area_km2"] == pytest.approx(5)
    with pytest.raises(lig.InputError, match="implausible"):
        lig.plan("beijing", zones.rename(columns={"area (m²)": "a"}), area_column="a")


def test_what_could_be_taken_for_something_else(saved):
    with pytest.raises(lig.InputError, match="COLUMN=VALUE"):
        lig.read_prices(pd.DataFrame({"time": TIMES, "price": 1, "zone": "B"}), where="zone!=B")
    with pytest.raises(lig.InputError, match="point may mark decimals or thousands"):
        lig.plan("beijing", saved("zone;area_km2;stations\nN;40;1.200\nS;60;5\n"))
    titled = "Prices in ct/kWh\n" + pd.DataFrame({"time": TIMES, "price": 1.5}).to_csv(index=False)
    with pytest.warns(lig.DataWarning, match="converted"):
        assert lig.read_prices(saved(titled), per="kW")[0] == 0.015
    counts = (
        pd.DataFrame({"station": s, "time": TIMES, "swaps": n})
        for s, n in (("a", 1), ("b", 1), ("Total", 2))
    )
    with pytest.warns(lig.DataWarning, match="is a total"):
        assert lig.read_demand(pd.concat(counts)).mean[0] == 1


def test_a_station_that_closes_for_a_while():
    times = pd.date_range("2024-06-01 00:07", periods=30 * 12, freq="2h")
    logs = [
        pd.DataFrame({"station": s, "time": t})
        for s, t in (("a", times), ("b", times.delete(slice(12, -12))))
    ]
    with pytest.warns(lig.DataWarning, match="b has no rows on 28 days in a row"):
        lig.read_demand(pd.concat(logs))
