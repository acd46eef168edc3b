"""A plan's costs, its tables of hubs, stations, bids and schedules, and cautions about it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array
from lig_model.equations.planner_units import planner_units
from lig_model.equations.schedule import STRAINED, Schedule, peak_caution, strains_connection
from lig_model.files.output import Record
from lig_model.files.profile import Sources
from lig_model.parallel import Workers
from lig_model.service.designing.problem import DesignProblem, whole_buffer
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.problem import SitingProblem
from lig_model.siting.real_stocks import SitedStocks
from lig_model.siting.search import Search
from lig_model.siting.swap_log import listed
from lig_model.siting.tables import City

# A bid of over twice the peak load needs a connection three times that which charging needs.
_ABSURD_BID = 2


@dataclass(frozen=True)
class SitingRun(Renamed):
    """A finished search with its inputs: enough to describe any plan of the same city."""

    configuration: str
    city: City
    design_problem: DesignProblem | None  # None where no real stocks are wanted
    sources: Sources
    search: Search


def plan_fields(run: SitingRun, plan: Districts, executor: Workers, progress: bool) -> Record:
    """The fields of a `Siting` that describe its plan, whose districts are in order of site."""
    city = run.city
    problem = city.problem
    served = problem.members_served(plan)
    station_stock = served.reorder_point + served.quantity
    hub_stock = problem.batteries(plan) - plan.summed(station_stock)
    model = _figures(problem, plan, hub_stock, station_stock, problem.bids(plan), real=False)

    hubs: Record = {"hub": city.sites.names[plan.site], "stations": plan.size, **model.hubs}
    hubs |= {f"cost_{term}": cost for term, cost in model.hub_costs.items()}
    schedule = problem.schedule(plan)
    hubs["peak_load_kw"] = schedule.peak
    if np.isfinite(kw := problem.usable_kw(plan)).any():
        hubs["max_load_kw"] = np.where(np.isfinite(kw), kw, np.nan)
    stations = {
        "station": city.stations.names,
        "hub": np.append(city.sites.names, np.array([None]))[problem.hub_of(plan)],
        "distance_km": _by_station(problem, plan, served.distance),
        "demand_factor": problem.factor,
        "order_quantity": _by_station(problem, plan, hubs["order_quantity"][plan.owner]),
        "reorder_point": _by_station(problem, plan, served.reorder_point),
        **model.stations,
    }
    if np.isfinite(problem.slots).any():
        stations["max_batteries"] = np.where(np.isfinite(problem.slots), problem.slots, np.nan)
    bids = {"bid_kw": model.bids}
    fields = model.totals

    if run.design_problem:
        stocks = SitedStocks(run.design_problem, problem, plan, executor, progress)
        real_plan = replace(plan, quantity=stocks.quantity)
        real = _figures(problem, real_plan, stocks.at_hub, stocks.at_station, stocks.bids, True)
        hubs |= _as_real(real.hubs) | stocks.hub_service()
        stations |= _as_real(real.stations) | stocks.station_service()
        bids["real_bid_kw"] = real.bids
        fields |= _as_real(real.totals)
        fields |= {"targets": dict(run.design_problem.targets), "_stocks": stocks}

    places = pd.DataFrame({"hub": hubs["hub"]})
    schedules = [(schedule, np.arange(len(plan)))]
    if problem.onsite:
        onsite = np.flatnonzero(problem.onsite_in(plan))
        places = pd.concat([places, pd.DataFrame({"station": city.stations.names[onsite]})])
        schedules.append((problem.onsite.schedule, onsite))
    if problem.sells_regulation:
        fields["bids"] = _by_period(places, bids)
    if problem.p.scheduled:
        columns = {"load_kw": "load", "load_at_once_kw": "load_at_once", "deferred": "deferred"}
        days = {
            column: np.vstack([getattr(day, name).T[rows] for day, rows in schedules])
            for column, name in columns.items()
        }
        fields["schedule"] = _by_period(places, days).round(9)  # so that no load is 2e-13 kW

    hubs["longitude"], hubs["latitude"] = city.sites.position[plan.site].T
    stations["longitude"], stations["latitude"] = city.stations.position.T
    fields |= {"hubs": pd.DataFrame(hubs), "stations": pd.DataFrame(stations)}
    return fields | {"cautions": tuple(_cautions(city, plan, fields))}


def strained_places(city: City, plan: Districts) -> np.ndarray:
    """The names of the hubs, and the stations on site, whose connections may delay batteries."""
    problem = city.problem
    p = problem.p
    districts = problem.demand(plan), plan.size, plan.quantity
    strained = strains_connection(p, True, problem.usable_kw(plan), *districts)
    names = city.sites.names[plan.site[strained]]
    if problem.onsite:
        strained = strains_connection(p, False, problem.onsite.connection, problem.factor, 1, 1)
        names = np.append(names, city.stations.names[strained & problem.onsite_in(plan)])
    return names


def _cautions(city: City, plan: Districts, fields: Record) -> Iterator[str]:
    """What a planner should know before building the plan."""
    problem = city.problem
    if problem.regulation:
        unlimited = fields["hubs"][np.isinf(problem.connection[plan.site])]
        bid = unlimited.filter(like="mean_bid_kw").sum().max()
        load = unlimited["peak_load_kw"].sum()
        if bid > _ABSURD_BID * load:
            yield (
                f"{len(unlimited):,} hub(s) bid {bid / 1000:,.3g} MW on a peak load of "
                f"{load / 1000:,.3g} MW. Give each site its grid connection, as max_load_kw."
            )
    if "schedule" in fields and not problem.p.peak_price:
        kw = problem.usable_kw(plan)
        if problem.onsite:
            kw = np.append(kw, problem.onsite.connection[problem.onsite_in(plan)])
        unlimited = fields["schedule"][np.isinf(kw).repeat(len(problem.p.demand_mean))]
        day = unlimited.groupby("period")[["load_kw", "load_at_once_kw"]].sum()
        if len(day) and (caution := peak_caution(*day.max(), unit="kW where it has no limit")):
            yield caution
    if targets := fields.get("targets"):
        stations: pd.DataFrame = fields["stations"]
        measure = "stockout" if "stockout" in targets else "cycle_stockout"
        short = stations["station"][stations[f"worst_{measure}"] > targets[measure]].to_numpy()
        if len(short):
            yield (
                f"{len(short):,} station(s) have too few slots to meet their target, even with "
                f"orders of 1: {listed(short)}. Add slots, or shorten the trips with `max_trip_km`."
            )
    if len(strained := strained_places(city, plan)):
        check = "Replay a hub to check its stocks, with lig.operate or --replay."
        yield f"The grid connection of {listed(strained)} {STRAINED} {check}"


def _as_real(figures: Record) -> Record:
    return {f"real_{name}": value for name, value in figures.items()}


def _by_period(places: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
    """A row for each place and period, from arrays that go by those."""
    count, periods = next(iter(columns.values())).shape
    rows = places.iloc[np.arange(count).repeat(periods)].reset_index(drop=True)
    flat = {name: values.ravel() for name, values in columns.items()}
    return rows.assign(period=np.tile(range(periods), count), **flat)


class _Figures(NamedTuple):
    """A plan's figures at one set of stocks, with any buffers."""

    hubs: Record
    hub_costs: Record  # by term, what each district adds to the fixed costs
    stations: Record
    bids: Array  # of the hubs, and then of the stations on site
    totals: Record


