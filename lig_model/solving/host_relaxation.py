"""A copy of a host with its integers, logic and disjunctions relaxed, for branch and bound."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import DisjunctData

from lig_model.equations.schedule import connection_serves
from lig_model.model.network import networks_in
from lig_model.solving.choices import PieceChoice
from lig_model.solving.job import Job
from lig_model.solving.piece_search import Candidate, PieceSearch
from lig_solvers.checking.gate import Reading
from lig_solvers.interface import Attempt, Bounds, Point, Settings, Task
from lig_solvers.ipopt.adapter import IpoptAdapter
from lig_solvers.numeric.presolve import tightened
from lig_solvers.reading.inspection import ancestors
from lig_solvers.reading.problem import ModelProblem
from lig_solvers.reformulation import relaxation
from lig_solvers.reformulation.transformed_copy import Reformulation, add_uniquely

# A binary that multiplies a network's cost stays this far from its bounds until it is decided. At 0
# the network's design would not matter, so the solve would never learn that it is worth choosing.
MARGIN = 1e-4
_STARTS = 3  # in each piece of a relaxation; a leaf gets them all


class RelaxedHost:
    """Bounds and points here are by the ids of the copy's variables.

    A disjunct's own rows apply once its binary is fixed at 1. Until then, the rows of
    `lig_solvers.reformulation.relaxation` stand in for them. With `lift`, the rows of a network
    in a disjunct apply all along, which is tighter, but wrong if they cannot hold.
    """

    def __init__(self, job: Job, settings: Settings, attempts: list[Attempt], lift: bool) -> None:
        self._copy = copy = Reformulation(job.problem)
        copy.linearize_logic()
        self.lifted = _liftable(job) if lift else []
        for component in self.lifted:
            copy.lift(component)
        self._stand_ins = self._add_rows()

        self.job = job = replace(job, model=copy.model, networks=networks_in(copy.model))
        problem = job.problem
        pieces = [c for c in job.choices if isinstance(c, PieceChoice) and c.applies(problem, ())]
        starts = min(job.starts or _STARTS, _STARTS)
        adapter = IpoptAdapter(job.flat, settings)
        self._search = PieceSearch(adapter, pieces, job.gate, settings, (), starts, attempts)
        self._search.is_relaxation = True
        own = [d for c in pieces for d in c.disjuncts if d is not None]
        own += [disjunct for disjunct, _ in self._stand_ins]
        skipped = {*(id(d.binary_indicator_var) for d in own), *map(id, job.whole_quantities)}
        self.integers = [v for v in problem.variables if v.is_integer() and id(v) not in skipped]
        self._disjuncts = [
            d for d in problem.disjuncts if id(d.binary_indicator_var) not in skipped
        ]

    def narrowed(self, bounds: Bounds) -> Bounds | None:
        """The bounds of every integer that follow from these; None if they contradict the rows."""
        flat = self.job.flat
        bounds = {id(v): (-math.inf, math.inf) for v in self.integers} | dict(bounds)
        while True:
            task = Task(self.chosen(bounds), bounds=bounds)
            free = flat.bounds_for(replace(task, disjuncts=None))
            found = tightened(flat.derivatives, flat.rows_for(task), flat.whole, *free)
            if found is None:
                return None
            columns = ((id(v), flat.column[id(v)]) for v in self.integers)
            new = bounds | {key: (found[0][k], found[1][k]) for key, k in columns}
            if list(map(id, self.chosen(new))) == list(map(id, task.disjuncts or ())):
                return new
            bounds = new

    def solve(self, bounds: Bounds, parent: Candidate | None) -> tuple[Candidate, float]:
        """A local solution within narrowed bounds, and its value as one to minimize."""
        flat, search = self.job.flat, self._search
        curved = flat.derivatives.nlp.curved_columns
        inner = {
            key: (MARGIN, 1 - MARGIN)
            for key, b in bounds.items()
            if b == (0, 1) and curved[flat.column[key]]
        }
        for margins in [inner, {}] if inner else [inner]:
            search.context = Task(self.chosen(bounds), bounds={**bounds, **margins})
            found = search.solve_relaxation(parent)
            if found.attempt.solved:
                reduced = found.attempt.reduced_costs
                lost = MARGIN * sum(abs(reduced.get(key, 0)) for key in margins)
                return found, search.value(found) - 2 * lost
        return found, math.inf if found.attempt.status == "infeasible" else -math.inf

    def unmet_disjuncts(self, point: Point) -> list[VarData]:
        """The binaries of the disjuncts that a point chooses, and whose rows it breaks."""
        problem, gate = self.job.problem, self.job.gate
        faults = gate.faults(Reading(point, gate.floors), point, set(point))
        around = (problem.inside(fault.rule) for fault in faults)
        return [d.binary_indicator_var for d in around if d is not None]

    def original_point(self, point: Point) -> Point:
        """A point by the ids of the user's variables."""
        return {key: point[id(twin)] for key, twin in self._copy.twins() if id(twin) in point}

    def chosen(self, bounds: Bounds) -> list[DisjunctData]:
        """The disjuncts whose rows apply within these bounds."""

        def span(y: VarData) -> tuple[float, float]:
            return (y.value, y.value) if y.fixed else bounds[id(y)]

        chosen = [d for d in self._disjuncts if span(d.binary_indicator_var)[0] >= 1]
        undecided = (d for d, ys in self._stand_ins if any(np.ptp(span(y)) for y in ys))
        return [*chosen, *undecided]

    def _add_rows(self) -> list[tuple[DisjunctData, Sequence[VarData]]]:
        """Add the relaxation, with each choice's rows in a disjunct, so they can be dropped."""
        model = self._copy.model
        networks = networks_in(model)
        lifted = {id(n.block) for n in networks if _is_outside_disjuncts(n.block)}
        host = ModelProblem(model, rules_only=True, without=lifted)
        nonlinear = {id(v) for n in networks for v in n.block.component_data_objects(pyo.Var)}
        objective = sum(model.component_data_objects(pyo.Objective, active=True))
        loose = relaxation.loose_disjuncts(host, objective)
        groups = relaxation.alternatives_of(host, nonlinear, loose)
        block = add_uniquely(model, "relaxation", pyo.Block())
        block.indicators = pyo.ConstraintList()
        for row in relaxation.indicator_rows(host, loose):
            block.indicators.add(row)
        stand_ins: list[tuple[DisjunctData, Sequence[VarData]]] = []
        start = Reading(host.completed({}), {})
        for group in groups:
            disjunct = add_uniquely(block, "undecided", Disjunct())
            disjunct.rows = pyo.ConstraintList()
            for relation in group.rows():
                # Two opposite rows would leave an interior-point method no room.
                smaller, larger = relation.args
                room = start.estimate(smaller - larger)[1]
                disjunct.rows.add(smaller <= larger + (room if math.isfinite(room) else 0))
            stand_ins.append((disjunct, group.binaries))
        return stand_ins


def _liftable(job: Job) -> list[pyo.Block]:
    """The networks inside disjuncts whose own rows can hold even where those are not chosen."""
    inside = (
        n.block.parent_component() for n in job.networks if not _is_outside_disjuncts(n.block)
    )
    infeasible = {
        id(choice.network.block.parent_component())
        for choice in job.choices
        if isinstance(choice, PieceChoice) and not choice.usable.any()
    }
    infeasible |= {
        id(network.block.parent_component())
        for network, p in job.inputs.items()
        if not connection_serves(p)
    }
    return list({id(c): c for c in inside if id(c) not in infeasible}.values())


def _is_outside_disjuncts(block: pyo.Block) -> bool:
    return all(outer.ctype is not Disjunct for outer in ancestors(block))
