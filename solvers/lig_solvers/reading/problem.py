"""What a Pyomo model asks of a solver: its objective, rules and variables, read once."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, Self

import pyomo.environ as pyo
from pyomo.core.base import BlockData, BooleanVarData, ConstraintData, NamedExpressionData, VarData
from pyomo.core.base.component import ActiveComponent, ComponentData
from pyomo.core.base.logical_constraint import LogicalConstraintData
from pyomo.core.base.sos import SOSConstraintData
from pyomo.core.expr import DivisionExpression
from pyomo.gdp import Disjunct, DisjunctData, Disjunction, DisjunctionData

from lig_solvers.interface import Attempt, Bounds, Declined, Point, Task
from lig_solvers.reading.expressions import Fold, Node
from lig_solvers.reading.inspection import limits, starting_value

_RULES = (pyo.Objective, pyo.Constraint, pyo.LogicalConstraint, pyo.SOSConstraint, Disjunction)
SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
_BLOCKS = (pyo.Block, Disjunct)


class Row(NamedTuple):
    """A constraint as low ≤ body ≤ high. The two ends hold no free variable."""

    constraint: ConstraintData
    low: Node | float
    body: Node | float
    high: Node | float

    @classmethod
    def of(cls, constraint: ConstraintData) -> Self:
        try:
            low, body, high = constraint.to_bounded_expression()
        except ValueError as error:
            raise Declined(f"{error} Write it as two constraints.") from None
        ends = -math.inf if low is None else low, math.inf if high is None else high
        return cls(constraint, ends[0], 0.0 if body is None else body, ends[1])


def active_parts(
    block: BlockData, inside: DisjunctData | None = None, without: Collection[int] = ()
) -> Iterator[tuple[ComponentData, DisjunctData | None]]:
    """Each active objective, rule and disjunct under a block, with the disjunct that it is in."""
    for kind in block.collect_ctypes(descend_into=False):
        # Pyomo.dae's DerivativeVar becomes a Var once the model is discretized.
        unknown = issubclass(kind, ActiveComponent) or kind.__name__ == "DerivativeVar"
        if unknown and kind not in (*_RULES, *_BLOCKS, pyo.Suffix):
            for component in block.component_objects(kind, active=True, descend_into=False):
                raise Declined(
                    f"{component.name} is a {kind.__name__}, which no solver takes as it is. "
                    "Apply its Pyomo transformation first."
                )
    for component in block.component_objects((*_RULES, *_BLOCKS), active=True, descend_into=False):
        kind = component.ctype
        for part in component.values():
            if part.active and kind is not pyo.Block:
                yield part, inside
            if part.active and kind in _BLOCKS and id(part) not in without:
                yield from active_parts(part, part if kind is Disjunct else inside, without)


class ModelProblem:
    """A model's active parts. Nothing here changes the model, except `load`.

    A rule inside a disjunct applies when that disjunct and all those around it are chosen.
    `whole` names variables that must be whole although their domain is continuous.
    With `rules_only`, the objective and the blocks with ids in `without` are left out.
    """

    def __init__(
        self,
        model: BlockData,
        whole: Sequence[VarData] = (),
        rules_only: bool = False,
        without: Collection[int] = (),
    ) -> None:
        self.model = model
        parts = {id(part): (part, inside) for part, inside in active_parts(model, None, without)}
        self._inside = {key: inside for key, (_, inside) in parts.items()}
        by_kind: dict[type, list[ComponentData]] = {kind: [] for kind in (*_RULES, Disjunct)}
        for part, _ in parts.values():
            by_kind[part.ctype].append(part)

        self.objectives = [] if rules_only else by_kind[pyo.Objective]
        if len(self.objectives) > 1:
            names = ", ".join(objective.name for objective in self.objectives)
            raise Declined(f"The model needs exactly one active Objective, and has {names}.")
        self.objective: Node | float = self.objectives[0] if self.objectives else 0.0
        self.sign = 1.0 if all(o.is_minimizing() for o in self.objectives) else -1.0
        self.rows = [Row.of(constraint) for constraint in by_kind[pyo.Constraint]]
        self.logic: list[LogicalConstraintData] = by_kind[pyo.LogicalConstraint]
        self.sos: list[SOSConstraintData] = by_kind[pyo.SOSConstraint]
        self.disjunctions: list[DisjunctionData] = by_kind[Disjunction]
        members = {id(d): d for disjunction in self.disjunctions for d in disjunction.disjuncts}
        self.lone_disjuncts = [d for d in by_kind[Disjunct] if id(d) not in members]
        self.disjuncts: list[DisjunctData] = [*members.values(), *self.lone_disjuncts]
        for disjunct in members.values():
            self._check_member(disjunct)

        self.variables: list[VarData] = []  # those that are not fixed
        self.fixed: list[VarData | BooleanVarData] = []
        self.booleans: list[BooleanVarData] = []  # not fixed
        self.parameters: list[Node] = []
        self.named: list[NamedExpressionData] = []
        self._operations: set[type] = set()
        self.has_variable: Fold[bool] = Fold(lambda _: False, self._add_leaf, self._add_operation)
        for expression in self._expressions():
            self.has_variable(expression)
        self.has_integer: Fold[bool] = Fold(lambda _: False, _is_free_integer, lambda _, x: any(x))
        self._whole = set(map(id, whole))

    def inside(self, part: ComponentData) -> DisjunctData | None:
        """The innermost disjunct around a rule or a disjunct."""
        return self._inside.get(id(part))

    def applies(self, part: ComponentData, chosen: Collection[int]) -> bool:
        """Whether a rule applies, given the ids of the chosen disjuncts."""
        while (part := self._inside.get(id(part))) is not None:
            if id(part) not in chosen:
                return False
        return True

    def chosen_at(self, point: Point) -> list[DisjunctData]:
        """The disjuncts that a point chooses."""
        binaries = ((d, d.binary_indicator_var) for d in self.disjuncts)
        return [d for d, y in binaries if (point.get(id(y), y.value) or 0) > 0.5]

    def indicators(self, task: Task) -> Bounds:
        """Bounds that fix each disjunct's binary variable as a task chooses, if it does.

        A binary that the task gives bounds of its own is left to those.
        """
        if task.disjuncts is None:
            return {}
        chosen = set(map(id, task.disjuncts))
        keys = ((id(d.binary_indicator_var), float(id(d) in chosen)) for d in self.disjuncts)
        return {key: (value, value) for key, value in keys if key not in task.bounds}

    def task_at(self, point: Point) -> Task:
        """The continuous problem that is left once a point's discrete choices are kept."""
        bounds = {id(v): (point[id(v)],) * 2 for v in self.variables if self.is_whole(v)}
        chosen = self.chosen_at(point)
        for rule in self.sos_for(chosen):
            members = [v for v, _ in sorted(rule.get_items(), key=lambda item: item[1])]
            sizes = [abs(point.get(id(v), v.value)) for v in members]
            first = max(range(len(sizes)), key=lambda k: sum(sizes[k : k + rule.level]))
            del members[first : first + rule.level]
            bounds |= dict.fromkeys(map(id, members), (0.0, 0.0))
        return Task(chosen, point, bounds)

    def sos_for(self, disjuncts: Sequence[DisjunctData] | None) -> list[SOSConstraintData]:
        """The SOS constraints that apply once these disjuncts are chosen."""
        chosen = set(map(id, disjuncts or ()))
        return [rule for rule in self.sos if self.applies(rule, chosen)]

    def has(self, operation: type) -> bool:
        """Whether any expression uses this kind of node."""
        return any(issubclass(kind, operation) for kind in self._operations)

    def is_whole(self, variable: VarData) -> bool:
        return id(variable) in self._whole or variable.is_integer()

    def completed(self, point: Point) -> Point:
        """A point with a value for every variable: its start, where a solver gave it none."""
        full = {}
        for variable in self.variables:
            if (value := point.get(id(variable))) is None:
                value = starting_value(variable, self.is_whole(variable))
            full[id(variable)] = value
        for boolean in self.booleans:
            source = boolean if (binary := boolean.get_associated_binary()) is None else binary
            value = full.get(id(source), point.get(id(source), source.value))
            full[id(boolean)] = float(round(value or 0))
        return full

    def load(self, attempt: Attempt) -> None:
        """Put an attempt's values in the variables, and its multipliers in the model's suffixes."""
        for variable in self.variables:
            variable.set_value(attempt.point[id(variable)], skip_validation=True)
        for boolean in self.booleans:
            boolean.set_value(bool(attempt.point[id(boolean)]))
        for name in SUFFIXES:
            if isinstance(suffix := self.model.component(name), pyo.Suffix):
                suffix.clear()
                suffix.update(self.multipliers(attempt, name))

    def multipliers(self, attempt: Attempt, suffix: str) -> Sequence[tuple[ComponentData, float]]:
        """A suffix's entries. Each is the objective's change for one more unit of a bound."""
        if suffix == "dual":
            return attempt.duals
        if not attempt.reduced_costs:
            return []
        costs = [(v, attempt.reduced_costs.get(id(v), 0.0)) for v in self.variables]
        if suffix == "rc":
            return costs
        side = 1 if suffix == "ipopt_zL_out" else -1
        bounded = ((v, cost) for v, cost in costs if math.isfinite(limits(v)[side < 0]))
        return [(v, cost if side * self.sign * cost > 0 else 0.0) for v, cost in bounded]

    def _check_member(self, disjunct: DisjunctData) -> None:
        indicator = disjunct.indicator_var
        if disjunct.active and id(disjunct) not in self._inside:
            raise Declined(
                f"{disjunct.name} is in an active disjunction, but lies outside the active blocks "
                f"of {self.model.name}. Solve a block that holds it, or deactivate it."
            )
        if not disjunct.active and (not indicator.fixed or indicator.value):
            raise Declined(
                f"{disjunct.name} is deactivated, but its indicator_var is not fixed to False. "
                "Fix it so, or activate the disjunct."
            )

    def _expressions(self) -> Iterator[Node | float]:
        yield self.objective
        for row in self.rows:
            yield from row[1:]
        yield from (rule.expr for rule in self.logic)
        yield from (variable for rule in self.sos for variable in rule.get_variables())
        yield from (disjunct.binary_indicator_var for disjunct in self.disjuncts)

    def _add_leaf(self, leaf: Node) -> bool:
        """Note a leaf, and tell whether it is a free variable."""
        binary = leaf.get_associated_binary() if isinstance(leaf, BooleanVarData) else None
        if not leaf.is_variable_type() or leaf.fixed:
            (self.fixed if leaf.is_variable_type() else self.parameters).append(leaf)
            if leaf(exception=False) is None:
                raise Declined(f"{leaf.name} has no value. Give it one.")
            if binary is not None and not (binary.fixed and binary.value == leaf.value):
                raise Declined(
                    f"{leaf.name} is fixed, but not its binary, {binary.name}. Fix both."
                )
            return False
        if isinstance(leaf, BooleanVarData):
            self.booleans.append(leaf)
            if binary is not None:
                self.has_variable(binary)
        elif leaf.is_continuous() or leaf.is_integer():
            self.variables.append(leaf)
        else:
            raise Declined(
                f"{leaf.name} has the domain {leaf.domain}, which is neither an interval nor a "
                "range of integers. Model it with integer variables or a disjunction."
            )
        return True

    def _add_operation(self, node: Node, free: list[bool]) -> bool:
        self._operations.add(type(node))
        if node.is_named_expression_type():
            self.named.append(node)
        elif isinstance(node, DivisionExpression) and not free[1] and pyo.value(node.args[1]) == 0:
            raise Declined(f"The model divides by {node.args[1]!s:.80}, which is 0. Change it.")
        return any(free)


def _is_free_integer(leaf: Node) -> bool:
    return isinstance(leaf, VarData) and leaf.is_integer() and not leaf.fixed
