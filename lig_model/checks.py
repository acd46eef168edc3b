"""Checks of the arguments that users give, with messages that say how to mend them."""

import difflib
import importlib
import math
import numbers
from collections.abc import Iterable
from types import ModuleType
from typing import Any

from lig_model.errors import InputError


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or else lists them all."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    if nearest or len(names) == 1:
        return f"Did you mean {(nearest or names)[0]!r}?"
    return f"Use one of: {', '.join(names)}."


def one_of(what: str, name: object, known: Iterable[str]) -> None:
    """Refuse a `name` that is not among the `known`."""
    names = list(known)
    if name not in names:
        raise InputError(f"Unknown {what} {name!r}. {suggest(name, names)}")


def check_number(
    name: str,
    value: Any,
    least: float,
    whole: bool = False,
    optional: bool = False,
    most: float = 1e100,
) -> None:
    """Refuse an argument that is not a finite number from `least` to `most`."""
    if value is None and optional:
        return
    kind = numbers.Integral if whole else numbers.Real
    numeric = isinstance(value, kind) and not isinstance(value, bool)
    value = value.item() if numeric and hasattr(value, "item") else value  # NumPy's may be narrow
    if numeric and most < value < math.inf:
        limit = f"{most:,.0f}" if most < 1e15 else f"{most:g}"
        raise InputError(f"{name} is over the limit of {limit}. Give a smaller number.")
    if not (numeric and least <= value <= most):
        what = "whole number" if whole else "finite number"
        raise InputError(f"{name} must be a {what} of {least:g} or more, not {value!r:.60}.")


def check_share(name: str, value: object, most: float) -> None:
    """Refuse an argument that is not above 0 and below `most`."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < most):
        raise InputError(f"{name} must be a share above 0, such as 0.01 for 1 %, not {value!r}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs the {extra!r} extra, as {module} is not installed. "
            f'In a clone of lig-model, run: pip install ".[{extra}]"'
        ) from error
