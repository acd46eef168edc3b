"""How much the optimum matters: the cost around it, and its sensitivity to the inputs."""

from __future__ import annotations

import numbers

import numpy as np
import pandas as pd

from lig_model.errors import InputError, one_of
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import RULES
from lig_model.model import equations as eq
from lig_model.model import evaluator, line_search
from lig_model.model.configuration import Configuration
from lig_model.model.evaluation import why_infeasible
from lig_model.model.evaluator import Centralized
from lig_model.model.inputs import Array, Inputs, Value
from lig_model.studies.batch import solve_batch

_DERIVATIVE_STEP = 1e-4


def optimum(instance: Instance, configuration: str) -> Centralized:
    """The best design of a centralized configuration, by the line search."""
    config = Configuration.named(configuration)
    if not config.centralized:
        raise InputError(f"{configuration} has no decisions to vary. Give a centralized one.")
    p = Inputs.of(instance, config)
    best = line_search.search(p, config.regulation)
    if np.isinf(best.cost[0]):
        raise InputError(f"{configuration} is infeasible. {why_infeasible(p)}")
    return Centralized(p, config.regulation, best.width[0], best.quantity[0], best.linear[0])


def cost_at(best: Centralized, hub_density: Value, quantity: Value) -> Array:
    """The cost density of other decisions for the same inputs; NaN where they are infeasible."""
    width, quantity = np.broadcast_arrays(eq.district_width(best.p, hub_density), quantity)
    design = evaluator.cheapest_piece(best.p, best.regulation, width, quantity)
    return np.where(design.violation <= 1e-9, design.cost_density, np.nan)


def flexibility(
    instance: InstanceLike, configuration: str, share: float = 0.01, *, of: str = "total"
) -> pd.DataFrame:
    """How far each decision can move, with the other at its optimum, for `share` more cost.

    The share is `of` the "total" cost density, or of the cost that the "decisions" affect. The
    rows are hub_density and order_quantity, and the columns are optimum, low and high.
    """
    _check_share("share", share, np.inf)
    one_of("basis", of, ("total", "decisions"))
    best = optimum(load(instance), configuration)
    p, density, quantity = best.p, best.hub_density, best.quantity
    allowed = best.cost_density + share * (
        abs(best.cost_density) if of == "total" else best.cost_scale
    )

    def reach(start: float, end: float, is_density: bool) -> float:
        for _ in range(5):  # scan outward, then again within the step where the cost got too high
            path = np.geomspace(start, end, 400)
            cost = cost_at(best, *((path, quantity) if is_density else (density, path)))
            beyond = np.flatnonzero(~(cost[1:] <= allowed))
            if not len(beyond):
                return end
            start, end = path[beyond[0]], path[beyond[0] + 1]
        return start

    hub_limits = p.station_density / p.max_stations_per_hub, p.station_density
    rows = {
        "hub_density": [density, *(reach(density, end, True) for end in hub_limits)],
        "order_quantity": [quantity, *(reach(quantity, q, False) for q in (1, p.truck_capacity))],
    }
    return pd.DataFrame.from_dict(rows, "index", float, ["optimum", "low", "high"])


def sensitivity(instance: InstanceLike, configuration: str, step: float = 0.1) -> pd.DataFrame:
    """How the optimal cost density depends on each key that is a single number.

    A row a key, the widest swing first: its value and unit, the cost's derivative and elasticity,
    and the cost with the key lower and higher by the share `step`, within its valid range.
    """
    _check_share("step", step, 1)
    instance = load(instance)
    Configuration.named(configuration).require(instance)
    values = {key: value for key in RULES if isinstance(value := instance.get(key), float)}
    moves = np.array([0, -_DERIVATIVE_STEP, _DERIVATIVE_STEP, -step, step])
    tried = np.array([value + abs(value) * moves for value in values.values()])
    tried[tried[:, 0] == 0, 2] = _DERIVATIVE_STEP**2
    tried = np.clip(
        tried, [[RULES[key].low] for key in values], [[RULES[key].high] for key in values]
    )
    columns = {}
    for index, (key, value) in enumerate(values.items()):
        columns[key] = np.where(np.arange(len(values))[:, None] == index, tried, value).ravel()
    solved = solve_batch(instance, columns, [configuration], thorough=True)[configuration].table()
    cost, below, above, low, high = solved["cost_density"].reshape(tried.shape).T
    if np.isnan(cost[0]):
        raise InputError(f"{configuration} is infeasible. {solved['message'][0]}")

    derivative = (above - below) / (tried[:, 2] - tried[:, 1])
    table = pd.DataFrame(
        {
            "value": tried[:, 0],
            "unit": [RULES[key].unit for key in values],
            "derivative": derivative,
            "elasticity": derivative * tried[:, 0] / abs(cost),
            "cost_density": cost,
            "value_low": tried[:, 3],
            "cost_low": low,
            "value_high": tried[:, 4],
            "cost_high": high,
        },
        index=pd.Index(list(values), name="key"),
    )
    return table.iloc[np.argsort(-np.fmax(abs(low - cost), abs(high - cost)), kind="stable")]


def _check_share(name: str, value: object, most: float) -> None:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < most):
        raise InputError(f"{name} must be a share above 0, such as 0.01 for 1 %, not {value!r}.")
