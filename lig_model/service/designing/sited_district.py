"""A district of real stations, each with its own trip and demand: its whole stocks and its bids."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs
from lig_model.equations.schedule import Schedule
from lig_model.service.designing.problem import DesignProblem, served_schedule, whole_buffer
from lig_model.service.formulas.bids import largest_bids, power_shortfall, room_for_bids
from lig_model.service.formulas.bisection import least_counts
from lig_model.service.formulas.counts import Whole
from lig_model.service.formulas.district import Layout, StationKinds, Trips
from lig_model.service.formulas.measures import HubService, StationStockouts
from lig_model.service.simulation import estimates
from lig_model.service.simulation.arrivals import RenewalArrivals
from lig_model.service.simulation.replication import Experiment, replicate

# The hub's queue takes at most this many kinds of station, as its work grows with their number.
# More are grouped into `_DEMAND_LEVELS` by demand, and each of those by trip.
_MOST_KINDS = 16
_DEMAND_LEVELS = 4


@dataclass(frozen=True)
class SitedDistrict:
    """Each station's one-way trip, factor on demand and slots, and the most that Q may be."""

    trip_hours: tuple[float, ...]
    demand_factor: tuple[float, ...]
    quantity: int
    slots: tuple[float, ...] = ()  # inf where there is no limit. By default, the problem's.
    max_load_kw: float = math.inf  # The site's connection. charging.max_load_kw holds as well.
    # Its schedule by period, as several may be the cheapest. By default, one of those is found.
    deferred: tuple[float, ...] = ()
    headroom_bids: tuple[float, ...] = ()


@dataclass(frozen=True)
class Stocked:
    """A sited district's stocks and bids, and the service that they give."""

    station_stock: Whole
    hub_stock: int  # with the buffer
    bids: Array  # kW, by period
    service: Mapping[str, Array]  # each target's measure, by period
    worst_stockout: Array  # each station's, in its worst period
    quantity: int = 0  # The district's Q, unless the slots need a lower one. Old pickles have 0.
    buffer_stock: int = 0
    schedule: Schedule | None = None  # in the district's own kW, batteries and $/h, not per km²


def stocked(task: tuple[DesignProblem, SitedDistrict]) -> Stocked:
    """The least stocks at which the hub, and every station alone, meet the targets all day.

    Q is the greatest, up to the district's, at which each station's stock can fit its slots. The
    stocks then change the cost only through the number of batteries. Without regulation that number
    is the least. With it, the hub's stock is the least, then the stations'. A station that is too
    small even for Q = 1 has its slots filled, and misses its target: see `worst_stockout`.
    """
    problem, district = task
    p = problem.p
    trip_hours = np.array(district.trip_hours)
    factor = np.array(district.demand_factor)
    kinds, kind = _grouped(trip_hours, factor)
    slots = np.array(district.slots or problem.slots)
    hub_trips = Trips(problem.demand, kinds, eq.hub_charge_time(p))
    singly = StationKinds(trip_hours, factor, np.ones_like(kind))
    trips = Trips(problem.demand, singly, eq.hub_charge_time(p))

    @lru_cache(2)  # They are large, and the k that is chosen is as a rule one of the last two.
    def stockouts_at(service: HubService, orders: int | None) -> StationStockouts:
        return StationStockouts(trips, service, kind, orders, problem.counts_drivers)

    def least_reorder_points(orders: int | None, start: Whole) -> Whole:
        return least_counts(lambda r: problem.meets(stockouts_at(service, orders).share(r)), start)

    for quantity in range(int(min(district.quantity, slots.min() + 1)), 0, -1):
        service = HubService(hub_trips, quantity)
        without_waits = least_reorder_points(None, np.full(len(kind), -1))
        can_fit = without_waits + quantity <= slots
        if can_fit.all():
            break

    orders = service.least_orders(problem.targets["hub_shortage"])
    reorder_points = least_reorder_points(orders, without_waits)
    while (can_fit & (reorder_points + quantity > slots)).any():
        orders += 1
        reorder_points = least_reorder_points(orders, without_waits)
    # Another order at the hub may save more at the stations, but only down to `without_waits`.
    tried = orders + 1
    while not problem.regulation:
        added_at_hub = (tried - orders) * quantity
        if added_at_hub >= (reorder_points - without_waits).sum():
            break
        lower_points = least_reorder_points(tried, without_waits)
        if added_at_hub < (reorder_points - lower_points).sum():
            orders = tried
            reorder_points = lower_points
        tried += 1

    reorder_points = np.minimum(reorder_points, slots - quantity).astype(np.int64)
    stockouts = stockouts_at(service, orders).share(reorder_points)
    busy = problem.demand.mean > 0
    station_stock = reorder_points + quantity
    measures = {
        problem.station_measure: np.where(busy, stockouts @ singly.shares, np.nan),
        "hub_shortage": np.where(busy, service.hub_shortage(orders), np.nan),
    }
    schedule = _schedule_of(p, district)
    bids = schedule.bids
    if problem.regulation:
        on_one_km2 = replace(p, station_density=float(len(kind)))  # so that kW/km² are its own kW
        stocks = on_one_km2, service, station_stock.mean(), orders * quantity
        bids = largest_bids(*stocks, problem.targets["power_shortfall"])
        bids = np.minimum(bids, room_for_bids(schedule))
        measures["power_shortfall"] = power_shortfall(*stocks, bids)
    worst = stockouts[busy].max(axis=0)
    buffer = int(whole_buffer(schedule, 1))
    hub_stock = orders * quantity + buffer
    return Stocked(station_stock, hub_stock, bids, measures, worst, quantity, buffer, schedule)


