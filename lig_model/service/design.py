"""`design`: the cheapest district that really meets its targets."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Array, Inputs
from lig_model.errors import InputError, check_number
from lig_model.files.output import Record, plain
from lig_model.files.profile import Sources
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.search.matching import NothingToMatch, matched_inputs
from lig_model.service import design_search, district_costs, rounding
from lig_model.service.counts import Demand
from lig_model.service.design_bounds import Brief
from lig_model.service.district import MOST_BATTERIES
from lig_model.service.measures import HubService, onsite_stockout
from lig_model.service.rounding import NoDesign

LEAST_TARGET = 1e-7  # the laws are cut off not far below this
MOST_STATIONS = 10_000
MOST_PAIRS = 2_000_000


@dataclass(frozen=True)
class Measure:
    """A share over the day, and in each period. It is NaN in a period with nothing to count."""

    mean: float
    by_period: tuple[float, ...] = field(repr=False)

    @property
    def worst(self) -> float:
        return float(np.nanmax(self.by_period))


@dataclass(frozen=True, kw_only=True)
class Design:
    """A district in whole numbers, with its real service. docs/design.md describes the fields."""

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


def design(
    instance: InstanceLike,
    configuration: str,
    target: float | None = None,
    *,
    stations: int | None = None,
    order_quantity: int | None = None,
    station_stock: int | None = None,
    hub_stock: int | None = None,
) -> Design:
    """The cheapest district whose service meets every target in every period.

    Args:
        target: The share of drivers that may find no battery, in place of the stations' target.
        stations, order_quantity, station_stock, hub_stock: Whole numbers to keep as they are. A
            station's stock is r + Q. With all of them given, the design is only evaluated.

    Raises:
        InputError: If no design with the given numbers meets the targets.
    """
    instance, config = load(instance), Configuration.named(configuration)
    check_number("stations", stations, 1, True, True, MOST_STATIONS)
    check_number("order_quantity", order_quantity, 1, True, True, MOST_BATTERIES)
    check_number("station_stock", station_stock, 0, True, True, MOST_BATTERIES)
    check_number("hub_stock", hub_stock, 1, True, True, MOST_BATTERIES)
    given = [
        x if x is None else int(x) for x in (stations, order_quantity, station_stock, hub_stock)
    ]
    brief = _brief(instance, config, target, *given[2:])
    if config.centralized:
        found = _with_hub(config, brief, *_decisions(brief, *given[:2]))
    elif (order_quantity, hub_stock) != (None, None) or stations not in (None, 1):
        raise InputError(f"{config.name} has no hubs or orders. Give only `station_stock`.")
    else:
        found = _on_site(config, brief, _onsite_stock(brief))
    return replace(found, paper=_papers(instance, config, brief), sources=source_records(instance))


def _brief(
    instance: Instance,
    config: Configuration,
    target: float | None,
    station_stock: int | None,
    hub_stock: int | None,
) -> Brief:
    try:
        p = matched_inputs(instance, config) if target is None else Inputs.of(instance, config)
    except NothingToMatch as error:
        raise NoDesign(str(error)) from None
    targets = rounding.targets(instance, config, p, target)
    for name, share in targets.items() if config.centralized else ():
        if share < LEAST_TARGET:
            raise InputError(f"The target for {name} is {share:g}. Give {LEAST_TARGET:g} or more.")
    demand = Demand(p.demand_scale * p.demand_mean, p.demand_scale * p.demand_std**2)
    if (busiest := demand.over(np.arange(24.0), 24.0).most.max()) > MOST_BATTERIES / 10:
        raise InputError(f"A station may have {busiest:.3g} swaps a day. Lower its demand or std.")
    return Brief(p, demand, targets, station_stock, hub_stock)


def _onsite_stock(brief: Brief) -> int:
    def meets(stock: int) -> bool:
        shares = onsite_stockout(brief.demand, eq.onsite_charge_time(brief.p), stock)
        return bool((shares[brief.demand.mean > 0] <= brief.station_target).all())

    return (
        design_search.least_count(meets, 0) if brief.station_stock is None else brief.station_stock
    )


def _decisions(brief: Brief, stations: int | None, quantity: int | None) -> tuple[int, ...]:
    """Stations per hub, Q, and the two stocks."""
    p, station_stock, hub_stock = brief.p, brief.station_stock, brief.hub_stock
    # A station must order by the time that one driver waits, and a hub must hold one order.
    limits = {
        "truck.capacity": math.floor(p.truck_capacity),
        "`station_stock` plus 1": math.inf if station_stock is None else station_stock + 1,
        "`hub_stock`": hub_stock or math.inf,
    }
    for name, most in limits.items():
        if quantity and quantity > most:
            raise InputError(f"`order_quantity` can be at most {name}, which is {most}. Lower it.")
    if stations and stations > p.max_stations_per_hub:
        raise InputError(
            f"`stations` can be at most network.max_stations_per_hub, {p.max_stations_per_hub:g}."
        )
    if stations and quantity and station_stock is not None and hub_stock:
        return stations, quantity, station_stock, hub_stock

    sizes = range(stations or 1, (stations or math.floor(p.max_stations_per_hub)) + 1)
    quantities = range(quantity or 1, (quantity or int(min(limits.values()))) + 1)
    if len(sizes) > MOST_STATIONS or len(sizes) * len(quantities) > MOST_PAIRS:
        raise InputError(
            f"The search takes up to {MOST_STATIONS:,} stations per hub, and {MOST_PAIRS:,} pairs "
            "of that and Q. Lower network.max_stations_per_hub or truck.capacity."
        )
    if stations and quantity:
        found = design_search.stocked(brief, stations, quantity)
    else:
        found = design_search.cheapest(brief, np.array(sizes), np.array(quantities))
    if found is None:
        raise NoDesign(
            "No design with that stock meets the targets. Raise the stock, or leave it free. "
            "With all four numbers given, you get that design's service."
        )
    return found[1:]


def _on_site(config: Configuration, brief: Brief, stock: int, bids: Array | None = None) -> Design:
    p = brief.p
    late = onsite_stockout(brief.demand, eq.onsite_charge_time(p), stock)
    shares = {"stockout": late, "cycle_stockout": late}
    if config.regulation:
        power = district_costs.power(p, 1, stock, 0)
        bids = _bids(p, power) if bids is None else bids
        shares["power_shortfall"] = 1.0 * (power < p.eta * bids * (1 - 1e-9))
    return _described(config, brief, (1, None, stock, None), shares, bids)


def _with_hub(
    config: Configuration,
    brief: Brief,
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
            trucks = service.trucks(orders).most(brief.targets["power_shortfall"])
            bids = _bids(p, full - per_truck * trucks)
        backed = np.floor((full - p.eta * bids * (1 - 1e-9)) / per_truck).clip(-1, orders)
        backed = np.where(bids > 0, backed, orders).astype(np.int64)
        shares["power_shortfall"] = service.trucks(orders).beyond(backed)
    return _described(config, brief, (stations, quantity, station_stock, hub_stock), shares, bids)


def _bids(p: Inputs, firm: Array | float) -> Array:
    return np.where(p.regulation_price > 0, eq.bid_limit(np.maximum(firm, 0), p.eta), 0.0)


def _described(
    config: Configuration,
    brief: Brief,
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


def _papers(instance: Instance, config: Configuration, brief: Brief) -> Design | None:
    """The paper's best design in whole numbers, as `simulate` plays it, with its own promises."""
    try:
        best = rounding.whole_design(instance, config, None, None)
        layout = rounding.layout_of(best, None, None)
    except InputError:
        return None
    brief = replace(brief, targets=rounding.targets(instance, config, best.p))
    bids = np.asarray(best.bids) if config.regulation else None
    if layout.hub_stock is None:
        return _on_site(config, brief, layout.station_stock, bids)
    numbers = layout.stations, layout.quantity, layout.station_stock, layout.hub_stock
    return _with_hub(config, brief, *numbers, bids=bids)
