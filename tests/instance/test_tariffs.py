"""Tariffs in bands, as people type them."""

import openpyxl
import pytest

import lig_model as lig
from support import DATA

NIGHT_AND_DAY = [0.1] * 7 + [0.2] * 16 + [0.1]  # cheap from 23:00 to 7:00
EVENING_PEAK = [0.1] * 16 + [0.2] * 5 + [0.1] * 3

pytestmark = pytest.mark.filterwarnings("ignore:.*converted")


def tariff(path, **options):
    reference = {"file": str(path), **options}
    return lig.load("beijing").replace({"costs.electricity": reference}).costs.electricity


def test_samples():
    prices = [0.05] * 7 + [0.1] * 3 + [0.2] * 3 + [0.1] * 4 + [0.2] * 5 + [0.1, 0.05]
    assert tariff(DATA / "samples" / "bands.csv") == pytest.approx(prices)
    with pytest.warns(lig.DataWarning, match="in CNY"):
        assert tariff(DATA / "samples" / "bands_zh.csv") == pytest.approx(prices)


@pytest.mark.parametrize(
    "text",
    [
        "from_hour,to_hour,price\n23,7,0.1\n7,23,0.2",
        "start,end,price\n00:00,06:59,0.1\n07:00,22:59,0.2\n23:00,23:59,0.1",
        "Start Time,End Time,Rate\n11:00 PM,7:00 AM,$0.10\n7:00 AM,11:00 PM,$0.20",
        "band,time,price\nnight,11pm-7am,10p/kWh\nday,7am to 11pm,20p/kWh",
        "band,cost\nOff-peak (23:00-07:00),0.1\nPeak (07:00-23:00),0.2",
        "time,price\n23:00 – 07:00 hrs,0.1\n07:00 – 23:00 hrs,0.2",
        "time,price\n23:00 - 07:00 local,0.1\n07:00 - 23:00 local,0.2",
        "time,price\n0:00-7:00 23:00-24:00,0.1\n7:00-23:00,0.2",
        'time,price\n"midnight to 7am, 11pm to midnight",0.1\n7am - noon and noon - 11pm,0.2',
        "Tarif;von;bis;Arbeitspreis (ct/kWh)\nNT;23:00;07:00;10,0\nHT;07:00;23:00;20,0",
        "Période;Heures;Prix (€/kWh)\nHC;23h-7h;0,1\nHP;7h00-23h00;0,2",
        "时段类型,开始时间,结束时间,电价（元/千瓦时）\n谷,23:00,07:00,0.1\n峰,07:00,23:00,0.2",
        "时段,电价\n23:00-次日7:00,0.1\n7：00—23：00,0.2",
        "时段,电费(元/度)\n晚上11点至早上7点,0.1\n上午7点至晚上11点,0.2",
        "valid_from,from,to,price\n2024-01-01,23:00,07:00,0.1\n2024-01-01,07:00,23:00,0.2",
    ],
)
def test_ways_to_write_two_bands(saved, text):
    assert tariff(saved(text + "\n")) == pytest.approx(NIGHT_AND_DAY)


def test_a_band_for_all_other_hours(saved):
    text = "Period,Time,Price (c/kWh)\nPeak,4–9 p.m.,20\nOff-peak,All other hours,10\n"
    assert tariff(saved(text)) == pytest.approx(EVENING_PEAK)


def test_starts_alone(saved):
    with pytest.warns(lig.DataWarning, match="until the next one starts"):
        assert tariff(saved("time,price\n0:00,0.1\n16:00,0.2\n21:00,0.1\n")) == tuple(EVENING_PEAK)


def test_hours_as_numbers(saved):
    with pytest.warns(lig.DataWarning, match="include the hour that it ends with"):
        assert tariff(saved("from,to,price\n23,6,0.1\n7,22,0.2\n")) == tuple(NIGHT_AND_DAY)
    for quarter_past in (7.25, 7.15):
        path = saved(f"from,to,price\n0,{quarter_past},0.1\n{quarter_past},24,0.2\n")
        assert tariff(path)[6:9] == pytest.approx([0.1, 0.175, 0.2])


