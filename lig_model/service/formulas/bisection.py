"""The least whole number that passes a test, where every greater number passes too."""

import bisect
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lig_model.errors import InputError
from lig_model.service.formulas.counts import Whole

MOST_BATTERIES = 10**7  # The simulation keeps a time in memory for each battery.


def least_count(meets: Callable[[int], bool], start: int, guess: int = 0) -> int:
    """The least count from `start` that `meets` the test.

    The first count tried is `guess` above the start, and that distance doubles until one passes.
    """
    low = start
    high = start + guess
    while not meets(high):
        low = high + 1
        high = start + max(2 * (high - start), 1)
        if high > MOST_BATTERIES:
            raise InputError("No stock of under ten million meets the targets. Relax them.")
    return low + bisect.bisect(range(low, high), False, key=meets)


def least_counts(
    meets: Callable[[Whole], NDArray[np.bool_]], low: Whole, high: Whole | None = None
) -> Whole:
    """The least count from `low` in each of many searches. Any `high` is known to pass."""
    if high is None:
        high = low
        step = 1
        while not (enough := meets(high)).all():
            step *= 2
            low = np.where(enough, low, high + 1)
            high = np.where(enough, high, high + step)
    while (low < high).any():
        middle = (low + high) // 2
        enough = meets(middle)
        low = np.where(enough, low, middle + 1)
        high = np.where(enough, middle, high)
    return high
