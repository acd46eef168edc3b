"""Whether a district's buffer can hold the room that its headroom bids count on.

The schedule takes demand as a steady flow, so it always has its planned backlog left to charge.
Really that backlog swings. The swaps that fill a buffer of B have the variance B σ²/μ. And each of
n stations holds back from 0 to Q − 1 empties until it orders, which adds n (Q² − 1)/12.
"""

import numpy as np

from lig_model.service.formulas.counts import GammaDemand

NO_HEADROOM = (
    "The design makes no bid, as the buffer that bids would pay for is too small for the swings of "
    "the swaps and trucks. A busier district, or a smaller order, may have the room."
)
_DEVIATIONS = 2  # The buffer must span one standard deviation on each side of the backlog's mean.


def holds_headroom(demand: GammaDemand, buffer: int, stations: int, quantity: int) -> bool:
    from_swaps = buffer * np.average(demand.ratio, weights=demand.mean)
    from_trucks = stations * (quantity**2 - 1) / 12
    return bool(buffer >= _DEVIATIONS * np.sqrt(from_swaps + from_trucks))
