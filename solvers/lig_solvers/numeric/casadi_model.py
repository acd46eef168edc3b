"""Pyomo expressions as CasADi expressions."""

from collections.abc import Callable
from functools import cache, partial, reduce

import casadi as ca
import pyomo.core.expr as expr
from pyomo.core.base.component import ComponentData

from lig_solvers.interface import Declined
from lig_solvers.reading.expressions import Fold, Node
from lig_solvers.reading.problem import ModelProblem

# SX.unary and SX.binary are seven times as quick as the operators, which try many overloads.
_FUNCTIONS = {"abs": partial(ca.SX.unary, ca.OP_FABS), "log10": ca.log10} | {
    name: partial(ca.SX.unary, getattr(ca, f"OP_{name.upper()}"))
    for name in (
        *("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
}
_add = partial(ca.SX.binary, ca.OP_ADD)
_OPERATORS: tuple[tuple[type, Callable[..., ca.SX]], ...] = (
    (expr.SumExpression, lambda *terms: reduce(_add, terms) if terms else ca.SX(0)),
    (expr.ProductExpression, partial(ca.SX.binary, ca.OP_MUL)),
    (expr.DivisionExpression, partial(ca.SX.binary, ca.OP_DIV)),
    (expr.PowExpression, partial(ca.SX.binary, ca.OP_POW)),
    (expr.NegationExpression, partial(ca.SX.unary, ca.OP_NEG)),
)


class Translator:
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
        if node.is_named_expression_type():
            return arguments[0]
        power = isinstance(node, expr.PowExpression) and not arguments[1].is_constant()
        if power and not self._has_variable(exponent := node.args[1]):
            self.exponents.append((exponent, expr.value(exponent)))
            arguments[1] = self._constant(self.exponents[-1][1])
        if operation := _operation(node):
            return operation(*arguments)
        if not self._has_variable(node):
            return self._leaf(node)
        if isinstance(node, expr.RelationalExpression):  # the condition of an Expr_if, named next
            return arguments[0]
        raise Declined(
            f"IPOPT and SCIP need smooth expressions, and cannot take {node.getname()} "
            f"({node!s:.80}) in {self._owner.name}."
        )


def _operation(node: Node) -> Callable[..., ca.SX] | None:
    if isinstance(node, expr.UnaryFunctionExpression):
        return _FUNCTIONS.get(node.getname())
    return _operator(node.__class__)


@cache
def _operator(kind: type) -> Callable[..., ca.SX] | None:
    return next((apply for base, apply in _OPERATORS if issubclass(kind, base)), None)
