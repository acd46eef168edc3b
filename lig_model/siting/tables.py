"""The stations, candidate sites and distances that a user gives, as a problem."""

import difflib
import re
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import lig_instances
from lig_model.checks import suggest
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.served import longest_trip
from lig_model.errors import InputError
from lig_model.files import places
from lig_model.files.cells import as_text, is_number, key_of
from lig_model.files.options import SharedWhere, SiteOptions
from lig_model.files.table import Table, TableLike
from lig_model.siting import listed_trips
from lig_model.siting.distance_table import Names, naming_sheet, positions, read_trips
from lig_model.siting.distances import Distances, Listed, Manhattan
from lig_model.siting.problem import Flags, SitingProblem
from lig_model.siting.swap_log import LEAST_FACTOR, logged_factors

# The optional columns. Another whose name holds one of their words is not ignored in silence.
_LOOKS_LIKE = {
    "demand_factor": "demand|factor|weight",
    "hub_cost": "cost|rent",
    "must_open": "open|required|existing|fixed",
    "max_batteries": "slot|batter",
    "max_load_kw": "load|grid|connection|kw|kva|mva|power",
}
_OPTIONAL = (*_LOOKS_LIKE, "costs.hub")  # the instance's own key is another name for hub_cost
# For each column of numbers: its range, the units that its heading may state, and their name.
_NUMBERS = {
    "demand_factor": (LEAST_FACTOR, 1e6, "-?", "a plain factor, such as 1.2"),
    "hub_cost": (0, 1e12, r"(us ?\$|\$|usd)? ?((/|per) ?(h|hr|hour))?", "$ per hour"),
    "max_batteries": (1, 1e9, "-?|batteries|slots", "a number of batteries"),
    "max_load_kw": (0, 1e12, "(kw)?", "kW"),
}
_YES = ("1", "true", "yes", "y", "x")
_NO = ("0", "false", "no", "n", "")
_SUSPECT_KM = 500  # no city is this wide, so a station this far from every site is misplaced


@dataclass(frozen=True)
class Points:
    """Stations or sites. `position` has a row of longitude and latitude for each, or of NaN."""

    names: Names
    position: Array


@dataclass(frozen=True)
class Rules:
    """What limits a plan, beyond the inputs. `slots` is the default for a station."""

    max_hubs: int | None
    max_trip_km: float | None
    must_open: Iterable[object]
    slots: float


@dataclass(frozen=True)
class City:
    stations: Points
    sites: Points
    problem: SitingProblem
    station_kw: Value = np.inf  # each station's grid connection, for charging on site


