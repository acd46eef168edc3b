"""The default solver on large hosts of 24 periods, against their optima from other methods.

`python benchmarks/hosts.py zones:200 scenarios:100` runs some; with no argument, all. Times are CPU
seconds of `solve_model`. "Alone" is building each network and proving it with the interval solver,
timed on a sample. `scip:N` chooses among N zones with both solvers.
"""

import sys
import time
from pathlib import Path

import numpy as np

import lig_model as lig
from lig_model.model.network import networks_in

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import planning_hosts as hosts

ALL = "zones:200 zones:1000 configurations:200 roll-out:100 orders:100 scenarios:100 scenarios:1000"
SAMPLE = 12  # networks
SCIP_SECONDS = 120
GAP = 1e-3  # that SCIP is to reach


def orders(count):
    weights = np.random.default_rng(0).integers(2, 10, count).tolist()
    return hosts.whole_orders(hosts.zones(count), weights, 8 * sum(weights) - 9, range(1, 45))


BUILDERS = {
    "zones": lambda count: hosts.choose_zones(hosts.zones(count)),
    "scip": lambda count: hosts.choose_zones(hosts.zones(count)),
    "configurations": lambda count: hosts.choose_configurations(hosts.zones(count)),
    "roll-out": lambda count: hosts.roll_out(hosts.zones(count)),
    "orders": orders,
    "scenarios": lambda count: (hosts.scenarios_with_cvar(count), None),
}


def timed(function, *arguments, **options):
    began = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - began, result


def alone(networks, integer):
    for network in networks:
        lig.build_model(network.instance, network.config.name)
        lig.solve(network.instance, network.config.name, "interval", integer=integer)


lig.solve_model(hosts.choose_zones(hosts.zones(2, periods=1))[0])  # which loads the libraries
for argument in sys.argv[1:] or [*ALL.split(), "scip:2"]:
    name, count = argument.split(":")
    host, best = BUILDERS[name](int(count))
    networks, integer = networks_in(host), name == "orders"
    separate = timed(alone, networks[:SAMPLE], integer)[0] * max(len(networks) / SAMPLE, 1)
    seconds, outcome = timed(lig.solve_model, host, integer=integer)
    line = f"{argument}: {outcome.status} in {seconds:.1f} s, {seconds / separate:.1f} × alone"
    line += f", proven gap {outcome.gap:.1e}"
    if best is not None:
        assert outcome.bound <= best + 1e-6 * abs(best), "The bound is false."
        line += f", {(outcome.objective - best) / abs(best):.1e} above the optimum"
    if name == "scip":
        limits = {"options": {"limits/gap": GAP}, "time_limit": SCIP_SECONDS, "keep_best": True}
        slower, proof = timed(lig.solve_model, BUILDERS[name](int(count))[0], "scip", **limits)
        line += f"; SCIP {proof.status}, gap {proof.gap}, in {slower / seconds:.1f} × the time"
    print(line, flush=True)
