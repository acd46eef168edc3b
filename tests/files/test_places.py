"""Stations from maps, JSON and archives, and places that are missing or mistyped."""

import json
import sqlite3
import zipfile
from contextlib import closing

import geopandas
import pandas as pd
import pytest

import lig_model as lig
from support import DATA

SAMPLES = DATA / "samples"
FOUR = pd.read_csv(SAMPLES / "four.csv")
COST = 235.707304


def sited(stations, **options):
    return lig.site("beijing", stations, real_stocks=False, **options)


@pytest.mark.filterwarnings("error::lig_model.DataWarning")
@pytest.mark.parametrize("name", ["four.csv", "four.kml", "four.json", "four.zip"])
def test_samples(name):
    found = sited(SAMPLES / name)
    assert (len(found.hubs), found.total_cost) == (1, pytest.approx(COST))


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("null_island.csv", {}, r"at \(0, 0\)"),
        ("blank_place.csv", {"skip_unplaced": True}, "row 6"),
    ],
)
def test_missing_places_are_left_out(name, options, said):
    with pytest.warns(lig.DataWarning, match=said):
        assert sited(SAMPLES / name, **options).total_cost == pytest.approx(COST)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("blank_place.csv", r"1 row\(s\) have no coordinates .*`skip_unplaced`"),
        ("typed_latitude.csv", "row 6 has a latitude beyond ±90"),
        ("error_cell.xlsx", "row 3 has '#N/A' in demand_factor"),
    ],
)
def test_refusals(name, said):
    with pytest.raises(lig.InputError, match=said):
        sited(SAMPLES / name)


@pytest.mark.filterwarnings("error::lig_model.DataWarning")
def test_a_date_is_not_offered_as_must_open():
    sited(FOUR.assign(**{"Open Date": "2020-01-01"}))
    with pytest.warns(lig.DataWarning, match="If it is the must_open"):
        sited(FOUR.assign(Open="yes"))


def test_topojson_and_a_list_under_a_key(tmp_path):
    points = [
        {
            "type": "Point",
            "coordinates": [round(100 * x), round(100 * y)],
            "properties": {"name": n},
        }
        for n, x, y in FOUR.to_numpy()
    ]
    topology = {
        "type": "Topology",
        "transform": {"scale": [0.01, 0.01], "translate": [0, 0]},
        "objects": {"stations": {"type": "GeometryCollection", "geometries": points}},
        "arcs": [],
    }
    for content in (topology, {"total": 4, "fuel_stations": FOUR.to_dict("records")}):
        (tmp_path / "four.json").write_text(json.dumps(content))
        found = sited(tmp_path / "four.json")
        assert found.total_cost == pytest.approx(COST)
        assert found.stations["station"].tolist() == list("ABCD")


def kml(**folders):
    inside = "".join(f"<Folder><name>{n}</name>{marks}</Folder>" for n, marks in folders.items())
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{inside}</Document></kml>'


def placemark(name, shape, **data):
    values = "".join(f'<Data name="{key}"><value>{x}</value></Data>' for key, x in data.items())
    return f"<Placemark><name>{name}</name><ExtendedData>{values}</ExtendedData>{shape}</Placemark>"


def ring(side, west, south, east, north):
    corners = f"{west},{south} {east},{south} {east},{north} {west},{north} {west},{south}"
    return f"<{side}><LinearRing><coordinates>{corners}</coordinates></LinearRing></{side}>"


def test_kml_with_data_folders_and_outlines(tmp_path):
    marks = [
        placemark(name, f"<Point><coordinates>{x}, {y},0</coordinates></Point>", demand_factor=2)
        for name, x, y in FOUR.to_numpy()
    ]
    around_b = ring("innerBoundaryIs", 2.365, 48.855, 2.375, 48.865)
    outline = f"<Polygon>{ring('outerBoundaryIs', 2.3, 48.8, 2.4, 48.9)}{around_b}</Polygon>"
    text = kml(old="".join(marks[:3]), new=marks[3], zones=placemark("Paris", outline))
    path = tmp_path / "city.kmz"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("doc.kml", text)
    with pytest.warns(lig.DataWarning, match="joins the folders old, new"):
        assert sited(path).total_cost == sited(FOUR.assign(demand_factor=2)).total_cost
    assert len(sited(path, sheet="old").stations) == 3
    with pytest.warns(lig.DataWarning, match="outside every zone"):
        plan = lig.plan("beijing", path, "decentralized", stations=FOUR)
    assert plan.zones[["zone", "stations"]].to_numpy().tolist() == [["Paris", 3]]


def test_a_geopackage_that_is_open_elsewhere_gives_its_latest_rows(tmp_path):
    path = tmp_path / "stations.gpkg"
    points = geopandas.points_from_xy(FOUR["longitude"], FOUR["latitude"])
    geopandas.GeoDataFrame(FOUR[["station"]], geometry=points, crs=4326).to_file(path)
    with closing(sqlite3.connect(path)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute("DELETE FROM stations WHERE station = 'D'")
        editor.commit()
        files = {file: file.read_bytes() for file in (path, tmp_path / "stations.gpkg-wal")}
        assert sited(path).stations["station"].tolist() == list("ABC")
        (link := tmp_path / "link.gpkg").symlink_to(path)
        assert sited(link).stations["station"].tolist() == list("ABC")
        assert all(file.read_bytes() == content for file, content in files.items())