def _schedule_of(p: Inputs, district: SitedDistrict) -> Schedule:
    """The district's schedule, as that of one station on one km² with all of its demand."""
    as_one = replace(
        p,
        station_density=1.0,
        demand_scale=p.demand_scale * sum(district.demand_factor),
        max_load=min(p.max_load * len(district.demand_factor), district.max_load_kw),
    )
    if district.deferred:
        return Schedule(as_one, np.array(district.deferred), np.array(district.headroom_bids))
    return served_schedule(as_one, centralized=True)


def _grouped(trip_hours: Array, factor: Array) -> tuple[StationKinds, Whole]:
    """Kinds of station that put the district's load on the hub, and each station's kind."""
    distinct, kind = np.unique([factor, trip_hours], axis=1, return_inverse=True)
    if distinct.shape[1] > _MOST_KINDS:
        levels = _DEMAND_LEVELS if np.ptp(factor) else 1
        groups = []
        for level in np.array_split(np.lexsort((trip_hours, factor)), levels):
            groups += np.array_split(level[np.argsort(trip_hours[level])], _MOST_KINDS // levels)
        for number, members in enumerate(groups):
            kind[members] = number
    count = np.bincount(kind)
    demand = np.bincount(kind, factor)
    mean_trip = np.bincount(kind, factor * trip_hours) / demand
    return StationKinds(mean_trip, demand / count, count), kind


def experiment_of(
    problem: DesignProblem, district: SitedDistrict, stocks: Stocked, days: int, seed: int
) -> Experiment:
    """The simulation of a sited district with its stocks and bids, but for any buffer."""
    least_stock = int(stocks.station_stock.min())
    layout = Layout(
        station_stock=least_stock,
        quantity=stocks.quantity or district.quantity,
        hub_stock=stocks.hub_stock - stocks.buffer_stock,
        trip_hours=district.trip_hours,
        charge_hours=eq.hub_charge_time(problem.p),
        extra_stock=tuple((stocks.station_stock - least_stock).tolist()),
    )
    arrivals = RenewalArrivals(problem.demand, district.demand_factor)
    bids_kw = stocks.bids if problem.regulation else None
    return Experiment(problem.p, layout, arrivals, days, layout.warmup_days, seed, bids_kw)


def simulated(task: tuple[Experiment, int, int]) -> dict[str, estimates.Ratio]:
    """The simulated measures for (experiment, the district's number, how many replications)."""
    experiment, district_number, replications = task
    runs = [replicate((experiment, district_number, k)) for k in range(1, replications + 1)]
    return estimates.measures(runs, experiment)
