"""What the benchmark scripts share."""

import gc
import timeit
from collections.abc import Callable


def best_seconds(run: Callable[[], object], repeats: int = 3) -> float:
    """The least time of several runs."""
    return min(timeit.repeat(run, setup=gc.enable, number=1, repeat=repeats))
