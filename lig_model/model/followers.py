"""Keeps in step the inputs that follow from others, when a user sets those by hand.

The day's mean demand and the demand that sizes the stock follow `demand_mean`. On site, a matched
safety factor follows every input. Each stops following once the user sets it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData

from lig_model.equations.inputs import Value
from lig_model.model.derived_value import being_stored, derived, is_derived, store
from lig_model.model.handle import NetworkHandle
from lig_model.model.parameters import edited_values, host_decides, note_hub_density_bounds
from lig_model.search.matching import NothingToMatch, with_matched_stockout


def after_edit(b: BlockData, *_: object) -> bool:
    """Pyomo calls this to validate an input's new value, which the Param already holds."""
    if NetworkHandle.is_on(b) and not being_stored.get():
        with suppress(NothingToMatch):  # more edits may follow, and a solve tries again
            follow_inputs(NetworkHandle.of(b))
    return True


def follow_inputs(network: NetworkHandle) -> None:
    b, instance, built = network.block, network.instance, network.instance_inputs
    note_hub_density_bounds(b)
    edits = edited_values(b, network.config, built)
    mean: Value = edits.get("demand_mean", built.demand_mean)
    size = np.max if instance.demand.sizing == "peak" else np.mean
    followed = {"average_mean": mean.mean(), "sizing_mean": size(mean)}

    is_matched = not network.config.centralized and instance.service.onsite_stockout == "matched"
    if is_matched and not host_decides(b, "onsite_z") and is_derived(b, "onsite_z"):
        p = built
        if edits:
            p = replace(built, peak_mean=mean.max(), **(followed | edits))
            p = with_matched_stockout(p, network.config.regulation, network.integer)
        followed["onsite_z"] = p.onsite_z
    for name, value in followed.items():
        param = b.component(name)
        if isinstance(param, pyo.Param) and is_derived(b, name) and param.value != value:
            store(param, derived(b, name, None, value))
