"""A plan's costs, and its tables of hubs, stations and bids."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lig_model.equations import cost_terms
from lig_model.equations.inputs import Array
from lig_model.equations.served import safety_power, safety_stock
from lig_model.files.output import Record
from lig_model.files.profile import Sources
from lig_model.parallel import Workers
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.designing.result import best_bids
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import restore
from lig_model.siting.problem import SitingProblem
from lig_model.siting.real_stocks import SitedStocks
from lig_model.siting.search import Search
from lig_model.siting.tables import City


@dataclass(frozen=True)
class SitingRun:
    """A finished search with its inputs: enough to describe any plan of the same city."""

    configuration: str
    city: City
    design_problem: DesignProblem | None  # None where no real stocks are wanted
    sources: Sources
    search: Search

    def __setstate__(self, state: dict[str, object]) -> None:
        restore(self, state, brief="design_problem")


def plan_fields(run: SitingRun, plan: Districts, executor: Workers, progress: bool) -> Record:
    """The fields of a `Siting` that describe its plan, whose districts are in order of site."""
    problem = run.city.problem
    by_term = problem.costs_by_term(plan)
    hubs, stations = _columns(run.city, plan, by_term)
    bids = {"bid_kw": _bids(problem, plan)} if problem.regulation else {}
    fields = _costs(problem, by_term)

    if run.design_problem:
        stocks = SitedStocks(run.design_problem, problem, plan, executor, progress)
        real_by_term = by_term | stocks.costs_by_term()
        hubs |= stocks.hub_columns() | {"real_decision_cost": sum(real_by_term.values())}
        stations |= stocks.station_columns()
        bids["real_bid_kw"] = stocks.bids
        fields |= {f"real_{name}": cost for name, cost in _costs(problem, real_by_term).items()}
        fields |= {"targets": dict(run.design_problem.targets), "_stocks": stocks}

    if problem.regulation:
        hubs |= {name.replace("bid", "mean_bid"): kw.mean(axis=1) for name, kw in bids.items()}
        periods = len(problem.p.demand_mean)
        rows = {
            "hub": np.repeat(hubs["hub"], periods),
            "period": np.tile(range(periods), len(plan)),
        }
        fields["bids"] = pd.DataFrame(rows | {name: kw.ravel() for name, kw in bids.items()})

    hubs["longitude"], hubs["latitude"] = run.city.sites.position[plan.site].T
    stations["longitude"], stations["latitude"] = run.city.stations.position[plan.members].T
    fields["hubs"] = pd.DataFrame(hubs)
    by_station = np.argsort(plan.members)
    fields["stations"] = pd.DataFrame(stations).take(by_station).reset_index(drop=True)
    return fields


def _costs(problem: SitingProblem, by_term: dict[str, Array]) -> Record:
    decided = {term: float(cost.sum()) for term, cost in by_term.items()}
    costs = cost_terms.every_term(problem.fixed_costs() | decided)
    return {
        "costs": costs,
        "total_cost": sum(costs.values()),
        "decision_cost": sum(decided.values()),
    }


def _columns(city: City, plan: Districts, by_term: dict[str, Array]) -> tuple[Record, Record]:
    """The model's columns for the hubs, and for the entries of the plan's `members`."""
    problem = city.problem
    served = problem.members_served(plan)
    station_stock = served.reorder_point + served.quantity
    hub_stock = plan.summed(served.hub_stock) + safety_stock(problem.p, plan.variance)
    hubs = {
        "hub": city.sites.names[plan.site],
        "stations": plan.size,
        "order_quantity": plan.quantity.astype(int),
        "hub_stock": hub_stock,
        "batteries": hub_stock + plan.summed(station_stock),
        "decision_cost": sum(by_term.values()),
        **{f"cost_{term}": cost for term, cost in by_term.items()},
    }
    stations = {
        "station": city.stations.names[plan.members],
        "hub": hubs["hub"][plan.owner],
        "distance_km": served.distance,
        "demand_factor": problem.factor[plan.members],
        "order_quantity": hubs["order_quantity"][plan.owner],
        "reorder_point": served.reorder_point,
        "station_stock": station_stock,
    }
    return hubs, stations


def _bids(problem: SitingProblem, plan: Districts) -> Array:
    """The model's bids in kW, by hub and period."""
    p = problem.p
    by_level = np.array([plan.summed(firm) for firm in problem.members_served(plan).firm_power])
    by_level += safety_power(p, plan.variance)
    levels, _ = p.demand_levels
    return best_bids(p, by_level[levels.searchsorted(p.demand_mean)].T)
