"""A city's zones, from a table or from GeoJSON."""

from __future__ import annotations

import difflib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lig_instances
from lig_model.equations.inputs import Array
from lig_model.errors import InputError, suggest
from lig_model.files import geography
from lig_model.files.output import Record
from lig_model.files.sheets import key_of
from lig_model.files.table import Table, TableLike
from lig_model.instance import Instance
from lig_model.instance.rules import Rule, at_least, positive
from lig_model.instance.schema import KEYS, RULES
from lig_model.search.batch import Columns

_NAMES = ("zone", "zone id", "zone name", "name", "id")
_KEYS = ("demand_factor", *(key for key in KEYS if "." in key))
_SECTIONS = tuple({key.split(".")[0] + "." for key in KEYS})
_ONSITE = "service.onsite_stockout"


@dataclass(frozen=True)
class Zones:
    """`columns` holds what sets each `served` zone, one with stations, apart from `instance`."""

    instance: Instance
    names: pd.api.extensions.ExtensionArray
    area: Array
    stations: Array
    served: NDArray[np.intp]
    columns: Columns
    geometries: list[Record] | None
    stations_outside: int


def read_zones(
    instance: Instance,
    source: TableLike,
    stations: TableLike | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Zones:
    source = lig_instances.cities().get(source, source) if isinstance(source, str) else source
    geometries, outside = None, 0
    if isinstance(source, str | Path) and Path(source).suffix.lower() in (".geojson", ".json"):
        areas = geography.read_areas(Path(source))
        derived: Record = {"area_km2": areas.area_km2}
        if stations is not None:
            derived["stations"], outside = geography.count_stations(areas, stations, decimal)
        own = [name for name in areas.properties if key_of(name) not in map(key_of, derived)]
        table = Table(areas.properties[own].assign(**derived), (), decimal=decimal)
        table.name, geometries = str(source), areas.geometries
        table.count_rows_as("feature", first=1)
    elif stations is not None:
        raise InputError("Station coordinates need zones from a .geojson file. Give one.")
    else:
        known = (*_NAMES, "area_km2", "stations", *_KEYS)
        table = Table(source, known, text=_NAMES, sheet=sheet, decimal=decimal)

    names = _names(table)
    fix = "A zone needs zone, area_km2 and stations; with GeoJSON, a stations file can stand in."
    area = _numbers(table, table.require("area_km2", ["area_km2"], None, fix), positive(""))
    count = _numbers(table, table.require("stations", ["stations"], None, fix), at_least(0, ""))
    served = np.flatnonzero(count > 0)
    columns = {
        key: _column(table, instance, key, k, served) for key, k in _overrides(table).items()
    }
    if geometries is None and (unused := [n for n in table.header if n and n not in table.used]):
        table.note(f"its columns {', '.join(unused)} are not used.")
    if len(served):  # so that the instance has every key that the table gives
        given = {key: c[0] for key, c in columns.items() if key != "demand_factor"}
        instance = instance.replace({key: v for key, v in given.items() if not pd.isna(v)})
    columns["network.station_density"] = count[served] / area[served]
    return Zones(instance, names, area, count, served, columns, geometries, outside)


def _names(table: Table) -> pd.api.extensions.ExtensionArray:
    column = table.require("zone", _NAMES, None, "Give each zone a name in a column called zone.")
    cells = table.column(column)
    if cells.dtype.kind in "iu" and not cells.hasnans:
        names, repeated = cells.astype(str), cells.duplicated()
    else:
        plain = pd.api.types.infer_dtype(cells, skipna=False) == "string" and not cells.hasnans
        names = cells.str.strip() if plain else pd.Series(table.texts(column))
        table.refuse((names == "").to_numpy(), column, "so the zone has no name. Give it one.")
        repeated = names.duplicated()
    table.refuse(repeated.to_numpy(), column, "a duplicate of an earlier zone. Rename or merge it.")
    return names.astype(str).array


def _numbers(table: Table, column: int, rule: Rule) -> Array:
    values = table.numbers(column)
    table.refuse(~rule.accepts(values), column, f"which must be {rule.wanted}. Mend it.")
    return values


def _overrides(table: Table) -> dict[str, int]:
    """The instance keys that the table has columns for. A near miss is an error."""
    found = {key: column for key in _KEYS if (column := table.find([key])) is not None}
    if "network.station_density" in found:
        raise table.error("network.station_density is stations / area_km2. Remove that column.")
    for column, name in enumerate(table.header):
        near = difflib.get_close_matches(name.lower(), _KEYS, n=1, cutoff=0.85)
        if column not in found.values() and (near or name.lower().startswith(_SECTIONS)):
            raise table.error(f"the column {name!r} is no instance key. {suggest(name, _KEYS)}")
    return found


def _column(
    table: Table, instance: Instance, key: str, column: int, served: NDArray[np.intp]
) -> NDArray[Any]:
    """A key's value in each served zone. An empty cell takes the instance's."""
    default = 1.0 if key == "demand_factor" else instance.get(key)
    matters = np.zeros(len(table), dtype=bool)
    matters[served] = True
    if key in KEYS and key not in RULES:  # it takes words
        words = np.where(table.texts(column) == "", default, table.texts(column))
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
    bad = ~rule.accepts(values) & ~matched & matters
    table.refuse(bad, column, f"which must be {rule.wanted}. Mend it.")
    return values[served]
