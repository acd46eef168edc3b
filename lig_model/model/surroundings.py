"""The host's blocks and constraints around a network."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ConstraintData
from pyomo.gdp import Disjunct, Disjunction, DisjunctionData, GDP_Error
from pyomo.gdp.util import get_transformed_constraints
from pyomo.repn import generate_standard_repn

from lig_solvers.pyomo_private import transformation_of
from lig_solvers.reading.inspection import ancestors

# By a host's id and then a variable's: the blocks with a linear row that may push the variable up.
Scans = dict[int, dict[int, list[BlockData]]]


class Surroundings:
    """Each property is worked out when it is first needed. Other networks are left out.

    Networks that are given the same `scans` read their host's rows once between them.
    """

    def __init__(self, network: BlockData, scans: Scans | None = None) -> None:
        self._network = network
        self._ancestors = ancestors(network)
        self._scans = {} if scans is None else scans

    @cached_property
    def scope(self) -> BlockData:
        """The smallest block around the network that a solver could be given."""
        for block in self._ancestors[:-1]:
            if any(True for _ in block.component_data_objects(pyo.Objective, active=True)):
                return block
        return self._ancestors[-1]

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
        disjunct = next((block for block in self._ancestors if block.ctype is Disjunct), None)
        if variable is None or disjunct is None:
            return False
        if id(self.scope) not in self._scans:
            self._scans[id(self.scope)] = self._raising_blocks()
        raising = self._scans[id(self.scope)].get(id(variable[period]), ())
        holds_scope = disjunct in ancestors(self.scope)
        return any(holds_scope or disjunct not in ancestors(block) for block in raising)

    def _raising_blocks(self) -> dict[int, list[BlockData]]:
        raising = defaultdict(list)
        for block in self._blocks(True):
            skipped = block is self._network or transformation_of(block)
            for row in () if skipped else rows_in_force(block, False):
                if row.body.polynomial_degree() == 1:
                    terms = generate_standard_repn(row.body)
                    for variable, slope in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                        if (row.lb if slope > 0 else row.ub) is not None:
                            raising[id(variable)].append(block)
        return raising

    def _blocks(self, all_disjuncts: bool) -> list[BlockData]:
        """The scope's active blocks, with every disjunct or only those around the network."""
        found, around = [self.scope], set(map(id, self._ancestors))
        for block in found:
            for inner in _inner_blocks(block):
                if inner.ctype is Disjunct:
                    in_force = inner.active or inner.transformation_block is not None
                    wanted = all_disjuncts and in_force
                else:
                    wanted = inner.active and not is_network(inner)
                if wanted or id(inner) in around:
                    found.append(inner)
        return found


def _inner_blocks(block: BlockData) -> Iterator[BlockData]:
    return block.component_data_objects((pyo.Block, Disjunct), descend_into=False)


def is_network(block: BlockData) -> bool:
    return block.parent_component().__class__.__name__.endswith("SwapNetwork")


def rows_in_force(block: BlockData, descend: bool = True) -> Iterator[ConstraintData]:
    yield from filter(is_in_force, block.component_data_objects(pyo.Constraint, descend_into=False))
    if descend:
        for inner in block.component_data_objects(pyo.Block, active=True, descend_into=False):
            yield from rows_in_force(inner)


def is_in_force(row: ConstraintData) -> bool:
    """Whether a constraint is active, or has given way to its big-M or hull form."""
    try:
        return row.active or bool(get_transformed_constraints(row))
    except GDP_Error:
        return False
