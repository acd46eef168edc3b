"""Hosts with discrete choices, in the forms that modellers write, each with its known optimum.

The budgets are on fixed costs. So each zone's own optimum, from the line search, and an exact
knapsack give the answer by other means.
"""

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from scipy.optimize import LinearConstraint, milp

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import cheapest_piece
from lig_model.equations.inputs import Inputs

REGULATED = "centralized-regulation"
FAR = 500  # a bound on any zone's cost density


def zones(count, periods=24, seed=0):
    """Variants of Beijing."""
    rng, beijing = np.random.default_rng(seed), lig.load("beijing")
    keys = ("demand.mean", "demand.std", "costs.electricity", "regulation.price", "regulation.eta")
    day = {key: beijing.get(key)[:: 24 // periods] for key in keys}
    return [
        beijing.replace(
            day
            | {"demand.scale": rng.uniform(1, 4), "costs.hub": rng.uniform(5, 30)}
            | {"truck.capacity": int(rng.integers(20, 45)), "service.onsite_stockout": 0.03}
        )
        for _ in range(count)
    ]


def knapsack(options, budget):
    """The least total cost, with one (cost, whole weight) option from each list."""
    least = np.zeros(budget + 1)  # by the weight that is allowed
    for choices in options:
        shifted = [np.append(np.full(weight, np.inf), least + cost) for cost, weight in choices]
        least = np.min([totals[: budget + 1] for totals in shifted], axis=0)
    return least[-1]


def choose_zones(instances, form="product", seed=0):
    """Which zones to serve for their fees, within a budget for opening them."""
    rng, names = np.random.default_rng(seed), range(len(instances))
    costs = [lig.solve(instance, REGULATED, "line-search").cost_density for instance in instances]
    fees = np.add(costs, rng.uniform(-1, 6, len(names))).tolist()
    weights = rng.integers(10, 60, len(names)).tolist()
    budget = sum(weights) * 2 // 5

    m = pyo.ConcreteModel()
    m.zone = lig.SwapNetwork(names, instance=dict(enumerate(instances)), configuration=REGULATED)
    losses = [m.zone[k].cost_density - fees[k] for k in names]
    m.loss = pyo.Var(names, bounds=(-FAR, FAR))
    if form == "disjunction":
        m.pick = Disjunction(names, rule=lambda m, k: [[m.loss[k] == losses[k]], [m.loss[k] == 0]])
        served = [m.pick[k].disjuncts[0].binary_indicator_var for k in names]
    else:
        m.served = pyo.Var(names, domain=pyo.Binary)
        served = list(m.served.values())
    if form == "big-M":
        m.on = pyo.Constraint(
            names, rule=lambda m, k: m.loss[k] >= losses[k] - 2 * FAR * (1 - served[k])
        )
        m.off = pyo.Constraint(names, rule=lambda m, k: m.loss[k] >= -FAR * served[k])
    total = np.dot(served, losses) if form == "product" else sum(m.loss.values())
    m.total = pyo.Objective(expr=total)
    m.budget = pyo.Constraint(
        expr=sum(w * y for w, y in zip(weights, served, strict=True)) <= budget
    )
    m.fix_choices = lambda choices: [y.fix(int(c)) for y, c in zip(served, choices, strict=True)]
    return m, knapsack([[(0, 0), (costs[k] - fees[k], weights[k])] for k in names], budget)


def choose_configurations(instances, form="inside", seed=0):
    """Each zone's configuration, within a budget for the permits that the better ones need."""
    rng, names, kinds = np.random.default_rng(seed), range(len(instances)), lig.CONFIGURATIONS
    pairs = [(k, kind) for k in names for kind in kinds]
    permits = {(k, kind): kinds.index(kind) * int(rng.integers(5, 15)) for k, kind in pairs}
    budget = 15 * len(names)

    m = pyo.ConcreteModel()
    m.cost = pyo.Var(names, bounds=(-FAR, FAR))
    m.kind, m.home = Disjunct(pairs), pyo.Block(pairs)
    homes = m.kind if form == "inside" else m.home
    for k, kind in pairs:
        homes[k, kind].network = lig.SwapNetwork(instance=instances[k], configuration=kind)
        m.kind[k, kind].link = pyo.Constraint(expr=m.cost[k] >= homes[k, kind].network.cost_density)
    m.pick = Disjunction(names, rule=lambda m, k: [m.kind[k, kind] for kind in kinds])
    m.total = pyo.Objective(expr=sum(m.cost.values()))
    m.budget = pyo.Constraint(
        expr=sum(permits[p] * m.kind[p].binary_indicator_var for p in pairs) <= budget
    )
    m.fix_choices = lambda choices: [
        m.kind[k, kind].indicator_var.fix(kind == kinds[choices[k]]) for k, kind in pairs
    ]
    options = [
        [(lig.solve(instances[k], c, "line-search").cost_density, permits[k, c]) for c in kinds]
        for k in names
    ]
    return m, knapsack(options, budget)


def whole_orders(instances, weights, cap, orders):
    """A weighted cap on Q. Each zone's cost at each Q comes from a scan of its hub density."""
    names = range(len(instances))
    m = pyo.ConcreteModel()
    m.zone = lig.SwapNetwork(
        names, instance=dict(enumerate(instances)), configuration="centralized"
    )
    m.cap = pyo.Constraint(expr=sum(weights[k] * m.zone[k].order_quantity for k in names) <= cap)
    m.total = pyo.Objective(expr=sum(zone.cost_density for zone in m.zone.values()))
    options = []
    for instance, weight in zip(instances, weights, strict=True):
        p = Inputs.of(instance, Configuration.named("centralized"))
        widths = np.geomspace(1, p.max_stations_per_hub**0.5, 5000)
        allowed = [int(q) for q in orders if q <= p.truck_capacity]
        costs = (cheapest_piece(p, False, widths, q + 0 * widths).cost_density for q in allowed)
        options.append([(c.min(), weight * q) for c, q in zip(costs, allowed, strict=True)])
    return m, knapsack(options, cap)


def roll_out(instances, seed=0):
    """When to open each zone for good, as demand grows for three years, within yearly budgets."""
    rng, count, years = np.random.default_rng(seed), len(instances), range(3)
    grown = {
        (k, t): instance.replace({"demand.scale": instance.demand.scale * 1.2**t})
        for k, instance in enumerate(instances)
        for t in years
    }
    costs = [lig.solve(x, REGULATED, "line-search").cost_density for x in grown.values()]
    margins = rng.uniform(-2, 6, (count, 3))
    fees = dict(zip(grown, (costs + margins.ravel()).tolist(), strict=True))
    weights = rng.integers(10, 60, count).tolist()
    budget = sum(weights) // 6

    m = pyo.ConcreteModel()
    m.zone = lig.SwapNetwork(list(grown), instance=grown, configuration=REGULATED)
    m.open = pyo.Var(list(grown), domain=pyo.Binary)
    opened = {(k, t): m.open[k, t] - (m.open[k, t - 1] if t else 0) for k, t in grown}
    m.stays = pyo.Constraint(list(grown), rule=lambda m, k, t: opened[k, t] >= 0)
    m.budget = pyo.Constraint(
        years, rule=lambda m, t: sum(w * opened[k, t] for k, w in enumerate(weights)) <= budget
    )
    m.total = pyo.Objective(expr=sum(m.open[x] * (m.zone[x].cost_density - fees[x]) for x in grown))
    step = np.eye(3) - np.eye(3, k=-1)
    rows = [
        LinearConstraint(np.kron(np.eye(count), step), lb=0),
        LinearConstraint(np.kron(weights, step), ub=budget),
    ]
    exact = {"integrality": 1, "bounds": (0, 1), "options": {"mip_rel_gap": 1e-6}}
    return m, milp(-margins.ravel(), constraints=rows, **exact).fun


def scenarios_with_cvar(count, periods=24, seed=0):
    """One hub density for all scenarios of demand and prices, at the mean cost plus its CVaR."""
    rng, zone, names = np.random.default_rng(seed), zones(1, periods)[0], range(count)
    instances = {
        k: zone.replace(
            {"demand.mean": list(rng.uniform(0.6, 1.4) * np.array(zone.demand.mean))}
            | {"regulation.price": list(rng.uniform(0.5, 1.5) * np.array(zone.regulation.price))}
        )
        for k in names
    }
    m = pyo.ConcreteModel()
    m.zone = lig.SwapNetwork(names, instance=instances, configuration=REGULATED)
    m.hubs, m.at_risk = pyo.Var(bounds=(0, 1), initialize=0.01), pyo.Var()
    m.excess = pyo.Var(names, bounds=(0, None))
    m.same = pyo.Constraint(names, rule=lambda m, k: m.zone[k].hub_density == m.hubs)
    m.tail = pyo.Constraint(
        names, rule=lambda m, k: m.excess[k] >= m.zone[k].cost_density - m.at_risk
    )
    each = (m.zone[k].cost_density + m.excess[k] / 0.1 for k in names)
    m.total = pyo.Objective(expr=m.at_risk + sum(each) / count)
    return m
