"""What the paper's normal model predicts for a district at its simulated stocks."""

import numpy as np
from scipy.special import ndtr

from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized, Decentralized, piece_variance
from lig_model.equations.inputs import Array
from lig_model.equations.shortage import expected_shortage
from lig_model.service.formulas.district import Layout
from lig_model.service.formulas.district_costs import district_costs


def predictions(
    design: Centralized | Decentralized, layout: Layout, bids: Array | None
) -> dict[str, Array]:
    """Each measure's figure for each period, and then overall.

    The overall figure is at the demand that sizes the stock, as the model promises it. The cost
    has none by period.
    """
    p = design.p
    mean = np.append(p.demand_mean, p.sizing_mean)
    std = np.append(p.demand_std, p.sizing_std)
    lead_time, _ = design.cover  # a trip, or a charge on site
    lead_demand = eq.expected_demand(p, lead_time, mean)
    lead_deviation = eq.demand_deviation(p, lead_time, std)
    order = None if layout.hub_stock is None else layout.quantity
    stocks = layout.station_stock, layout.hub_stock or 0
    cost = sum(district_costs(p, layout.stations, order, *stocks, bids).values())
    predicted = {"cost_density": np.append(np.full(len(p.demand_mean), np.nan), cost)}
    if layout.hub_stock is None:
        stockout = _chance_above_zero(lead_demand - layout.station_stock - 1, lead_deviation)
        predicted |= {"stockout": stockout, "cycle_stockout": stockout}
        if design.regulation:
            predicted["power_shortfall"] = np.zeros(len(mean))
        return predicted

    quantity = layout.quantity
    reorder_point = layout.station_stock - quantity
    hub_stock = layout.hub_stock / layout.stations  # per station, as in the model
    loop = eq.loop_time(p, lead_time)
    m = eq.expected_demand(p, loop, mean)
    v = eq.demand_variance(p, loop, std)
    phi = np.maximum(piece_variance(m, v, quantity, quantity > eq.threshold(m, v)), 0)
    hub_deficit = eq.expected_demand(p, lead_time + eq.hub_charge_time(p), mean) + quantity
    short_in_cycle = expected_shortage(
        m - hub_stock, np.sqrt(v), lead_demand - reorder_point, lead_deviation
    )
    predicted |= {
        "stockout": short_in_cycle / quantity,
        "cycle_stockout": _chance_above_zero(lead_demand - reorder_point - 1, lead_deviation),
        "hub_shortage": _chance_above_zero(hub_deficit - hub_stock, np.sqrt(phi / layout.stations)),
        "deficit_variance": phi,
    }
    if design.regulation:
        predicted["power_shortfall"] = np.full(len(mean), ndtr(-p.regulation_z))
    return predicted


def _chance_above_zero(mean: Array, deviation: Array) -> Array:
    """The chance that a normal variable is positive. Its deviation may be 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(deviation > 0, ndtr(mean / deviation), mean > 0)
