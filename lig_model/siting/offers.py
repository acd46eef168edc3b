"""What each site can offer: for each Q, the stations within reach and what each would cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.problem import CELLS_AT_ONCE, Flags, SitingProblem


@dataclass(frozen=True)
class Offers:
    """A row for each of some sites and Qs, and a cell for each station. Spare cells cost inf."""

    site: Index
    station: Index
    cost: Array  # a
    variance: Array  # φ

    def take(self, rows: Index | Flags) -> Offers:
        return Offers(self.site[rows], self.station[rows], self.cost[rows], self.variance[rows])

    def packed(self, cells: Flags) -> Offers:
        """With these cells alone, moved to the left."""
        order = np.argsort(~cells, axis=1, kind="stable")[:, : cells.sum(axis=1).max(initial=1)]
        kept = np.arange(len(order))[:, None], order
        cost, variance = np.where(cells, self.cost, np.inf), self.variance * cells
        return Offers(self.site, self.station[kept], cost[kept], variance[kept])


def all_offers(problem: SitingProblem, radius: Array) -> Iterator[Offers]:
    """Every pair within its station's `radius`. Each site has a run of rows, one for each Q."""
    quantities = problem.quantities[:, None]
    for stations, sites, km in problem.distances.within(radius):
        starts = np.flatnonzero(np.diff(sites, prepend=-1))
        widths = np.diff(starts, append=len(sites))
        for some in _batches(widths, CELLS_AT_ONCE // len(quantities)):
            cells = np.arange(widths[some].max())
            used = cells < widths[some, None]
            pairs = np.where(used, starts[some, None] + cells, 0)
            trips = np.where(used, km[pairs], np.inf)
            cost, variance = problem.terms(stations[pairs][:, None], trips[:, None], quantities)
            yield Offers(
                np.repeat(sites[starts[some]], len(quantities)),
                np.repeat(stations[pairs], len(quantities), axis=0),
                cost.reshape(-1, len(cells)),
                variance.reshape(-1, len(cells)),
            )


def regrouped(parts: list[Offers]) -> list[Offers]:
    """The same packed rows, in arrays whose rows are about equally full."""
    used = [np.isfinite(part.cost) for part in parts]
    widths = np.concatenate([cells.sum(axis=1) for cells in used])
    site, starts = np.concatenate([part.site for part in parts]), widths.cumsum() - widths
    station, cost, variance = (
        np.concatenate([*(getattr(x, name)[u] for x, u in zip(parts, used, strict=True)), [spare]])
        for name, spare in (("station", 0), ("cost", np.inf), ("variance", 0.0))
    )
    groups = []
    for some in _batches(widths, CELLS_AT_ONCE // 2):
        cells = np.arange(max(widths[some].max(), 1))
        places = np.where(cells < widths[some, None], starts[some, None] + cells, -1)
        groups.append(Offers(site[some], station[places], cost[places], variance[places]))
    return groups


def _batches(widths: Index, cells: int) -> Iterator[Index]:
    """Rows of like width, as many at a time as fill so many cells."""
    order = np.argsort(-widths, kind="stable")
    while len(order):
        widest = max(widths[order[0]], 1)
        count = max(cells // widest, 1)
        alike = max((2 * widths[order[:count]] >= widest).sum(), 4000 // widest, 1)
        yield order[: min(count, alike)]
        order = order[min(count, alike) :]
