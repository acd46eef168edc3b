"""Zones from GeoJSON, and the stations that lie in them. It needs the `geo` extra."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import DataWarning, InputError, import_extra
from lig_model.files.output import Record
from lig_model.files.table import Table, TableLike
from lig_model.files.text import read_text

_SIZE_LIMIT = 2**30
_LONGITUDES, _LATITUDES = (
    ("longitude", "lon", "lng", "long", "x", "经度"),
    ("latitude", "lat", "y", "纬度"),
)


@dataclass(frozen=True)
class Areas:
    """A GeoJSON file's features: their properties, geometry, Shapely shapes and true areas."""

    properties: pd.DataFrame
    geometries: list[Record]
    shapes: list[Any]
    area_km2: NDArray[np.float64]


def read_areas(path: Path) -> Areas:
    shapely, pyproj = import_extra("shapely", "geo"), import_extra("pyproj", "geo")
    features = _features(path)
    shapes = [_shape(shapely, f"{path}: feature {k}", f) for k, f in enumerate(features, 1)]
    _check_degrees(str(path), *shapely.get_coordinates(shapes).T)
    if broken := [k for k, shape in enumerate(shapes) if not shape.is_valid]:
        for k in broken:
            shapes[k] = shapely.make_valid(shapes[k])
        message = f"{path}: mended {len(broken)} outline(s) that cross themselves"
        warnings.warn(f"{message} (first in feature {broken[0] + 1}).", DataWarning, stacklevel=2)

    ellipsoid = pyproj.Geod(ellps="WGS84")

    def area(shape: Any) -> float:
        if shape.geom_type != "Polygon":
            return sum(map(area, getattr(shape, "geoms", ())))
        rings = (shape.exterior, *shape.interiors)
        outer, *holes = (abs(ellipsoid.polygon_area_perimeter(*ring.xy)[0]) for ring in rings)
        return float(outer - sum(holes)) / 1e6

    rows = [({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in features]
    rows = [{k: str(v) if isinstance(v, dict | list) else v for k, v in r.items()} for r in rows]
    properties = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    geometries = [feature["geometry"] for feature in features]
    return Areas(properties, geometries, shapes, np.array([area(shape) for shape in shapes]))


def count_stations(
    areas: Areas, source: TableLike, decimal: str | None
) -> tuple[NDArray[np.intp], int]:
    """The stations in each zone, and how many lie outside them all."""
    shapely = import_extra("shapely", "geo")
    table = Table(source, (*_LONGITUDES, *_LATITUDES), decimal=decimal)
    fix = "Call the two columns longitude and latitude."
    columns = [table.require(names[0], names, None, fix) for names in (_LONGITUDES, _LATITUDES)]
    longitude, latitude = map(table.numbers, columns)
    for column, values in zip(columns, (longitude, latitude), strict=True):
        table.refuse(np.isnan(values), column, "so the station has no place. Fill it in.")
    _check_degrees(table.name, longitude, latitude)

    tree = shapely.STRtree(areas.shapes)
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
    first = np.full(len(table), len(areas.shapes))
    np.minimum.at(first, station, zone)
    return np.bincount(first[placed], minlength=len(areas.shapes)), len(table) - len(placed)


def _features(path: Path) -> list[Record]:
    try:
        content = json.loads(read_text(path, _SIZE_LIMIT))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON ({error}). Mend it.") from None
    features = content.get("features") if isinstance(content, dict) else None
    if not (features and isinstance(features, list)):
        raise InputError(f"{path}: it has no features. Give a GeoJSON FeatureCollection.")
    return features


def _shape(shapely: Any, place: str, feature: Any) -> Any:
    try:
        shape = shapely.force_2d(shapely.geometry.shape(feature["geometry"]))
        sound = isinstance(feature.get("properties") or {}, dict)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        sound = False
    if not (sound and shape.geom_type in ("Polygon", "MultiPolygon") and not shape.is_empty):
        raise InputError(
            f"{place} is not a well-formed Polygon or MultiPolygon. Mend or delete it."
        )
    return shape


def _check_degrees(name: str, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    outside = ~((abs(x) <= 180) & (abs(y) <= 90))
    if not outside.any():
        return
    point = f"({x[outside][0]:g}, {y[outside][0]:g})"
    if abs(x[outside][0]) <= 90 and abs(y[outside][0]) <= 180:
        raise InputError(f"{name}: {point} has longitude and latitude swapped. Swap them.")
    raise InputError(
        f"{name}: {point} is not in degrees, so the coordinates seem to be projected. "
        "Convert them to longitude and latitude (EPSG:4326)."
    )
