"""How many of a hub's trucks are on the road.

If no order waits, the trucks out are the *new* orders: each station's over its last round trip.
`order_law` gives their law. A hub that holds k orders never has more than k trucks out.

Orders that waited change this. A backlog leaves as batteries come off charge, so its departures
repeat those of m loops before. After a peak, trucks can thus be out although no order is new. So

    P(more than b trucks) = P(more than b new orders) + the greatest over m of  F · L · D,

    F = P(the new orders are b or fewer, but more than b with the backlog of m loops),
    L = P(more than b trucks left m loops ago, given that there is such a backlog),
    D = 1 − P(more than b new orders now) / P(the same m loops ago), or 0 if that is negative.

D says how far demand has fallen. While demand holds it is 0, as waiting then keeps as many trucks
off the road as it adds. The second term is an approximation, checked against the simulation. It is
never negative, on which the design search's bounds rely.
"""

from typing import NamedTuple

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.service.formulas.bisection import least_counts
from lig_model.service.formulas.counts import TINY, Whole
from lig_model.service.formulas.hub_queue import HubQueue
from lig_model.service.formulas.order_law import OrderLaw, order_law

_RARE_BACKLOG = 1e-8  # A rarer backlog is left out. This is a tenth of the least target.
# Given a backlog, demand was higher than usual. This caps the factor, which has no limit where
# the usual demand is near 0.
_MOST_DEMAND_FACTOR = 4


class _Backlog(NamedTuple):
    """The laws behind the backlog of m loops, at each instant."""

    ordered: OrderLaw  # the orders in the m loops before the last round trip
    capacity: int  # m·k, which is as many as the hub can ship in that time
    left_if_backlog: OrderLaw  # the orders of one round trip m loops ago, given a backlog
    left_usually: OrderLaw  # the same on any day


class TrucksOnRoad:
    """The trucks of a hub that holds `orders` whole orders."""

    def __init__(self, queue: HubQueue, orders: int) -> None:
        trips = queue.trips
        now = trips.instants.flat
        round_trips = 2 * trips.stations.trip_hours
        self._orders = orders
        self._instants = trips.instants
        self._overloaded = orders <= queue.load

        def law(times: Array, hours: Array, factor: Array | float = 1.0) -> OrderLaw:
            counts = trips.swaps_in(times, hours, factor)
            return order_law(counts, trips.stations.count, queue.quantity, from_order=False)

        self._new = law(now, round_trips)
        self._backlogs: list[_Backlog] = []
        if self._overloaded:
            return
        round_trip_ago = now - 2 * trips.mean_hours
        for loops, hours, mean_orders in queue.likely_chains(orders, round_trip_ago, _RARE_BACKLOG):
            ordered = law(round_trip_ago, hours)
            capacity = loops * orders
            if ordered.at_least(capacity + 1).max() > _RARE_BACKLOG:
                # Given a backlog, we take demand to have been just enough to fill the capacity.
                factor = np.clip(capacity / mean_orders.clip(TINY), 1, _MOST_DEMAND_FACTOR)
                then = now - loops * queue.mean_loop
                left_if_backlog = law(then, round_trips, factor[:, None])
                left_usually = law(then, round_trips)
                self._backlogs.append(_Backlog(ordered, capacity, left_if_backlog, left_usually))

    def beyond(self, trucks: Whole) -> Array:
        """The share of each period with more than its number of `trucks` on the road."""
        too_many = np.repeat(trucks, len(self._instants.weights)) + 1
        by_new = self._new.at_least(too_many)
        by_backlog = np.zeros_like(by_new)
        for backlog in self._backlogs:
            # F sums P(the new orders are j short of too many) × P(a backlog of j or more).
            longest = min(backlog.ordered.unreached.max() - backlog.capacity, too_many.max())
            j = np.arange(1, longest + 1)[:, None]
            j_short = self._new.at_least(too_many - j) - self._new.at_least(too_many - j + 1)
            filled = (j_short * backlog.ordered.at_least(backlog.capacity + j)).sum(axis=0)
            left = backlog.left_if_backlog.at_least(too_many)
            fallen = (1 - by_new / backlog.left_usually.at_least(too_many).clip(TINY)).clip(0)
            by_backlog = np.maximum(by_backlog, fallen * filled * left)
        share = self._instants.by_period((by_new + by_backlog).ravel())
        share = np.where(self._overloaded | (trucks < 0), 1, share)
        return np.where(trucks >= self._orders, 0, share)

    def quantile(self, share: float) -> Whole:
        """For each period, the least number of trucks that is exceeded at most `share` of it."""
        none = np.zeros(len(self._instants.times), dtype=np.int64)
        return least_counts(lambda trucks: self.beyond(trucks) <= share, none, none + self._orders)
