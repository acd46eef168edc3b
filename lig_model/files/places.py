"""Places such as stations, from a table of coordinates or from a map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.checks import import_extra
from lig_model.errors import naming
from lig_model.files.layers import Layer, check_degrees, is_map
from lig_model.files.options import PlaceOptions
from lig_model.files.table import Table, TableLike, first_few

_LONGITUDES = ("longitude", "lon", "lng", "long", "x", "经度", "längengrad")
_LATITUDES = ("latitude", "lat", "y", "纬度", "breitengrad")

_NEAR_ORIGIN = 1.0  # degrees. Among places this near to (0, 0), as on a made-up grid, it is a place


def open_places(
    source: TableLike,
    options: PlaceOptions,
    known: Sequence[str] = (),
    text: Sequence[str | None] = (),
    usual_sheet: str | None = None,
) -> Table:
    """A table, or a map's layer. `known` and `text` are other columns, as in a Table."""
    if is_map(source):
        return Layer(source, "Point", options)
    names = *_LONGITUDES, *_LATITUDES, options.longitude_column, options.latitude_column
    return Table(source, options, (*names, *known, *text), text, usual_sheet)


def has_positions(table: Table, options: PlaceOptions) -> bool:
    """Whether anything in the file or the options says where the places are."""
    if isinstance(table, Layer) or options.longitude_column or options.latitude_column:
        return True
    columns = (table.find(names) for names in (_LONGITUDES, _LATITUDES))
    return any(k is not None and table.peek(k).notna().any() for k in columns)


def located(table: Table, options: PlaceOptions, needed: bool = True) -> NDArray[np.float64]:
    """A longitude and a latitude for each row. Unless they are `needed`, a missing one is NaN."""
    chosen = options.longitude_column, options.latitude_column
    if isinstance(table, Layer) and chosen == (None, None):
        position = _points(table)
    else:
        also = ", and the latitudes with `latitude_column`"
        east = table.require("longitude", _LONGITUDES, chosen[0], "longitude_column", also)
        north = table.require("latitude", _LATITUDES, chosen[1], "latitude_column")
        position = np.column_stack([table.numbers(east), table.numbers(north)])
    blank = np.isnan(position.sum(axis=1))
    with naming(table.name):
        check_degrees(position[~blank], "row", table.rows[~blank])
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
            fix = "Fill them in, or leave them out with `skip_unplaced`."
            raise table.error(f"{blank.sum():,} row(s) have no coordinates (row {rows}). {fix}")
        table.leave_out(blank, "has no coordinates")
        table.leave_out(at_origin[~blank], "is at (0, 0), which stands for a missing place")
        position = position[~(blank | at_origin)]
    table.details.append(f"points {table.conversion if isinstance(table, Layer) else 'in degrees'}")
    return position


def _points(layer: Layer) -> NDArray[np.float64]:
    """A row of longitude and latitude for each feature. Those with no shape are left out."""
    shapely = import_extra("shapely", "geo")
    layer.leave_out(pd.isna(layer.shapes), "has no geometry to use")
    if (wider := shapely.get_num_coordinates(layer.shapes) > 1).all():
        raise layer.error("it holds no single points. Give a point for each station.")
    if wider.any():
        layer.note(f"{wider.sum()} feature(s) are no single points. Each counts as one station.")
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(layer.shapes)))
