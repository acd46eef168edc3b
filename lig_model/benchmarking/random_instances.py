"""Seeded random instances."""

import numpy as np

from lig_model.equations.inputs import Value
from lig_model.instance import Instance, load


def random_instance(seed: int, index: int = 0) -> Instance:
    """Instance number `index` of a seed's sequence, over ranges well around Beijing's values."""
    rng = np.random.default_rng([seed, index])

    def between(low: float, high: float, size: int | None = None) -> Value:
        """Uniform in the logarithm, to four significant figures."""
        return _rounded(np.exp(rng.uniform(np.log(low), np.log(high), size)))

    periods = int(rng.choice([1, 4, 24, 48]))
    mean = _rounded(between(0.3, 65) * rng.uniform(0.3, 1.6, periods))
    battery = between(0.02, 0.4)
    return load(
        {
            "format": 1,
            "name": f"random-{seed}-{index}",
            "network": {"station_density": between(0.005, 0.6)},
            "demand": {
                "mean": mean,
                "std": _rounded(np.sqrt(mean * between(0.5, 3))),
                "sizing": str(rng.choice(["mean", "peak"])),
            },
            "battery": {"capacity_kwh": between(20, 120)},
            "charging": {"hub_power_kw": between(25, 180), "onsite_power_kw": between(7, 25)},
            "truck": {"speed_kmh": between(12, 60), "capacity": round(between(8, 120))},
            "costs": {
                "hub": between(2, 110),
                "swap_station": 4.46,
                "onsite_station": 4.64,
                "battery": battery,
                "regulation_battery": _rounded(battery * rng.uniform(1, 3)),
                "truck_per_km": between(0.2, 2.5),
                "electricity": between(0.04, 0.3, periods),
            },
            "service": {
                key: between(0.002, 0.1)
                for key in ("station_stockout", "hub_stockout", "regulation_shortfall")
            },
            "regulation": {
                "price": _rounded(between(1, 45) * rng.uniform(0.3, 1.8, periods)),
                "eta": _rounded(rng.uniform(0.4, 1, periods)),
            },
        }
    )


def _rounded(values: Value) -> Value:
    return np.vectorize(lambda x: float(f"{x:.4g}"))(values)[()]
