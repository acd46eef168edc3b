"""The design search's slowest instances against its median, in CPU time: docs/service.md.

Usage: python benchmarks/design_speed.py [FILE.toml ...]. The random instances of design_accuracy.py
take turns with and without regulation, and each file runs with it. On site there is no search.
"""

import sys
import time

import numpy as np

import lig_model as lig

SEED, INSTANCES = 15, 200
TIME_LIMIT = 240  # seconds on the clock
WITH_HUBS = ("centralized", "centralized-regulation")

cases = [(lig.load(file), WITH_HUBS[1], 0.01) for file in sys.argv[1:]]
cases += [
    (lig.random_instance(SEED, index), WITH_HUBS[index % 2], (None, 0.01)[index // 4 % 2])
    for index in range(INSTANCES)
]
lig.design("beijing", "centralized", stations=1)  # so that no case pays for the imports

seconds = {}
for instance, configuration, target in cases:
    started = time.process_time()
    found = lig.design(instance, configuration, target, time_limit=TIME_LIMIT)
    seconds[instance.name] = time.process_time() - started
    size = f"{found.stations} station(s), Q {found.order_quantity}"
    print(
        f"{instance.name}: {seconds[instance.name]:.2f} s, {size}, gap {found.gap:.2%}", flush=True
    )

median = np.median(list(seconds.values()))
print(f"The median is {median:.2f} s. Over 20 times that:")
for name in sorted(seconds, key=seconds.get):
    if seconds[name] > 20 * median:
        print(f"  {name}: {seconds[name] / median:.0f} times")
