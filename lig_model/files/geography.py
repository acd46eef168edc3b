"""Outlines, their areas, and the points that lie in them. It needs the `geo` extra."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lig_model.checks import import_extra
from lig_model.files.layers import Shapes
from lig_model.files.output import Record
from lig_model.files.table import Table


def outlines(table: Table, shapes: Shapes) -> Shapes:
    """Each feature's polygons as one valid shape, whose rings turn as RFC 7946 asks."""
    shapely = import_extra("shapely", "geo")
    found = np.empty(len(shapes), dtype=object)
    mended = []
    for k, shape in enumerate(shapes):
        parts = _polygons(shape)
        shape_given = bool(parts)
        if shape.geom_type == "GeometryCollection" or not shape.is_valid:
            mended += [k] * (not all(shapely.is_valid(parts)))
            parts = _polygons(shapely.union_all(shapely.make_valid(parts)))
            shape = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
        if not parts and shape_given:
            raise table.error(f"feature {table.row(k)} has '0' in area_km2. Mend or delete it.")
        if not parts:
            raise table.error(
                f"feature {table.row(k)} is not a well-formed Polygon or MultiPolygon. "
                "Mend or delete it."
            )
        found[k] = shape
    if mended:
        first = table.row(mended[0])
        table.note(
            f"mended {len(mended)} outline(s) that cross themselves (first in feature {first})."
        )
    return np.asarray(shapely.orient_polygons(found))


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


def count_points(
    zones: Shapes, table: Table, longitude: NDArray[np.float64], latitude: NDArray[np.float64]
) -> NDArray[np.intp]:
    """How many of a table's stations lie in each zone."""
    shapely = import_extra("shapely", "geo")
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
    return np.bincount(first[placed], minlength=len(zones))
