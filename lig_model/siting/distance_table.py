"""The user's table of distances, with a row for each pair of station and site."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.equations.inputs import Array
from lig_model.errors import InputError
from lig_model.files.options import SiteOptions
from lig_model.files.sheets import key_of
from lig_model.files.table import Table, TableLike
from lig_model.siting.distances import Index

Names = NDArray[np.object_]

_STATION, _SITE = ("station", "station id"), ("site", "site id", "hub")
_ENDLESS = (np.inf, "inf", "Inf", "INF", "Infinity", "infinity")


@contextmanager
def naming_sheet(name: str) -> Iterator[None]:
    """`sheet` is the stations' alone, so another table's error says which sheet it needs."""
    try:
        yield
    except InputError as error:
        if "`sheet`" not in str(error):
            raise
        raise InputError(f"{error} For the {name}, name the sheet {name!r} instead.") from None


class Pairs:
    """The rows of a table of distances."""

    def __init__(self, source: TableLike, options: SiteOptions) -> None:
        known = *_STATION, *_SITE, "distance_km"
        with naming_sheet("distances"):
            table = Table(
                source, known, known[:-1], None, "distances", options.decimal, options.where
            )
        self.table, fix = table, "Give the columns station, site and distance_km, a row a pair."
        in_km = [x for x in table.header if key_of(x) == "distance" and "km" in x.lower()]
        self._station = table.require("station", _STATION, None, fix)
        self._site = table.require("site", _SITE, None, fix)
        column = table.require("distance_km", ["distance_km", "km", *in_km], None, fix)
        if table.units[column].strip("[]() ").lower() not in ("", "km"):
            raise table.error(f"its distances are in {table.units[column]}. Convert them to km.")
        cells = table.peek(column)
        endless = cells == np.inf if cells.dtype.kind == "f" else cells.isin(_ENDLESS)
        table.leave_out(endless.to_numpy(dtype=bool, na_value=False), "has an infinite distance")
        table.leave_out(np.isnan(table.numbers(column)), "has no distance")
        self.km = table.numbers(column)
        table.refuse((self.km < 0) | (self.km > 4e4), column, "which must be from 0 to 40,000.")
        self.stations, self.sites = table.texts(self._station), table.texts(self._site)
        table.refuse(self.sites == "", self._site, "so the site has no name. Give it one.")

    def indexed(self, stations: Names, sites: Names, picked: bool) -> tuple[Index, Index, Array]:
        """Each pair's station, site and km. If rows were `picked`, other names are no mistake."""
        table, count = self.table, len(sites)
        i = pd.Index(stations).get_indexer(self.stations)
        j = pd.Index(sites).get_indexer(self.sites)
        if not picked:
            table.refuse(i < 0, self._station, "which is not among the stations. Mend it.")
            among = "stations. Mend it, or give `candidates`" if sites is stations else "candidates"
            table.refuse(j < 0, self._site, f"which is not among the {among}.")
        rows = pd.DataFrame({"i": i, "j": j, "km": self.km})
        used = (i >= 0) & (j >= 0) & ~rows.duplicated().to_numpy()
        twice = used & rows[["i", "j"]].duplicated().to_numpy()
        table.refuse(twice, self._site, "a pair that an earlier row gives another distance.")
        i, j, km = i[used], j[used], self.km[used]
        table.say_read(len(table), f"{len(km):,} of {len(stations) * count:,} pairs")
        if sites is stations:
            apart = i != j
            if apart.any() and not np.isin(j * count + i, i * count + j)[apart].any():
                table.note("no pair is listed both ways, and a distance is not used in reverse.")
            if apart.all():
                own = np.arange(count)
                table.note("it has no distance from a station to its own site. That is taken as 0.")
                i, j, km = np.append(i, own), np.append(j, own), np.append(km, 0.0 * own)
            elif km[~apart].max() > 0:
                name = stations[i[~apart][km[~apart].argmax()]]
                table.note(
                    f"site {name!r} is taken to be that station, but is {km[~apart].max():g} km "
                    "from it. If the sites are other places, give `candidates`."
                )
            if len(lacking := np.setdiff1d(j, i[i == j])):
                table.note(
                    f"{len(lacking):,} station(s), such as {stations[lacking[0]]!r}, have no "
                    "distance to their own site, so a hub there cannot serve them."
                )
        if len(unused := np.setdiff1d(np.arange(count), j)):
            name = sites[unused[0]]
            table.note(
                f"{len(unused):,} site(s) have no distance and serve no one, such as {name!r}."
            )
        return i, j, km
