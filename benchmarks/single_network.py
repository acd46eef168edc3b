"""The interval solver against SCIP, and the line search against SciPy, on the suite's networks."""

from functools import partial

import numpy as np
from timing import best_seconds

import lig_model as lig
from lig_model.benchmarking.entrants import entrants
from lig_model.benchmarking.problem import suite

RUNS = {
    e.solver: e.run for e in entrants(["interval", "scip", "line-search", "scipy"], ["branches"])
}

times = {name: [] for name in RUNS}
for problem in (problem for problem in suite() if problem.zones is None):
    for name, run in RUNS.items():
        try:
            seconds = best_seconds(
                partial(run, problem.build(), time_limit=10), 1 + 2 * (name != "scip")
            )
        except lig.Declined:
            seconds = np.nan
        times[name].append(seconds)

for ours, theirs in (("interval", "scip"), ("line-search", "scipy")):
    ratios = np.divide(times[theirs], times[ours])
    ratios = ratios[np.isfinite(ratios)]
    print(
        f"{ours}: median {1000 * np.median(times[ours]):.1f} ms, longest "
        f"{1000 * max(times[ours]):.0f} ms. It is {np.median(ratios):.1f} times as fast as "
        f"{theirs} in the median, and the faster on {(ratios > 1).sum()} of {len(ratios)}."
    )
