"""The paper's peak and off-peak scenarios as two stages: hubs first, then Q in each scenario."""

import pyomo.environ as pyo

import lig_model as lig

beijing = lig.load("beijing")
share, instances = {}, {}
for name, tariff in {"peak": 0.223, "off-peak": 0.068}.items():
    hours = [z for z, price in enumerate(beijing.costs.electricity) if price == tariff]
    share[name] = len(hours) / beijing.periods
    lists = ("demand.mean", "demand.std", "costs.electricity", "regulation.price", "regulation.eta")
    instances[name] = beijing.replace({key: [beijing.get(key)[z] for z in hours] for key in lists})

host = pyo.ConcreteModel()
host.scenario = lig.SwapNetwork(list(share), instance=instances, configuration="centralized")
peak, off_peak = host.scenario["peak"], host.scenario["off-peak"]
host.same_hubs = pyo.Constraint(expr=peak.hub_density == off_peak.hub_density)
host.expected_cost = pyo.Objective(
    expr=sum(share[name] * network.cost_density for name, network in host.scenario.items())
)

outcome = lig.solve_model(host)
print(f"{peak.hub_density.value:.5f} hubs per km², at {outcome.objective:.4f} $/km²/h")
for name, network in host.scenario.items():
    print(f"{name}: Q = {network.order_quantity.value:.1f}")
