"""What the benchmark scripts share."""

import time
from collections.abc import Callable


def best_seconds(run: Callable[[], object], repeats: int = 3) -> float:
    """The least time of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        run()
        times.append(time.perf_counter() - began)
    return min(times)
