"""Tells a Param's value that the package worked out from one that the user gave."""

from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.base.param import ParamData


class Derived(float):
    """A value that follows the model's edits. Any other number in its Param is the user's."""

    __slots__ = ()


RegisterNumericType(Derived)


def is_derived(param: ParamData) -> bool:
    return isinstance(param.value, Derived)


def show(param: ParamData, value: float) -> None:
    """Put a derived value in a Param, unless the user has given it one."""
    if is_derived(param) and param.value != value:
        param.set_value(Derived(value))
