"""How each kind of solver is run on a job, and which other solver tests its verdict."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from pyomo.core.expr import AbsExpression

from lig_model.model.derived_bounds import holding_bounds
from lig_model.solving.choices import PieceChoice
from lig_model.solving.decomposition import Decomposition, no_bound
from lig_model.solving.failures import no_point_found
from lig_model.solving.host_search import HostSearch
from lig_model.solving.job import Job
from lig_model.solving.piece_search import PieceSearch, is_enumerable
from lig_solvers import external
from lig_solvers.checking.gate import Gate
from lig_solvers.interface import TIME_IS_UP, Adapter, Attempt, Declined, Settings, Solver, Task
from lig_solvers.ipopt.adapter import IpoptAdapter
from lig_solvers.numeric.flat import FlatProblem
from lig_solvers.scip.adapter import ScipAdapter
from lig_solvers.scip.proof import BRIEF, OWN_GAP, Prover, has_own_gap

_HELPER_ITERATIONS = 200

Challenge = tuple[PieceSearch | None, Attempt | None]


@dataclass(frozen=True)
class Answer:
    """The attempt that a route stands by, and the search and formulation behind it.

    `known` has any points from outside that search, for `keep_best`.
    """

    attempt: Attempt
    search: PieceSearch
    formulation: str
    known: tuple[Attempt, ...] = ()


def answer_of(job: Job, solver: Solver) -> Answer:
    if solver == "ipopt":
        return _by_ipopt(job)
    return _by_scip(job) if solver == "scip" else _by_other(job, solver)


def _by_ipopt(job: Job) -> Answer:
    search = _local_search(job, _flat(job, job.formulation, logic=False), job.settings)
    if len(job.networks) < 2 or job.warm_start or job.gate.contradiction():
        return Answer(_searched_locally(job, search), search, job.formulation)
    try:
        decomposition = Decomposition(job, search)
    except Declined as reason:
        found = _searched_locally(job, search)
        remark = "" if found.bound is not None else no_bound(reason)
    else:
        decomposition.run()
        # A search of few pieces is quick, and reports on each one.
        needed = search.enumerable or not decomposition.suffices
        found, remark = decomposition.concluded(_searched_locally(job, search) if needed else None)
    search.note = "" if found.status == "optimal" else f"{search.note} {remark}".strip()
    return Answer(found, search, job.formulation)


def _searched_locally(job: Job, search: PieceSearch) -> Attempt:
    found = _run(search, job.warm_start)
    if found.status == "infeasible" and not job.gate.contradiction():
        # Presolve's reason names a constraint. IPOPT's own says nothing more.
        reason = "" if found.point else found.message
        message = f"{no_point_found(job, search.attempts)} {reason}".strip()
        found = replace(found, message=message)
    stopped_by_user = found.status == "limit" and job.settings.limited
    if job.assisted and not (found.solved or stopped_by_user or job.gate.contradiction()):
        found = _second_opinion(job, search, found)
    if found.status in ("error", "limit") and job.problem.has(AbsExpression):
        hint = 'IPOPT cannot converge at the kink of abs. Use solver="scip", or split the abs.'
        found = replace(found, message=f"{found.message} {hint}")
    return found


def _second_opinion(job: Job, search: PieceSearch, found: Attempt) -> Attempt:
    """IPOPT's failure proves nothing, so SCIP looks briefly for a point to restart it from."""
    by_piece = _has_plain_choices(job) and is_enumerable(job.choices)
    options = BRIEF | ({} if found.status == "unbounded" else {"limits/solutions": 3})
    try:
        with holding_bounds(network.block for network in job.networks):
            flat = _flat(job, "branches" if by_piece else "bigm")
            scip = ScipAdapter(flat, job.settings.for_helper())
            tasks = search.tasks() if by_piece else [search.free_task()]
            runs = [scip.solve(task, more=options) for task in tasks]
    except Declined:
        runs = [Attempt("error")]
    if all(run.status == "infeasible" for run in runs):
        local = (
            found.message if found.status == "infeasible" else no_point_found(job, search.attempts)
        )
        return Attempt("infeasible", f"{local} SCIP then proved that no point is feasible.")
    if found.status == "unbounded" and not _is_refuted(job, found, runs):
        return found
    if points := [job.problem.completed(run.point) for run in runs if run.point]:
        again = search.from_points(points)
        if again.solved or (again.status == "unbounded" and not _is_refuted(job, again, runs)):
            return again
        return Attempt("error", 'IPOPT failed, though SCIP finds a point. Use solver="scip".')
    if found.status == "unbounded":
        return Attempt("error", 'IPOPT diverged, though SCIP finds a bound. Use solver="scip".')
    if job.settings.seconds_left() <= 0:
        return Attempt("limit", f"{TIME_IS_UP} {found.message}")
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

    A single one does too with `keep_best`, so that a limit still leaves a bound. A few are still
    proved one combination at a time if big-M cannot be made or proves nothing.
    """
    challenge = cache(lambda: _ipopt_challenge(job))
    if job.formulation != "branches":
        return _prove(job, job.formulation, challenge)
    if not (_has_plain_choices(job) and is_enumerable(job.choices)):
        return _prove(job, "bigm", challenge)
    if len(job.choices) > 1 or (job.choices and job.keep_best):
        with suppress(Declined):
            answer = _prove(job, "bigm", challenge)
            unproved = answer.attempt.status in ("locally_optimal", "error")
            if not unproved or has_own_gap(job.settings):
                return answer
    return _prove(job, "branches", challenge)


def _prove(job: Job, formulation: str, challenge: Callable[[], Challenge]) -> Answer:
    def challenger(task: Task) -> Attempt | None:
        local, best = challenge()
        return best if task.disjuncts is None or local is None else local.found_in(task.disjuncts)

    scip = ScipAdapter(_flat(job, formulation), job.settings)
    polisher = IpoptAdapter(job.flat, Settings(iteration_limit=_HELPER_ITERATIONS))
    prover = Prover(scip, polisher, job.gate, challenger, job.settings, job.assisted)
    search = _search(job, prover, job.gate)
    found, local = _run(search, leave_to_solver=formulation != "branches"), challenge()[1]
    if found.status != "optimal" and local is not None and local.solved and job.assisted:
        found = _fall_back_to_ipopt(job, found, local)
    return Answer(found, search, formulation, () if local is None else (local,))


def _fall_back_to_ipopt(job: Job, found: Attempt, local: Attempt) -> Attempt:
    """SCIP's verdict on every piece, unless it denies the point that IPOPT found in one of them."""
    worse = (
        found.solved and job.problem.sign * ((found.objective or 0) - (local.objective or 0)) > 0
    )
    if worse:
        holds = job.problem.sign * ((found.bound or 0) - (local.objective or 0)) <= 0
        bound = found.bound if holds else None
        return replace(local, status="locally_optimal", message=found.message, bound=bound)
    if found.status in ("infeasible", "error"):
        message = f"Nothing is proved. {found.message}"
        return replace(local, status="locally_optimal", message=message, duals=(), reduced_costs={})
    return found


