"""`design`: the cheapest district that really meets its targets."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lig_model.checks import check_number
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.errors import InputError
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.search.matching import NothingToMatch, matched_inputs
from lig_model.service.designing import search as design_search
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.designing.result import Design, on_site, with_hub
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.measures import onsite_stockout
from lig_model.service.simulation import rounding
from lig_model.service.simulation.calibration import least_count
from lig_model.service.simulation.events import MOST_BATTERIES
from lig_model.service.simulation.rounding import NoDesign

LEAST_TARGET = 1e-7  # the laws are cut off not far below this
MOST_STATIONS = 10_000
MOST_PAIRS = 2_000_000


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
        stations: The stations per hub, if they are to be fixed.
        order_quantity: Q, if it is to be fixed.
        station_stock: A station's batteries, r + Q, if they are to be fixed.
        hub_stock: The hub's, likewise. With all four given, the design is only evaluated.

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
    brief = brief_of(instance, config, target, *given[2:])
    if config.centralized:
        found = with_hub(config, brief, *_decisions(brief, *given[:2]))
    elif (order_quantity, hub_stock) != (None, None) or stations not in (None, 1):
        raise InputError(f"{config.name} has no hubs or orders. Give only `station_stock`.")
    else:
        found = on_site(config, brief, _onsite_stock(brief))
    return replace(found, paper=_papers(instance, config, brief), sources=source_records(instance))


def brief_of(
    instance: Instance,
    config: Configuration,
    target: float | None,
    station_stock: int | None = None,
    hub_stock: int | None = None,
) -> DesignProblem:
    """The targets and the demand, once they are known to be within what the formulas take."""
    try:
        p = matched_inputs(instance, config) if target is None else Inputs.of(instance, config)
    except NothingToMatch as error:
        raise NoDesign(str(error)) from None
    targets = rounding.targets(instance, config, p, target)
    for name, share in targets.items() if config.centralized else ():
        if share < LEAST_TARGET:
            raise InputError(f"The target for {name} is {share:g}. Give {LEAST_TARGET:g} or more.")
    demand = GammaDemand(p.demand_scale * p.demand_mean, p.demand_scale * p.demand_std**2)
    if (busiest := demand.over(np.arange(24.0), 24.0).most.max()) > MOST_BATTERIES / 10:
        raise InputError(f"A station may have {busiest:.3g} swaps a day. Lower its demand or std.")
    return DesignProblem(p, demand, targets, station_stock, hub_stock)


def _onsite_stock(brief: DesignProblem) -> int:
    def meets(stock: int) -> bool:
        shares = onsite_stockout(brief.demand, eq.onsite_charge_time(brief.p), stock)
        return bool((shares[brief.demand.mean > 0] <= brief.station_target).all())

    return least_count(meets, 0) if brief.station_stock is None else brief.station_stock


def _decisions(brief: DesignProblem, stations: int | None, quantity: int | None) -> tuple[int, ...]:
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


def _papers(instance: Instance, config: Configuration, brief: DesignProblem) -> Design | None:
    """The paper's best design in whole numbers, as `simulate` plays it, with its own promises."""
    try:
        best = rounding.whole_design(instance, config, None, None)
        layout = rounding.layout_of(best, None, None)
    except InputError:
        return None
    brief = replace(brief, targets=rounding.targets(instance, config, best.p))
    bids = np.asarray(best.bids) if config.regulation else None
    if layout.hub_stock is None:
        return on_site(config, brief, layout.station_stock, bids)
    numbers = layout.stations, layout.quantity, layout.station_stock, layout.hub_stock
    return with_hub(config, brief, *numbers, bids=bids)
