"""A problem as a PySCIPOpt model, in units that suit SCIP's absolute tolerances."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import TypeAlias

import numpy as np
import pyscipopt as scip
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from lig_solvers.interface import Declined, Task
from lig_solvers.numeric.derivatives import finite
from lig_solvers.numeric.flat import FlatProblem
from lig_solvers.numeric.nlp import Array, Mask
from lig_solvers.pyomo_private import apply_operation
from lig_solvers.reading.expressions import Fold, Node, operation_of

Term: TypeAlias = "float | scip.Expr | scip.scip.GenExpr"

# SCIP's tolerance of 1e-6 is absolute, so a row whose terms are of this size holds to 1e-7 of them.
# Tightening the tolerance instead brings it too near SCIP's epsilon, and has given false proofs.
ROW_SIZE = 10.0

_OPERATIONS: dict[str, Callable[..., Term]] = {
    "prod": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    **{name: getattr(scip, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    "abs": abs,
    "log10": lambda x: scip.log(x) / math.log(10),
    "tan": lambda x: scip.sin(x) / scip.cos(x),
    "sinh": lambda x: (scip.exp(x) - scip.exp(-x)) / 2,
    "cosh": lambda x: (scip.exp(x) + scip.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (scip.exp(2 * x) + 1),
}


class ScipModel:
    """SCIP's `model` of one part of a task, scaled by the sizes at the task's start.

    `part` masks its columns and rows. The other columns are constants, at their start.

    It minimizes the user's objective times `objective_factor`, which is negative for a maximum.
    `settled` says that the start is a solution, whose objective's size can be trusted.
    """

    def __init__(
        self,
        flat: FlatProblem,
        task: Task,
        part: tuple[Mask, Mask],
        with_objective: bool,
        settled: bool,
    ) -> None:
        self.model = scip.Model()
        self._flat = flat
        self._with_objective = with_objective
        self.model.hideOutput()
        self.columns = np.flatnonzero(part[0])
        rows = np.flatnonzero(part[1])
        at = flat.derivatives
        problem = flat.compiled
        self.lower, self.upper = flat.bounds_for(task)
        self.start = start = np.clip(flat.vector(task.start), self.lower, self.upper)
        at.move_to(start)
        sizes = flat.sizes.before(start)
        # A power of two scales without rounding. A whole variable must keep its unit.
        self._units = np.where(flat.whole, 1.0, 2 ** np.round(np.log2(sizes)))
        binary = flat.whole & (self.upper - self.lower <= 1)
        row_sizes = at.row_sizes(np.where(binary, 0, sizes))  # a big M is no measure of its row
        row_sizes = np.where(row_sizes > 0, row_sizes, at.row_sizes(sizes))
        self.objective_size = flat.sizes.of_objective(at, flat.sizes.at(start) * part[0], settled)
        self.objective_factor = problem.sign * ROW_SIZE / self.objective_size
        self.objective_at_start = float(problem.sign * finite(at.f)[0])
        self._offset = self.objective_at_start * self.objective_factor

        low, high = self.lower / self._units, self.upper / self._units
        self._variables = {
            int(k): self._variable(low[k], high[k], flat.whole[k]) for k in self.columns
        }
        self._place = {id(variable): k for k, variable in enumerate(problem.variables)}
        self._translate: Fold[Term] = Fold(float, self._leaf, _operation)
        for k in rows:
            body = self._translate(problem.rows[k].body)
            self._add_row(at.low[k], body, at.high[k], float(ROW_SIZE / (row_sizes[k] or ROW_SIZE)))
        for rule in problem.sos_for(task.disjuncts):
            members, weights = zip(*rule.get_items(), strict=True)
            if not any(self._place.get(id(member)) in self._variables for member in members):
                continue
            add = {1: self.model.addConsSOS1, 2: self.model.addConsSOS2}.get(rule.level)
            if add is None:
                raise Declined(f"SCIP takes SOS constraints of level 1 or 2, and not {rule.name}.")
            add([self._member(member) for member in members], weights=list(weights))

        self._objective = self._variable(-math.inf, math.inf, False)
        if with_objective:
            scaled = self.objective_factor * self._translate(problem.objective)
            self.model.addCons(scaled - self._offset - self._objective <= 0)
            self.model.setObjective(self._objective + self._offset)

    def suggest(self, x: Array) -> None:
        """Give SCIP a feasible point to start from. It completes the columns of a copy itself."""
        known = self._variables.keys() & self._flat.column.values()
        complete = len(known) == len(self._variables)
        solution = self.model.createSol() if complete else self.model.createPartialSol()
        for k in known:
            self.model.setSolVal(solution, self._variables[k], x[k] / self._units[k])
        if complete:
            at = self._flat.derivatives
            own = self.start.copy()
            own[self.columns] = x[self.columns]
            at.move_to(own)
            value = at.f[0] * abs(self.objective_factor) - self._offset
            self.model.setSolVal(solution, self._objective, value)
        self.model.addSol(solution)

    def best(self) -> Array:
        """The part's best point, unscaled, within its bounds, and with its integers rounded."""
        solution = self.model.getBestSol()
        own = self.columns
        x = self._units[own] * [solution[variable] for variable in self._variables.values()]
        x = np.where(self._flat.whole[own], np.round(x), x)
        return np.clip(x, self.lower[own], self.upper[own]) + 0.0

    def bound(self) -> float | None:
        """The proven bound on the user's objective, if there is one."""
        bound = self.model.getDualbound()
        exists = self._with_objective and abs(bound) < self.model.infinity()
        return bound / self.objective_factor if exists else None

    def _variable(self, low: float, high: float, whole: bool) -> scip.Variable:
        lb, ub = (None if math.isinf(x) else float(x) for x in (low, high))
        kind = "C" if not whole else "B" if (low, high) == (0, 1) else "I"
        return self.model.addVar(vtype=kind, lb=lb, ub=ub)

    def _member(self, variable: Node) -> scip.Variable:
        if id(variable) in self._place:
            return self._variables[self._place[id(variable)]]
        return self._variable(variable.value, variable.value, False)

    def _leaf(self, leaf: Node) -> Term:
        if (k := self._place.get(id(leaf))) is None:
            return float(leaf())
        if k not in self._variables:
            return float(self.start[k])
        return float(self._units[k]) * self._variables[k]

    def _add_row(self, low: float, body: Term, high: float, factor: float) -> None:
        if isinstance(body, float):
            if low - 1e-9 * abs(low) <= body <= high + 1e-9 * abs(high):
                return
            body = self._variable(0, 0, False)  # the row cannot hold, so it becomes 0 = 1
            low = high = 1.0
        sides = [None if math.isinf(side) else float(side) * factor for side in (low, high)]
        if sides != [None, None]:
            self.model.addCons(scip.scip.ExprCons(factor * body, *sides))


