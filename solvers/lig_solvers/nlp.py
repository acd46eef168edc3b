"""A Pyomo model compiled to functions with exact, sparse derivatives."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from lig_solvers.inspection import active, enclosing_disjunct, objective_of
from lig_solvers.interface import Declined
from lig_solvers.translation import Translator

Array = NDArray[np.float64]

_compiled: weakref.WeakKeyDictionary[Any, Nlp] = weakref.WeakKeyDictionary()


def compile_model(model: Any) -> Nlp:
    """The model's NLP, compiled anew only if its structure has changed since the last time."""
    objective, constraints = objective_of(model), active(model, pyo.Constraint)
    nlp = _compiled.get(model)
    if nlp is None or not nlp.describes(objective, constraints):
        nlp = _compiled[model] = Nlp(objective, constraints)
    return nlp


class Nlp:
    """Minimize f(x, p) subject to low(p) ≤ g(x, p) ≤ high(p).

    The rows include those of every disjunct, so one compilation serves every choice among them.
    """

    def __init__(self, objective: Any, constraints: list[Any]) -> None:
        self.constraints = constraints
        self.sign = 1.0 if objective.is_minimizing() else -1.0
        self._structure = _structure(objective, constraints)
        self.disjunct_ids = np.array(
            [0 if (d := enclosing_disjunct(c)) is None else id(d) for c in constraints], dtype=int
        )

        translator = Translator()
        f = self.sign * ca.SX(translator.translate(objective.expr, objective))
        rows = [_translate_row(translator, constraint) for constraint in constraints]
        low, g, high = (_column([row[k] for row in rows]) for k in range(3))
        self.variables = [variable for variable, _ in translator.variables]
        self.parameters = [parameter for parameter, _ in translator.parameters]
        self.fixed = [node for node in self.parameters if node.is_variable_type()]
        self._named = translator.named
        self._differentiate(
            _column([symbol for _, symbol in translator.variables]),
            _column([symbol for _, symbol in translator.parameters]),
            f,
            g,
            low,
            high,
        )

    def _differentiate(self, x: Any, p: Any, f: Any, g: Any, low: Any, high: Any) -> None:
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", g.numel())
        jacobian = ca.jacobian(g, x)
        hessian = ca.tril(ca.hessian(weight * f + ca.dot(multipliers, g), x)[0])
        gradient = ca.densify(ca.gradient(f, x))
        self.values = ca.Function("values", [x, p], [ca.densify(f), g])
        self.slopes = ca.Function("slopes", [x, p], [gradient, jacobian])
        self.curvature = ca.Function("curvature", [x, p, weight, multipliers], [hessian])
        self.row_bounds = ca.Function("row_bounds", [p], [low, high])
        self.jacobian_entries = _entries(jacobian)
        self.hessian_entries = _entries(hessian)
        everything = ca.vertcat(g, f)
        curved = ca.which_depends(everything, x, 2, True) if x.numel() else []
        linear = ~np.array(curved or [False] * everything.numel(), dtype=bool)
        self.linear_rows, self.linear_objective = linear[:-1], bool(linear[-1])

    def describes(self, objective: Any, constraints: list[Any]) -> bool:
        """Whether this is still the model: the same expressions, and the same fixed variables."""
        now = _structure(objective, constraints)
        return (
            len(now) == len(self._structure)
            and all(a is b for a, b in zip(now, self._structure, strict=True))
            and all(node.arg(0) is held for node, held in self._named)
            and all(variable.fixed for variable in self.fixed)
            and not any(variable.fixed for variable in self.variables)
        )

    def parameter_values(self) -> Array:
        values = [parameter(exception=False) for parameter in self.parameters]
        if None in values:
            raise Declined(f"{self.parameters[values.index(None)]} has no value. Give it one.")
        return np.array(values, dtype=float)


def bind(function: ca.Function, *inputs: Array) -> tuple[Callable[[], Any], list[Array]]:
    """A quick call of `function` on whatever `inputs` then hold, and the arrays that it fills."""
    buffer, call = function.buffer()
    outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
    for k, array in enumerate(inputs):
        buffer.set_arg(k, array.data)
    for k, array in enumerate(outputs):
        buffer.set_res(k, array.data)
    call.keeps_alive = function, buffer, inputs, outputs  # CasADi holds only their addresses
    return call, outputs


def _structure(objective: Any, constraints: list[Any]) -> list[Any]:
    return [objective.expr, objective.sense, *constraints, *(c.expr for c in constraints)]


def _translate_row(translator: Translator, constraint: Any) -> list[Any]:
    try:
        low, body, high = constraint.to_bounded_expression()
    except ValueError as error:
        raise Declined(f"IPOPT cannot take {constraint.name}: {error}") from None
    parts = (-np.inf if low is None else low, body, np.inf if high is None else high)
    return [translator.translate(part, constraint) for part in parts]


def _column(entries: list[Any]) -> ca.SX:
    return ca.densify(ca.SX(ca.vertcat(*entries))) if entries else ca.SX(0, 1)


def _entries(matrix: ca.SX) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
