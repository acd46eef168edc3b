"""The block's cost terms, which users can add, replace and delete."""

from pyomo.core.base.expression import IndexedExpression
from pyomo.core.expr import replace_expressions

from lig_model.equations.inputs import Value


class CostTerms(IndexedExpression):
    """An Expression by term that keeps its block's `cost_density` the sum of them all."""

    def __setitem__(self, term: str, value: Value) -> None:
        if term not in self:
            super().__setitem__(term, value)
            self.parent_block().cost_density += self[term]
        elif value is not self[term]:  # += has already changed it in place
            # In costs[t] = 2 * costs[t], the right side means the old value, and not itself.
            old = {id(self[term]): self[term].expr}
            value = replace_expressions(
                value, old, descend_into_named_expressions=False, remove_named_expressions=False
            )
            super().__setitem__(term, value)

    def __delitem__(self, term: str) -> None:
        """A deleted term stays, as 0, so that results keep their keys."""
        self[term] = 0.0
