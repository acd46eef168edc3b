"""A network's inputs: mutable Params, or Expressions where the host decides them."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, ExpressionData
from pyomo.core.expr import identify_variables

from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import NAMES, PER_PERIOD, Inputs, Value
from lig_model.errors import DataWarning, InputError
from lig_model.instance import Instance
from lig_model.model.derived_bounds import note_bounds
from lig_model.model.derived_value import derived, is_derived, store
from lig_model.model.ranges import Ranges
from lig_solvers.checking.gate import Reading
from lig_solvers.reading.inspection import starting_value

FOLLOWERS = ("average_mean", "sizing_mean", "onsite_z")  # see followers.py

_DOCS = {field.name: field.metadata["doc"] for field in fields(Inputs) if field.metadata}
_NEVER_USED = {"peak_mean", "onsite_stockout", "demand_std"}  # by the block's equations
_HUB_ONLY = {"max_stations_per_hub", "average_mean", "hub_power", "truck_speed", "truck_capacity"}
_HUB_ONLY |= {"hub_cost", "truck_cost", "station_z", "hub_z", "regulation_z", "printed_variance"}
_REGULATION_ONLY = {"regulation_z", "eta", "printed_variance"}
DECIDABLE = (*(name for name in NAMES if name not in _NEVER_USED), "demand_factor")

# The equations divide by these inputs, or take their roots.
_POSITIVE = {"station_density", "max_stations_per_hub", "demand_scale", "demand_factor", "eta"}
_POSITIVE |= {"battery_capacity", "hub_power", "onsite_power", "truck_speed", "truck_capacity"}
_TRACE = 1e-100  # of demand, so that a root of none still has a derivative


@cache
def used_inputs(config: Configuration) -> dict[str, str]:
    """The inputs that a configuration's equations use, and their descriptions."""
    unused = _NEVER_USED | ({"onsite_z"} if config.centralized else _HUB_ONLY)
    unused |= set() if config.regulation else _REGULATION_ONLY
    unused |= set() if config.sells else {"regulation_price"}
    unused |= set() if config.grid.connection else {"max_load"}
    unused |= set() if config.grid.peak else {"peak_price"}
    return {name: doc for name, doc in _DOCS.items() if name not in unused}


def declare(
    b: BlockData,
    config: Configuration,
    instance: Instance,
    numbers: Inputs,
    decided: Mapping[str, Value],
    after_edit: Callable[..., bool],
) -> Inputs:
    """Declare the inputs on a block, and return them as symbols. The host has `decided` some."""
    b.periods = pyo.Set(initialize=list(range(len(numbers.demand_mean))))
    symbols: dict[str, Value] = {}
    docs = used_inputs(config)
    factor = decided.get("demand_factor")
    by_period = isinstance(factor, list)
    if by_period:
        docs = docs | {"demand_std": _DOCS["demand_std"]}
    summaries = ["average_mean", "sizing_mean"] if by_period or "demand_mean" in decided else []
    summaries += ["sizing_std"] if by_period else []
    for name, doc in docs.items():
        index = [b.periods] if name in PER_PERIOD else []
        if name in decided or name in summaries:
            value = dict(enumerate(decided[name])) if index else decided.get(name)
            component = pyo.Expression(*index, initialize=value, doc=doc)
        else:
            component = pyo.Param(
                *index, mutable=True, within=pyo.Reals, initialize=1.0, validate=after_edit, doc=doc
            )
        b.add_component(name, component)
        symbols[name] = list(component.values()) if index else component

    size = _largest if instance.demand.sizing == "peak" else _mean
    followed = {}
    if isinstance(factor, list):
        b.demand_factor = pyo.Expression(b.periods, initialize=dict(enumerate(factor)))
        symbols["demand_mean"] = [b.demand_mean[z] * b.demand_factor[z] + _TRACE for z in b.periods]
        variances = [b.demand_std[z] ** 2 * b.demand_factor[z] + _TRACE for z in b.periods]
        followed["sizing_std"] = size(variances) ** 0.5
    elif factor is not None:
        b.demand_factor = pyo.Expression(expr=factor)
        symbols["demand_scale"] = b.demand_scale * b.demand_factor
    if summaries:
        followed["average_mean"] = _mean(symbols["demand_mean"])
        followed["sizing_mean"] = size(symbols["demand_mean"])
    for name in followed.keys() & docs.keys() - decided.keys():
        b.component(name).set_value(followed[name])
    return replace(numbers, **symbols)


