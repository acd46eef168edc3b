"""A copy of a model without its disjunctions, so that the user's own stays as it is."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, DefaultComponentMap
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr, fbbt
from pyomo.core.base import BlockData, ConstraintData, VarData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.expr import identify_variables, is_fixed
from pyomo.gdp import Disjunct, DisjunctData, Disjunction, GDP_Error

from lig_solvers.checking.gate import Reading
from lig_solvers.interface import FEASIBILITY, Declined
from lig_solvers.reading.expressions import Node, nodes_in, operation_of
from lig_solvers.reading.inspection import active, limits, starting_value
from lig_solvers.reading.problem import ModelProblem


class Reformulation:
    """`model` is the copy. Call `choose` or `transform` to rid it of its disjunctions."""

    def __init__(self, problem: ModelProblem) -> None:
        self._problem = problem
        self._copies: dict[int | str, ComponentData] = {}
        # A block may use its parents' variables and expressions, so they are copied with it.
        self._root = problem.model.model().clone(self._copies)
        self.model = self.copy_of(problem.model)
        for variable in (*problem.variables, *problem.booleans):
            if self.copy_of(variable) is variable:
                raise Declined(f"{variable.name} belongs to another model. Move it into this one.")
        components = *problem.variables, *(row.constraint for row in problem.rows)
        self._originals = {id(self.copy_of(component)): component for component in components}
        self._hull: pyo.Transformation | None = None
        for variable in problem.variables:
            twin, (low, high) = self.copy_of(variable), limits(variable)
            twin.bounds = low, high
            if variable.is_continuous():  # its domain's bounds are among those just given
                twin.domain = pyo.Integers if problem.is_whole(variable) else pyo.Reals
        self._settle_constant_rows()

    def copy_of(self, component: ComponentData) -> ComponentData:
        return self._copies.get(id(component), component)

    def original_of(self, component: ComponentData) -> ComponentData | None:
        """The user's variable or constraint behind one of the copy's; None for a new one."""
        return self._originals.get(id(component))

    def source_of(self, variable: VarData) -> VarData | None:
        """As `original_of`, but a variable that hull split off leads to the one it came from."""
        with suppress(GDP_Error, AttributeError):
            while self._hull is not None and self.original_of(variable) is None:
                variable, split = self._hull.get_src_var(variable), variable
                if variable is split:
                    break
        return self.original_of(variable)

    def twins(self) -> Iterator[tuple[int, VarData]]:
        """The id of each of the user's variables, Booleans too, and what stands for it here."""
        for variable in self._problem.variables:
            yield id(variable), self.copy_of(variable)
        for boolean in self._problem.booleans:
            if (binary := self.copy_of(boolean).get_associated_binary()) is not None:
                yield id(boolean), binary

    def choose(self, disjuncts: Sequence[DisjunctData]) -> None:
        """Make these disjuncts ordinary blocks, and drop the others."""
        chosen = set(map(id, disjuncts))
        for disjunct in self._problem.disjuncts:
            self.copy_of(disjunct).indicator_var.fix(id(disjunct) in chosen)
        self._apply(pyo.TransformationFactory("gdp.fix_disjuncts"), "branches")

    def transform(self, formulation: str, logic: bool = True) -> None:
        """Apply Pyomo's "bigm" or "hull". Without `logic`, logical constraints are dropped."""
        for rule in () if logic else self._problem.logic:
            self.copy_of(rule).deactivate()
        for disjunct in map(self.copy_of, self._problem.lone_disjuncts):
            # Pyomo transforms a disjunct only as part of a disjunction.
            otherwise = add_uniquely(disjunct.parent_block(), "otherwise", Disjunct())
            add_uniquely(disjunct.parent_block(), "either", Disjunction(expr=[disjunct, otherwise]))
        constraints = (row.constraint for row in self._problem.rows)
        rows = [self.copy_of(c) for c in constraints if self._problem.inside(c) is not None]
        rows = [row for row in rows if row.active]
        self._supply_bounds(rows, formulation)
        transformation = pyo.TransformationFactory(f"gdp.{formulation}")
        options: dict[str, object] = {"assume_fixed_vars_permanent": True}
        if formulation == "hull":
            self._take_out_curves(rows)
            self._hull, options["well_defined_points"] = transformation, self._centres()
        self._apply(transformation, formulation, **options)

    def linearize_logic(self) -> None:
        """Restate the logical constraints as linear rows and disjunctions."""
        if self._problem.logic:
            self._apply(pyo.TransformationFactory("contrib.logical_to_disjunctive"), "linear")

    def lift(self, component: Component) -> None:
        """Move a component out of the disjuncts around it, so that its rows always hold."""
        twin = self.copy_of(component)
        twin.parent_block().del_component(twin)
        add_uniquely(self.model, "lifted", twin)

    def _take_out_curves(self, rows: list[ConstraintData]) -> None:
        """Let a new variable stand for each nonlinear body that is defined and bounded everywhere.

        Hull is then linear and exact. Its perspective form of a curve stalls SCIP.
        """
        for row in rows:
            low, body, high = row.to_bounded_expression()
            if body.polynomial_degree() not in (0, 1) and not _may_be_undefined(body):
                least, most = compute_bounds_on_expr(body)
                if least is not None and most is not None:
                    room = 0.1 * (most - least)
                    value = add_uniquely(self.model, "body", pyo.Var())
                    value.bounds = least - room, most + room
                    value.set_value(min(max(0, least), most))
                    add_uniquely(self.model, "definition", pyo.Constraint(expr=value == body))
                    row.set_value((value, low) if row.equality else (low, value, high))

    def _centres(self) -> ComponentMap:
        """For each disjunction, a point at which its nonlinear rows are defined: the start.

        Hull needs one, and by default tries zero and then asks Gurobi.
        """
        centres = ComponentMap()
        for disjunction in active(self.model, Disjunction):
            centre = centres[disjunction] = DefaultComponentMap(int)
            for row in (row for d in disjunction.disjuncts for row in active(d, pyo.Constraint)):
                if row.body.polynomial_degree() is None:
                    variables = identify_variables(row.body, include_fixed=False)
                    centre.update((variable, starting_value(variable)) for variable in variables)
        return centres

    def _apply(self, transformation: pyo.Transformation, name: str, **options: object) -> None:
        try:
            transformation.apply_to(self.model, **options)
        except (PyomoException, ArithmeticError, NotImplementedError, ValueError) as error:
            why = str(error).replace("Sorry, mouse, no cookies here!", "").strip()
            raise Declined(f"The {name} formulation cannot be made: {why}") from None

    def _settle_constant_rows(self) -> None:
        """Rewrite the rows that have no free variable, on which several interfaces fail."""
        reading = Reading({}, {})
        for row in self._problem.rows:
            if not self._problem.has_variable(row.body):
                twin = self.copy_of(row.constraint)
                if reading.violation(row) <= FEASIBILITY:
                    twin.deactivate()
                else:
                    zero = add_uniquely(self.model, "zero", pyo.Var(bounds=(0, 0), initialize=0))
                    twin.set_value(zero >= 1)

    def _supply_bounds(self, rows: list[ConstraintData], formulation: str) -> None:
        """Bound the rows' unbounded variables, where the constraints outside imply bounds."""
        used = [v for row in rows for v in identify_variables(row.body, include_fixed=False)]
        partial = [row for row in rows if formulation == "bigm" and _may_be_undefined(row.body)]
        if not partial and all(None not in variable.bounds for variable in used):
            return
        variables = (*self._problem.variables, *self._problem.fixed)
        twins = [self.copy_of(variable) for variable in variables if variable.ctype is pyo.Var]
        implied = before = [twin.bounds for twin in twins]
        with suppress(PyomoException, ArithmeticError):
            fbbt(self.model)
            implied = [twin.bounds for twin in twins]
        for row in (row for row in partial if _may_be_undefined(row.body)):
            raise Declined(
                f"Big-M would evaluate {row.name} where its disjunct is not chosen, and a root or "
                'logarithm in it may be undefined there. Bound its variables, or use "hull".'
            )
        for twin, own, found in zip(twins, before, implied, strict=True):
            # The margin keeps an implied bound from binding, where it would take a row's dual.
            padded = [x and x + side * 0.1 * abs(x) for side, x in zip((-1, 1), found, strict=True)]
            twin.bounds = [p if b is None else b for b, p in zip(own, padded, strict=True)]


def _may_be_undefined(body: Node) -> bool:
    """Whether a root or a logarithm in an expression can have a negative argument."""
    for node in nodes_in([body]):
        name = operation_of(node) if node.is_expression_type() else None
        if name == "pow":
            has_domain = not (is_fixed(node.args[1]) and pyo.value(node.args[1]) % 1 == 0)
        else:
            has_domain = name in ("sqrt", "log", "log10")
        if has_domain and not is_fixed(node.args[0]):
            least = compute_bounds_on_expr(node.args[0])[0]
            if least is None or least < -1e-9:
                return True
    return False


def add_uniquely(block: BlockData, name: str, component: Component) -> Component:
    """Add a component under a name that the block does not use yet."""
    block.add_component(unique_component_name(block, f"lig_{name}"), component)
    return component
