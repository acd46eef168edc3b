"""Each zone's configuration, where only one zone may sell regulation."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import lig_model as lig

beijing = lig.load("beijing")
SCALE = {"centre": 5, "ring": 3, "suburb": 1}
AREA = {"centre": 60, "ring": 250, "suburb": 900}  # km²
ZONES = list(SCALE)

host = pyo.ConcreteModel()
host.cost = pyo.Var(ZONES, bounds=(-500, 500))  # $/km²/h
host.choice = Disjunct(ZONES, lig.CONFIGURATIONS)
for (zone, configuration), choice in host.choice.items():
    instance = beijing.replace({"demand.scale": SCALE[zone]})
    choice.network = lig.SwapNetwork(instance=instance, configuration=configuration)
    choice.pay = pyo.Constraint(expr=host.cost[zone] == choice.network.cost_density)
host.one_each = Disjunction(ZONES, rule=lambda m, zone: list(m.choice[zone, :]))

sellers = [c.indicator_var for (_, name), c in host.choice.items() if name.endswith("regulation")]
host.one_licence = pyo.LogicalConstraint(expr=pyo.atmost(1, sellers))
host.total = pyo.Objective(expr=sum(AREA[zone] * host.cost[zone] for zone in ZONES))

outcome = lig.solve_model(host)
chosen = {zone: name for (zone, name), c in host.choice.items() if c.indicator_var.value}
print(f"{outcome.objective:,.0f} $/h: {chosen}")
