"""Prices, signals and demand, from files as people save them."""

import datetime as dt
import tomllib
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lig_model as lig
from lig_model.files import sheets
from lig_model.files.signal import least_eta

pytestmark = pytest.mark.filterwarnings("error::lig_model.DataWarning")

HOURS = pd.date_range("2024-08-31", periods=24, freq="h")
PRICES = [1000.25 + hour for hour in range(24)]


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        text = content if isinstance(content, str) else content.to_csv(index=False)
        path.write_bytes(text.encode(encoding))
        return path

    return save


def price_text(time="%Y-%m-%d %H:%M", number="{:.2f}".format, sep=",", header=("time", "price")):
    rows = [header, *((f"{t:{time}}", number(p)) for t, p in zip(HOURS, PRICES, strict=True))]
    return "".join(sep.join(row) + "\n" for row in rows)


def european(price):
    return f"{price:,.2f}".translate(str.maketrans(",.", ".,"))


def test_real_files_give_beijing(real_data, beijing):
    prices = lig.read_prices(real_data / "pjm-prices-2024-08.csv", date="2024-08-31")
    eta = lig.read_signal(real_data / "pjm-regd-2020-07.csv", date=dt.date(2020, 7, 16))
    assert prices == pytest.approx(beijing.regulation.price, abs=5e-5)
    assert eta == pytest.approx(beijing.regulation.eta, abs=5e-7)


def test_real_workbook(real_data):
    prices = lig.read_prices(real_data / "pjm-prices-2022-07.xlsx")
    frame = pd.read_excel(real_data / "pjm-prices-2022-07.xlsx", engine="openpyxl")
    assert prices == pytest.approx(frame["reg_ccp"].to_numpy().reshape(31, 24).mean(axis=0))


@pytest.mark.parametrize(
    ("flag", "name", "said"),
    [
        ("--prices", "pjm-mileage-2023-04.csv", "no price column"),
        ("--signal", "pjm-signal-2017-08-evenings.csv", "no data for 0:00 to 16:00"),
    ],
)
def test_real_files_that_are_refused(real_data, cli, flag, name, said):
    run = cli("market", flag, real_data / name)
    assert run.code == 2
    assert said in run.err


@pytest.mark.parametrize(
    "text",
    [
        price_text(sep=";", number=european),
        price_text(sep=";", number=lambda p: european(p).replace(".", ""), time="%d.%m.%Y %H:%M"),
        price_text(sep="\t"),
        price_text(number='"${:,.2f}"'.format),
        price_text(number=lambda p: f'"{european(p)}"'),
        price_text(header=(" TIME ", " Price ($/MW)")),
        "Regulation prices\nExported,2024-09-01 10:00\n\n" + price_text(),
        "sep=;\n" + price_text(sep=";"),
        price_text().replace("\n", "\r\n\r\n") + ",\r\n",
        price_text().replace("\n", "\r"),
        price_text(time="%m/%d/%Y %I:%M:%S %p"),
        price_text(time="%d/%m/%y %H:%M"),
        price_text(time="%d %b %Y %H:%M"),
        price_text(time='"%B %d, %Y %I %p"'),
        price_text(time="%Y-%m-%dT%H:%M:%S.000-04:00"),
        price_text(time="%Y年%m月%d日 %H:%M"),
        price_text(time="%Y-%m-%d,%H:%M", header=("Date", "Time", "Price")),
        price_text(time="%Y%m%d%H"),
        price_text(time="%Y%m%d,%H:%M", header=("Date", "Time", "Price")),
        price_text(time="%Y-%m-%d,%H", header=("Date", "Hour", "Price")),
    ],
)
def test_spellings_read_the_same(saved, text):
    assert lig.read_prices(saved(text), date="2024-08-31") == pytest.approx(PRICES)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Größe"),
        ("utf-16", "调频价格"),
        ("cp1252", "Größe"),
        ("cp1252", "prix régulé"),
        ("gbk", "调频价格"),
    ],
)
def test_encodings_read_the_same(saved, encoding, name):
    path = saved(price_text(header=("time", name)), encoding)
    assert lig.read_prices(path, column=name) == pytest.approx(PRICES)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "empty"),
        ("time,price\n", "no rows"),
        (price_text(header=("time", "eur")), "`column`"),
        (price_text(header=("when", "price")), "`time_column`"),
        (price_text().replace("1003.25", "cheap"), "row 5 has 'cheap' in price"),
        (price_text().replace("1003.25", "inf"), "row 5"),
        (price_text().replace("1003.25", "1003,25"), "row 5 has more cells"),
        (price_text().replace("08-31 03", "08-32 03"), "row 5 .* not a time"),
        (price_text() + "2024-08-31 03:00,7\n", "rows 5 and 26 give two different prices"),
        (price_text().replace("2024-08-31 03:00,1003.25\n", ""), "no data for 3:00 to 4:00"),
        (price_text(time="01/02/2024 %H:%M"), "dayfirst"),
        (price_text(sep=";", number="{:,.0f}".format), "`decimal`"),
        ("time,price\n\0\1\2", "not text"),
    ],
)
def test_faults_are_named(saved, text, said):
    with pytest.raises(lig.InputError, match=rf"table\.csv: .*{said}"):
        lig.read_prices(saved(text))


