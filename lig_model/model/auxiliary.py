"""Values and bounds for the block's auxiliary variables, which follow from the two decisions."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lig_model.model import equations as eq
from lig_model.model.evaluator import Centralized, Decentralized
from lig_model.model.inputs import Inputs, Value, by_period

_PADDING = 2.0  # keeps these bounds from ever binding, where they would take a constraint's dual


def values_at(b: Any, design: Centralized | Decentralized) -> list[tuple[Any, Value]]:
    """Each variable of block `b` and its value in a design, or its values in an array of them."""
    values = list(zip(b.bid.values(), design.bids, strict=True)) if design.regulation else []
    if isinstance(design, Decentralized):
        return values
    p, quantity, phi = design.p, design.quantity, np.maximum(design.deficit_variance, 0)
    quadratic = eq.quadratic_variance(design.v, quantity)
    linear = eq.linear_variance(design.m, quantity)
    to_approach = eq.closest_approach(design.m) - quantity
    blend = np.where(to_approach < quadratic - linear, 0.999, 0.001)
    values += [
        (b.hub_density, design.hub_density),
        (b.order_quantity, quantity),
        (b.district_width, design.width),
        (b.deficit_std, np.sqrt(phi)),
        (b.quadratic_residual, phi - quadratic),
        (b.linear_residual, phi - linear),
        (b.approach_gap, to_approach),
        (b.blend, blend),
        (b.threshold_gap, blend * to_approach + (1 - blend) * (quadratic - linear)),
    ]
    if design.regulation:
        mean = by_period(p.demand_mean, np.ndim(phi))
        headroom = eq.transit_headroom(p, design.travel_time, quantity, mean)
        values += zip(b.headroom_root.values(), np.sqrt(np.maximum(headroom, 0)), strict=True)
    return values


def least_sizes(b: Any, p: Inputs) -> list[tuple[Any, float]]:
    """Each variable of block `b`, and the least size that a solver should scale it by."""
    sizes = [(v, 1.0) for v in b.component_data_objects(pyo.Var, descend_into=False)]
    if b.component("bid") is not None:
        sizes += [(bid, p.station_density * p.onsite_power) for bid in b.bid.values()]
    return sizes + ([(b.hub_density, 0.0)] if b.component("hub_density") is not None else [])


def set_bounds(b: Any, sparsest: Inputs, most_station_density: float) -> None:
    """Bound the variables that big-M, hull and SCIP need bounds on, from those of the decisions.

    `sparsest` has the least station density and the most demand that the host allows.
    """
    least_hubs, most_hubs = b.hub_density.bounds
    narrowest = math.sqrt(sparsest.station_density / most_hubs) if most_hubs else 0.0
    widest = math.sqrt(most_station_density / least_hubs) if least_hubs else math.inf
    b.district_width.bounds = narrowest / _PADDING, widest * _PADDING

    quantity = math.inf if b.order_quantity.ub is None else b.order_quantity.ub
    longest = eq.distance(sparsest, eq.district_width(sparsest, least_hubs or 1e-300))
    m, v = eq.loop_demand(sparsest, eq.travel_time(sparsest, longest))
    m, v = (float(m), float(v)) if least_hubs else (math.inf, math.inf)
    # The linear piece is at most Q²/4, where m = Q/2, and at least −m².
    phi = _PADDING * (1 + max(eq.quadratic_variance(v, quantity), quantity**2 / 4))
    far = phi + _PADDING * (m**2 + eq.closest_approach(m))
    b.deficit_std.bounds = 0, math.sqrt(phi)
    b.quadratic_residual.bounds = -phi, phi
    b.linear_residual.bounds = -phi, far
    b.approach_gap.bounds = -_PADDING * quantity, _PADDING * eq.closest_approach(m)
    b.threshold_gap.bounds = -max(phi, _PADDING * quantity), far
