"""The one result type, whichever solver or evaluator found the design."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.cost_terms import term_names
from lig_model.equations.evaluator import FIGURES, METRICS, TOLERANCE, Centralized, Decentralized
from lig_model.equations.inputs import Inputs
from lig_model.equations.planner_units import PlannerUnits, from_densities
from lig_model.equations.schedule import peak_caution
from lig_model.files.output import Record, plain
from lig_model.files.profile import Sources, clock
from lig_model.files.summary import Row, Summarized, percent, proof_rows
from lig_model.instance import Instance
from lig_model.instance.schema import source_records
from lig_solvers.interface import Status

ResultStatus = Status | Literal["feasible", "inactive"]  # docs/solvers.md explains each

SIZING_ADVICE = (
    'demand.sizing = "peak" sizes the stock for the busiest period, '
    "and `lig design` finds stocks that really meet the targets."
)
_WELL_ABOVE = 2  # times the target


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Summarized):
    """One configuration's design and its figures. A figure that does not apply is None.

    Attributes:
        instance: The instance's name.
        configuration: The configuration's name.
        status: How the solve ended, such as "optimal", "locally_optimal" or "infeasible".
        solver: The solver's name.
        formulation: "branches", "bigm" or "hull".
        message: Why there is no design, or what to know about this one.
        cost_density: The cost, in $/km²/h.
        battery_density: All batteries, per km².
        regulation_capacity: The mean power that could follow a regulation signal, in kW/km².
        costs: The cost by term.
        planner_units: `cost_per_swap` and `cost_per_station_year` in $, `batteries_per_station`
            with those at hubs, and `truck_trips_per_hub_day`.
        hub_density: ρc, in hubs per km².
        order_quantity: Q, the batteries in one delivery.
        hub_stock: R, the batteries at hubs, per km².
        reorder_point: r, in batteries per km².
        branch: The piece of φ that the design lies in: "quadratic" or "linear".
        onsite_stockout: εBS, the target that was used when charging on site.
        bids: The regulation bid in each period, in kW/km².
        charging_load: The power drawn in each period, in kW/km².
        deferred: With a schedule, the batteries per km² put off at each period's end.
        buffer_stock: The batteries per km² that a schedule adds. `battery_density` includes them.
        peak_load: The day's highest load, with any headroom bid on top of it, in kW/km².
        peak_load_at_once: What it would be with no schedule.
        worst_stockout: A station's stockout probability in its worst period, by the normal law.
        worst_period: That period, counted from 0 at midnight.
        stockout_target: The probability that the stock was sized for.
        binding: The limits that bind, among `hub_density_lower`, `hub_density_upper`,
            `order_quantity_lower`, `truck_limit`, `piece_threshold`, `transit_limit` and
            `firm_power`.
        violation: The largest relative violation of a limit.
        warnings: Cautions about the design.
        pieces: The `status`, `objective` and `message` of each piece of φ.
        bound: A proven lower bound on the cost.
        gap: The distance to the bound. From "interval" it is relative to the cost that decisions
            affect, and from other solvers to the objective.
        seconds: The time of the whole solve.
        iterations: IPOPT's iterations, SCIP's nodes, the interval solver's boxes, or the steps
            of the line search.
        sources: The data files behind the instance.
        income_caution: With bids by the paper's rule, a line on their income.
    """

    instance: str
    configuration: str
    status: ResultStatus
    solver: str | None = None
    formulation: str | None = None
    message: str = ""

    cost_density: float | None = None
    battery_density: float | None = None
    regulation_capacity: float | None = None
    costs: Mapping[str, float] | None = None
    planner_units: PlannerUnits | None = None
    hub_density: float | None = None
    order_quantity: float | None = None
    hub_stock: float | None = None
    reorder_point: float | None = None
    branch: str | None = None
    onsite_stockout: float | None = None
    bids: tuple[float, ...] | None = None
    charging_load: tuple[float, ...] | None = None
    deferred: tuple[float, ...] | None = None
    buffer_stock: float | None = None
    peak_load: float | None = None
    peak_load_at_once: float | None = None

    worst_stockout: float | None = None
    worst_period: int | None = None
    stockout_target: float | None = None
    binding: tuple[str, ...] = ()
    violation: float | None = None
    warnings: tuple[str, ...] = ()

    pieces: Mapping[str, Record] = field(default_factory=dict)
    bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    iterations: int | None = None
    sources: Sources = field(default_factory=dict)
    income_caution: str | None = None

    def to_dict(self) -> Record:
        """Every field, in JSON's own types."""
        return dict(plain(asdict(self)))

    def _summary(self) -> tuple[str, list[Row]]:
        solver = f" by {self.solver}" if self.solver else ""
        return f"{self.instance}, {self.configuration}: {self.status}{solver}", [
            ("Cost, $/km²/h", self.cost_density),
            *proof_rows(self.bound, self.gap, ", $/km²/h"),
            ("Hubs per km²", self.hub_density),
            ("Order quantity", self.order_quantity),
            ("Batteries per km²", self.battery_density),
            ("  of which the buffer", self.buffer_stock if self.deferred else None),
            ("Peak load, kW/km²", self.peak_load if self.deferred else None),
            ("Regulation capacity, kW/km²", self.regulation_capacity if self.bids else None),
            ("Stockout target, %", percent(self.stockout_target)),
            ("Stockout in the worst period, %", percent(self.worst_stockout)),
            ("Message", self.message),
            *(("Warning", text) for text in self.warnings),
            ("Caution", self.income_caution),
        ]


