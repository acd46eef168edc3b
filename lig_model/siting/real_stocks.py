"""The whole stocks and bids at which a plan's districts really meet their targets."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lig_model import parallel
from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array
from lig_model.parallel import Workers
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.designing.sited_district import (
    SitedDistrict,
    experiment_of,
    simulated,
    stocked,
)
from lig_model.service.simulation.calibration import worst
from lig_model.service.simulation.estimates import misses
from lig_model.service.simulation.simulate import check_length
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import restore
from lig_model.siting.problem import SitingProblem

# With more districts than these, a job takes long enough to show its progress unasked.
_MANY_TO_STOCK = 300
_MANY_TO_SIMULATE = 50


class SitedStocks:
    """Arrays go by the plan's districts, or by the entries of its `members`."""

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
        self._districts = {
            h: SitedDistrict(tuple(trips[h]), tuple(factors[h]), int(plan.quantity[h]))
            for h in np.flatnonzero(plan.size).tolist()
        }
        distinct = list(dict.fromkeys(self._districts.values()))
        label = "Real stocks" if progress else None
        tasks = [(design_problem, district) for district in distinct]
        done = parallel.run_all(stocked, tasks, executor, label, long=len(tasks) > _MANY_TO_STOCK)
        found = dict(zip(distinct, done, strict=True))
        self._stocks = {h: found[district] for h, district in self._districts.items()}

        self._at_hub = np.zeros(len(plan), dtype=int)
        self.bids = np.zeros((len(plan), design_problem.demand.periods))
        for h, stocks in self._stocks.items():
            self._at_hub[h] = stocks.hub_stock
            self.bids[h] = stocks.bids
        self._at_station = np.concatenate([x.station_stock for x in self._stocks.values()])
        self._batteries = self._at_hub + plan.summed(self._at_station).astype(int)

    def __setstate__(self, state: dict[str, object]) -> None:
        restore(self, state, _brief="_design_problem")

    def costs_by_term(self) -> dict[str, Array]:
        """Each district's cost, for the terms that the stocks change."""
        p = self._design_problem.p
        bid_cost = eq.bid_cost(p, p.regulation_price, self.bids).sum(axis=1) + 0.0  # never −0
        return cost_terms.costs(p, batteries=self._batteries, bid_cost=bid_cost)

    def hub_columns(self) -> dict[str, np.ndarray]:
        columns = {"real_hub_stock": self._at_hub, "real_batteries": self._batteries}
        for name in self._design_problem.targets:
            shares = np.full(len(self._plan), np.nan)
            shares[list(self._stocks)] = [np.nanmax(x.service[name]) for x in self._stocks.values()]
            columns[f"worst_{name}"] = shares
        return columns

    def station_columns(self) -> dict[str, np.ndarray]:
        name = "worst_stockout" if self._design_problem.counts_drivers else "worst_cycle_stockout"
        shares = np.concatenate([x.worst_stockout for x in self._stocks.values()])
        return {"real_station_stock": self._at_station, name: shares}

    def simulate(
        self, names: list[str], days: int, count: int, seed: int, executor: Workers, progress: bool
    ) -> pd.DataFrame:
        check_length(days, count, seed)
        design_problem = self._design_problem
        tasks = [
            (experiment_of(design_problem, district, self._stocks[h], days, seed), h, count)
            for h, district in self._districts.items()
        ]
        label = "Simulating" if progress else None
        rows = []
        done = parallel.run_all(
            simulated, tasks, executor, label, long=len(tasks) > _MANY_TO_SIMULATE
        )
        for (h, stocks), shares in zip(self._stocks.items(), done, strict=True):
            for name, target in design_problem.targets.items():
                weights = design_problem.demand.mean if name != "power_shortfall" else None
                mean, low, high = shares[name].overall().interval()[:, 0]
                lowest = np.fmax.reduce(shares[name].interval()[1])
                rows.append(
                    {
                        "hub": names[h],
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
