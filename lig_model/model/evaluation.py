"""From an instance and decisions to a result, with no solver."""

from typing import Any

import numpy as np

from lig_model.errors import InputError, one_of
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.rules import positive
from lig_model.instance.schema import source_records
from lig_model.model import equations as eq
from lig_model.model import evaluator, line_search
from lig_model.model.configuration import Configuration
from lig_model.model.evaluator import TOLERANCE, Centralized, Decentralized
from lig_model.model.inputs import Inputs
from lig_model.model.matching import matched_stockout
from lig_model.model.result import LIMITS, Result, figures

TRUCK_TOO_SMALL = (
    "The transit limit needs larger orders than a truck holds, even with a hub at every station. "
    "Raise truck.capacity or truck.speed_kmh."
)
NO_FIRM_POWER = (
    "Firm power is below 0 in some period for every design, so no bid is backed. "
    "Raise truck.capacity, truck.speed_kmh or service.regulation_shortfall."
)
NOTHING_TO_MATCH = (
    'service.onsite_stockout is "matched", but centralized-regulation is infeasible, so there is '
    "nothing to match. Set service.onsite_stockout to a probability."
)


class NothingToMatch(InputError):
    """εBS is to be matched to a centralized optimum, and there is none."""


def evaluate(
    instance: InstanceLike,
    configuration: str,
    *,
    hub_density: float | None = None,
    order_quantity: float | None = None,
    branch: str | None = None,
) -> Result:
    """Score a design by the equations alone, with the best bids that it allows.

    The status is "feasible" or "infeasible". A decentralized design takes no decisions, so it
    is "optimal". `branch` names a piece of φ; by default it is the one that Q lies in.
    """
    instance, config = load(instance), Configuration.named(configuration)
    if not config.centralized:
        if (hub_density, order_quantity, branch) != (None, None, None):
            raise InputError(f"{configuration} has no hubs or orders. Leave out the decisions.")
        design = Decentralized(matched_inputs(instance, config), config.regulation)
        return result_of(instance, config, design, status="optimal")

    p = Inputs.of(instance, config)
    width = eq.district_width(p, _decision("hub_density", hub_density))
    quantity = _decision("order_quantity", order_quantity)
    if branch is None:
        chosen = evaluator.cheapest_piece(p, config.regulation, width, quantity)
    else:
        one_of("branch", branch, eq.PIECES)
        chosen = Centralized(p, config.regulation, width, quantity, branch == "linear")
    fault = broken_limits(chosen)
    status = "infeasible" if fault else "feasible"
    return result_of(instance, config, chosen, status=status, message=fault)


def result_of(
    instance: Instance,
    configuration: Configuration,
    design: Centralized | Decentralized | None,
    **fields: Any,
) -> Result:
    """The result that holds a design's figures, and these other fields."""
    found = figures(design, instance.service.station_stockout) if design else {}
    found |= {"instance": instance.name, "sources": source_records(instance)}
    return Result(configuration=configuration.name, **(found | fields))


def matched_inputs(
    instance: Instance, configuration: Configuration, integer: bool = False
) -> Inputs:
    """A configuration's inputs. A matched εBS comes from the line search's centralized optimum."""
    p = Inputs.of(instance, configuration)
    if configuration.centralized or instance.service.onsite_stockout != "matched":
        return p
    regulation = configuration.regulation
    best = line_search.search(p, regulation, integer)
    if not np.isfinite(best.cost[0]):
        raise NothingToMatch(NOTHING_TO_MATCH)
    return p.with_onsite_stockout(matched_stockout(best.design(p, regulation)).item())


def broken_limits(design: Centralized) -> str:
    """A sentence on the limits that a design breaks, or "" if it is feasible."""
    broken = [LIMITS[name] for name, slack in design.slacks.items() if not slack >= -TOLERANCE]
    return f"The design breaks these limits: {'; '.join(broken)}." if broken else ""


def why_infeasible(p: Inputs, integer: bool = False) -> str:
    """The limit that leaves an instance with no feasible design. Only regulation can do that."""
    least = float(evaluator.transit_quantity(p, 1.0))
    least = np.ceil(least) if integer else least
    if least <= p.truck_capacity:
        return NO_FIRM_POWER
    return f"{TRUCK_TOO_SMALL} It needs {least:.4g}, and truck.capacity is {p.truck_capacity:g}."


def _decision(name: str, value: Any) -> float:
    try:
        return float(positive("").check(value))
    except ValueError as error:
        raise InputError(f"{name} {error}") from None
