"""Distances as routing tools and people write them."""

import json

import pandas as pd
import pytest

import lig_model as lig
from support import DATA

SAMPLES = DATA / "samples"
COST = 179.690173  # of the stations A, B and C at these distances
KM = [[0, 2, 5], [2, 0, 4], [5, 4, 0]]
NAMED = pd.DataFrame({"station": list("ABC")})
NUMBERED = pd.DataFrame({"id": [1, 2, 3]})
PLACED = NAMED.assign(longitude=[2.35, 2.37, 2.33], latitude=[48.85, 48.86, 48.87])

pytestmark = pytest.mark.filterwarnings("ignore:.*no distance from a station to its own site")


def long_table(header, row, names="ABC", no_route=None):
    """`row` is a format for the two names, and the trip in km, m, miles, minutes and seconds."""
    lines = [header]
    for a, distances in zip(names, KM, strict=True):
        for b, km in zip(names, distances, strict=True):
            sizes = {"km": km, "m": 1000 * km, "mi": km / 1.609344, "min": 2 * km, "s": 120 * km}
            sizes["ft"] = 1000 * km / 0.3048
            if no_route is not None and km == 5:
                sizes = dict.fromkeys(sizes, no_route)
            lines.append(row.format(a=a, b=b, **sizes))
    return "\n".join(lines) + "\n"


def sited(distances, stations=NAMED, **options):
    return lig.site("beijing", stations, distances=distances, real_stocks=False, **options)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *((name, None) for name in ("abc_km.csv", "matrix.csv", "arcgis.csv", "osrm.json")),
        *(("qgis.csv", "m"), ("r5py.csv", "min"), ("osrm.json", "s")),
    ],
)
def test_samples(name, unit):
    found = sited(SAMPLES / name, SAMPLES / "abc.csv", distance_unit=unit)
    assert (len(found.hubs), found.total_cost) == (1, pytest.approx(COST))


ARCGIS_PRO = "OriginOID,DestinationOID,DestinationRank,Total_Time,Total_Distance,OriginName,"
QNEAT3 = "origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (long_table("origin_id;destination_id;cost", "{a};{b};{m}"), {"distance_unit": "m"}),
        (long_table(QNEAT3, "{a},{b},1,7,1,{s}"), {"distance_unit": "s"}),
        (
            long_table(ARCGIS_PRO + "DestinationName,Shape_Length", "1,1,1,9,{mi},{a},{b},7"),
            {"distance_unit": "mi"},
        ),
        (long_table("Name,DestinationRank,Total_Minutes,Total_Miles", "{a} - {b},1,9,{mi}"), {}),
        (long_table("Name,DestinationRank,Total_Feet", "{a} - {b},1,{ft}"), {}),
        (long_table("from,to,duration (s)", "{a},{b},{s}"), {}),
        (long_table("from,to,distance", "{a},{b},{km} km"), {}),
        (long_table("起点,终点,距离(米)", "{a},{b},{m}"), {}),
        (
            long_table("from_id,to_id,travel_time_p25,travel_time_p50", "{a},{b},1,{min}"),
            {"distance_column": "travel_time_p50", "distance_unit": "min"},
        ),
        ("Road distances in km\n\n,C,B,A\nA,5,2,0\nB,4,0,2\nC,0,4,5\n", {}),
        ("A,B,C,km,Remarks\n0,2,5,A,old\n2,0,4,B,\n5,4,0,C,\n", {}),
    ],
)
def test_layouts(saved, text, options):
    assert sited(saved(text), **options).total_cost == pytest.approx(COST)


def test_matrices_in_python_and_in_one_triangle(saved):
    frame = pd.DataFrame(KM, index=[1, 2, 3], columns=[1, 2, 3])
    assert sited(frame, NUMBERED, distance_unit="km").total_cost == pytest.approx(COST)
    with pytest.warns(lig.DataWarning, match="one triangle"):
        found = sited(saved("km,A,B,C\nA,-,2,5\nB,,-,4\nC,,,-\n"))
    assert found.total_cost == pytest.approx(COST)