def _by_other(job: Job, solver: Solver) -> Answer:
    adapter = external.PyomoAdapter(solver, job.problem, job.settings, job.formulation)
    floors: Mapping[int, float] = job.hints
    with suppress(Declined):  # the solver may take expressions that ours do not
        floors = job.gate.floors
    search = _search(job, adapter, Gate(job.problem, floors, external.TOLERANCE))
    free = job.formulation != "branches" or not _has_plain_choices(job)
    found = _run(search, job.warm_start, leave_to_solver=free)
    if found.bound is not None or found.status == "infeasible":
        found = _verified_by_ipopt(job, found)
    formulation = "bigm" if free and job.formulation == "branches" else job.formulation
    return Answer(found, search, formulation)


def _verified_by_ipopt(job: Job, found: Attempt) -> Attempt:
    """Another solver's verdict, unless IPOPT finds a point that contradicts it."""
    best = _ipopt_challenge(job)[1]
    if best is None or best.objective is None or not best.solved:
        return found
    sign = job.problem.sign
    gap = -math.inf if found.bound is None else sign * (best.objective - found.bound)
    if found.status != "infeasible" and gap >= -0.1 * OWN_GAP * job.flat.objective_size(best.point):
        return replace(found, bound=best.objective) if gap < 0 else found
    point = f"a point of objective {best.objective:.8g}"
    return Attempt("error", f"The solver's verdict is false: IPOPT finds {point}.")


