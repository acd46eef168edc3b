"""A district: its whole numbers, where its stations lie, and the swaps during the trips to them."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.files.output import Record
from lig_model.service.formulas.counts import TINY, GammaDemand, SwapCounts, Whole

# The formulas take a district as this many rings, whose stations share their ring's mean trip.
# The work grows with the rings, and up to this many stations each have a ring of their own.
RINGS = 8


@dataclass(frozen=True)
class Layout:
    """A district in whole numbers. With no hub it is one station, and `quantity` is 1."""

    station_stock: int  # all of a station's batteries: r + Q with a hub
    quantity: int
    hub_stock: int | None
    trip_hours: tuple[float, ...]  # one way, to each station
    charge_hours: float
    extra_stock: tuple[int, ...] = ()  # what each station has beyond `station_stock`, if any has

    @classmethod
    def of(
        cls,
        p: Inputs,
        stations: int = 1,
        quantity: int = 1,
        station_stock: int = 0,
        hub_stock: int | None = None,
    ) -> Self:
        """The model's district, in which each station has a ring of its own."""
        if hub_stock is None:
            return cls(station_stock, 1, None, (0.0,), eq.onsite_charge_time(p))
        trip_hours = tuple(_ring_trips(p, np.arange(stations + 1)).tolist())
        return cls(station_stock, quantity, hub_stock, trip_hours, eq.hub_charge_time(p))

    @property
    def stations(self) -> int:
        return len(self.trip_hours)

    @property
    def warmup_days(self) -> int:
        """Enough for four of the longest loops."""
        return math.ceil(4 * (2 * max(self.trip_hours) + self.charge_hours) / 24)

    @property
    def station_stocks(self) -> list[int]:
        return [self.station_stock + extra for extra in self.extra_stock or [0] * self.stations]

    @property
    def batteries(self) -> int:
        return sum(self.station_stocks) + (self.hub_stock or 0)

    def with_more(self, batteries: int) -> Self:
        """The district with more batteries where they are charged: at the hub, or else on site."""
        if self.hub_stock is None:
            return replace(self, station_stock=self.station_stock + batteries)
        return replace(self, hub_stock=self.hub_stock + batteries)

    def figures(self, p: Inputs) -> Record:
        """The fields by which a `Design` and a `Simulation` describe their district."""
        has_hub = self.hub_stock is not None
        return {
            "stations": self.stations,
            "area_km2": self.stations / p.station_density,
            "order_quantity": self.quantity if has_hub else None,
            "reorder_point": self.station_stock - self.quantity if has_hub else None,
            "station_stock": self.station_stock,
            "hub_stock": self.hub_stock,
            "batteries": self.batteries,
        }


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
        return swaps / swaps.sum(axis=-1, keepdims=True)


class Trips:
    """The trips to a hub's stations and the swaps during them, which are the same for every Q."""

    def __init__(self, demand: GammaDemand, stations: StationKinds, charge_hours: float) -> None:
        self.demand = demand
        self.stations = stations
        self.charge_hours = charge_hours
        self.mean_hours = float(stations.shares @ stations.trip_hours)
        self.instants = demand.station_instants(charge_hours)
        self.chance_of = cache(self._chance_of)

    @classmethod
    def in_rings(cls, p: Inputs, stations: int) -> Self:
        """The trips of the model's district with so many stations."""
        kinds = rings(p, stations)
        kept = kinds.count > 0
        kinds = StationKinds(kinds.trip_hours[kept], kinds.demand_factor[kept], kinds.count[kept])
        return cls(GammaDemand.of(p), kinds, eq.hub_charge_time(p))

    def swaps_in(self, times: Array, hours: Array, factor: Value = 1.0) -> SwapCounts:
        """By time and kind, the swaps in each kind's `hours` before, at `factor` × its demand."""
        return self.demand.over(times[:, None], hours, factor * self.stations.demand_factor)

    @cached_property
    def swaps(self) -> SwapCounts:
        """The swaps in one trip, by instant and kind of station."""
        return self.swaps_in(self.instants.flat, self.stations.trip_hours)

    def _chance_of(self, swaps: int) -> Array:
        """G(swaps) over one trip, by period, averaged over the stations."""
        if swaps > self.swaps.most.max():
            return np.zeros(self.demand.periods)
        return self.instants.by_period(self.swaps.before_swap(swaps) @ self.stations.shares)


def rings(p: Inputs, stations: Value) -> StationKinds:
    """The rings of a district of so many stations, or of an array of them. Some may be empty."""
    edges = np.asarray(stations)[..., None] * np.arange(RINGS + 1) // RINGS
    trips = _ring_trips(p, edges)
    return StationKinds(trips, np.ones_like(trips), np.diff(edges))


def _ring_trips(p: Inputs, edges: Whole) -> Array:
    """The mean trip in hours to each ring of a district, whose `edges` count the stations within.

    The diamond's area within distance x of its centre is 2x², so the mean distance between the
    radii a and b is ⅔(b³ − a³)/(b² − a²). An empty ring's trip is 0.
    """
    radii = np.sqrt(edges / p.station_density / 2)
    distances = 2 / 3 * np.diff(radii**3) / np.maximum(np.diff(radii**2), TINY)
    return eq.travel_time(p, distances)
