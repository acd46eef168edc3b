"""Pyomo expressions as CasADi expressions."""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import casadi as ca
import pyomo.core.expr as expr
from pyomo.common.numeric_types import native_types

from lig_solvers.interface import Declined

# SX.unary and SX.binary are seven times as quick as the operators, which try many overloads.
_FUNCTIONS = {"abs": partial(ca.SX.unary, ca.OP_FABS), "log10": ca.log10} | {
    name: partial(ca.SX.unary, getattr(ca, f"OP_{name.upper()}"))
    for name in (
        *("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
}
_add = partial(ca.SX.binary, ca.OP_ADD)
_OPERATORS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (expr.SumExpression, lambda *terms: reduce(_add, terms) if terms else ca.SX(0)),
    (expr.ProductExpression, partial(ca.SX.binary, ca.OP_MUL)),
    (expr.DivisionExpression, partial(ca.SX.binary, ca.OP_DIV)),
    (expr.PowExpression, partial(ca.SX.binary, ca.OP_POW)),
    (expr.NegationExpression, partial(ca.SX.unary, ca.OP_NEG)),
)


class Translator(expr.StreamBasedExpressionVisitor):
    """Walks expressions, visiting a shared subexpression once.

    Free variables become CasADi's variables. Mutable Params and fixed variables become its
    parameters, so that what is compiled still holds when their values change.
    """

    def __init__(self) -> None:
        super().__init__()
        self.variables: list[tuple[Any, ca.SX]] = []
        self.parameters: list[tuple[Any, ca.SX]] = []
        self.named: list[tuple[Any, Any]] = []  # each named expression, and what it held
        self._done: dict[int, tuple[Any, Any]] = {}  # holding a node keeps its id from reuse
        self._entered: set[int] = set()
        self._owner: Any = None
        self._constant = cache(ca.SX)

    def translate(self, expression: Any, owner: Any) -> Any:
        """The CasADi form of an expression that belongs to the component `owner`."""
        self._owner = owner
        return self.walk_expression(expression)

    def initializeWalker(self, node: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, node, 0)

    def beforeChild(self, _: Any, node: Any, __: int) -> tuple[bool, Any]:
        if node is None:
            raise Declined(f"{self._owner.name} uses an Expression that is empty.")
        if type(node) in native_types:
            return False, self._constant(float(node))
        if id(node) in self._done:
            return False, self._done[id(node)][1]
        if node.is_named_expression_type():
            if id(node) in self._entered:
                raise Declined(f"{node.name} contains itself. For its old value, use its .expr.")
            self._entered.add(id(node))
            self.named.append((node, node.arg(0)))
            return True, None
        if node.is_expression_type() and _operation(node):
            return True, None
        if node.is_variable_type() and not node.fixed:
            return False, self._symbol(node, self.variables)
        if node.is_variable_type() or not node.is_potentially_variable():
            return False, self._symbol(node, self.parameters)
        raise Declined(
            f"IPOPT needs smooth expressions, and cannot take {node.getname()} "
            f"({node!s:.80}) in {self._owner.name}."
        )

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        named = node.is_named_expression_type()
        result = arguments[0] if named else _operation(node)(*arguments)
        self._done[id(node)] = node, result
        return result

    def _symbol(self, node: Any, among: list[tuple[Any, ca.SX]]) -> ca.SX:
        entry = node, ca.SX.sym("s")
        among.append(entry)
        self._done[id(node)] = entry
        return entry[1]


def _operation(node: Any) -> Any:
    if isinstance(node, expr.UnaryFunctionExpression):
        return _FUNCTIONS.get(node.getname())
    return _operator(node.__class__)


@cache
def _operator(kind: type) -> Any:
    return next((apply for base, apply in _OPERATORS if issubclass(kind, base)), None)
