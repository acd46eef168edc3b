"""Prices, and instances that point to data files."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

import lig_model as lig

pytestmark = pytest.mark.filterwarnings("error::lig_model.DataWarning")

HOURS = pd.date_range("2024-08-31", periods=24, freq="h")

PRICES = [1000.25 + hour for hour in range(24)]


def price_text(time="%Y-%m-%d %H:%M", number="{:.2f}".format, sep=",", header=("time", "price")):
    rows = [header, *((f"{t:{time}}", number(p)) for t, p in zip(HOURS, PRICES, strict=True))]
    return "".join(sep.join(row) + "\n" for row in rows)


def test_real_files_give_beijing(real_data, beijing):
    prices = lig.read_prices(real_data / "pjm-prices-2024-08.csv", date="2024-08-31")
    eta = lig.read_signal(real_data / "pjm-regd-2020-07.csv", date=dt.date(2020, 7, 16))
    assert prices == pytest.approx(beijing.regulation.price, abs=5e-5)
    assert eta == pytest.approx(beijing.regulation.eta, abs=5e-7)


def test_real_workbook(real_data):
    prices = lig.read_prices(real_data / "pjm-prices-2022-07.xlsx")
    frame = pd.read_excel(real_data / "pjm-prices-2022-07.xlsx", engine="openpyxl")
    assert prices == pytest.approx(frame["reg_ccp"].to_numpy().reshape(31, 24).mean(axis=0))


def test_a_unit_in_the_header_is_converted(saved, beijing):
    path = saved(price_text(header=("time", "price ($/MWh)")))
    with pytest.warns(lig.DataWarning, match="converted"):
        tariff = beijing.replace({"costs.electricity": {"file": path}}).costs.electricity
    assert tariff == pytest.approx(np.divide(PRICES, 1000))


def test_resolutions_and_ranges():
    times = pd.date_range("2024-03-01", "2024-03-04", freq="20min", inclusive="left")
    frame = pd.DataFrame({"time": times, "price": 100 * times.day + times.minute}).sample(frac=1)
    assert lig.read_prices(frame) == pytest.approx([220] * 24)
    halves = lig.read_prices(frame, date="2024-03-01..2024-03-02", periods=48)
    assert halves == pytest.approx([150 + 20 / 3, 150 + 100 / 3] * 24)
    hourly = pd.DataFrame({"price": PRICES}, index=HOURS)
    assert lig.read_prices(hourly, periods=48) == pytest.approx(np.repeat(PRICES, 2))
    with pytest.raises(lig.InputError, match=r"nothing on 2024-04-01.*2024-03-01 to 2024-03-03"):
        lig.read_prices(frame, date="2024-04-01")


def eastern_day(date):
    start = pd.Timestamp(date, tz="America/New_York")
    return pd.date_range(start, start + pd.DateOffset(days=1), freq="h", inclusive="left")


def layouts(times, prices):
    american = "%m/%d/%Y %I:%M:%S %p"
    utc, local = times.tz_convert("UTC").strftime(american), times.strftime(american)
    nyiso = {"Time Stamp": times.strftime("%m/%d/%Y %H:%M"), "Time Zone": times.strftime("%Z")}
    nyiso = pd.DataFrame(nyiso | {"NYCA Regulation Capacity ($/MWHr)": prices})
    return [
        pd.DataFrame(
            {"datetime_beginning_utc": utc, "datetime_beginning_ept": local, "rmccp": prices}
        ),
        pd.DataFrame({"datetime_beginning_utc": utc, "reg_ccp": prices}),
        pd.DataFrame({"Interval Start": times, "Capability Clearing Price": prices}),
        pd.concat([nyiso.assign(Name=zone) for zone in ("WEST", "NORTH")]),
        pd.DataFrame({"time": times.tz_localize(None), "price": prices}),
    ]


@pytest.mark.parametrize("layout", range(5))
def test_daylight_saving_days(saved, layout):
    warnings.simplefilter("ignore", lig.DataWarning)
    long_day = layouts(eastern_day("2024-11-03"), np.arange(25.0))[layout]
    for source in (long_day, saved(long_day[::-1])):
        assert lig.read_prices(source, date="2024-11-03") == pytest.approx([0, 1.5, *range(3, 25)])
    short_day = layouts(eastern_day("2024-03-10"), np.arange(23.0))[layout]
    with pytest.warns(lig.DataWarning) as said:
        assert lig.read_prices(saved(short_day)) == pytest.approx([0, 1, 1.5, *range(2, 23)])
    assert "skipped 2:00 to 3:00" in str(said[-1].message)


def test_other_services_are_left_out_and_reported():
    wanted = pd.DataFrame({"time": HOURS, "service": "REG", "reg_ccp": PRICES})
    with pytest.warns(lig.DataWarning, match="left out 24 rows"):
        prices = lig.read_prices(pd.concat([wanted.assign(service="SR", reg_ccp=0), wanted]))
    assert prices == pytest.approx(PRICES)
    assert prices.source["rows_left_out"] == 24


COUNTS = np.random.default_rng(4).poisson(np.linspace(0.1, 3, 48), (3, 5, 48))


def counts_table():
    station, interval = np.divmod(np.arange(COUNTS.size), 5 * 48)
    times = pd.Timestamp("2024-05-13") + pd.to_timedelta(30 * interval, "min")
    names = np.array(["01", "1", "NA"])[station]
    return pd.DataFrame({"Station ID": names, "time": times, "swaps": COUNTS.ravel()})


def test_an_instance_points_to_files_and_results_record_them(tmp_path, cli, beijing):
    (tmp_path / "prices.csv").write_text(price_text())
    counts_table().to_csv(tmp_path / "counts.csv", index=False)
    cli("init", path := tmp_path / "mine.toml")
    text = path.read_text()
    for key, reference in (("price", '"prices.csv", date = 2024-08-31'), ("mean", '"counts.csv"')):
        start = text.index(f"\n{key} = [")
        text = text.replace(
            text[start : text.index("]", start) + 1], f"\n{key} = {{ file = {reference} }}"
        )
    path.write_text(text)

    instance = lig.load(path)
    assert instance.regulation.price == pytest.approx(PRICES)
    assert instance.demand.mean == lig.read_demand(counts_table()).mean
    assert instance.demand.std == beijing.demand.std
    assert lig.load(instance.to_dict()) == instance
    record = cli("solve", path, "--config", "decentralized", "--json").json["sources"]
    assert record["regulation.price"]["dates"] == ["2024-08-31"]
    assert record["regulation.price"]["columns"] == ["price", "time"]
    assert [s.key for s in instance.replace({"regulation.price": 9}).sources] == ["demand.mean"]

    path.write_text(text.replace("date =", "dat ="))
    assert "regulation.price: 'dat' is no option" in cli("compare", path).err
