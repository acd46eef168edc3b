"""The whole stocks and bids at which a plan really meets its targets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lig_model import parallel
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array
from lig_model.errors import InputError
from lig_model.operations.plan import OperatingPlan
from lig_model.parallel import Workers
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.designing.sited_district import (
    SitedDistrict,
    Stocked,
    experiment_of,
    simulated,
    stocked,
)
from lig_model.service.formulas.bisection import least_counts
from lig_model.service.formulas.counts import Whole
from lig_model.service.simulation.calibration import worst
from lig_model.service.simulation.estimates import misses
from lig_model.service.simulation.replication import Experiment
from lig_model.service.simulation.simulate import check_length
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.problem import SitingProblem

# With more districts than these, a job takes long enough to show its progress unasked.
_MANY_TO_STOCK = 300
_MANY_TO_SIMULATE = 50


def onsite_stocks(problem: DesignProblem, factor: Array) -> tuple[Whole, Array]:
    """Each station's least stock on site, and its share of drivers who find none, by period."""
    hours = eq.onsite_charge_time(problem.p)
    instants = problem.demand.station_instants(hours)
    distinct, kind = np.unique(factor, return_inverse=True)
    swaps = problem.demand.over(instants.flat[:, None], hours, distinct)

    def shares(stock: Whole) -> Array:
        return instants.by_period(swaps.before_swap(stock))

    stock = least_counts(
        lambda stock: problem.demand.within_target(shares(stock), problem.station_target),
        np.zeros(len(distinct), dtype=np.int64),
        2 * swaps.most.max(axis=0) + 1,  # `most` is as good as never reached
    )
    return stock[kind].astype(np.int64), shares(stock)[:, kind]


