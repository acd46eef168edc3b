"""From a route's answer, through the gate, to the loaded model and its `Outcome`."""

from dataclasses import replace

from lig_model.model.result import ResultStatus
from lig_model.solving.job import Job
from lig_model.solving.outcome import KEEP_BEST_HINT, Outcome
from lig_model.solving.routes import Answer
from lig_solvers.interface import Attempt
from lig_solvers.reformulation.relaxation import loose_disjuncts


def conclude(job: Job, answer: Answer) -> Outcome:
    attempt, search = answer.attempt, answer.search
    status: ResultStatus = attempt.status
    message = attempt.message
    if attempt.solved:
        if job.whole_quantities or not attempt.checked:  # a search lets a fractional Q pass
            attempt = search.gate.checked(attempt)
        status, message = attempt.status, _remark(answer) if attempt.solved else attempt.message
    elif status == "limit" and not job.keep_best:
        message = f"{message} {KEEP_BEST_HINT}"
    elif status == "limit" and (best := _best_checked(answer)) is not None:
        status, attempt = "feasible", replace(best, bound=attempt.bound, duals=(), reduced_costs={})

    if status == "infeasible":
        message = " ".join([message, *job.connection_faults()])
    objective, bound, gap = None, attempt.bound, None
    if attempt.solved:
        attempt = job.without_unpaid_bids(attempt, search.gate)
        job.load(attempt := job.without_slack_in_charging(attempt, search.gate))
        objective, message = attempt.objective, f"{message} {_stray_choice(job, attempt)}".strip()
    if objective is not None and bound is not None:
        bound = search.sign * min(search.sign * bound, search.sign * objective)
        gap = abs(objective - bound) / max(abs(objective), 1e-12)
    return Outcome(
        status=status,
        objective=objective,
        solver=search.adapter.name,
        formulation=answer.formulation,
        message=message,
        pieces=_pieces(answer),
        bound=bound,
        gap=gap,
        solver_seconds=sum(each.seconds for each in search.attempts),
        iterations=sum(each.iterations for each in search.attempts),
        log="".join(each.log for each in search.attempts),
    )


def _stray_choice(job: Job, attempt: Attempt) -> str:
    """A remark on an inner disjunct that counts for something while its outer one is not chosen."""
    problem = job.problem
    chosen = set(map(id, problem.chosen_at(attempt.point)))
    stray = {id(d) for d in problem.disjuncts if id(d) in chosen and not problem.applies(d, chosen)}
    for disjunct in loose_disjuncts(problem, problem.objective) if stray else ():
        if id(disjunct) in stray:
            return (
                f"{disjunct.name} is chosen, but a disjunct around it is not, so its constraints "
                "do not apply. Pyomo allows that. To forbid it, add inner.implies(outer)."
            )
    return ""


def _best_checked(answer: Answer) -> Attempt | None:
    """The best point that passes the gate, of all those at which a run ended."""
    search, problem = answer.search, answer.search.gate.problem
    own = (a for a in (*search.attempts, *answer.known) if a.point or a.solved)
    own = (a for a in own if all(id(v) in a.point for v in problem.variables[:1]))
    # A run that was stopped has no objective yet, so those are checked first.
    ranked = sorted(own, key=lambda a: (a.objective is not None, search.sign * (a.objective or 0)))
    passed = []
    for attempt in ranked:
        checked = search.gate.checked(replace(attempt, status="locally_optimal"))
        passed += [checked] if checked.solved else []
        if checked.solved and attempt.objective is not None:
            break
    return min(passed, key=lambda a: search.sign * (a.objective or 0), default=None)


def _pieces(answer: Answer) -> dict[str, dict[str, object]]:
    choices = answer.search.choices
    return {
        ", ".join(c.label(k) for c, k in zip(choices, options, strict=True)): {
            "status": attempt.status,
            "objective": attempt.objective if attempt.solved else None,
            "message": "" if attempt.solved else attempt.message,
        }
        for options, attempt in answer.search.pieces.items()
        if options
    }


def _remark(answer: Answer) -> str:
    """What a user should know of a solved model."""
    for name, piece in _pieces(answer).items():
        if piece["status"] in ("limit", "error"):
            return f"The solver failed on the piece {name!r}, which may hold a better design."
    if answer.search.adapter.proves and answer.attempt.status != "optimal":
        unproved = (
            a.message for a in answer.search.pieces.values() if a.status == "locally_optimal"
        )
        return answer.attempt.message or next(unproved, "")
    return answer.search.note
