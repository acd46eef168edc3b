"""Siting against SCIP on the direct formulation, its growth with the city, and hubs at a limit.

python benchmarks/siting_speed.py [scip | growth | limits STATIONS.csv SCOOTER.toml]
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
import pyscipopt
from cities import uniform

import lig_model as lig
from lig_model.siting.result import origin_of

SCIP_SECONDS = 300


def direct(problem):
    """Binaries for each site and Q, and for each station with them; the root is a cone."""
    model = pyscipopt.Model()
    quantities = problem.quantities
    shares = [[] for _ in problem.stations]
    for site in problem.sites:
        km = problem.distances.between(problem.stations, np.array([site]))
        a, phi = problem.terms(problem.stations, km, quantities[:, None])
        opened = [model.addVar(vtype="B", obj=problem.opening_cost[site]) for _ in quantities]
        model.addCons(pyscipopt.quicksum(opened) <= 1)
        for q, hub in enumerate(opened):
            serves = [model.addVar(vtype="B", obj=each) for each in a[q]]
            for station, share in enumerate(serves):
                model.addCons(share <= hub)
                shares[station].append(share)
            root = model.addVar(obj=problem.root_cost)
            variance = pyscipopt.quicksum(x * y * y for x, y in zip(phi[q], serves, strict=True))
            model.addCons(variance <= root * root)
    for own in shares:
        model.addCons(pyscipopt.quicksum(own) == 1)
    return model


def against_scip():
    print("| stations | SCIP | SCIP, s | siting, s | ratio | difference in cost |")
    for count in (5, 8, 10, 12, 15, 20, 25, 30, 40, 60):
        stations = uniform(count)
        start = time.perf_counter()
        sited = lig.site("beijing", stations, real_stocks=False)
        ours = time.perf_counter() - start
        model = direct(origin_of(sited)[0].city.problem)
        model.hideOutput()
        model.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 1e-7})
        model.optimize()
        theirs = model.getSolvingTime()
        status = model.getStatus()
        print(
            f"| {count} | {status} | {theirs:.1f} | {ours:.2f} ({sited.status}) | "
            f"{theirs / ours:.0f} | {model.getPrimalbound() - sited.decision_cost:.1e} |",
            flush=True,
        )
        if status == "timelimit":
            return


def growth():
    for configuration in ("centralized", "centralized-regulation"):
        seconds = {}
        for count, seeds in ((1000, range(5)), (10_000, range(1))):
            runs = [
                lig.site("beijing", uniform(count, seed), configuration, real_stocks=False)
                for seed in seeds
            ]
            seconds[count] = np.mean([sited.seconds for sited in runs])
            gap = max(sited.gap for sited in runs)
            print(f"{configuration}, {count:,} stations: {seconds[count]:.1f} s, gap {gap:.4%}")
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"  ratio {seconds[10_000] / seconds[1000]:.1f}; peak memory {memory:.2f} GB")


def limits(stations, scooter):
    """CPU times, against that of the same stations on Beijing's inputs with no limit."""
    per_hub = "network.max_stations_per_hub"
    scooter = lig.load(scooter)
    stations = pd.read_csv(stations)[["longitude", "latitude"]]
    factor = np.random.default_rng(0).uniform(0.5, 1.5, len(stations))
    unequal = stations.assign(demand_factor=factor, max_load_kw=2000)  # about four fill a site
    cases = {
        "beijing": ("beijing", stations, None),
        "scooter, 10 hubs": (scooter, stations, 10),
        "scooter, 10 hubs of at most 150": (scooter.replace({per_hub: 150}), stations, 10),
        "scooter, 30 hubs of at most 50": (scooter.replace({per_hub: 50}), stations, 30),
        "beijing, hubs of at most 5": (lig.load("beijing").replace({per_hub: 5}), stations, None),
        "beijing, unequal stations on 2 MW a site": ("beijing", unequal, None),
    }
    seconds = {}
    for name, (instance, table, max_hubs) in cases.items():
        start = time.process_time()
        sited = lig.site(instance, table, max_hubs=max_hubs, real_stocks=False)
        seconds[name] = time.process_time() - start
        ratio = seconds[name] / seconds["beijing"]
        print(f"{name}: gap {sited.gap:.3%}, {seconds[name]:.1f} s, ratio {ratio:.1f}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["limits"]:
        limits(*sys.argv[2:])
    for name, run in {"growth": growth, "scip": against_scip}.items():
        if sys.argv[1:] in ([], [name]):
            run()
