"""A plan's costs, and its tables of hubs, stations, bids and schedules."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array
from lig_model.equations.planner_units import planner_units
from lig_model.equations.schedule import Schedule
from lig_model.files.output import Record
from lig_model.files.profile import Sources
from lig_model.parallel import Workers
from lig_model.service.designing.problem import DesignProblem, whole_buffer
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.problem import SitingProblem
from lig_model.siting.real_stocks import SitedStocks
from lig_model.siting.search import Search
from lig_model.siting.tables import City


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
    model = _Stocking(problem, plan, hub_stock, station_stock, problem.bids(plan), whole=False)

    hubs: Record = {"hub": city.sites.names[plan.site], "stations": plan.size, **model.hubs}
    hubs |= {f"cost_{term}": cost for term, cost in model.hub_costs.items()}
    hubs["peak_load_kw"] = problem.schedule(plan).peak
    if np.isfinite(kw := problem.usable_kw(plan)).any():
        hubs["max_load_kw"] = np.where(np.isfinite(kw), kw, np.nan)
    stations = {
        "station": city.stations.names,
        "hub": np.append(city.sites.names, np.array([None]))[problem.hub_of(plan)],
        "distance_km": model.by_station(served.distance),
        "demand_factor": problem.factor,
        "order_quantity": model.by_station(hubs["order_quantity"][plan.owner]),
        "reorder_point": model.by_station(served.reorder_point),
        **model.stations,
    }
    if np.isfinite(problem.slots).any():
        stations["max_batteries"] = np.where(np.isfinite(problem.slots), problem.slots, np.nan)
    bids = {"bid_kw": model.bids}
    fields = model.totals

    if run.design_problem:
        stocks = SitedStocks(run.design_problem, problem, plan, executor, progress)
        real_plan = replace(plan, quantity=stocks.quantity)
        real = _Stocking(problem, real_plan, stocks.at_hub, stocks.at_station, stocks.bids, True)
        hubs |= _as_real(real.hubs) | stocks.hub_service()
        stations |= _as_real(real.stations) | stocks.station_service()
        bids["real_bid_kw"] = real.bids
        fields |= _as_real(real.totals)
        fields |= {"targets": dict(run.design_problem.targets), "_stocks": stocks}

    places = pd.DataFrame({"hub": hubs["hub"]})
    schedules = [(problem.schedule(plan), np.arange(len(plan)))]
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
    return fields | {"hubs": pd.DataFrame(hubs), "stations": pd.DataFrame(stations)}


def _as_real(figures: Record) -> Record:
    return {f"real_{name}": value for name, value in figures.items()}


def _by_period(places: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
    """A row for each place and period, from arrays that go by those."""
    count, periods = next(iter(columns.values())).shape
    rows = places.iloc[np.arange(count).repeat(periods)].reset_index(drop=True)
    flat = {name: values.ravel() for name, values in columns.items()}
    return rows.assign(period=np.tile(range(periods), count), **flat)


class _Stocking:
    """A plan's figures with the model's stocks, or with `whole` ones. It adds any buffers.

    The stocks and bids that it is given go by the districts, or by the entries of their `members`.
    """

    def __init__(
        self,
        problem: SitingProblem,
        plan: Districts,
        hub_stock: Array,
        station_stock: Array,
        bids: Array,
        whole: bool,
    ) -> None:
        self._problem = problem
        self._plan = plan
        self._whole = whole
        buffer = self._buffer(problem.schedule(plan))
        batteries = hub_stock + buffer + plan.summed(station_stock).astype(hub_stock.dtype)
        costs = problem.costs_by_term(plan, batteries, bids)
        fixed = {term: plan.summed(x[plan.members]) for term, x in problem.fixed_costs.items()}
        decided = cost_terms.decision_term_names()
        # By term, what the plan adds to the fixed costs. A schedule changes those of the load.
        added = {term: cost - fixed.get(term, 0.0) for term, cost in costs.items()}
        self.hub_costs = {
            term: added[term]
            for term in cost_terms.every_term(costs)
            if term in decided or (problem.p.scheduled and added[term].any())
        }
        self.hubs: Record = {
            "order_quantity": plan.quantity.astype(int),
            "hub_stock": hub_stock + buffer,
            "batteries": batteries,
            "decision_cost": sum(self.hub_costs.values()),
        }
        if problem.p.scheduled:
            self.hubs["buffer_stock"] = buffer
        if problem.sells_regulation:
            self.hubs["mean_bid_kw"] = bids.mean(axis=1)
        self.stations = {"station_stock": self.by_station(station_stock)}
        self.bids = bids
        self._costs = {term: float(cost.sum()) for term, cost in costs.items()}
        self._add_onsite()

    def by_station(self, values: Array) -> Array:
        """Values for the entries of `members`, in the stations' order. Those on site have NaN."""
        if len(values) == len(self._problem.stations):
            return values[np.argsort(self._plan.members)]
        spread = np.full(len(self._problem.stations), np.nan)
        spread[self._plan.members] = values
        return spread

    @property
    def totals(self) -> Record:
        problem = self._problem
        plan = self._plan
        total = sum(self._costs.values())
        units = planner_units(
            cost=total,
            swaps=eq.expected_demand(problem.p, problem.factor.sum(), problem.p.average_mean),
            stations=len(problem.stations),
            batteries=self.hubs["hub_stock"].sum() + self.stations["station_stock"].sum(),
            hubs=len(plan),
            deliveries=problem.members_served(plan).amounts["deliveries"].sum(),
        )
        return {
            "costs": cost_terms.every_term(self._costs),
            "total_cost": total,
            "decision_cost": total - problem.fixed_cost,
            "planner_units": units,
        }

    def _add_onsite(self) -> None:
        if (onsite := self._problem.onsite) is None:
            return
        chosen = self._problem.onsite_in(self._plan)
        batteries = onsite.batteries(self._whole)
        stocks = np.where(chosen, batteries, self.stations["station_stock"])
        self.stations["station_stock"] = stocks.astype(batteries.dtype)
        if onsite.p.scheduled:
            self.stations["buffer_stock"] = self._buffer(onsite.schedule) * chosen
        self.bids = np.vstack([self.bids, onsite.bids(self._whole)[chosen]])
        for term, cost in onsite.costs(self._whole).items():
            self._costs[term] += float(cost[chosen].sum())

    def _buffer(self, schedule: Schedule) -> Array:
        return np.asarray(whole_buffer(schedule, 1) if self._whole else schedule.buffer)
