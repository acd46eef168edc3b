"""The power that a district's batteries have on hand, and the regulation bids that it backs."""

from __future__ import annotations

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.schedule import Schedule
from lig_model.service.formulas.measures import HubService

# A bid counts as backed if this share of its power is on hand, so that rounding cannot fail it.
BACKED_SHARE = 1 - 1e-9


def power(p: Inputs, stations: Value, station_stock: Value, at_hub: Value) -> Value:
    """kW per km², with `at_hub` of the hub's batteries not on the road."""
    return p.station_density * eq.installed_power(p, at_hub / stations, station_stock, 0)


def best_bids(p: Inputs, firm: Array | float) -> Array:
    """All that `firm` power backs, in each period whose price is positive."""
    return np.where(p.regulation_price > 0, eq.bid_limit(np.maximum(firm, 0), p.eta), 0.0)


def room_for_bids(schedule: Schedule) -> Array:
    """The grid connection less each period's load, as a signal may add a whole bid to the load."""
    return np.maximum(schedule.p.station_density * schedule.p.max_load - schedule.load, 0)


def onsite_bids(p: Inputs, stock: int) -> Array:
    """The largest bids, in kW per km², of stations whose batteries never leave."""
    return best_bids(p, power(p, 1, stock, 0))


def hub_bids(
    p: Inputs, service: HubService, station_stock: float, hub_stock: int, shortfall: float
) -> Array:
    """The largest bids, in kW per km², that lack power for at most `shortfall` of each period."""
    trucks = service.trucks(hub_stock // service.quantity).quantile(shortfall)
    at_hub = hub_stock - service.quantity * trucks
    return best_bids(p, power(p, service.stations, station_stock, at_hub))


def hub_power_shortfall(
    p: Inputs, service: HubService, station_stock: float, hub_stock: int, bids: Array
) -> Array:
    """The share of each period in which so many trucks are out that its bid is not backed."""
    orders = hub_stock // service.quantity
    spare = power(p, service.stations, station_stock, hub_stock) - BACKED_SHARE * p.eta * bids
    per_truck = power(p, service.stations, 0, service.quantity)
    trucks_allowed = np.where(bids > 0, np.floor(spare / per_truck).clip(-1, orders), orders)
    return service.trucks(orders).beyond(trucks_allowed.astype(np.int64))
