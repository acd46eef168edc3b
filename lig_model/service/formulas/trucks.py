"""How many trucks are on the road.

They are the orders of the last round trip, whose law is exact, unless some waited at the hub. A
backlog leaves as batteries come off charge, which repeats the departures of one loop before. So
after a peak, trucks can be out although no order is new.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.service.formulas.counts import GammaDemand, OrderLaw, Whole, order_law
from lig_model.service.formulas.hub_queue import HubQueue
from lig_model.service.formulas.rings import StationKinds

_RARE = 1e-8
_MOST_CROWDING = 4


class _Backlog(NamedTuple):
    """What was ordered over some loops, which is a backlog beyond `served`; and what left then."""

    ordered: OrderLaw
    served: int
    left: OrderLaw
    usual: OrderLaw  # what leaves then on any day


class Trucks:
    """The trucks of a hub that holds `orders` whole orders, at the instants of `demand`."""

    def __init__(
        self,
        demand: GammaDemand,
        stations: StationKinds,
        queue: HubQueue,
        instants: tuple[Array, Array],
        orders: int,
    ) -> None:
        self._orders, self._overloaded = orders, orders <= queue.load
        self._shape, self._weights = instants[0].shape, instants[1]
        times, trips = instants[0].ravel(), 2 * stations.trip_hours

        def law(at: Array, hours: Array, crowding: Array | float = 1.0) -> OrderLaw:
            counts = demand.over(at[:, None], hours, crowding * stations.demand_factor)
            return order_law(counts, stations.count, queue.quantity, from_order=False)

        self._new, self._backlogs = law(times, trips), []
        start = times - stations.shares @ trips
        for loops, hours, mean in () if self._overloaded else queue.chains(orders, start, _RARE):
            ordered = law(start, hours)
            if ordered.at_least(loops * orders + 1).max() > _RARE:
                # If there is a backlog, those loops were busier than usual.
                crowding = np.clip(loops * orders / mean.clip(1e-300), 1, _MOST_CROWDING)
                left = law(times - loops * queue.loop, trips, crowding[:, None])
                usual = law(times - loops * queue.loop, trips)
                self._backlogs.append(_Backlog(ordered, loops * orders, left, usual))

    def beyond(self, trucks: Whole) -> Array:
        """The share of each period with more than its number of `trucks` on the road."""
        most = np.repeat(trucks, len(self._weights))
        new = self._new.at_least(most + 1)
        late = np.zeros_like(new)
        for ordered, served, left, usual in self._backlogs:
            longest = min((ordered.first + ordered.tail.shape[-1]).max() - served, most.max() + 1)
            waiting = np.arange(1, longest + 1)[:, None]
            room = self._new.at_least(most + 1 - waiting) - self._new.at_least(most + 2 - waiting)
            filled = (room * ordered.at_least(served + waiting)).sum(axis=0)
            # While demand holds, waiting keeps as many trucks off the road as it adds.
            fallen = (1 - new / usual.at_least(most + 1).clip(1e-300)).clip(0)
            late = np.maximum(late, fallen * filled * left.at_least(most + 1))
        share = (new + late).reshape(self._shape) @ self._weights
        return np.where(
            trucks >= self._orders, 0, np.where(self._overloaded | (trucks < 0), 1, share)
        )

    def quantile(self, share: float) -> Whole:
        """For each period, the least number of trucks that is exceeded at most `share` of it."""
        low = np.zeros(self._shape[0], dtype=np.int64)
        high = low + self._orders
        while (low < high).any():
            middle = (low + high) // 2
            enough = self.beyond(middle) <= share
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return high
