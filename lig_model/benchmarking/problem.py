"""A benchmark problem, its proof, and the one scorer of every solver's answer."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import pandas as pd
from pyomo.core.base.block import BlockData

import lig_instances
from lig_model.city.coupled import CoupledCity, Limits
from lig_model.city.plan import cost_scale, plan
from lig_model.city.zones import read_zones
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized, cheapest_piece
from lig_model.files.output import Record
from lig_model.instance import Instance, load
from lig_model.model.block import build_model
from lig_model.model.network import networks_in
from lig_model.solving.solve_model import solve_model, solved_job
from lig_solvers.interface import Settings

PROOF_SECONDS = 60  # far more than any of the suite's proofs takes
_SCIP_SECONDS = 10  # for a second opinion, which a proof stands without
_METHOD = "interval arithmetic"
_TIGHT = 1e-6  # the gap up to which a bound proves an optimum


@dataclass(frozen=True)
class ProvenOptimum:
    """What is known of a problem's optimum. Gaps are relative to `scale`."""

    status: Literal["optimal", "infeasible", "unproved"]
    method: str
    optimum: float | None = None
    bound: float | None = None
    scale: float | None = None


@dataclass(frozen=True)
class Score:
    cost: float
    scale: float
    violation: float


@dataclass(frozen=True)
class BenchmarkProblem:
    """One network; or, with `zones` (a table by column), a city that shares `max_batteries`."""

    name: str
    family: str
    instance: Instance
    configuration: str
    integer: bool = False
    zones: dict[str, list[Any]] | None = None
    max_batteries: float | None = None
    proof: ProvenOptimum | None = None

    @classmethod
    def from_dict(cls, data: Record) -> Self:
        proof = data["proof"] and ProvenOptimum(**data["proof"])
        return replace(cls(**data), instance=load(data["instance"]), proof=proof)

    def to_dict(self) -> Record:
        proof = self.proof and vars(self.proof)
        return vars(self) | {"instance": self.instance.to_dict(), "proof": proof}

    def fingerprint(self) -> str:
        """A short text that changes whenever the problem does."""
        return hashlib.sha256(json.dumps(replace(self, proof=None).to_dict()).encode()).hexdigest()

    def build(self) -> BlockData:
        """A fresh model, whose variables hold nobody's answer."""
        if self.zones is None:
            return build_model(self.instance, self.configuration, integer=self.integer)
        zones = read_zones(self.instance, pd.DataFrame(self.zones))
        config = Configuration.named(self.configuration)
        return CoupledCity(zones, config, Limits(self.max_batteries)).build()

    def score(self, model: BlockData) -> Score:
        """The evaluator's verdict on a model's ρc, Q and schedule. The paper's bids are implied."""
        cost = scale = batteries = violation = 0.0
        for network in networks_in(model):
            p = network.instance_inputs
            regulation = network.config.regulation
            design: Centralized | Decentralized
            if network.config.centralized:
                width = eq.district_width(p, float(network.block.hub_density.value))
                quantity = float(network.block.order_quantity.value)
                given = cheapest_piece(p, regulation, width, quantity)
                fraction = abs(quantity - round(quantity)) if self.integer else 0
                violation = max(float(given.violation), violation, fraction)
                design = given.snapped_to_limits(self.integer)
            else:
                design = Decentralized(p, regulation)
            day = network.schedule(p)
            design = design.with_schedule(day)
            violation = max(violation, day.violation(network.config.centralized))
            area = model.area[network.block.index()] if self.zones else 1
            cost += area * float(design.cost_density)
            scale += area * float(design.cost_scale + day.cost_scale)
            batteries += area * float(design.battery_density)
        if self.max_batteries is not None:
            violation = max(violation, batteries / self.max_batteries - 1)
        return Score(cost, scale or 1.0, violation)

    def prove(self) -> ProvenOptimum:
        """In interval arithmetic for one network, and by the Lagrangian bound for a city."""
        if self.zones is not None:
            zones = pd.DataFrame(self.zones)
            city = plan(self.instance, zones, self.configuration, max_batteries=self.max_batteries)
            proved = city.gap is not None and city.gap <= _TIGHT
            figures = city.total_cost, city.bound, cost_scale(city)
            return ProvenOptimum("optimal" if proved else "unproved", "Lagrangian bound", *figures)
        model = self.build()
        outcome = solve_model(model, "interval", time_limit=PROOF_SECONDS)
        if outcome.status == "infeasible":
            return self._with_second_opinion(ProvenOptimum("infeasible", _METHOD))
        if outcome.status != "optimal":
            return ProvenOptimum("unproved", _METHOD)
        score = self.score(model)
        return self._with_second_opinion(
            ProvenOptimum("optimal", _METHOD, score.cost, outcome.bound, score.scale)
        )

    def _with_second_opinion(self, proof: ProvenOptimum) -> ProvenOptimum:
        """A design of SCIP's that the evaluator scores under the bound would refute the proof."""
        model = self.build()
        settings = Settings(time_limit=_SCIP_SECONDS)  # Ctrl-C is to end the whole benchmark.
        _, outcome = solved_job(model, "scip", settings, "branches", keep_best=True)
        if outcome.objective is not None and (score := self.score(model)).violation <= _TIGHT:
            if proof.bound is None or score.cost < proof.bound - _TIGHT * score.scale:
                return ProvenOptimum("unproved", f"{_METHOD}, which SCIP refutes")
            if score.cost > proof.bound + 2 * _TIGHT * score.scale:
                return proof
        agrees = outcome.status == proof.status
        return replace(proof, method=f"{_METHOD}, and SCIP agrees") if agrees else proof


def suite() -> list[BenchmarkProblem]:
    """The bundled problems, with their stored proofs."""
    lines = lig_instances.SUITE.read_text(encoding="utf-8").splitlines()
    return [BenchmarkProblem.from_dict(json.loads(line)) for line in lines]
