"""A district in whole numbers, with its real service, its bids and its cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Array, Inputs
from lig_model.files.output import Record, plain
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, percent
from lig_model.service.designing import search as design_search
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.formulas import district_costs
from lig_model.service.formulas.measures import HubService, onsite_stockout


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
        stations: The stations that one hub serves; 1 when charging on site.
        order_quantity: Q, the batteries in one delivery.
        reorder_point: r, for one station.
        station_stock: A station's batteries: r + Q with a hub.
        hub_stock: The hub's batteries.
        batteries: All of the district's batteries.
        area_km2: The district's area.
        battery_density: Batteries per km².
        cost_density: The cost, in $/km²/h.
        costs: The cost by term.
        bids: The regulation bid in each period, in kW/km².
        targets: The share that each measure may reach in any period.
        service: `stockout`, `cycle_stockout`, `hub_shortage` and `power_shortfall`, where they
            apply. Each has `mean`, `by_period` and `worst`.
        meets_targets: Whether every period meets every target.
        paper: The paper's design, rounded to whole numbers, with its own targets and real service.
        sources: The data files behind the instance.
    """

    configuration: str
    stations: int
    order_quantity: int | None
    reorder_point: int | None
    station_stock: int
    hub_stock: int | None
    batteries: int
    area_km2: float
    battery_density: float
    cost_density: float
    costs: Mapping[str, float] = field(repr=False)
    bids: tuple[float, ...] | None = field(repr=False)
    targets: Mapping[str, float]
    service: Mapping[str, Measure]
    meets_targets: bool
    paper: Design | None = field(default=None, repr=False)
    sources: Sources = field(default_factory=dict, repr=False)

    def to_dict(self) -> Record:
        """Every field, in JSON's own types."""
        return dict(plain(asdict(self)))

    def _summary(self) -> tuple[str, list[Row]]:
        verdict = "meets" if self.meets_targets else "misses"
        return f"A district, {self.configuration}, that {verdict} its targets", [
            ("Cost, $/km²/h", self.cost_density),
            ("Stations per hub", self.stations if self.hub_stock else None),
            ("Order quantity", self.order_quantity),
            ("Stock at a station", self.station_stock),
            ("Stock at the hub", self.hub_stock),
            *(
                (
                    f"Worst {name}, %",
                    f"{percent(self.service[name].worst):g} (target {percent(goal):g})",
                )
                for name, goal in self.targets.items()
            ),
        ]


def on_site(
    config: Configuration, brief: DesignProblem, stock: int, bids: Array | None = None
) -> Design:
    p = brief.p
    late = onsite_stockout(brief.demand, eq.onsite_charge_time(p), stock)
    shares = {"stockout": late, "cycle_stockout": late}
    if config.regulation:
        power = district_costs.power(p, 1, stock, 0)
        bids = best_bids(p, power) if bids is None else bids
        shares["power_shortfall"] = 1.0 * (power < p.eta * bids * (1 - 1e-9))
    return _described(config, brief, (1, None, stock, None), shares, bids)


def with_hub(
    config: Configuration,
    brief: DesignProblem,
    stations: int,
    quantity: int,
    station_stock: int,
    hub_stock: int,
    *,
    bids: Array | None = None,
) -> Design:
    p, orders, reorder = brief.p, hub_stock // quantity, station_stock - quantity
    service = HubService(design_search.trips_of(brief, stations), quantity)
    shares = {
        "stockout": service.stockout(reorder, orders, drivers=True),
        "cycle_stockout": service.stockout(reorder, orders, drivers=False),
        "hub_shortage": service.hub_shortage(orders),
    }
    if config.regulation:
        full = district_costs.power(p, stations, station_stock, hub_stock)
        per_truck = district_costs.power(p, stations, 0, quantity)
        if bids is None:
            trucks = service.trucks(orders).quantile(brief.targets["power_shortfall"])
            bids = best_bids(p, full - per_truck * trucks)
        backed = np.floor((full - p.eta * bids * (1 - 1e-9)) / per_truck).clip(-1, orders)
        backed = np.where(bids > 0, backed, orders).astype(np.int64)
        shares["power_shortfall"] = service.trucks(orders).beyond(backed)
    return _described(config, brief, (stations, quantity, station_stock, hub_stock), shares, bids)


def best_bids(p: Inputs, firm: Array | float) -> Array:
    """All that `firm` power backs, in each period whose price is positive."""
    return np.where(p.regulation_price > 0, eq.bid_limit(np.maximum(firm, 0), p.eta), 0.0)


def _described(
    config: Configuration,
    brief: DesignProblem,
    numbers: tuple[int, int | None, int, int | None],
    shares: Mapping[str, Array],
    bids: Array | None,
) -> Design:
    p, (stations, quantity, station_stock, hub_stock) = brief.p, numbers
    costs = district_costs.cost_terms(p, stations, quantity, station_stock, hub_stock or 0)
    costs["regulation"] = 0.0 if bids is None else eq.bid_cost(p, p.regulation_price, bids).sum()
    service = {}
    for name, share in shares.items():
        weights = np.ones(len(share)) if name == "power_shortfall" else brief.demand.mean
        by_period = tuple(np.where(weights > 0, share, np.nan).tolist())
        service[name] = Measure(float(np.average(share, weights=weights)), by_period)
    batteries, area = stations * station_stock + (hub_stock or 0), stations / p.station_density
    return Design(
        configuration=config.name,
        stations=stations,
        order_quantity=quantity,
        reorder_point=None if quantity is None else station_stock - quantity,
        station_stock=station_stock,
        hub_stock=hub_stock,
        batteries=batteries,
        area_km2=area,
        battery_density=batteries / area,
        cost_density=float(sum(costs.values())),
        costs={term: float(cost) for term, cost in costs.items()},
        bids=None if bids is None else tuple(bids.tolist()),
        targets=brief.targets,
        service=service,
        meets_targets=all(service[name].worst <= goal for name, goal in brief.targets.items()),
    )
