"""The events of one district, by an exact recursion. The tests check it against a SimPy model.

A driver hands in a battery on arrival, and takes a charged one, first come first served. On site,
that battery is charged again a fixed time later. With a hub, every Qth arrival places an order. It
leaves when the hub has Q charged batteries, and the truck brings Q empty ones back to be charged.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lig_model.equations.inputs import Array

MOST_BATTERIES = 10**7  # the state holds a time for each


@dataclass(frozen=True)
class Layout:
    """A district in whole numbers. With no hub it is one station, and `quantity` is 1."""

    station_stock: int  # all of a station's batteries: r + Q with a hub
    quantity: int
    hub_stock: int | None
    trip_hours: tuple[float, ...]  # one way, to each station
    charge_hours: float
    extra_stock: tuple[int, ...] = ()  # what each station has beyond `station_stock`, if any has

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


@dataclass(frozen=True)
class Orders:
    """Orders in the sequence that they were placed, and the times of their events."""

    station: NDArray[np.intp]
    placed: Array
    shipped: Array
    delivered: Array
    returned: Array  # the empty batteries reach the hub
    recharged: Array


@dataclass(frozen=True)
class Visits:
    """One station's drivers. `supply` has their batteries' ready times, then those still unused."""

    arrived: Array
    supply: Array
    opens_batch: NDArray[np.bool_]  # whether the driver takes the first battery of a delivery

    @property
    def waits(self) -> Array:
        return np.maximum(self.supply[: len(self.arrived)] - self.arrived, 0)


class District:
    """A district's state, which stays the same size however long it runs.

    Each station starts with `emptied` of its batteries empty, which is under Q.
    """

    def __init__(self, layout: Layout, emptied: Sequence[int]) -> None:
        self.layout, self._emptied = layout, list(emptied)
        self._supply = [
            np.full(full, -np.inf) for full in np.subtract(layout.station_stocks, emptied)
        ]
        self._batches = [-np.inf] * ((layout.hub_stock or 0) // layout.quantity)

    def advance(self, arrivals: Sequence[Array]) -> tuple[list[Visits], Orders]:
        """Play out the next arrivals, which all come after the previous ones."""
        size = self.layout.quantity
        placing = [a[size - 1 - e :: size] for a, e in zip(arrivals, self._emptied, strict=True)]
        orders = self._fill(placing)
        by_station = orders.delivered[np.argsort(orders.station, kind="stable")]
        deliveries = np.split(by_station, np.cumsum([len(times) for times in placing])[:-1])
        visits = []
        for k, (arrived, delivered) in enumerate(zip(arrivals, deliveries, strict=True)):
            left = len(self._supply[k])
            supply = np.append(self._supply[k], np.repeat(delivered, size))
            visits.append(Visits(arrived, supply, (np.arange(len(arrived)) - left) % size == 0))
            self._supply[k] = supply[len(arrived) :].copy()
            self._emptied[k] = (self._emptied[k] + len(arrived)) % size
        return visits, orders

    def _fill(self, placing: list[Array]) -> Orders:
        layout = self.layout
        station = np.repeat(np.arange(layout.stations), [len(times) for times in placing])
        placed = np.concatenate(placing)
        if layout.hub_stock is None:
            charged = placed + layout.charge_hours
            return Orders(station, placed, placed, charged, placed, charged)
        sequence = np.argsort(placed, kind="stable")
        station, placed = station[sequence], placed[sequence]
        trip = np.array(layout.trip_hours)[station]
        loop = 2 * trip + layout.charge_hours
        leaving = []
        for time, hours in zip(placed.tolist(), loop.tolist(), strict=True):
            leaving.append(max(time, self._batches[0]))  # the heap holds each batch's ready time
            heapq.heapreplace(self._batches, leaving[-1] + hours)
        shipped = np.array(leaving)
        return Orders(station, placed, shipped, shipped + trip, shipped + 2 * trip, shipped + loop)
