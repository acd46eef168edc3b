"""A sweep by IPOPT, `update` and a re-solve, and fresh solves, against the time inside cyipopt."""

import time

import numpy as np

import lig_model as lig
from lig_solvers.ipopt.engines import Cyipopt

BEIJING, SCALES = lig.load("beijing"), np.linspace(1, 10, 100)
inside, run_ipopt = [], Cyipopt.__call__


def timed(*arguments):
    run = run_ipopt(*arguments)
    inside.append(run.seconds)
    return run


def sweep(name):
    lig.sweep(BEIJING, {"demand.scale": SCALES}, name)


def fresh(name):
    for scale in SCALES:
        lig.solve(BEIJING.replace({"demand.scale": scale}), name)


def update(name):
    model = lig.build_model(BEIJING, name)
    for scale in SCALES:
        model.network.update(BEIJING.replace({"demand.scale": scale}))
        lig.solve_model(model)


Cyipopt.__call__ = timed
lig.compare(BEIJING)  # imports
for name in ("centralized", "centralized-regulation"):
    for job in (sweep, update, fresh):
        inside.clear()
        began = time.perf_counter()
        job(name)
        whole = time.perf_counter() - began
        each = 1000 * whole / len(SCALES)
        print(f"{name}, {job.__name__}: {each:.0f} ms a point, {whole / sum(inside):.2f} times")
