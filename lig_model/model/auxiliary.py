"""Values and bounds for the block's auxiliary variables, which follow from the two decisions."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lig_model.model import equations as eq
from lig_model.model.derived_params import make_derived
from lig_model.model.evaluator import Centralized, Decentralized
from lig_model.model.implied_bounds import HELPERS
from lig_model.model.inputs import Inputs, Value, by_period

_DERIVED = (
    *("order_ceiling", "bid_ceiling", "least_station_density", "most_station_density"),
    *("helper_floor", "helper_ceiling", "headroom_ceiling"),
)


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


def bound_helpers(b: Any) -> None:
    """Give the helper variables the bounds that the constraints imply, as derived Params."""
    names = [name for name in HELPERS if b.component(name) is not None]
    if names:
        b.helper_floor = derived_param(names, doc="A helper variable's lower bound [its own]")
        b.helper_ceiling = derived_param(names, doc="A helper variable's upper bound [its own]")
        for name in names:
            b.component(name).bounds = b.helper_floor[name], b.helper_ceiling[name]
    if b.component("headroom_root") is not None:
        b.headroom_ceiling = derived_param(
            b.periods, doc="Upper bound of headroom_root [√batteries]"
        )
        for z, root in b.headroom_root.items():
            root.setub(b.headroom_ceiling[z])
    for name in _DERIVED:
        if (param := b.component(name)) is not None:
            make_derived(param)


def derived_param(index: Any, doc: str) -> Any:
    return pyo.Param(index, mutable=True, within=pyo.Reals, initialize=0.0, doc=doc)
