"""Every use of a private or experimental name of Pyomo's, each because no other does the same.

`tests/solvers/test_pyomo_private.py` fails, and says so, when Pyomo changes a private one.
"""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any

from pyomo.core.base import BlockData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import ExpressionBase, SymbolMap

from lig_solvers.reading.inspection import ancestors

# The attributes in which a variable or a Param keeps what it was given. The public properties make
# a new object on each call, or merge the domain's bounds in, and so cannot show a change.
STORED_VALUE = "_value"
STORED_BOUNDS = ("_lb", "_ub")

_TRANSFORMATION_BLOCK = "_pyomo_gdp_"  # followed by the transformation's name


def stored_bounds(variable: VarData) -> tuple[Any, Any]:
    """A variable's own bounds, as they were given: numbers, expressions or None."""
    lower, upper = (getattr(variable, name) for name in STORED_BOUNDS)
    return lower, upper


def apply_operation(node: ExpressionBase, values: list[float]) -> float:
    """A node's operation on numbers in place of its arguments, as Pyomo's own visitors do it."""
    return node._apply_operation(values)


def key_by_names(results: Any, components: Iterable[ComponentData]) -> None:
    """Tell Pyomo that the solution in `results` is keyed by these components' names.

    By itself, Pyomo would not look for a name inside a disjunct or outside the model.
    """
    results.solution(0)._cuid = False
    results._smap = SymbolMap()
    results._smap.addSymbols((component, component.name) for component in components)


def transformation_of(block: BlockData) -> str | None:
    """The GDP transformation that made a block, such as "bigm" or "hull"; None if none did."""
    for outer in ancestors(block):
        name = str(outer.parent_component().local_name)
        if name.startswith(_TRANSFORMATION_BLOCK):
            return name.removeprefix(_TRANSFORMATION_BLOCK).split("_reformulation")[0]
    return None


def _experimental_class(name: str) -> Any:
    """A class that we recognize users' solver objects by, or a stand-in if Pyomo has moved it.

    No object is an instance of the stand-in, so each then goes through Pyomo's older interface.
    """
    try:
        return resolve_name(f"pyomo.contrib.solver.{name}")
    except (ImportError, AttributeError):
        return type("Missing", (), {})


SolverBase = _experimental_class("common.base:SolverBase")
LegacySolverWrapper = _experimental_class("common.base:LegacySolverWrapper")
ScipDirect = _experimental_class("solvers.scip.scip_direct:ScipDirect")
