"""From a district's whole numbers to its `Design`: its real service, its bids and its cost."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import INCOME_CAUTION, Configuration
from lig_model.equations.cost_terms import unit_price
from lig_model.equations.inputs import Array
from lig_model.equations.planner_units import from_densities
from lig_model.equations.schedule import Schedule, peak_caution
from lig_model.service.designing.charging import whole_buffer
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.district_design import Design, Measure
from lig_model.service.formulas.bids import (
    BACKED_SHARE,
    hub_bids,
    hub_power_shortfall,
    onsite_bids,
    power,
    room_for_bids,
)
from lig_model.service.formulas.district_costs import district_costs
from lig_model.service.formulas.measures import HubService, Trips, onsite_stockout


def onsite_design(
    config: Configuration,
    problem: DesignProblem,
    schedule: Schedule,
    stock: int,
    bids: Array | None = None,
) -> Design:
    """A station with that `stock` and a buffer. With no `bids`, it makes the largest it can."""
    p = problem.p
    stockout = onsite_stockout(problem.demand, eq.onsite_charge_time(p), stock)
    shares = {"stockout": stockout, "cycle_stockout": stockout}
    if problem.regulation:
        bids = np.minimum(onsite_bids(p, stock) if bids is None else bids, room_for_bids(schedule))
        is_short = power(p, 1, stock, 0) < BACKED_SHARE * p.eta * bids
        shares["power_shortfall"] = is_short.astype(float)
    return _design(config, problem, schedule, shares, bids, station_stock=stock)


def hub_design(
    config: Configuration,
    problem: DesignProblem,
    stations: int,
    quantity: int,
    station_stock: int,
    hub_stock: int,
    bids: Array | None = None,
) -> Design:
    """A hub and its stations, likewise. The buffer is added to `hub_stock`."""
    p = problem.p
    orders = hub_stock // quantity
    reorder_point = station_stock - quantity
    service = HubService(Trips.in_rings(p, stations), quantity)
    shares = {
        "stockout": service.stockout(reorder_point, orders, drivers=True),
        "cycle_stockout": service.stockout(reorder_point, orders, drivers=False),
        "hub_shortage": service.hub_shortage(orders),
    }
    if problem.regulation:
        if bids is None:
            target = problem.targets["power_shortfall"]
            bids = hub_bids(p, service, station_stock, hub_stock, target)
        bids = np.minimum(bids, room_for_bids(problem.schedule))
        shares["power_shortfall"] = hub_power_shortfall(p, service, station_stock, hub_stock, bids)
    numbers = station_stock, stations, quantity, hub_stock
    return _design(config, problem, problem.schedule, shares, bids, *numbers)


def _design(
    config: Configuration,
    problem: DesignProblem,
    schedule: Schedule,
    shares: Mapping[str, Array],
    bids: Array | None,
    station_stock: int,
    stations: int = 1,
    quantity: int | None = None,
    hub_stock: int | None = None,
) -> Design:
    p = problem.p
    buffer = int(whole_buffer(schedule, stations))
    if hub_stock is None:
        station_stock += buffer
    else:
        hub_stock += buffer
    if p.headroom:
        bids = schedule.bids
    costs = district_costs(p, stations, quantity, station_stock, hub_stock or 0, bids, schedule)
    service = {}
    for name, share in shares.items():
        # Power is a share of the time. The others are shares of what comes with the demand.
        weights = np.ones(len(share)) if name == "power_shortfall" else problem.demand.mean
        by_period = tuple(np.where(weights > 0, share, np.nan).tolist())
        service[name] = Measure(float(np.average(share, weights=weights)), by_period)
    meets_targets = all(service[name].worst <= most for name, most in problem.targets.items())
    batteries = stations * station_stock + (hub_stock or 0)
    area = stations / p.station_density
    cost = float(sum(costs.values()))
    hub_density = None if hub_stock is None else 1 / area
    return Design(
        configuration=config.name,
        status="feasible" if meets_targets else "infeasible",
        stations=stations,
        order_quantity=quantity,
        reorder_point=None if quantity is None else station_stock - quantity,
        station_stock=station_stock,
        hub_stock=hub_stock,
        buffer_stock=buffer,
        batteries=batteries,
        area_km2=area,
        battery_density=batteries / area,
        cost_density=cost,
        costs={term: float(amount) for term, amount in costs.items()},
        planner_units=from_densities(p, cost, batteries / area, hub_density, quantity),
        bids=None if bids is None else tuple(bids.tolist()),
        charging_load=tuple(schedule.load.tolist()),
        peak_load=float(schedule.peak),
        deferred=tuple((area * schedule.deferred).tolist()) if p.scheduled else None,
        targets=problem.targets,
        service=service,
        meets_targets=meets_targets,
        income_caution=INCOME_CAUTION if problem.regulation else None,
    )


def warnings_on(problem: DesignProblem, best: Design) -> tuple[str, ...]:
    """The cautions on spare stock, and on a peak with no price and no limit."""
    p = problem.p
    cautions = [_spare_stock_caution(problem, best)]
    if not p.peak_price and np.isinf(p.max_load):
        peaks = np.array([best.peak_load, Schedule.at_once(p).peak]) / p.station_density
        cautions.append(peak_caution(*peaks, unit="kW a station"))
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
