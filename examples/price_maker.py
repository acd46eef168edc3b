"""A network so large that its bids lower the regulation price. The slope is illustrative."""

import pyomo.environ as pyo

import lig_model as lig

AREA = 2000  # km²
SLOPE = 0.02  # the fall in $/MW/h for each MW that is bid

beijing = lig.load("beijing")
hours = range(beijing.periods)

host = pyo.ConcreteModel()
host.price = pyo.Var(hours, initialize=dict(enumerate(beijing.regulation.price)))
host.zone = lig.SwapNetwork(
    instance=beijing, configuration="centralized-regulation", regulation_price=host.price
)


@host.Constraint(hours)
def demand_curve(m, z):
    return m.price[z] == beijing.regulation.price[z] - SLOPE * AREA * m.zone.bid[z] / 1000


host.cost = pyo.Objective(expr=host.zone.cost_density)
lig.solve_model(host)

maker, taker = host.zone.result(), lig.solve(beijing, "centralized-regulation")
for name, result in (("price taker", taker), ("price maker", maker)):
    print(f"{name}: {result.cost_density:.3f} $/km²/h, bids up to {max(result.bids):.0f} kW/km²")
