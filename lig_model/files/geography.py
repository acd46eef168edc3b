"""Outlines, their areas, and the points that lie in them. It needs the `geo` extra."""

import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.checks import import_extra
from lig_model.files.layers import Layer, Shapes
from lig_model.files.options import PlaceOptions
from lig_model.files.output import Record
from lig_model.files.places import located, open_places
from lig_model.files.table import TableLike


def mend_outlines(layer: Layer) -> None:
    """Make each feature's polygons one valid shape, whose rings turn as RFC 7946 asks."""
    shapely = import_extra("shapely", "geo")
    layer.leave_out(pd.isna(layer.shapes), "has no geometry to use")
    mended = []
    for number, shape in zip(layer.rows, layer.shapes, strict=True):
        parts = given = _polygons(shape)
        if shape.geom_type == "GeometryCollection" or not shape.is_valid:
            mended += [number] * (not all(shapely.is_valid(parts)))
            parts = _polygons(shapely.union_all(shapely.make_valid(parts)))
            shape = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
        if not parts:
            kind = "Polygon or MultiPolygon"
            fault = "has '0' in area_km2" if given else f"is not a well-formed {kind}"
            raise layer.error(f"feature {number} {fault}. Mend or delete it.")
        layer.all_shapes[number - 1] = shape
    layer.all_shapes = shapely.orient_polygons(layer.all_shapes)
    if mended:
        first = f"first in feature {mended[0]}"
        layer.note(f"mended {len(mended)} outline(s) that cross themselves ({first}).")


def _polygons(shape: Any) -> list[Any]:
    if shape.geom_type == "Polygon":
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in _polygons(part)]


def areas_km2(shapes: Shapes) -> NDArray[np.float64]:
    """True areas, on the WGS 84 ellipsoid."""
    ellipsoid = import_extra("pyproj", "geo").Geod(ellps="WGS84")

    def area(polygon: Any) -> float:
        rings = (polygon.exterior, *polygon.interiors)
        outer, *holes = (abs(ellipsoid.polygon_area_perimeter(*ring.xy)[0]) for ring in rings)
        return float(outer - sum(holes)) / 1e6

    return np.array([sum(map(area, _polygons(shape))) for shape in shapes], dtype=float)


def as_geojson(shapes: Shapes) -> list[Record]:
    return [json.loads(text) for text in import_extra("shapely", "geo").to_geojson(shapes)]


def count_stations(
    zones: Shapes, stations: TableLike, options: PlaceOptions
) -> tuple[NDArray[np.intp], int]:
    """How many stations lie in each zone, and in none. Those that share a name count once."""
    shapely = import_extra("shapely", "geo")
    table = open_places(stations, options, text=[options.station_column])
    if (column := table.named(options.station_column, "station_column")) is not None:
        names = pd.Series(table.texts(column))
        table.leave_out((names.duplicated() & (names != "")).to_numpy(), "repeats a station")
    longitude, latitude = located(table, options).T
    table.say_read(len(table))
    tree = shapely.STRtree(zones)
    station, zone = tree.query(shapely.points(longitude, latitude), "intersects")
    placed = np.unique(station)
    swapped = np.unique(tree.query(shapely.points(latitude, longitude), "intersects")[0])
    if len(swapped) > 2 * len(placed):
        raise table.error(
            f"{len(placed)} stations lie in a zone, but {len(swapped)} would with longitude and "
            "latitude swapped. Swap them, here or in the zones."
        )
    if not len(placed):
        raise table.error("no station lies in any zone. Check that both files are of one city.")
    if len(station) > len(placed):
        shared = (np.bincount(station) > 1).sum()
        table.note(f"{shared} station(s) lie in several zones. Each counts in the first.")
    table.report_rows(np.setdiff1d(np.arange(len(table)), placed), "lies outside every zone")
    first = np.full(len(table), len(zones))
    np.minimum.at(first, station, zone)
    return np.bincount(first[placed], minlength=len(zones)), len(table) - len(placed)
