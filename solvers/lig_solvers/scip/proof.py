"""SCIP's verdicts, polished by IPOPT and tested against every feasible point that is known."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from lig_solvers.checking.gate import Gate
from lig_solvers.interface import Attempt, Point, Settings, Task
from lig_solvers.ipopt.adapter import IpoptAdapter
from lig_solvers.scip.adapter import CAUTIOUS, ScipAdapter

# These are shares of the objective's size: how much one variable moves it.
PROVEN = 1e-5  # the widest gap of an answer that is called optimal
_NOISE = 1e-6  # by how much a bound may pass a feasible point before it counts as false
OWN_GAP = 1e-4  # the widest relative gap that is called optimal, if the user sets a gap
_EXACT = 1e-11  # a point with no larger violation gains nothing from SCIP's tolerances
BRIEF = {"limits/totalnodes": 2000, "limits/time": 20.0}  # for a search that may never end


def has_own_gap(settings: Settings) -> bool:
    return any(name.endswith("gap") for name in settings.options)


@dataclass
class Prover:
    """SCIP as an adapter whose verdicts have survived a challenge.

    `challenger` gives the best that a local search found for a task. With `assisted`, SCIP starts
    from that point, and it is the answer if SCIP's proof fails. Without, it only tests the proof.
    """

    name = "scip"
    proves = True

    scip: ScipAdapter
    polisher: IpoptAdapter
    gate: Gate
    challenger: Callable[[Task], Attempt | None]
    settings: Settings
    assisted: bool = True

    def solve(self, task: Task) -> Attempt:
        local = self.challenger(task)
        diverged = local is not None and local.status == "unbounded"
        best = local if local is not None and local.solved else None
        runs: list[Attempt] = []
        for options in ({}, CAUTIOUS):
            scaled_at = replace(task, start=best.point) if best else task
            incumbent = best.point if best and self.assisted else None
            more = options | (BRIEF if diverged else {})
            runs.append(run := self.scip.solve(scaled_at, incumbent, more))
            found = self.polished(run.point) if run.point and run.status != "unbounded" else None
            if found is not None and found.solved and (best is None or self._gain(found, best) > 0):
                best = found
            runaway = found is not None and found.status == "unbounded"
            if run.status == "unbounded" or runaway or (diverged and run.status == "limit"):
                verdict = self._unbounded(task, best, run)
                break
            if runs[1:] and run.status == "limit" and not self.settings.limited:
                run = replace(run, status="error")  # the limit was ours
            verdict = self._verdict(run, best)
            within_own_gap = has_own_gap(self.settings) and verdict.bound
            if verdict.status in ("optimal", "infeasible", "limit") or within_own_gap:
                break
        if not self.assisted and verdict.status == "locally_optimal" and verdict.bound is None:
            verdict = Attempt("error", verdict.message)
        return replace(
            verdict,
            duals=(),
            reduced_costs={},
            iterations=sum(run.iterations for run in runs),
            seconds=sum(run.seconds for run in runs),
            log="".join(run.log for run in runs),
        )

    def polished(self, point: Point) -> Attempt:
        """The checked local optimum next to SCIP's point, with the same discrete choices.

        SCIP's own point is accurate only to its tolerances. It serves if IPOPT cannot improve it.
        """
        problem = self.gate.problem
        point = problem.completed(point)
        found = self.polisher.solve(problem.task_at(point))
        if found.status == "unbounded":
            return found
        if found.solved:
            found = self.gate.checked(replace(found, point=point | found.point))
        raw = self.gate.checked(Attempt("locally_optimal", point=point))
        if not (found.solved and raw.solved):
            return found if found.solved else raw
        gain = self._gain(raw, found)
        exact = gain > 0 and Gate(problem, self.gate.floors, _EXACT).checked(raw).solved
        return raw if exact or gain > self._slack(raw, PROVEN) else found

    def _verdict(self, run: Attempt, best: Attempt | None) -> Attempt:
        """What may be claimed, given SCIP's run and the best feasible point that is known."""
        if best is None or best.objective is None:
            if run.status == "optimal":
                return Attempt("error", "SCIP's point holds only within SCIP's own tolerances.")
            return Attempt(run.status, run.message, bound=run.bound)
        sign = self.gate.problem.sign
        gap = math.inf if run.bound is None else sign * (best.objective - run.bound)
        false = run.status == "infeasible" or gap < -self._slack(best, _NOISE)
        bound = None if false else best.objective if gap < 0 else run.bound
        if run.status == "limit":
            return replace(best, status="limit", message=run.message, bound=bound)
        allowed = self._slack(best, PROVEN)
        if has_own_gap(self.settings):
            allowed = max(allowed, OWN_GAP * abs(best.objective))
        if false:
            message = "SCIP's verdict contradicts a feasible point, so nothing is proved."
        elif run.status != "optimal":
            message = f"Nothing is proved. {run.message}"
        elif gap > allowed:
            message = "SCIP's bound is too far from this design to prove it optimal."
        else:
            return replace(best, status="optimal", message="", bound=bound)
        return replace(best, status="locally_optimal", message=message, bound=bound)

    def _unbounded(self, task: Task, best: Attempt | None, run: Attempt) -> Attempt:
        """An objective can be unbounded only if some point is feasible."""
        if best is None and not run.point:
            check = self.scip.solve(task, None, BRIEF, with_objective=False)
            if not check.point:
                return Attempt(check.status, check.message)
        if self.polisher.flat.is_bounded():
            return Attempt("error", "SCIP found no bound, though every variable has bounds.")
        return Attempt("unbounded", "The objective improves without limit.")

    def _gain(self, challenger: Attempt, holder: Attempt) -> float:
        return self.gate.problem.sign * ((holder.objective or 0.0) - (challenger.objective or 0.0))

    def _slack(self, attempt: Attempt, share: float) -> float:
        size = self.polisher.flat.objective_size(attempt.point)
        return share * size + 1e-9 * abs(attempt.objective or 0.0)
