"""Pyomo's rule for a `SwapNetwork`: it builds each index's block from the arguments."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from lig_model.equations import evaluator
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import PER_PERIOD, Inputs
from lig_model.instance import load
from lig_model.model import followers, parameters
from lig_model.model.arguments import for_block, prices_for_block
from lig_model.model.derived_bounds import declare_derived_bounds
from lig_model.model.descriptions import describe
from lig_model.model.handle import NetworkHandle
from lig_model.search.matching import matched_inputs


class Builder:
    """Builds one network's block. It is a class so that a model can be pickled."""

    def __init__(
        self, declare_model: Callable[[BlockData, Inputs, Configuration], None], **arguments: Any
    ) -> None:
        self.declare_model, self.arguments = declare_model, arguments

    def __call__(self, block: BlockData, *_: object) -> None:
        given = {name: value for name, value in self.arguments.items() if value is not None}
        own = {
            name: for_block(block, name, v) for name, v in given.items() if name not in PER_PERIOD
        }
        instance, config = (
            load(own.pop("instance", None)),
            Configuration.named(own.pop("configuration", None)),
        )
        config = config.on(instance)
        integer = bool(own.pop("integer", False))
        decided = {name: value for name, value in own.items() if value is not None}
        for name in given.keys() & PER_PERIOD & parameters.used_inputs(config).keys():
            decided[name] = prices_for_block(block, name, given[name], instance.periods)

        numbers = matched_inputs(instance, config, integer)
        symbols = parameters.declare(block, config, numbers, decided, followers.after_edit)
        self.declare_model(block, symbols, config)
        declare_derived_bounds(block)
        describe(block)
        if integer and config.centralized:
            block.order_quantity.domain = pyo.Integers
        handle = NetworkHandle.attach(block, config, integer, instance, numbers)
        handle.note_as_built()
        parameters.set_values(block, config, instance, numbers)
        handle.place(_first_design(handle.inputs(), config))


def _first_design(p: Inputs, config: Configuration) -> Centralized | Decentralized:
    """Initial values for any solver: a full truck, and a district of middling size."""
    if not config.centralized:
        return Decentralized(p, config.regulation)
    width = math.sqrt(evaluator.widest(p, config.regulation, p.truck_capacity))
    quantity = float(math.floor(p.truck_capacity))
    linear = quantity > evaluator.threshold_at(p, width)
    return Centralized(p, config.regulation, width, quantity, linear)
