"""Opens pickles that name a class by a module which has since moved.

Each package in `_PACKAGES` has a table, `former_names.MOVED`, from "old.module:Name" to
"new.module:Name". Python asks `FormerModules` only for a module that it cannot find elsewhere.
"""

from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

_PACKAGES = ("lig_model.model", "lig_model.service", "lig_model.siting")


class FormerModules:
    """An import hook that stands in for each old module, with its classes as they are today."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith(("lig_model.", "lig_solvers.")):
            return None
        is_package = any(old.startswith(f"{name}.") for old in _moved())
        if is_package or any(old.startswith(f"{name}:") for old in _moved()):
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        return None

    def create_module(self, _: ModuleSpec) -> None:
        """Let Python make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        for old, new in _moved().items():
            old_module, old_name = old.split(":")
            if old_module == module.__name__:
                setattr(module, old_name, resolve_name(new))


@cache
def _moved() -> dict[str, str]:
    tables = (import_module(f"{package}.former_names").MOVED for package in _PACKAGES)
    return {old: new for table in tables for old, new in table.items()}
