"""One NLP as IPOPT sees it: a choice of rows, presolved and scaled."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lig_solvers.nlp import Array, Nlp, bind
from lig_solvers.presolve import Presolve


class Evaluation:
    """The whole NLP's values and derivatives at the point in `x`, for one set of parameters."""

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self.p = nlp.parameter_values()
        self.x = np.zeros(len(nlp.variables))
        self.weight, self.multipliers = np.ones(1), np.zeros(len(nlp.constraints))
        self.update_values, (self.f, self.g) = bind(nlp.values, self.x, self.p)
        self.update_slopes, (self.gradient, self.jacobian) = bind(nlp.slopes, self.x, self.p)
        self.update_curvature, (self.hessian,) = bind(
            nlp.curvature, self.x, self.p, self.weight, self.multipliers
        )
        update_bounds, (self.low, self.high) = bind(nlp.row_bounds, self.p)
        update_bounds()
        self.move_to(self.x)  # the origin gives the linear rows' constants and slopes
        self._linear_slopes, self._constants = self.jacobian.copy(), self.g.copy()

    def move_to(self, x: Array) -> None:
        self.x[:] = x
        self.update_values()
        self.update_slopes()

    def presolve(self, wanted: NDArray[np.bool_], lower: Array, upper: Array) -> Presolve:
        return Presolve(
            self.nlp.jacobian_entries,
            self._linear_slopes,
            self._constants,
            self.nlp.linear_rows,
            wanted,
            (self.low, self.high),
            (lower, upper),
        )

    def row_sizes(self, scale: Array) -> Array:
        """For each row, the most that a variable moves it by changing as much as its `scale`."""
        row, column = self.nlp.jacobian_entries
        moves = abs(self.jacobian) * scale[column]
        sizes = np.zeros(len(self.g))
        np.maximum.at(sizes, row, np.where(np.isfinite(moves), moves, 0))
        return sizes

    def violations(self, rows: NDArray[np.bool_]) -> Array:
        """How far each of these rows is broken, relative to its terms where those exceed 1."""
        with np.errstate(invalid="ignore"):
            excess = np.where(rows, np.maximum(self.low - self.g, self.g - self.high), 0)
        if excess.max(initial=0) <= 1e-9:
            return excess
        size = np.maximum(1, self.row_sizes(abs(self.x)))
        return np.where(np.isnan(excess), np.inf, excess / size)

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        row, column = self.nlp.jacobian_entries
        terms = np.where(multipliers[row] == 0, 0, self.jacobian) * multipliers[row]
        return self.gradient + np.bincount(column, terms, len(self.x))


class Subproblem:
    """The callbacks that cyipopt asks for, over the free variables and the rows that are left.

    `typical` is each variable's usual size, or 0 if that is unknown. The objective and each row
    are divided by their change over such a step, so that tolerances mean the same in any units.
    """

    def __init__(self, at: Evaluation, presolve: Presolve, start: Array, typical: Array) -> None:
        self.at = at
        self.free, self.rows = np.flatnonzero(presolve.free), np.flatnonzero(presolve.rows)
        self.start = np.clip(start, presolve.lower, presolve.upper)
        at.move_to(self.start)
        typical = np.where(presolve.free, typical, 0)
        moves = (abs(at.gradient) * typical)[np.isfinite(at.gradient)]
        sizes = at.row_sizes(typical)[self.rows]
        self.f_scale = 1 / (moves.max(initial=0) or 1)
        self.g_scale = 1 / np.where(sizes > 0, sizes, 1)
        self.x_scale = np.where(typical > 0, typical, 1)[self.free]

        self.x0 = self.start[self.free] / self.x_scale
        self.presolve = presolve
        self.lower = presolve.lower[self.free] / self.x_scale
        self.upper = presolve.upper[self.free] / self.x_scale
        self.low, self.high = at.low[self.rows] * self.g_scale, at.high[self.rows] * self.g_scale

        columns = presolve.free, self.x_scale
        self._jacobian = _Selection(at.nlp.jacobian_entries, (presolve.rows, self.g_scale), columns)
        self._hessian = _Selection(at.nlp.hessian_entries, columns, columns)
        self._gradient_scale = self.x_scale * self.f_scale
        self._values_at = self._slopes_at = b""

    def restart(self, start: Array) -> None:
        """Take another start, and keep the first one's scaling."""
        self.start = np.clip(start, self.presolve.lower, self.presolve.upper)
        self.x0 = self.start[self.free] / self.x_scale
        self.at.move_to(self.start)
        self._values_at = self._slopes_at = b""

    def objective(self, x: Array) -> float:
        self._update_values(x)
        return float(self.at.f[0] * self.f_scale)

    def constraints(self, x: Array) -> Array:
        self._update_values(x)
        return self.at.g[self.rows] * self.g_scale

    def gradient(self, x: Array) -> Array:
        self._update_slopes(x)
        return self.at.gradient[self.free] * self._gradient_scale

    def jacobian(self, x: Array) -> Array:
        self._update_slopes(x)
        return self._jacobian.of(self.at.jacobian)

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        at = self.at
        at.x[self.free] = x * self.x_scale
        at.weight[0] = weight * self.f_scale
        at.multipliers[:] = 0
        at.multipliers[self.rows] = multipliers * self.g_scale
        at.update_curvature()
        return self._hessian.of(at.hessian)

    def jacobianstructure(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        return self._jacobian.entries

    def hessianstructure(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        return self._hessian.entries

    def unscale(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """IPOPT's point and multipliers, as those of the whole NLP."""
        point, all_multipliers = self.start.copy(), np.zeros(len(self.at.g))
        point[self.free] = x * self.x_scale
        all_multipliers[self.rows] = multipliers * self.g_scale / self.f_scale
        return point, all_multipliers

    def _update_values(self, x: Array) -> None:
        if (key := x.tobytes()) != self._values_at:
            self.at.x[self.free], self._values_at = x * self.x_scale, key
            self.at.update_values()

    def _update_slopes(self, x: Array) -> None:
        if (key := x.tobytes()) != self._slopes_at:
            self.at.x[self.free], self._slopes_at = x * self.x_scale, key
            self.at.update_slopes()


class _Selection:
    """Some rows and columns of a sparse matrix, each given as a mask and their scale factors."""

    def __init__(
        self,
        entries: tuple[NDArray[np.intp], NDArray[np.intp]],
        rows: tuple[NDArray[np.bool_], Array],
        columns: tuple[NDArray[np.bool_], Array],
    ) -> None:
        self._kept = np.flatnonzero(rows[0][entries[0]] & columns[0][entries[1]])
        row = (np.cumsum(rows[0]) - 1)[entries[0][self._kept]]
        column = (np.cumsum(columns[0]) - 1)[entries[1][self._kept]]
        self.entries = row, column
        self._scale = rows[1][row] * columns[1][column]

    def of(self, values: Array) -> Array:
        return values[self._kept] * self._scale
