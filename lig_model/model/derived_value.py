"""Tells a Param's value that the package worked out from one that the user gave."""

from contextvars import ContextVar

from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.base import BlockData, ParamData

being_stored: ContextVar[bool] = ContextVar("being_stored", default=False)


class Derived(float):
    """A value that follows the model's edits. Any other number in its Param is the user's."""


RegisterNumericType(Derived)


def derived(b: BlockData, name: str, index: object, value: float) -> Derived:
    """A value for one entry of a Param. Copied into another entry, it counts as the user's."""
    vars(b).setdefault("_last_derived", {})[name, index] = value
    return Derived(value)


def is_derived(b: BlockData, name: str, index: object = None) -> bool:
    value = b.component(name)[index].value
    last = vars(b).get("_last_derived", {}).get((name, index))
    return isinstance(value, Derived) and value == last


def store(entry: ParamData, value: float) -> None:
    """Give a Param a value, while `being_stored` tells its validation that this is no edit."""
    token = being_stored.set(True)
    try:
        entry.set_value(value)
    finally:
        being_stored.reset(token)
