"""Two zones behind one feeder. Each alone would charge when power is cheap, and overload it.

The feeder's duals say what a kW more would be worth in each hour.
"""

import pyomo.environ as pyo

import lig_model as lig

AREA = {"homes": 100, "offices": 50}  # km²
FEEDER_KW = 3000

beijing = lig.load("beijing").replace({"charging.scheduled": True})
day = beijing.demand.mean
instances = {"offices": beijing, "homes": beijing.replace({"demand.mean": day[12:] + day[:12]})}

host = pyo.ConcreteModel()
host.zone = lig.SwapNetwork(list(AREA), instance=instances, configuration="centralized")
host.cost = pyo.Objective(expr=sum(AREA[k] * host.zone[k].cost_density for k in AREA))


@host.Expression(range(24))
def total_kw(m, z):
    return sum(AREA[k] * m.zone[k].charging_load[z] for k in AREA)


free = lig.solve_model(host).objective
free_peak = max(pyo.value(host.total_kw[:]))

host.feeder = pyo.Constraint(range(24), rule=lambda m, z: m.total_kw[z] <= FEEDER_KW)
shared = lig.solve_model(host).objective
worth = -sum(host.dual[row] for row in host.feeder.values())
print(f"With no limit: {free:.1f} $/h, and a peak of {free_peak:,.0f} kW")
print(f"Within {FEEDER_KW:,} kW: {shared:.1f} $/h. One more kW would save {worth:.4f} $/h")
