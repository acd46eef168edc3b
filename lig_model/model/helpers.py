"""The variables and rows that only serve the solvers, and their values in a design.

They keep every root whose argument can reach zero out of the model, and every curve out of the
disjuncts. So big-M and hull are linear and exact, and are defined at zero.
"""

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData

from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs, Value, by_period


def declare_district_width(b: BlockData, p: Inputs) -> None:
    b.district_width = pyo.Var()
    b.district_size = pyo.Constraint(expr=b.hub_density / eq.hub_density(p, b.district_width) == 1)


def define_deficit_std(b: BlockData) -> None:
    b.deficit_std_definition = pyo.Constraint(expr=b.deficit_std**2 == b.deficit_variance)


def declare_residuals(b: BlockData, m: Value, v: Value) -> None:
    """The variables that the two pieces of φ bound.

    Q ≤ ν holds if Q ≤ 3m and quadratic ≥ linear. Q ≥ ν holds if Q ≥ 3m or linear ≥ quadratic,
    which is when the lesser of those two gaps is at most 0.
    """
    phi, quantity = b.piece_variance, b.order_quantity
    _define(b, "quadratic_residual", phi - eq.quadratic_variance(v, quantity))
    _define(b, "linear_residual", phi - eq.linear_variance(m, quantity))
    _define(b, "approach_gap", eq.closest_approach(m) - quantity)  # 3m − Q
    _define(b, "threshold_gap", threshold_gap(b))
    b.blend = pyo.Var(bounds=(0, 1), initialize=0.5)  # a released name, which no row uses


def threshold_gap(b: BlockData) -> Value:
    return _like_the_lesser(b.approach_gap, b.linear_residual - b.quadratic_residual)


def _like_the_lesser(x: Value, y: Value) -> Value:
    """Fischer and Burmeister's function. It has the sign of min(x, y), and is smooth off (0, 0)."""
    return x + y - (x**2 + y**2) ** 0.5


def _define(b: BlockData, name: str, expression: Value) -> None:
    b.add_component(name, variable := pyo.Var())
    b.add_component(f"{name}_definition", pyo.Constraint(expr=variable == expression))


def declare_headroom_roots(b: BlockData, p: Inputs) -> None:
    b.headroom_root = pyo.Var(b.periods, bounds=(0, None))
    b.transit_limit = pyo.Constraint(b.periods)
    for z, mean in enumerate(p.demand_mean):
        headroom = eq.transit_headroom(p, b.travel_time, b.order_quantity, mean)
        b.transit_limit[z] = headroom - b.headroom_root[z] ** 2 == 0


def values_at(b: BlockData, design: Centralized | Decentralized) -> list[tuple[VarData, Value]]:
    """Each variable of block `b` and its value in a design, or its values in an array of them."""
    values = list(zip(b.bid.values(), design.bids, strict=True)) if design.regulation else []
    if isinstance(design, Decentralized):
        return values
    p, quantity, phi = design.p, design.quantity, np.maximum(design.deficit_variance, 0)
    quadratic = eq.quadratic_variance(design.v, quantity)
    linear = eq.linear_variance(design.m, quantity)
    to_approach = eq.closest_approach(design.m) - quantity
    values += [
        (b.hub_density, design.hub_density),
        (b.order_quantity, quantity),
        (b.district_width, design.width),
        (b.piece_variance, phi),
        (b.deficit_std, np.sqrt(phi)),
        (b.quadratic_residual, phi - quadratic),
        (b.linear_residual, phi - linear),
        (b.approach_gap, to_approach),
        (b.threshold_gap, _like_the_lesser(to_approach, quadratic - linear)),
    ]
    if design.regulation:
        mean = by_period(p.demand_mean, np.ndim(phi))
        headroom = eq.transit_headroom(p, design.travel_time, quantity, mean)
        values += zip(b.headroom_root.values(), np.sqrt(np.maximum(headroom, 0)), strict=True)
    return values


def is_linear(b: BlockData) -> bool:
    """Whether φ is in its linear piece: by the indicators, or else by the smaller residual."""
    linear, quadratic = b.linear.indicator_var.value, b.quadratic.indicator_var.value
    residuals = abs(b.linear_residual.value or 0), abs(b.quadratic_residual.value or 0)
    if {linear, quadratic} == {True, False} and residuals[quadratic] <= 1e-3 + residuals[linear]:
        return bool(linear)
    return residuals[0] < residuals[1]
