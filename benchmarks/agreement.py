"""IPOPT, the line search and the array search against the interval solver's proven optimum.

    python benchmarks/agreement.py [INSTANCES [FIRST [SOLVER,SOLVER]]]

Instances alternate between the usual and the wide ranges, and between the two configurations with
hubs. Every fifth has a whole Q, which the array search does not take.
"""

import sys
from collections import Counter
from pathlib import Path

import pandas as pd

import lig_model as lig
from lig_model.equations.configuration import CENTRALIZED
from lig_model.equations.cost_terms import decision_term_names

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from wide_instances import wide_instance

count, first = (int(x) for x in [*sys.argv[1:3], *["10000", "0"][len(sys.argv) - 1 :]])
solvers = sys.argv[3].split(",") if sys.argv[3:] else ["ipopt", "line-search", "array"]


def cost_by(solver: str, instance: lig.Instance, name: str, integer: bool) -> tuple[str, float]:
    if solver != "array":
        result = lig.solve(instance, name, solver, integer=integer)
        return result.status, result.cost_density
    zone = pd.DataFrame({"zone": [1], "area_km2": 1, "stations": instance.network.station_density})
    plan = lig.plan(instance, zone, name)
    return plan.status, plan.total_cost


tally, worst = Counter(), dict.fromkeys(solvers, 0.0)
for index in range(first, first + count):
    instance = (wide_instance if index % 2 else lig.random_instance)(1, index)
    name, integer = CENTRALIZED[index // 2 % 2], index % 5 == 4
    proved = lig.solve(instance, name, "interval", integer=integer, time_limit=60)
    tally[f"interval: {proved.status}"] += 1
    if proved.status not in ("optimal", "infeasible") or proved.seconds > 2:
        print(index, "interval", proved.status, f"{proved.seconds:.1f} s", flush=True)
    for solver in solvers if proved.status in ("optimal", "infeasible") else ():
        if integer and solver == "array":
            continue
        status, cost = cost_by(solver, instance, name, integer)
        gap = 0.0 if status == proved.status == "infeasible" else float("inf")
        if proved.costs and status.endswith("optimal"):
            scale = sum(abs(proved.costs[term]) for term in decision_term_names()) or 1
            gap = (cost - proved.cost_density) / scale
        if abs(gap) > 1e-6:
            print(index, solver, status, proved.status, f"gap {gap:.1e}", flush=True)
        tally[f"{solver}: {'miss' if abs(gap) > 1e-6 else 'agrees'}"] += 1
        worst[solver] = max(worst[solver], abs(gap))
print(dict(sorted(tally.items())), "worst gaps:", {k: f"{x:.0e}" for k, x in worst.items()})
