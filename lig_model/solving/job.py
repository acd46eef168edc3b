"""One call of `solve_model`: the model as read, the user's wishes, and the gate for its answer."""

from dataclasses import dataclass, replace
from functools import cached_property

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from lig_model.equations.limits import connection_fault
from lig_model.errors import InputError
from lig_model.model import charging
from lig_model.model.derived_bounds import refresh_for_solve
from lig_model.model.handle import NetworkHandle
from lig_model.solving.choices import Choice, PieceChoice
from lig_solvers.checking.gate import Gate, Reading
from lig_solvers.interface import Attempt, Declined, Point, Settings
from lig_solvers.numeric.flat import FlatProblem
from lig_solvers.reading.inspection import limits
from lig_solvers.reading.problem import ModelProblem

_MOST_SINGLE_BIDS = 48  # up to this many unpaid bids are withdrawn one by one, if not all can be
_ROUNDING = 1e-9  # a relative loss this small is within a solver's own error


@dataclass
class Job:
    """Most fields are the arguments of `solve_model`.

    Attributes:
        assisted: Whether another solver may supply a start or the answer. Without, as in a
            benchmark, it may only refute a verdict.
        loads: Whether the `solution` goes into the model.
        known: The model as it was read before, if it cannot have changed.
    """

    model: BlockData
    networks: list[NetworkHandle]
    settings: Settings
    integer: bool = False
    formulation: str = "branches"
    starts: int | None = None
    warm_start: bool = False
    assisted: bool = True
    keep_best: bool = False
    loads: bool = True
    known: ModelProblem | None = None
    solution: Attempt | None = None

    def __post_init__(self) -> None:
        self.centralized = [network for network in self.networks if network.config.centralized]
        whole = [q for network in self.centralized for q in _whole_quantity(network, self.integer)]
        self.problem = self.known or ModelProblem(self.model, whole)
        refresh_for_solve(self.problem.parameters, [network.block for network in self.networks])
        if not self.problem.objectives:
            raise Declined("The model needs exactly one active Objective, and has none.")
        used = set(map(id, self.problem.variables))
        self.whole_quantities = [quantity for quantity in whole if id(quantity) in used]
        self.inputs = {network: network.inputs() for network in self.networks}
        self.hints = {
            id(variable): size
            for network in self.networks
            for variable, size in network.least_sizes(self.inputs[network])
        }

    @cached_property
    def choices(self) -> list[Choice]:
        """A choice for each disjunction, and for each disjunct that is in none."""
        pieces = {id(n.block.piece): n for n in self.centralized if _has_papers_pieces(n.block)}
        return [
            PieceChoice(network, self.inputs[network])
            if (network := pieces.get(id(disjunction))) is not None
            else Choice(disjunction.disjuncts)
            for disjunction in self.problem.disjunctions
        ] + [Choice([None, disjunct]) for disjunct in self.problem.lone_disjuncts]

    @cached_property
    def flat(self) -> FlatProblem:
        """The model as it stands, compiled."""
        return FlatProblem(self.problem, "branches", self.hints)

    @cached_property
    def gate(self) -> Gate:
        return Gate(self.problem, self.hints | self.flat.floors)

    def load(self, attempt: Attempt, add_dual: bool = True) -> None:
        self.solution = attempt
        if not self.loads:
            return
        if add_dual and self.model.component("dual") is None:
            # Not IMPORT, which would make Pyomo's own solvers fail if they have no duals.
            self.model.dual = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        self.problem.load(attempt)

    def without_unpaid_bids(self, attempt: Attempt, gate: Gate) -> Attempt:
        """Withdraw the bids at prices of 0 or less, unless the model needs or rewards them."""
        reading = Reading(attempt.point, {})
        unpaid = [
            bid
            for network in self.networks
            if network.config.sells
            for bid, price in zip(
                network.block.bid.values(), network.block.regulation_price.values(), strict=True
            )
            if reading.estimate(price)[0] <= 0 < attempt.point.get(id(bid), 0)
        ]
        singles = [[bid] for bid in unpaid] if 1 < len(unpaid) <= _MOST_SINGLE_BIDS else []
        for group in [unpaid, *singles] if unpaid else []:
            point = attempt.point | {id(bid): max(limits(bid)[0], 0.0) for bid in group}
            trial = self._if_no_worse(attempt, point, gate)
            if trial is not attempt and group is unpaid:
                return trial
            attempt = trial
        return attempt

    def without_slack_in_charging(self, attempt: Attempt, gate: Gate) -> Attempt:
        """Lower each peak and buffer to the most that it covers, as one with no price can float."""
        reading = Reading(attempt.point, {})
        tight = {
            id(variable): max(limits(variable)[0], *(reading.estimate(x)[0] for x in covered))
            for network in self.networks
            for variable, covered in charging.covers(network.block, network.config)
            if id(variable) in attempt.point
        }
        return self._if_no_worse(attempt, attempt.point | tight, gate) if tight else attempt

    def _if_no_worse(self, attempt: Attempt, point: Point, gate: Gate) -> Attempt:
        """The attempt at another point, if that is feasible and costs no more; else as it was."""
        trial = gate.checked(replace(attempt, point=point, objective=None))
        if trial.objective is None or attempt.objective is None:
            return attempt
        loss = self.problem.sign * (trial.objective - attempt.objective)
        return trial if loss <= _ROUNDING * abs(attempt.objective) else attempt

    def connection_faults(self) -> list[str]:
        """For an infeasible model: the first network whose connection is too small as it stands."""
        faults = ((network, connection_fault(p)) for network, p in self.inputs.items())
        return [f"In {network.block.name}, {fault}" for network, fault in faults if fault][:1]


def _has_papers_pieces(b: BlockData) -> bool:
    disjuncts = getattr(b.component("piece"), "disjuncts", ())
    return list(map(id, disjuncts)) == [id(b.component("quadratic")), id(b.component("linear"))]


def _whole_quantity(network: NetworkHandle, integer: bool) -> list[VarData]:
    quantity = network.block.order_quantity
    if not (integer or quantity.is_integer()):
        return []
    if quantity.fixed and quantity.value is not None and quantity.value != round(quantity.value):
        raise InputError(f"{quantity.name} is to be whole, but is fixed at {quantity.value}.")
    return [] if quantity.fixed else [quantity]