def test_a_stray_byte_is_not_taken_for_a_code_page(saved):
    path = saved("Größe, Süd, réglé\n" + price_text())
    path.write_bytes(path.read_bytes() + b"\xe9")
    with pytest.raises(lig.InputError, match="line 27 is not utf-8"):
        lig.read_prices(path)


def test_ambiguity_is_settled_by_an_option(saved):
    path = saved(price_text(time="01/02/2024 %H:%M"))
    assert lig.read_prices(path, dayfirst=True).source["dates"] == ["2024-02-01"]
    assert lig.read_prices(path, dayfirst=False).source["dates"] == ["2024-01-02"]


@pytest.mark.parametrize(
    "times",
    [
        {"time": [f"2024-08-31 {hour:02}:00-{hour + 1:02}:00" for hour in range(24)]},
        {"date": "2024-08-31", "Hour Ending": range(1, 25)},
        {"date": "2024-08-31", "hour": [f"{hour:02}:00" for hour in range(1, 25)]},
    ],
)
def test_hours_named_by_their_span_or_end(saved, times):
    path = saved(pd.DataFrame(times | {"price": PRICES}))
    assert lig.read_prices(path, timezone="Asia/Shanghai") == pytest.approx(PRICES)


def test_a_unit_in_the_header_is_converted(saved, beijing):
    path = saved(price_text(header=("time", "price ($/MWh)")))
    with pytest.warns(lig.DataWarning, match="converted"):
        tariff = beijing.replace({"costs.electricity": {"file": path}}).costs.electricity
    assert tariff == pytest.approx(np.divide(PRICES, 1000))


def test_size_limit(saved, monkeypatch):
    monkeypatch.setattr(sheets, "TEXT_LIMIT", 100)
    with pytest.raises(lig.InputError, match="over the limit"):
        lig.read_prices(saved(price_text()))


def test_a_stray_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "price"
    book.save(tmp_path / "vast.xlsx")
    with pytest.raises(lig.InputError, match="reaches to XFD1048576"):
        lig.read_prices(tmp_path / "vast.xlsx")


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


def bisected_eta(signal, theta):
    def mileage(eta):
        return abs(np.diff(np.clip(signal, -eta, eta))).sum()

    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        enough = mileage(middle) >= theta * mileage(1) * (1 - 1e-13)
        low, high = (low, middle) if enough else (middle, high)
    return high if mileage(1) else 1.0


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.integers(-10, 10), min_size=2, max_size=30), st.floats(0.01, 1))
def test_eta_against_bisection(tenths, theta):
    signal = np.array(tenths) / 10
    assert least_eta(signal, theta) == pytest.approx(bisected_eta(signal, theta), abs=1e-9)


def test_eta_is_the_least_where_mileage_is_flat():
    assert least_eta(np.array([0.7, 0.9, 0.9]), 1) == pytest.approx(0.9)
    assert least_eta(np.array([0.2, 0.2]), 0.75) == 1


SIGNAL = np.random.default_rng(3).uniform(-1, 1, (2, 24 * 12))
DAILY_ETA = np.array([[bisected_eta(hour, 0.75) for hour in day.reshape(24, 12)] for day in SIGNAL])
MINUTES = pd.date_range("2020-07-16", periods=SIGNAL.size, freq="5min")


