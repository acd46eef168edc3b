"""Two districts share one budget for hubs and batteries."""

import pyomo.environ as pyo

import lig_model as lig

beijing = lig.load("beijing")
instances = {"centre": beijing.replace({"demand.scale": 4}), "suburb": beijing}
area = {"centre": 80, "suburb": 400}  # km²

host = pyo.ConcreteModel()
host.district = lig.SwapNetwork(list(area), instance=instances, configuration="centralized")
host.capital = pyo.Expression(
    expr=sum(area[d] * (n.costs["hubs"] + n.costs["batteries"]) for d, n in host.district.items())
)
host.budget = pyo.Constraint(expr=host.capital <= 300)  # $ per hour
host.cost = pyo.Objective(expr=sum(area[d] * n.cost_density for d, n in host.district.items()))

outcome = lig.solve_model(host)
print(f"{outcome.objective:.1f} $/h; a dollar more of budget saves {-host.dual[host.budget]:.2f}")
for name, network in host.district.items():
    print(f"{name}: {area[name] * network.hub_density.value:.1f} hubs")
