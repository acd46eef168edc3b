"""Branch and bound over a host's integers, logic and disjunctions, with local NLP solves.

The relaxations are not convex, so their values are estimates and not bounds. The result is local.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pyomo.gdp.disjunct import DisjunctData

from lig_model.equations.formulas import PIECES
from lig_model.solving.branching import MOST_NODES, Node, branch_and_bound, branches
from lig_model.solving.choices import PieceChoice
from lig_model.solving.host_relaxation import MARGIN, RelaxedHost
from lig_model.solving.job import Job
from lig_model.solving.piece_search import Candidate, PieceSearch, as_local, failure
from lig_solvers.interface import TIME_IS_UP, Attempt, Bounds, Point, Task

_NEARLY_WHOLE = 100 * MARGIN
_TIE = 1e-6  # of the objective's size: a node must promise more than this
_FEW = 2  # up to this many networks, every leaf is solved from every start


@dataclass(kw_only=True)
class HostSearch(PieceSearch):
    """A leaf fixes the host's discrete choices, and is then searched like any other model."""

    job: Job
    most_nodes: int = MOST_NODES
    _leaves: dict[tuple[float, ...], tuple[PieceSearch, Candidate]] = field(default_factory=dict)

    @property
    def enumerable(self) -> bool:
        return False

    def run(self) -> Candidate:
        if self.settings.seconds_left() <= 0:
            return failure("limit", TIME_IS_UP)
        relaxed = RelaxedHost(self.job, self.settings, self.attempts, lift=True)
        found = self._search(relaxed)
        if relaxed.lifted and found.attempt.status == "infeasible":
            return self._search(RelaxedHost(self.job, self.settings, self.attempts, lift=False))
        return found

    def _search(self, relaxed: RelaxedHost) -> Candidate:
        endings = set()
        # A user's transformation of a few networks may have a relaxation that bounds nothing.
        networks = relaxed.job.centralized
        pieces = {id(n.block.component(name)) for n in networks for name in PIECES}
        tries_all = len(networks) <= _FEW and all(
            id(variable.parent_block()) in pieces for variable in relaxed.integers
        )

        def explore(node: Node) -> list[Node]:
            if (bounds := relaxed.narrowed(node.bounds)) is None:
                return []
            found, value = relaxed.solve(bounds, node.parent)
            endings.add(found.attempt.status)
            value = -math.inf if tries_all else value
            sides = self._explore(relaxed, bounds, found, value) if value < self._cutoff() else []
            parent = found if found.attempt.solved else node.parent
            return [Node(value, {**bounds, **side}, parent) for side in sides]

        self.note = branch_and_bound(explore, self._cutoff, self.settings, self.most_nodes)
        if self.unfinished() and not self.note:
            self.note = "The solver failed on some of the choices, which may hold a better design."
        if not self._leaves:
            return failure("limit" if "limit" in endings else "infeasible")
        return self._final()

    def unfinished(self) -> list[Attempt]:
        """The failures that leave a leaf, or a piece of one, unsearched."""
        ended = (a for s, found in self._leaves.values() for a in (found.attempt, *s.unfinished()))
        return [attempt for attempt in ended if attempt.status in ("limit", "error")]

    def found_in(self, disjuncts: Sequence[DisjunctData]) -> Attempt | None:
        wanted, problem = set(map(id, disjuncts)), self.gate.problem
        solved = (found for _, found in self._leaves.values() if found.attempt.solved)
        inside = [c for c in solved if set(map(id, problem.chosen_at(c.attempt.point))) == wanted]
        return self.best(inside).attempt if inside else None

    def from_current_values(self) -> Candidate:
        search = self.search_at(self.gate.problem.completed({}))
        return as_local(search.from_current_values())

    def from_points(self, points: Sequence[Point]) -> Attempt:
        for point in points:
            self._leaf(point, again=True)
        return self._final().attempt

    def _cutoff(self) -> float:
        """The value that a node must beat."""
        best = self.best(found for _, found in self._leaves.values()) if self._leaves else None
        if best is None or not best.attempt.solved:
            return -math.inf if best and best.attempt.status == "unbounded" else math.inf
        return self.value(best) - _TIE * self.job.flat.objective_size(best.attempt.point)

    def _explore(
        self, relaxed: RelaxedHost, bounds: Bounds, found: Candidate, value: float
    ) -> list[Bounds]:
        """Solve the leaf at a relaxed solution that is whole, and give the branches, best first."""
        problem = relaxed.job.problem
        point = found.attempt.point if found.attempt.solved else problem.completed({})
        values = {
            id(v): min(max(point[id(v)], bounds[id(v)][0]), bounds[id(v)][1])
            for v in relaxed.integers
        }
        undecided = [key for key in values if bounds[key][0] < bounds[key][1]]
        fraction = {key: abs(values[key] - round(values[key])) for key in undecided}
        if sides := _sos_branches(relaxed, bounds, point, found.attempt.solved):
            return sides
        key = max(fraction, key=fraction.__getitem__, default=None)
        if key is None or (found.attempt.solved and fraction[key] <= _NEARLY_WHOLE):
            unmet = [id(y) for y in relaxed.unmet_disjuncts(point) if id(y) in fraction]
            whole = {key: float(round(x)) for key, x in values.items()}
            self._leaf(relaxed.original_point(point | whole))
            if key is None or value >= self._cutoff():
                return []
            key = unmet[0] if unmet else key
        return branches(bounds, key, values[key])

    def _leaf(self, point: Point, again: bool = False) -> None:
        point = self.gate.problem.completed(point)
        search = self.search_at(point)
        fixed = search.context.bounds
        key = tuple(
            fixed[id(v)][0] if id(v) in fixed else math.inf for v in self.gate.problem.variables
        )
        if again or key not in self._leaves:
            found = search.near(point, every_start=len(search.choices) <= _FEW)
            self._leaves[key] = search, found

    def search_at(self, point: Point) -> PieceSearch:
        """The search over the networks' pieces and orders, with a point's other choices kept."""
        problem = self.gate.problem
        task = problem.task_at(point)
        chosen = set(map(id, task.disjuncts or ()))
        all_pieces = [choice for choice in self.choices if isinstance(choice, PieceChoice)]
        pieces = [choice for choice in all_pieces if choice.applies(problem, chosen)]
        own = [d for choice in all_pieces for d in choice.disjuncts if d is not None]
        free = {*map(id, own), *(id(d.binary_indicator_var) for d in own), *map(id, self.whole)}
        context = Task(
            [d for d in task.disjuncts or () if id(d) not in free],
            point,
            {key: ends for key, ends in task.bounds.items() if key not in free},
        )
        search = PieceSearch(
            self.adapter, pieces, self.gate, self.settings, self.whole, self.starts, self.attempts
        )
        search.context = context
        return search

    def _final(self) -> Candidate:
        """The best leaf, after every move of its networks has been tried."""
        leaves = list(self._leaves.values())
        best = self.best(found for _, found in leaves)
        search = next(search for search, found in leaves if found is best)
        if best.attempt.solved and len(search.choices) > _FEW:
            best = self.best([best, search.improved(best)])
        return as_local(replace(best, options=()))


def _sos_branches(relaxed: RelaxedHost, bounds: Bounds, point: Point, solved: bool) -> list[Bounds]:
    """For the first SOS constraint that a point breaks: zeros on the right, or on the left."""
    problem, floors = relaxed.job.problem, relaxed.job.gate.floors
    for rule in problem.sos_for(relaxed.chosen(bounds)):
        members = [v for v, _ in sorted(rule.get_items(), key=lambda item: item[1])]
        allowed = [k for k, v in enumerate(members) if bounds.get(id(v)) != (0, 0)]
        sizes = [abs(point.get(id(v), v.value)) / floors.get(id(v), 1) for v in members]
        used = [k for k in allowed if sizes[k] > 1e-6 or not solved]
        if used and used[-1] - used[0] >= rule.level:
            last = (used[0] + used[-1] + rule.level - 1) // 2  # the last member of the left side
            zeros = members[last + 1 :], members[: last + 2 - rule.level]
            possible = (side for side in zeros if not any(v.fixed and v.value for v in side))
            return [{id(v): (0.0, 0.0) for v in side if not v.fixed} for side in possible]
    return []
