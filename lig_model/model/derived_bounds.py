"""Gives variables the bounds that big-M, hull and SCIP need, and keeps them true after any edit.

Pyomo asks a variable's domain for its bounds whenever a solver or a transformation reads them. So
each such variable has a `DerivedDomain`, which works them out then, with `ImpliedBounds`. No
expression ever holds an object of ours, and the Params that show the bounds are ordinary ones.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Self

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ParamData, SetData, VarData
from pyomo.core.base.range import NumericRange
from pyomo.core.expr import NumericValue, identify_mutable_parameters

from lig_model.model.derived_value import Derived, derived, is_derived
from lig_model.model.implied_bounds import HELPERS, ImpliedBounds
from lig_model.model.ranges import Range
from lig_model.model.surroundings import Scans
from lig_solvers.pyomo_private import stored_bounds

LOWER, UPPER = 0, 1  # places in a range
Index = str | int | None

# The component whose range a Param shows, and which end. With None, the Param's index names it.
BOUND_PARAMS = {
    "helper_floor": (None, LOWER),
    "helper_ceiling": (None, UPPER),
    "order_ceiling": ("order_quantity", UPPER),
    "bid_ceiling": ("bid", UPPER),
    "headroom_ceiling": ("headroom_root", UPPER),
    "least_station_density": ("station_density", LOWER),
    "most_station_density": ("station_density", UPPER),
}

_held: ContextVar[dict[int, ImpliedBounds] | None] = ContextVar("held", default=None)


@contextmanager
def holding_bounds(networks: Iterable[BlockData], by_period: bool = True) -> Iterator[None]:
    """Work each bound out only once, for a task during which the networks do not change.

    Without `by_period`, bids and their helpers get no upper bound, which IPOPT does not need.
    """
    scans: Scans = {}
    fresh = {id(network): ImpliedBounds(network, by_period, scans) for network in networks}
    token = _held.set((_held.get() or {}) | fresh)
    try:
        yield
    finally:
        _held.reset(token)


def _held_bounds(network: BlockData) -> ImpliedBounds | None:
    return (_held.get() or {}).get(id(network))


class DerivedDomain(SetData):
    """The real numbers that a network's constraints, as they now stand, leave to a variable."""

    __slots__ = ("variable",)

    def __init__(self, variable: VarData) -> None:
        super().__init__(variable.parent_component())
        self.variable = variable

    def implied(self) -> Range:
        """The derived bounds, which are infinite where the constraints imply none."""
        network = self.parent_block()
        name = self.parent_component().local_name
        period = self.variable.index()
        if (held := _held_bounds(network)) is not None:
            return held.range_of(name, period)
        with holding_bounds([network]):  # another tool is asking
            bounds = self.implied()
            note_bounds(network, name, bounds)
            _refresh(_entries_that_show(network, name, period))
        return bounds

    def bounds(self) -> tuple[float | None, float | None]:
        # PyROS takes a domain off its variable, to make constraints of it for every scenario.
        # These bounds hold for today's inputs alone, and it has the rows that imply them.
        if self.variable.domain is not self or self._has_own_bounds():
            return None, None
        low, high = self.implied()
        return None if low == -math.inf else low, None if high == math.inf else high

    def _has_own_bounds(self) -> bool:
        """Whether both were set, as by Pyomo's bound tightening, which reads them very often."""
        lower, upper = stored_bounds(self.variable)
        if lower is None or upper is None or isinstance(upper, OrderCeiling):
            return False
        return self.parent_component().local_name != "district_width" or pyo.value(lower) > 0

    def get_interval(self) -> tuple[float | None, float | None, int]:
        return *self.bounds(), 0

    def ranges(self) -> Iterator[NumericRange]:
        yield NumericRange(*self.get_interval())

    def get(self, value: object, default: object = None) -> object:
        """Any real number is a value that the variable may start from."""
        return pyo.Reals.get(value, default)

    def getname(self, *_: object, **__: object) -> str:
        return "Reals"

    def __str__(self) -> str:
        return self.getname()


class OrderCeiling(NumericValue):
    """Q's own upper bound, which stays when a user makes its domain `Integers`.

    As a constant, it becomes a plain number in any expression that a tool builds from it.
    """

    def __init__(self, quantity: VarData) -> None:
        self._domain = DerivedDomain(quantity)

    def __call__(self, exception: bool = True) -> float:
        return self._domain.implied()[UPPER]

    value = property(__call__)

    def is_constant(self) -> bool:
        return True

    def is_fixed(self) -> bool:
        return True

    def is_potentially_variable(self) -> bool:
        return False

    def __str__(self) -> str:
        return f"{self():g}"


