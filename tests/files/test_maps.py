"""Maps in each format and coordinate system."""

import json
import shutil

import geopandas
import pytest
import shapely

import lig_model as lig
from support import DATA

pytestmark = pytest.mark.filterwarnings("error::lig_model.DataWarning")
ZONES = geopandas.read_file(DATA / "downloads" / "zones.geojson").assign(name=["Zoë", "福田"])
POINTS = geopandas.read_file(DATA / "downloads" / "points.geojson")


def check(zones, stations, **options):
    plan = lig.plan("beijing", zones, "decentralized", stations=stations, **options)
    assert plan.zones[["zone", "stations"]].to_numpy().tolist() == [["Zoë", 1], ["福田", 1]]
    assert plan.totals["area_km2"] == pytest.approx(152.66, abs=0.005)
    return plan


@pytest.mark.parametrize("system", [4326, 25833, 3857, 3035])
@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson", None])
def test_formats_and_systems(tmp_path, system, ending):
    maps = [ZONES.to_crs(system), POINTS.to_crs(system)]
    for k in range(2) if ending else ():
        maps[k].to_file(path := tmp_path / f"a!{k}.{ending}".replace("!", " "))
        maps[k] = path
    check(*maps)


def test_layers_and_archives(tmp_path):
    path = tmp_path / "city.gpkg"
    ZONES.to_file(path, layer="districts")
    POINTS.to_file(path, layer="stations")
    check(path, path)
    ZONES[:1].to_file(path, layer="parks")
    with pytest.raises(lig.InputError, match="layers with `sheet`"):
        check(path, path)
    check(path, path, sheet="districts")

    (folder := tmp_path / "in" / "deep").mkdir(parents=True)
    ZONES.to_file(folder / "zones.shp")
    (folder / "zones.cpg").unlink()
    check(shutil.make_archive(tmp_path / "zones", "zip", tmp_path / "in"), POINTS)


@pytest.mark.parametrize("ending", ["shp", "gpkg"])
def test_other_formats_in_disguise_are_refused(tmp_path, ending):
    for part in (ending, "shx", "dbf"):
        (tmp_path / f"zones.{part}").write_text("<OGRVRTDataSource></OGRVRTDataSource>")
    with pytest.raises(lig.InputError, match="is not a"):
        check(tmp_path / f"zones.{ending}", POINTS)


def test_collections_and_totals():
    line = shapely.LineString([(13, 52), (14, 53)])
    shapes = [shapely.GeometryCollection([shape, line]) for shape in ZONES.geometry]
    shapes.append(ZONES.union_all())
    zones = geopandas.GeoDataFrame({"name": [*ZONES["name"], "Total"]}, geometry=shapes, crs=4326)
    with pytest.warns(lig.DataWarning, match="is a total"):
        check(zones, POINTS)


def test_rings_turn_as_rfc_7946_asks():
    ring = shapely.box(13.01, 52.01, 13.02, 52.02).exterior
    outer = shapely.box(13, 52, 13.1, 52.1, ccw=False).exterior
    zones = geopandas.GeoDataFrame(
        {"zone": ["a"], "stations": [1]}, geometry=[shapely.Polygon(outer, [ring])]
    )
    rings = lig.plan("beijing", zones).to_geojson()["features"][0]["geometry"]["coordinates"]
    assert [shapely.LinearRing(ring).is_ccw for ring in rings] == [True, False]


@pytest.mark.parametrize("zones", ["synthetic-city", "synthetic-city.geojson"])
@pytest.mark.parametrize("ending", ["csv", "geojson"])
@pytest.mark.parametrize("config", [(), ("--config", "centralized")])
def test_our_output_reads_back(cli, tmp_path, zones, ending, config):
    command, out = ("plan", "beijing", *config, "--json", "--zones"), tmp_path / f"plan.{ending}"
    first, again = cli(*command, zones, "--out", out), cli(*command, out)
    assert again.json["total_cost"] == pytest.approx(first.json["total_cost"], rel=1e-12)
    assert "Warning" not in again.err


@pytest.mark.parametrize(
    "value", ["[" * 5000 + "]" * 5000, "[" * 100 + "]" * 100, "9" * 400, "9" * 5000]
)
@pytest.mark.parametrize("place", ["properties", "coordinates"])
def test_excess_in_geojson(tmp_path, value, place):
    feature = json.loads(ZONES.assign(stations=1).to_json())["features"][0]
    if place == "properties":
        feature["properties"]["stations"] = "@"
    else:
        feature["geometry"]["coordinates"][0][1][0] = "@"
    (path := tmp_path / "zones.geojson").write_text(json.dumps(feature).replace('"@"', value))
    with pytest.raises(lig.InputError, match=r"zones\.geojson"):
        lig.plan("beijing", path)
