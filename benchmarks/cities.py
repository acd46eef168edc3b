"""Made-up stations in a square at the equator, at 0.5 stations per km² over all."""

import numpy as np
import pandas as pd

DENSITY = 0.5
KM_PER_DEGREE = np.radians(6371.0088)


def side_km(count: int) -> float:
    return (count / DENSITY) ** 0.5


def uniform(count: int, seed: int = 0) -> pd.DataFrame:
    return _table(np.random.default_rng(seed).uniform(0, side_km(count), (count, 2)))


def clustered(count: int, seed: int = 0) -> pd.DataFrame:
    """Towns of 25 stations on average, each normal with a deviation of 1 km."""
    rng, side = np.random.default_rng(seed), side_km(count)
    towns = rng.uniform(0, side, (max(count // 25, 1), 2))
    km = rng.normal(rng.choice(towns, count), 1.0)
    return _table(side - abs(side - abs(km)))  # reflected at the edges


def _table(km: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(km / KM_PER_DEGREE, columns=["longitude", "latitude"])
