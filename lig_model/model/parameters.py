"""A network's inputs: mutable Params, or Expressions where the host decides them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import identify_variables

from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import PER_PERIOD, Inputs, Value
from lig_model.errors import DataWarning, InputError
from lig_model.instance import Instance
from lig_model.model.derived_bounds import note_bounds
from lig_model.model.derived_value import Derived
from lig_model.model.ranges import Ranges
from lig_solvers.checking.gate import Reading
from lig_solvers.reading.inspection import starting_value

FOLLOWERS = ("average_mean", "sizing_mean", "onsite_z")  # see followers.py

_MOVE_THE_OPTIMUM = ("station_density", "demand_factor", "regulation_price")
_NEVER_USED = {"peak_mean", "onsite_stockout", "demand_std"}  # by the block's equations
_HUB_ONLY = {"max_stations_per_hub", "average_mean", "hub_power", "truck_speed", "truck_capacity"}
_HUB_ONLY |= {"hub_cost", "truck_cost", "station_z", "hub_z", "regulation_z", "printed_variance"}
_REGULATION_ONLY = {"regulation_z", "eta", "printed_variance"}

_being_set: ContextVar[bool] = ContextVar("being_set", default=False)


@cache
def used_inputs(config: Configuration) -> dict[str, str]:
    """The inputs that a configuration's equations use, and their descriptions."""
    unused = _NEVER_USED | ({"onsite_z"} if config.centralized else _HUB_ONLY)
    unused |= set() if config.regulation else _REGULATION_ONLY
    unused |= set() if config.sells else {"regulation_price"}
    unused |= set() if config.grid.connection else {"max_load"}
    unused |= set() if config.grid.peak else {"peak_price"}
    return {
        f.name: f.metadata["doc"] for f in fields(Inputs) if f.metadata and f.name not in unused
    }


def declare(
    b: BlockData,
    config: Configuration,
    numbers: Inputs,
    decided: Mapping[str, Value],
    after_edit: Callable[..., bool],
) -> Inputs:
    """Declare the inputs on a block, and return them as symbols. The host has `decided` some."""
    b.periods = pyo.Set(initialize=list(range(len(numbers.demand_mean))))
    symbols: dict[str, Value] = {}
    for name, doc in used_inputs(config).items():
        index = [b.periods] if name in PER_PERIOD else []
        if name in decided:
            value = dict(enumerate(decided[name])) if index else decided[name]
            component = pyo.Expression(*index, initialize=value, doc=doc)
        else:
            component = pyo.Param(
                *index, mutable=True, within=pyo.Reals, initialize=1.0, validate=after_edit, doc=doc
            )
        with _setting():
            b.add_component(name, component)
        symbols[name] = list(component.values()) if index else component
    if "demand_factor" in decided:
        b.demand_factor = pyo.Expression(expr=decided["demand_factor"])
        symbols["demand_scale"] = b.demand_scale * b.demand_factor
    return replace(numbers, **symbols)


def host_decides(b: BlockData, name: str) -> bool:
    return getattr(b.component(name), "ctype", None) is pyo.Expression


def is_being_set() -> bool:
    """Whether it is the package, and not the user, that is giving the Params their values."""
    return _being_set.get()


@contextmanager
def _setting() -> Iterator[None]:
    token = _being_set.set(True)
    try:
        yield
    finally:
        _being_set.reset(token)


def note_hub_density_bounds(b: BlockData) -> None:
    """Where the bounds of ρc are Params, nothing of ours sees a transformation read them."""
    if b.component("hub_density") is not None and not host_decides(b, "station_density"):
        most = b.station_density.value
        note_bounds(b, "hub_density", (most / (b.max_stations_per_hub.value or math.nan), most))


def set_values(b: BlockData, config: Configuration, instance: Instance, numbers: Inputs) -> None:
    for name, param in _params(b, config).items():
        value = getattr(numbers, name)
        if name in PER_PERIOD:
            param.store_values(dict(enumerate(value.tolist())), check=False)
        elif name in FOLLOWERS:
            param.set_value(Derived(value))
        elif param.value != value:
            with _setting():
                param.set_value(float(value))
    note_hub_density_bounds(b)
    matched = not config.centralized and instance.service.onsite_stockout == "matched"
    if matched and any(host_decides(b, name) for name in _MOVE_THE_OPTIMUM):
        warnings.warn(
            f'{b.name}: service.onsite_stockout is "matched", so εBS is held at '
            f"{numbers.onsite_stockout:.3g}. That suits the instance's own inputs, and not those "
            "that the host decides. Set it to a probability.",
            DataWarning,
            stacklevel=3,
        )


def current_values(b: BlockData, config: Configuration, numbers: Inputs) -> Inputs:
    """`numbers`, with the Params as they stand and the values of what the host decides."""
    now = {name: _values(param) for name, param in _params(b, config).items()}
    now["peak_mean"] = now["demand_mean"].max()
    now.setdefault("average_mean", now["demand_mean"].mean())
    if host_decides(b, "station_density"):
        now["station_density"] = _positive_value(b.station_density)
    if host_decides(b, "demand_factor"):
        now["demand_scale"] *= _positive_value(b.demand_factor)
    for name in (name for name in PER_PERIOD if host_decides(b, name)):
        now[name] = np.array([_value_or_start(price) for price in b.component(name).values()])
    return replace(numbers, **now)


def edited_values(b: BlockData, config: Configuration, numbers: Inputs) -> dict[str, Value]:
    """The values of the Params that the user has changed from these `numbers`."""
    values = {name: _values(param) for name, param in _params(b, config).items()}
    return {
        name: value
        for name, value in values.items()
        if not isinstance(value, Derived) and np.any(value != getattr(numbers, name))
    }


def set_by_hand(b: BlockData, config: Configuration, old: Inputs, new: Inputs) -> list[str]:
    """The Params that the user has changed from the `old` inputs, and that `new` would change."""
    return [
        b.component(name).name
        for name, now in edited_values(b, config, old).items()
        if np.any((now != getattr(old, name)) & (now != getattr(new, name)))
    ]


def _params(b: BlockData, config: Configuration) -> dict[str, pyo.Param]:
    found = {name: b.component(name) for name in used_inputs(config)}
    return {name: c for name, c in found.items() if c is not None and c.ctype is pyo.Param}


def _values(param: pyo.Param) -> Value:
    return (
        np.array([entry.value for entry in param.values()]) if param.is_indexed() else param.value
    )


def _positive_value(expression: pyo.Expression) -> float:
    """The value of a density or a factor, which needs bounds."""
    low, high = Ranges(use_values=True).of(expression)
    if low <= 0 or math.isinf(high):
        raise InputError(
            f"{expression.name} needs a lower bound above 0 and an upper bound, and has "
            f"({low}, {high}). Bound the variables in it."
        )
    return min(max(_value_or_start(expression), low), high)


def _value_or_start(expression: ExpressionData) -> float:
    """An expression's value, with a start in place of any variable that has none."""
    starts = {id(v): starting_value(v) for v in identify_variables(expression)}
    value = Reading(starts, {}).estimate(expression)[0]
    return float(value) if math.isfinite(value) else 0.0
