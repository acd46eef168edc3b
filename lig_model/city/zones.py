"""A city's zones, from a table or a map, and how each differs from the instance."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lig_instances
from lig_model.checks import suggest
from lig_model.equations.inputs import Array
from lig_model.errors import InputError
from lig_model.files import geography
from lig_model.files.cells import key_of, says
from lig_model.files.layers import Layer, is_map
from lig_model.files.options import SharedWhere, ZoneOptions
from lig_model.files.output import Record
from lig_model.files.table import TOTALS, Table, TableLike
from lig_model.files.units import square_kilometres
from lig_model.instance import Instance
from lig_model.instance.rules import Rule, at_least, positive
from lig_model.instance.schema import KEYS, RULES
from lig_model.search.batch import Columns

_NAMES = ("zone", "zone id", "zone name", "name", "id")
# A zone with one of these names is a total only if its figures add up.
_WHOLES = {"all", "sum", "allzones", "overall", "city", "citywide"}
_COUNT = at_least(0, "")
_LARGEST_KM2 = 20_000  # larger than any city, so a typical zone above it is in another unit
_KEYS = ("demand_factor", *(key for key in KEYS if "." in key))
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SECTIONS = tuple({key.split(".")[0] + "." for key in KEYS})
_ONSITE = "service.onsite_stockout"


@dataclass(frozen=True)
class ZoneRows:
    table: Table
    names: pd.api.extensions.ExtensionArray
    area: Array
    stations: Array
    geometries: list[Record] | None = None
    stations_outside: int = 0


@dataclass(frozen=True, kw_only=True)
class Zones(ZoneRows):
    """`columns` holds what sets each `served` zone, one with stations, apart from `instance`."""

    instance: Instance
    served: NDArray[np.intp]
    columns: Columns
    own_values: Columns  # the table's `columns` for every zone, to write back with a plan

    @property
    def served_area(self) -> Array:
        return self.area[self.served]


def read_zones(
    instance: Instance,
    source: TableLike,
    stations: TableLike | None = None,
    options: ZoneOptions | None = None,
) -> Zones:
    source = lig_instances.cities().get(source, source) if isinstance(source, str) else source
    rows = _read_rows(source, stations, options or ZoneOptions())
    table = rows.table
    served = np.flatnonzero(rows.stations > 0)
    overrides = _overrides(table).items()
    columns = {key: _column(table, instance, key, k, served) for key, k in overrides}
    unused = [name for name in table.header if name and name not in table.used]
    if unused and rows.geometries is None and not _is_own_output(table):
        table.note(f"its columns {', '.join(unused)} are not used.")
    table.say_read(len(table))
    own = {key: np.full(len(table), np.nan, dtype=values.dtype) for key, values in columns.items()}
    for key, values in columns.items():
        own[key][served] = values
    if len(served):  # so that the instance has every key that the table gives
        given = {key: c[0] for key, c in columns.items() if key != "demand_factor"}
        instance = instance.replace({key: v for key, v in given.items() if not pd.isna(v)})
    columns["network.station_density"] = rows.stations[served] / rows.area[served]
    return Zones(**vars(rows), instance=instance, served=served, columns=columns, own_values=own)


def _overrides(table: Table) -> dict[str, int]:
    """The instance keys that the table has columns for. A near miss is an error."""
    # A plan's result regulation_capacity is not the key regulation.capacity.
    keys = [key for key in _KEYS if key in table.header or not _is_own_output(table)]
    found = {key: column for key in keys if (column := table.find([key])) is not None}
    if "network.station_density" in found:
        raise table.error("network.station_density is stations / area_km2. Remove that column.")
    for column, name in enumerate(table.header):
        near = difflib.get_close_matches(name.lower(), _KEYS, n=1, cutoff=0.85)
        near = [] if _is_own_output(table) and "." not in name else near
        is_read = column in (*found.values(), *table.taken)
        if not is_read and (near or name.lower().startswith(_SECTIONS)):
            raise table.error(f"the column {name!r} is no instance key. {suggest(name, _KEYS)}")
    return found


def _column(
    table: Table, instance: Instance, key: str, column: int, served: NDArray[np.intp]
) -> NDArray[Any]:
    """A key's value in each served zone. An empty cell takes the instance's."""
    default = 1.0 if key == "demand_factor" else instance.get(key)
    if key in KEYS and key not in RULES:  # it takes words
        words = np.where(table.texts(column) == "", default, table.texts(column))
        if isinstance(default, bool):
            truths = (_TRUTH.get(str(word).lower(), word) for word in words)
            words = np.fromiter(truths, dtype=object)
        for word in set(words[served]):
            try:
                instance.replace({key: word})
            except InputError as error:
                table.refuse(words == word, column, f"but {error}")
        return words[served]

    rule = positive("") if key in ("demand_factor", "demand.mean") else RULES[key]
    matched = np.zeros(len(table), dtype=bool)
    if key == _ONSITE and table.column(column).dtype.kind not in "iuf":
        matched = table.texts(column) == "matched"
    values = table.numbers(column, missing=["matched"] if key == _ONSITE else [])
    empty = np.isnan(values) & ~matched
    if isinstance(default, float):
        values = np.where(empty, default, values)
    elif key == _ONSITE:
        matched |= empty
    unset = empty & (default is None) & (key == "charging.max_load_kw")  # which means no limit
    bad = ~rule.accepts(values) & ~matched & ~unset & np.isin(np.arange(len(table)), served)
    table.refuse(bad, column, f"which must be {rule.wanted}. Mend it.")
    return values[served]


def _read_rows(source: TableLike, stations: TableLike | None, options: ZoneOptions) -> ZoneRows:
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
        rows = _from_map(Layer(source, "Polygon", options), stations, options)
    else:
        chosen = options.zone_column, options.area_column, options.count_column
        known = (*_NAMES, "area_km2", "stations", *_KEYS, *chosen)
        rows = _from_table(Table(source, options, known, (*_NAMES, options.zone_column)), options)
    where.check_heeded()
    return rows


def _is_own_output(table: Table) -> bool:
    return {"configuration", "status", "cost_density", "hub_density"} <= set(table.header)


def _from_table(table: Table, options: ZoneOptions) -> ZoneRows:
    if _is_own_output(table) and "cheapest" in table.header and not table.picked:
        table.pick(table.header.index("cheapest"), [True])  # it has a row for each configuration
    name = table.require("zone", _NAMES, options.zone_column, "zone_column")
    area = _area_column(table, options)
    count = _count_column(table, options)
    _leave_out_totals(table, name, map(table.numbers, (area, count)))
    return ZoneRows(table, _names(table, name), _areas(table, area), _numbers(table, count, _COUNT))


def _from_map(layer: Layer, stations: TableLike | None, options: ZoneOptions) -> ZoneRows:
    if pd.isna(layer.all_shapes).all() and stations is None:  # as we write a plan made from a table
        return _from_table(layer, options)
    name = layer.require("zone", _NAMES, options.zone_column, "zone_column")
    geography.mend_outlines(layer)
    area = geography.areas_km2(layer.shapes)
    area = area[_leave_out_totals(layer, name, [area])]
    names = _names(layer, name)
    if options.area_column or (layer.name == "DataFrame" and layer.find(["area_km2"]) is not None):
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
        names = cells
    else:
        plain = pd.api.types.infer_dtype(cells, skipna=False) == "string" and not cells.hasnans
        names = cells.str.strip() if plain else pd.Series(table.texts(column))
        table.refuse_errors(column, cells[names.str.startswith(("#", "Err:")).to_numpy()])
        table.refuse((names == "").to_numpy(), column, "so the zone has no name. Give it one.")
    fix = "Rename or merge it, name another column with `zone_column`, or pick rows with `where`."
    table.refuse(names.duplicated().to_numpy(), column, f"a duplicate of an earlier zone. {fix}")
    return names.astype(str).array


def _areas(table: Table, column: int) -> Array:
    name = table.header[column]
    area = _numbers(table, column, positive(""))
    size = square_kilometres(f"{name} {table.units[column]}")
    table.details.append("areas in km²" + " (assumed)" * (size is None))
    if size not in (None, 1):
        table.note(f"converted {name!r} to km².")
    elif size is None and np.median(area) > _LARGEST_KM2:
        fix = f"Put the unit in the header, as in '{name} [m2]'."
        raise table.error(f"a typical zone of {np.median(area):,.0f} km² is implausible. {fix}")
    return area * (size or 1)


def _numbers(table: Table, column: int, rule: Rule) -> Array:
    values = table.numbers(column)
    table.refuse(~rule.accepts(values), column, f"which must be {rule.wanted}. Mend it.")
    return values
