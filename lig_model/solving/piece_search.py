"""Runs a solver in each piece of φ, from each start and for whole Qs, and keeps the best."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from pyomo.core.base.var import VarData
from pyomo.gdp.disjunct import DisjunctData

from lig_model.solving import moves
from lig_model.solving.branching import Node, branch_and_bound, branches
from lig_model.solving.choices import Choice
from lig_model.solving.moves import Group
from lig_solvers.checking.gate import Gate
from lig_solvers.interface import (
    TIME_IS_UP,
    Adapter,
    Attempt,
    Bounds,
    Point,
    Settings,
    Status,
    Task,
)

MOST_ENUMERATED = 8  # combinations of disjuncts
_FEW = 6  # up to this many networks, each one's every start is tried in turn
_WHOLE = 1e-7  # a Q this near to a whole number, relatively, is not branched on
_TIE = 1e-9  # of the objective: a smaller gain is the solver's rounding

Options = tuple[int, ...]


@dataclass
class Candidate:
    options: Options
    attempt: Attempt


@dataclass
class PieceSearch:
    """One solve of a model. No attempt counts as a solution until `gate` has passed it.

    `whole` are the integer variables to branch on, and `starts` caps the starts in a piece.
    Every run also has the disjuncts, start and bounds of `context`. A relaxation's points skip
    the gate.
    """

    adapter: Adapter
    choices: Sequence[Choice]
    gate: Gate
    settings: Settings
    whole: Sequence[VarData] = ()
    starts: int | None = None
    attempts: list[Attempt] = field(default_factory=list)
    pieces: dict[Options, Attempt] = field(default_factory=dict)
    context: Task = field(default_factory=Task)
    is_relaxation: bool = False
    note: str = ""  # for the user, on a solution

    @property
    def enumerable(self) -> bool:
        return is_enumerable(self.choices)

    @property
    def sign(self) -> float:
        """1 if the objective is minimized, and −1 if it is maximized."""
        return self.gate.problem.sign

    def tasks(self) -> Iterator[Task]:
        """A task for each combination of disjuncts, with a likely start."""
        for options in self._combinations():
            pairs = zip(self.choices, options, strict=True)
            start = _merged(choice.preferred(k)[1] for choice, k in pairs)
            yield Task(self._disjuncts(options), start)

    def free_task(self) -> Task:
        """The task that leaves the disjuncts to the solver."""
        return Task(None, _merged(c.preferred()[1] for c in self.choices if c.options))

    def found_in(self, disjuncts: Sequence[DisjunctData]) -> Attempt | None:
        """The best attempt with exactly these disjuncts, if they were solved on their own."""
        wanted = list(map(id, disjuncts))
        pieces = self.pieces.items()
        return next((a for k, a in pieces if list(map(id, self._disjuncts(k))) == wanted), None)

    def unfinished(self) -> list[Attempt]:
        """The failures that leave a piece unsearched."""
        return [a for a in self.pieces.values() if a.status in ("limit", "error")]

    def leave_to_solver(self) -> Candidate:
        """One run, in which the solver chooses the disjuncts itself."""
        self.attempts.append(self.adapter.solve(self.free_task()))
        return self.best([Candidate((), self.attempts[-1])])

    def from_current_values(self) -> Candidate:
        """One local solve from the variables' values, in the disjuncts that they are in."""
        if not all(choice.options for choice in self.choices):
            return self.run()
        start = {id(v): v.value for v in self.gate.problem.variables if v.value is not None}
        found = self.best([self._run(tuple(c.current() for c in self.choices), start, {})])
        found = self._make_whole(found)
        has_choice = self.whole or any(len(choice.options) > 1 for choice in self.choices)
        return as_local(found) if has_choice else found

    def from_points(self, points: Sequence[Point]) -> Attempt:
        """The best local solution near another solver's points, with their discrete choices."""
        found = []
        for point in points:
            found.append(self.from_point(point, self.gate.problem.task_at(point).bounds))
            options = found[-1].options
            if self.whole and found[-1].attempt.solved:
                relaxed = self.best([self._moved(found[-1], {}, {})])
                found.append(self._make_whole(relaxed))
            if options in self.pieces:
                self.pieces[options] = self.best(c for c in found if c.options == options).attempt
        return as_local(self.best(found)).attempt

    def from_point(self, point: Point, bounds: Bounds | None = None) -> Candidate:
        """One local solve from a point, in its pieces."""
        options = tuple(choice.at(point) for choice in self.choices)
        return self.best([self._run(options, point, bounds or {})])

    def near(self, point: Point, every_start: bool) -> Candidate:
        """The best solution from a point, and from every start if asked or if that one fails."""
        found = self.from_point(point)
        if found.attempt.solved:
            found = self._make_whole(self._improve(found, promising_only=True))
        if (every_start and self.choices) or not found.attempt.solved:
            found = self.best([found, self.run() if every_start else self._quick_run()])
        return found

    def improved(self, found: Candidate) -> Candidate:
        """Improve a solution by local search, and then choose the whole Qs again."""
        relaxed = self.best([self._moved(found, {}, {})]) if self.whole else found
        return self._make_whole(self._improve(relaxed))

    def solve_relaxation(self, parent: Candidate | None) -> Candidate:
        """A good local solution, from that of a wider problem if there is one."""
        if len(self.choices) == 1:
            return self.run()
        if parent is not None and (found := self._moved(parent, {}, {})).attempt.solved:
            return self._improve(found, promising_only=True)
        return self.run() if self.enumerable and parent is None else self._quick_run()

    def _quick_run(self) -> Candidate:
        found = self._first_guess()
        found = self._improve(found, promising_only=True) if found.attempt.solved else found
        return self._make_whole(found)

    def run(self) -> Candidate:
        self.pieces = {}
        if not self.enumerable:
            return as_local(self._make_whole(self._improve(self._first_guess())))
        alone = len(self.choices) <= 1
        candidates = []
        for options in self._combinations():
            found = self._multistart(options, {})
            candidates.append(self._make_whole(found, thorough=True) if alone else found)
            self.pieces[options] = candidates[-1].attempt
        if not candidates:
            return failure("infeasible", "A disjunction has no disjunct left to choose.")
        best = self.best(candidates)
        settled = all(c.attempt.status in ("optimal", "infeasible") for c in candidates)
        if settled and not self.whole:
            return self._with_least_bound(best, candidates)
        if self.adapter.proves:
            return self._with_least_bound(as_local(best), candidates)
        return as_local(best if alone else self._make_whole(self._improve(best)))

    def _combinations(self) -> Iterator[Options]:
        return itertools.product(*(choice.options for choice in self.choices))

    def _disjuncts(self, options: Options) -> list[DisjunctData]:
        chosen = (choice.disjuncts[k] for choice, k in zip(self.choices, options, strict=True))
        return [disjunct for disjunct in chosen if disjunct is not None]

    def _run(self, options: Options, start: Point, bounds: Bounds) -> Candidate:
        context = self.context
        disjuncts = [*(context.disjuncts or ()), *self._disjuncts(options)]
        task = Task(disjuncts, context.start | start, {**context.bounds, **bounds})
        self.attempts.append(attempt := self.adapter.solve(task))
        self.settings.tell(f"Searching: {len(self.attempts):,} runs of {self.adapter.name} so far")
        if attempt.point or attempt.solved:
            chosen = {key: x for key, (x, _) in self.gate.problem.indicators(task).items()}
            attempt.point = context.start | attempt.point | chosen
        return Candidate(options, attempt)

    def _passes(self, candidate: Candidate) -> bool:
        """Put a candidate through the gate, which makes an error of it if it has a fault."""
        if candidate.attempt.solved and not (candidate.attempt.checked or self.is_relaxation):
            relaxed = set(map(id, self.whole))
            candidate.attempt = self.gate.checked(candidate.attempt, relaxed)
        return candidate.attempt.solved

    def _multistart(self, options: Options, bounds: Bounds) -> Candidate:
        """The best of several runs. In run k, every network takes its k-th start."""
        lists = [  # a solver that proves needs just a point near the optimum, to scale by
            [choice.preferred(k)[1]] if self.adapter.proves else choice.starts(k, bounds)
            for choice, k in zip(self.choices, options, strict=True)
        ]
        found = []
        for k in range(max(map(len, lists), default=1))[: self.starts]:
            start = _merged(points[k % len(points)] for points in lists)
            found.append(self._run(options, start, bounds))
            if found[-1].attempt.status == "optimal":
                break
        return self.best(found)

    def best(self, candidates: Iterable[Candidate]) -> Candidate:
        """The best solution, or else the most informative failure."""
        candidates = list(candidates)
        solved = [c for c in candidates if c.attempt.solved]
        same_piece = len({c.options for c in candidates}) == 1
        # One start's verdict of infeasibility stands for its piece, unless a limit of the user's
        # cut another short. But a piece that failed keeps the whole model from that verdict.
        order = ["infeasible", "limit", "error"]
        if self.settings.limited or not same_piece:
            order = ["limit", "error", "infeasible"]
        for c in candidates:
            if c.attempt.status == "unbounded":
                return c
        for candidate in sorted(solved, key=self.value):
            if self._passes(candidate):
                return candidate
        return min(candidates, key=lambda c: order.index(c.attempt.status))

    def value(self, candidate: Candidate) -> float:
        """A candidate's objective as one to minimize; inf if it is no solution."""
        objective = candidate.attempt.objective
        if objective is None or not candidate.attempt.solved:
            return math.inf
        return self.sign * objective

    def _beats(self, challenger: Candidate, holder: Candidate) -> bool:
        value = self.value(challenger)
        return value + _TIE * abs(value) < self.value(holder) and self._passes(challenger)

    def _with_least_bound(self, best: Candidate, candidates: list[Candidate]) -> Candidate:
        """The best candidate, with a bound only if every piece that may be feasible has one."""
        left = [c.attempt for c in candidates if c.attempt.status != "infeasible"]
        bounds = [attempt.bound for attempt in left if attempt.bound is not None]
        bound = min(bounds, key=lambda b: self.sign * b) if 0 < len(bounds) == len(left) else None
        return Candidate(best.options, replace(best.attempt, bound=bound))

    def _first_guess(self) -> Candidate:
        """Each network in its own best piece; failing that, all in one piece or the other."""
        found = []
        for only in (None, 0, 1) if self.choices else (None,):
            guesses = [choice.preferred(only) for choice in self.choices]
            start = _merged(point for _, point in guesses)
            found.append(self._run(tuple(option for option, _ in guesses), start, {}))
            if found[-1].attempt.solved:
                break
        return self.best(found)

    def _improve(self, best: Candidate, promising_only: bool = False) -> Candidate:
        """Move networks to other pieces and basins until no move helps."""
        while self.settings.seconds_left() > 0:
            groups = self._proposals(best, promising_only)
            trials = (self._moved(best, group, {}) for group in groups)
            better = next((trial for trial in trials if self._beats(trial, best)), None)
            if better is None:
                break
            best = better
        return best

    def _proposals(self, best: Candidate, promising_only: bool) -> Iterator[Group]:
        choices = self.choices
        if best.attempt.solved:
            yield from moves.crossings(choices, best.options, best.attempt)
            yield from moves.priced(
                self.adapter, choices, best.options, best.attempt, promising_only
            )
        if not promising_only:
            yield from moves.restarts(choices, best.options, len(choices) <= _FEW, self.starts)

    def _moved(self, origin: Candidate, group: Group, bounds: Bounds) -> Candidate:
        options = list(origin.options)
        start = dict(origin.attempt.point)
        for index, (option, point) in group.items():
            options[index] = option
            start |= point
        return self._run(tuple(options), start, bounds)

    def _make_whole(self, relaxed: Candidate, thorough: bool = False) -> Candidate:
        """Branch on the whole Qs. A thorough search tries every start at every node."""
        if not (self.whole and relaxed.attempt.solved):
            return relaxed
        leaves = [] if thorough else [self._rounded(relaxed)]

        def cutoff() -> float:
            value = self.value(self.best(leaves)) if leaves else math.inf
            return value - _TIE * abs(value) if math.isfinite(value) else value

        def explore(node: Node) -> list[Node]:
            found = self._child(node, thorough) if node.parent else relaxed
            if not found.attempt.solved:
                leaves.append(found)
            if self.value(found) >= cutoff():
                return []
            values = {id(v): found.attempt.point[id(v)] for v in self.whole}
            key, value = max(values.items(), key=lambda item: abs(item[1] - round(item[1])))
            if abs(value - round(value)) > _WHOLE * max(1, value):
                sides = branches(node.bounds, key, value)
                return [Node(self.value(found), side, found) for side in sides]
            # Fixing a Q that is already whole can leave a root's argument no room above 0.
            fixed = self._rounded(found)
            leaves.append(found if fixed.attempt.status == "error" else fixed)
            return []

        if remark := branch_and_bound(explore, cutoff, self.settings):
            self.note = f"{remark} A better whole Q may exist."
        return self.best(leaves or [failure("limit", TIME_IS_UP)])

    def _child(self, node: Node, thorough: bool) -> Candidate:
        parent, bounds = node.parent, node.bounds
        found = [self._moved(parent, {}, bounds)]
        if thorough:
            found.append(self._multistart(parent.options, bounds))
        else:  # the bound may push the network that was branched on into its other piece
            branched = list(bounds)[-1]
            flips = moves.other_piece(self.choices, parent.options, parent.attempt, branched)
            found += [self._moved(parent, flip, bounds) for flip in flips]
        return self.best(found)

    def _rounded(self, node: Candidate) -> Candidate:
        """A solve with every integer fixed: at the nearest value, or else below, or else above."""
        found = []
        for rounding in (round, lambda x: math.floor(x + 1e-5), lambda x: math.ceil(x - 1e-5)):
            values = {id(v): float(rounding(node.attempt.point[id(v)])) for v in self.whole}
            found.append(self._moved(node, {}, {key: (x, x) for key, x in values.items()}))
            if found[-1].attempt.solved:
                break
        return self.best(found)


def failure(status: Status, message: str = "") -> Candidate:
    return Candidate((), Attempt(status, message))


def _merged(points: Iterable[Point]) -> Point:
    return {key: x for point in points for key, x in point.items()}


def is_enumerable(choices: Sequence[Choice]) -> bool:
    """Whether there are few enough combinations of disjuncts to solve each one."""
    return math.prod(len(choice.options) for choice in choices) <= MOST_ENUMERATED


def as_local(found: Candidate) -> Candidate:
    """A candidate that is not proved best, even if its own piece was solved to optimality."""
    if not found.attempt.solved:
        return Candidate(found.options, replace(found.attempt, bound=None))
    return Candidate(found.options, replace(found.attempt, status="locally_optimal", bound=None))
