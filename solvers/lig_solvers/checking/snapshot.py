"""Tells whether a model is still the one that was solved."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter, is_

from pyomo.common.numeric_types import native_types
from pyomo.core.base import BlockData, VarData

from lig_solvers.interface import Declined
from lig_solvers.pyomo_private import STORED_BOUNDS, STORED_VALUE, stored_bounds
from lig_solvers.reading.expressions import nodes_in
from lig_solvers.reading.problem import ModelProblem, active_parts


class Snapshot:
    """A problem's parts, and all that they hold. It stays valid in a clone or a pickle."""

    def __init__(self, problem: ModelProblem) -> None:
        self._model = problem.model
        self._parts = [part for part, _ in active_parts(problem.model)]
        numeric = [v for v in (*problem.variables, *problem.fixed) if isinstance(v, VarData)]
        leaves = [*problem.variables, *problem.booleans, *problem.fixed]
        bounds = (bound for variable in numeric for bound in stored_bounds(variable))
        in_bounds = nodes_in(bound for bound in bounds if type(bound) not in native_types)
        values = [*leaves, *problem.parameters, *in_bounds]
        named = [*problem.named, *(node for node in in_bounds if node.is_named_expression_type())]
        self._watched = {
            STORED_VALUE: [leaf for leaf in values if hasattr(leaf, STORED_VALUE)],
            "fixed": leaves,
            **dict.fromkeys((*STORED_BOUNDS, "domain"), numeric),
            "expr": [*named, *(row.constraint for row in problem.rows), *problem.logic],
            "sense": problem.objectives,
            "xor": problem.disjunctions,
        }
        self._groups = [*problem.disjunctions, *problem.sos]
        self._state = list(self._read())

    @property
    def model(self) -> BlockData:
        return self._model

    def is_current(self) -> bool:
        try:
            parts = [part for part, _ in active_parts(self._model)]
        except Declined:
            return False
        return are_same(parts, self._parts) and all(map(are_same, self._read(), self._state))

    def _read(self) -> Iterable[list[object]]:
        for name, components in self._watched.items():
            yield list(map(attrgetter(name), components))
        for group in self._groups:
            is_sos = hasattr(group, "get_items")
            yield list(chain(*group.get_items()) if is_sos else group.disjuncts)


def are_same(now: Sequence[object], then: Sequence[object]) -> bool:
    """Whether two lists hold the very same components and expressions, and equal numbers."""
    if len(now) != len(then):
        return False
    return all(map(is_, now, then)) or all(
        a is b or (type(a) in native_types and type(b) in native_types and a == b)
        for a, b in zip(now, then, strict=True)
    )
