"""The sizes of a problem's variables and objective, so that tolerances mean the same in any units.

Scaling lives only in the arrays that a solver is given. No Pyomo model or suffix is touched.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lig_solvers.numeric.derivatives import Derivatives, finite
from lig_solvers.numeric.nlp import Array, Mask

_LARGE = 1e3  # solvers cope with sizes that differ by less than this factor
_ROUNDS = 3  # of passing sizes from variable to variable through the rows


@dataclass(frozen=True)
class Sizes:
    """What is known of each variable's size before a solve.

    Attributes:
        floors: Below this size, a variable's tolerance no longer shrinks with its value.
        reach: A far larger size that the rows may drive a linear variable to, or 0.
        hinted: Whether the caller gave the floor, and so vouches for the size of the start.
        widths: The distance between the bounds of a variable with no hint, which caps its size.
    """

    floors: Array
    reach: Array
    hinted: Mask
    widths: Array

    @classmethod
    def infer(cls, at: Derivatives, hints: Array, start: Array, bounds: Array) -> Self:
        """Take the floors in `hints`. Where those are NaN, infer them from the rows and bounds."""
        hinted = ~np.isnan(hints)
        integer = [variable.is_integer() for variable in at.nlp.variables]
        floors = np.where(hinted, hints, np.where(integer, 1.0, np.nan))
        known = ~np.isnan(floors)
        if known.all():
            return cls(floors, np.zeros(len(floors)), hinted, np.full(len(floors), np.inf))

        at.move_to(start)
        extent = abs(bounds).max(axis=1)
        widths = np.where(known, np.inf, np.ptp(bounds, axis=1))
        constants = abs(finite(np.array([at.low, at.high]) - at.constants)).max(axis=0)
        trusted = np.where(known, abs(at.x), 0)
        most = np.where(known, floors, np.minimum(extent, 1))
        floors = _spread(at, trusted, np.where(known, floors, 0), most, constants)
        floors = _spread(at, trusted, np.where(floors > 0, floors, most), most, constants)

        forcing = (at.low == at.high) | (at.excess() > 0)
        most = np.where(known | at.nlp.curved_columns, floors, extent)
        constants = np.where(forcing, constants, 0)
        reach = _spread(at, trusted, floors, most, constants, with_objective=False)
        return cls(floors, np.where(reach > _LARGE, reach, 0), hinted, widths)

    def at(self, x: Array) -> Array:
        """The variables' sizes at a point."""
        sizes = np.minimum(np.maximum(abs(x), self.floors), np.maximum(self.widths, 1e-9 * abs(x)))
        return np.where(sizes > 0, sizes, 1.0)

    def before(self, start: Array) -> Array:
        """The variables' sizes for a first run, which may take them far from `start`."""
        return np.maximum(self.at(start), self.reach)

    def of_objective(self, at: Derivatives, sizes: Array, settled: bool) -> float:
        """How much the objective moves when one variable changes by its size.

        Near a solution, which `settled` says, a penalty on a variable that is 0 must not count.
        """
        slopes = finite(abs(at.gradient))
        moves = slopes * sizes
        bends = abs(at.objective_curvature()) * sizes**2 / 6
        felt = slopes * np.minimum(abs(at.x), sizes) if settled else moves
        size = np.maximum(moves, bends)[self.hinted].max(initial=0) or (felt + bends).max(initial=0)
        cheapest = moves[moves > 0].min(initial=np.inf) if moves.any() else 0
        return float(max(size, 1e-4 * (felt + bends).max(initial=0), cheapest)) or 1.0

    def without_penalties(self, at: Derivatives, sizes: Array, objective_size: float) -> Array:
        """Sizes in which no variable near 0 moves the objective by far more than its size."""
        with np.errstate(divide="ignore"):
            most = np.maximum(abs(at.x), _LARGE * objective_size / finite(abs(at.gradient)))
        return np.where(self.hinted, sizes, np.minimum(sizes, most))


def _spread(
    at: Derivatives,
    trusted: Array,
    sizes: Array,
    most: Array,
    constants: Array,
    with_objective: bool = True,
) -> Array:
    """Raise each size, up to `most`, until its term is as large as any other in the same row.

    `trusted` has the values of the variables whose size is known, and 0 for the others.
    """
    row, column = at.nlp.jacobian_entries
    slope = at.jacobian
    if with_objective:
        row = np.append(row, np.full(len(sizes), len(constants)))
        column = np.append(column, np.arange(len(sizes)))
        slope = np.append(slope, at.gradient)
    slope = abs(finite(slope))
    shared = (slope > 0) & (np.bincount(row, slope > 0, len(constants) + 1) > 1)[row]
    row = row[shared]
    column = column[shared]
    slope = slope[shared]
    for _ in range(_ROUNDS):
        largest = np.append(constants, 0)
        wanted = sizes.copy()
        np.maximum.at(largest, row, slope * np.maximum(sizes, trusted)[column])
        np.maximum.at(wanted, column, largest[row] / slope)
        sizes = np.minimum(wanted, most)
    return sizes
