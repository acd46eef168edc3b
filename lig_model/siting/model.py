"""`site_model`: the choice among the districts that a search found, as a Pyomo model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from lig_model.equations import formulas as eq
from lig_model.equations.served import safety_stock
from lig_model.errors import InputError
from lig_model.instance import InstanceLike
from lig_model.siting.problem import Districts
from lig_model.siting.result import Choice, Found, Siting, fixed_costs, origin_of
from lig_model.siting.site import site


def site_model(source: Siting | InstanceLike, /, *arguments: Any, **options: Any) -> BlockData:
    """The set-partitioning model over the districts found, to edit and solve again.

    Give it a `Siting`, or the arguments of `site`. Its variables hold that plan. Solve it with a
    MILP solver, as in `lig.solve_model(model, "scip")`, and read it with `Siting.from_model`.
    """
    if not isinstance(source, Siting):
        source = site(source, *arguments, **options)
    elif arguments or options:
        raise InputError("Give site_model a Siting alone, or else the arguments of lig.site.")
    found, plan = origin_of(source)
    districts = found.search.alternatives(plan)
    model = pyo.ConcreteModel("siting")
    model.lig_choice = Choice(found, districts)
    _add_districts(model, found, districts)
    chosen = {(j, *sorted(each)) for j, each in zip(plan.site, plan.each(), strict=True)}
    for k, each in enumerate(districts.each()):
        model.choose[k].value = int((districts.site[k], *sorted(each)) in chosen)
    _add_rules(model, found)
    return model


def _add_districts(model: BlockData, found: Found, districts: Districts) -> None:
    """The sets, each district's figures, and the variables."""
    city, problem = found.city, found.city.problem
    served = problem.members_served(districts)
    stock = eq.batteries(served.hub_stock, served.reorder_point, served.quantity)
    longest = np.zeros(len(districts))
    np.maximum.at(longest, districts.owner, served.distance)
    model.stations = pyo.Set(initialize=city.stations.names.tolist())
    model.sites = pyo.Set(initialize=city.sites.names.tolist())
    model.districts = pyo.RangeSet(0, len(districts) - 1)
    members = [city.stations.names[each].tolist() for each in districts.each()]
    model.members = pyo.Set(model.districts, initialize=dict(enumerate(members)))
    figures = {
        "site": city.sites.names[districts.site],
        "order_quantity": districts.quantity.astype(int),
        "cost": districts.cost,
        "batteries": districts.summed(stock) + safety_stock(problem.p, districts.variance),
        "longest_trip_km": longest,
    }
    for name, values in figures.items():
        given = dict(enumerate(values.tolist()))
        model.add_component(name, pyo.Param(model.districts, initialize=given, within=pyo.Any))
    model.choose = pyo.Var(model.districts, within=pyo.Binary)


def _add_rules(model: BlockData, found: Found) -> None:
    city, problem, choose = found.city, found.city.problem, model.choose
    at_site: dict[str, list[Any]] = {name: [] for name in model.sites}
    with_station: dict[str, list[Any]] = {name: [] for name in model.stations}
    for k in model.districts:
        at_site[model.site[k]].append(choose[k])
        for name in model.members[k]:
            with_station[name].append(choose[k])

    # A variable for each site keeps a user's rule on a site with no district a true constraint.
    model.open = pyo.Var(model.sites, within=pyo.Binary)
    for name, choices in at_site.items():
        model.open[name].value = sum(choice.value for choice in choices)
    model.one_district = pyo.Constraint(model.sites, rule=lambda m, j: sum(at_site[j]) == m.open[j])
    model.served_once = pyo.Constraint(model.stations, rule=lambda _, i: sum(with_station[i]) == 1)
    required = city.sites.names[problem.required].tolist()
    model.stays_open = pyo.Constraint(required, rule=lambda m, j: m.open[j] == 1)
    model.hubs = pyo.Expression(expr=sum(model.open.values()))
    model.max_hubs = pyo.Param(initialize=problem.most_hubs, mutable=True)
    model.hubs_cap = pyo.Constraint(expr=model.hubs <= model.max_hubs)
    model.decision_cost = pyo.Expression(expr=sum(model.cost[k] * choose[k] for k in choose))
    model.total_cost = pyo.Objective(expr=model.decision_cost + sum(fixed_costs(city).values()))
