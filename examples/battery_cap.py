"""A cap on batteries: its shadow price, and the cost as the cap tightens."""

import pyomo.environ as pyo

import lig_model as lig

model = lig.build_model(lig.load("beijing").replace({"demand.scale": 5}), "centralized")
model.most = pyo.Param(mutable=True, initialize=26)
model.cap = pyo.Constraint(expr=model.network.battery_density <= model.most)

frontier = {}
for most in (26, 24, 22, 20, 18, 16):
    model.most = most  # a new value, so the compiled derivatives serve again
    outcome = lig.solve_model(model)
    frontier[most] = outcome.objective, model.dual[model.cap]
    print(f"{most} per km²: {outcome.objective:.3f} $/km²/h, dual {model.dual[model.cap]:.4f}")
