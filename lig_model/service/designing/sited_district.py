"""A district of real stations, each with its own trip and demand: its whole stocks and its bids."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.designing.result import best_bids
from lig_model.service.formulas.counts import Whole
from lig_model.service.formulas.measures import HubService, StationStockouts, Trips
from lig_model.service.formulas.rings import StationKinds
from lig_model.service.simulation import estimates
from lig_model.service.simulation.arrivals import Renewal, Unequal
from lig_model.service.simulation.events import Layout
from lig_model.service.simulation.replication import Experiment, replicate

_GROUPS = 4  # a large district's queue has this many levels of demand, and of trips in each


@dataclass(frozen=True)
class SitedDistrict:
    trip_hours: tuple[float, ...]
    demand_factor: tuple[float, ...]
    quantity: int


@dataclass(frozen=True)
class Stocked:
    """`service` has each target's measure by period, and `worst_stockout` each station's worst."""

    station_stock: Whole
    hub_stock: int
    bids: Array  # kW, by period
    service: Mapping[str, Array]
    worst_stockout: Array


def stocked(task: tuple[DesignProblem, SitedDistrict]) -> Stocked:
    """The least stocks at which the hub, and every station alone, meet the targets all day."""
    brief, district = task
    p, quantity, busy = brief.p, district.quantity, brief.demand.mean > 0
    trip, factor = np.array(district.trip_hours), np.array(district.demand_factor)
    grouped, kind = _grouped(trip, factor)
    service = HubService(Trips(brief.demand, grouped, eq.hub_charge_time(p)), quantity)
    each = Trips(brief.demand, StationKinds(trip, factor, 1 + 0 * kind), eq.hub_charge_time(p))

    def least_reorder(orders: int | None, start: Whole) -> tuple[Whole, Array]:
        stockouts = StationStockouts(each, service, kind, orders)
        low, high, step = start, np.full(len(start), -2), 1  # −2: none is known to be enough
        shares = np.zeros((len(busy), len(start)))
        while (low != high).any():
            tried = np.where(high < low, low + step - 1, (low + high) // 2)
            share = stockouts.share(tried, brief.counts_drivers)
            enough = (share[busy] <= brief.station_target).all(axis=0)
            low, high = np.where(enough, low, tried + 1), np.where(enough, tried, high)
            shares[:, enough], step = share[:, enough], 2 * step
        return high, shares

    orders = service.least_orders(brief.targets["hub_shortage"])
    floor = least_reorder(None, np.full(len(trip), -1))[0]
    reorder, shares = least_reorder(orders, floor)
    more = orders + 1  # without regulation, another order at the hub may save more at the stations
    while not brief.regulation and (more - orders) * quantity < (reorder - floor).sum():
        lower = least_reorder(more, floor)
        if (more - orders) * quantity < (reorder - lower[0]).sum():
            orders, (reorder, shares) = more, lower
        more += 1

    measures = {
        "stockout" if brief.counts_drivers else "cycle_stockout": shares @ each.stations.shares,
        "hub_shortage": service.hub_shortage(orders),
    }
    measures = {name: np.where(busy, share, np.nan) for name, share in measures.items()}
    bids = np.zeros(len(busy))
    if brief.regulation:
        trucks = service.trucks(orders)
        out = trucks.quantile(brief.targets["power_shortfall"])
        firm = eq.installed_power(p, (orders - out) * quantity, (reorder + quantity).sum(), 0)
        bids = best_bids(p, firm)
        measures["power_shortfall"] = np.where(bids > 0, trucks.beyond(out), 0.0)
    return Stocked(reorder + quantity, orders * quantity, bids, measures, shares[busy].max(axis=0))


def simulated(task: tuple[Experiment, int, int]) -> dict[str, estimates.Ratio]:
    """The shares in so many replications of (experiment, the district's number, replications)."""
    experiment, number, count = task
    runs = [replicate((experiment, number, k + 1)) for k in range(count)]
    return estimates.shares(estimates.sums_of(runs))


def experiment_of(
    brief: DesignProblem, district: SitedDistrict, stocks: Stocked, days: int, seed: int
) -> Experiment:
    p, demand, least = brief.p, brief.demand, int(stocks.station_stock.min())
    layout = Layout(
        least,
        district.quantity,
        stocks.hub_stock,
        district.trip_hours,
        eq.hub_charge_time(p),
        tuple((stocks.station_stock - least).tolist()),
    )
    return Experiment(
        layout=layout,
        demand=Unequal(Renewal(demand.mean, demand.mean * demand.ratio), district.demand_factor),
        periods=demand.periods,
        hub_kw=p.hub_power,
        station_kw=p.onsite_power,
        needed_kw=p.eta * stocks.bids if brief.regulation else None,
        days=days,
        warmup_days=layout.warmup_days,
        seed=seed,
    )


def _grouped(trip: Array, factor: Array) -> tuple[StationKinds, Whole]:
    """Kinds of station that have the district's load on the hub, and each station's kind."""
    distinct, kind = np.unique([factor, trip], axis=1, return_inverse=True)
    if distinct.shape[1] > _GROUPS**2:
        levels = _GROUPS if np.ptp(factor) else 1
        by_demand = np.array_split(np.lexsort((trip, factor)), levels)
        groups = (np.array_split(x[np.argsort(trip[x])], _GROUPS**2 // levels) for x in by_demand)
        for number, members in enumerate(part for parts in groups for part in parts):
            kind[members] = number
    count, demand = np.bincount(kind), np.bincount(kind, factor)
    return StationKinds(np.bincount(kind, factor * trip) / demand, demand / count, count), kind
