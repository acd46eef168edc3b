"""A compiled NLP's values and derivatives at a point."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from lig_solvers.interface import INFINITE
from lig_solvers.numeric.nlp import Array, Nlp


class Derivatives:
    """The whole NLP's values and derivatives at the point in `x`, for one set of parameters."""

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self.p = np.array([parameter() for parameter in nlp.parameters], dtype=float)
        self.x = np.zeros(len(nlp.variables))
        self.weight = np.ones(1)
        self.multipliers = np.zeros(len(nlp.constraints))
        self.update_values, (self.f, self.g) = _bind(nlp.values, self.x, self.p)
        self.update_slopes, (self.gradient, self.jacobian) = _bind(nlp.slopes, self.x, self.p)
        self.update_curvature, (self.hessian,) = _bind(
            nlp.curvature, self.x, self.p, self.weight, self.multipliers
        )
        update_bounds, (self.low, self.high) = _bind(nlp.row_bounds, self.p)
        update_bounds()
        self.low[self.low <= -INFINITE] = -np.inf
        self.high[self.high >= INFINITE] = np.inf
        self.move_to(self.x)  # the origin gives the linear rows' constants and slopes
        self.linear_slopes = self.jacobian.copy()
        self.constants = np.where(nlp.linear_rows, self.g, 0)

    def move_to(self, x: Array) -> None:
        self.x[:] = x
        self.update_values()
        self.update_slopes()

    def row_sizes(self, sizes: Array) -> Array:
        """For each row, the most that a variable moves it by changing as much as its size."""
        row, column = self.nlp.jacobian_entries
        moves = finite(abs(self.jacobian)) * sizes[column]
        largest = np.zeros(len(self.g))
        np.maximum.at(largest, row, moves)
        return largest

    def excess(self) -> Array:
        """How far each row is outside its bounds: negative inside, and inf where undefined."""
        with np.errstate(invalid="ignore"):
            excess = np.maximum(self.low - self.g, self.g - self.high)
        return np.where(np.isnan(excess), np.inf, excess)

    def objective_curvature(self) -> Array:
        """The objective's second derivative in each variable."""
        self.weight[0] = 1
        self.multipliers[:] = 0
        self.update_curvature()
        row, column = self.nlp.hessian_entries
        diagonal = np.where(row == column, finite(self.hessian), 0)
        return np.bincount(row, diagonal, len(self.x)).astype(float)

    def lagrangian_gradient(self, multipliers: Array) -> Array:
        row, column = self.nlp.jacobian_entries
        terms = np.where(multipliers[row] == 0, 0, self.jacobian) * multipliers[row]
        return self.gradient + np.bincount(column, terms, len(self.x))


def finite(values: Array) -> Array:
    """The values, with 0 in place of any that is infinite or undefined."""
    return np.where(np.isfinite(values), values, 0.0)


def _bind(function: ca.Function, *inputs: Array) -> tuple[Callable[[], object], list[Array]]:
    """A quick call of `function` on whatever `inputs` then hold, and the arrays that it fills."""
    buffer, call = function.buffer()
    outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
    for k, array in enumerate(inputs):
        buffer.set_arg(k, array.data)
    for k, array in enumerate(outputs):
        buffer.set_res(k, array.data)
    call.keeps_alive = function, buffer, inputs, outputs  # CasADi holds only their addresses
    return call, outputs
