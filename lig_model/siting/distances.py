"""Distances from stations to sites: from coordinates, or from the user's own table.

A pair that is too far apart, or that the table leaves out, is infinitely far.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from lig_model.equations.inputs import Array

Index = NDArray[np.intp]

EARTH_RADIUS_KM = 6371.0088
_KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
_SITES_AT_ONCE = 256  # neighbouring sites: few, so that their bounding box rules out most stations


class Manhattan:
    """North-south plus east-west, the latter at the pair's mean latitude.

    `stations` and `sites` have a row of longitude and latitude for each. A station's trip may be
    up to its `farthest` km, and no allowed pair is farther apart than `longest`.
    """

    def __init__(self, stations: Array, sites: Array, farthest: Array) -> None:
        self._stations = stations
        self._sites = sites
        self._farthest = farthest
        both = np.concatenate([stations, sites])
        east = (both[:, 0] - both[0, 0] + 180) % 360 - 180
        self.longest = min(_KM_PER_DEGREE * (np.ptp(east) + np.ptp(both[:, 1])), farthest.max())
        # A flat map serves to find near sites. Every distance that is used comes from `between`.
        flat = np.column_stack([east * np.cos(np.radians(both[:, 1].mean())), both[:, 1]])
        self._flat_stations = flat[: len(stations)]
        self._flat_sites = flat[len(stations) :]

    def between(self, stations: Index, sites: Index) -> Array:
        """The km of each pair. The two arrays broadcast together."""
        x, y = self._stations.T[:, stations]
        other_x, other_y = self._sites.T[:, sites]
        east = abs(x - other_x)
        east = np.minimum(east, 360 - east) * np.cos(np.radians((y + other_y) / 2))
        km = _KM_PER_DEGREE * (abs(y - other_y) + east)
        return np.where(km <= self._farthest[stations], km, np.inf)

    def nearest(self, stations: Index, sites: Index, count: int) -> tuple[Index, Array]:
        """For each station, about the `count` nearest of these sites in order, and their km."""
        ranks = np.arange(min(count + 2, len(sites))) + 1  # the flat map may misjudge near ties
        found = KDTree(self._flat_sites[sites]).query(self._flat_stations[stations], ranks, p=1)[1]
        km = self.between(stations[:, None], sites[found])
        order = np.argsort(km, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(sites[found], order, 1), np.take_along_axis(km, order, 1)

    def within(self, radius: Array) -> Iterator[tuple[Index, Index, Array]]:
        """Every pair within its station's `radius`: stations, sites and km, grouped by site."""
        tree = KDTree(self._flat_sites, leafsize=16)
        for sites in np.array_split(tree.indices, math.ceil(len(self._sites) / _SITES_AT_ONCE)):
            stations = np.flatnonzero(self._to_box(sites) <= radius * (1 + 1e-9))
            km = self.between(stations, sites[:, None])
            site, station = np.nonzero((km <= radius[stations]) & np.isfinite(km))
            yield stations[station], sites[site], km[site, station]

    def _to_box(self, sites: Index) -> Array:
        """A lower bound on each station's km to any of these sites, from their bounding box.

        Degrees of longitude count as at the most polar latitude involved, where they are shortest.
        """
        x, y = self._stations.T
        low = self._sites[sites].min(axis=0)
        high = self._sites[sites].max(axis=0)
        east = np.minimum((low[0] - x) % 360, (x - high[0]) % 360) * ((x < low[0]) | (x > high[0]))
        polar = np.maximum(abs(y), max(abs(low[1]), abs(high[1])))
        north = abs(y - y.clip(low[1], high[1]))
        return np.asarray(_KM_PER_DEGREE * (north + east * np.cos(np.radians(polar))))


class Listed:
    """The user's distances, with an entry in each array for each pair. It acts as `Manhattan`."""

    def __init__(
        self, stations: Index, sites: Index, km: Array, site_count: int, farthest: Array
    ) -> None:
        self._station_count = len(farthest)
        self._site_count = site_count
        allowed = np.flatnonzero(km <= farthest[stations])
        order = allowed[np.lexsort((stations[allowed], sites[allowed]))]
        self._stations = stations[order]
        self._sites = sites[order]
        self._km = km[order]
        # Each pair has a sorted key. A last entry, infinitely far, answers for those left out.
        self._keys = np.append(self._sites * self._station_count + self._stations, 2**62)
        self._km_by_key = np.append(self._km, np.inf)
        self._by_nearness = np.lexsort((self._km, self._stations))
        self.longest = float(self._km.max(initial=0.0))

    def between(self, stations: Index, sites: Index) -> Array:
        keys = sites * self._station_count + stations
        place = self._keys.searchsorted(keys)
        return np.where(self._keys[place] == keys, self._km_by_key[place], np.inf)

    def nearest(self, stations: Index, sites: Index, count: int) -> tuple[Index, Array]:
        wanted = np.zeros(self._site_count, dtype=bool)
        wanted[sites] = True
        pairs = self._by_nearness[wanted[self._sites][self._by_nearness]]
        first = self._stations[pairs].searchsorted(stations, "left")
        last = self._stations[pairs].searchsorted(stations, "right")
        place = first[:, None] + np.arange(min(count, len(sites)))
        chosen = np.append(pairs, -1)[np.where(place < last[:, None], place, -1)]
        return np.append(self._sites, sites[0])[chosen], self._km_by_key[chosen]

    def within(self, radius: Array) -> Iterator[tuple[Index, Index, Array]]:
        near = self._km <= radius[self._stations]
        yield self._stations[near], self._sites[near], self._km[near]


Distances = Manhattan | Listed
