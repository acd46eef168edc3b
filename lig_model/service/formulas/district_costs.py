"""A whole district's costs by term, in $ per km² per hour, for numbers or arrays.

The terms are those of `equations.cost_terms`. This module says only how much of each driver a
district uses.
"""

import numpy as np

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.schedule import Schedule


def district_costs(
    p: Inputs,
    stations: Value,
    quantity: Value | None,
    station_stock: Value,
    hub_stock: Value,
    bids: Array | None = None,
    schedule: Schedule | None = None,
) -> dict[str, Value]:
    """Every term's cost. With no `quantity`, stations charge on site.

    The stocks include any buffer, and `bids` are in kW per km². With no `schedule`, each battery is
    charged at once.
    """
    schedule = schedule or Schedule.at_once(p)
    amounts = {"stations": p.station_density, "load": schedule.load, "peak": schedule.peak}
    amounts["batteries"] = p.station_density * (station_stock + hub_stock / stations)
    if quantity is not None:
        width = np.sqrt(stations)
        amounts["hubs"] = eq.hub_density(p, width)
        amounts |= cost_terms.truck_amounts(p, eq.distance(p, width), quantity)
    if bids is not None:
        amounts["bid_cost"] = eq.bid_cost(p, p.regulation_price, bids).sum()
    return cost_terms.every_term(cost_terms.costs(p, **amounts))
