"""Lower bounds on what a station adds to a district's cost, which rule out distant sites.

In the form base + Σa + K √Σφ (`problem.py`), a station that joins a district of variance V adds

    a + K (√(V + φ) − √V)  ≥  a + min(K, 0) √φ,

because 0 ≤ √(V + φ) − √V ≤ √φ. The right side depends only on the station's demand, its distance
and Q. Interval arithmetic bounds it from below over each band of distances, for every Q. It is
not assumed to rise with distance: with regulation it may fall.
"""

import numpy as np

from lig_model.equations.inputs import Array, Value
from lig_model.equations.interval import Interval
from lig_model.equations.served import ServedStation
from lig_model.siting.former_names import Renamed
from lig_model.siting.problem import CELLS_AT_ONCE, SitingProblem

# Each band of distances ends 10 % farther out than it starts, so a radius is at most that much too
# long. With 80 of them, the first band, which starts at 0, is 1/1,900 of the longest trip.
_BAND_RATIO = 1.1
_BANDS = 80
# Stations whose demands differ by under 2 % form a group, and share one interval. That loosens
# their bounds little, and makes the work independent of the number of stations.
_GROUP_RATIO = 1.02


class MarginalCostBounds(Renamed):
    _charging_cost: Value = 0.0  # the part of a that needs no interval; old pickles have none

    def __init__(self, problem: SitingProblem) -> None:
        self._charging_cost = problem.charging_cost
        longest = problem.distances.longest * (1 + 1e-9)
        self._edges = np.append(0.0, longest * _BAND_RATIO ** np.arange(1.0 - _BANDS, 1))
        bands = Interval(self._edges[:-1, None], self._edges[1:, None])

        level = np.floor(np.log(problem.factor) / np.log(_GROUP_RATIO))
        groups, self._group = np.unique(level, return_inverse=True)
        lowest = np.full(len(groups), np.inf)
        highest = np.zeros(len(groups))
        np.minimum.at(lowest, self._group, problem.factor)
        np.maximum.at(highest, self._group, problem.factor)
        factors = Interval(lowest[:, None, None], highest[:, None, None])
        most_slots = np.zeros((len(groups), 1, 1))
        np.maximum.at(most_slots[:, 0, 0], self._group, problem.slots)

        parts = []
        groups_at_once = max(CELLS_AT_ONCE // (_BANDS * len(problem.quantities)), 1)
        for first in range(0, len(groups), groups_at_once):
            some = slice(first, first + groups_at_once)
            p = problem.relaxed_inputs
            served = ServedStation(
                p, problem.regulation, factors[some], bands, problem.quantities, most_slots[some]
            )
            added = served.cost + min(problem.root_cost, 0.0) * served.variance**0.5
            parts.append(added.low.min(axis=-1))  # the least over Q
        in_band = np.concatenate(parts)
        # By group and band: the least that a station adds in this band or in any farther one.
        self._from_band_on = np.minimum.accumulate(in_band[:, ::-1], axis=1)[:, ::-1]

    @property
    def at_any_distance(self) -> Array:
        """Each station adds at least this much to any district."""
        return np.asarray(self._from_band_on[self._group, 0] + self._charging_cost)

    def radius(self, amounts: Array) -> Array:
        """For each station, the km beyond which it adds at least its amount to any district."""
        # A bound that is NaN proves nothing, and fails this comparison.
        ruled_out = self._from_band_on[self._group] >= (amounts - self._charging_cost)[:, None]
        return self._edges[(~ruled_out).sum(axis=1)]
