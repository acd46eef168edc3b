"""How soon a battery may be needed, from the mean demand and the swaps so far."""

import numpy as np
from scipy.special import gdtrib

from lig_model.equations.inputs import Array
from lig_model.operations.plan import OperatingPlan
from lig_model.service.formulas.counts import TINY

# The chance that a battery is needed before its safe time, as a share of the service target. That
# risk is run again at every renewal, on top of the design's own, so it must be all but 0.
_RISK_SHARE = 0.002
# The paper's bids take this share, as they have no other room. So does a hub of several stations,
# whose real risk is far less, as they are seldom all busy at once.
_LARGER_RISK_SHARE = 0.1

_STARTS = np.arange(24 * 12) / 12  # the hours of the day at which safe times are worked out
_WINDOWS = np.append(0, np.geomspace(0.01, 48, 30))  # hours ahead, between which we interpolate
_LEAST_RATIO = 0.01  # SciPy's inverse fails for demand that is much steadier than this.


class SafeTimes:
    """The time before which a station's jth next swap comes only with a small chance.

    The first swap may come at once. From it, j − 1 more come within a window with the chance
    G(j − 1) of `service.formulas.counts`, which is inverted here.
    """

    def __init__(self, plan: OperatingPlan) -> None:
        self._quantity = plan.layout.quantity
        self._factors = plan.demand_factors
        share = _LARGER_RISK_SHARE if plan.papers_bids or plan.layout.stations > 1 else _RISK_SHARE
        self._risk = share * min(plan.targets.values())
        self._moments = plan.demand.moments(_STARTS[:, None] + _WINDOWS, _WINDOWS)
        self._counts: dict[tuple[float, float], Array] = {}

    def of_swaps(self, now: float, station: int, count: int) -> Array:
        """The hour for each of a station's next swaps. A cycle's Q drivers share its risk."""
        return self._hours(now, station, np.arange(1, count + 1), self._risk / self._quantity)

    def of_orders(self, now: float, unordered: list[int], count: int) -> Array:
        """The hour for each of a hub's next orders, if all of its stations were that busy."""
        swaps = self._quantity * np.arange(1, count + 1)
        times = [self._hours(now, k, swaps - n, self._risk) for k, n in enumerate(unordered)]
        return np.sort(np.concatenate(times))[:count]

    def _hours(self, now: float, station: int, swaps: np.ndarray, risk: float) -> Array:
        factor = self._factors[station]
        if (factor, risk) not in self._counts:
            mean, variance = self._moments
            ratio = np.maximum(variance / np.maximum(mean, TINY), _LEAST_RATIO)
            later = ratio * gdtrib(1, risk, np.maximum(factor * mean / ratio, 1e-9))
            self._counts[factor, risk] = 1 + np.maximum.accumulate(later, axis=1)
        counts = self._counts[factor, risk][round(12 * now) % len(_STARTS)]
        return now + np.interp(swaps, counts, _WINDOWS)
