"""A carbon price on trucking, as a replaced cost term. The emission factor is illustrative."""

import pyomo.environ as pyo

import lig_model as lig

TONNES_PER_KM = 0.0009

model = lig.build_model("beijing", "centralized")
network = model.network
model.carbon_price = pyo.Param(mutable=True, initialize=0)  # $ per tonne
model.truck_km = pyo.Expression(expr=network.costs["transport"].expr / network.truck_cost)
network.costs["transport"] += model.carbon_price * TONNES_PER_KM * model.truck_km

results = {}
for price in (0, 100, 400):
    model.carbon_price = price
    lig.solve_model(model)
    results[price] = network.result()
    print(f"{price} $/t: {pyo.value(model.truck_km):.4f} truck km per km² per hour")
