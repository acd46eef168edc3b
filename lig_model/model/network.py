"""The methods that users call on a network, and the search for the networks in a model."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData
from pyomo.gdp import Disjunct

from lig_model.errors import DataWarning, InputError
from lig_model.instance import Instance, InstanceLike, load
from lig_model.model import parameters, reading
from lig_model.model.derived_bounds import BoundParam, holding_bounds
from lig_model.model.handle import NetworkHandle
from lig_model.model.result import Result, result_of
from lig_model.search.matching import matched_inputs
from lig_solvers.interface import SOLVED
from lig_solvers.pyomo_private import stored_bounds, transformation_of
from lig_solvers.reading.inspection import ancestors


class NetworkData(BlockData):
    """One network."""

    helper_floor = BoundParam()
    helper_ceiling = BoundParam()
    order_ceiling = BoundParam()
    bid_ceiling = BoundParam()
    headroom_ceiling = BoundParam()
    least_station_density = BoundParam()
    most_station_density = BoundParam()

    @property
    def instance(self) -> Instance:
        """The instance that the Params were last set from."""
        return NetworkHandle.of(self).instance

    @property
    def configuration(self) -> str:
        return NetworkHandle.of(self).config.name

    def update(self, instance: InstanceLike) -> None:
        """Set the Params from another instance. The model's structure and edits stay."""
        handle = NetworkHandle.of(self)
        config = handle.config
        instance = load(instance)
        _refuse_other_structure(handle, instance)
        old = handle.instance_inputs
        new = matched_inputs(instance, config, handle.integer)
        by_hand = [
            self.component(name).name
            for name, now in parameters.edited_values(self, config, old).items()
            if np.any((now != getattr(old, name)) & (now != getattr(new, name)))
        ]
        if by_hand:
            message = f"update replaces the value that you gave {', '.join(by_hand)}."
            warnings.warn(f"{message} Set it again afterwards.", DataWarning, stacklevel=2)
        if what := _holds_old_bounds(self):
            warnings.warn(
                f"{self.name} {what} are still those of the old inputs, and may cut off the "
                "optimum. Update before you transform or tighten a model.",
                DataWarning,
                stacklevel=2,
            )
        handle.instance, handle.instance_inputs = instance, new
        parameters.set_values(self, config, instance, new)

    def result(self) -> Result:
        """This network's figures at its variables' values, with any replaced expression.

        The status is the last solve's only while the model is as that solve left it.
        """
        handle = NetworkHandle.of(self)
        instance, config, last = handle.instance, handle.config, handle.last_solve()
        if last and last["status"] not in (*SOLVED, "feasible"):
            return result_of(instance, config, None, **last)
        for outer in ancestors(self):
            if outer.ctype is Disjunct and outer.indicator_var.value is False:
                message = f"The network lies in {outer.name}, which is not chosen."
                return result_of(instance, config, None, status="inactive", message=message)
        handle.require(pyo.Var, pyo.Param, pyo.Expression, Disjunct)
        design = handle.design()
        design = design.with_schedule(handle.schedule(design.p))
        with holding_bounds([self], by_period=False):
            found = reading.figures_of(self, design) | reading.charging_of(self, config)
            found |= reading.feasibility_of(self, handle.least_sizes(design.p), solved=bool(last))
        return result_of(instance, config, design, **{**found, **last})


def _refuse_other_structure(network: NetworkHandle, instance: Instance) -> None:
    """Refuse an instance that would need other variables or equations than the network has."""
    b = network.block
    grid = network.config.grid
    if instance.periods != len(b.periods):
        raise InputError(
            f"{b.name} has {len(b.periods)} periods, and instance {instance.name!r} has "
            f"{instance.periods}. Build a new block for it."
        )
    needed = network.config.on(instance).grid
    if replace(needed, peak=needed.peak or grid.peak) != grid:
        raise InputError(
            f"Instance {instance.name!r} needs other variables than {b.name} has. It "
            "differs in charging.scheduled or regulation.capacity, or in having a "
            "charging.max_load_kw or a costs.peak_load. Build a new block for it."
        )
    is_resized = instance.demand.sizing != network.instance.demand.sizing
    if is_resized and parameters.host_decides(b, "sizing_mean"):
        raise InputError(
            f"The host decides the demand of {b.name}, so demand.sizing is part of its "
            f"equations. Build a new block for instance {instance.name!r}."
        )


def _holds_old_bounds(b: BlockData) -> str:
    """In words, the numbers that one of Pyomo's tools has made from a network's inputs, if any."""
    transformed = getattr(b.component("piece"), "algebraic_constraint", None) is not None
    if transformed or any(map(transformation_of, b.component_data_objects(pyo.Block))):
        return "is transformed, so its big-M values or bounds"
    # A user sets the odd bound, but bound tightening gives most variables one.
    variables = b.component_data_objects(pyo.Var, descend_into=False)
    numeric = [isinstance(stored_bounds(variable)[1], int | float) for variable in variables]
    peak = b.component("peak_load")
    connection = b.component("max_load")
    at_limit = isinstance(connection, pyo.Param) and peak.has_ub()
    at_limit = at_limit and math.isclose(peak.ub, pyo.value(b.station_density * connection))
    if sum(numeric) > len(numeric) / 2 or (peak is not None and (peak.lb or at_limit)):
        return "has numbers for bounds, as after fbbt. If they were derived, they"
    return ""


def networks_in(model: BlockData) -> list[NetworkHandle]:
    """A handle on each of the model's active networks."""
    if not hasattr(model, "block_data_objects"):
        raise InputError(
            f"Give a Pyomo model, such as build_model's, not a {type(model).__name__}."
        )
    if not model.is_constructed():
        raise InputError("This is an AbstractModel. Pass what its create_instance() returns.")
    blocks = model.block_data_objects(active=True, descend_into=(pyo.Block, Disjunct))
    return [NetworkHandle.of(block) for block in blocks if isinstance(block, NetworkData)]
