"""Turns linear rows of one variable into bounds, and gives those rows their duals afterwards.

An interior-point method needs room to move. Choosing a disjunct, or fixing the binaries of a
big-M or hull model, leaves rows such as 0 ≤ v ≤ 0 that give it none.
"""

import numpy as np
from numpy.typing import NDArray

from lig_solvers.numeric.nlp import Array

_ROUNDING = 1e-9


class Presolve:
    """What is left of low ≤ g ≤ high and lower ≤ x ≤ upper, for the rows in `wanted`.

    A linear row is constant + Σ slope × x, with its slopes among the Jacobian's `entries`.
    """

    def __init__(
        self,
        entries: tuple[NDArray[np.intp], NDArray[np.intp]],
        slopes: Array,
        constant: Array,
        linear: NDArray[np.bool_],
        wanted: NDArray[np.bool_],
        row_bounds: tuple[Array, Array],
        bounds: tuple[Array, Array],
        in_objective: NDArray[np.bool_],
    ) -> None:
        present = wanted[entries[0]] & ~(linear[entries[0]] & (slopes == 0))
        row, column, slope = (array[present] for array in (*entries, slopes))
        self._row = row
        self._column = column
        self._slope = slope
        self.lower, self.upper = bounds[0].copy(), bounds[1].copy()
        self._sources = np.full((2, len(self.lower)), -1)  # the entry that set each bound
        self._rounds: list[NDArray[np.intp]] = []

        pending = wanted.copy()
        while True:
            self._close_hairline_gaps()
            self.free = self.lower < self.upper
            count = np.bincount(row, self.free[column], len(wanted))
            single = np.flatnonzero((pending & linear & (count == 1))[row] & self.free[column])
            if not len(single):
                break
            settled = np.where(linear[row], slope, 0) * np.where(self.free, 0, self.lower)[column]
            rest = (constant + np.bincount(row, settled, len(wanted)))[row[single]]
            ends = [(bound[row[single]] - rest) / slope[single] for bound in row_bounds]
            self._tighten(single, np.minimum(*ends), np.maximum(*ends))
            pending[row[single]] = False
        self.rows = pending & (count > 0)
        self.constant_rows = pending & (count == 0)
        # A variable that nothing depends on keeps its start. The barrier would push it outward.
        self.free &= in_objective | (np.bincount(column, self.rows[row], len(self.lower)) > 0)

    def clash(self) -> int | None:
        """A variable whose bounds have crossed, which proves infeasibility; or None."""
        crossed = np.flatnonzero(self.lower > self.upper)
        return int(crossed[0]) if len(crossed) else None

    def rows_bounding(self, variable: int) -> list[int]:
        return [int(self._row[entry]) for entry in self._sources[:, variable] if entry >= 0]

    def complete(self, multipliers: Array, residual: Array) -> None:
        """Fill in the removed rows' multipliers from the Lagrangian's gradient, `residual`."""
        for single in reversed(self._rounds):
            column = self._column[single]
            pressed = self._sources[(residual[column] < 0).astype(int), column] == single
            entry = single[pressed]
            found = np.zeros_like(multipliers)
            found[self._row[entry]] = -residual[self._column[entry]] / self._slope[entry]
            multipliers += found
            push = np.where(found[self._row] == 0, 0, self._slope) * found[self._row]
            residual = residual + np.bincount(self._column, push, len(residual))

    def _tighten(self, single: NDArray[np.intp], lower: Array, upper: Array) -> None:
        column = self._column[single]
        np.maximum.at(self.lower, column, lower)
        np.minimum.at(self.upper, column, upper)
        for side, (ours, now) in enumerate(((lower, self.lower), (upper, self.upper))):
            tightest = (ours == now[column]) & np.isfinite(ours)
            self._sources[side, column[tightest]] = single[tightest]
        self._rounds.append(single)

    def _close_hairline_gaps(self) -> None:
        """Bounds that differ by rounding alone fix their variable, at its own bound if it can."""
        size = np.minimum(abs(self.lower), abs(self.upper))
        gap = self.upper - self.lower
        hairline = np.isfinite(gap) & (gap <= 1e-12 * size) & (-gap <= _ROUNDING * (1 + size))
        value = np.where(self._sources[0] < 0, self.lower, self.upper)[hairline]
        self.lower[hairline] = self.upper[hairline] = value
