"""The service formulas against long simulations, on random instances: docs/service.md.

Usage: python benchmarks/design_accuracy.py [FIRST [LAST]]. The configurations take turns.
"""

import sys
import time

import numpy as np

import lig_model as lig

SEED, REPLICATIONS = 15, 20
SWAPS = 3e6  # to simulate for each instance, in 10 to 300 days for each replication
first, last = (int(text) for text in [*sys.argv[1:], *("0", "200")[len(sys.argv) - 1 :]])

errors, excesses = [], []
for index in range(first, last):
    instance = lig.random_instance(SEED, index)
    name, target = lig.CONFIGURATIONS[index % 4], (None, 0.01)[index // 4 % 2]
    started = time.process_time()
    found = lig.design(instance, name, target)
    seconds = time.process_time() - started
    daily = 24 * np.mean(instance.demand.mean) * found.stations
    days = int(np.clip(SWAPS / REPLICATIONS / daily, 10, 300))
    run = lig.simulate(instance, name, design=found, days=days, replications=REPLICATIONS)

    label = f"{index} {name}, {found.stations} station(s), Q {found.order_quantity}"
    print(f"{label}, {instance.periods} period(s), {seconds:.1f} s:", end="")
    for measure, formula in found.service.items():
        real = getattr(run, measure)
        if max(formula.mean, real.mean) > 0.001:
            outside = max(real.low - formula.mean, formula.mean - real.high, 0) / (
                real.mean or 1e-9
            )
            figures = f"{measure} {100 * formula.mean:.3f} against {100 * real.mean:.3f} %"
            errors.append((outside, abs(formula.mean / (real.mean or 1e-9) - 1), label, figures))
            print(f" {figures} ({outside:.0%} outside);", end="")
    for measure, goal in found.targets.items():
        lowest = run.by_period[run.by_period["measure"] == measure]["low"].max()
        excesses.append((lowest / goal, label, measure))
    print(f" low/target {max(e[0] for e in excesses if e[1] == label):.2f}", flush=True)

print(f"{sum(e[0] > 0.15 for e in errors)} of {len(errors)} measures are over 15 % outside")
print(f"The median error is {np.median([e[1] for e in errors]):.1%}. The worst:")
for outside, _, label, figures in sorted(errors, reverse=True)[:5]:
    print(f"  {label}: {figures}, {outside:.0%} outside its interval")
print(f"{sum(e[0] > 1.1 for e in excesses)} targets have an interval above 1.1 times. The worst:")
for ratio, label, measure in sorted(excesses, reverse=True)[:3]:
    print(f"  {label}: {measure} from {ratio:.2f} times its target")
