"""A hub's grid connection limits the power that it charges with at the busiest hour."""

import pyomo.environ as pyo

import lig_model as lig

instance = lig.load("beijing")
model = lig.build_model(instance, "centralized")
network = model.network

station_kw = instance.battery.capacity_kwh * max(instance.demand.mean) * instance.demand.scale
model.hub_kw = pyo.Expression(expr=station_kw * network.station_density / network.hub_density)
lig.solve_model(model)
free_kw = pyo.value(model.hub_kw)

model.connection = pyo.Constraint(expr=model.hub_kw <= 1500)
outcome = lig.solve_model(model)
print(f"A hub draws {pyo.value(model.hub_kw):.0f} kW in place of {free_kw:.0f} kW.")
print(f"One more kW would save {-model.dual[model.connection]:.2e} $/km²/h.")
