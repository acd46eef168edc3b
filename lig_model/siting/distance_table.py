"""The layouts in which routing tools write distances, each read as a list of trips."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.errors import InputError
from lig_model.files.cells import as_text, is_number, key_of, says
from lig_model.files.options import SiteOptions, TableOptions
from lig_model.files.output import Record
from lig_model.files.sheets import TEXT_LIMIT
from lig_model.files.table import Table, TableLike
from lig_model.files.text import parse_json, read_bytes, reading
from lig_model.files.units import trip_unit

Names = NDArray[np.object_]

TIME_UNITS = ("min", "s", "h")

# Our own names, and then those of ArcGIS, QGIS, QNEAT3, r5py and hand-made tables.
_ORIGINS = (
    *("station", "station id", "origin name", "input id", "origin id", "from id"),
    *("origin", "from", "source", "src", "起点"),
)
_ENDS = (
    *("site", "site id", "hub", "destination name", "target id", "destination id", "to id"),
    *("destination", "to", "target", "dest", "dst", "终点"),
)
_LENGTH_WORDS = {"distance", "distances", "dist", "length", "距离", "里程"}
_TIME_WORDS = {"time", "duration", "durations", "时间", "时长"}
_LAYOUTS = (
    "Give the columns station, site and distance_km, with a row for each pair; or a matrix with "
    "the stations' names down its first column, and the sites' names along its top."
)


@dataclass
class TripTable:
    """A table with a row for each trip, and the columns of its two ends and of its size."""

    table: Table
    origin: int
    destination: int
    size: int
    origins: Names
    destinations: Names
    unit: str  # empty, until `read_trips` has settled it, if the file states none
    is_matrix: bool = False
    waypoints: tuple[Any, ...] = ()  # OSRM's sources and its destinations


@contextmanager
def naming_sheet(name: str) -> Iterator[None]:
    """`sheet` is the stations' alone, so another table's error says which sheet it needs."""
    try:
        yield
    except InputError as error:
        if "with `sheet`" not in str(error):
            raise
        choice = re.sub(r"choose one of (.*) with `sheet`", rf"name one of \1 {name!r}", str(error))
        raise InputError(choice) from None


def positions(wanted: Names, names: Names) -> NDArray[np.intp]:
    """Where each wanted name is among `names`, or −1. Failing an exact match, 1.0 matches 1."""
    codes, distinct = pd.factorize(wanted)
    exact = {name: k for k, name in enumerate(names)}
    whole = {_without_decimals(name): k for name, k in exact.items()}
    found = [exact.get(name, whole.get(_without_decimals(name), -1)) for name in distinct]
    return np.array(found, dtype=np.intp)[codes]


def _without_decimals(name: str) -> str:
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", name)


def read_trips(source: TableLike, options: SiteOptions, stations: Names, sites: Names) -> TripTable:
    """The trips from the stations, in a known unit."""
    trips = _as_written(source, options, stations, sites)
    table = trips.table
    said = not trips.is_matrix and "station" in table.header[trips.origin].lower()
    from_stations = said or (positions(trips.origins, stations) >= 0).any()
    if not from_stations and (positions(trips.destinations, stations) >= 0).any():
        table.note("its trips run from the sites to the stations, and are used so.")
        trips.origin, trips.destination = trips.destination, trips.origin
        trips.origins, trips.destinations = trips.destinations, trips.origins
    name = table.label(trips.size)
    if trips.unit and options.distance_unit not in (None, trips.unit):
        table.note(f"{name} is said to be in {trips.unit}, but is read in {options.distance_unit}.")
    trips.unit = options.distance_unit or trips.unit
    if not trips.unit:
        raise table.error(
            f"which unit is {name} in? Give `distance_unit`: km, m, mi, min or s. "
            "QGIS and OSRM write metres, and r5py minutes."
        )
    return trips


def _as_written(
    source: TableLike, options: SiteOptions, stations: Names, sites: Names
) -> TripTable:
    """The trips in a long table, a matrix, or the JSON of OSRM's table service."""
    if not isinstance(source, pd.DataFrame) and str(source).lower().endswith(".json"):
        with reading(source):
            content = parse_json(read_bytes(Path(source), TEXT_LIMIT))
        content = content if isinstance(content, dict) else {}
        if isinstance(content.get("code"), str) or _has_matrix(content):
            return _from_osrm(str(source), content, options, stations, sites)
    table = _open(source, options)
    origin = table.find(_ORIGINS)
    destination = table.find(_ENDS)
    names = np.append(stations, sites)
    if table.find(["destination rank"]) is not None and table.find(["origin name"]) is None:
        if (origin := table.find(["name"])) is None:
            fix = "ArcGIS's ids only count rows, so export the lines with their Name."
            raise table.lacks("Name column", fix)
        destination = origin
        origins, destinations = _split_names(table, origin, names)
    elif origin is not None and destination is not None:
        origins = table.texts(origin)
        destinations = table.texts(destination)
    else:
        return _from_matrix(source, table, options, names)
    size = _size_column(table, options)
    table.take_unit_in_cells(size)
    unit = trip_unit(f"{table.header[size]} {table.units[size]}")
    return TripTable(table, origin, destination, size, origins, destinations, unit or "")