def _operation(node: Node, arguments: list[Term]) -> Term:
    name = operation_of(node)
    if name == "named":
        return arguments[0]
    if all(isinstance(argument, float) for argument in arguments):
        return _constant(node, arguments)
    if name == "sum":
        is_polynomial = all(isinstance(term, float | scip.Expr) for term in arguments)
        return scip.quicksum(arguments) if is_polynomial else reduce(operator.add, arguments)
    if name == "pow":
        return _power(node, *arguments)
    if name in _OPERATIONS:
        return _OPERATIONS[name](*arguments)
    raise Declined(f"SCIP cannot take {node.getname()} ({node!s:.80}).")


def _constant(node: Node, arguments: list[Term]) -> float:
    try:
        return float(apply_operation(node, arguments))
    except (ArithmeticError, TypeError, ValueError):
        raise Declined(f"{node!s:.80} is undefined at the fixed values. Change them.") from None


def _power(node: Node, base: Term, exponent: Term) -> Term:
    if not isinstance(exponent, float):
        if (compute_bounds_on_expr(node.args[0])[0] or 0) <= 0:
            raise Declined(f"SCIP takes {node!s:.80} only with a lower bound above 0 on its base.")
        return scip.exp(exponent * (math.log(base) if isinstance(base, float) else scip.log(base)))
    if exponent in (0, 1):
        return base if exponent else 1.0
    # As a general expression, the power of a sum is not multiplied out, which would lose digits.
    return scip.scip.buildGenExprObj(base) ** exponent
