"""Reads a network's figures from its Pyomo components, so that they reflect the user's edits."""

import math
from contextlib import suppress

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ConstraintData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import identify_variables
from scipy.special import ndtr

from lig_model.equations import cost_terms
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import METRICS, TOLERANCE, Centralized, Decentralized
from lig_model.files.output import Record
from lig_model.model import charging
from lig_model.model.surroundings import Surroundings
from lig_solvers.checking.gate import Gate, Reading
from lig_solvers.interface import Declined, Point
from lig_solvers.reading.inspection import limits
from lig_solvers.reading.problem import ModelProblem

_LOOSE = 10 * TOLERANCE  # the values may come from any solver, with its own tolerances
_SAME_TARGET = 1e-6  # a stockout target that differs by more comes from an edited safety factor


def figures_of(b: BlockData, design: Centralized | Decentralized) -> Record:
    """The fields of a Result that the block's expressions give.

    The design gets the block's trip and stocks, from which its stockout probability follows.
    """
    found: Record = {name: float(pyo.value(b.component(name))) for name in METRICS}
    found["costs"] = {term: float(pyo.value(cost)) + 0.0 for term, cost in b.costs.items()}
    for term in cost_terms.TERMS:
        if term.optional and found["costs"].get(term.name) == 0:
            del found["costs"][term.name]
    if design.sells:
        found["bids"] = tuple(bid.value for bid in b.bid.values())
    density = design.p.station_density
    if isinstance(design, Centralized):
        for name in ("hub_density", "hub_stock", "reorder_point"):
            found[name] = float(pyo.value(b.component(name)))
        found["binding"] = _binding(b, design)
        design.travel_time = float(pyo.value(b.travel_time))
        stocks = found["hub_stock"] / density, found["reorder_point"] / density
        design.stocks = *stocks, design.quantity
        target = float(ndtr(-pyo.value(b.station_z)))
        if not math.isclose(target, b.instance.service.station_stockout, rel_tol=_SAME_TARGET):
            found["stockout_target"] = target
    else:
        buffer = b.buffer_stock.value if design.p.scheduled else 0  # it stands in for the deferred
        design.stock = (found["battery_density"] - buffer) / density
        target = float(ndtr(-pyo.value(b.onsite_z)))
        if not math.isclose(target, design.p.onsite_stockout, rel_tol=_SAME_TARGET):
            found["stockout_target"] = found["onsite_stockout"] = target
    return found


def charging_of(b: BlockData, config: Configuration) -> Record:
    """The fields of a Result that tell of the load."""
    if b.component("charging_load") is None:  # as in the first release's pickles
        return {}
    highest = (pyo.value(charging.highest_load(b, config, z)) for z in b.periods)
    deferred = b.deferred.values() if config.grid.scheduled else ()
    at_once = Reading(dict.fromkeys(map(id, deferred), 0.0), {})
    return {
        "peak_load_at_once": max(at_once.estimate(load)[0] for load in b.charging_load.values()),
        "charging_load": tuple(float(pyo.value(load)) for load in b.charging_load.values()),
        "peak_load": float(max(highest)),
        "buffer_stock": float(b.buffer_stock.value) if config.grid.scheduled else 0.0,
    }


def feasibility_of(b: BlockData, sizes: list[tuple[VarData, float]], solved: bool) -> Record:
    """The status and violation of the variables' values.

    Unless they are a `solved` model's, the host's rules are checked too, as far as their variables
    have values. Other networks' own rules are not.
    """
    around = Surroundings(b)
    problem = ModelProblem(b, rules_only=True) if solved else None
    with suppress(Declined):  # a host that no solver takes leaves the network's own rules to check
        others = set() if solved else set(map(id, around.other_networks))
        problem = problem or ModelProblem(around.scope, rules_only=True, without=others)
    problem = problem or ModelProblem(b, rules_only=True)
    floors = {id(variable): size for variable, size in sizes}
    reading = Reading({}, floors)
    faults = Gate(problem, floors).violations(reading, _undecided_disjuncts(problem, reading))
    broken = [fault for fault in faults if fault.size > 0 and _has_values(fault.rule)]
    worst = max(broken, key=lambda fault: fault.size, default=None)
    if worst is None or worst.size <= _LOOSE:
        return {"status": "feasible", "violation": worst.size if worst else 0.0}
    message = f"The variables' values break {worst.name}. Solve the model."
    return {"status": "infeasible", "violation": worst.size, "message": message}


def _undecided_disjuncts(problem: ModelProblem, reading: Reading) -> Point:
    """For each disjunction that has no choice yet, the first disjunct that the values satisfy."""
    broken = {
        id(problem.inside(row.constraint))
        for row in problem.rows
        if problem.inside(row.constraint) is not None
        and reading.violation(row) > _LOOSE
        and _has_values(row.constraint)
    }
    point = {}
    for disjunction in problem.disjunctions:
        if not any(d.indicator_var.value for d in disjunction.disjuncts):
            met = (d for d in disjunction.disjuncts if d.indicator_var.value is None)
            for disjunct in [d for d in met if id(d) not in broken][:1]:
                point[id(disjunct.binary_indicator_var)] = 1.0
    return point


def _has_values(rule: ComponentData) -> bool:
    if rule.ctype is pyo.Var:
        return rule.value is not None
    return all(v.value is not None for v in identify_variables(getattr(rule, "expr", 0)))


def _binding(b: BlockData, design: Centralized) -> tuple[str, ...]:
    """Those of the paper's limits that are still in the model and hold with equality."""
    reading, quantity = Reading({}, {}), design.quantity

    def at_bound(value: float, bound: float) -> bool:
        return math.isfinite(bound) and abs(value - bound) <= TOLERANCE * abs(bound)

    def rows(name: str) -> list[ConstraintData]:
        found = b.component(name)
        return [] if found is None else [row for row in found.values() if row.active]

    def tight(name: str) -> bool:
        pairs = ((reading.estimate(row.body), row.ub) for row in rows(name) if row.ub is not None)
        return any(abs(body - high) <= play for (body, play), high in pairs)

    least_hubs, most_hubs = limits(b.hub_density)
    batch = (design.p.hub_power + design.p.onsite_power) * quantity * design.p.station_density
    roots = (b.headroom_root[row.index()].value for row in rows("transit_limit"))
    firm = (pyo.value(b.firm_power[row.index()]) for row in rows("bid_limit"))
    found = {
        "hub_density_upper": at_bound(b.hub_density.value, most_hubs) or tight("hub_limit"),
        "hub_density_lower": at_bound(b.hub_density.value, least_hubs) or tight("district_limit"),
        "order_quantity_lower": at_bound(quantity, limits(b.order_quantity)[0]),
        "truck_limit": tight("truck_limit"),
        "piece_threshold": at_bound(quantity, pyo.value(b.threshold)),
        "transit_limit": any(root**2 <= TOLERANCE * quantity for root in roots),
        "firm_power": design.regulation and any(abs(power) <= TOLERANCE * batch for power in firm),
    }
    return tuple(name for name, binds in found.items() if binds)
