"""The location-inventory-grid model of EV battery swapping (Ai, Cheng and Qi, 2025), in Pyomo."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lig_model.errors import DataWarning as DataWarning
    from lig_model.errors import InputError as InputError
    from lig_model.instance import Instance as Instance
    from lig_model.instance import load as load

# Each public name and its module. Names load on first use, so that `lig --help` stays quick.
_HOMES = {
    "DataWarning": "lig_model.errors",
    "InputError": "lig_model.errors",
    "Instance": "lig_model.instance",
    "load": "lig_model.instance",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lig_model' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
