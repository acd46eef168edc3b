"""Time-of-use swap fees: the host sets a fee for each hour, and demand responds to it."""

import pyomo.environ as pyo

import lig_model as lig

USUAL_FEE = 10  # $ per swap, at which demand is the instance's. It is illustrative,
ELASTICITY = 2.5  # as is this: a fee that is 1 % higher loses 2.5 % of that hour's swaps
HOURS = range(24)

beijing = lig.load("beijing")
host = pyo.ConcreteModel()
host.fee = pyo.Var(HOURS, bounds=(2, 25), initialize=USUAL_FEE)
factor = [(host.fee[z] / USUAL_FEE) ** -ELASTICITY for z in HOURS]
host.zone = lig.SwapNetwork(instance=beijing, configuration="centralized", demand_factor=factor)

swaps = [beijing.network.station_density * beijing.demand.mean[z] * factor[z] for z in HOURS]
income = sum(host.fee[z] * swaps[z] for z in HOURS) / len(HOURS)  # $/km²/h
host.profit = pyo.Objective(expr=income - host.zone.cost_density, sense=pyo.maximize)

host.one_fee = pyo.Constraint(HOURS[1:], rule=lambda m, z: m.fee[z] == m.fee[0])
flat = lig.solve_model(host).objective
print(f"One fee of ${host.fee[0].value:.2f} earns {flat:.3f} $/km²/h")

host.one_fee.deactivate()
by_hour = lig.solve_model(host).objective
fees = [fee.value for fee in host.fee.values()]
print(f"Fees from ${min(fees):.2f} to ${max(fees):.2f} earn {by_hour:.3f} $/km²/h")