def test_a_matrix_runs_from_its_rows_to_its_columns(saved):
    found = sited(saved("km,A,B\nA,0,1\nB,3,0\n"), NAMED[:2], must_open="A", max_hubs=1)
    assert found.stations["distance_km"].tolist() == [0, 3]


def test_sites_that_only_the_matrix_names(saved):
    found = sited(saved("km,H1,H2\nA,1,9\nB,2,9\nC,3,9\n"))
    assert found.stations["hub"].tolist() == ["H1"] * 3
    with pytest.raises(lig.InputError, match="no site column"):
        sited(PLACED)


def test_trips_from_sites_to_stations_are_turned_round(saved):
    with pytest.warns(lig.DataWarning, match="from the sites to the stations"):
        found = sited(saved("from,to,km\nH,A,1\nH,B,2\nH,C,3\n"))
    assert found.stations["distance_km"].tolist() == [1, 2, 3]


def test_a_station_that_the_table_lacks_is_named():
    with pytest.warns(lig.DataWarning, match="such as 'D', have no trip"):
        sited(SAMPLES / "qgis.csv", pd.DataFrame({"station": list("ABCD")}), distance_unit="m")


def test_whole_numbers_match_with_or_without_decimals(saved):
    text = long_table("InputID,TargetID,Distance", "{a}.0,{b},{m}", "123")
    assert sited(saved(text), NUMBERED, distance_unit="m").total_cost == pytest.approx(COST)
    matrix = saved("fid,ID,1.0,2.0,3.0\n1,3,5000,4000,0\n2,1,0,2000,5000\n3,2,2000,0,4000\n")
    assert sited(matrix, NUMBERED, distance_unit="m").total_cost == pytest.approx(COST)


@pytest.mark.parametrize("mark", ["", "NULL", "nan", "inf", -1, 99999, 1e9, 2**31 - 1, 3.4e38])
def test_marks_for_no_route(saved, mark):
    text = long_table("station,site,distance_km", "{a},{b},{km}", no_route=mark)
    with pytest.warns(lig.DataWarning, match=r"2 pair\(s\) have no route"):
        found = sited(saved(text), must_open="A", max_hubs=1)
    assert found.status == "infeasible"


@pytest.mark.parametrize(
    ("name", "said"),
    [("no_route.csv", r"2 pair\(s\) have no route"), ("metres_as_km.csv", "2,000 km.*no trip in")],
)
def test_samples_that_warn(name, said):
    with pytest.warns(lig.DataWarning, match=said):
        sited(SAMPLES / name)


@pytest.mark.parametrize(
    ("source", "stations", "said"),
    [
        (SAMPLES / "all_zero.csv", NAMED, "every distance is 0"),
        (SAMPLES / "qgis.csv", NAMED, "which unit is Distance in"),
        (SAMPLES / "metres_as_km.csv", PLACED, "They seem to be metres"),
        (SAMPLES / "osrm.json", NAMED[:2], "3 by 3, but there are 2 stations"),
        ("km,A,B,X\nA,0,2,5\nB,2,0,4\nC,5,4,0\n", NAMED, "'X' in the header, which is not among"),
        ("A\n1\n", NAMED, "matrix"),
        ("station,site,km\nA,B,#N/A\n", NAMED, "a spreadsheet's error"),
        ("Name,DestinationRank,Total_Miles\nLocation 1 - Location 2,1,3\n", NAMED, "Name field"),
    ],
)
def test_refusals(saved, source, stations, said):
    with pytest.raises(lig.InputError, match=said):
        sited(saved(source) if isinstance(source, str) else source, stations)


def test_trips_are_compared_with_the_coordinates(saved, tmp_path):
    with pytest.warns(lig.DataWarning, match="shorter than a straight line, such as 0.3 km"):
        sited(saved("km,A,B,C\nA,0,2,3\nB,2,0,0.3\nC,3,4,0\n"), PLACED)

    waypoints = [{"location": place} for place in PLACED.iloc[::-1, 1:].to_numpy().tolist()]
    answer = json.loads((SAMPLES / "osrm.json").read_text()) | {"sources": waypoints}
    path = tmp_path / "table.json"
    path.write_text(json.dumps(answer))
    with pytest.warns(lig.DataWarning, match="in the same order"):
        sited(path, PLACED)
