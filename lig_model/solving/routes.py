"""How each kind of solver is run on a job, and which other solver tests its verdict."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from pyomo.core.expr import AbsExpression

from lig_model.model.derived_params import holding_bounds
from lig_model.solving.job import Job
from lig_model.solving.outcome import Outcome
from lig_model.solving.piece_search import PieceSearch, is_enumerable
from lig_solvers import external
from lig_solvers.flat import FlatProblem
from lig_solvers.gate import Gate
from lig_solvers.interface import Adapter, Attempt, Declined, Settings, Task
from lig_solvers.ipopt import IpoptAdapter
from lig_solvers.proof import BRIEF, OWN_GAP, Prover, has_own_gap
from lig_solvers.scip import ScipAdapter

_HELPER_ITERATIONS = 200

Challenge = tuple[PieceSearch | None, Attempt | None]


@dataclass(frozen=True)
class Answer:
    """The attempt that a route stands by, and the search and formulation behind it."""

    attempt: Attempt
    search: PieceSearch
    formulation: str


def solve(job: Job, solver: object) -> Outcome:
    """Solve a job, and load the answer if it passes the gate."""
    route = _by_ipopt if solver == "ipopt" else _by_scip if solver == "scip" else None
    answer = route(job) if route else _by_other(job, solver)
    attempt, gate = answer.attempt, answer.search.gate
    if attempt.solved:
        attempt = gate.checked(attempt)
    if attempt.solved:
        job.load(attempt := job.without_unpaid_bids(attempt, gate))
    return _outcome(replace(answer, attempt=attempt))


def _by_ipopt(job: Job) -> Answer:
    _require_smooth_choices(job)
    adapter = IpoptAdapter(_flat(job, job.formulation, logic=False), job.settings)
    search = _search(job, adapter, job.settings, job.gate)
    found = _run(search, job.warm_start)
    stopped_by_user = found.status == "limit" and job.settings.limited
    if job.assisted and not (found.solved or stopped_by_user):
        found = _second_opinion(job, search, found)
    if found.status in ("error", "limit") and job.problem.has(AbsExpression):
        hint = 'IPOPT cannot converge at the kink of abs. Use solver="scip", or split the abs.'
        found = replace(found, message=f"{found.message} {hint}")
    return Answer(found, search, job.formulation)


def _second_opinion(job: Job, search: PieceSearch, found: Attempt) -> Attempt:
    """IPOPT's failure proves nothing, so SCIP looks briefly for a point to restart it from."""
    if job.gate.contradiction():
        return found
    settings = job.settings.for_helper()
    try:
        with holding_bounds(network.block for network in job.networks):
            formulation = "branches" if search.enumerable and _has_plain_choices(job) else "bigm"
            scip = ScipAdapter(_flat(job, formulation), settings)
            runs = []
            for task in search.tasks() if formulation == "branches" else [search.free_task()]:
                first = {} if found.status == "unbounded" else {"limits/solutions": 3}
                runs.append(scip.solve(task, more=BRIEF | first))
    except Declined:
        runs = [Attempt("error")]
    if all(run.status == "infeasible" for run in runs):
        reason = found.message if found.status == "infeasible" else ""
        return Attempt("infeasible", f"SCIP proves that no point is feasible. {reason}".strip())
    if found.status == "unbounded" and not _is_refuted(job, found, runs):
        return found
    if points := [job.problem.completed(run.point) for run in runs if run.point]:
        again = search.from_points(points)
        if again.solved or (again.status == "unbounded" and not _is_refuted(job, again, runs)):
            return again
        return Attempt("error", 'IPOPT failed, though SCIP finds a point. Use solver="scip".')
    if found.status == "unbounded":
        return Attempt("error", 'IPOPT diverged, though SCIP finds a bound. Use solver="scip".')
    if found.status == "infeasible":
        return replace(found, message="No feasible point was found, which is no proof of none.")
    return found


