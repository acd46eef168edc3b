"""`design`: the cheapest district that really meets its targets."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lig_model.checks import check_number
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.cost_terms import unit_price
from lig_model.equations.inputs import SLOTS, Inputs, without_slots
from lig_model.errors import InputError
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.designing.result import hub_design, onsite_design
from lig_model.service.designing.search import PairStocks, cheapest
from lig_model.service.district_design import Design
from lig_model.service.formulas.bisection import MOST_BATTERIES, least_count
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.measures import Trips, onsite_stockout
from lig_model.service.formulas.targets import service_targets
from lig_model.service.simulation.paper_design import (
    NoDesign,
    check_slots,
    inputs_with_onsite_target,
    layout_of,
    rounded_design,
    slots_of,
)

LEAST_TARGET = 1e-7  # The laws' tails are cut off at a tenth of this.
# The search holds arrays over all sizes of district and all pairs, which must fit in memory.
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
    instance = load(instance)
    config = Configuration.named(configuration)
    stations = _fixed_number("stations", stations, 1, MOST_STATIONS)
    order_quantity = _fixed_number("order_quantity", order_quantity, 1, MOST_BATTERIES)
    station_stock = _fixed_number("station_stock", station_stock, 0, MOST_BATTERIES)
    hub_stock = _fixed_number("hub_stock", hub_stock, 1, MOST_BATTERIES)
    problem = design_problem(instance, config, target, station_stock, hub_stock)
    check_slots(station_stock or 0, problem.slots)
    if config.centralized:
        best = hub_design(config, problem, *_hub_decisions(problem, stations, order_quantity))
    elif (order_quantity, hub_stock) != (None, None) or stations not in (None, 1):
        raise InputError(f"{config.name} has no hubs or orders. Give only `station_stock`.")
    else:
        best = onsite_design(config, problem, _onsite_stock(problem))
    check_slots(best.station_stock, problem.slots)
    paper = _papers_design(instance, config, problem)
    return replace(best, paper=paper, sources=source_records(instance))


def design_problem(
    instance: Instance,
    config: Configuration,
    target: float | None,
    station_stock: int | None = None,
    hub_stock: int | None = None,
) -> DesignProblem:
    """The targets and the demand, once they are known to be within what the formulas take."""
    if target is None:
        p = inputs_with_onsite_target(instance, config)
    else:
        p = Inputs.of(without_slots(instance), config)
    targets = service_targets(instance, config, p, target)
    for name, share in targets.items():
        if config.centralized and share < LEAST_TARGET:
            raise InputError(f"The target for {name} is {share:g}. Give {LEAST_TARGET:g} or more.")
    if unit_price(p, "batteries") < 0:  # More stock would always be cheaper.
        raise InputError("The cost terms give a battery a negative price. Make it 0 or more.")
    demand = GammaDemand.of(p)
    busiest_day = demand.over(np.arange(24.0), 24.0).most.max()
    if busiest_day > MOST_BATTERIES / 10:
        raise InputError(
            f"A station may have {busiest_day:.3g} swaps a day. Lower its demand or std."
        )
    return DesignProblem(p, demand, targets, station_stock, hub_stock, slots_of(instance))


brief_of = design_problem  # The siting imports it by this name.


def _fixed_number(name: str, value: int | None, least: int, most: int) -> int | None:
    check_number(name, value, least, whole=True, optional=True, most=most)
    return None if value is None else int(value)


def _onsite_stock(problem: DesignProblem) -> int:
    def meets(stock: int) -> bool:
        shares = onsite_stockout(problem.demand, eq.onsite_charge_time(problem.p), stock)
        return bool(problem.demand.within_target(shares, problem.station_target))

    return least_count(meets, 0) if problem.station_stock is None else problem.station_stock


def _hub_decisions(
    problem: DesignProblem, stations: int | None, quantity: int | None
) -> tuple[int, int, int, int]:
    """The stations per hub, Q, a station's stock and the hub's. Those that are given are kept."""
    p = problem.p
    quantities = _allowed_quantities(problem, quantity)
    if stations and stations > p.max_stations_per_hub:
        raise InputError(
            f"`stations` can be at most network.max_stations_per_hub, {p.max_stations_per_hub:g}."
        )
    if stations and quantity and problem.station_stock is not None and problem.hub_stock:
        return stations, quantity, problem.station_stock, problem.hub_stock

    sizes = range(stations or 1, (stations or math.floor(p.max_stations_per_hub)) + 1)
    if len(sizes) > MOST_STATIONS or len(sizes) * len(quantities) > MOST_PAIRS:
        raise InputError(
            f"The search takes up to {MOST_STATIONS:,} stations per hub, and {MOST_PAIRS:,} pairs "
            "of that and Q. Lower network.max_stations_per_hub or truck.capacity."
        )
    if stations and quantity:
        best = PairStocks(problem, Trips.in_rings(p, stations), quantity).best()
    else:
        best = cheapest(problem, np.array(sizes), np.array(quantities))
    if best is None and problem.slots < math.inf:
        is_free = problem.station_stock is None and not (quantity or problem.hub_stock)
        if is_free and problem.hub_stock_pays:
            # The last resort is to fill the slots, and let the hub grow until no more are needed.
            filled = replace(problem, station_stock=int(problem.slots))
            return _hub_decisions(filled, stations, None)
        raise NoDesign(
            f"No design meets the targets with {SLOTS} = {problem.slots:,}. Raise that, relax the "
            "targets, or leave free any numbers that you have fixed."
        )
    if best is None:
        raise NoDesign(
            "No design with that stock meets the targets. Raise the stock, or leave it free. "
            "With all four numbers given, you get that design's service."
        )
    return best.stations, best.quantity, best.station_stock, best.hub_stock


def _allowed_quantities(problem: DesignProblem, fixed: int | None) -> range:
    """The Qs to try. A station must order once a driver waits, and a hub must hold one order."""
    limits = {"truck.capacity": math.floor(problem.p.truck_capacity)}
    if problem.station_stock is not None:
        limits["`station_stock` plus 1"] = problem.station_stock + 1
    if problem.hub_stock is not None:
        limits["`hub_stock`"] = problem.hub_stock
    if fixed is None:
        return range(1, min(limits.values()) + 1)
    for name, most in limits.items():
        if fixed > most:
            raise InputError(f"`order_quantity` can be at most {name}, which is {most}. Lower it.")
    return range(fixed, fixed + 1)


def _papers_design(
    instance: Instance, config: Configuration, problem: DesignProblem
) -> Design | None:
    """The paper's best design in whole numbers, as `simulate` plays it, with its own targets."""
    try:
        paper = rounded_design(instance, config)
        layout = layout_of(paper)
    except InputError:
        return None
    problem = replace(problem, targets=service_targets(instance, config, paper.p))
    bids = np.asarray(paper.bids) if config.regulation else None
    if layout.hub_stock is None:
        return onsite_design(config, problem, layout.station_stock, bids)
    numbers = layout.stations, layout.quantity, layout.station_stock, layout.hub_stock
    return hub_design(config, problem, *numbers, bids)
