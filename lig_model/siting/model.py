"""`site_model`: the choice among the districts that a search found, as a Pyomo model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from lig_model.errors import InputError
from lig_model.instance import InstanceLike
from lig_model.siting.districts import Districts
from lig_model.siting.model_plan import ModelDistricts
from lig_model.siting.result import Siting, origin_of
from lig_model.siting.site import site
from lig_model.siting.tables import City


def site_model(source: Siting | InstanceLike, /, *arguments: Any, **options: Any) -> BlockData:
    """The set-partitioning model over the districts found, to edit and solve again.

    Give it a `Siting`, or the arguments of `site`. Its variables hold that plan. Solve it with a
    MILP solver, as in `lig.solve_model(model, "scip")`, and read it with `Siting.from_model`.
    """
    if not isinstance(source, Siting):
        source = site(source, *arguments, **options)
    elif arguments or options:
        raise InputError("Give site_model a Siting alone, or else the arguments of lig.site.")
    run, plan = origin_of(source)
    districts = run.search.alternatives(plan)
    model = pyo.ConcreteModel("siting")
    model.lig_choice = ModelDistricts(run, districts)
    _add_districts(model, run.city, districts)
    in_plan = set(_keys(plan))
    for k, key in enumerate(_keys(districts)):
        model.choose[k].value = int(key in in_plan)
    names = run.city.stations.names
    for name in names[run.city.problem.onsite_in(plan)]:
        model.onsite[name].value = 1
    _add_rules(model, run.city)
    return model


def _keys(districts: Districts) -> list[tuple[int, ...]]:
    """Each district's site and sorted stations."""
    pairs = zip(districts.site, districts.split(districts.members), strict=True)
    return [(site, *sorted(stations)) for site, stations in pairs]


def _add_districts(model: BlockData, city: City, districts: Districts) -> None:
    """The sets, each district's figures, and the variables."""
    problem = city.problem
    served = problem.members_served(districts)
    longest = np.zeros(len(districts))
    np.maximum.at(longest, districts.owner, served.distance)
    model.stations = pyo.Set(initialize=city.stations.names.tolist())
    model.sites = pyo.Set(initialize=city.sites.names.tolist())
    model.districts = pyo.RangeSet(0, len(districts) - 1)
    members = [names.tolist() for names in districts.split(city.stations.names[districts.members])]
    model.members = pyo.Set(model.districts, initialize=dict(enumerate(members)))
    figures = {
        "site": city.sites.names[districts.site],
        "order_quantity": districts.quantity.astype(int),
        "cost": districts.cost,
        "batteries": problem.batteries(districts) + problem.schedule(districts).buffer,
        "longest_trip_km": longest,
    }
    for name, values in figures.items():
        given = dict(enumerate(values.tolist()))
        model.add_component(name, pyo.Param(model.districts, initialize=given, within=pyo.Any))
    model.choose = pyo.Var(model.districts, within=pyo.Binary)
    allowed = np.isfinite(problem.onsite_cost)
    names = city.stations.names[allowed].tolist()
    costs = dict(zip(names, problem.onsite_cost[allowed].tolist(), strict=True))
    model.onsite = pyo.Var(names, within=pyo.Binary, initialize=0)
    model.onsite_cost = pyo.Param(names, initialize=costs)


def _add_rules(model: BlockData, city: City) -> None:
    """The constraints and the objective. They have no rule functions, which would not pickle."""
    problem = city.problem
    choose = model.choose
    at_site: dict[str, list[Any]] = {name: [] for name in model.sites}
    with_station: dict[str, list[Any]] = {name: [] for name in model.stations}
    for k in model.districts:
        at_site[model.site[k]].append(choose[k])
        for name in model.members[k]:
            with_station[name].append(choose[k])
    for name, onsite in model.onsite.items():
        with_station[name].append(onsite)

    # A variable for each site keeps a user's rule on a site with no district a true constraint.
    model.open = pyo.Var(model.sites, within=pyo.Binary)
    model.one_district = pyo.Constraint(model.sites)
    for name, choices in at_site.items():
        model.open[name].value = sum(choice.value for choice in choices)
        model.one_district[name] = sum(choices) == model.open[name]
    model.served_once = pyo.Constraint(model.stations)
    for name, choices in with_station.items():
        model.served_once[name] = sum(choices) == 1
    contested = city.stations.names[problem.contested].tolist()
    model.one_use = pyo.Constraint(contested)
    for name in contested:
        serving = (choice for choice in at_site[name] if model.members[choice.index()])
        model.one_use[name] = sum(serving) + model.onsite[name] <= 1
    required = city.sites.names[problem.required].tolist()
    model.stays_open = pyo.Constraint(required)
    for name in required:
        model.stays_open[name] = model.open[name] == 1
    model.hubs = pyo.Expression(expr=sum(model.open.values()))
    model.max_hubs = pyo.Param(initialize=problem.most_hubs, mutable=True)
    model.hubs_cap = pyo.Constraint(expr=model.hubs <= model.max_hubs)
    at_hubs = sum(model.cost[k] * choose[k] for k in choose)
    on_site = sum(model.onsite_cost[name] * model.onsite[name] for name in model.onsite)
    model.decision_cost = pyo.Expression(expr=at_hubs + on_site)
    model.total_cost = pyo.Objective(expr=model.decision_cost + problem.fixed_cost)
