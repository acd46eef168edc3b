"""Branch and bound over a host's choices against enumerating them, and its growth with the zones.

Enumeration is timed on a sample of its fixed-choice solves, and scaled to their number.
"""

import sys
import time
from pathlib import Path

import numpy as np

import lig_model as lig

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from planning_hosts import choose_configurations, choose_zones, zones

SAMPLE, PERIODS = 4, 2


def seconds(model, **arguments):
    began = time.process_time()
    outcome = lig.solve_model(model, **arguments)
    return time.process_time() - began, outcome


for build, options in ((choose_zones, 2), (choose_configurations, 4)):
    times = {}
    for count in (10, 20, 50):
        host, best = build(zones(count, PERIODS))
        times[count], outcome = seconds(host)
        error = abs(outcome.objective / best - 1)
        growth = times[count] / times[10]
        print(
            f"{build.__name__}, {count} zones: {times[count]:.1f} s, {growth:.1f} × that of 10;",
            end=" ",
        )
        print(f"{error:.0e} from the optimum. {outcome.message}", flush=True)

    host, rng, sample = build(zones(10, PERIODS))[0], np.random.default_rng(0), []
    host.budget.deactivate()
    for _ in range(SAMPLE):
        host.fix_choices(rng.integers(options, size=10))
        sample.append(seconds(host)[0])
    whole = np.median(sample) * options**10
    print(f"  enumeration of {options**10:,} choices: {whole / times[10]:,.0f} times as long")
