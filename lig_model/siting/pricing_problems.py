"""The data of the pricing problems: for each site and Q, the nearby stations with their a and φ.

NumPy solves many of these problems at once, so they are held as the rows of padded arrays.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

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

    def take(self, rows: Index | Flags) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def with_cells(self, columns: Index) -> Self:
        """The same rows, each with the cells in its own `columns`."""
        cells = np.arange(len(columns))[:, None], columns
        return type(self)(self.site, self.station[cells], self.cost[cells], self.variance[cells])

    def with_only(self, cells: Flags) -> Self:
        """The same rows with these cells alone, which move to the left."""
        padded = replace(
            self, cost=np.where(cells, self.cost, np.inf), variance=self.variance * cells
        )
        width = cells.sum(axis=1).max(initial=1)
        return padded.with_cells(np.argsort(~cells, axis=1, kind="stable")[:, :width])


def pricing_problems(problem: SitingProblem, radius: Array) -> Iterator[PricingProblems]:
    """Batches that hold every pair of station and site within the station's `radius`.

    A site is in one batch only, where it has consecutive rows, one for each Q.
    """
    quantities = problem.quantities[:, None]
    for stations, sites, km in problem.distances.within(radius):
        starts = np.flatnonzero(np.diff(sites, prepend=-1))  # of each site's pairs
        widths = np.diff(starts, append=len(sites))
        for rows, pairs in _batches(widths, CELLS_AT_ONCE // len(quantities)):
            trips = np.where(pairs < 0, np.inf, km[pairs])
            cost, variance = problem.terms(stations[pairs][:, None], trips[:, None], quantities)
            yield PricingProblems(
                site=np.repeat(sites[starts[rows]], len(quantities)),
                station=np.repeat(stations[pairs], len(quantities), axis=0),
                cost=cost.reshape(-1, pairs.shape[1]),
                variance=variance.reshape(-1, pairs.shape[1]),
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
    return [
        PricingProblems(site[rows], station[cells], cost[cells], variance[cells])
        for rows, cells in _batches(widths, CELLS_AT_ONCE // 2)
    ]


def _batches(widths: Index, max_cells: int) -> Iterator[tuple[Index, Index]]:
    """The rows, widest first, in batches whose rows are at least half as wide as their first.

    With each batch come its cells' places among those of all the rows in turn. Padding has −1.
    """
    starts = widths.cumsum() - widths
    order = np.argsort(-widths, kind="stable")
    while len(order):
        widest = max(widths[order[0]], 1)
        fitting = max(max_cells // widest, 1)
        wide_enough = (2 * widths[order[:fitting]] >= widest).sum()
        count = min(fitting, max(wide_enough, _SMALLEST_BATCH // widest, 1))
        rows, order = np.split(order, [count])
        columns = np.arange(widest)
        yield rows, np.where(columns < widths[rows, None], starts[rows, None] + columns, -1)
