"""Instances far outside the usual ranges, for the tests and `benchmarks/agreement.py`."""

import numpy as np

from lig_model import Instance, random_instance


def wide_instance(seed: int, index: int) -> Instance:
    """A random instance whose inputs are stretched up to a hundredfold, and at times are 0."""
    instance = random_instance(seed, index)
    rng = np.random.default_rng([seed, index, 1])
    costs = [f"costs.{key}" for key in ("hub", "battery", "regulation_battery", "truck_per_km")]
    may_be_zero = [*costs, "regulation.price", "demand.std"]
    others = ["network.station_density", "demand.mean", "battery.capacity_kwh", "truck.speed_kmh"]
    changes = {
        key: np.multiply(instance.get(key), 10 ** (rng.uniform(-1, 1) * rng.integers(1, 3)))
        for key in (*may_be_zero, *others)
    }
    changes |= {key: 0 * changes[key] for key in may_be_zero if rng.random() < 0.03}
    for key in ("station_stockout", "hub_stockout", "regulation_shortfall"):
        changes[f"service.{key}"] = 10 ** rng.uniform(-6, -0.1)
    changes["truck.capacity"] = round(10 ** rng.uniform(0, 3), int(rng.integers(2)))
    changes["network.max_stations_per_hub"] = round(10 ** rng.uniform(0, 5))
    changes["regulation.transit_variance"] = "printed" if rng.random() < 0.15 else "derived"
    return instance.replace(changes | {"name": f"wide-{seed}-{index}"})