def _is_refuted(job: Job, diverged: Attempt, runs: list[Attempt]) -> bool:
    """Whether SCIP has a bound that the point at which IPOPT diverged does not disprove."""
    bounds = [run.bound for run in runs if run.status != "infeasible"]
    if None in bounds:
        return False
    last, sign = job.gate.checked(diverged).objective, job.problem.sign
    return last is None or any(sign * (last - (bound or 0)) > 0 for bound in bounds)


def _by_scip(job: Job) -> Answer:
    """With "branches", several disjunctions go to SCIP as big-M, which is quicker.

    A few are still proved one combination at a time if big-M cannot be made or proves nothing.
    """
    challenge = cache(lambda: _challenger(job))
    by_piece = (
        job.formulation == "branches" and _has_plain_choices(job) and is_enumerable(job.choices)
    )
    if not by_piece:
        return _prove(job, "bigm" if job.formulation == "branches" else job.formulation, challenge)
    if len(job.choices) > 1:
        with suppress(Declined):
            answer = _prove(job, "bigm", challenge)
            if answer.attempt.status not in ("locally_optimal", "error") or has_own_gap(
                job.settings
            ):
                return answer
    return _prove(job, "branches", challenge)


def _prove(job: Job, formulation: str, challenge: Callable[[], Challenge]) -> Answer:
    def challenger(task: Task) -> Attempt | None:
        local, best = challenge()
        return best if task.disjuncts is None or local is None else local.found_in(task.disjuncts)

    scip = ScipAdapter(_flat(job, formulation), job.settings)
    polisher = IpoptAdapter(job.flat, Settings(iteration_limit=_HELPER_ITERATIONS))
    prover = Prover(scip, polisher, job.gate, challenger, job.settings, job.assisted)
    search = _search(job, prover, job.settings, job.gate)
    return Answer(_run(search, leave_to_solver=formulation != "branches"), search, formulation)


def _by_other(job: Job, solver: object) -> Answer:
    adapter = external.PyomoAdapter(solver, job.problem, job.settings, job.formulation)
    floors: Mapping[int, float] = job.hints
    with suppress(Declined):  # the solver may take expressions that ours do not
        floors = job.gate.floors
    search = _search(job, adapter, job.settings, Gate(job.problem, floors, external.TOLERANCE))
    free = job.formulation != "branches" or not _has_plain_choices(job)
    found = _run(search, job.warm_start, leave_to_solver=free)
    if found.bound is not None or found.status == "infeasible":
        found = _challenged(job, found)
    return Answer(
        found, search, "bigm" if free and job.formulation == "branches" else job.formulation
    )


def _challenged(job: Job, found: Attempt) -> Attempt:
    """Another solver's verdict, unless IPOPT finds a point that contradicts it."""
    best = _challenger(job)[1]
    if best is None or best.objective is None or not best.solved:
        return found
    sign = job.problem.sign
    gap = -math.inf if found.bound is None else sign * (best.objective - found.bound)
    if found.status != "infeasible" and gap >= -0.1 * OWN_GAP * job.flat.objective_size(best.point):
        return replace(found, bound=best.objective) if gap < 0 else found
    message = (
        f"The solver's verdict is false: IPOPT finds a point of objective {best.objective:.8g}."
    )
    return Attempt("error", message)


def _challenger(job: Job) -> Challenge:
    """IPOPT's search and its best attempt, if IPOPT takes the model. It gets half of the time."""
    settings = job.settings.for_helper(job.settings.seconds_left() / 2)
    if job.problem.has(AbsExpression):  # at a kink, IPOPT would run to its limit
        settings = replace(settings, iteration_limit=_HELPER_ITERATIONS)
    try:
        _require_smooth_choices(job)
        adapter = IpoptAdapter(job.flat, settings)
    except Declined:
        return None, None
    search = replace(_search(job, adapter, settings, job.gate), starts=None)
    return search, None if job.gate.contradiction() else search.run().attempt


