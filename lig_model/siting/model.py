"""The choice among the districts that a search found, as a Pyomo model, and its plan read back."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from lig_model.errors import InputError
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.plan_tables import SitingRun
from lig_model.siting.tables import City
from lig_solvers.checking.gate import Gate, Reading
from lig_solvers.reading.problem import ModelProblem

_INTEGRALITY = 1e-4  # a binary this near 0 or 1 is whole: ten times the loosest usual tolerance


@dataclass(frozen=True)
class ModelDistricts(Renamed):
    """The districts that a `site_model` chooses among. A clone of the model shares them."""

    run: SitingRun
    districts: Districts

    def __deepcopy__(self, _: object) -> Self:
        return self


def choice_model(run: SitingRun, plan: Districts) -> BlockData:
    """The model of `site_model`, whose variables hold this plan."""
    districts = run.search.alternatives(plan)
    model = pyo.ConcreteModel("siting")
    model.lig_choice = ModelDistricts(run, districts)
    _add_districts(model, run.city, districts)
    for k, is_in_plan in enumerate(np.isin(districts.keys(), plan.keys())):
        model.choose[k].value = int(is_in_plan)
    for name in run.city.stations.names[run.city.problem.onsite_in(plan)]:
        model.onsite[name].value = 1
    _add_rules(model, run.city)
    return model


def chosen_plan(model: BlockData) -> tuple[SitingRun, Districts]:
    """The run that a model came from, and the districts that its variables choose."""
    options = getattr(model, "lig_choice", None)
    if not isinstance(options, ModelDistricts):
        raise InputError("This model did not come from lig.site_model. Give one that did.")
    values = np.array([choice.value for choice in model.choose.values()], dtype=float)
    plan = options.districts.take(values > 0.5)
    is_whole = (np.minimum(abs(values), abs(values - 1)) < _INTEGRALITY).all()
    problem = options.run.city.problem
    times_served = np.bincount(plan.members, minlength=len(problem.stations))
    serves_each_once = ((times_served <= 1) & (times_served >= np.isinf(problem.onsite_cost))).all()
    one_hub_a_site = len(set(plan.site)) == len(plan)
    if not (is_whole and serves_each_once and one_hub_a_site):
        raise InputError("The model holds no plan. Solve it with a MILP solver, such as SCIP.")
    gate = Gate(ModelProblem(model, rules_only=True), {})
    point = gate.problem.completed({})
    if faults := gate.faults(Reading(point, {}), point):
        raise InputError(
            f"The plan in the model breaks {faults[0].name}. Solve the model, and check the "
            "status: among these districts, your constraints may allow no plan."
        )
    return options.run, plan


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
