"""Tightens bounds by the linear rows, which settles many integers without a solve."""

import numpy as np

from lig_solvers.numeric.derivatives import Derivatives, Mask
from lig_solvers.numeric.nlp import Array

_ROUNDS = 20
_SLACK = 1e-7  # relative to a row's terms, so that rounding never excludes a whole number


def tightened(
    at: Derivatives, wanted: Mask, whole: Mask, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """The bounds that the `wanted` rows imply, or None if no point lies within them."""
    row, column = at.nlp.jacobian_entries
    kept = (wanted & at.nlp.linear_rows)[row] & (at.linear_slopes != 0)
    row = row[kept]
    column = column[kept]
    slope = at.linear_slopes[kept]
    lower, upper = lower.copy(), upper.copy()
    for _ in range(_ROUNDS):
        before = np.concatenate([lower[whole], upper[whole], np.isinf(upper - lower)])
        for sign, ends in ((1, at.high), (-1, at.low)):  # each as Σ a x ≤ b
            a, b = sign * slope, sign * (ends - np.where(at.nlp.linear_rows, at.constants, 0))
            least = a * np.where(a > 0, lower[column], upper[column])
            unbounded = np.isinf(least)
            least = np.nan_to_num(least, neginf=0)
            rest = np.bincount(row, least, len(b))[row] - least
            room = (
                b[row] - rest + _SLACK * (np.bincount(row, abs(least), len(b))[row] + abs(b[row]))
            )
            room[np.bincount(row, unbounded, len(b))[row] > unbounded] = np.inf
            np.minimum.at(upper, column[a > 0], (room / a)[a > 0])
            np.maximum.at(lower, column[a < 0], (room / a)[a < 0])
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
        if (lower > upper).any():
            return None
        if (before == np.concatenate([lower[whole], upper[whole], np.isinf(upper - lower)])).all():
            break
    return lower, upper
