"""Whether a district's buffer can hold the room that its headroom bids count on.

The schedule takes demand as a steady flow, so it always has D batteries left to charge. Really that
backlog swings. The swaps that make it up have the variance D σ²/μ. And each of n stations holds
back from 0 to Q − 1 empties until it orders, which adds n (Q² − 1)/12.
"""

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.service.formulas.counts import GammaDemand

_DEVIATIONS = 2  # The buffer must span one standard deviation on each side of the backlog's mean.


def holds_headroom(
    demand: GammaDemand, deferred: Array, buffer: int, stations: int, quantity: int
) -> bool:
    """`deferred` is the district's D by period, and `buffer` is in its batteries too."""
    from_swaps = np.mean(deferred) * np.average(demand.ratio, weights=demand.mean)
    from_trucks = stations * (quantity**2 - 1) / 12
    return bool(buffer >= _DEVIATIONS * np.sqrt(from_swaps + from_trucks))