def declare_derived_bounds(b: BlockData) -> None:
    """Give Q, the bids and the helpers their domains, and the block the Params that show them."""
    bounded = []
    for name, param in (("bid", "bid_ceiling"), ("headroom_root", "headroom_ceiling")):
        if b.component(name) is not None:
            bounded.append(name)
            _declare_param(b, param, b.periods)
    if b.component("order_quantity") is not None:
        bounded += [*HELPERS, "order_quantity"]
        _declare_param(b, "helper_floor", HELPERS)
        _declare_param(b, "helper_ceiling", HELPERS)
        _declare_param(b, "order_ceiling")
        b.order_quantity.setub(OrderCeiling(b.order_quantity))
        b.district_width.setlb(0)
        b.deficit_std.setlb(0)
        if b.component("hub_limit") is not None:  # the limits hold the host's variables
            bounded.append("hub_density")
            _declare_param(b, "least_station_density")
            _declare_param(b, "most_station_density")
    for name in bounded:
        for variable in b.component(name).values():
            if variable.domain is pyo.Reals:
                variable.domain = DerivedDomain(variable)


def _declare_param(b: BlockData, name: str, *index: Iterable[object]) -> None:
    """An entry gets its first value when it is first read, so that building stays quick."""
    rules = {"default": partial(_shown_value, name), "validate": partial(_bind_users_value, name)}
    b.add_component(name, pyo.Param(*index, mutable=True, within=pyo.Reals, **rules))


def note_bounds(network: BlockData, name: str, bounds: Iterable[float]) -> None:
    noted_bounds(network).setdefault(name, set()).update(bounds)


def noted_bounds(network: BlockData) -> dict[str, set[float]]:
    """By variable, every value that one of its derived bounds has had for other tools to read."""
    return vars(network).setdefault("_noted_bounds", {})


def _refresh(entries: Iterable[ParamData]) -> None:
    """Bring those up to date that are entries of a network's Params for bounds."""
    for entry in entries:
        b = entry.parent_block()
        name = entry.parent_component().local_name
        if name in BOUND_PARAMS and is_derived(b, name, entry.index()):
            value = _shown_value(name, b, entry.index())
            if entry.value != value:
                entry.set_value(value)


def refresh_for_solve(parameters: Iterable[ParamData], networks: list[BlockData]) -> None:
    """Bring up to date the networks' Params for bounds, among those that a model's rows name."""
    own = set(map(id, networks))
    named = [x for x in parameters if isinstance(x, ParamData) and id(x.parent_block()) in own]
    with holding_bounds(networks):
        _refresh(named)


class BoundParam:
    """Stands for a bound's Param among a network's attributes, and refreshes it on each look."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, network: BlockData | None, _: type | None = None) -> pyo.Param | Self:
        if network is None:
            return self
        if self._name not in vars(network):
            raise AttributeError(self._name)
        param = vars(network)[self._name]
        if isinstance(param, pyo.Param) and _held_bounds(network) is None:
            with holding_bounds([network]):
                _refresh(list(param.sparse_values()))
        return param

    def __set__(self, network: BlockData, param: pyo.Param) -> None:
        vars(network)[self._name] = param

    def __delete__(self, network: BlockData) -> None:
        del vars(network)[self._name]


def _entries_that_show(b: BlockData, name: str, period: int | None) -> list[ParamData]:
    index = name if name in HELPERS else period
    source = None if name in HELPERS else "station_density" if name == "hub_density" else name
    params = (b.component(param) for param, (of, _) in BOUND_PARAMS.items() if of == source)
    return [param[index] for param in params if param is not None]


def _shown_value(param_name: str, b: BlockData, index: Index = None) -> Derived:
    if (held := _held_bounds(b)) is None:
        with holding_bounds([b]):
            return _shown_value(param_name, b, index)
    name, end = BOUND_PARAMS[param_name]
    ends = held.range_of(index) if isinstance(index, str) else held.range_of(str(name), index)
    return derived(b, param_name, index, ends[end])


def _bind_users_value(param_name: str, b: BlockData, _: float, index: Index = None) -> bool:
    """Make a Param that the user has set its variable's bound. Pyomo calls this to validate it."""
    name, end = BOUND_PARAMS[param_name]
    bound = entry = b.component(param_name)[index]
    if name == "station_density":
        variable = b.hub_density
        bound = entry / b.max_stations_per_hub if end == LOWER else entry
    else:
        variable = b.component(index) if name is None else b.component(name)[index]
    set_bound = variable.setlb if end == LOWER else variable.setub
    if not is_derived(b, param_name, index):
        set_bound(bound)
    elif any(x is entry for x in identify_mutable_parameters(stored_bounds(variable)[end])):
        # The user has put a derived value back.
        plain = 0 if end == LOWER and index in ("district_width", "deficit_std") else None
        set_bound(OrderCeiling(variable) if name == "order_quantity" else plain)
    return True
