"""The sites, Qs and stations that are likely to matter while the prices stay near given ones.

The ascent prices only this shortlist, as a set-covering code prices only its core problem. Nothing
here is part of a proof: a poor shortlist gives poor prices, whose bound is weak but valid.
"""

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.districts import Flags
from lig_model.siting.pricing import CheapestSets
from lig_model.siting.pricing_problems import PricingProblems, rebatched
from lig_model.siting.problem import SitingProblem

# A site's best Q moves little with the prices, so its best three are kept. Those of a rough
# problem are far apart, and one is kept.
_QUANTITIES_KEPT = 3
# A cell takes 24 bytes, so this holds the shortlist to about 150 MB.
_MAX_CELLS = 6_000_000


class ShortlistBuilder:
    """Collects the shortlist from batches priced at `prices`, which may rise by `margin`."""

    def __init__(self, problem: SitingProblem, prices: Array, margin: Array) -> None:
        self._problem = problem
        self._prices = prices
        self._margin = margin
        self._parts: list[PricingProblems] = []
        # An estimate of how low each site's value could go as the prices rise.
        self._optimistic_value = np.full(len(problem.sites), np.inf)

    def add(self, batch: PricingProblems, cheapest: CheapestSets) -> None:
        """Keep each site's best Qs, with the stations that could enter their best sets."""
        rows_per_site = len(self._problem.quantities)
        ranked = np.argsort(cheapest.value.reshape(-1, rows_per_site), axis=1)
        first_rows = np.arange(0, len(batch.site), rows_per_site)
        count = _QUANTITIES_KEPT if self._problem.only_quantities is None else 1
        rows = (first_rows[:, None] + ranked[:, :count]).ravel()
        rows = rows[np.isfinite(cheapest.value[rows])]
        kept = batch.take(rows)
        members = cheapest.members[rows]
        value = cheapest.value[rows]

        # The members' margins count twice, to allow for the stations that would join them.
        margin = self._margin[kept.station]
        possible_gain = 2 * (margin * members).sum(axis=1)
        optimistic = self._problem.base_cost[kept.site] + value - possible_gain
        np.minimum.at(self._optimistic_value, kept.site, optimistic)

        net_cost = kept.net_cost(self._prices) - margin
        root_cost = self._problem.root_cost
        # A station is tried against a set up to twice, or half, as variable as the present one:
        # whichever makes it cheaper to add.
        several = members.sum(axis=1, keepdims=True) > 1
        set_variance = (kept.variance * members).sum(axis=1, keepdims=True)
        set_variance *= 2.0 if root_cost >= 0 else np.where(several, 0.5, 1.0)
        added_root = np.sqrt(set_variance + kept.variance) - np.sqrt(set_variance)
        would_join = net_cost + root_cost * added_root < 0
        better_alone = net_cost + root_cost * np.sqrt(kept.variance) < value[:, None]
        self._parts.append(kept.with_only(members | would_join | better_alone))

    def finished(self, threshold: float, favoured: Flags) -> list[PricingProblems]:
        """The rows of the `favoured` sites, and of those whose value may fall under `threshold`."""
        excess = np.where(favoured, -np.inf, self._optimistic_value - threshold)
        cells = np.zeros(len(excess))
        for part in self._parts:
            cells += np.bincount(part.site, np.isfinite(part.cost).sum(axis=1), len(excess))
        likeliest_first = np.argsort(excess, kind="stable")
        fits = np.zeros(len(excess), dtype=bool)
        fits[likeliest_first] = cells[likeliest_first].cumsum() <= _MAX_CELLS
        kept = fits & (excess < 0)
        if not cells[kept].any():
            return []
        return rebatched([part.take(kept[part.site]) for part in self._parts])
