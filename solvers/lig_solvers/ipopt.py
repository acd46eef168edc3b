"""The IPOPT adapter: any smooth Pyomo model, with a disjunct chosen in each disjunction."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from lig_solvers.engines import Engine, Run, engine
from lig_solvers.inspection import active, enclosing_disjunct, limits, starting_value
from lig_solvers.interface import FEASIBILITY, Attempt, Declined, Point, Settings, Task
from lig_solvers.nlp import Array, compile_model
from lig_solvers.presolve import Presolve
from lig_solvers.reformulation import Reformulation
from lig_solvers.subproblem import Evaluation, Subproblem

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "tol": 1e-9,
    "acceptable_tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,  # never step outside a bound, where a root may be undefined
    "check_derivatives_for_naninf": "yes",  # MUMPS can crash on them
    "expect_infeasible_problem": "no",
    "diverging_iterates_tol": 1e20,
}
# For a start that the caller chose: a weak barrier, so that the search stays in its basin.
_NEAR_START = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4, "max_iter": 300}
# For a second run from a start that led nowhere, which tells if the cause is the problem's.
_DIAGNOSIS = {"expect_infeasible_problem": "yes", "diverging_iterates_tol": 1e10, "max_iter": 1000}


class IpoptAdapter:
    """IPOPT on one model. Hold `LOCK` while making and using it.

    `branched` are the integer variables that the caller branches on. Any other is refused.
    `floors` marks the variables whose start tells their size, with the least size to assume.
    """

    proves = takes_integers = False

    def __init__(
        self,
        model: Any,
        settings: Settings,
        formulation: str = "branches",
        branched: Sequence[Any] = (),
        floors: Mapping[int, float] | None = None,
    ) -> None:
        self.name, self._engine = engine()
        self._settings = settings
        self._last: tuple[Any, Any, Subproblem, Engine | None] | None = None
        disjunctions = active(model, Disjunction)
        _refuse_logic(model, disjunctions)
        self._disjuncts = [d for disjunction in disjunctions for d in disjunction.disjuncts]

        copy = Reformulation(model, formulation) if formulation != "branches" else None
        self._copy = copy  # the compiled model's components live as long as it does
        self.nlp = nlp = compile_model(copy.model if copy else model)
        self._at = Evaluation(nlp)
        self._constraints = [copy.original_of(c) if copy else c for c in nlp.constraints]
        originals = [copy.original_of(v) if copy else v for v in nlp.variables]
        self.variables = [variable for variable in originals if variable is not None]
        self.column = {id(v): k for k, v in enumerate(originals) if v is not None}
        self._sources = [id(copy.source_of(v) if copy else v) for v in nlp.variables]
        self._floors = np.array([(floors or {}).get(key, np.nan) for key in self._sources])
        self._bounds = np.array([limits(v) for v in nlp.variables], dtype=float).reshape(-1, 2)
        self._start = [starting_value(variable) for variable in nlp.variables]

        allowed = {*map(id, branched), *(id(d.binary_indicator_var) for d in self._disjuncts)}
        if whole := [v.name for v in self.variables if not (v.is_continuous() or id(v) in allowed)]:
            raise Declined(
                f"IPOPT cannot keep {', '.join(whole[:5])} whole. "
                'Use solver="scip", or fix the variable, or make it continuous.'
            )

    def solve(self, task: Task) -> Attempt:
        if self._settings.seconds_left() <= 0:
            return Attempt("limit", "The time limit was reached.")
        wanted, sub, solve = self._prepared(task)
        presolve = sub.presolve
        if reason := self._contradiction(presolve):
            return Attempt("infeasible", reason)

        if solve is None:
            run = Run("optimal", "No variable is free.", sub.x0, sub.low, 0, 0.0)
        else:
            run = solve(self._options(_NEAR_START if task.start else {}))
            if task.start and run.status == "limit" and self._own_limit_hit(run):
                first, run = run, solve(self._options(_NEAR_START | _DIAGNOSIS))
                run.iterations += first.iterations
                run.seconds, run.log = run.seconds + first.seconds, first.log + run.log
        attempt = Attempt(
            run.status, run.message, iterations=run.iterations, seconds=run.seconds, log=run.log
        )
        if attempt.solved:
            x, multipliers = sub.unscale(run.x, run.multipliers)
            self._at.move_to(np.clip(x, presolve.lower, presolve.upper))
            self._accept(attempt, presolve, wanted, multipliers)
        return attempt

    def lagrangian_slopes(self, attempt: Attempt, priced: set[int]) -> Callable[[Array], Array]:
        """The gradient of the objective plus the constraints in `priced` at their duals."""
        duals = {id(c): dual for c, dual in attempt.duals if id(c) in priced}
        multipliers = -self.nlp.sign * np.array([duals.get(id(c), 0) for c in self._constraints])

        def slopes(x: Array) -> Array:
            self._at.move_to(x)
            return self._at.lagrangian_gradient(multipliers)

        return slopes

    def vector(self, point: Point) -> Array:
        """A point by column, with the variables' own values where it has none."""
        pairs = zip(self._sources, self._start, strict=True)
        return np.array([point.get(key, own) for key, own in pairs], dtype=float)

    def _prepared(self, task: Task) -> tuple[Any, Subproblem, Engine | None]:
        """The task's rows, subproblem and solver, which successive starts in one piece share."""
        key, start = ([0, *map(id, task.disjuncts)], task.bounds), self.vector(task.start)
        if self._last and self._last[0] == key:
            self._last[2].restart(start)
        else:
            wanted = np.isin(self.nlp.disjunct_ids, key[0])
            presolve = self._at.presolve(wanted, *self._bounds_for(task))
            typical = np.fmax(np.maximum(abs(start), self._floors), 0)
            sub = Subproblem(self._at, presolve, start, typical)
            solve = self._engine(sub, self._settings) if len(sub.x0) else None
            self._last = key, wanted, sub, solve
        return self._last[1:]

    def _bounds_for(self, task: Task) -> tuple[Array, Array]:
        chosen = set(map(id, task.disjuncts))
        binaries = {id(d.binary_indicator_var): (id(d) in chosen,) * 2 for d in self._disjuncts}
        lower, upper = self._bounds.T.copy()
        for key, (low, high) in (*binaries.items(), *task.bounds.items()):
            if (k := self.column.get(key)) is not None:
                lower[k], upper[k] = max(lower[k], low), min(upper[k], high)
        return lower, upper

    def _own_limit_hit(self, run: Run) -> bool:
        """Whether the run ended at our limit on iterations, and not at one of the user's."""
        theirs = self._settings.iteration_limit is not None or "max_iter" in self._settings.options
        return not theirs and run.iterations >= _NEAR_START["max_iter"]

    def _options(self, more: Mapping[str, Any]) -> dict[str, Any]:
        options = {**_DEFAULTS, **more}
        if self._settings.iteration_limit is not None:
            options["max_iter"] = min(int(self._settings.iteration_limit), 2**31 - 1)
        if math.isfinite(left := self._settings.seconds_left()):
            options["max_wall_time"] = max(float(left), 1e-9)
        return options

    def _contradiction(self, presolve: Presolve) -> str | None:
        """Why no point can be feasible, if presolve alone shows it."""
        nlp = self.nlp
        for variable in nlp.fixed:
            low, high = limits(variable)
            if not low - 1e-9 * abs(low) <= variable.value <= high + 1e-9 * abs(high):
                return f"{variable.name} is fixed at {variable.value:g}, outside its bounds."
        if (column := presolve.clash()) is not None:
            names = [nlp.constraints[row].name for row in presolve.rows_bounding(column)]
            causes = " and ".join([*names, "its bounds"][:2])
            return f"No value of {nlp.variables[column].name} meets {causes}."
        if presolve.constant_rows.any():
            for row in np.flatnonzero(self._at.violations(presolve.constant_rows) > 1e-9):
                return f"{nlp.constraints[row].name} cannot hold with the fixed values."
        return None

    def _accept(self, attempt: Attempt, presolve: Presolve, wanted: Any, duals: Array) -> None:
        """Check the point that IPOPT returned, and only then give it to the attempt."""
        at, nlp = self._at, self.nlp
        violations = at.violations(wanted)
        if violations.max(initial=0) > FEASIBILITY or not np.isfinite(at.f[0]):
            broken = nlp.constraints[violations.argmax()].name if violations.any() else "nothing"
            attempt.status = "error"
            attempt.message = f"IPOPT's point has objective {at.f[0]:g} and breaks {broken}."
            return
        if nlp.linear_objective and nlp.linear_rows[presolve.rows].all():
            attempt.status = "optimal"  # a linear program has no other local optimum
        presolve.complete(duals, at.lagrangian_gradient(duals))
        x = at.x.tolist()
        attempt.objective = float(nlp.sign * at.f[0])
        attempt.point = {key: x[column] for key, column in self.column.items()}
        pairs = zip(self._constraints, (0.0 - nlp.sign * duals).tolist(), strict=True)
        attempt.duals = [pair for pair in pairs if pair[0] is not None]


def _refuse_logic(model: Any, disjunctions: list[Any]) -> None:
    unusual = [d for d in disjunctions if not d.xor or enclosing_disjunct(d) is not None]
    for component in unusual + active(model, (pyo.LogicalConstraint, pyo.SOSConstraint)):
        raise Declined(
            f"IPOPT cannot take {component.name}: it handles no logical or SOS constraint, and "
            'no nested or inclusive disjunction. Use solver="scip".'
        )