class SitedStocks(Renamed):
    """Arrays go by the plan's districts, or by the entries of its `members`."""

    _onsite: tuple[tuple[int, SitedDistrict, Stocked], ...] = ()  # each with its station

    def __init__(
        self,
        design_problem: DesignProblem,
        problem: SitingProblem,
        plan: Districts,
        executor: Workers,
        progress: bool,
    ) -> None:
        self._design_problem = design_problem
        self._plan = plan
        trips = plan.split(problem.members_served(plan).travel_time)
        factors = plan.split(problem.factor[plan.members])
        slots = plan.split(problem.slots[plan.members])
        schedule = problem.schedule(plan)
        self._districts = {
            h: SitedDistrict(
                tuple(trips[h]),
                tuple(factors[h]),
                int(plan.quantity[h]),
                tuple(slots[h]),
                problem.connection[plan.site[h]],
                tuple(schedule.deferred[:, h]),
                tuple(schedule.bids[:, h]),
            )
            for h in np.flatnonzero(plan.size).tolist()
        }
        distinct = list(dict.fromkeys(self._districts.values()))
        label = "Real stocks" if progress else None
        tasks = [(design_problem, district) for district in distinct]
        done = parallel.run_all(stocked, tasks, executor, label, long=len(tasks) > _MANY_TO_STOCK)
        found = dict(zip(distinct, done, strict=True))
        self._stocks = {h: found[district] for h, district in self._districts.items()}

        self.quantity = plan.quantity.copy()
        self.at_hub = np.zeros(len(plan), dtype=int)  # without any buffer
        self.bids = np.zeros((len(plan), design_problem.demand.periods))
        for h, stocks in self._stocks.items():
            self.quantity[h] = stocks.quantity
            self.at_hub[h] = stocks.hub_stock - stocks.buffer_stock
            self.bids[h] = stocks.bids
        self.at_station = np.array([s for x in self._stocks.values() for s in x.station_stock], int)

        if len(onsite := np.flatnonzero(problem.onsite_in(plan))):
            stock, shares = onsite_stocks(design_problem, problem.factor[onsite])
            shares[design_problem.demand.mean == 0] = np.nan
            for k, station in enumerate(onsite.tolist()):
                alone = SitedDistrict((0.0,), (problem.factor[station],), 1)
                service = {"stockout": shares[:, k]}
                worst_share = np.nanmax(shares[:, [k]], axis=0)
                stocks = Stocked(stock[[k]], 0, np.zeros(len(shares)), service, worst_share, 1)
                self._onsite += ((station, alone, stocks),)

    def operating_plan(self, h: int, configuration: str, problem: SitingProblem) -> OperatingPlan:
        """District number h, as `lig.operate` replays it."""
        district = self._districts[h]
        stocks = self._stocks[h]
        if stocks.schedule is None:
            raise InputError("An older release made this siting. Run `lig.site` again.")
        p = self._design_problem.p
        return OperatingPlan(
            configuration=configuration,
            p=replace(p, hub_cost=float(problem.hub_cost[self._plan.site[h]])),
            layout=experiment_of(self._design_problem, district, stocks, 1, 0).layout,
            demand_factors=district.demand_factor,
            buffer=stocks.buffer_stock,
            load_kw=stocks.schedule.load,
            deferred=stocks.schedule.deferred,
            bids_kw=stocks.bids,
            connection_kw=stocks.schedule.p.max_load,
            targets=self._design_problem.targets,
        )

    def hub_service(self) -> dict[str, Array]:
        """Each target's measure at each hub, in its worst period."""
        columns = {}
        for name in self._design_problem.targets:
            shares = np.full(len(self._plan), np.nan)
            shares[list(self._stocks)] = [np.nanmax(x.service[name]) for x in self._stocks.values()]
            columns[f"worst_{name}"] = shares
        return columns

    def station_service(self) -> dict[str, Array]:
        """The stations' measure in its worst period, in the stations' order."""
        shares = np.zeros(len(self._plan.members) + len(self._onsite))
        shares[self._plan.members] = [s for x in self._stocks.values() for s in x.worst_stockout]
        for station, _, stocks in self._onsite:
            shares[station] = stocks.worst_stockout[0]
        return {f"worst_{self._design_problem.station_measure}": shares}

    def simulate(
        self,
        hubs: list[str],
        stations: list[str],
        days: int,
        count: int,
        seed: int,
        executor: Workers,
        progress: bool,
    ) -> pd.DataFrame:
        """Play each district, and each station on site. `hubs` and `stations` are all the names."""
        check_length(days, count, seed)
        design_problem = self._design_problem
        places: list[tuple[dict[str, str | None], Stocked]] = []
        tasks: list[tuple[Experiment, int, int]] = []
        for h, district in self._districts.items():
            places.append(({"hub": hubs[h]}, self._stocks[h]))
            experiment = experiment_of(design_problem, district, self._stocks[h], days, seed)
            tasks.append((experiment, h, count))
        for station, alone, stocks in self._onsite:
            places.append(({"hub": None, "station": stations[station]}, stocks))
            experiment = experiment_of(design_problem, alone, stocks, days, seed)
            hours = eq.onsite_charge_time(design_problem.p)
            layout = replace(experiment.layout, hub_stock=None, charge_hours=hours)
            experiment = replace(experiment, layout=layout, warmup_days=layout.warmup_days)
            tasks.append((experiment, len(hubs) + station, count))
        label = "Simulating" if progress else None
        rows = []
        done = parallel.run_all(
            simulated, tasks, executor, label, long=len(tasks) > _MANY_TO_SIMULATE
        )
        for (place, stocks), shares in zip(places, done, strict=True):
            for name in stocks.service:
                target = design_problem.targets[name]
                weights = design_problem.demand.mean if name != "power_shortfall" else None
                mean, low, high = shares[name].overall().interval()[:, 0]
                lowest = np.fmax.reduce(shares[name].interval()[1])
                rows.append(
                    {
                        **place,
                        "measure": name,
                        "target": target,
                        "formula": np.average(np.nan_to_num(stocks.service[name]), weights=weights),
                        "mean": mean,
                        "low": low,
                        "high": high,
                        "worst_period": worst(shares[name]),
                        "confirmed": not misses(lowest, target),
                    }
                )
        return pd.DataFrame(rows)
