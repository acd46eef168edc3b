"""The user's trips as km between stations and sites, checked for sense.

`pairs` is a DataFrame with a station's number `i`, a site's number `j` and the `km` between them.
Its index is the position of each pair's row among the trips.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from lig_model.equations.inputs import Array
from lig_model.files.table import Table
from lig_model.siting.distance_table import TIME_UNITS, Names, TripTable, positions
from lig_model.siting.distances import EARTH_RADIUS_KM

_KM = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "ft": 0.3048e-3}
_HOURS = {"min": 1 / 60, "s": 1 / 3600, "h": 1.0}
_NO_ROUTE_WORDS = ("inf", "infinity", "∞", "no route", "unreachable")
_NO_ROUTE_NUMBERS = (-1, -99, -999, -9999, -99999)
_ENDLESS = 1e9  # in any unit, no trip on Earth; tools write this, or 2³¹ − 1, for no route
_LONGEST_KM = 40_000  # once round the Earth
_CITY_KM = (0.05, 300)  # a typical trip outside this range is in another unit
# A typical trip over its straight line. Roads add 20 to 60 %, and ellipsoids differ by under 1 %.
_DETOURS = (0.95, 4)
_DETOURS_BY_TIME = (0.2, 10)  # a tool's speed may be far from the truck's
_SNAP_KM = 0.5  # a tool moves each place to a road, which can shorten a trip by about this much


def matched(
    trips: TripTable, speed_kmh: float, stations: Names, sites: Names, lenient: bool
) -> pd.DataFrame:
    """The pairs that have a route. If `lenient`, trips between other places are no mistake."""
    table = trips.table
    unit = trips.unit
    i = positions(trips.origins, stations)
    j = positions(trips.destinations, sites)
    table.refuse(trips.destinations == "", trips.destination, "so the site has no name. Give one.")
    if not lenient:
        table.refuse(i < 0, trips.origin, "which is not among the stations. Mend it.")
        among = "stations. Mend it, or give `candidates`" if sites is stations else "candidates"
        table.refuse(j < 0, trips.destination, f"which is not among the {among}.")
    km = _sizes(trips) * (_HOURS[unit] * speed_kmh if unit in TIME_UNITS else _KM[unit])
    table.refuse(km < 0, trips.size, "which is negative. Mend it, or clear it for no route.")
    why = f"which is over {_LONGEST_KM:,} km. If it is not in {unit}, give `distance_unit`."
    table.refuse(km > _LONGEST_KM, trips.size, why)

    known = (i >= 0) & (j >= 0)
    routed = known & ~np.isnan(km)
    pairs = pd.DataFrame({"i": i, "j": j, "km": km})[routed].drop_duplicates()
    twice = np.isin(np.arange(len(km)), pairs.index[pairs.duplicated(["i", "j"])])
    table.refuse(twice, trips.destination, "a pair that an earlier row gives another distance.")
    if pairs.empty:
        raise table.error("it has no route from any of the stations to a site. Check its names.")
    no_route = known & ~routed & ((i != j) | (sites is not stations))
    if sites is stations and trips.is_matrix and _is_one_way(pairs) and no_route.any():
        table.note("it fills one triangle of the matrix, so each distance is used both ways.")
        pairs = pd.concat([pairs, _trips_back(pairs)])
    elif no_route.any():
        first = no_route.argmax()
        table.note(
            f"{no_route.sum():,} pair(s) have no route and are not used, such as "
            f"{trips.origins[first]!r} to {trips.destinations[first]!r}."
        )
    speed = f" at {speed_kmh:g} km/h" if unit in TIME_UNITS else ""
    count = f"{len(pairs):,} of {len(stations) * len(sites):,} pairs"
    table.say_read(len(table), f"in {unit}{speed}", count)
    if sites is stations:
        pairs = _with_own_sites(table, pairs, stations)
    if len(unused := np.delete(sites, pairs.j.unique())):
        table.note(f"{_some(unused, 'site')} have no distance and serve no one.")
    return pairs


def _some(names: Names, noun: str) -> str:
    return f"{len(names):,} {noun}(s), such as {names[0]!r},"


def _sizes(trips: TripTable) -> Array:
    """Each trip's size in the file's unit, with NaN for any mark of no route."""
    cells = trips.table.peek(trips.size)
    if cells.dtype.kind == "f":  # which may be infinite
        sizes = trips.table.column(trips.size).to_numpy(dtype=float, na_value=np.nan)
    else:
        words = {str(cell).strip() for cell in cells.unique()}
        sizes = trips.table.numbers(trips.size, {x for x in words if x.lower() in _NO_ROUTE_WORDS})
    sizes = np.where((sizes >= _ENDLESS) | np.isin(sizes, _NO_ROUTE_NUMBERS), np.nan, sizes)
    largest = np.nanmax(sizes, initial=0)
    others = sizes[sizes < largest]
    # A mark such as 9999 or 1e6 stands far above every real trip.
    is_mark = largest in [10**k - 1 for k in range(3, 10)] + [10**k for k in range(5, 9)]
    if is_mark and 0 < 10 * others.max(initial=0) < largest:
        return np.where(sizes == largest, np.nan, sizes)
    return sizes


def _trips_back(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs[pairs.i != pairs.j].rename(columns={"i": "j", "j": "i"})


def _is_one_way(pairs: pd.DataFrame) -> bool:
    """Whether there are trips between two stations, but none that is listed in both directions."""
    back = _trips_back(pairs)
    return not back.empty and back.merge(pairs, on=["i", "j"]).empty


def _with_own_sites(table: Table, pairs: pd.DataFrame, stations: Names) -> pd.DataFrame:
    """Where the stations are the sites, each needs a distance to itself."""
    own = pairs[pairs.i == pairs.j]
    if _is_one_way(pairs):
        table.note("no pair is listed both ways, and a distance is not used in reverse.")
    if own.empty:
        table.note("it has no distance from a station to its own site. That is taken as 0.")
        everyone = np.arange(len(stations))
        if len(alone := np.delete(stations, pairs.i.unique())):
            table.note(f"{_some(alone, 'station')} have no trip and need a hub.")
        return pd.concat([pairs, pd.DataFrame({"i": everyone, "j": everyone, "km": 0.0})])
    if own.km.max() > 0:
        table.note(
            f"site {stations[own.i[own.km.idxmax()]]!r} is taken to be that station, but is "
            f"{own.km.max():g} km from it. If the sites are other places, give `candidates`."
        )
    if len(lacking := np.setdiff1d(pairs.j, own.j)):
        fault = "have no distance to their own site, so a hub there cannot serve them."
        table.note(f"{_some(stations[lacking], 'station')} {fault}")
    return pairs


def check_sense(trips: TripTable, pairs: pd.DataFrame, stations: Array, sites: Array) -> None:
    """Compare the trips with a city's size, and with straight lines where positions are known.

    `stations` and `sites` have a row of longitude and latitude, or of NaN, for each.
    """
    table = trips.table
    unit = trips.unit
    apart = pairs[(pairs.i != pairs.j) | (sites is not stations)]
    km = apart.km.to_numpy()
    straight = _straight_km(stations[apart.i], sites[apart.j])
    has_choice = len(pairs) > pairs.i.nunique() > 1
    if has_choice and not km.any() and not (straight < _SNAP_KM).all():
        raise table.error(
            "every distance is 0. A routing tool gives that for places outside its map, or with "
            "longitude and latitude swapped. Work them out again."
        )
    if (comparable := (straight > _SNAP_KM) & (km > 0)).any():
        _check_detours(table, float(np.median(km[comparable] / straight[comparable])), unit)
    elif km.any() and not _CITY_KM[0] <= np.median(km[km > 0]) <= _CITY_KM[1]:
        nearest = apart[km > 0].groupby("i").km.min().median()
        table.note(
            f"{nearest:,.6g} km, from a typical station to its nearest site, is no trip in a city. "
            f"If the distances are not in {unit}, give `distance_unit`."
        )
    least_share = 0.0 if unit in TIME_UNITS else _DETOURS[0]  # of the straight line
    too_short = (straight > _SNAP_KM) & (km <= least_share * (straight - _SNAP_KM))
    if too_short.any():
        worst = np.where(too_short, straight - km, 0).argmax()
        table.note(
            f"{too_short.sum():,} trip(s) are shorter than a straight line, such as "
            f"{km[worst]:.3g} km for {straight[worst]:.3g} km from "
            f"{trips.origins[apart.index[worst]]!r}. Check the coordinates, and the places' names."
        )
    elif np.isnan(straight).all() and sites is stations and (km == 0).sum() > max(len(km) / 4, 2):
        table.note(f"{(km == 0).sum():,} trips between two stations are 0 km. Check the table.")
    for waypoints, places in zip(trips.waypoints, (stations, sites), strict=False):
        with suppress(LookupError, TypeError, ValueError):  # they are optional
            off = _straight_km(places, np.array([point["location"] for point in waypoints]))
            if (off > _SNAP_KM).any():
                table.note(
                    f"OSRM's place {np.nanargmax(off) + 1} is {np.nanmax(off):,.3g} km from the "
                    "one that it is taken for. Check that the files list them in the same order."
                )
                return


def _check_detours(table: Table, ratio: float, unit: str) -> None:
    low, high = _DETOURS_BY_TIME if unit in TIME_UNITS else _DETOURS
    if low <= ratio <= high:
        return
    found = f"read in {unit}, a typical trip is {ratio:,.4g} times its straight line."
    if unit == "km" and low <= ratio / 1000 <= high:
        raise table.error(f"{found} They seem to be metres: set `distance_unit` to m.")
    if unit == "m" and low <= 1000 * ratio <= high:
        raise table.error(f"{found} They seem to be km: set `distance_unit` to km.")
    table.note(f"{found} Check the coordinates, or give the right `distance_unit`.")


def _straight_km(here: Array, there: Array) -> Array:
    """Great-circle distances, by the haversine formula."""
    east, north = np.radians(there - here).T
    widths = np.cos(np.radians(here[:, 1])) * np.cos(np.radians(there[:, 1]))
    haversine = np.sin(north / 2) ** 2 + widths * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(max=1))))
