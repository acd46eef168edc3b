"""What to tell a user when a local search finds no feasible point."""

from collections.abc import Sequence

from lig_model.equations.evaluator import Centralized
from lig_model.solving.choices import PieceChoice
from lig_model.solving.job import Job
from lig_solvers.checking.gate import Fault, Reading
from lig_solvers.interface import Attempt, Point

_MOST_POINTS = 12  # of those at which runs ended, to look at
_MOST_NAMES = 3


def no_point_found(job: Job, attempts: Sequence[Attempt]) -> str:
    """That the failure is no proof, and the user's constraints that are most violated."""
    problem = job.problem
    own = {id(row) for network in job.networks for row in network.own_constraints}
    ended = [attempt.point for attempt in attempts if attempt.point]
    ended = [point for point in ended if any(id(v) in point for v in problem.variables)]
    ranked = []
    for point in map(problem.completed, ended[-_MOST_POINTS:] or [{}]):
        faults = _faults(job, point)
        # IPOPT may have bent a network's own equations to meet the host's rows.
        added = [fault for fault in faults if id(fault.rule) not in own]
        added = added or [f for f in _faults(job, _consistent(job, point)) if id(f.rule) not in own]
        if faults:
            ranked.append((not added, sum(f.size for f in added or faults), added or faults))
    message = "The local search found no feasible point, which is no proof that there is none."
    if ranked:
        worst = min(ranked, key=lambda entry: entry[:2])[2][:_MOST_NAMES]
        message += f" Most violated at its best attempt: {', '.join(f.name for f in worst)}."
    return message


def _faults(job: Job, point: Point) -> list[Fault]:
    return job.gate.faults(Reading(point, job.gate.floors), point, relaxed=set(point))


def _consistent(job: Job, point: Point) -> Point:
    """A point with the same ρc and Q, and the helper variables that follow from them."""
    point = dict(point)
    for choice in job.choices:
        if isinstance(choice, PieceChoice):
            b, p = choice.network.block, choice.p
            hubs, quantity = (point.get(id(v), v.value) for v in (b.hub_density, b.order_quantity))
            width = (p.station_density / max(hubs, 1e-300)) ** 0.5
            design = Centralized(p, choice.regulation, width, quantity, choice.at(point))
            values = choice.network.values_at(design)
            point |= {
                id(v): float(x) for v, x in values if v.parent_component().local_name != "bid"
            }
    return point
