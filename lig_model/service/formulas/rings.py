"""A hub's stations by kind, and where they lie in the model's diamond district."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.formulas.counts import TINY, Whole

# The formulas take a district as this many rings, whose stations share their ring's mean trip.
# The work grows with the rings, and up to this many stations each have a ring of their own.
RINGS = 8


@dataclass(frozen=True)
class StationKinds:
    """A hub's stations by kind: the one-way trip in hours, the factor on demand, and how many."""

    trip_hours: Array
    demand_factor: Array
    count: Whole

    @property
    def shares(self) -> Array:
        """Each kind's share of the swaps."""
        swaps = self.demand_factor * self.count
        return np.asarray(swaps / swaps.sum(axis=-1, keepdims=True))


def rings(p: Inputs, stations: Value) -> StationKinds:
    """The rings of a district of so many stations, or of an array of them. Some may be empty."""
    edges = np.asarray(stations)[..., None] * np.arange(RINGS + 1) // RINGS
    trips = ring_trips(p, edges)
    return StationKinds(trips, np.ones_like(trips), np.diff(edges))


def occupied_rings(p: Inputs, stations: int) -> StationKinds:
    """The rings of one district that have a station."""
    kinds = rings(p, stations)
    kept = kinds.count > 0
    return StationKinds(kinds.trip_hours[kept], kinds.demand_factor[kept], kinds.count[kept])


def ring_trips(p: Inputs, edges: Whole) -> Array:
    """The mean trip in hours to each ring of a district, whose `edges` count the stations within.

    The diamond's area within distance x of its centre is 2x², so the mean distance between the
    radii a and b is ⅔(b³ − a³)/(b² − a²). An empty ring's trip is 0.
    """
    radii = np.sqrt(edges / p.station_density / 2)
    distances = 2 / 3 * np.diff(radii**3) / np.maximum(np.diff(radii**2), TINY)
    return np.asarray(eq.travel_time(p, distances))
