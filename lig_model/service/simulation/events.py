"""The events of one district, by an exact recursion. The tests check it against a SimPy model.

A driver hands in a battery on arrival, and takes a charged one, first come first served. On site,
that battery is charged again a fixed time later. With a hub, every Qth arrival places an order. It
leaves when the hub has Q charged batteries, and the truck brings Q empty ones back to be charged.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lig_model.equations.inputs import Array
from lig_model.service.formulas.district import Layout


class Orders(NamedTuple):
    """Orders in the sequence that they were placed, and the hours of their events.

    Each order is one truck's round trip. On site, each swap is an order that needs no truck, and
    is delivered when its battery is recharged.
    """

    station: NDArray[np.intp]
    placed: Array
    shipped: Array  # A truck leaves the hub with Q charged batteries.
    delivered: Array  # It leaves them at the station, and takes Q empty ones.
    returned: Array  # Those reach the hub, and start to charge.
    recharged: Array


@dataclass(frozen=True)
class Visits:
    """One station's drivers, in the order that they arrived.

    `supply` has the hour at which each one's battery was ready at the station, and then those of
    the batteries that no driver has claimed yet. It is −inf for the stock at the start.
    """

    arrived: Array
    supply: Array
    opens_batch: NDArray[np.bool_]  # whether the driver takes the first battery of a delivery

    @property
    def waits(self) -> Array:
        return np.maximum(self.supply[: len(self.arrived)] - self.arrived, 0)


class DistrictState:
    """A district between two spells of arrivals. Its size does not grow with the time played.

    Each station starts with `emptied` of its batteries empty, which is under Q. All others are
    charged, and no truck is out.
    """

    def __init__(self, layout: Layout, emptied: Sequence[int]) -> None:
        self.layout = layout
        self.unordered = list(emptied)  # each station's swaps since its last order
        charged = np.subtract(layout.station_stocks, emptied)
        self._supply = [np.full(count, -np.inf) for count in charged]
        # This heap has the hour at which each of the hub's batches is next ready.
        self._batches_ready = [-np.inf] * ((layout.hub_stock or 0) // layout.quantity)

    def advance(self, arrivals: Sequence[Array]) -> tuple[list[Visits], Orders]:
        """Play out each station's next arrivals, which all come after the previous ones."""
        quantity = self.layout.quantity
        order_times = [
            arrived[quantity - 1 - unordered :: quantity]
            for arrived, unordered in zip(arrivals, self.unordered, strict=True)
        ]
        orders = self._fill(order_times)
        by_station = orders.delivered[np.argsort(orders.station, kind="stable")]
        deliveries = np.split(by_station, np.cumsum([len(times) for times in order_times])[:-1])
        visits = []
        for k, (arrived, delivered) in enumerate(zip(arrivals, deliveries, strict=True)):
            # First come, first served: the ith driver takes the ith battery of the supply.
            supply = np.append(self._supply[k], np.repeat(delivered, quantity))
            opens_batch = (np.arange(len(arrived)) - len(self._supply[k])) % quantity == 0
            visits.append(Visits(arrived, supply, opens_batch))
            self._supply[k] = supply[len(arrived) :].copy()
            self.unordered[k] = (self.unordered[k] + len(arrived)) % quantity
        return visits, orders

    def _fill(self, order_times: list[Array]) -> Orders:
        """Each order in turn takes the batch that is ready first, and leaves once it is."""
        layout = self.layout
        station = np.repeat(np.arange(layout.stations), [len(times) for times in order_times])
        placed = np.concatenate(order_times)
        if layout.hub_stock is None:
            charged = placed + layout.charge_hours
            return Orders(station, placed, placed, charged, placed, charged)
        sequence = np.argsort(placed, kind="stable")
        station = station[sequence]
        placed = placed[sequence]
        trip = np.array(layout.trip_hours)[station]
        loop = 2 * trip + layout.charge_hours
        departures = []
        for time, loop_hours in zip(placed.tolist(), loop.tolist(), strict=True):
            departure = max(time, self._batches_ready[0])
            heapq.heapreplace(self._batches_ready, departure + loop_hours)
            departures.append(departure)
        shipped = np.array(departures)
        return Orders(station, placed, shipped, shipped + trip, shipped + 2 * trip, shipped + loop)
