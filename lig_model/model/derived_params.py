"""Params that are worked out whenever they are read, until the user gives them a value.

The bounds that big-M, hull and SCIP need are such Params. So they follow every edit, whichever
solver reads them, and nothing of ours ever writes to a bound or a Param that the user has set.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData, ScalarParam

from lig_model.model.implied_bounds import ImpliedBounds

_held: ContextVar[dict[int, ImpliedBounds] | None] = ContextVar("held", default=None)


def declare_derived(network: BlockData, name: str, *index: Iterable[object]) -> pyo.Param:
    """Add a derived Param to a network. `ImpliedBounds.of` must know its name."""
    network.add_component(name, pyo.Param(*index, mutable=True, within=pyo.Reals, initialize=0.0))
    return make_derived(network.component(name))


def make_derived(param: pyo.Param) -> pyo.Param:
    """Turn a network's mutable Param into a derived one, and drop its values."""
    for entry in param.values():
        entry.__class__ = _DerivedEntry if param.is_indexed() else _DerivedScalar
        ParamData.clear(entry)
    return param


@contextmanager
def holding_bounds(networks: Iterable[BlockData], by_period: bool = True) -> Iterator[None]:
    """Work each bound out only once, for a task during which the networks do not change.

    Without `by_period`, bids and their helpers get no upper bound, which IPOPT does not need.
    """
    fresh = {id(network): ImpliedBounds(network, by_period) for network in networks}
    token = _held.set((_held.get() or {}) | fresh)
    try:
        yield
    finally:
        _held.reset(token)


def _value(entry: ParamData, exception: bool = True) -> float:
    if (own := ParamData.__call__(entry, exception=False)) is not None:
        return own
    network = entry.parent_block()
    if (bounds := (_held.get() or {}).get(id(network))) is not None:
        return bounds.of(entry.parent_component().local_name, entry.index())
    with holding_bounds([network]):
        return _value(entry)


class _DerivedEntry(ParamData):
    __slots__ = ()
    __call__ = _value


class _DerivedScalar(ScalarParam):
    __call__ = _value
