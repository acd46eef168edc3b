"""From a district's whole numbers to its `Design`: its real service, its bids and its cost."""

import numpy as np

from lig_model.equations.configuration import INCOME_CAUTION
from lig_model.equations.cost_terms import unit_price
from lig_model.equations.inputs import Array
from lig_model.equations.planner_units import from_densities
from lig_model.equations.schedule import STRAINED, Schedule, peak_caution, strains_connection
from lig_model.service.designing.problem import DesignProblem, whole_buffer
from lig_model.service.district_design import Design, Measure
from lig_model.service.formulas.bids import (
    BACKED_SHARE,
    largest_bids,
    power_shortfall,
    room_for_bids,
)
from lig_model.service.formulas.district import Layout
from lig_model.service.formulas.district_costs import district_costs
from lig_model.service.formulas.measures import HubService, onsite_stockout


def design_of(
    problem: DesignProblem, layout: Layout, schedule: Schedule, bids: Array | None = None
) -> Design:
    """A district with the schedule's buffer added. With no `bids`, it makes the largest it can."""
    p = problem.p
    hub = HubService.of(p, layout)
    service = {}
    for name, share in _shares(problem, layout, hub).items():
        by_period = tuple(np.where(problem.demand.mean > 0, share, np.nan).tolist())
        service[name] = Measure(float(np.average(share, weights=problem.demand.mean)), by_period)
    if problem.regulation:
        stocks = layout.station_stock, layout.hub_stock or 0
        if bids is None:
            bids = largest_bids(p, hub, *stocks, problem.targets["power_shortfall"])
        bids = np.minimum(bids, room_for_bids(schedule))
        short = power_shortfall(p, hub, *stocks, bids)
        service["power_shortfall"] = Measure(float(short.mean()), tuple(short.tolist()))
    elif p.headroom:
        bids = schedule.bids
    meets_targets = all(service[name].worst <= most for name, most in problem.targets.items())

    buffer = int(whole_buffer(schedule, layout.stations))
    layout = layout.with_more(buffer)
    quantity = layout.quantity if hub else None
    stocks = layout.station_stock, layout.hub_stock or 0
    costs = district_costs(p, layout.stations, quantity, *stocks, bids, schedule)
    cost = float(sum(costs.values()))
    area = layout.stations / p.station_density
    battery_density = layout.batteries / area
    return Design(
        configuration=problem.configuration,
        status="feasible" if meets_targets else "infeasible",
        **layout.figures(p),
        buffer_stock=buffer,
        battery_density=battery_density,
        cost_density=cost,
        costs={term: float(amount) for term, amount in costs.items()},
        planner_units=from_densities(p, cost, battery_density, 1 / area if hub else None, quantity),
        bids=None if bids is None else tuple(bids.tolist()),
        charging_load=tuple(schedule.load.tolist()),
        peak_load=float(schedule.peak),
        deferred=tuple((area * schedule.deferred).tolist()) if p.scheduled else None,
        targets=problem.targets,
        service=service,
        meets_targets=meets_targets,
        income_caution=INCOME_CAUTION if problem.regulation else None,
    )


def _shares(problem: DesignProblem, layout: Layout, hub: HubService | None) -> dict[str, Array]:
    """By period, the shares of drivers, cycles and orders that wait."""
    if hub is None:
        stockout = onsite_stockout(problem.demand, layout.charge_hours, layout.station_stock)
        return {"stockout": stockout, "cycle_stockout": stockout}
    orders = (layout.hub_stock or 0) // layout.quantity
    reorder_point = layout.station_stock - layout.quantity
    return {
        "stockout": hub.stockout(reorder_point, orders, drivers=True),
        "cycle_stockout": hub.stockout(reorder_point, orders, drivers=False),
        "hub_shortage": hub.hub_shortage(orders),
    }


def warnings_on(problem: DesignProblem, best: Design) -> tuple[str, ...]:
    """The cautions on spare stock, on a peak with no price and no limit, and on a tight limit."""
    p = problem.p
    cautions = [_spare_stock_caution(problem, best)]
    if not p.peak_price and np.isinf(p.max_load):
        peaks = np.array([best.peak_load, Schedule.at_once(p).peak]) / p.station_density
        cautions.append(peak_caution(*peaks, unit="kW a station"))
    n = best.stations
    has_hub = best.order_quantity is not None
    if strains_connection(p, has_hub, n * p.max_load, n, n, best.order_quantity or 1):
        cautions.append(f"The grid connection {STRAINED} Check them with `lig operate`.")
    return tuple(filter(None, cautions))


def _spare_stock_caution(problem: DesignProblem, best: Design) -> str:
    """Say where the search left out a battery that would earn more than it costs."""
    p = problem.p
    chargers = {}
    if best.hub_stock is not None and problem.hub_stock is None:
        chargers["the hub"] = p.hub_power
    if problem.station_stock is None and best.station_stock < problem.slots:
        chargers["a station"] = p.onsite_power
    highest_load = np.add(best.charging_load or 0, best.bids or 0)
    earning_rate = problem.earnings @ (highest_load < BACKED_SHARE * p.station_density * p.max_load)
    price = unit_price(p, "batteries")
    earns = [
        f"{earning_rate * kw:.3g} $/h at {place}"
        for place, kw in chargers.items()
        if earning_rate * kw > price
    ]
    if not earns:
        return ""
    return (
        f"Spare stock is ruled out, though one more battery would cost {price:.3g} $/h and earn "
        f"{' and '.join(earns)}. To hold more than service needs, fix the stock."
    )
