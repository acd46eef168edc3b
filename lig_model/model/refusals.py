"""The edits that cannot take effect. A solve refuses them, and says what to do instead."""

import math

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from lig_model.equations.inputs import NAMES
from lig_model.errors import InputError
from lig_model.model.handle import NetworkHandle
from lig_model.model.parameters import host_decides

_NO_SUCH_PARAM = {  # inputs that would matter to a block that lacks them
    "max_load": "Build the network from an instance that has charging.max_load_kw.",
    "peak_price": "Build the network from an instance that has costs.peak_load.",
    "demand_std": "Edit sizing_std, or update the network with another demand.std.",
    "onsite_stockout": "Edit onsite_z, or update the network with another instance.",
}


def refuse_idle_edits(network: NetworkHandle) -> None:
    """Refuse an edit that some of the network's equations would not see."""
    b = network.block
    for name, component in network.own_components.items():
        now = b.component(name)
        if now is not None and now is not component:
            raise InputError(
                f"{now.name} was replaced, but the network's equations still use the old one. "
                "Build the network again, and change that component's value in place."
            )
        is_input = now is not None and component.ctype is pyo.Param and name in NAMES
        if is_input and not all(math.isfinite(entry.value) for entry in component.values()):
            raise InputError(
                f"{component.name} must be finite. To lift a limit, deactivate its row."
            )
    for name, advice in _NO_SUCH_PARAM.items():
        if name in vars(b) and b.component(name) is None:
            raise InputError(f"{b.name} has no Param {name}, so setting it does nothing. {advice}")
    if not network.config.centralized:
        return
    if b.component("threshold") is not None and b.threshold.expr is not network.threshold:
        raise InputError(
            f"{b.threshold.name} was edited, but it only reports ν. To move the threshold, edit "
            "quadratic.before_crossing, quadratic.before_approach and linear.past_threshold."
        )
    variance = b.component("deficit_variance")
    if variance is not None and any(v is b.deficit_std for v in identify_variables(variance)):
        raise InputError(
            f"{variance.name} contains deficit_std, which is its own root. Write it in "
            "piece_variance, as in deficit_variance.set_value(4 * network.piece_variance)."
        )
    if host_decides(b, "average_mean"):
        return
    mean = sum(entry.value for entry in b.demand_mean.values()) / len(b.periods)
    if not math.isclose(b.average_mean.value, mean, rel_tol=1e-9):
        raise InputError(
            f"{b.average_mean.name} is {b.average_mean.value:g}, but the mean of demand_mean is "
            f"{mean:g}. Build the network again, and edit demand_mean or demand_scale instead."
        )
