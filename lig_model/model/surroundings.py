"""The host's blocks and constraints around a network."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.gdp.disjunct import DisjunctionData
from pyomo.gdp.util import get_transformed_constraints
from pyomo.repn import generate_standard_repn

from lig_solvers.pyomo_private import transformation_of


class Surroundings:
    """Each property is worked out when it is first needed. Other networks are left out."""

    def __init__(self, network: BlockData) -> None:
        self._network = network

    @cached_property
    def ancestors(self) -> list[BlockData]:
        """The network, and then each block around it."""
        found = [self._network]
        while (parent := found[-1].parent_block()) is not None:
            found.append(parent)
        return found

    @cached_property
    def scope(self) -> BlockData:
        """The smallest block around the network that a solver could be given."""
        for block in self.ancestors[:-1]:
            if any(True for _ in block.component_data_objects(pyo.Objective, active=True)):
                return block
        return self.ancestors[-1]

    @cached_property
    def other_networks(self) -> list[BlockData]:
        blocks = (inner for block in self._blocks(True) for inner in _inner_blocks(block))
        return [block for block in blocks if is_network(block) and block is not self._network]

    @cached_property
    def rows(self) -> list[ConstraintData]:
        """The constraints that hold wherever the network's own do."""
        return [row for block in self._blocks(False) for row in rows_in_force(block, False)]

    @property
    def disjunctions(self) -> Iterator[DisjunctionData]:
        for block in self._blocks(False):
            yield from block.component_data_objects(Disjunction, active=True, descend_into=False)

    def may_raise(self, name: str, period: int | None) -> bool:
        """Whether a linear row may push a variable up while the network's disjunct is not chosen.

        The network's constraints do not hold then, so they imply no bound on that variable.
        """
        variable = self._network.component(name)
        return variable is not None and id(variable[period]) in self._raised_from_outside

    @cached_property
    def _raised_from_outside(self) -> set[int]:
        disjunct = next((block for block in self.ancestors if block.ctype is Disjunct), None)
        raised = set()
        for block in [] if disjunct is None else self._blocks(True, without=disjunct):
            for row in () if transformation_of(block) else rows_in_force(block, False):
                if row.body.polynomial_degree() == 1:
                    terms = generate_standard_repn(row.body)
                    for variable, slope in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                        if (row.lb if slope > 0 else row.ub) is not None:
                            raised.add(id(variable))
        return raised

    def _blocks(self, all_disjuncts: bool, without: BlockData | None = None) -> list[BlockData]:
        """The scope's active blocks, with every disjunct or only those around the network."""
        found, around = [self.scope], set(map(id, self.ancestors))
        for block in found:
            for inner in _inner_blocks(block):
                if inner.ctype is Disjunct:
                    wanted = all_disjuncts and (
                        inner.active or inner.transformation_block is not None
                    )
                else:
                    wanted = inner.active and not is_network(inner)
                if inner is not without and (wanted or id(inner) in around):
                    found.append(inner)
        return found


def _inner_blocks(block: BlockData) -> Iterator[BlockData]:
    return block.component_data_objects((pyo.Block, Disjunct), descend_into=False)


def is_network(block: BlockData) -> bool:
    return block.parent_component().__class__.__name__.endswith("SwapNetwork")


def entries_in_force(constraint: pyo.Constraint | None) -> list[ConstraintData]:
    if constraint is None or constraint.ctype is not pyo.Constraint:
        return []
    return list(filter(is_in_force, constraint.values()))


def rows_in_force(block: BlockData, descend: bool = True) -> Iterator[ConstraintData]:
    yield from filter(is_in_force, block.component_data_objects(pyo.Constraint, descend_into=False))
    for inner in (
        block.component_data_objects(pyo.Block, True, descend_into=False) if descend else ()
    ):
        yield from rows_in_force(inner)


def is_in_force(row: ConstraintData) -> bool:
    """Whether a constraint is active, or has given way to its big-M or hull form."""
    try:
        return row.active or bool(get_transformed_constraints(row))
    except GDP_Error:
        return False