def test_signal_in_either_layout(saved):
    long = pd.DataFrame({"timestamp": MINUTES, "value": SIGNAL.ravel()})
    clocks = [*MINUTES[:288].strftime("%H:%M:%S"), "0:00:00"]
    wide = pd.DataFrame({"": clocks, "7/16/2020": [*SIGNAL[0], 1], "7/17/2020": [*SIGNAL[1], 1]})
    for source in (
        long.sample(frac=1),
        wide,
        wide.iloc[:, ::-1],
        "Title,\n" + wide.to_csv(index=False),
    ):
        eta = lig.read_signal(saved(source))
        assert eta == pytest.approx(np.quantile(DAILY_ETA, 0.97, axis=0))
    assert lig.read_signal(wide, date="2020-07-17") == pytest.approx(DAILY_ETA[1])
    assert lig.read_signal(long, quantile=0.5) == pytest.approx(DAILY_ETA.mean(axis=0))


def test_signal_workbook_and_its_sheets(tmp_path):
    book = openpyxl.Workbook()
    for name, day in (("Traditional", 1), ("Dynamic", 0)):
        sheet = book.create_sheet(name)
        sheet.append([None, dt.datetime(2020, 7, 1)])
        for time, value in zip([*MINUTES[:288].time, dt.time()], [*SIGNAL[day], 1], strict=True):
            sheet.append([time, value])
    book.save(path := tmp_path / "signal.xlsx")
    assert lig.read_signal(path) == pytest.approx(DAILY_ETA[0])
    assert lig.read_signal(path, sheet="traditional") == pytest.approx(DAILY_ETA[1])
    with pytest.raises(lig.InputError, match="Did you mean 'Dynamic'"):
        lig.read_signal(path, sheet="Dynamik")


def test_overshoot_and_other_units():
    frame = pd.DataFrame({"time": MINUTES, "signal": SIGNAL.ravel() * 1.019})
    with pytest.warns(lig.DataWarning, match="clipped"):
        eta = lig.read_signal(frame)
    assert eta == lig.read_signal(frame.assign(signal=frame["signal"].clip(-1, 1)))
    with pytest.raises(lig.InputError, match="MW or percent"):
        lig.read_signal(frame.assign(signal=100 * frame["signal"]))


COUNTS = np.random.default_rng(4).poisson(np.linspace(0.1, 3, 48), (3, 5, 48))


def counts_table():
    station, interval = np.divmod(np.arange(COUNTS.size), 5 * 48)
    times = pd.Timestamp("2024-05-13") + pd.to_timedelta(30 * interval, "min")
    names = np.array(["01", "1", "NA"])[station]
    return pd.DataFrame({"Station ID": names, "time": times, "swaps": COUNTS.ravel()})


@pytest.mark.parametrize("periods", [4, 24, 48])
def test_demand_from_counts_or_a_log(saved, periods):
    counts = counts_table()
    log = counts.loc[counts.index.repeat(counts["swaps"])].drop(columns="swaps")
    log["time"] += pd.Timedelta(seconds=77)
    cells, hours = COUNTS.reshape(15, periods, -1).sum(axis=2), 24 / periods
    for source in (counts, counts[counts["swaps"] > 0], log):
        demand = lig.read_demand(saved(source), periods=periods)
        assert demand.mean == pytest.approx(cells.mean(axis=0) / hours)
        assert demand.std == pytest.approx(np.sqrt(cells.var(axis=0, ddof=1) / hours))


def test_stations_that_look_alike_are_reported():
    counts = counts_table().replace({"Station ID": {"01": "Nord", "1": "NORD"}})
    with pytest.warns(lig.DataWarning, match="'NORD', 'Nord' look alike"):
        lig.read_demand(counts)


def test_demand_faults():
    counts = counts_table()
    for frame, periods, said in (
        (counts, 96, "intervals of 30 minutes"),
        (counts.assign(swaps=-1), 24, "negative"),
        (counts.drop(columns="swaps").assign(time="2024-05-13"), 24, "no time of day"),
        (counts[:48], 24, "no standard deviation"),
        (counts.rename(columns={"Station ID": "where"}), 24, "`station_column`"),
    ):
        with pytest.raises(lig.InputError, match=said):
            lig.read_demand(frame, periods=periods)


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


def test_market_command(cli, saved, tmp_path):
    path = saved(price_text())
    assert cli("market", "--prices", path, "--json").json["price"] == pytest.approx(PRICES)
    pasted = tomllib.loads(cli("market", "--prices", path, "--toml").out)
    assert pasted == {"regulation": {"price": PRICES}}
    assert "23:00" in cli("market", "--prices", path, "--plot", tmp_path / "day.png").out
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")
    assert cli("market").code == 2
