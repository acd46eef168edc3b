"""`lig.plan` against a loop of L-BFGS-B, and how it grows. Name parts to run only those."""

import resource
import sys
from functools import partial

import numpy as np
import pandas as pd
from baseline import lbfgsb
from timing import best_seconds

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.search import line_search

BEIJING = lig.load("beijing")
CENTRALIZED = ("centralized", "centralized-regulation")


def city(count: int) -> pd.DataFrame:
    """Zones of 0.02 to 4 stations per km², with 0.3 to 3 times Beijing's demand at each."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "zone": [f"zone-{k}" for k in range(count)],
            "area_km2": rng.uniform(5, 50, count),
            "stations": rng.integers(1, 21, count),
            "demand_factor": np.exp(rng.uniform(np.log(0.3), np.log(3), count)),
        }
    )


def against_a_loop() -> None:
    zones = city(100_000)
    density = (zones["stations"] / zones["area_km2"]).to_numpy()
    columns = {"network.station_density": density, "demand_factor": zones["demand_factor"].values}
    for name in CENTRALIZED:
        config = Configuration.named(name)
        sample = Inputs.of(BEIJING, config, columns).take(slice(200))
        each = [sample.take(k) for k in range(sample.count)]
        loop = best_seconds(partial(loop_over, each, config.regulation)) / sample.count
        ours = best_seconds(partial(lig.plan, BEIJING, zones, name), 5) / len(zones)
        best = line_search.search(sample, config.regulation).design(sample, config.regulation)
        found = lig.plan(BEIJING, zones, name).zones["cost_density"][: sample.count]
        gap = max((found - best.cost_density) / best.cost_scale)
        print(
            f"{name}: {1e6 * ours:.1f} µs a zone against {1e3 * loop:.1f} ms, "
            f"{loop / ours:,.0f} times as fast; worst gap {gap:.0e}"
        )


def loop_over(zones: list[Inputs], regulation: bool) -> list[float]:
    return [lbfgsb(p, regulation) for p in zones]


def a_million() -> None:
    small, large = city(100_000), city(1_000_000)
    for name in CENTRALIZED:
        times = [best_seconds(partial(lig.plan, BEIJING, z, name), 2) for z in (small, large)]
        print(
            f"{name}: a million zones in {times[1]:.1f} s, {times[1] / times[0]:.1f} times 100,000"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory {peak / (1e9 if sys.platform == 'darwin' else 1e6):.2f} GB")


def coupled() -> None:
    for name in CENTRALIZED:
        for limit, total in (("max_batteries", "batteries"), ("max_bid_mw", "mean_bid_mw")):
            if limit == "max_bid_mw" and name == "centralized":
                continue
            times = []
            for zones in (city(1000), city(10_000)):
                free = best_seconds(partial(lig.plan, BEIJING, zones, name), 5)
                cap = {limit: 0.9 * lig.plan(BEIJING, zones, name).totals[total]}
                times.append(best_seconds(partial(lig.plan, BEIJING, zones, name, **cap), 2))
                print(
                    f"{name}, {limit}, {len(zones):,} zones: {times[-1]:.2f} s, "
                    f"{times[-1] / free:.0f} times the free plan, {times[-1] / times[0]:.1f} times "
                    f"1,000 zones; gap {lig.plan(BEIJING, zones, name, **cap).gap:.0e}"
                )


for part in (against_a_loop, a_million, coupled):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
