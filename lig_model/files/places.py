"""Places such as stations, from a table of coordinates or from a map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import import_extra
from lig_model.files import layers
from lig_model.files.layers import Layer, Shapes
from lig_model.files.options import MapOptions
from lig_model.files.table import Table, TableLike

_LONGITUDES = ("longitude", "lon", "lng", "long", "x", "经度", "längengrad")
_LATITUDES = ("latitude", "lat", "y", "纬度", "breitengrad")


@dataclass(frozen=True)
class Places:
    """A position in degrees for each row of the table."""

    table: Table
    longitude: NDArray[np.float64]
    latitude: NDArray[np.float64]


def table_of(layer: Layer, options: MapOptions) -> Table:
    """A map's properties, less the features that `where` does not pick."""
    return Table(
        layer.properties,
        (),
        decimal=options.decimal,
        where=options.where,
        name=layer.name,
        noun="feature",
    )


def shapes_of(layer: Layer, table: Table) -> Shapes:
    """The shapes of the features that are left in the table."""
    return np.asarray(layer.shapes[table.rows - 1])


def read_places(source: TableLike, options: MapOptions) -> Places:
    chosen = options.longitude_column, options.latitude_column
    layer = layers.read_layer(source, "Point", options.sheet) if layers.is_map(source) else None
    if layer:
        table = table_of(layer, options)
    else:
        known = (*_LONGITUDES, *_LATITUDES, *chosen, options.station_column)
        text = [options.station_column]
        table = Table(source, known, text, None, options.sheet, options.decimal, options.where)
    if options.station_column is not None:
        column = table.require("", (), options.station_column, "Name one with `station_column`.")
        names = pd.Series(table.texts(column))
        table.leave_out((names.duplicated() & (names != "")).to_numpy(), "repeats a station")

    if layer and chosen == (None, None):
        longitude, latitude = _points(layer, table)
    else:
        fix = "Name the two columns with `longitude_column` and `latitude_column`."
        pairs = zip((_LONGITUDES, _LATITUDES), chosen, strict=True)
        columns = [table.require(names[0], names, name, fix) for names, name in pairs]
        longitude, latitude = map(table.numbers, columns)
        for column, values in zip(columns, (longitude, latitude), strict=True):
            table.refuse(np.isnan(values), column, "so the station has no place. Fill it in.")
        layers.check_degrees(table.name, longitude, latitude)
    converted = f"converted from {layer.system}" if layer and layer.system else "in degrees"
    table.say_read(len(table), f"points {converted}")
    return Places(table, longitude, latitude)


def _points(layer: Layer, table: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    shapely = import_extra("shapely", "geo")
    table.leave_out(shapely.is_missing(shapes_of(layer, table)), "has no geometry")
    shapes = shapes_of(layer, table)
    if (wider := shapely.get_num_coordinates(shapes) > 1).all():
        raise table.error("it holds no single points. Give a point for each station.")
    if wider.any():
        table.note(f"{wider.sum()} feature(s) are no single points. Each counts as one station.")
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    return x, y
