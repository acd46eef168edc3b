"""`evaluate`: from an instance and given decisions to a result, with no solver."""

from lig_model.checks import one_of
from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.equations.limits import broken_limits
from lig_model.errors import InputError
from lig_model.instance import InstanceLike, load
from lig_model.instance.rules import positive
from lig_model.model.result import Result, ResultStatus, result_of
from lig_model.search.matching import matched_inputs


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
    status: ResultStatus = "infeasible" if fault else "feasible"
    return result_of(instance, config, chosen, status=status, message=fault)


def _decision(name: str, value: object) -> float:
    try:
        return float(positive("").check(value))
    except ValueError as error:
        raise InputError(f"{name} {error}") from None