def _flat(job: Job, formulation: str, logic: bool = True) -> FlatProblem:
    if formulation == "branches":
        return job.flat
    return FlatProblem(job.problem, formulation, job.hints, logic)


def _search(job: Job, adapter: Adapter, settings: Settings, gate: Gate) -> PieceSearch:
    branched = [] if adapter.takes_integers else job.whole_quantities
    return PieceSearch(adapter, job.choices, gate, settings, branched, job.starts)


def _run(search: PieceSearch, warm_start: bool = False, leave_to_solver: bool = False) -> Attempt:
    """The search's best attempt; but a search that the user's limit ended early has no answer."""
    if reason := search.gate.contradiction():
        return Attempt("infeasible", reason)
    if leave_to_solver:
        return search.leave_to_solver().attempt
    best = (search.from_current_values() if warm_start else search.run()).attempt
    settings, stopped = search.settings, [a for a in search.attempts if a.status == "limit"]
    if settings.seconds_left() <= 0 and (stopped or not search.enumerable):
        return Attempt("limit", "The time limit was reached.", bound=best.bound)
    unfinished = [a for a in search.pieces.values() if a.status == "limit"]
    if unfinished and best.solved and settings.limited:
        return Attempt("limit", unfinished[0].message, bound=best.bound)
    return best


def _has_plain_choices(job: Job) -> bool:
    """Whether the disjunctions can be decided one by one, each for exactly one disjunct."""
    problem = job.problem
    members = [id(d) for disjunction in problem.disjunctions for d in disjunction.disjuncts]
    return (
        not problem.logic
        and len(set(members)) == len(members)
        and all(disjunction.xor for disjunction in problem.disjunctions)
        and all(
            problem.inside(part) is None for part in (*problem.disjunctions, *problem.disjuncts)
        )
    )


def _require_smooth_choices(job: Job) -> None:
    problem = job.problem
    if problem.sos or not _has_plain_choices(job):
        raise Declined(
            "IPOPT handles no logical or SOS constraint, and no nested or inclusive disjunction. "
            'Use solver="scip".'
        )
    allowed = {
        *map(id, job.whole_quantities),
        *(id(d.binary_indicator_var) for d in problem.disjuncts),
    }
    if whole := [v.name for v in problem.variables if v.is_integer() and id(v) not in allowed]:
        raise Declined(
            f"IPOPT cannot keep {', '.join(whole[:5])} whole. "
            'Use solver="scip", or fix the variable, or make it continuous.'
        )


def _outcome(answer: Answer) -> Outcome:
    best, search = answer.attempt, answer.search
    pieces = {
        ", ".join(c.label(k) for c, k in zip(search.choices, options, strict=True)): {
            "status": attempt.status,
            "objective": attempt.objective if attempt.solved else None,
            "message": "" if attempt.solved else attempt.message,
        }
        for options, attempt in search.pieces.items()
        if options
    }
    unproved = search.adapter.proves and best.status != "optimal"
    message = best.message if unproved or not best.solved else ""
    failed = [name for name, piece in pieces.items() if piece["status"] in ("limit", "error")]
    if best.solved and failed:
        message = f"The solver failed on the piece {failed[0]!r}, which may hold a better design."
    objective, gap = best.objective if best.solved else None, None
    if objective is not None and best.bound is not None:
        gap = max(search.sign * (objective - best.bound), 0) / max(abs(objective), 1e-12)
    return Outcome(
        status=best.status,
        objective=objective,
        solver=search.adapter.name,
        formulation=answer.formulation,
        message=message,
        pieces=pieces,
        bound=best.bound,
        gap=gap,
        solver_seconds=sum(attempt.seconds for attempt in search.attempts),
        iterations=sum(attempt.iterations for attempt in search.attempts),
        log="".join(attempt.log for attempt in search.attempts),
    )
