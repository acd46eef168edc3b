"""`evaluate`: from an instance and given decisions to a result, with no solver."""

from lig_model.checks import one_of
from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.equations.limits import broken_limits, connection_fault
from lig_model.errors import InputError
from lig_model.instance import InstanceLike, load
from lig_model.instance.rules import positive
from lig_model.model.result import Result, ResultStatus, result_of
from lig_model.search.matching import matched_inputs
from lig_model.search.schedule import with_best_schedule


def evaluate(
    instance: InstanceLike,
    configuration: str,
    *,
    hub_density: float | None = None,
    order_quantity: float | None = None,
    branch: str | None = None,
) -> Result:
    """Score a design by the equations alone, with the best bids and schedule that it allows.

    The status is "feasible" or "infeasible". A decentralized design takes no decisions, so it
    is "optimal". `branch` names a piece of φ; by default it is the one that Q lies in.
    """
    instance, config = load(instance), Configuration.named(configuration)
    config = config.on(instance)
    design: Centralized | Decentralized
    if config.centralized:
        design = _with_hubs(
            Inputs.of(instance, config), config, hub_density, order_quantity, branch
        )
        fault = f"{broken_limits(design)} {connection_fault(design.p)}".strip()
    elif (hub_density, order_quantity, branch) != (None, None, None):
        raise InputError(f"{configuration} has no hubs or orders. Leave out the decisions.")
    else:
        design = Decentralized(matched_inputs(instance, config), config.regulation)
        fault = connection_fault(design.p)
    status: ResultStatus = "feasible" if config.centralized else "optimal"
    status = "infeasible" if fault else status
    return result_of(instance, config, with_best_schedule(design), status=status, message=fault)


def _with_hubs(
    p: Inputs,
    config: Configuration,
    hub_density: object,
    order_quantity: object,
    branch: str | None,
) -> Centralized:
    width = eq.district_width(p, _decision("hub_density", hub_density))
    quantity = _decision("order_quantity", order_quantity)
    if branch is None:
        return evaluator.cheapest_piece(p, config.regulation, width, quantity)
    one_of("branch", branch, eq.PIECES)
    return Centralized(p, config.regulation, width, quantity, branch == "linear")


def _decision(name: str, value: object) -> float:
    try:
        return float(positive("").check(value))
    except ValueError as error:
        raise InputError(f"{name} {error}") from None
