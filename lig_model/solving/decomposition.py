"""Solves a linear host by column generation over its networks' designs, with a valid bound.

Each round prices designs at the inner master's duals, solves that master in whole numbers, and runs
IPOPT on the user's model from its plan. The interval proof then turns the last prices into cuts for
the outer master, whose optimum is the bound. The next round starts from that optimum's integers.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Array
from lig_model.model import charging
from lig_model.model.handle import NetworkHandle
from lig_model.search.priced_network import FIGURES, Column, PricedNetwork
from lig_model.search.schedule import best_schedule
from lig_model.solving.choices import piece_indicators, point_of
from lig_model.solving.host_search import HostSearch
from lig_model.solving.job import Job
from lig_model.solving.linear_host import ONE, LinearHost
from lig_model.solving.master import Master, Pool
from lig_model.solving.piece_search import Candidate, PieceSearch, as_local, failure
from lig_model.solving.program import PRUNED, Program, Solution
from lig_solvers.interface import Attempt, Declined, Point

OPTIMAL = 1e-6  # the relative gap up to which a solution is called optimal

_MANY = 20  # networks, beyond which the local search over a host's choices takes too long
_ENOUGH = 3e-4  # the gap at which a host of many networks stops
_WIDE = 5e-3  # a gap that is worth the local search even then, if there is nothing to branch on
_ROUNDS = {False: 10, True: 3}  # for few networks and for many; later ones seldom raise the bound
_MOST_PRICINGS = 60  # in one round, as column generation may converge slowly
_MOST_BOXES = 50_000  # of one proof. An unfinished one still gives a valid cut
_MOST_NODES = 500  # of one MILP, so that a solve with no time limit ends
_OTHER_ORDERS = 8  # designs with other whole Qs, for the inner master to choose among
_NO_PRICE = 1e-9  # a price this small beside a network's largest is the LP's rounding

_HURRIED = "The search was cut short for lack of time, so a better design or bound may exist."
_WEAKENED = (
    "The gap may come from a variable whose bounds are loose or missing, or from a big M. "
    "Give each variable that a binary switches a bound near its real size."
)


class Decomposition:
    """Raises `Declined` for a model that is no linear host. Values here are to be minimized."""

    def __init__(self, job: Job, local: PieceSearch) -> None:
        self._job = job
        self._settings = job.settings
        arguments = local.adapter, job.choices, job.gate, job.settings, (), job.starts
        self._search = HostSearch(*arguments, local.attempts, job=job)
        self._pools = {}
        for network in job.centralized:
            whole = job.problem.is_whole(network.block.order_quantity)
            priced = PricedNetwork(job.inputs[network], network.config.regulation, whole)
            self._pools[network] = Pool(priced)
        try:
            self._master = Master(LinearHost(job), self._pools)
        except RecursionError:
            raise Declined("an expression is nested too deeply.") from None
        self._many = len(job.networks) > _MANY
        self._target = _ENOUGH if self._many else OPTIMAL
        self._searched: dict[tuple[Pool, bytes], list[Column]] = {}
        self._proved: set[tuple[Pool, bytes]] = set()
        self._best = failure("error")
        self._bound = -math.inf
        self._hurried = False  # whether a step was left out or stopped, to save time
        self._size = math.inf  # of the objective without its constant, which would hide a gap

    def run(self) -> None:
        if self._job.keep_best and (limit := self._settings.time_limit) != 0:
            # This design needs no NLP solve, and is sought even if reading took all of the time.
            program, starts = self._master.inner(None, unmixed=True)
            seconds = (limit or math.inf) / 2
            if plan := program.solve(False, mip_rel_gap=0.1, time_limit=seconds, node_limit=1):
                first = Attempt("locally_optimal", point=self._start(plan.x, starts)[0])
                self._search.attempts.append(self._job.gate.checked(first))
        fixed = None
        tried = set()
        whole = [column.whole for column in self._master.program.columns]
        for _ in range(_ROUNDS[self._many]):
            prices = self._generate(fixed)
            self._plan(prices)
            if self._gap(self._best) <= self._target:
                break
            self._cut(prices)
            if (outer := self._solve(self._master.outer(), self._target / 3)) is None:
                break
            self._bound = max(self._bound, outer.bound)
            fixed = outer.x
            if self._gap(self._best) <= self._target or fixed[whole].tobytes() in tried:
                break
            tried.add(fixed[whole].tobytes())
        if any(whole) and self._bound > -math.inf:
            self._test_bound()
        if self._best.attempt.solved and self._gap(self._best) > OPTIMAL:
            point = self._best.attempt.point
            if not (self._many and any(whole) and self._gap(self._best) <= self._target):
                self._keep(self._search.search_at(point).near(point, every_start=False))

    @property
    def suffices(self) -> bool:
        """Whether the local search has too little to add."""
        gap = self._gap(self._best)
        discrete = self._job.whole_quantities or any(x.whole for x in self._master.program.columns)
        wide = gap > _WIDE and not discrete
        return gap <= OPTIMAL or (self._many and self._best.attempt.solved and not wide)

    def concluded(self, local: Attempt | None) -> tuple[Attempt, str]:
        """The better of our solution and the local search's, with the bound; and a remark."""
        found = self._best
        if local is not None:
            stopped = local.status == "limit" and self._settings.limited
            stopped |= local.status == "unbounded" and self._bound == -math.inf
            better = self._search.value(found) + 1e-9 * self._scale(found)
            if stopped or better >= self._search.value(Candidate((), local)):
                found = Candidate((), local)
        attempt, gap = found.attempt, self._gap(found)
        if attempt.status not in ("locally_optimal", "limit"):
            return attempt, ""
        remark = _WEAKENED if self._master.is_weakened and gap > self._target else ""
        if self._hurried and gap > self._target:
            remark = _HURRIED
        if self._bound == -math.inf or (attempt.solved and gap == math.inf):
            reason = "the master problem gave none that could be trusted."
            return attempt, remark if self._hurried else f"{no_bound(reason)} {remark}"
        attempt = replace(attempt, bound=self._job.problem.sign * self._bound)
        return replace(attempt, status="optimal") if gap <= OPTIMAL else attempt, remark

    def _has_time(self, reserve: float = 0) -> bool:
        """Whether more than `reserve` seconds are left. If not, the caller must skip its step."""
        has_time = self._settings.seconds_left() > reserve
        self._hurried |= not has_time
        return has_time

    def _tell(self) -> None:
        text = f"Decomposing: {len(self._searched):,} pricings and {len(self._proved):,} proofs"
        if self._best.attempt.solved:
            text += f", an objective of {self._best.attempt.objective:.7g}"
        if math.isfinite(gap := self._gap(self._best)):
            text += f", a gap of {gap:.3%}"
        self._settings.tell(text)

    def _scale(self, found: Candidate) -> float:
        return max(min(abs(found.attempt.objective or 0), self._size), 1e-300)

    def _gap(self, found: Candidate) -> float:
        """The relative gap; inf if there is no solution or no bound, or one refutes the other."""
        gap = (self._search.value(found) - self._bound) / self._scale(found)
        return gap if gap >= -10 * OPTIMAL else math.inf

    def _keep(self, found: Candidate) -> None:
        if self._search.value(found) < self._search.value(self._best):
            self._best = as_local(found)

    def _test_bound(self) -> None:
        """HiGHS errs now and then, with its presolve or without, but on different programs."""
        outer = self._master.outer()
        nodes = 1 if self._many else _MOST_NODES
        other = self._solve(outer, self._target / 3, presolve=False, node_limit=nodes)
        if other is not None and other.value < self._bound - PRUNED * outer.unit:
            self._bound = other.bound

    def _solve(self, program: Program, gap: float | None = None, **more: float) -> Solution | None:
        """A MILP to within a gap, or else its relaxation. It may take half of the time left."""
        self._tell()
        options = {} if gap is None else {"mip_rel_gap": gap, "node_limit": _MOST_NODES, **more}
        seconds = self._settings.seconds_left() / 2
        if not self._has_time():
            return None
        solution = program.solve(gap is None, time_limit=seconds, **options)
        self._hurried |= self._settings.seconds_left() < seconds
        return solution

    def _generate(self, fixed: Array | None) -> list[tuple[Pool, Array]]:
        """Add designs until none would lower the inner LP, and give its prices on the outputs."""
        master = self._master
        reserve = 0.7 * min(self._settings.seconds_left(), 1e300)  # for the plan and the proofs
        prices: list[tuple[Pool, Array]] = []
        for _ in range(_MOST_PRICINGS):
            if (solution := self._solve(master.inner(fixed)[0])) is None:
                break
            costs = master.program.costs.items()
            self._size = math.fsum(abs(cost * solution.x[k]) for k, cost in costs if k != ONE)
            row = len(solution.duals) - sum(len(part.outputs) + 1 for part in master.parts)
            prices, gain = [], 0.0
            for network, _, outputs in master.parts:
                pool = self._pools[network]
                *duals, threshold = solution.duals[row : row + len(outputs) + 1]
                row += len(outputs) + 1
                effects = np.abs(duals) * [master.program.columns[k].size for k in outputs]
                if not effects.any():
                    continue
                price = np.where(effects > _NO_PRICE * effects.max(), duals, 0)
                prices.append((pool, price / effects.max()))
                if (key := _key(*prices[-1])) not in self._searched:
                    if not self._has_time(reserve):
                        continue
                    self._searched[key] = found = pool.network.search(price @ pool.matrix)
                    gain += sum(max(threshold - price @ pool.matrix @ x.figures, 0) for x in found)
                    pool.add(found)
            if gain <= self._target / 10 * min(abs(solution.value), self._size):
                break
        return prices

    def _plan(self, prices: list[tuple[Pool, Array]]) -> None:
        """Solve the inner master in whole numbers, and the user's model from its solution."""
        for pool, price in prices:
            if pool.network.integer and self._has_time():
                pool.add(pool.network.search(price @ pool.matrix, count=_OTHER_ORDERS))
        program, starts = self._master.inner(None)
        plan = self._solve(program, self._target / 3)
        if plan and plan.value < self._search.value(self._best):
            point, idle = self._start(plan.x, starts)
            search = self._search.search_at(point)
            held = {key: (x, x) for key, x in idle.items()}
            search.context = replace(search.context, bounds={**held, **search.context.bounds})
            found = search.from_point(point)
            if not found.attempt.solved:
                found = self._search.search_at(point).near(point, every_start=False)
            self._keep(found)

    def _cut(self, prices: list[tuple[Pool, Array]]) -> None:
        reserve = 0.2 * min(self._settings.seconds_left(), 1e300)  # for the outer master

        def go_on(boxes: int) -> bool:
            return boxes < _MOST_BOXES and self._has_time(reserve)

        for pool, price in prices:
            if _key(pool, price) not in self._proved and go_on(0):
                self._proved.add(_key(pool, price))
                on_figures = price @ pool.matrix
                designs = pool.designs.values()
                start = min(designs, key=lambda x: on_figures @ x.figures, default=None)
                least, found = pool.network.prove(on_figures, start, OPTIMAL / 100, go_on)
                self._tell()
                pool.add(found)
                pool.cuts += [(price, least)] if least > -math.inf else []

    def _start(self, x: Array, starts: list[int]) -> tuple[Point, Point]:
        """The user's variables at an inner solution, and those of the networks that are off.

        Each network takes the design on which it has most weight; or else its cheapest.
        """
        weighted: dict[NetworkHandle, list[tuple[float, Column]]] = defaultdict(list)
        for part, start in zip(self._master.parts, starts, strict=True):
            designs = self._pools[part.network].designs.values()
            weighted[part.network] += zip(x[start:], designs, strict=False)
        point: Point = self._master.values(x)  # type: ignore[assignment]
        idle: Point = {}
        for network in self._job.networks:
            if network.config.grid.peak and id(network.block.peak_load) not in point:
                # With no cost on them, IPOPT would let a schedule's variables grow without end.
                day = best_schedule(self._job.inputs[network], network.config.centralized)
                values = charging.values_in(network.block, network.config, day)
                idle |= {id(v): float(value) for v, value in values if id(v) not in point}
        point |= idle
        for network, pool in self._pools.items():
            weight, column = max(weighted[network], key=lambda pair: pair[0], default=(0, None))
            if is_idle := weight < 1e-6:
                column = pool.network.cheapest
            if column is None:
                continue
            design = Centralized(pool.network.p, pool.network.regulation, *column[:3])
            design.bids = column.figures[len(FIGURES) :]
            own = point_of(network, design)
            idle |= own if is_idle and weighted[network] else {}
            point |= own | piece_indicators(network, column.linear)
        return self._job.problem.completed(point), idle


def no_bound(reason: object) -> str:
    return f"There is no bound, as {reason}"


def _key(pool: Pool, price: Array) -> tuple[Pool, bytes]:
    """Prices that differ only by rounding have the same key."""
    return pool, " ".join(f"{x + 0.0:.10g}" for x in price).encode()
