"""One solver on one problem: timed, scored, and kept from harming the other runs."""

import statistics
import time
from dataclasses import dataclass
from typing import Any, cast, get_args

from lig_model.benchmarking.entrants import Entrant
from lig_model.benchmarking.isolation import ChildDied, allow, isolated
from lig_model.benchmarking.problem import PROOF_SECONDS, BenchmarkProblem, ProvenOptimum
from lig_model.equations.evaluator import TOLERANCE
from lig_model.files.output import Record
from lig_model.solving.outcome import Outcome
from lig_solvers import Declined
from lig_solvers.interface import SOLVED, Status
from lig_solvers.ipopt.engines import engine

_GRACE = 5  # seconds past its limit at which a solver counts as hung
_BUILD_SECONDS = 600  # the same for building a model, which has no limit of the user's
_MEASURES = ("cost", "violation", "build_seconds", "seconds", "iterations")


@dataclass(frozen=True)
class Trial:
    problem: BenchmarkProblem
    entrant: Entrant
    repeats: int
    time_limit: float

    def run(self) -> Record:
        """The trial's row."""
        problem = self.problem
        try:
            found = isolated(self._measure)
        except ChildDied as death:
            status, message = death.args
            found = {"status": status, "message": message}
        proof = problem.proof or ProvenOptimum("unproved", "")
        cost = found.get("cost")
        gap = None
        if proof.status == "optimal" and cost is not None:
            gap = (cost - proof.optimum) / proof.scale
        success = gap is not None and gap <= TOLERANCE and found["violation"] <= TOLERANCE
        success = success or found["status"] == proof.status == "infeasible"
        judged = found["status"] != "declined" and proof.status != "unproved"
        return {
            "instance": problem.name,
            "family": problem.family,
            "configuration": problem.configuration,
            "solver": self.entrant.solver,
            "formulation": self.entrant.formulation,
            "status": found["status"],
            "success": bool(success) if judged else None,
            "gap": gap,
            **{name: found.get(name) for name in _MEASURES},
            "proof": proof.status,
            "optimum": proof.optimum,
            "bound": proof.bound,
            "message": found["message"],
        }

    def _measure(self) -> Record:
        """A warm-up, then the timed repeats, each on a fresh model. A failure is not repeated."""
        engine()  # imports cyipopt, which must not use up the warm-up's time limit
        runs = [self._once()]
        while len(runs) <= self.repeats and runs[-1]["status"] in (*SOLVED, "infeasible"):
            runs.append(self._once())
        timed = [run for run in runs[1:] or runs if "seconds" in run]
        names = ("build_seconds", "seconds") if timed else ()
        return runs[-1] | {name: statistics.median(run[name] for run in timed) for name in names}

    def _once(self) -> Record:
        try:
            allow(_BUILD_SECONDS)
            began = time.perf_counter()
            model = self.problem.build()
            built = time.perf_counter()
            allow(1.2 * self.time_limit + _GRACE)
            answer = self.entrant.run(model, time_limit=self.time_limit)
            seconds = time.perf_counter() - built
            if not isinstance(answer, Outcome):
                answer = Outcome(status=_status(answer), solver="")
            row = {name: getattr(answer, name) for name in ("status", "message", "iterations")}
            row |= {"build_seconds": built - began, "seconds": seconds}
            if seconds > self.time_limit and answer.status != "limit":
                return row | {"status": "limit", "message": "It answered after the time limit."}
            if answer.status in SOLVED:
                score = self.problem.score(model)
                row |= {"cost": score.cost, "violation": score.violation}
        except Declined as reason:
            return {"status": "declined", "message": str(reason)}
        except Exception as error:  # an adapter may raise anything
            return {"status": "error", "message": f"{type(error).__name__}: {error}"}
        return row


def _status(answer: Any) -> Status:
    known = get_args(Status)
    if answer is not None and not (isinstance(answer, str) and answer in known):
        raise TypeError(f"an adapter returns None, an Outcome, or one of {', '.join(known)}")
    return cast(Status, answer or "locally_optimal")


def prove(problem: BenchmarkProblem) -> Record:
    """A problem's proof, as a dict."""

    def guarded() -> ProvenOptimum:
        allow(3 * PROOF_SECONDS + _BUILD_SECONDS * bool(problem.zones))
        return problem.prove()

    try:
        return vars(isolated(guarded))
    except ChildDied:
        return vars(ProvenOptimum("unproved", "none"))
