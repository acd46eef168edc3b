"""Rooftop solar at each station. Its power is free, and what is not used is lost.

The schedule moves charging to midday, for as long as the saving pays for the extra batteries.
"""

import math

import pyomo.environ as pyo

import lig_model as lig

PANEL_KW = 900  # at each station, at noon

instance = lig.load("beijing").replace({"charging.scheduled": True})
model = lig.build_model(instance, "decentralized")
network = model.network
hours = network.periods
sunshine = [max(math.sin(math.pi * (z + 0.5 - 6) / 12), 0) for z in hours]

model.solar = pyo.Var(  # the solar power that is used, in kW/km²
    hours, bounds=lambda _, z: (0, PANEL_KW * sunshine[z] * network.station_density)
)
model.no_export = pyo.Constraint(hours, rule=lambda m, z: m.solar[z] <= network.charging_load[z])
saved = sum(network.electricity_price[z] * model.solar[z] for z in hours) / len(hours)
network.costs["solar"] = -saved


def share_used() -> float:
    return sum(model.solar[z].value for z in hours) / sum(model.solar[z].ub for z in hours)


flexible = lig.solve_model(model).objective, share_used()
network.buffer_stock.fix(0)  # so that every battery is charged at once
at_once = lig.solve_model(model).objective, share_used()
for name, (cost, used) in {"at once": at_once, "scheduled": flexible}.items():
    print(f"{name}: {cost:.3f} $/km²/h, using {used:.0%} of the sunshine")
