"""From a district's whole numbers to its `Design`: its real service, its bids and its cost."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Array
from lig_model.equations.planner_units import from_densities
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.district_design import Design, Measure
from lig_model.service.formulas.bids import (
    BACKED_SHARE,
    best_bids,
    hub_bids,
    hub_power_shortfall,
    onsite_bids,
    power,
)
from lig_model.service.formulas.district_costs import district_costs
from lig_model.service.formulas.measures import HubService, Trips, onsite_stockout

__all__ = ["Design", "best_bids", "hub_design", "onsite_design"]


def onsite_design(
    config: Configuration, problem: DesignProblem, stock: int, bids: Array | None = None
) -> Design:
    """A station that charges on site. With no `bids`, it makes the largest that it backs."""
    p = problem.p
    stockout = onsite_stockout(problem.demand, eq.onsite_charge_time(p), stock)
    shares = {"stockout": stockout, "cycle_stockout": stockout}
    if config.regulation:
        if bids is None:
            bids = onsite_bids(p, stock)
        is_short = power(p, 1, stock, 0) < BACKED_SHARE * p.eta * bids
        shares["power_shortfall"] = is_short.astype(float)
    return _design(config, problem, shares, bids, station_stock=stock)


def hub_design(
    config: Configuration,
    problem: DesignProblem,
    stations: int,
    quantity: int,
    station_stock: int,
    hub_stock: int,
    bids: Array | None = None,
) -> Design:
    """A hub and its stations. With no `bids`, they make the largest that they back."""
    p = problem.p
    orders = hub_stock // quantity
    reorder_point = station_stock - quantity
    service = HubService(Trips.in_rings(p, stations), quantity)
    shares = {
        "stockout": service.stockout(reorder_point, orders, drivers=True),
        "cycle_stockout": service.stockout(reorder_point, orders, drivers=False),
        "hub_shortage": service.hub_shortage(orders),
    }
    if config.regulation:
        if bids is None:
            target = problem.targets["power_shortfall"]
            bids = hub_bids(p, service, station_stock, hub_stock, target)
        shares["power_shortfall"] = hub_power_shortfall(p, service, station_stock, hub_stock, bids)
    return _design(config, problem, shares, bids, station_stock, stations, quantity, hub_stock)


def _design(
    config: Configuration,
    problem: DesignProblem,
    shares: Mapping[str, Array],
    bids: Array | None,
    station_stock: int,
    stations: int = 1,
    quantity: int | None = None,
    hub_stock: int | None = None,
) -> Design:
    costs = district_costs(problem.p, stations, quantity, station_stock, hub_stock or 0, bids)
    service = {}
    for name, share in shares.items():
        # Power is a share of the time. The others are shares of what comes with the demand.
        weights = np.ones(len(share)) if name == "power_shortfall" else problem.demand.mean
        by_period = tuple(np.where(weights > 0, share, np.nan).tolist())
        service[name] = Measure(float(np.average(share, weights=weights)), by_period)
    batteries = stations * station_stock + (hub_stock or 0)
    area = stations / problem.p.station_density
    cost = float(sum(costs.values()))
    hub_density = None if hub_stock is None else 1 / area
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
        cost_density=cost,
        costs={term: float(cost) for term, cost in costs.items()},
        planner_units=from_densities(problem.p, cost, batteries / area, hub_density, quantity),
        bids=None if bids is None else tuple(bids.tolist()),
        targets=problem.targets,
        service=service,
        meets_targets=all(service[name].worst <= most for name, most in problem.targets.items()),
    )