def _open(source: TableLike, options: SiteOptions, *text: str) -> Table:
    ends = (*_ORIGINS, *_ENDS)
    with naming_sheet("distances"):
        known = (*ends, "distance_km", "km", "destination rank", options.distance_column)
        return Table(source, replace(options, sheet=None), known, (*ends, *text), "distances")


def _size_column(table: Table, options: SiteOptions) -> int:
    """The column that is named; else the one of lengths, or the one of times, or QNEAT3's cost."""
    if (chosen := table.named(options.distance_column, "distance_column")) is not None:
        return chosen
    lengths: list[int] = []
    times: list[int] = []
    for k in table.unused():
        name = table.header[k]
        unit = trip_unit(name)
        if key_of(name).startswith("shape"):  # ArcGIS's straight line
            continue
        if unit in TIME_UNITS or (unit is None and says(name, _TIME_WORDS)):
            times.append(k)
        elif unit or says(name, _LENGTH_WORDS):
            lengths.append(k)
    found = (times or lengths) if options.distance_unit in TIME_UNITS else (lengths or times)
    if not found:
        return table.require("distance", ("total cost", "cost"), None, "distance_column")
    found = [k for k in found if key_of(table.header[k]) in ("distancekm", "km")][:1] or found
    wanted = options.distance_unit or "km"
    found = [k for k in found if trip_unit(table.header[k]) == wanted] or found
    return table.only(found, "distance", "distance_column")


def _split_names(table: Table, column: int, names: Names) -> tuple[Names, Names]:
    """The two ends in ArcGIS's "A - B". Either name may itself hold that dash."""
    known = set(names)

    def split(text: str) -> tuple[str, str]:
        cuts = [(text[: dash.start()], text[dash.end() :]) for dash in re.finditer(" - ", text)]
        return max(cuts, key=lambda ends: sum(end in known for end in ends), default=("", ""))

    origins, destinations = np.array(list(map(split, table.texts(column))), dtype=object).T
    table.refuse(origins == "", column, "which is not two names with ' - ' between them. Mend it.")
    why = "as ArcGIS calls places that were loaded without a Name field. Load them with one."
    unnamed = [name.startswith("Location ") and name not in known for name in origins]
    table.refuse(np.array(unnamed), column, why)
    return origins, destinations


