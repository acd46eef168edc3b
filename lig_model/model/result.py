"""The one result type, whichever solver or evaluator found the design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import FIGURES, METRICS, TOLERANCE, Centralized, Decentralized
from lig_model.files.output import Record, plain
from lig_model.files.profile import Sources, clock
from lig_model.instance import Instance
from lig_model.instance.schema import source_records
from lig_solvers.interface import Status

ResultStatus = Status | Literal["feasible", "inactive"]  # docs/solvers.md explains each

_WELL_ABOVE = 2  # times the target


@dataclass(frozen=True, kw_only=True)
class Result:
    """A configuration's design and figures. docs/solvers.md lists the fields and their units.

    A figure is None where it does not apply, or where there is no design.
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
    hub_density: float | None = None
    order_quantity: float | None = None
    hub_stock: float | None = None
    reorder_point: float | None = None
    branch: str | None = None
    onsite_stockout: float | None = None
    bids: tuple[float, ...] | None = None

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

    def to_dict(self) -> Record:
        """Every field, in JSON's own types."""
        return dict(plain(asdict(self)))


def result_of(
    instance: Instance,
    configuration: Configuration,
    design: Centralized | Decentralized | None,
    **fields: Any,
) -> Result:
    """The result that holds a design's figures, and these other fields."""
    found = _figures(design, instance.service.station_stockout) if design else {}
    found |= {"instance": instance.name, "sources": source_records(instance)}
    return Result(configuration=configuration.name, **(found | fields))


def _figures(design: Centralized | Decentralized, station_target: float) -> Record:
    """A single design's fields of a Result."""
    p = design.p
    by_period = design.stockout_by_period()
    found: Record = {name: float(getattr(design, name)) for name in METRICS}
    found |= {
        "costs": {term: float(cost) + 0.0 for term, cost in design.costs.items()},
        "bids": tuple(design.bids.tolist()) if design.regulation else None,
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
    return found | {"warnings": _warnings(found, len(by_period))}


def row_of(result: Result) -> Record:
    """A result as a table's row, with NaN for the figures that it lacks."""
    numbers = {name: getattr(result, name) for name in FIGURES}
    numbers["mean_bid"] = sum(result.bids) / len(result.bids) if result.bids else None
    numbers |= {f"cost_{term}": (result.costs or {}).get(term) for term in eq.COST_TERMS}
    return (
        {"configuration": result.configuration, "status": result.status}
        | {name: np.nan if value is None else value for name, value in numbers.items()}
        | {"branch": result.branch, "message": result.message}
    )


def _warnings(found: Record, periods: int) -> tuple[str, ...]:
    worst, target = found["worst_stockout"], found["stockout_target"]
    if min(found["battery_density"], found.get("hub_stock", 0)) < 0:
        return ("The normal model gives a negative stock. Set stockout targets below 0.5.",)
    if worst <= _WELL_ABOVE * target:
        return ()
    return (
        f"From {clock(found['worst_period'], periods)} a station's stockout probability is "
        f"{100 * worst:.3g} %, against a target of {100 * target:.3g} %. "
        'demand.sizing = "peak" sizes the stock for the busiest period, '
        "and `lig design` finds stocks that really meet the targets.",
    )