def read_city(
    p: Inputs,
    regulation: bool,
    files: tuple[TableLike, TableLike | None, TableLike | None, TableLike | None],
    rules: Rules,
    options: SiteOptions,
    log_options: Mapping[str, Any],
) -> City:
    """`files` are the stations, the candidates, the distances and the log of swaps."""
    source, candidates, distances, log = files
    source = lig_instances.stations().get(source, source) if isinstance(source, str) else source
    where = SharedWhere(options.where)
    options = replace(options, where=where)
    listed = distances is not None
    if not listed and (options.distance_column or options.distance_unit):
        raise InputError("`distance_column` and `distance_unit` are for `distances`. Give those.")
    table, stations = _points(source, "station", options, listed)
    factor = _numbers(table, "demand_factor", 1.0)
    if log is not None:
        factor = logged_factors(log, {"where": where, **log_options}, p, stations.names, factor)
    elif log_options:
        raise InputError("`log_options` are for `log`. Give that file.")
    slots = np.floor(_numbers(table, "max_batteries", rules.slots))
    station_kw = _numbers(table, "max_load_kw", np.inf)

    site_table: Table | None = table
    sites = stations
    if candidates is not None:
        site_options = replace(options, station_column=options.site_column, sheet=None)
        site_table, sites = _points(candidates, "site", site_options, listed)
    elif options.site_column is not None:
        raise InputError("`site_column` names a column of `candidates`. Give that table.")
    if distances is not None:
        trips = read_trips(distances, options, stations.names, sites.names)
        if candidates is None and (positions(trips.destinations, stations.names) < 0).all():
            named = pd.unique(trips.destinations)
            sites = Points(named, np.full((len(named), 2), np.nan))
            site_table = None
    for_sites = ("hub_cost", "costs.hub", "must_open")
    if site_table is not table and (column := table.find(for_sites)) is not None:
        table.note(f"{table.header[column]} is not used, as the sites are not the stations.")
    hub_cost = np.full(len(sites.names), p.hub_cost)
    required = _named(sites, rules.must_open)
    site_kw = np.full(len(sites.names), np.inf)
    if site_table:
        site_kw = _numbers(site_table, "max_load_kw", np.inf)
        if site_table is not table and site_table.find(["max_batteries"]) is not None:
            site_table.note("max_batteries is not used. It limits a station, and not a hub.")
        hub_cost = _numbers(site_table, "hub_cost", p.hub_cost)
        required |= _marked_open(site_table)
    for each in dict.fromkeys([table, site_table or table]):
        each.say_read(len(each))

    farthest = longest_trip(p, regulation, factor, slots)
    if rules.max_trip_km is not None:
        farthest = farthest.clip(max=rules.max_trip_km)
    between: Distances
    if listed:
        lenient = bool(where.heeded) or options.skip_unplaced
        pairs = listed_trips.matched(trips, p.truck_speed, stations.names, sites.names, lenient)
        listed_trips.check_sense(trips, pairs, stations.position, sites.position)
        ends = pairs.i.to_numpy(), pairs.j.to_numpy()
        between = Listed(*ends, pairs.km.to_numpy(), len(sites.names), farthest)
    else:
        between = Manhattan(stations.position, sites.position, farthest)
        _check_one_city(table, stations, sites)
    where.check_heeded()
    most = len(hub_cost) if rules.max_hubs is None else min(rules.max_hubs, len(hub_cost))
    problem = SitingProblem(
        p, regulation, factor, hub_cost, required, between, most, slots, site_kw
    )
    return City(stations, sites, problem, station_kw)


def _points(
    source: TableLike, kind: str, options: SiteOptions, listed: bool
) -> tuple[Table, Points]:
    """Stations or sites. They need no coordinates if their distances are `listed`."""
    own = [kind, f"{kind} id", f"{kind} name"] + ["hub", "candidate", "station"] * (kind == "site")
    chosen = options.station_column
    sheet = "stations" if kind == "station" else "candidates"
    text = [*own, "station id", "name", "id", chosen, "must_open"]
    with naming_sheet(sheet) if kind == "site" else nullcontext():
        table = places.open_places(source, options, _OPTIONAL, text, sheet)
    if kind == "site" and table.find([options.longitude_column or ""]) is None:
        options = replace(options, longitude_column=None, latitude_column=None)
    if listed and not places.has_positions(table, options):
        position = np.full((len(table), 2), np.nan)
    else:
        position = places.located(table, options, needed=not listed)

    column = table.find(own) if chosen is None else table.named(chosen, f"{kind}_column")
    if column is None and (column := table.find(["station id", "name", "id", "title"])) is not None:
        names = pd.Series(table.texts(column))
        if not listed and (names.duplicated().any() or (names == "").any()):
            table.note(f"its {table.header[column]}s are not unique, so the {kind}s are numbered.")
            column = None
    if column is None:
        names = _numbered(source, table, kind, listed)
    else:
        names = pd.Series(table.texts(column))
        table.refuse((names == "").to_numpy(), column, f"so the {kind} has no name. Give it one.")
        if chosen is not None:  # as where a file has a row for each charger
            alike = [k for name in _OPTIONAL if (k := table.find([name])) is not None]
            cells = pd.DataFrame([names.to_numpy(), *position.T, *map(table.texts, alike)]).T
            again = cells.duplicated().to_numpy()
            table.leave_out(again, f"repeats a {kind}")
            names = names[~again]
            position = position[~again]
        mend = f"Rename or delete it, or name another column with `{kind}_column`."
        table.refuse(names.duplicated().to_numpy(), column, f"as has an earlier {kind}. {mend}")
    _check_columns(table)
    return table, Points(names.to_numpy(dtype=object), position)