def result_of(
    instance: Instance,
    configuration: Configuration,
    design: Centralized | Decentralized | None,
    **fields: Any,
) -> Result:
    """The result that holds the figures of a design with its schedule, and these other fields."""
    found: Record = {"instance": instance.name, "sources": source_records(instance)}
    if design is not None:
        found |= _figures(design, instance.service.station_stockout) | fields
        found["income_caution"] = configuration.income_caution(instance)
        found["warnings"] = tuple(_warnings(found, design.p))
        totals = found["cost_density"], found["battery_density"]
        decisions = found.get("hub_density"), found.get("order_quantity")
        found["planner_units"] = from_densities(design.p, *totals, *decisions)
    return Result(configuration=configuration.name, **(found | fields))


def _figures(design: Centralized | Decentralized, station_target: float) -> Record:
    """A single design's fields of a Result."""
    p = design.p
    by_period = design.stockout_by_period()
    found: Record = {name: float(getattr(design, name)) for name in METRICS}
    found |= {name: float(figure) for name, figure in design.schedule.figures.items()}
    found |= {
        "costs": {term: float(cost) + 0.0 for term, cost in design.costs.items()},
        "bids": tuple(design.bids.tolist()) if design.sells else None,
        "charging_load": tuple(design.schedule.load.tolist()),
        "deferred": tuple(design.schedule.deferred.tolist()) if p.scheduled else None,
        "worst_stockout": float(by_period.max()),
        "worst_period": int(np.argmax(by_period)),
    }
    if isinstance(design, Centralized):
        hub_stock, reorder_point, quantity = design.stocks
        found |= {
            "hub_density": float(design.hub_density),
            "order_quantity": float(quantity),
            "hub_stock": float(p.station_density * hub_stock),
            "reorder_point": float(p.station_density * reorder_point),
            "branch": eq.PIECES[int(design.linear)],
            "stockout_target": station_target,
            "binding": tuple(k for k, slack in design.slacks.items() if abs(slack) <= TOLERANCE),
            "violation": float(design.violation) + 0.0,
        }
    else:
        target = float(p.onsite_stockout)
        found |= {"onsite_stockout": target, "stockout_target": target, "violation": 0.0}
    return found


def row_of(result: Result) -> Record:
    """A result as a table's row, with NaN for the figures that it lacks."""
    numbers = {name: getattr(result, name) for name in FIGURES}
    numbers["mean_bid"] = sum(result.bids) / len(result.bids) if result.bids else None
    numbers |= {
        f"cost_{term}": result.costs and result.costs.get(term, 0.0) for term in term_names()
    }
    return (
        {"configuration": result.configuration, "status": result.status}
        | {name: np.nan if value is None else value for name, value in numbers.items()}
        | {"branch": result.branch, "message": result.message}
    )


def _warnings(found: Record, p: Inputs) -> Iterator[str]:
    worst = found["worst_stockout"]
    target = found["stockout_target"]
    if min(found["battery_density"], found.get("hub_stock", 0)) < 0:
        yield "The normal model gives a negative stock. Set stockout targets below 0.5."
    elif worst > _WELL_ABOVE * target:
        start = clock(found["worst_period"], len(p.demand_mean))
        yield (
            f"From {start} a station's stockout probability is {100 * worst:.3g} %, "
            f"against a target of {100 * target:.3g} %. {SIZING_ADVICE}"
        )
    peaks = (found[name] / p.station_density for name in ("peak_load", "peak_load_at_once"))
    peak_is_free = not p.peak_price and np.isinf(p.max_load)
    if peak_is_free and (caution := peak_caution(*peaks, unit="kW a station")):
        yield caution
