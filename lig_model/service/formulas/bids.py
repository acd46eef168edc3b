"""The regulation bids that a district's batteries back, by the paper's rule or as headroom."""

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.schedule import Schedule
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.measures import HubService

# A bid counts as backed if this share of its power is on hand, so that rounding cannot fail it.
BACKED_SHARE = 1 - 1e-9


def power(p: Inputs, stations: Value, station_stock: Value, at_hub: Value) -> Value:
    """kW per km², with `at_hub` of the hub's batteries not on the road."""
    return p.station_density * eq.installed_power(p, at_hub / stations, station_stock, 0)


def room_for_bids(schedule: Schedule) -> Array:
    """The grid connection less each period's load, as a signal may add a whole bid to the load."""
    return np.maximum(schedule.p.station_density * schedule.p.max_load - schedule.load, 0)


def largest_bids(
    p: Inputs, hub: HubService | None, station_stock: float, hub_stock: int, shortfall: float
) -> Array:
    """The bids, in kW per km², that lack power for at most `shortfall` of each period.

    A period whose price is not positive gets none. On site there is no `hub`.
    """
    if hub is None:
        firm = power(p, 1, station_stock, 0)
    else:
        trucks = hub.trucks(hub_stock // hub.quantity).quantile(shortfall)
        firm = power(p, hub.stations, station_stock, hub_stock - hub.quantity * trucks)
    return np.where(p.regulation_price > 0, eq.bid_limit(np.maximum(firm, 0), p.eta), 0.0)


def power_shortfall(
    p: Inputs, hub: HubService | None, station_stock: float, hub_stock: int, bids: Array
) -> Array:
    """The share of each period in which its bid is not backed."""
    needed = BACKED_SHARE * p.eta * bids
    if hub is None:
        return (power(p, 1, station_stock, 0) < needed).astype(float)
    orders = hub_stock // hub.quantity
    spare = power(p, hub.stations, station_stock, hub_stock) - needed
    per_truck = power(p, hub.stations, 0, hub.quantity)
    trucks_allowed = np.where(bids > 0, np.floor(spare / per_truck).clip(-1, orders), orders)
    return hub.trucks(orders).beyond(trucks_allowed.astype(np.int64))


def holds_headroom(demand: GammaDemand, buffer: int, stations: int, quantity: int) -> bool:
    """Whether a buffer spans one standard deviation on each side of the backlog's mean.

    The schedule takes demand as a steady flow, so it always has its planned backlog left to charge.
    Really that backlog swings. The swaps that fill a buffer of B have the variance B σ²/μ. And each
    of n stations holds back from 0 to Q − 1 empties until it orders, which adds n (Q² − 1)/12.
    """
    from_swaps = buffer * np.average(demand.ratio, weights=demand.mean)
    from_trucks = stations * (quantity**2 - 1) / 12
    return bool(buffer >= 2 * np.sqrt(from_swaps + from_trucks))
