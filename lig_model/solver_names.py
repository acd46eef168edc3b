"""Gives Pyomo's `SolverFactory` our solvers' names, without importing Pyomo before the user does.

Pyomo has no entry points for solvers, and importing it would slow every start of the command line.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_FACTORY_MODULE = "pyomo.opt"
_SOLVERS = {"lig": "lig_model.solving.plugin:LigSolver", "lig_ipopt": "lig_solvers:Ipopt"}


def register_solvers() -> None:
    """Register the names now if Pyomo is imported, and otherwise as soon as it is."""
    if _FACTORY_MODULE in sys.modules:
        _register(sys.modules[_FACTORY_MODULE])
    else:
        sys.meta_path.insert(0, _AfterPyomo())


def _register(module: ModuleType) -> None:
    """Each solver's module is imported on first use, and then registers the class itself."""
    factory = module.SolverFactory
    for name, path in _SOLVERS.items():
        if name not in factory:
            factory.register(name, path)(lambda path=path, **given: resolve_name(path)(**given))


class _AfterPyomo:
    """An import hook that lets Python load Pyomo's factory as usual, and then registers."""

    def find_spec(self, name: str, path: Any, *_: object) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _FACTORY_MODULE else None
        if spec is not None:
            self._loader: Any = spec.loader
            spec.loader = self  # type: ignore[assignment]
        return spec

    def __getattr__(self, name: str) -> object:
        """In all else it is the module's own loader."""
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register(module)
