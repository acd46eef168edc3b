"""Pyomo's rule for a `SwapNetwork`: it builds each index's block from the arguments."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from lig_model.equations import evaluator
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.errors import InputError
from lig_model.instance import load
from lig_model.model import helpers, parameters
from lig_model.model.descriptions import describe
from lig_model.model.handle import NetworkHandle
from lig_model.search.matching import matched_inputs


class Builder:
    """It is an object, and not a closure, so that it can be pickled."""

    def __init__(
        self, declare_model: Callable[[BlockData, Inputs, Configuration], None], **arguments: Any
    ) -> None:
        self.declare_model, self.arguments = declare_model, arguments

    def __call__(self, block: BlockData, *_: object) -> None:
        own = {name: _for_block(block, name, value) for name, value in self.arguments.items()}
        instance, config = load(own.pop("instance")), Configuration.named(own.pop("configuration"))
        integer = bool(own.pop("integer"))
        decided = {name: value for name, value in own.items() if value is not None}

        numbers = matched_inputs(instance, config, integer)
        self.declare_model(block, parameters.declare(block, config, numbers, decided), config)
        helpers.declare_derived_bounds(block)
        describe(block)
        if integer and config.centralized:
            block.order_quantity.domain = pyo.Integers
        handle = NetworkHandle.attach(block, config, integer, instance, numbers)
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


def _for_block(block: BlockData, name: str, value: Any) -> Any:
    """An argument's value for one block of an indexed network."""
    by_index = isinstance(value, Mapping) and not (name == "instance" and "format" in value)
    by_index |= getattr(value, "is_indexed", bool)() or hasattr(value, "iloc")
    if not (by_index and block.parent_component().is_indexed()):
        return value
    try:
        return value[block.index()]
    except KeyError:
        raise InputError(
            f"{name} has no entry for {block.name}. Give one for each index."
        ) from None
