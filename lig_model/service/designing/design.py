"""`design`: the cheapest district that really meets its targets."""

import math
import time
from dataclasses import replace

import numpy as np

from lig_model.checks import check_number
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.cost_terms import decision_term_names, unit_price
from lig_model.equations.inputs import SLOTS, Value
from lig_model.errors import InputError
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.service.designing.problem import DesignProblem, served_schedule, whole_buffer
from lig_model.service.designing.result import design_of, warnings_on
from lig_model.service.designing.search import cheapest
from lig_model.service.district_design import Design
from lig_model.service.formulas.bids import holds_headroom
from lig_model.service.formulas.bisection import MOST_BATTERIES, least_count
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district import Layout
from lig_model.service.formulas.measures import onsite_stockout
from lig_model.service.formulas.targets import (
    NoDesign,
    check_slots,
    inputs_with_onsite_target,
    service_targets,
    slots_of,
)
from lig_model.service.simulation.paper_design import layout_of, rounded_design

LEAST_TARGET = 1e-7  # The laws' tails are cut off at a tenth of this.
# The search holds arrays over all sizes of district and all pairs, which must fit in memory.
MOST_STATIONS = 10_000
MOST_PAIRS = 2_000_000
NO_HEADROOM = (
    "The design makes no bid, as the buffer that bids would pay for is too small for the swings of "
    "the swaps and trucks. A busier district, or a smaller order, may have the room."
)


