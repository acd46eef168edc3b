"""The least whole number that passes a test, where every greater number passes too."""

from collections.abc import Callable

import numpy as np

from lig_model.equations.inputs import Value
from lig_model.errors import InputError
from lig_model.service.formulas.counts import Whole

MOST_BATTERIES = 10**7  # The simulation keeps a time in memory for each battery.


def least_count(meets: Callable[[int], bool], start: int, guess: int = 0) -> int:
    """`least_counts` for a single search."""
    return int(least_counts(lambda count: meets(int(count)), np.array(start), guess=guess))


def least_counts(
    meets: Callable[[Whole], Value], low: Whole, high: Whole | None = None, guess: int = 0
) -> Whole:
    """The least count from `low` that `meets` the test, in each of many searches.

    Any `high` is known to pass. Without one, the first count tried is `guess` above `low`, and that
    distance doubles until a count passes.
    """
    if high is None:
        start = low
        high = start + guess
        while not np.all(enough := meets(high)):
            low = np.where(enough, low, high + 1)
            high = np.where(enough, high, start + np.maximum(2 * (high - start), 1))
            if high.max() > MOST_BATTERIES:
                raise InputError("No stock of under ten million meets the targets. Relax them.")
    while (low < high).any():
        middle = (low + high) // 2
        enough = meets(middle)
        low = np.where(enough, low, middle + 1)
        high = np.where(enough, middle, high)
    return high
