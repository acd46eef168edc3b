"""IPOPT against the line search and the array search, on seeded random instances."""

import sys

import pandas as pd

import lig_model as lig
from lig_model.equations.formulas import DECISION_TERMS

COUNT = int(sys.argv[1]) if len(sys.argv) > 1 else 1000

worst, infeasible, disagreements = 0.0, 0, 0
for index in range(COUNT):
    instance = lig.random_instance(seed=1, index=index)
    zone = pd.DataFrame({"zone": [1], "area_km2": 1, "stations": instance.network.station_density})
    for name in ("centralized", "centralized-regulation"):
        ipopt, line = (lig.solve(instance, name, solver) for solver in ("ipopt", "line-search"))
        array = lig.plan(instance, zone, name)
        gap = 0.0 if ipopt.status == line.status == array.status else float("inf")
        if line.costs and not gap:
            costs = ipopt.cost_density, line.cost_density, array.total_cost
            gap = (max(costs) - min(costs)) / sum(abs(line.costs[t]) for t in DECISION_TERMS)
        if gap > 1e-6:
            print(instance.name, name, ipopt.status, line.status, array.status, gap, flush=True)
        worst, infeasible = max(worst, gap), infeasible + (line.costs is None)
        disagreements += gap > 1e-6
print(f"{2 * COUNT} problems, {infeasible} infeasible, {disagreements} disagreements")
print(f"worst gap {worst:.1e}")