def _numbered(source: TableLike, table: Table, kind: str, listed: bool) -> pd.Series:
    """A DataFrame's index, or else numbers from 1."""
    if isinstance(source, pd.DataFrame):
        rows = table.rows - (getattr(source, "active_geometry_name", None) is not None)
        if (labels := pd.Series([as_text(label) for label in source.index[rows]])).is_unique:
            return labels
    if listed:
        fix = f"Name the column with `{kind}_column`."
        raise table.error(f"it has no names to match with the distances. {fix}")
    return pd.Series(np.arange(1, len(table) + 1).astype(str))


def _check_columns(table: Table) -> None:
    """A near miss of an optional column is an error, and a column that sounds like one is named."""
    keys = {key_of(name): name for name in _OPTIONAL}
    for column in table.unused():
        name = table.header[column]
        if (key := key_of(name)) in keys:
            continue
        if near := difflib.get_close_matches(key, keys, n=1, cutoff=0.85):
            raise table.error(f"the column {name!r} is unknown. Did you mean {keys[near[0]]!r}?")
        for meant, hints in _LOOKS_LIKE.items():
            if re.search(hints, key) and _could_be(table, column, meant):
                table.note(f"its column {name!r} is not used. If it is the {meant}, rename it.")


def _could_be(table: Table, column: int, meant: str) -> bool:
    """Whether a column's cells could stand for `meant`, if need be without a unit after each."""
    texts = {as_text(cell).strip().lower() for cell in table.peek(column).dropna().unique()}
    if not texts or table.find([meant]) is not None:
        return False
    if meant == "must_open":
        return texts <= {*_YES, *_NO}
    return any(is_number(re.sub(r"[^\d.,]+$", "", text)) for text in texts - {""})


def _numbers(table: Table, key: str, default: float) -> Array:
    """An optional column, in which an empty cell takes the default."""
    if (column := table.find([key, "costs.hub"] if key == "hub_cost" else [key])) is None:
        return np.full(len(table), default)
    low, high, pattern, usual = _NUMBERS[key]
    name = table.header[column]
    values = table.numbers(column)
    for unit in (*re.findall(r"[(\[](.*?)[)\]]", name), table.units[column].strip("[]()")):
        if not re.fullmatch(pattern, unit.strip().lower()):
            raise table.error(f"{name!r} is in {unit}. Convert it to {usual}, and drop the unit.")
    marked = np.isnan(values) & (table.texts(column) != "")
    if_empty = f"{default:g}" if default < np.inf else "no limit"
    table.refuse(marked, column, f"which is no number. Give one, or leave it empty for {if_empty}.")
    wanted = f"which must be from {low:g} to {high:g}. Mend it, or delete the row."
    table.refuse((values < low) | (values > high), column, wanted)
    return np.where(np.isnan(values), default, values)


def _marked_open(table: Table) -> Flags:
    if (column := table.find(["must_open"])) is None:
        return np.zeros(len(table), dtype=bool)
    words = np.array([text.lower().removesuffix(".0") for text in table.texts(column)])
    table.refuse(~np.isin(words, _YES + _NO), column, "which must be yes or no, or 1 or 0.")
    return np.isin(words, _YES)


def _named(sites: Points, must_open: Iterable[object]) -> Flags:
    if isinstance(must_open, Mapping):
        must_open = [name for name, wanted in must_open.items() if wanted]
    single = isinstance(must_open, str) or not isinstance(must_open, Iterable)
    names = [as_text(name).strip() for name in ([must_open] if single else must_open)]
    for name in set(names) - set(sites.names):
        near = difflib.get_close_matches(name, sites.names[:20_000], 1) or sites.names[:8].tolist()
        raise InputError(f"`must_open` has {name!r}, which is no site. {suggest(name, near)}")
    return np.asarray(pd.Index(sites.names).isin(names))


def _check_one_city(table: Table, stations: Points, sites: Points) -> None:
    anywhere = np.full(len(stations.names), np.inf)
    between = Manhattan(stations.position, sites.position, anywhere)
    count = 2 if sites is stations else 1  # its own site aside
    km = between.nearest(np.arange(len(anywhere)), np.arange(len(sites.names)), count)[1][:, -1]
    if km.max() > _SUSPECT_KM:
        table.note(
            f"station {stations.names[km.argmax()]!r} is {km.max():,.0f} km from any other site. "
            "Check its coordinates, and that longitude and latitude are not swapped."
        )
