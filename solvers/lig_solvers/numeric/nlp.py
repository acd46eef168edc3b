"""A Pyomo model compiled to functions with exact, sparse derivatives."""

from __future__ import annotations

import operator
import weakref
from collections.abc import Callable

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from lig_solvers.numeric.casadi_model import Translator
from lig_solvers.reading.problem import ModelProblem

Array = NDArray[np.float64]

_compiled: weakref.WeakKeyDictionary[pyo.Block, Nlp] = weakref.WeakKeyDictionary()


def compile_problem(problem: ModelProblem) -> Nlp:
    """The problem's NLP, compiled anew only if its structure has changed since the last time."""
    nlp = _compiled.get(problem.model)
    if nlp is None or not nlp.describes(problem):
        nlp = _compiled[problem.model] = Nlp(problem)
    return nlp


class Nlp:
    """Minimize f(x, p) subject to low(p) ≤ g(x, p) ≤ high(p), in the problem's own order.

    The rows include those of every disjunct, so one compilation serves every choice among them.
    """

    def __init__(self, problem: ModelProblem) -> None:
        self.variables = problem.variables
        self.sign = problem.sign
        self.constraints = [row.constraint for row in problem.rows]
        self._structure = _structure(problem)

        translator = Translator(problem)
        f = self.sign * translator.translate(problem.objective, problem.objective)
        rows = [[translator.translate(part, row[0]) for part in row[1:]] for row in problem.rows]
        low, g, high = (_column([row[k] for row in rows]) for k in range(3))
        self.parameters = [parameter for parameter, _ in translator.parameters]
        self._exponents = translator.exponents
        x = _column(list(translator.variables.values()))
        p = _column([p for _, p in translator.parameters])
        self._differentiate(x, p, f, g, _rows_by_disjunct(problem))
        self.row_bounds = ca.Function("row_bounds", [p], [low, high])

    def _differentiate(
        self, x: ca.SX, p: ca.SX, f: ca.SX, g: ca.SX, optional: list[list[int]]
    ) -> None:
        weight = ca.SX.sym("weight")
        multipliers = ca.SX.sym("multipliers", g.numel())
        jacobian = ca.jacobian(g, x)
        hessian = _hessian(x, weight * f, multipliers * g, multipliers, optional)
        gradient = ca.densify(ca.gradient(f, x))
        self.values = ca.Function("values", [x, p], [ca.densify(f), g])
        self.slopes = ca.Function("slopes", [x, p], [gradient, jacobian])
        self.curvature = ca.Function("curvature", [x, p, weight, multipliers], [hessian])
        self.jacobian_entries = _entries(jacobian)
        self.hessian_entries = _entries(hessian)
        everything = ca.vertcat(g, f)
        curved = ca.which_depends(everything, x, 2, True) if x.numel() else []
        linear = ~np.array(curved or [False] * everything.numel(), dtype=bool)
        self.linear_rows = linear[:-1]
        self.linear_objective = bool(linear[-1])
        self.in_objective = np.array(ca.which_depends(f, x, 1, False) if x.numel() else [], bool)
        self.curved_columns = np.isin(np.arange(x.numel()), self.hessian_entries)

    def describes(self, problem: ModelProblem) -> bool:
        """Whether this is still the problem: the same expressions, free variables and exponents."""
        now = _structure(problem)
        return (
            len(now) == len(self._structure)
            and all(map(operator.is_, now, self._structure))
            and all(pyo.value(exponent) == value for exponent, value in self._exponents)
        )

    def parameter_values(self) -> Array:
        return np.array([parameter() for parameter in self.parameters], dtype=float)


def bind(function: ca.Function, *inputs: Array) -> tuple[Callable[[], object], list[Array]]:
    """A quick call of `function` on whatever `inputs` then hold, and the arrays that it fills."""
    buffer, call = function.buffer()
    outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
    for k, array in enumerate(inputs):
        buffer.set_arg(k, array.data)
    for k, array in enumerate(outputs):
        buffer.set_res(k, array.data)
    call.keeps_alive = function, buffer, inputs, outputs  # CasADi holds only their addresses
    return call, outputs


def _rows_by_disjunct(problem: ModelProblem) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for k, row in enumerate(problem.rows):
        if (disjunct := problem.inside(row.constraint)) is not None:
            groups.setdefault(id(disjunct), []).append(k)
    return list(groups.values())


def _hessian(
    x: ca.SX, objective: ca.SX, terms: ca.SX, multipliers: ca.SX, optional: list[list[int]]
) -> ca.SX:
    """The Lagrangian's. An unchosen disjunct's rows may be undefined, and 0 × NaN is not 0."""
    curved = ca.which_depends(terms, x, 2, True) if optional and x.numel() else []
    groups = [own for rows in optional if (own := [k for k in rows if curved and curved[k]])]
    always = sorted(set(range(terms.numel())).difference(*groups))
    total = ca.hessian(objective + (ca.sum1(terms[always]) if always else 0), x)[0]
    for rows in groups:
        own = ca.hessian(ca.sum1(terms[rows]), x)[0]
        total += ca.if_else(ca.norm_1(multipliers[rows]) > 0, own, ca.SX(*own.shape))
    return ca.tril(total)


def _structure(problem: ModelProblem) -> list[object]:
    constraints = [row.constraint for row in problem.rows]
    expressions = [component.expr for component in (*problem.named, *constraints)]
    return [problem.sign > 0, *problem.objectives, *problem.variables, *constraints, *expressions]


def _column(entries: list[ca.SX]) -> ca.SX:
    return ca.densify(ca.SX(ca.vertcat(*entries))) if entries else ca.SX(0, 1)


def _entries(matrix: ca.SX) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