def _mean(values: list[Value]) -> Value:
    return sum(values) / len(values)


def _largest(values: list[Value]) -> Value:
    """The max, which Pyomo lacks."""
    if len(values) == 1:
        return values[0]
    first, second = _largest(values[::2]), _largest(values[1::2])
    return (first + second + abs(first - second)) / 2


def host_decides(b: BlockData, name: str) -> bool:
    return getattr(b.component(name), "ctype", None) is pyo.Expression


def host_decides_districts(b: BlockData) -> bool:
    """Whether the limits on ρc hold the host's variables, and so are rows and not bounds."""
    return host_decides(b, "station_density") or host_decides(b, "max_stations_per_hub")


def decided_inputs(b: BlockData) -> dict[str, pyo.Expression]:
    return {name: b.component(name) for name in DECIDABLE if host_decides(b, name)}


def note_hub_density_bounds(b: BlockData) -> None:
    """Where the bounds of ρc are Params, nothing of ours sees a transformation read them."""
    if b.component("hub_density") is not None and not host_decides_districts(b):
        most = b.station_density.value
        note_bounds(b, "hub_density", (most / (b.max_stations_per_hub.value or math.nan), most))


def set_values(b: BlockData, config: Configuration, instance: Instance, numbers: Inputs) -> None:
    for name, param in _params(b, config).items():
        value = getattr(numbers, name)
        if name in PER_PERIOD:
            param.store_values(dict(enumerate(value.tolist())), check=False)
        elif name in FOLLOWERS:
            store(param, derived(b, name, None, value))
        elif param.value != value:
            store(param, float(value))
    note_hub_density_bounds(b)
    matched = not config.centralized and instance.service.onsite_stockout == "matched"
    decided = decided_inputs(b).keys() - {"electricity_price", "peak_price", "max_load"}
    if matched and decided and "onsite_z" not in decided:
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
    for name, component in decided_inputs(b).items():
        value_of = _positive_value if name in _POSITIVE else _value_or_start
        values = [value_of(entry) for entry in component.values()]
        now[name] = np.array(values) if component.is_indexed() else values[0]
    factor = now.pop("demand_factor", 1.0)
    if np.ndim(factor):
        now["demand_mean"] = now["demand_mean"] * factor
        now["demand_std"] = now["demand_std"] * factor**0.5
    else:
        now["demand_scale"] *= factor
    now["peak_mean"] = now["demand_mean"].max()
    now.setdefault("average_mean", now["demand_mean"].mean())
    return replace(numbers, **now)


def edited_values(b: BlockData, config: Configuration, numbers: Inputs) -> dict[str, Value]:
    """The values of the Params that the user has changed from these `numbers`."""
    values = {name: _values(param) for name, param in _params(b, config).items()}
    for name in FOLLOWERS:
        if name in values and is_derived(b, name):
            del values[name]
    return {name: now for name, now in values.items() if np.any(now != getattr(numbers, name))}


def _params(b: BlockData, config: Configuration) -> dict[str, pyo.Param]:
    found = {name: b.component(name) for name in (*used_inputs(config), "demand_std")}
    return {name: c for name, c in found.items() if c is not None and c.ctype is pyo.Param}


def _values(param: pyo.Param) -> Value:
    values = [entry.value for entry in param.values()]
    return np.array(values) if param.is_indexed() else values[0]


def _positive_value(expression: ExpressionData) -> float:
    """The value of an input that needs bounds."""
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
