"""The classes of `pyomo.contrib.solver` that we recognize users' solver objects by.

That package is experimental, so a later Pyomo may move them. A solver object then goes through
Pyomo's older interface, if it can, and no other solver is affected.
"""

from pkgutil import resolve_name
from typing import Any


def _class_if_present(name: str) -> Any:
    """The class; or else a new one, of which no object is an instance."""
    try:
        return resolve_name(f"pyomo.contrib.solver.{name}")
    except (ImportError, AttributeError):
        return type("Missing", (), {})


SolverBase = _class_if_present("common.base:SolverBase")
LegacySolverWrapper = _class_if_present("common.base:LegacySolverWrapper")
ScipDirect = _class_if_present("solvers.scip.scip_direct:ScipDirect")
