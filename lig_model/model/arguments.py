"""Picks out each network's share of `SwapNetwork`'s arguments, and each period's value."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from pyomo.core.base import BlockData

from lig_model.equations.inputs import PER_PERIOD, Value
from lig_model.errors import InputError


def for_block(block: BlockData, name: str, value: Any) -> Any:
    """An argument's value for one block of an indexed network."""
    by_index = _entries(value) is not None and not (name == "instance" and "format" in value)
    if not (by_index and block.parent_component().is_indexed()):
        return value
    try:
        return value[block.index()]
    except KeyError:
        message = f"{name} has no entry for {block.name}. Give one for each index."
        raise InputError(message) from None


def input_for_block(block: BlockData, name: str, value: Any, periods: int) -> Value:
    """What the host decides for one network: a list if it is by period, and None if nothing."""
    if name in PER_PERIOD:
        return _by_period(block, name, value, periods)
    entries = _entries(value)
    if name == "demand_factor" and entries and block.parent_component().is_indexed():
        paired = len(_as_tuple(next(iter(entries)))) > len(_as_tuple(block.index()))
        networks = set(block.parent_component().index_set())
        if paired or (len(entries) == periods > 1 and set(entries) != networks):
            return _by_period(block, name, value, periods)
    value = for_block(block, name, value)
    if not _is_profile(value):
        return value if value is None else _checked(name, value)
    if name != "demand_factor":
        raise InputError(f"{name} holds all day. Give {block.name} one value for it.")
    return _by_period(block, name, _in_order(value), periods)


def _by_period(block: BlockData, name: str, value: Any, periods: int) -> list[Value]:
    """A value for each period: from one for all day, one a period, or either by network."""
    entries = _entries(value)
    if entries is not None and block.parent_component().is_indexed():
        index = _as_tuple(block.index())
        paired = {_as_tuple(k)[-1]: v for k, v in entries.items() if _as_tuple(k)[:-1] == index}
        networks = set(block.parent_component().index_set())
        numbered = all(isinstance(key, numbers.Integral) for key in entries)
        if paired:
            value = paired
        elif set(entries) >= networks and (_is_profile(entries[block.index()]) or not numbered):
            value = entries[block.index()]
        elif set(entries) == networks:  # more numbers than networks are periods, as hours 0 to 23
            if len(entries) == periods > 1:
                raise InputError(
                    f"{name} could be indexed by period or by network, as both have the same "
                    "labels. Index it by (network, period)."
                )
            value = entries[block.index()]

    values = _in_order(value) if _is_profile(value) else [value] * periods
    if len(values) != periods:
        raise InputError(
            f"{name} has {len(values)} entries for {block.name}, whose instance has {periods} "
            "periods. Give one for each period, or one for the whole day."
        )
    return [_checked(name, each) for each in values]


def _checked(name: str, value: Any) -> Value:
    number = isinstance(value, numbers.Real) and math.isfinite(value)
    if not (number or getattr(value, "is_numeric_type", bool)()):
        raise InputError(f"{name} holds {value!r}. Give numbers, or the host's expressions.")
    return value


def _entries(value: Any) -> dict[Hashable, Any] | None:
    """The items of a mapping, an indexed component or a pandas Series; None for anything else."""
    indexed = getattr(value, "is_indexed", bool)() or hasattr(value, "iloc")
    return dict(value.items()) if indexed or isinstance(value, Mapping) else None


def _is_profile(value: Any) -> bool:
    listed = isinstance(value, Sequence) or getattr(value, "ndim", 0) > 0
    return _entries(value) is not None or (listed and not isinstance(value, str))


def _in_order(profile: Any) -> list[Value]:
    """Numbered periods go by their numbers, such as 1 to 24, and others as they are listed."""
    if (entries := _entries(profile)) is None:
        return list(profile)
    numbered = all(isinstance(key, numbers.Real) for key in entries)
    return [entries[key] for key in (sorted(entries, key=float) if numbered else entries)]  # type: ignore[arg-type]


def _as_tuple(index: Hashable) -> tuple[Hashable, ...]:
    return index if isinstance(index, tuple) else (index,)
