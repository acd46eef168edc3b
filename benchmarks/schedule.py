"""What a schedule costs in time, how the solvers agree on it, and how it ranks the configurations.

python benchmarks/schedule.py [speed] [agreement] [rankings]
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from city_speed import city

import lig_model as lig
from lig_model.search import schedule

sys.path.append(str(Path(__file__).parents[1] / "tests" / "schedule"))
from separate_program import answers, expected_cost, scheduled_instance

BEIJING = lig.load("beijing")
SCHEDULED = {"charging.scheduled": True}
VARIANTS = {
    "a schedule": SCHEDULED,
    "with headroom and a connection": SCHEDULED
    | {"regulation.capacity": "headroom", "charging.max_load_kw": 1200},
}


def seconds(run: Callable[..., object], *arguments: object, repeats: int) -> float:
    """The least processor time of several runs, none of which finds a schedule already solved."""
    times = []
    for _ in range(repeats):
        schedule._shared_optima.cache_clear()  # noqa: SLF001
        began = time.process_time()
        run(*arguments)
        times.append(time.process_time() - began)
    return min(times)


def speed() -> None:
    zones = city(100_000)
    for name in lig.CONFIGURATIONS:
        search = seconds(lig.solve, BEIJING, name, "line-search", repeats=20)
        plan = seconds(lig.plan, BEIJING, zones, name, repeats=2)
        for label, keys in VARIANTS.items():
            instance = BEIJING.replace(keys)
            one = seconds(lig.solve, instance, name, "line-search", repeats=20) / search
            many = seconds(lig.plan, instance, zones, name, repeats=2) / plan
            print(f"{name}, {label}: line search {one:.2f} times, 100,000 zones {many:.2f} times")
    profiles = (
        "demand.mean",
        "demand.std",
        "costs.electricity",
        "regulation.price",
        "regulation.eta",
    )
    for name in lig.CONFIGURATIONS:
        day = BEIJING.replace(SCHEDULED)
        fine = day.replace({key: np.repeat(day.get(key), 12) for key in profiles})
        ratio = seconds(lig.solve, fine, name, repeats=1) / seconds(lig.solve, day, name, repeats=2)
        print(f"{name}: IPOPT takes {ratio:.1f} times as long with 288 periods as with 24")


def agreement() -> None:
    tally, worst = Counter(), 0.0
    for seed in range(200):
        instance, name = scheduled_instance(seed), lig.CONFIGURATIONS[seed % 4]
        expected = expected_cost(instance, name)
        tally["infeasible"] += expected is None
        solvers = ("line-search", "interval", "array", "ipopt", "scip")
        for solver, cost in answers(instance, name, solvers).items():
            error = 0.0 if cost is expected else np.inf
            if cost is not None and expected is not None:
                error = abs(cost - expected) / abs(expected)
            worst = max(worst, error)
            tally[solver] += error <= 1e-6
            if error > 1e-6:
                print(seed, name, solver, cost, expected, flush=True)
    print(f"Of 200: {dict(tally)}. The worst relative error is {worst:.0e}.")


def rankings() -> None:
    plans = {"at once": {}, "scheduled": SCHEDULED}
    plans["headroom"] = SCHEDULED | {"regulation.capacity": "headroom"}
    for scale in (1, 5):
        for charge in (0, 0.009):
            for label, keys in plans.items():
                instance = BEIJING.replace(
                    keys | {"demand.scale": scale, "costs.peak_load": charge}
                )
                costs = lig.compare(instance, "interval")["cost_density"]
                cells = (f"**{x:.3f}**" if x == costs.min() else f"{x:.3f}" for x in costs)
                print(f"| {scale} | {charge} | {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "agreement", "rankings"]:
        globals()[part]()