def test_a_band_that_ends_inside_a_period_is_averaged_by_time(saved):
    path = saved("start,end,price\n00:15,04:30,0.1\n04:30,00:15,0.3\n")
    assert tariff(path) == pytest.approx([0.15, 0.1, 0.1, 0.1, 0.2] + [0.3] * 19)
    halves = lig.read_prices(path, per="kW", periods=2)
    assert halves == pytest.approx([(4.25 * 0.1 + 7.75 * 0.3) / 12, 0.3])


@pytest.mark.filterwarnings("ignore::lig_model.DataWarning")
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("from,to,price\n0:00,7:00,0.1\n8:00,24:00,0.2\n", "no data for 7:00 to 8:00"),
        ("from,to,price\n0:00,8:00,0.1\n7:00,24:00,0.2\n", "rows 2 and 3 give two different"),
        ("hours,also,price\n7-10,17-20,0.2\n0-5,,0.05\nother,,0.1\n", "bands in one cell"),
        ("time,price\n23:00-7:00,0.1\n7:00-25:00,0.2\n", "row 3 .* no band of the day"),
        (
            "Days,Time,Price\nMon-Fri,7am-11pm,0.2\nMon-Fri,11pm-7am,0.1\nSat-Sun,All day,0.1\n",
            "They differ in Days",
        ),
    ],
)
def test_refusals(saved, text, said):
    with pytest.raises(lig.InputError, match=said):
        tariff(saved(text))


def test_bands_for_some_days_are_not_used_for_all_in_silence(saved):
    text = "Days,Time,Price\nWeekdays,4pm-9pm,0.2\nEvery day,All other times,0.1\n"
    with pytest.warns(lig.DataWarning, match="differ in Days"):
        assert tariff(saved(text)) == pytest.approx(EVENING_PEAK)


@pytest.mark.parametrize(
    ("header", "peak"),
    [
        ("hours", "4pm-9"),
        ("hours", "4p-9p"),
        ("hours", "04:00-09:00 PM"),
        ("hours", "下午4:00-9:00"),
        ("hour ending", "17-21"),
    ],
)
def test_ways_to_write_an_evening_peak(saved, header, peak):
    text = f"{header},price\n{peak},0.2\nAll other hours,0.1\n"
    assert tariff(saved(text)) == pytest.approx(EVENING_PEAK)


@pytest.mark.parametrize(
    "rows", ["6pm-07:00,0.1\nother,0.2", "07:01-23:00,0.2\n23:01-07:00,0.1", "7-23,20¢\n23-7,10¢"]
)
def test_edges_beside_seven_in_the_morning(saved, rows):
    assert tariff(saved(f"hours,price\n{rows}\n"))[6:8] == pytest.approx([0.1, 0.2])


def test_an_unreadable_band_is_named(saved):
    with pytest.raises(lig.InputError, match=r"row 2 .* no band of the day"):
        tariff(saved("hours,price\nMon-Fri 7:00-23:00,0.2\nAll other hours,0.1\n"))


def test_merged_cells_hold_in_each_of_their_rows(tmp_path):
    book = openpyxl.Workbook()
    rows = [("summer", "16-18", 0.2), (None, "18-21", None), (None, "other", 0.1)]
    for row in [("Tariff",), ("season", "hours", "price"), *rows, ("winter", "0-24", 0.3)]:
        book.active.append(row)
    book.active.merge_cells("A3:A5")
    book.active.merge_cells("C3:C4")
    book.save(tmp_path / "tariff.xlsx")
    assert tariff(tmp_path / "tariff.xlsx", where="season=summer") == pytest.approx(EVENING_PEAK)
