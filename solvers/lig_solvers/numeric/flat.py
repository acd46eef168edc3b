"""A problem as vectors, in one formulation: what the IPOPT and SCIP adapters both start from."""

from collections.abc import Mapping

import numpy as np

from lig_solvers.interface import Point, Task
from lig_solvers.numeric.derivatives import Derivatives
from lig_solvers.numeric.nlp import Array, Mask, compile_problem
from lig_solvers.numeric.scaling import Sizes
from lig_solvers.reading.inspection import limits, starting_value
from lig_solvers.reading.problem import ModelProblem
from lig_solvers.reformulation.transformed_copy import Reformulation


class FlatProblem:
    """Maps the user's `problem` to the columns and rows of the `compiled` one, and back.

    With "branches" the two are the same. With "bigm" or "hull", `compiled` is a transformed copy.
    `hints` holds, by id, the least size of the variables whose starts are of the right size.
    Without `logic`, the copy leaves the logical constraints to the caller.
    """

    def __init__(
        self,
        problem: ModelProblem,
        formulation: str,
        hints: Mapping[int, float],
        logic: bool = True,
    ) -> None:
        self.problem = self.compiled = problem
        self.constraints = [row.constraint for row in problem.rows]  # None for one the copy added
        self._sources = [id(variable) for variable in problem.variables]
        self.column = {key: k for k, key in enumerate(self._sources)}
        if formulation != "branches" and (problem.disjuncts or problem.logic):
            self._copy = copy = Reformulation(problem)  # which keeps the copy's parents alive
            copy.transform(formulation, logic)
            self.compiled = ModelProblem(copy.model)
            self.constraints = [copy.original_of(row.constraint) for row in self.compiled.rows]
            twins = self.compiled.variables
            self._sources = [id(copy.source_of(twin)) for twin in twins]
            place = {id(twin): k for k, twin in enumerate(twins)}
            self.column = {key: place[id(t)] for key, t in copy.twins() if id(t) in place}
            for key, k in self.column.items():
                self._sources[k] = key

        variables = self.compiled.variables
        self.derivatives = Derivatives(compile_problem(self.compiled))
        self.whole = np.array([self.compiled.is_whole(v) for v in variables], dtype=bool)
        self._bounds = np.array([limits(v) for v in variables], dtype=float).reshape(-1, 2)
        self._start = [starting_value(variable) for variable in variables]
        floors = np.array([hints.get(key, np.nan) for key in self._sources])
        self.sizes = Sizes.infer(self.derivatives, floors, self.vector({}), self._bounds)

    @property
    def floors(self) -> dict[int, float]:
        """The least size of each of the user's variables, by id."""
        return self.point(self.sizes.floors)

    def vector(self, point: Point) -> Array:
        """A point by column, with the variables' own values where it has none."""
        pairs = zip(self._sources, self._start, strict=True)
        return np.array([point.get(key, own) for key, own in pairs], dtype=float)

    def point(self, x: Array) -> Point:
        values = x.tolist()
        return {key: values[column] for key, column in self.column.items()}

    def objective_size(self, point: Point) -> float:
        """How much the objective moves at a solution when one variable changes by its size."""
        self.derivatives.move_to(x := self.vector(point))
        return self.sizes.of_objective(self.derivatives, self.sizes.at(x), settled=True)

    def is_bounded(self) -> bool:
        return bool(np.isfinite(self._bounds).all())

    def rows_for(self, task: Task) -> Mask:
        """Which rows apply, given the task's disjuncts."""
        chosen = set(map(id, task.disjuncts or ()))
        compiled = self.compiled
        return np.array([compiled.applies(row.constraint, chosen) for row in compiled.rows], bool)

    def bounds_for(self, task: Task) -> tuple[Array, Array]:
        """The variables' bounds, with the task's on top and its disjuncts' binaries fixed."""
        lower, upper = self._bounds.T.copy()
        for key, (low, high) in (*self.problem.indicators(task).items(), *task.bounds.items()):
            if (k := self.column.get(key)) is not None:
                lower[k], upper[k] = max(lower[k], low), min(upper[k], high)
        return lower, upper
