"""One walk over Pyomo expressions, for everything that reads them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeAlias, TypeVar

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import ExpressionBase, NumericValue
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression, NumericExpression

from lig_solvers.interface import Declined

Node: TypeAlias = NumericValue | ExpressionBase  # a variable, a Param, or an operation on nodes
T = TypeVar("T")


class Fold(Generic[T]):
    """Computes a value for an expression from its leaves up. A shared node is visited once."""

    def __init__(
        self,
        number: Callable[[float], T],
        leaf: Callable[[Node], T],
        operation: Callable[[Node, list[T]], T],
    ) -> None:
        self._number = number
        self._leaf = leaf
        self._operation = operation
        self._done: dict[int, T] = {}
        self._roots: list[Node | float] = []  # kept alive, so that no id in `_done` is used again

    def __call__(self, root: Node | float) -> T:
        self._roots.append(root)
        done = self._done
        entered = set()
        result: list[T] = []
        stack: list[tuple[Node, Iterator[Node], list[T]]] = [(None, iter((root,)), result)]
        while True:
            node, children, values = stack[-1]
            for child in children:
                if type(child) in native_types:
                    if child is None:
                        raise Declined(f"{node.name} is used, but is empty. Give it an expression.")
                    values.append(self._number(child))
                elif (key := id(child)) in done:
                    values.append(done[key])
                elif not child.is_expression_type():
                    done[key] = self._leaf(child)
                    values.append(done[key])
                elif key in entered:
                    name = next(n.name for n, *_ in stack[:0:-1] if n.is_named_expression_type())
                    name = child.name if child.is_named_expression_type() else name
                    raise Declined(f"{name} contains itself. For its old value, use its .expr.")
                else:
                    entered.add(key)
                    stack.append((child, iter(child.args), []))
                    break
            else:
                stack.pop()
                if not stack:
                    return result[0]
                done[id(node)] = self._operation(node, values)
                stack[-1][2].append(done[id(node)])


def nodes_in(expressions: Iterable[Node | float]) -> list[Node]:
    """Every variable, Param and operation in these expressions, each once."""
    found: list[Node] = []
    visit: Fold[None] = Fold(lambda _: None, found.append, lambda node, _: found.append(node))
    for expression in expressions:
        visit(expression)
    return found


def operation_of(node: Node) -> str:
    """An operation's name, such as "sum", "prod" or "exp"; or "named" for a named expression."""
    if node.is_named_expression_type():
        return "named"
    if not isinstance(node, NumericExpression) or isinstance(node, ExternalFunctionExpression):
        return "other"
    name = node.getname()
    return "prod" if name == "mon" else name  # Pyomo's name for a number times a variable
