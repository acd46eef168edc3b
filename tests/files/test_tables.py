"""Tables, numbers and times, however they were saved."""

import openpyxl
import pandas as pd
import pytest

import lig_model as lig
from lig_model.files import sheets

pytestmark = pytest.mark.filterwarnings("error::lig_model.DataWarning")

HOURS = pd.date_range("2024-08-31", periods=24, freq="h")

PRICES = [1000.25 + hour for hour in range(24)]


def price_text(time="%Y-%m-%d %H:%M", number="{:.2f}".format, sep=",", header=("time", "price")):
    rows = [header, *((f"{t:{time}}", number(p)) for t, p in zip(HOURS, PRICES, strict=True))]
    return "".join(sep.join(row) + "\n" for row in rows)


def european(price):
    return f"{price:,.2f}".translate(str.maketrans(",.", ".,"))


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
        ("when,price\nnoon,1\n", "`time_column`"),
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


def test_a_sheet_that_is_too_large_leaves_the_others_readable(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "price"
    prices = book.create_sheet("prices")
    for row in [("time", "price"), *zip(HOURS, PRICES, strict=True)]:
        prices.append(row)
    book.save(tmp_path / "two.xlsx")
    assert lig.read_prices(tmp_path / "two.xlsx", sheet="prices") == pytest.approx(PRICES)
    with pytest.raises(lig.InputError, match="reaches to XFD1048576"):
        lig.read_prices(tmp_path / "two.xlsx")


def test_json_lines_are_read_and_gzip_is_named(tmp_path):
    frame = pd.DataFrame({"time": HOURS.astype(str), "price": PRICES})
    frame.to_json(tmp_path / "prices.jsonl", orient="records", lines=True)
    assert lig.read_prices(tmp_path / "prices.jsonl") == pytest.approx(PRICES)
    frame.to_csv(tmp_path / "prices.csv.gz")
    with pytest.raises(lig.InputError, match="gzip"):
        lig.read_prices(tmp_path / "prices.csv.gz")


def test_a_year_of_two_digits_is_not_taken_for_the_day():
    frame = pd.DataFrame({"year": 24, "month": 8, "day": 15, "hour": range(24), "price": PRICES})
    assert lig.read_prices(frame).source["dates"] == ["2024-08-15"]


def test_a_zone_that_is_spelt_out_is_not_dropped(saved):
    path = saved(price_text(header=("time (Europe/Berlin)", "price")))
    assert lig.read_prices(path, timezone="UTC")[0] == PRICES[2]
    for text in (price_text(header=("time (Eastern)", "price")), "Times in UTC\n" + price_text()):
        with pytest.warns(lig.DataWarning, match="taken to be in Asia/Tokyo"):
            lig.read_prices(saved(text), timezone="Asia/Tokyo")


def test_of_two_stamps_the_one_that_is_named_gives_the_hour_too():
    traded = HOURS - pd.Timedelta(hours=54)
    frame = pd.DataFrame({"timestamp": traded, "delivery": HOURS, "price": PRICES})
    with pytest.warns(lig.DataWarning, match="name one with `time_column`"):
        lig.read_prices(frame)
    assert lig.read_prices(frame, time_column="delivery") == pytest.approx(PRICES)
