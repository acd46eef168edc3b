"""The cost around the optimum, and how far each decision can move for a given share of it."""

import numpy as np
import pandas as pd

from lig_model.checks import check_share, one_of
from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.limits import connection_fault, why_infeasible
from lig_model.errors import InputError
from lig_model.instance import Instance, InstanceLike, load
from lig_model.search import line_search
from lig_model.search.schedule import with_best_schedule


def optimum(instance: Instance, configuration: str) -> Centralized:
    """The best design of a centralized configuration, by the line search."""
    config = Configuration.named(configuration).on(instance)
    if not config.centralized:
        raise InputError(f"{configuration} has no decisions to vary. Give a centralized one.")
    p = Inputs.of(instance, config)
    best = line_search.search(p, config.regulation)
    if np.isinf(best.cost[0]) or connection_fault(p):
        raise InputError(f"{configuration} is infeasible. {why_infeasible(p)}")
    return with_best_schedule(best.take(0).design(p, config.regulation))


def cost_at(best: Centralized, hub_density: Value, quantity: Value) -> Array:
    """The cost density of other decisions for the same inputs; NaN where they are infeasible."""
    width, quantity = np.broadcast_arrays(eq.district_width(best.p, hub_density), quantity)
    design = evaluator.cheapest_piece(best.p, best.regulation, width, quantity)
    cost = best.cost_density + (design.decision_cost - best.decision_cost)
    return np.where(design.violation <= 1e-9, cost, np.nan)


def flexibility(
    instance: InstanceLike, configuration: str, share: float = 0.01, *, of: str = "total"
) -> pd.DataFrame:
    """How far each decision can move, with the other at its optimum, for `share` more cost.

    The share is `of` the "total" cost density, or of the cost that the "decisions" affect. The
    rows are hub_density and order_quantity, and the columns are optimum, low and high.
    """
    check_share("share", share, np.inf)
    one_of("basis", of, ("total", "decisions"))
    best = optimum(load(instance), configuration)
    p = best.p
    density = best.hub_density
    quantity = best.quantity
    basis = abs(best.cost_density) if of == "total" else best.cost_scale
    allowed = best.cost_density + share * basis

    def reach(start: float, end: float, is_density: bool) -> float:
        for _ in range(5):  # scan outward, then again within the step where the cost got too high
            path = np.geomspace(start, end, 400)
            cost = cost_at(best, *((path, quantity) if is_density else (density, path)))
            beyond = np.flatnonzero(~(cost[1:] <= allowed))
            if not len(beyond):
                return end
            start, end = path[beyond[0] : beyond[0] + 2]
        return start

    hub_limits = p.station_density / p.max_stations_per_hub, p.station_density
    rows = {
        "hub_density": [density, *(reach(density, end, True) for end in hub_limits)],
        "order_quantity": [quantity, *(reach(quantity, q, False) for q in (1, p.truck_capacity))],
    }
    return pd.DataFrame.from_dict(rows, "index", float, ["optimum", "low", "high"])
