"""The data of the pricing problems: for each site and Q, the nearby stations with their a and φ.

NumPy solves many of these problems at once, so they are held as the rows of padded arrays.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.districts import Flags
from lig_model.siting.problem import CELLS_AT_ONCE, SitingProblem

# A batch is filled up to this many cells even if most are padding: below it, the time goes to
# NumPy's calls and not to the arithmetic.
_SMALLEST_BATCH = 4000


@dataclass(frozen=True)
class PricingProblems:
    """A row for each site and Q, with a cell for each station that may be served so.

    A cell that is padding, or whose station cannot be served, has an infinite cost.
    """

    site: Index  # by row
    station: Index
    cost: Array  # a
    variance: Array  # φ

    def net_cost(self, prices: Array) -> Array:
        """r = a − price, for each cell."""
        return self.cost - prices[self.station]

    def take(self, rows: Index | Flags) -> PricingProblems:
        return PricingProblems(
            self.site[rows], self.station[rows], self.cost[rows], self.variance[rows]
        )

    def with_only(self, cells: Flags) -> PricingProblems:
        """The same rows with these cells alone, which move to the left."""
        width = cells.sum(axis=1).max(initial=1)
        columns = np.argsort(~cells, axis=1, kind="stable")[:, :width]
        kept = np.arange(len(columns))[:, None], columns
        cost = np.where(cells, self.cost, np.inf)
        variance = self.variance * cells
        return PricingProblems(self.site, self.station[kept], cost[kept], variance[kept])


def pricing_problems(problem: SitingProblem, radius: Array) -> Iterator[PricingProblems]:
    """Batches that hold every pair of station and site within the station's `radius`.

    A site is in one batch only, where it has consecutive rows, one for each Q.
    """
    quantities = problem.quantities[:, None]
    for stations, sites, km in problem.distances.within(radius):
        starts = np.flatnonzero(np.diff(sites, prepend=-1))  # of each site's pairs
        widths = np.diff(starts, append=len(sites))
        for batch in _batches(widths, CELLS_AT_ONCE // len(quantities)):
            columns = np.arange(widths[batch].max())
            used = columns < widths[batch, None]
            pairs = np.where(used, starts[batch, None] + columns, 0)
            trips = np.where(used, km[pairs], np.inf)
            cost, variance = problem.terms(stations[pairs][:, None], trips[:, None], quantities)
            yield PricingProblems(
                site=np.repeat(sites[starts[batch]], len(quantities)),
                station=np.repeat(stations[pairs], len(quantities), axis=0),
                cost=cost.reshape(-1, len(columns)),
                variance=variance.reshape(-1, len(columns)),
            )


def rebatched(parts: list[PricingProblems]) -> list[PricingProblems]:
    """The same rows, in batches of about equal width, so that little is padding."""
    if not parts:
        return []
    used = [np.isfinite(part.cost) for part in parts]

    def flattened(name: str, padding: float) -> np.ndarray:
        """The used cells of every row in turn, and then the padding, at index −1."""
        values = [getattr(part, name)[cells] for part, cells in zip(parts, used, strict=True)]
        return np.concatenate([*values, [padding]])

    site = np.concatenate([part.site for part in parts])
    station = flattened("station", 0)
    cost = flattened("cost", np.inf)
    variance = flattened("variance", 0.0)
    widths = np.concatenate([cells.sum(axis=1) for cells in used])
    starts = widths.cumsum() - widths
    batches = []
    for rows in _batches(widths, CELLS_AT_ONCE // 2):
        columns = np.arange(max(widths[rows].max(), 1))
        cells = np.where(columns < widths[rows, None], starts[rows, None] + columns, -1)
        batches.append(PricingProblems(site[rows], station[cells], cost[cells], variance[cells]))
    return batches


def _batches(widths: Index, max_cells: int) -> Iterator[Index]:
    """The rows, widest first, in batches whose rows are at least half as wide as their first."""
    order = np.argsort(-widths, kind="stable")
    while len(order):
        widest = max(widths[order[0]], 1)
        fitting = max(max_cells // widest, 1)
        wide_enough = (2 * widths[order[:fitting]] >= widest).sum()
        count = min(fitting, max(wide_enough, _SMALLEST_BATCH // widest, 1))
        yield order[:count]
        order = order[count:]
