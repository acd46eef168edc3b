"""The districts found so far, from which the MILPs choose."""

import numpy as np

from lig_model.siting.districts import Districts, StationSets
from lig_model.siting.problem import SitingProblem


class DistrictPool:
    """Distinct feasible districts. It starts with an empty one at each required site.

    Each station and each site has a random 64-bit code, and a district is known by the sum of its
    codes. Among a million districts, the chance that two share a sum is under 1 in 30 million.
    """

    def __init__(self, problem: SitingProblem) -> None:
        self._problem = problem
        count = len(problem.stations) + len(problem.sites)
        # The stations' codes are read from the front, and the sites' from the back.
        self._codes = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
        self._seen = np.zeros(1, dtype=np.uint64)  # sorted sums, and never empty
        self._parts = [problem.all_onsite()]

    def add(self, sets: StationSets) -> None:
        """Add those that are new and feasible. Sets that are not yet districts get their best Q."""
        running = np.append(np.uint64(0), self._codes[sets.members].cumsum())
        starts = sets.starts
        sums = running[starts + sets.size] - running[starts] + self._codes[-1 - sets.site]
        first_of_its_sum = np.zeros(len(sums), dtype=bool)
        first_of_its_sum[np.unique(sums, return_index=True)[1]] = True
        seen_before = self._seen[self._seen[:-1].searchsorted(sums)] == sums
        is_new = first_of_its_sum & ~seen_before & (sets.size > 0)
        self._seen = np.sort(np.append(self._seen, sums[is_new]), kind="stable")

        new = sets.take(is_new)
        districts = new if isinstance(new, Districts) else self._problem.districts(new)
        self._parts.append(districts.take(np.isfinite(districts.cost)))

    @property
    def districts(self) -> Districts:
        self._parts = [Districts.joined(*self._parts)]
        return self._parts[0]
