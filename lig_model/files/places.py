"""Places such as stations, from a table of coordinates or from a map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.checks import import_extra
from lig_model.files import layers
from lig_model.files.layers import Layer, Shapes
from lig_model.files.options import PlaceOptions
from lig_model.files.table import Table, TableLike, first_few

_LONGITUDES = ("longitude", "lon", "lng", "long", "x", "经度", "längengrad")
_LATITUDES = ("latitude", "lat", "y", "纬度", "breitengrad")

_NEAR_ORIGIN = 1.0  # degrees. Among places this near to (0, 0), as on a made-up grid, it is a place


@dataclass(frozen=True)
class Places:
    """A position in degrees for each row of the table."""

    table: Table
    longitude: NDArray[np.float64]
    latitude: NDArray[np.float64]


def table_of(layer: Layer, options: PlaceOptions) -> Table:
    """A map's properties, less the features that `where` does not pick."""
    return Table(layer.properties, options, name=layer.name, noun="feature")


def shapes_of(layer: Layer, table: Table) -> Shapes:
    """The shapes of the features that are left in the table."""
    return np.asarray(layer.shapes[table.rows - 1])


def read_places(source: TableLike, options: PlaceOptions) -> Places:
    """The places of a table or a map. Rows that share a name in `station_column` count once."""
    table, layer = open_places(source, options, text=[options.station_column])
    if options.station_column is not None:
        column = table.require("", (), options.station_column, "Name one with `station_column`.")
        names = pd.Series(table.texts(column))
        table.leave_out((names.duplicated() & (names != "")).to_numpy(), "repeats a station")
    found = located(table, layer, options)
    table.say_read(len(table))
    return found


def open_places(
    source: TableLike,
    options: PlaceOptions,
    known: Sequence[str] = (),
    text: Sequence[str | None] = (),
    usual_sheet: str | None = None,
) -> tuple[Table, Layer | None]:
    """The table, and the map if it is one. `known` and `text` are other columns, as in a Table."""
    if layers.is_map(source):
        layer = layers.read_layer(source, "Point", options.sheet)
        return table_of(layer, options), layer
    names = *_LONGITUDES, *_LATITUDES, options.longitude_column, options.latitude_column
    return Table(source, options, (*names, *known, *text), text, usual_sheet), None


def has_positions(table: Table, layer: Layer | None, options: PlaceOptions) -> bool:
    """Whether anything in the file or the options says where the places are."""
    if layer or options.longitude_column or options.latitude_column:
        return True
    columns = (table.find(names) for names in (_LONGITUDES, _LATITUDES))
    return any(k is not None and table.peek(k).notna().any() for k in columns)


def located(
    table: Table, layer: Layer | None, options: PlaceOptions, needed: bool = True
) -> Places:
    """The positions of the table's rows. Unless they are `needed`, a missing one is NaN."""
    chosen = options.longitude_column, options.latitude_column
    if layer and chosen == (None, None):
        position = _points(layer, table)
    else:
        fix = "Name the two columns with `longitude_column` and `latitude_column`."
        pairs = zip((_LONGITUDES, _LATITUDES), chosen, strict=True)
        columns = [table.require(names[0], names, name, fix) for names, name in pairs]
        position = np.column_stack([table.numbers(column) for column in columns])
    blank = np.isnan(position.sum(axis=1))
    layers.check_degrees(table.name, position[~blank], "row", table.rows[~blank])
    at_origin = (position == 0).all(axis=1)  # where a geocoder puts what it cannot find
    if len(table) == 1 or (abs(position[~at_origin]) < _NEAR_ORIGIN).all(axis=1).any():
        at_origin[:] = False

    if not needed and not options.skip_unplaced:
        position[blank | at_origin] = np.nan
        if count := (blank | at_origin).sum():
            table.note(f"{count:,} row(s) have no coordinates or (0, 0), so no map can be drawn.")
    else:
        if blank.any() and not options.skip_unplaced:
            rows = first_few(table.rows[blank].tolist(), 5)
            raise table.error(
                f"{blank.sum():,} row(s) have no coordinates (row {rows}). "
                "Fill them in, or leave them out with `skip_unplaced`."
            )
        table.leave_out(blank, "has no coordinates")
        table.leave_out(at_origin[~blank], "is at (0, 0), which stands for a missing place")
        position = position[~(blank | at_origin)]
    converted = f"converted from {layer.system}" if layer and layer.system else "in degrees"
    table.details.append(f"points {converted}")
    return Places(table, *position.T)


def _points(layer: Layer, table: Table) -> NDArray[np.float64]:
    """A row of longitude and latitude for each feature. Those with no shape are left out."""
    shapely = import_extra("shapely", "geo")
    table.leave_out(shapely.is_missing(shapes_of(layer, table)), "has no geometry to use")
    shapes = shapes_of(layer, table)
    if (wider := shapely.get_num_coordinates(shapes) > 1).all():
        raise table.error("it holds no single points. Give a point for each station.")
    if wider.any():
        table.note(f"{wider.sum()} feature(s) are no single points. Each counts as one station.")
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(shapes)))