def design(
    instance: InstanceLike,
    configuration: str,
    target: float | None = None,
    *,
    stations: int | None = None,
    order_quantity: int | None = None,
    station_stock: int | None = None,
    hub_stock: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Design:
    """The cheapest district whose service meets every target in every period.

    Args:
        target: The share of drivers that may find no battery, in place of the stations' target.
        stations: The stations per hub, if they are to be fixed.
        order_quantity: Q, if it is to be fixed.
        station_stock: A station's batteries, r + Q, if they are to be fixed.
        hub_stock: The hub's, likewise. With all four given, the design is only evaluated.
        time_limit: Seconds after which the search gives its best design so far, as on Ctrl-C.
        progress: Tell on standard error how a long search goes.

    Raises:
        InputError: If no design with the given numbers meets the targets.
    """
    check_number("`time_limit`", time_limit, 0, optional=True)
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    instance = load(instance)
    config = Configuration.named(configuration)
    stations = _fixed_number("stations", stations, 1, MOST_STATIONS)
    order_quantity = _fixed_number("order_quantity", order_quantity, 1, MOST_BATTERIES)
    station_stock = _fixed_number("station_stock", station_stock, 0, MOST_BATTERIES)
    hub_stock = _fixed_number("hub_stock", hub_stock, 1, MOST_BATTERIES)
    problem = design_problem(instance, config, target, station_stock, hub_stock)
    check_slots(station_stock or 0, problem.slots)
    has_hub_numbers = (order_quantity, hub_stock) != (None, None) or stations not in (None, 1)
    if has_hub_numbers and not config.centralized:
        raise InputError(f"{config.name} has no hubs or orders. Give only `station_stock`.")

    def search(problem: DesignProblem, stations: int | None, quantity: int | None) -> Design:
        if config.centralized:
            return _with_hub(problem, stations, quantity, deadline, progress)
        return _on_site(problem)

    best = search(problem, stations, order_quantity)
    numbers = best.buffer_stock, best.stations, best.order_quantity or 1
    bids_headroom = problem.p.headroom and any(best.bids or ())
    withheld = bids_headroom and not holds_headroom(problem.demand, *numbers)
    if withheld:
        unpaid = replace(problem, p=replace(problem.p, regulation_price=np.zeros(instance.periods)))
        if best.message:  # The search was stopped, so its pair and its bound are kept.
            same_pair = search(unpaid, best.stations, best.order_quantity)
            best = _with_proof(same_pair, best.bound, best.message)
        else:
            best = search(unpaid, stations, order_quantity)
    try:
        paper = papers_design(instance, config, problem)
    except InputError:
        paper = None
    warnings = (NO_HEADROOM,) * withheld + warnings_on(problem, best)
    return replace(best, warnings=warnings, paper=paper, sources=source_records(instance))


def design_problem(
    instance: Instance,
    config: Configuration,
    target: float | None,
    station_stock: int | None = None,
    hub_stock: int | None = None,
) -> DesignProblem:
    """The targets and the demand, once they are known to be within what the formulas take."""
    p = inputs_with_onsite_target(instance, config, matched=target is None)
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
    slots = slots_of(instance)
    return DesignProblem(p, demand, targets, station_stock, hub_stock, slots, config.name)


def _fixed_number(name: str, value: int | None, least: int, most: int) -> int | None:
    check_number(name, value, least, whole=True, optional=True, most=most)
    return None if value is None else int(value)


def _on_site(problem: DesignProblem) -> Design:
    """Service takes the batteries that it needs, and the buffer may have the rest of the room."""
    p = problem.p
    hours = eq.onsite_charge_time(p)
    needed = least_count(lambda s: problem.meets(onsite_stockout(problem.demand, hours, s)), 0)
    fixed = problem.station_stock
    if fixed is not None:
        schedule = served_schedule(p, centralized=False, most_buffer=max(fixed - needed, 0))
        layout = Layout.of(p, station_stock=fixed - int(whole_buffer(schedule, 1)))
        return design_of(problem, layout, schedule)
    check_slots(needed, problem.slots)
    schedule = served_schedule(p, centralized=False, most_buffer=problem.slots - needed)
    return _with_proof(design_of(problem, Layout.of(p, station_stock=needed), schedule))


def _with_hub(
    problem: DesignProblem,
    stations: int | None,
    quantity: int | None,
    deadline: float,
    progress: bool,
) -> Design:
    """The best design with a hub. The numbers that are given are kept."""
    problem = _without_buffer(problem, stations)
    p = problem.p
    station_stock = problem.station_stock
    sizes = _allowed("stations", stations, {"network.max_stations_per_hub": p.max_stations_per_hub})
    # A station must order once a driver waits, and a hub must hold one order.
    quantity_limits = {
        "truck.capacity": p.truck_capacity,
        "`station_stock` plus 1": None if station_stock is None else station_stock + 1,
        "`hub_stock` less any buffer": problem.hub_stock,
    }
    quantities = _allowed("order_quantity", quantity, quantity_limits)
    if stations and quantity and station_stock is not None and problem.hub_stock:
        layout = Layout.of(p, stations, quantity, station_stock, problem.hub_stock)
        return design_of(problem, layout, problem.schedule)
    if len(sizes) > MOST_STATIONS or len(sizes) * len(quantities) > MOST_PAIRS:
        raise InputError(
            f"The search takes up to {MOST_STATIONS:,} stations per hub, and {MOST_PAIRS:,} pairs "
            "of that and Q. Lower network.max_stations_per_hub or truck.capacity."
        )

    end = cheapest(problem, np.array(sizes), np.array(quantities), deadline, progress)
    if end.best is not None:
        best = design_of(problem, Layout.of(p, *end.best[1:]), problem.schedule)
        return _with_proof(best, end.bound, end.message)
    if end.message:
        raise NoDesign(f"{end.message} No design was found by then. Allow more time.", "limit")
    is_free = station_stock is None and problem.hub_stock is None
    if is_free and problem.hub_stock_pays and quantities[0] - 1 <= problem.slots < math.inf:
        # The last resort is to fill the slots, and let the hub grow until no more are needed.
        filled = replace(problem, station_stock=int(problem.slots))
        last_resort = _with_hub(filled, stations, quantity, deadline, progress)
        if quantity is None:
            return last_resort
        raise NoDesign(
            f"That Q fits {SLOTS} only with spare stock at the hub, which is ruled out as it would "
            f"earn. To allow it, give `station_stock` {problem.slots}. Or leave Q free."
        )
    if problem.slots < math.inf:
        raise NoDesign(
            f"No design meets the targets with {SLOTS} = {problem.slots:,}. Raise that, relax the "
            "targets, or leave free any numbers that you have fixed."
        )
    raise NoDesign(
        "No design with that stock meets the targets. Raise the stock, or leave it free. "
        "With all four numbers given, you get that design's service."
    )


def _with_proof(best: Design, bound: Value = None, stop_message: str = "") -> Design:
    """The design as optimal, or else with the `bound` at which the search was stopped."""
    if not stop_message:
        return replace(best, status="optimal", bound=best.cost_density, gap=0.0)
    scale = sum(abs(best.costs.get(term, 0)) for term in decision_term_names())
    gap = (best.cost_density - bound) / (scale or 1)
    return replace(best, status="feasible", message=stop_message, bound=bound, gap=gap)


def _without_buffer(problem: DesignProblem, stations: int | None) -> DesignProblem:
    """The problem with the buffer taken out of a fixed hub's stock, as the search counts that."""
    buffer = int(whole_buffer(problem.schedule, stations or 1))
    if problem.hub_stock is None or not buffer:
        return problem
    if stations is None:
        raise InputError("`hub_stock` includes a buffer for each station, so fix `stations` too.")
    if problem.hub_stock <= buffer:
        raise NoDesign(
            f"The schedule's buffer alone takes {buffer:,} batteries. Raise `hub_stock`."
        )
    return replace(problem, hub_stock=problem.hub_stock - buffer)


def _allowed(argument: str, fixed: int | None, limits: dict[str, float | None]) -> range:
    """The whole numbers from 1 that are within every limit that is set, or else the fixed one."""
    most, name = min((math.floor(x), name) for name, x in limits.items() if x is not None)
    if fixed and fixed > most:
        raise InputError(f"`{argument}` can be at most {name}, which is {most}. Lower it.")
    return range(fixed or 1, (fixed or most) + 1)


def papers_design(instance: Instance, config: Configuration, problem: DesignProblem) -> Design:
    """The paper's best design in whole numbers, with its own targets. It may exceed the slots."""
    paper = rounded_design(instance, config)
    problem = replace(problem, targets=service_targets(instance, config, paper.p))
    schedule = served_schedule(problem.p, config.centralized)
    bids = paper.bids if problem.regulation else None
    return design_of(problem, layout_of(paper), schedule, bids)
