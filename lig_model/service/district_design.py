"""`Design`, which `lig.design` gives and `lig.simulate` takes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from lig_model.equations.planner_units import PlannerUnits
from lig_model.files.output import Record, plain
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, percent, proof_rows


@dataclass(frozen=True)
class Measure:
    """A share over the day, and in each period. It is NaN in a period with nothing to count."""

    mean: float
    by_period: tuple[float, ...] = field(repr=False)

    @property
    def worst(self) -> float:
        return float(np.nanmax(self.by_period))


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(Summarized):
    """A district in whole numbers, with its real service.

    Attributes:
        configuration: The configuration's name.
        status: "optimal" if the search ran to its end, and "feasible" if it was stopped. A design
            that was only evaluated is "feasible", or "infeasible" if it misses a target. With a
            hub, "optimal" and `bound` rest on margins that are tested and not proved.
        message: Why the search stopped early, if it did.
        stations: The stations that one hub serves; 1 when charging on site.
        order_quantity: Q, the batteries in one delivery.
        reorder_point: r, for one station.
        station_stock: A station's batteries: r + Q with a hub.
        hub_stock: The hub's batteries.
        buffer_stock: Those of the hub's batteries, or on site of the station's, that stand in for
            batteries whose charging is put off. Service and the paper's bids rest on the others.
        batteries: All of the district's batteries.
        area_km2: The district's area.
        battery_density: Batteries per km².
        cost_density: The cost, in $/km²/h.
        costs: The cost by term.
        bound: A lower bound on the cost of every design that the search could choose.
        gap: The cost less the bound, over the summed sizes of the terms that the search affects.
        planner_units: The cost per swap and so on, as in a `Result`.
        bids: The regulation bid in each period, in kW/km².
        charging_load: The planned load in each period, in kW/km².
        peak_load: Its highest, with any headroom bid on top, in kW/km².
        deferred: With a schedule, the district's batteries that are put off as each period ends.
        targets: The share that each measure may reach in any period.
        service: `stockout`, `cycle_stockout`, `hub_shortage` and `power_shortfall`, where they
            apply. Each has `mean`, `by_period` and `worst`.
        meets_targets: Whether every period meets every target.
        warnings: Cautions about the design.
        paper: The paper's design, rounded to whole numbers, with its own targets and real service.
        sources: The data files behind the instance.
        income_caution: With bids by the paper's rule, a line on their income.
    """

    configuration: str
    status: str | None = None
    message: str = ""
    stations: int
    order_quantity: int | None
    reorder_point: int | None
    station_stock: int
    hub_stock: int | None
    buffer_stock: int = 0
    batteries: int
    area_km2: float
    battery_density: float
    cost_density: float
    costs: Mapping[str, float] = field(repr=False)
    bound: float | None = None
    gap: float | None = None
    planner_units: PlannerUnits | None = None
    bids: tuple[float, ...] | None = field(repr=False)
    charging_load: tuple[float, ...] | None = None
    peak_load: float | None = None
    deferred: tuple[float, ...] | None = None
    targets: Mapping[str, float]
    service: Mapping[str, Measure]
    meets_targets: bool
    warnings: tuple[str, ...] = ()
    paper: "Design | None" = field(default=None, repr=False)
    sources: Sources = field(default_factory=dict, repr=False)
    income_caution: str | None = None

    def to_dict(self) -> Record:
        """Every field, in JSON's own types."""
        return dict(plain(asdict(self)))

    def _summary(self) -> tuple[str, list[Row]]:
        rows: list[Row] = [
            ("Cost, $/km²/h", self.cost_density),
            ("Stations per hub", self.stations if self.hub_stock else None),
            ("Order quantity", self.order_quantity),
            ("Stock at a station", self.station_stock),
            ("Stock at the hub", self.hub_stock),
            ("Buffer, within that stock", self.buffer_stock or None),
            *(proof_rows(self.bound, self.gap, ", $/km²/h") if self.message else ()),
            ("Message", self.message),
        ]
        for name, target in self.targets.items():
            worst = percent(self.service[name].worst)
            rows.append((f"Worst {name}, %", f"{worst} (target {percent(target)})"))
        rows += [("Warning", text) for text in self.warnings]
        rows.append(("Caution", self.income_caution))
        verdict = "meets" if self.meets_targets else "misses"
        return f"A district, {self.configuration}, that {verdict} its targets", rows
