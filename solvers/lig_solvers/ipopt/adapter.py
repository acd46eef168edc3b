"""The IPOPT adapter: any smooth Pyomo model, with its disjuncts chosen and its integers relaxed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from lig_solvers.checking.gate import Reading
from lig_solvers.interface import FEASIBILITY, INFINITE, TIME_IS_UP, Attempt, Settings, Task
from lig_solvers.ipopt.engines import Engine, Run, engine
from lig_solvers.ipopt.subproblem import Subproblem
from lig_solvers.numeric.flat import FlatProblem
from lig_solvers.numeric.nlp import Array
from lig_solvers.numeric.presolve import Presolve

Options = Mapping[str, str | float]

_DEFAULTS: Options = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "option_file_name": "",  # an ipopt.opt in the working folder would override all of these
    "tol": 1e-9,
    "acceptable_tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-8,
    "bound_relax_factor": 0.0,  # never step outside a bound, where a root may be undefined
    "check_derivatives_for_naninf": "yes",  # MUMPS can crash on them
    "expect_infeasible_problem": "no",
    "diverging_iterates_tol": 1e20,
}
# For a start that the caller chose: a weak barrier, so that the search stays in its basin.
_NEAR_START = {"mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4, "max_iter": 300}
# Options for a retry after a failure, to tell a bad start from a bad problem.
_DIAGNOSIS: Options = {
    **_NEAR_START,
    "expect_infeasible_problem": "yes",
    "diverging_iterates_tol": 1e10,
    "max_iter": 1000,
}
# Options for a retry after an error. Rows such as x² = 0 with x ≥ 0 leave no interior to move in.
_NO_INTERIOR: Options = {"bound_relax_factor": 1e-9, "honor_original_bounds": "yes"}
_ACCURATE = 1e-6  # the largest error in the KKT conditions that needs no further run
_MOST_RESCALINGS = 4  # so that a run whose sizes never settle still ends
_DRIFT = 1e3  # a failed run is repeated if a variable's size changed by this factor


class IpoptAdapter:
    """IPOPT on one problem. Hold `LOCK` while making and using it.

    It ignores integrality, logic and SOS constraints. The caller keeps them, by a task's bounds.
    """

    proves = False

    def __init__(self, flat: FlatProblem, settings: Settings) -> None:
        self.name, self._engine = engine()
        self.flat = flat
        self._settings = settings
        self._at = flat.derivatives
        self._last: tuple[object, Engine] | None = None
        self._runs: list[Run] = []

    def solve(self, task: Task) -> Attempt:
        if self._settings.seconds_left() <= 0:
            return Attempt("limit", TIME_IS_UP)
        self._runs = []
        ipopt = self._prepared(task)
        sub = ipopt.sub
        if reason := self._contradiction(sub):
            return Attempt("infeasible", reason)
        if not len(sub.free):
            return self._attempt(Run(sub, "optimal", "", sub.start, np.zeros(len(self._at.g))))

        if task.warm_start:
            sub.start_from(*task.warm_start)
        options = _NEAR_START if task.start else {}
        ending = self._run(ipopt, options)
        if ending.status == "limit" and not self._stopped_by_user():
            again = self._run(ipopt, _DIAGNOSIS)
            # From a start of unknown size, the diagnosis may take large values for divergence.
            ending = again if task.start or again.status != "unbounded" else ending
        ending = self._rescaled(self._nudged(ending, options))
        if ending.status == "error":
            again = self._run(ipopt, {**options, **_NO_INTERIOR})
            ending = again if again.solved else ending
        return self._attempt(ending)

    def lagrangian_slopes(self, attempt: Attempt, priced: set[int]) -> Callable[[Array], Array]:
        """The gradient of the objective plus the constraints in `priced` at their duals."""
        duals = {id(c): dual for c, dual in attempt.duals if id(c) in priced}
        by_row = np.array([duals.get(id(c), 0) for c in self.flat.constraints])
        multipliers = -self._at.nlp.sign * by_row

        def slopes(x: Array) -> Array:
            self._at.move_to(x)
            return self._at.lagrangian_gradient(multipliers)

        return slopes

    def _prepared(self, task: Task) -> Engine:
        """IPOPT on the task's subproblem, which successive starts in one piece share."""
        key = (list(map(id, task.disjuncts or ())), task.bounds)
        start = self.flat.vector(task.start)
        if self._last and self._last[0] == key:
            self._last[1].sub.restart(start)
        else:
            presolve = Presolve(self._at, self.flat.rows_for(task), *self.flat.bounds_for(task))
            self._last = key, self._scaled_at(start, presolve)
        return self._last[1]

    def _scaled_at(self, start: Array, presolve: Presolve, settled: bool = False) -> Engine:
        sub = Subproblem(self._at, presolve, start, self.flat.sizes, settled)
        return self._engine(sub, self._settings)

    def _run(self, ipopt: Engine, more: Options) -> Run:
        options = {**_DEFAULTS, **more}
        if self._settings.iteration_limit is not None:
            options["max_iter"] = min(int(self._settings.iteration_limit), 2**31 - 1)
        if math.isfinite(left := self._settings.seconds_left()):
            options["max_wall_time"] = max(float(left), 1e-9)
        self._runs.append(ipopt(options))
        return self._runs[-1]

    def _nudged(self, ending: Run, options: Options) -> Run:
        """Run again from nearby if a variable never left its start.

        A start of 0 is often a saddle point, as of x*y, or a point with no derivative.
        """
        sub = ending.sub
        sizes = self.flat.sizes
        stuck = sub.presolve.free & self._at.nlp.curved_columns & ~sizes.hinted
        if stuck.any():
            stuck &= abs(ending.x - sub.start) <= 1e-12 * sizes.at(sub.start)
        if not stuck.any():
            return ending
        steps = 1e-2 * sizes.at(sub.start) * stuck * np.linspace(1, 2, len(stuck))
        for direction in (1, -1):
            if self._stopped_by_user():
                break
            again = self._run(self._scaled_at(sub.start + direction * steps, sub.presolve), options)
            if again.solved or again.status == "unbounded":
                no_gain = ending.solved and ending.objective() <= again.objective()
                return ending if no_gain else again
        return ending

    def _rescaled(self, ending: Run) -> Run:
        """Run again from the end point, in its sizes, while the start's sizes were misleading."""
        loose = any(name.endswith("tol") for name in self._settings.options)
        for _ in range(_MOST_RESCALINGS):
            sub = ending.sub
            x = ending.x
            if self._stopped_by_user() or not (abs(x) < INFINITE).all():
                break
            if ending.solved and not loose:
                if sub.optimality_error(x, ending.multipliers) <= _ACCURATE:
                    break
            elif sub.drift(x) < _DRIFT:
                break
            again = self._run(self._scaled_at(x, sub.presolve, settled=True), _NEAR_START)
            if again.solved and not (abs(again.x) < INFINITE).all():
                if (ending.objective() - again.objective()) * sub.f_scale < 1:
                    break
                return replace(again, status="unbounded", message="The iterates diverge.")
            if not again.solved and ending.status in ("locally_optimal", "unbounded"):
                return again if again.status == "unbounded" else ending
            ending = again
        return ending

    def _stopped_by_user(self) -> bool:
        """Whether a limit of the user's, and not one of ours, ended the last run."""
        return self._runs[-1].status == "limit" and self._settings.limited

    def _contradiction(self, sub: Subproblem) -> str | None:
        """Why no point can be feasible, if presolve alone shows it."""
        nlp = self._at.nlp
        presolve = sub.presolve
        if (column := presolve.clash()) is not None:
            names = [nlp.constraints[row].name for row in presolve.rows_bounding(column)]
            causes = " and ".join([*names, "its bounds"][:2])
            return f"No value of {nlp.variables[column].name} meets {causes}."
        if len(broken := np.flatnonzero(presolve.constant_rows & (self._at.excess() > 0))):
            point = dict(zip(map(id, nlp.variables), sub.start.tolist(), strict=True))
            reading = Reading(point, dict(zip(point, self.flat.sizes.floors.tolist(), strict=True)))
            for row in broken:
                if reading.violation(self.flat.compiled.rows[row]) > FEASIBILITY:
                    return f"{nlp.constraints[row].name} cannot hold with the fixed values."
        return None

    def _attempt(self, ending: Run) -> Attempt:
        at = self._at
        nlp = self._at.nlp
        sub = ending.sub
        attempt = Attempt(ending.status, ending.message, point=self.flat.point(ending.x))
        attempt.iterations = sum(run.iterations for run in self._runs)
        attempt.seconds = sum(run.seconds for run in self._runs)
        attempt.log = "".join(run.log for run in self._runs)
        if not attempt.solved:
            return attempt
        linear = nlp.linear_objective and nlp.linear_rows[sub.rows].all()
        if linear and sub.optimality_error(ending.x, ending.multipliers, True) <= _ACCURATE:
            attempt.status = "optimal"  # a linear program has no other local optimum
        at.move_to(ending.x)
        duals = ending.multipliers.copy()
        sub.presolve.complete(duals, at.lagrangian_gradient(duals))
        attempt.reduced_costs = self.flat.point(nlp.sign * at.lagrangian_gradient(duals))
        attempt.objective = float(nlp.sign * at.f[0])
        pairs = zip(self.flat.constraints, (0.0 - nlp.sign * duals).tolist(), strict=True)
        attempt.duals = [pair for pair in pairs if pair[0] is not None]
        return attempt
