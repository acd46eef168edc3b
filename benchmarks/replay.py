"""Beijing's designs, replayed on a real signal and on the synthetic one: docs/replay.md.

python benchmarks/replay.py SIGNAL_FILE
"""

import sys

import numpy as np

import lig_model as lig

SIGNAL = sys.argv[1]
SCHEDULE = {"charging.scheduled": True}
HEADROOM = SCHEDULE | {"regulation.capacity": "headroom"}
ON_SITE, HUBS = "decentralized-regulation", "centralized-regulation"


def replayed(label, changes, name, target=0.01, signal=SIGNAL, days=30, **options):
    """With no `target` it is the paper's optimum."""
    instance = lig.load("beijing").replace(changes)
    design = target and lig.design(instance, name, target)
    run = lig.operate(instance, name, design, signal, days, **options)
    electricity = run.electricity / run.promised_electricity
    low, high = run.intervals["cost_density"]
    service = ", ".join(f"{name} {100 * getattr(run, name):.2f} %" for name in run.targets)
    print(
        f"{label}, {name}: score {run.score or np.nan:.3f}, "
        f"income {run.income:.3f} of {run.promised_income:.3f}, "
        f"cost {run.cost_density:.3f} ± {(high - low) / 2:.3f} "
        f"for {run.promised_cost_density:.3f}, "
        f"electricity {electricity:.4f} (a kWh {electricity * run.promised_load / run.load:.4f}), "
        f"peak {run.peak_load * run.area_km2 / run.stations:.0f} kW a station, "
        f"discharge {run.discharged / run.load:.2f}, {service}, missed {run.missed_targets}",
        flush=True,
    )
    return run


def describe(label, run):
    g = run.trace["signal"].to_numpy()
    mileage = 360 * abs(np.diff(g)).mean()
    hourly = g.reshape(-1, 360).mean(axis=1).std()
    print(f"  {label}: deviation {g.std():.3f}, mileage {mileage:.1f}, hourly means {hourly:.3f}")


def main():
    for name in (ON_SITE, HUBS):
        for label, changes in ("Headroom", HEADROOM), ("The paper's bids", {}):
            real = replayed(label, changes, name)
            made_up = replayed("  synthetic", changes, name, signal=None)
    describe("real", real)
    describe("synthetic", made_up)
    replayed("The paper's optimum", {}, HUBS, target=None)
    for name in ("decentralized", "centralized"):
        replayed("At once", {}, name)
        replayed("Scheduled", SCHEDULE, name)
    for name, target in (ON_SITE, 0.01), (HUBS, 0.01), (HUBS, None):
        replayed("The paper's bids and a schedule", SCHEDULE, name, target)
        replayed("One-way", {}, name, target, days=9, discharge=False)


if __name__ == "__main__":
    main()