def _from_matrix(source: TableLike, table: Table, options: SiteOptions, names: Names) -> TripTable:
    def are_places(cells: Iterable[object]) -> NDArray[np.bool_]:
        return positions(np.array([as_text(x).strip() for x in cells], dtype=object), names) >= 0

    if isinstance(source, pd.DataFrame) and are_places(table.header).all():
        table = _open(source.rename_axis("station").reset_index(), options)
    is_site = are_places(table.header)
    if not is_site.any() and _has_unlisted_sites(table) and are_places(table.peek(0)).all():
        is_site[1:] = True
    if not is_site.any() or len(is_site) == 1:
        missing = "station" if table.find(_ORIGINS) is None else "site"
        raise table.lacks(f"{missing} column", _LAYOUTS)
    if options.distance_column is not None:
        raise table.error("it is a matrix, with no column to choose. Leave out `distance_column`.")
    # The stations' names head the rows. Where two columns could hold them, the first is an index.
    unnamed = np.flatnonzero(~is_site).tolist()[::-1]
    origin = max(unnamed, key=lambda k: are_places(table.peek(k).unique()).sum(), default=0)
    if table.peek(origin).dtype.kind in "iuf" and not isinstance(source, pd.DataFrame):
        table = _open(source, options, table.header[origin])  # again, so that 007 stays 007
    # A column of numbers under an unknown name is kept, so that the name is reported.
    others = [k for k in unnamed if k > origin and table.header[k]]
    misnamed = [k for k in others if table.peek(k).map(as_text).map(is_number).any()]
    columns = sorted({*np.flatnonzero(is_site).tolist(), *misnamed} - {origin})
    unit = trip_unit(f"{table.header[origin]} {table.units[columns[0]]}")
    unit = unit or trip_unit(" ".join(re.findall(r"(?:\bin |[(\[])(\w+)", table.title)))
    table.stack(columns, "the header", "the matrix")
    return _stacked(table, origin - sum(k < origin for k in columns), unit)


def _has_unlisted_sites(table: Table) -> bool:
    """Whether the columns after the first look like sites, and not like facts about each row."""
    facts = _LENGTH_WORDS | _TIME_WORDS | {"km", "cost", "factor", "longitude", "lon", "lng", "x"}
    if any(says(name, facts) for name in table.header[1:]):
        return False
    return len(table.header) > 2 and table.peek(0).is_unique


def _stacked(table: Table, origin: int, unit: str | None) -> TripTable:
    """The trips in a table whose last two columns are their ends and their sizes."""
    size = len(table.header) - 1
    origins = table.texts(origin)
    return TripTable(
        table, origin, size - 1, size, origins, table.texts(size - 1), unit or "", True
    )


def _has_matrix(content: Record) -> bool:
    found = (content.get(key) for key in ("distances", "durations"))
    return any(isinstance(rows, list) and rows and isinstance(rows[0], list) for rows in found)


def _from_osrm(
    name: str, content: Record, options: SiteOptions, stations: Names, sites: Names
) -> TripTable:
    """OSRM names no place: its rows are the stations in their order, and its columns the sites."""
    units = {key: unit for key, unit in (("distances", "m"), ("durations", "s")) if key in content}
    if not _has_matrix(content):
        said = as_text(content.get("message", content["code"]))
        raise InputError(f"{name}: it has no distances or durations ({said:.80}). Ask OSRM again.")
    key = options.distance_column or list(units)[-1 if options.distance_unit in TIME_UNITS else 0]
    if key not in units:
        raise InputError(f"{name}: it has no {key!r}. Give `distance_column` {' or '.join(units)}.")
    rows = content[key] if isinstance(content[key], list) else []
    widths = [len(row) if isinstance(row, list) else 0 for row in rows]
    if widths != [len(sites)] * len(stations):
        raise InputError(
            f"{name}: its {key} are {len(widths):,} by {max(widths, default=0):,}, but there are "
            f"{len(stations):,} stations and {len(sites):,} sites. Ask for the stations as sources "
            "and the sites as destinations, each in the order of its file."
        )
    cells = [str(cell) if isinstance(cell, list | dict) else cell for row in rows for cell in row]
    ends = {"source": stations.repeat(len(sites)), "destination": np.tile(sites, len(stations))}
    table = Table(pd.DataFrame(ends | {key: cells}), TableOptions(), name=name, noun="cell")
    table.details.append("in the order of the stations and sites")
    waypoints = content.get("sources"), content.get("destinations")
    return replace(_stacked(table, 0, units[key]), waypoints=waypoints)
