"""What the linear rows say of the variables' bounds, before any solve."""

import numpy as np

from lig_solvers.numeric.derivatives import Derivatives
from lig_solvers.numeric.nlp import Array, Indices, Mask

_ROUNDING = 1e-9  # bounds that cross by this share of their size are taken as equal
_MOST_PASSES = 20  # of bound tightening
_SLACK = 1e-7  # relative to a row's terms, so that rounding never excludes a whole number


class Presolve:
    """Turns the `wanted` linear rows of one variable into bounds, and later gives them their duals.

    An interior-point method needs room to move. Choosing a disjunct, or fixing the binaries of a
    big-M or hull model, leaves rows such as 0 ≤ v ≤ 0 that give it none.
    """

    def __init__(self, at: Derivatives, wanted: Mask, lower: Array, upper: Array) -> None:
        wanted = wanted & (np.isfinite(at.low) | np.isfinite(at.high))
        linear = at.nlp.linear_rows
        row, column = at.nlp.jacobian_entries
        present = wanted[row] & ~(linear[row] & (at.linear_slopes == 0))
        row, column, slope = (array[present] for array in (row, column, at.linear_slopes))
        self._row = row
        self._column = column
        self._slope = slope
        self.lower, self.upper = lower.copy(), upper.copy()
        self._sources = np.full((2, len(self.lower)), -1)  # the entry that set each bound
        self._rounds: list[Indices] = []

        pending = wanted.copy()
        while True:
            self._close_hairline_gaps()
            self.free = self.lower < self.upper
            count = np.bincount(row, self.free[column], len(wanted))
            single = np.flatnonzero((pending & linear & (count == 1))[row] & self.free[column])
            if not len(single):
                break
            settled = np.where(linear[row], slope, 0) * np.where(self.free, 0, self.lower)[column]
            rest = (at.constants + np.bincount(row, settled, len(wanted)))[row[single]]
            ends = [(bound[row[single]] - rest) / slope[single] for bound in (at.low, at.high)]
            self._tighten(single, np.minimum(*ends), np.maximum(*ends))
            pending[row[single]] = False
        self.rows = pending & (count > 0)
        self.constant_rows = pending & (count == 0)
        # A variable that nothing depends on keeps its start. The barrier would push it outward.
        self.free &= at.nlp.in_objective | (np.bincount(column, self.rows[row], len(lower)) > 0)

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

    def _tighten(self, single: Indices, lower: Array, upper: Array) -> None:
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


def tightened(
    at: Derivatives, wanted: Mask, whole: Mask, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """The bounds that the `wanted` rows imply, or None if no point lies within them."""
    row, column = at.nlp.jacobian_entries
    kept = (wanted & at.nlp.linear_rows)[row] & (at.linear_slopes != 0)
    entries = row[kept], column[kept], at.linear_slopes[kept]
    sides = at.low - at.constants, at.high - at.constants
    return implied_bounds(entries, sides, whole, lower, upper)


def implied_bounds(
    entries: tuple[Indices, Indices, Array],
    sides: tuple[Array, Array],
    whole: Mask,
    lower: Array,
    upper: Array,
) -> tuple[Array, Array] | None:
    """The same for a matrix, given each entry's row, column and value, and its rows' two sides."""
    row, column, slope = entries
    lower, upper = lower.copy(), upper.copy()
    for _ in range(_MOST_PASSES):
        widths = upper - lower
        for sign, ends in ((1, sides[1]), (-1, sides[0])):  # each as Σ a x ≤ b
            a = sign * slope
            b = sign * ends[row]
            least = a * np.where(a > 0, lower[column], upper[column])
            unbounded = np.isinf(least)
            least = np.nan_to_num(least, neginf=0)
            rest = np.bincount(row, least)[row] - least
            room = b - rest + _SLACK * (np.bincount(row, abs(least))[row] + abs(b))
            room[np.bincount(row, unbounded)[row] > unbounded] = np.inf
            np.minimum.at(upper, column[a > 0], (room / a)[a > 0])
            np.maximum.at(lower, column[a < 0], (room / a)[a < 0])
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
        if (lower > upper).any():
            return None
        if not (upper - lower < np.where(whole, widths, widths / 2)).any():
            break
    return lower, upper