def _figures(
    problem: SitingProblem,
    plan: Districts,
    at_hub: Array,
    at_station: Array,
    bids: Array,
    real: bool,
) -> _Figures:
    """The stocks and bids, the model's or `real` ones, go by the districts or their `members`."""

    def buffer_of(schedule: Schedule) -> Array:
        return np.asarray(whole_buffer(schedule, 1) if real else schedule.buffer)

    buffer = buffer_of(problem.schedule(plan))
    batteries = at_hub + buffer + plan.summed(at_station).astype(at_hub.dtype)
    costs = problem.costs_by_term(plan, batteries, bids)
    fixed = {term: plan.summed(x[plan.members]) for term, x in problem.fixed_costs.items()}
    added = {term: cost - fixed.get(term, 0.0) for term, cost in costs.items()}
    hub_costs = {  # a schedule changes the costs of the load too
        term: added[term]
        for term in cost_terms.every_term(costs)
        if term in cost_terms.decision_term_names() or (problem.p.scheduled and added[term].any())
    }
    hubs: Record = {
        "order_quantity": plan.quantity.astype(int),
        "hub_stock": at_hub + buffer,
        "batteries": batteries,
        "decision_cost": sum(hub_costs.values()),
    }
    if problem.p.scheduled:
        hubs["buffer_stock"] = buffer
    if problem.sells_regulation:
        hubs["mean_bid_kw"] = bids.mean(axis=1)
    stations = {"station_stock": _by_station(problem, plan, at_station)}
    summed = {term: float(cost.sum()) for term, cost in costs.items()}

    if onsite := problem.onsite:
        chosen = problem.onsite_in(plan)
        stock = np.where(chosen, onsite.batteries(real), stations["station_stock"])
        stations["station_stock"] = stock.astype(int if real else float)
        if onsite.p.scheduled:
            stations["buffer_stock"] = buffer_of(onsite.schedule) * chosen
        bids = np.vstack([bids, onsite.bids(real)[chosen]])
        for term, cost in onsite.costs(real).items():
            summed[term] += float(cost[chosen].sum())

    total = sum(summed.values())
    served = problem.members_served(plan)
    units = planner_units(
        cost=total,
        swaps=eq.expected_demand(problem.p, problem.factor.sum(), problem.p.average_mean),
        stations=len(problem.stations),
        batteries=hubs["hub_stock"].sum() + stations["station_stock"].sum(),
        hubs=len(plan),
        deliveries=served.amounts["deliveries"][served.distance > 0].sum(),
    )
    totals = {
        "costs": cost_terms.every_term(summed),
        "total_cost": total,
        "decision_cost": total - problem.fixed_cost,
        "planner_units": units,
    }
    return _Figures(hubs, hub_costs, stations, bids, totals)


def _by_station(problem: SitingProblem, plan: Districts, values: Array) -> Array:
    """Values for the entries of `members`, in the stations' order. Those on site have NaN."""
    return np.asarray(pd.Series(values, plan.members).reindex(problem.stations))
