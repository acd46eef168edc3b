"""A Pyomo model compiled to functions with exact, sparse derivatives."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial, reduce
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import RelationalExpression

from lig_solvers.checking.snapshot import are_same
from lig_solvers.interface import Declined
from lig_solvers.reading.expressions import Fold, Node, operation_of
from lig_solvers.reading.problem import ModelProblem

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Entries = tuple[Indices, Indices]  # the rows and columns of a sparse matrix's nonzeros

_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan")
_FUNCTIONS = ("exp", "log", "sqrt", *_TRIGONOMETRIC, *(f"{name}h" for name in _TRIGONOMETRIC))
# SX.unary and SX.binary are seven times as quick as the operators, which try many overloads.
_add = partial(ca.SX.binary, ca.OP_ADD)
_OPERATIONS: dict[str, Callable[..., ca.SX]] = {
    "named": lambda expression: expression,
    "sum": lambda *terms: reduce(_add, terms) if terms else ca.SX(0),
    "prod": partial(ca.SX.binary, ca.OP_MUL),
    "div": partial(ca.SX.binary, ca.OP_DIV),
    "pow": partial(ca.SX.binary, ca.OP_POW),
    "neg": partial(ca.SX.unary, ca.OP_NEG),
    "abs": partial(ca.SX.unary, ca.OP_FABS),
    "log10": ca.log10,
    **{name: partial(ca.SX.unary, getattr(ca, f"OP_{name.upper()}")) for name in _FUNCTIONS},
}


class Nlp:
    """Minimize f(x, p) subject to low(p) ≤ g(x, p) ≤ high(p), in the problem's own order.

    The rows include those of every disjunct, so one compilation serves every choice among them.
    """

    def __init__(self, problem: ModelProblem) -> None:
        self.variables = problem.variables
        self.sign = problem.sign
        self.constraints = [row.constraint for row in problem.rows]
        self._structure = _structure(problem)

        translator = _Translator(problem)
        f = self.sign * translator.translate(problem.objective, problem.objective)
        rows = [[translator.translate(part, row[0]) for part in row[1:]] for row in problem.rows]
        low, g, high = (_column([row[k] for row in rows]) for k in range(3))
        self.parameters = [parameter for parameter, _ in translator.parameters]
        self._exponents = translator.exponents
        x = _column(list(translator.variables.values()))
        p = _column([p for _, p in translator.parameters])

        weight = ca.SX.sym("weight")
        multipliers = ca.SX.sym("multipliers", g.numel())
        jacobian = ca.jacobian(g, x)
        hessian = _hessian(problem, x, weight * f, g, multipliers)
        gradient = ca.densify(ca.gradient(f, x))
        self.row_bounds = ca.Function("row_bounds", [p], [low, high])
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
        exponents_kept = (pyo.value(exponent) == value for exponent, value in self._exponents)
        return are_same(_structure(problem), self._structure) and all(exponents_kept)


_compiled: WeakKeyDictionary[pyo.Block, Nlp] = WeakKeyDictionary()


def compile_problem(problem: ModelProblem) -> Nlp:
    """The problem's NLP, compiled anew only if its structure has changed since the last time."""
    nlp = _compiled.get(problem.model)
    if nlp is None or not nlp.describes(problem):
        nlp = _compiled[problem.model] = Nlp(problem)
    return nlp


class _Translator:
    """Free variables become CasADi's variables, in the problem's order.

    Mutable Params and fixed variables become its parameters, so that what is compiled still holds
    when their values change. Exponents are the exception: with p a parameter, the derivative of
    x**p at x = 0 would be undefined even for p = 1.
    """

    def __init__(self, problem: ModelProblem) -> None:
        self._has_variable = problem.has_variable
        self.variables = {id(variable): ca.SX.sym("x") for variable in problem.variables}
        self.parameters: list[tuple[Node, ca.SX]] = []
        self.exponents: list[tuple[Node, float]] = []
        self._owner: ComponentData = None
        self._constant = cache(lambda number: ca.SX(float(number)))
        self._fold: Fold[ca.SX] = Fold(self._constant, self._leaf, self._apply)

    def translate(self, expression: Node | float, owner: ComponentData) -> ca.SX:
        """The CasADi form of an expression that belongs to the component `owner`."""
        self._owner = owner
        return self._fold(expression)

    def _leaf(self, node: Node) -> ca.SX:
        if id(node) in self.variables:
            return self.variables[id(node)]
        self.parameters.append((node, ca.SX.sym("p")))
        return self.parameters[-1][1]

    def _apply(self, node: Node, arguments: list[ca.SX]) -> ca.SX:
        name = operation_of(node)
        if name == "pow" and not (arguments[1].is_constant() or self._has_variable(node.args[1])):
            exponent = pyo.value(node.args[1])
            self.exponents.append((node.args[1], exponent))
            arguments[1] = self._constant(exponent)
        if name in _OPERATIONS:
            return _OPERATIONS[name](*arguments)
        if not self._has_variable(node):
            return self._leaf(node)
        if isinstance(node, RelationalExpression):  # the condition of an Expr_if, named next
            return arguments[0]
        raise Declined(
            f"IPOPT and SCIP need smooth expressions, and cannot take {node.getname()} "
            f"({node!s:.80}) in {self._owner.name}."
        )


def _hessian(problem: ModelProblem, x: ca.SX, f: ca.SX, g: ca.SX, multipliers: ca.SX) -> ca.SX:
    """The Lagrangian's. An unchosen disjunct's rows may be undefined, and 0 × NaN is not 0."""
    terms = multipliers * g
    curved = ca.which_depends(terms, x, 2, True) if problem.disjuncts and x.numel() else []
    by_disjunct = defaultdict(list)
    for k in np.flatnonzero(curved).tolist():
        if (disjunct := problem.inside(problem.rows[k].constraint)) is not None:
            by_disjunct[id(disjunct)].append(k)
    always = sorted(set(range(terms.numel())).difference(*by_disjunct.values()))
    total = ca.hessian(f + (ca.sum1(terms[always]) if always else 0), x)[0]
    for rows in by_disjunct.values():
        own = ca.hessian(ca.sum1(terms[rows]), x)[0]
        total += ca.if_else(ca.norm_1(multipliers[rows]) > 0, own, ca.SX(*own.shape))
    return ca.tril(total)


def _structure(problem: ModelProblem) -> list[object]:
    constraints = [row.constraint for row in problem.rows]
    expressions = [component.expr for component in (*problem.named, *constraints)]
    return [problem.sign > 0, *problem.objectives, *problem.variables, *constraints, *expressions]


def _column(entries: list[ca.SX]) -> ca.SX:
    return ca.densify(ca.SX(ca.vertcat(*entries))) if entries else ca.SX(0, 1)


def _entries(matrix: ca.SX) -> Entries:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
