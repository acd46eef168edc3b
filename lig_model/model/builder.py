"""Pyomo's rule for a `SwapNetwork`: it builds each index's block from the arguments."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import BlockData

from lig_model.checks import one_of
from lig_model.equations import evaluator
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.errors import DataWarning, InputError
from lig_model.instance import load
from lig_model.model import parameters
from lig_model.model.arguments import for_block, input_for_block
from lig_model.model.derived_bounds import declare_derived_bounds
from lig_model.model.descriptions import describe
from lig_model.model.followers import after_edit
from lig_model.model.handle import NetworkHandle
from lig_model.search.matching import matched_inputs


@dataclass(eq=False)
class Builder:
    """Builds one network's block. It is a class so that a model can be pickled."""

    declare_model: Callable[[BlockData, Inputs, Configuration], None]
    arguments: dict[str, Any]

    def __call__(self, block: BlockData, *_: object) -> None:
        given = {name: value for name, value in self.arguments.items() if value is not None}
        instance = load(for_block(block, "instance", given.pop("instance", None)))
        configuration = for_block(block, "configuration", given.pop("configuration", None))
        config = Configuration.named(configuration).on(instance)
        integer = bool(for_block(block, "integer", given.pop("integer", False)))
        used = {*parameters.used_inputs(config), "demand_factor"}
        for name, value in _named_inputs(block, given.pop("inputs", {})).items():
            if name in given:
                raise InputError(f"{name} is both an argument and in inputs. Give it once.")
            if name not in used and not block.parent_component().is_indexed():
                message = f"{block.name} has no use for {name}, so that input is ignored."
                warnings.warn(message, DataWarning, stacklevel=2)
            given[name] = value
        decided = {
            name: input_for_block(block, name, value, instance.periods)
            for name, value in given.items()
            if name in used
        }
        decided = {name: value for name, value in decided.items() if value is not None}

        p = matched_inputs(instance, config, integer)
        symbols = parameters.declare(block, config, instance, p, decided, after_edit)
        self.declare_model(block, symbols, config)
        declare_derived_bounds(block)
        describe(block)
        if integer and config.centralized:
            block.order_quantity.domain = pyo.Integers
        handle = NetworkHandle.attach(block, config, integer, instance, p)
        handle.note_as_built()
        parameters.set_values(block, config, instance, p)
        handle.place(_first_design(handle.inputs(), config))


def _named_inputs(block: BlockData, inputs: Any) -> Mapping[str, Any]:
    """The `inputs` of one network. They may be a mapping by name, or one of those by index."""
    if isinstance(inputs, Mapping) and isinstance(inputs.get(block.index()), Mapping):
        inputs = inputs[block.index()]
    if not isinstance(inputs, Mapping):
        raise InputError('Give inputs as a dict by name, such as {"hub_power": host.kw}.')
    for name in inputs:
        one_of("input", name, parameters.DECIDABLE)
    return inputs


def _first_design(p: Inputs, config: Configuration) -> Centralized | Decentralized:
    """Initial values for any solver: a full truck, and a district of middling size."""
    if not config.centralized:
        return Decentralized(p, config.regulation)
    width = math.sqrt(evaluator.widest(p, config.regulation, p.truck_capacity))
    quantity = float(math.floor(p.truck_capacity))
    linear = quantity > evaluator.threshold_at(p, width)
    return Centralized(p, config.regulation, width, quantity, linear)
