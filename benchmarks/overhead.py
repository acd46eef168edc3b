"""The share of `update` and a re-solve that is spent outside cyipopt's solve call."""

import time

import lig_model as lig

beijing = lig.load("beijing")
instances = [beijing.replace({"demand.scale": 1 + k / 4}) for k in range(30)]
for name in ("centralized", "centralized-regulation"):
    model = lig.build_model(beijing, name)
    lig.solve_model(model)
    inside, began = 0.0, time.perf_counter()
    for instance in instances:
        model.network.update(instance)
        inside += lig.solve_model(model).solver_seconds
    whole = time.perf_counter() - began
    print(f"{name}: {1000 * whole / len(instances):.0f} ms, {1 - inside / whole:.0%} of it outside")
