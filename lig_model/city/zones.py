"""A city's zones, and the values in which each differs from the instance."""

import difflib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lig_instances
from lig_model.checks import suggest
from lig_model.city.zone_files import ZoneRows, is_own_output, read_rows
from lig_model.equations.inputs import Array
from lig_model.errors import InputError
from lig_model.files.options import ZoneOptions
from lig_model.files.table import Table, TableLike
from lig_model.instance import Instance
from lig_model.instance.rules import positive
from lig_model.instance.schema import KEYS, RULES
from lig_model.search.batch import Columns

_KEYS = ("demand_factor", *(key for key in KEYS if "." in key))
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SECTIONS = tuple({key.split(".")[0] + "." for key in KEYS})
_ONSITE = "service.onsite_stockout"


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
    rows = read_rows(source, stations, options or ZoneOptions(), _KEYS)
    table = rows.table
    served = np.flatnonzero(rows.stations > 0)
    overrides = _overrides(table).items()
    columns = {key: _column(table, instance, key, k, served) for key, k in overrides}
    unused = [name for name in table.header if name and name not in table.used]
    if unused and rows.geometries is None and not is_own_output(table):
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
    keys = [key for key in _KEYS if key in table.header or not is_own_output(table)]
    found = {key: column for key in keys if (column := table.find([key])) is not None}
    if "network.station_density" in found:
        raise table.error("network.station_density is stations / area_km2. Remove that column.")
    for column, name in enumerate(table.header):
        near = difflib.get_close_matches(name.lower(), _KEYS, n=1, cutoff=0.85)
        near = [] if is_own_output(table) and "." not in name else near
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
