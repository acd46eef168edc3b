"""A copy of a model without its disjunctions, so that the user's own stays as it is."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from lig_solvers.inspection import active
from lig_solvers.interface import Declined


class Reformulation:
    """`model` is the copy, transformed by Pyomo's "bigm" or "hull", or with `disjuncts` chosen."""

    def __init__(self, original: Any, formulation: str, disjuncts: Sequence[Any] = ()) -> None:
        self._copies: dict[Any, Any] = {}
        self.model = original.clone(self._copies)
        components = original.component_data_objects(
            (pyo.Var, pyo.Constraint), descend_into=(pyo.Block, Disjunct)
        )
        self._originals = {id(self.copy_of(component)): component for component in components}
        self._hull: Any = None
        if disjuncts:
            self._choose(disjuncts)
        elif active(original, (Disjunction, pyo.LogicalConstraint)):
            self._transform(formulation)

    def copy_of(self, component: Any) -> Any:
        return self._copies.get(id(component), component)

    def original_of(self, component: Any) -> Any:
        """The user's variable or constraint behind one of the copy's; None for a new one."""
        return self._originals.get(id(component))

    def source_of(self, variable: Any) -> Any:
        """As `original_of`, but a variable that hull split off leads to the one it came from."""
        if self._hull is not None and self.original_of(variable) is None:
            with suppress(GDP_Error, AttributeError):
                variable = self._hull.get_src_var(variable)
        return self.original_of(variable)

    def _choose(self, disjuncts: Sequence[Any]) -> None:
        chosen = {id(self.copy_of(disjunct)) for disjunct in disjuncts}
        for disjunction in active(self.model, Disjunction):
            for disjunct in disjunction.disjuncts:
                disjunct.indicator_var.fix(id(disjunct) in chosen)
        pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(self.model)

    def _transform(self, formulation: str) -> None:
        transformation, options = pyo.TransformationFactory(f"gdp.{formulation}"), {}
        if formulation == "hull":
            self._hull = transformation
            # Where a user's disjunct is undefined at zero, Pyomo would ask Gurobi for a point.
            options["well_defined_points_heuristic_solver"] = "scip_direct"
        try:
            transformation.apply_to(self.model, **options)
        except GDP_Error as error:
            raise Declined(f"The {formulation} formulation cannot be made: {error}") from None
