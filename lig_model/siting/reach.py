"""A proof of which pairs of station and site may be left out.

Whatever district a station joins, it adds at least a + min(K, 0) √φ to the cost. Interval
arithmetic bounds that from below over each band of distances, for every Q. Beyond the last band in
which it is under the station's price, the station makes no district cheaper.
"""

from __future__ import annotations

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.equations.interval import Interval
from lig_model.equations.served import Served
from lig_model.siting.problem import CELLS_AT_ONCE, SitingProblem

_BANDS = 80
_BAND_RATIO = 1.1  # of one band's far end to its near end
_FACTOR_RATIO = 1.02  # stations whose demand is this alike share their bounds


class Reach:
    def __init__(self, problem: SitingProblem) -> None:
        longest = problem.distances.longest * (1 + 1e-9)
        self._edges = np.append(0.0, longest * _BAND_RATIO ** np.arange(1.0 - _BANDS, 1))
        alike = np.floor(np.log(problem.factor) / np.log(_FACTOR_RATIO))
        kinds, self._kind = np.unique(alike, return_inverse=True)
        low, high = np.full(len(kinds), np.inf), np.zeros(len(kinds))
        np.minimum.at(low, self._kind, problem.factor)
        np.maximum.at(high, self._kind, problem.factor)
        factors = Interval(low[:, None, None], high[:, None, None])
        bands = Interval(self._edges[:-1, None], self._edges[1:, None])
        step, least = max(CELLS_AT_ONCE // (_BANDS * len(problem.quantities)), 1), []
        for first in range(0, len(kinds), step):
            factor = factors[first : first + step]
            served = Served(problem.p, problem.regulation, factor, bands, problem.quantities)
            added = served.cost + min(problem.root_cost, 0.0) * served.variance**0.5
            least.append(added.low.min(axis=-1))
        self._beyond = np.minimum.accumulate(np.concatenate(least)[:, ::-1], axis=1)[:, ::-1]

    @property
    def least_added(self) -> Array:
        """The least that each station adds to any district's cost."""
        return self._beyond[self._kind, 0]

    def radius(self, prices: Array) -> Array:
        """The km beyond which each station adds its price or more."""
        return self._edges[(~(self._beyond[self._kind] >= prices[:, None])).sum(axis=1)]
