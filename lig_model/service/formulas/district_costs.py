"""A whole district's cost density and power, for numbers or arrays."""

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value


def cost_terms(
    p: Inputs, stations: Value, quantity: Value | None, station_stock: Value, hub_stock: Value
) -> dict[str, Value]:
    """Every term but regulation, in $ per km² per hour. With no `quantity`, it is on site."""
    width, has_hub = np.sqrt(stations), quantity is not None
    return {
        "electricity": eq.electricity_cost(p, eq.charging_loads(p)),
        "swap_stations": eq.station_cost(p),
        "hubs": eq.hub_cost(p, eq.hub_density(p, width)) if has_hub else 0.0,
        "batteries": eq.battery_cost(p, p.station_density * (station_stock + hub_stock / stations)),
        "transport": eq.transport_cost(p, eq.distance(p, width), quantity) if has_hub else 0.0,
    }


def power(p: Inputs, stations: Value, station_stock: Value, at_hub: Value) -> Value:
    """kW per km², with `at_hub` of the hub's batteries not on the road."""
    return p.station_density * (p.onsite_power * station_stock + p.hub_power * at_hub / stations)


def earnings(p: Inputs) -> Array:
    """What a kW per km² on hand earns in each period, as its part of the day's cost density."""
    return np.asarray(-eq.bid_cost(p, np.maximum(p.regulation_price, 0), eq.bid_limit(1, p.eta)))
