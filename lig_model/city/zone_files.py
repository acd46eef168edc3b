"""Each zone's name, area and stations, from a table or from a map."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.equations.inputs import Array
from lig_model.errors import InputError
from lig_model.files import geography
from lig_model.files.cells import key_of, says
from lig_model.files.layers import Layer, is_map
from lig_model.files.options import SharedWhere, ZoneOptions
from lig_model.files.output import Record
from lig_model.files.table import TOTALS, Table, TableLike
from lig_model.files.units import square_kilometres
from lig_model.instance.rules import Rule, at_least, positive

_NAMES = ("zone", "zone id", "zone name", "name", "id")
# A zone with one of these names is a total only if its figures add up.
_WHOLES = {"all", "sum", "allzones", "overall", "city", "citywide"}
_COUNT = at_least(0, "")
_LARGEST_KM2 = 20_000  # larger than any city, so a typical zone above it is in another unit


@dataclass(frozen=True)
class ZoneRows:
    table: Table
    names: pd.api.extensions.ExtensionArray
    area: Array
    stations: Array
    geometries: list[Record] | None = None
    stations_outside: int = 0


def read_rows(
    source: TableLike, stations: TableLike | None, options: ZoneOptions, keys: Iterable[str]
) -> ZoneRows:
    """`keys` are the other columns that the table may have."""
    if stations is None:
        if options.longitude_column or options.latitude_column or options.skip_unplaced:
            raise InputError("The options for coordinates are those of `stations`. Give that file.")
        options = replace(options, count_column=options.count_column or options.station_column)
    elif not is_map(source):
        raise InputError(
            "Station coordinates need the zones' outlines. Give a map, such as a .geojson file."
        )
    elif options.count_column:
        raise InputError("Give the zones' `count_column`, or `stations` to count, but not both.")
    where = SharedWhere(options.where)
    options = replace(options, where=where)

    if is_map(source):
        layer = Layer(source, "Polygon", options)
        rows = _from_map(layer, stations, options, isinstance(source, pd.DataFrame))
    else:
        chosen = options.zone_column, options.area_column, options.count_column
        known = (*_NAMES, "area_km2", "stations", *keys, *chosen)
        rows = _from_table(Table(source, options, known, (*_NAMES, options.zone_column)), options)
    where.check_heeded()
    return rows


def is_own_output(table: Table) -> bool:
    return {"configuration", "status", "cost_density", "hub_density"} <= set(table.header)


def _from_table(table: Table, options: ZoneOptions) -> ZoneRows:
    if is_own_output(table) and "cheapest" in table.header and not table.picked:
        table.pick(table.header.index("cheapest"), [True])  # it has a row for each configuration
    name = table.require("zone", _NAMES, options.zone_column, "zone_column")
    area = _area_column(table, options)
    count = _count_column(table, options)
    _leave_out_totals(table, name, map(table.numbers, (area, count)))
    return ZoneRows(table, _names(table, name), _areas(table, area), _numbers(table, count, _COUNT))


def _from_map(
    layer: Layer, stations: TableLike | None, options: ZoneOptions, is_frame: bool
) -> ZoneRows:
    if pd.isna(layer.all_shapes).all() and stations is None:  # as we write a plan made from a table
        return _from_table(layer, options)
    name = layer.require("zone", _NAMES, options.zone_column, "zone_column")
    geography.mend_outlines(layer)
    area = geography.areas_km2(layer.shapes)
    area = area[_leave_out_totals(layer, name, [area])]
    names = _names(layer, name)
    if options.area_column or (is_frame and layer.find(["area_km2"]) is not None):
        drawn = area.sum()
        area = _areas(layer, _area_column(layer, options))
        if not 0.5 < (total := area.sum()) / drawn < 2:
            layer.note(f"its areas add up to {total:,.6g} km², but its outlines to {drawn:,.6g}.")
    layer.refuse(~positive("").accepts(area), name, "whose outline has no area. Delete it.")
    outside = 0
    if stations is None:
        count: NDArray[Any] = _numbers(layer, _count_column(layer, options), _COUNT)
    else:
        count, outside = geography.count_stations(layer.shapes, stations, options)
    layer.details.append(f"outlines {layer.conversion}")
    outlines = geography.as_geojson(layer.shapes)
    return ZoneRows(layer, names, area, count.astype(float), outlines, outside)


def _area_column(table: Table, options: ZoneOptions) -> int:
    stated = [name for name in table.header if key_of(name) == "area" and square_kilometres(name)]
    return table.require("area_km2", ["area_km2", *stated], options.area_column, "area_column")


def _count_column(table: Table, options: ZoneOptions) -> int:
    other_fix = "; or, with a map, give `stations`"
    return table.require("stations", ["stations"], options.count_column, "count_column", other_fix)


def _leave_out_totals(table: Table, column: int, amounts: Iterable[Array]) -> NDArray[np.bool_]:
    """The rows kept. A total is called one; or is nameless, or called the whole, and adds up."""
    cells = table.column(column)
    values = np.nan_to_num(list(amounts))
    adds_up = np.isclose(2 * values, values.sum(axis=1, keepdims=True), rtol=0.005).all(axis=0)
    adds_up &= len(table) > 2
    total = np.zeros(len(table), dtype=bool)
    if cells.dtype.kind not in "iu":
        names = cells.fillna("").astype(str)
        suspects = names.str.contains("|".join(TOTALS), case=False).to_numpy(dtype=bool) | adds_up
        for k in np.flatnonzero(suspects):
            name = names.iloc[k].strip()
            whole = not name or says(name, TOTALS) or key_of(name) in _WHOLES
            called = key_of(name).removeprefix("grand") in TOTALS
            total[k] = (whole and adds_up[k]) or called
            if not total[k] and says(name, TOTALS):
                table.note(f"{name!r} counts as a zone. If it is a total, delete it.")
    if len(table) > 3 and (kept := np.flatnonzero(adds_up & ~total)).size:
        table.note(
            f"{cells.iloc[kept[0]]} is as large as all the other zones together, but counts as "
            "one. If it is their total, delete it."
        )
    table.leave_out(total, "is a total of other zones")
    return ~total


def _names(table: Table, column: int) -> pd.api.extensions.ExtensionArray:
    cells = table.column(column)
    if cells.dtype.kind in "iu" and not cells.hasnans:
        names = cells.astype(str)
        repeated = cells.duplicated()
    else:
        plain = pd.api.types.infer_dtype(cells, skipna=False) == "string" and not cells.hasnans
        names = cells.str.strip() if plain else pd.Series(table.texts(column))
        table.refuse_errors(column, cells[names.str.startswith(("#", "Err:")).to_numpy()])
        table.refuse((names == "").to_numpy(), column, "so the zone has no name. Give it one.")
        repeated = names.duplicated()
    fix = "Rename or merge it, name another column with `zone_column`, or pick rows with `where`."
    table.refuse(repeated.to_numpy(), column, f"a duplicate of an earlier zone. {fix}")
    return names.astype(str).array


def _areas(table: Table, column: int) -> Array:
    name = table.header[column]
    area = _numbers(table, column, positive(""))
    size = square_kilometres(f"{name} {table.units[column]}")
    table.details.append("areas in km²" + " (assumed)" * (size is None))
    if size not in (None, 1):
        table.note(f"converted {name!r} to km².")
    elif size is None and np.median(area) > _LARGEST_KM2:
        raise table.error(
            f"a typical zone of {np.median(area):,.0f} km² is implausible. "
            f"Put the unit in the header, as in '{name} [m2]'."
        )
    return area * (size or 1)


def _numbers(table: Table, column: int, rule: Rule) -> Array:
    values = table.numbers(column)
    table.refuse(~rule.accepts(values), column, f"which must be {rule.wanted}. Mend it.")
    return values
