"""One NLP as IPOPT sees it: a choice of rows, presolved and scaled."""

import numpy as np
from pyomo.core.base import Suffix

from lig_solvers.ipopt.redundancy import dependent_rows
from lig_solvers.numeric.derivatives import Derivatives, finite
from lig_solvers.numeric.nlp import Array, Entries, Mask
from lig_solvers.numeric.presolve import Presolve
from lig_solvers.numeric.scaling import Sizes

_BAND = 1e-8  # how far a redundant equality is opened to each side, once scaled


class Subproblem:
    """The callbacks that cyipopt asks for, over the free variables and the rows that are left.

    Variables are divided by their sizes, and the objective and each row by their change over a
    step of that size. `settled` says that `start` is where an earlier run ended.
    """

    def __init__(
        self, at: Derivatives, presolve: Presolve, start: Array, sizes: Sizes, settled: bool = False
    ) -> None:
        self.at = at
        self.presolve = presolve
        self._sizes = sizes
        self.free = np.flatnonzero(presolve.free)
        self.rows = np.flatnonzero(presolve.rows)
        self.start = np.clip(start, presolve.lower, presolve.upper)
        at.move_to(self.start)
        typical = np.where(presolve.free, (sizes.at if settled else sizes.before)(self.start), 0)
        row_sizes = at.row_sizes(typical)[self.rows]
        self.f_scale = 1 / sizes.of_objective(at, typical, settled)
        if settled:
            typical = sizes.without_penalties(at, typical, 1 / self.f_scale)
        self.g_scale = 1 / np.where(row_sizes > 0, row_sizes, 1)
        self.x_scale = typical[self.free]

        self.x0 = self.start[self.free] / self.x_scale
        self.row_multipliers = np.zeros(len(self.rows))  # these three serve a warm start
        self.lower_multipliers = self.upper_multipliers = np.zeros(len(self.free))
        self.lower = presolve.lower[self.free] / self.x_scale
        self.upper = presolve.upper[self.free] / self.x_scale
        self.low, self.high = at.low[self.rows] * self.g_scale, at.high[self.rows] * self.g_scale

        columns = presolve.free, self.x_scale
        self._jacobian = _Selection(at.nlp.jacobian_entries, (presolve.rows, self.g_scale), columns)
        self._hessian = _Selection(at.nlp.hessian_entries, columns, columns)
        self._gradient_scale = self.x_scale * self.f_scale

        # IPOPT needs independent equalities, and fewer than it has variables: with as many, it
        # ignores the objective. As a narrow range, a dependent one is still enforced.
        slopes = finite(self._jacobian.of(at.jacobian))
        equal = self.low == self.high
        dependent, surplus = dependent_rows(self._jacobian.entries, slopes, equal, len(self.x0))
        band = np.zeros(len(equal))
        band[dependent] = band[surplus] = _BAND
        # A narrow range can take a huge multiplier. Among linear equalities that already hold, a
        # dependent one cannot be broken, so its range may be wide.
        met = abs(at.excess()[self.rows] * self.g_scale)[equal] <= 1e-6
        if settled and met.all() and at.nlp.linear_rows[self.rows][equal].all():
            band[dependent] = 1.0
        self.low, self.high = self.low - band, self.high + band

    def restart(self, start: Array) -> None:
        """Take another start, and keep the first one's scaling."""
        self.start = np.clip(start, self.presolve.lower, self.presolve.upper)
        self.x0 = self.start[self.free] / self.x_scale
        self.at.move_to(self.start)

    def start_from(self, duals: Suffix, at_lower: Suffix, at_upper: Suffix) -> None:
        """Take a warm start's multipliers, in IPOPT's signs and in this problem's scale."""
        at = self.at
        nlp = at.nlp
        by_row = -nlp.sign * np.array([duals.get(c, 0) for c in nlp.constraints], float)
        lower = nlp.sign * np.array([at_lower.get(v, 0) for v in nlp.variables], float)
        upper = nlp.sign * np.array([at_upper.get(v, 0) for v in nlp.variables], float)
        # A row that presolve made a bound passes its multiplier on to that bound.
        removed = np.where(self.presolve.rows, 0, by_row)
        pressure = finite(at.lagrangian_gradient(0 * removed) - at.lagrangian_gradient(removed))
        self.row_multipliers = by_row[self.rows] * self.f_scale / self.g_scale
        lower = lower.clip(min=0) + pressure.clip(min=0)
        upper = -(upper.clip(max=0) + pressure.clip(max=0))
        self.lower_multipliers = lower[self.free] * self._gradient_scale
        self.upper_multipliers = upper[self.free] * self._gradient_scale

    def objective(self, x: Array) -> float:
        self._placed(x).update_values()
        return float(self.at.f[0] * self.f_scale)

    def constraints(self, x: Array) -> Array:
        self._placed(x).update_values()
        return self.at.g[self.rows] * self.g_scale

    def gradient(self, x: Array) -> Array:
        self._placed(x).update_slopes()
        return self.at.gradient[self.free] * self._gradient_scale

    def jacobian(self, x: Array) -> Array:
        self._placed(x).update_slopes()
        return self._jacobian.of(self.at.jacobian)

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        at = self._placed(x)
        at.weight[0] = weight * self.f_scale
        at.multipliers[:] = 0
        at.multipliers[self.rows] = multipliers * self.g_scale
        at.update_curvature()
        return self._hessian.of(at.hessian)

    def jacobianstructure(self) -> Entries:
        return self._jacobian.entries

    def hessianstructure(self) -> Entries:
        return self._hessian.entries

    def unscale(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """IPOPT's point and multipliers, as those of the whole NLP."""
        point = self.start.copy()
        all_multipliers = np.zeros(len(self.at.g))
        point[self.free] = x * self.x_scale
        all_multipliers[self.rows] = multipliers * self.g_scale / self.f_scale
        return np.clip(point, self.presolve.lower, self.presolve.upper), all_multipliers

    def optimality_error(self, x: Array, multipliers: Array, whole_range: bool = False) -> float:
        """How far an unscaled point is from the KKT conditions, in the sizes at that point.

        IPOPT measures this in the sizes at its start, which can hide a large error. With
        `whole_range`, a reduced cost counts over all the way to its bound, as in an LP's gap.
        """
        at = self.at
        presolve = self.presolve
        at.move_to(x)
        sizes = np.where(presolve.free, self._sizes.at(x), 0)
        excess = at.excess()[self.rows]
        row_sizes = at.row_sizes(sizes)[self.rows]
        infeasibility = np.max(excess / np.where(row_sizes > 0, row_sizes, 1), initial=0)

        reduced = finite(at.lagrangian_gradient(multipliers))
        room = np.where(reduced > 0, x - presolve.lower, presolve.upper - x)
        step = np.minimum(room, self._sizes.before(x))
        step = np.where(np.isfinite(room), room, step) if whole_range else step
        gains = np.append((reduced * step)[self.free], multipliers[self.rows] * finite(excess))
        size = self._sizes.of_objective(at, sizes, settled=True)
        return float(max(10 * infeasibility, abs(gains).max(initial=0) / size))

    def drift(self, x: Array) -> float:
        """The largest factor by which a variable's size at `x` differs from its scale."""
        ratios = self._sizes.at(x)[self.free] / self.x_scale
        return float(np.maximum(ratios, 1 / ratios).max(initial=1))

    def _placed(self, x: Array) -> Derivatives:
        self.at.x[self.free] = x * self.x_scale
        return self.at


class _Selection:
    """Some rows and columns of a sparse matrix, each given as a mask and their scale factors."""

    def __init__(
        self, entries: Entries, rows: tuple[Mask, Array], columns: tuple[Mask, Array]
    ) -> None:
        self._kept = np.flatnonzero(rows[0][entries[0]] & columns[0][entries[1]])
        row = (np.cumsum(rows[0]) - 1)[entries[0][self._kept]]
        column = (np.cumsum(columns[0]) - 1)[entries[1][self._kept]]
        self.entries = row, column
        self._scale = rows[1][row] * columns[1][column]

    def of(self, values: Array) -> Array:
        return values[self._kept] * self._scale