def _ipopt_challenge(job: Job) -> Challenge:
    """IPOPT's search and its best attempt, if IPOPT takes the model. It gets half of the time."""
    settings = job.settings.for_helper(job.settings.seconds_left() / 2)
    if job.problem.has(AbsExpression):  # at a kink, IPOPT would run to its limit
        settings = replace(settings, iteration_limit=_HELPER_ITERATIONS)
    try:
        search = replace(_local_search(job, job.flat, settings), starts=None)
        if isinstance(search, HostSearch):
            search.most_nodes = 10 + 20 * len(job.centralized)  # SCIP branches faster
        return search, None if job.gate.contradiction() else search.run().attempt
    except Declined:
        return None, None


def _flat(job: Job, formulation: str, logic: bool = True) -> FlatProblem:
    if formulation == "branches":
        return job.flat
    return FlatProblem(job.problem, formulation, job.hints, logic)


def _search(job: Job, adapter: Adapter, gate: Gate) -> PieceSearch:
    return PieceSearch(adapter, job.choices, gate, job.settings, (), job.starts)


def _local_search(job: Job, flat: FlatProblem, settings: Settings) -> PieceSearch:
    """Branch and bound for a host with discrete choices, unless they are few enough to list."""
    problem, whole = job.problem, job.whole_quantities
    arguments = IpoptAdapter(flat, settings), job.choices, job.gate, settings, whole, job.starts
    known = {*map(id, whole), *(id(d.binary_indicator_var) for d in problem.disjuncts)}
    integers = any(v.is_integer() and id(v) not in known for v in problem.variables)
    listed = is_enumerable(job.choices) or all(isinstance(c, PieceChoice) for c in job.choices)
    if listed and _has_plain_choices(job) and not (integers or problem.sos):
        return PieceSearch(*arguments)
    return HostSearch(*arguments, job=job)


def _run(search: PieceSearch, warm_start: bool = False, leave_to_solver: bool = False) -> Attempt:
    """The search's best attempt; but a search that the user's limit ended early has no answer."""
    if reason := search.gate.contradiction():
        return Attempt("infeasible", reason)
    if leave_to_solver:
        return search.leave_to_solver().attempt
    best = (search.from_current_values() if warm_start else search.run()).attempt
    settings, stopped = search.settings, [a for a in search.attempts if a.status == "limit"]
    if settings.seconds_left() <= 0 and (stopped or not search.enumerable):
        return Attempt("limit", TIME_IS_UP, bound=best.bound)
    unfinished = [a for a in search.unfinished() if a.status == "limit"]
    if unfinished and best.solved and settings.limited:
        return Attempt("limit", unfinished[0].message, bound=best.bound)
    return best


def _has_plain_choices(job: Job) -> bool:
    """Whether the disjunctions can be decided one by one, each for exactly one disjunct."""
    problem = job.problem
    members = [id(d) for disjunction in problem.disjunctions for d in disjunction.disjuncts]
    nested = (
        problem.inside(part) is not None for part in (*problem.disjunctions, *problem.disjuncts)
    )
    exclusive = all(disjunction.xor for disjunction in problem.disjunctions)
    return exclusive and len(set(members)) == len(members) and not (problem.logic or any(nested))
