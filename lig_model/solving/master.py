"""The master problems of a linear host, for HiGHS.

A network's *outputs* are the combinations of its figures that the host uses. The inner master takes
them from known designs, so its solutions are plans. The outer master holds them only to proven
cuts, so its optimum is a bound. Where a binary multiplies a network or a variable, that is split
into one part for each alternative, as in the convex hull of a disjunction.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.model.handle import NetworkHandle
from lig_model.search.priced_network import Column, PricedNetwork
from lig_model.solving.linear_host import ONE, Figure, Key, LinearHost, Terms, Variable
from lig_model.solving.program import Form, Program
from lig_solvers.interface import Declined

_LARGEST_COST = 1e3  # after scaling, so that HiGHS's absolute tolerances hardly show
_PENALTY = 1e4  # times the largest cost, for each unit by which an output misses the designs
_HELD_AT_ZERO = 1e-4  # of a variable's natural size: a smaller bound only holds it at 0
_LONGEST_CHAIN = 20  # of rows, through which a size passes from variable to variable


@dataclass(eq=False)
class Pool:
    """What is known of one network. A cut is prices on its outputs, and their least total."""

    network: PricedNetwork
    outputs: dict[tuple[float, ...], Array] = field(default_factory=dict)  # by rounded coefficients
    designs: dict[bytes, Column] = field(default_factory=dict)
    cuts: list[tuple[Array, float]] = field(default_factory=list)

    @property
    def matrix(self) -> Array:
        """The outputs are this times the figures."""
        return np.reshape(list(self.outputs.values()), (-1, self.network.size))

    def add(self, designs: list[Column]) -> None:
        self.designs |= {design.figures.tobytes(): design for design in designs}


class Part(NamedTuple):
    """The columns of a network's outputs times a switch, and that switch's column."""

    network: NetworkHandle
    switch: int
    outputs: list[int]


class Master:
    """`is_weakened` says whether a loose bound or a big M in the host weakens the outer master."""

    def __init__(self, host: LinearHost, pools: Mapping[NetworkHandle, Pool]) -> None:
        self._host = host
        self.pools = pools
        self.program = program = Program()
        self.parts: list[Part] = []
        # A group is split as one: a network with its variables and outputs, or a lone variable.
        self._members: dict[Key, dict[Key, Variable]] = defaultdict(dict)
        self._switches: dict[Key, set[Key]] = defaultdict(set)
        self._placed: dict[tuple[Key, Key], dict[Key, int]] = {}
        self._switched: list[tuple[Key, int, int]] = []  # a variable, its part, and the switch

        objective = self._with_outputs(host.objective)
        rows = [(self._with_outputs(terms), equality) for terms, equality in host.rows]
        for switch, key in (term for terms, _ in [(objective, 0), *rows] for term in terms):
            self._switches[self._group_of(key)].add(switch)
        for key, variable in host.variables.items():
            self._members[self._group_of(key)][key] = variable
        for network, pool in pools.items():
            self._size_outputs(network, pool)
        program.costs = self._form(objective)
        for terms, equality in rows:
            program.rows.append((self._form(terms), equality))
        low, high = program.implied_bounds()
        self._size_variables(np.maximum(-low, high))
        if not program.is_well_scaled(program.costs):
            raise Declined("the objective's coefficients differ too much in size.")
        program.unit = max(program.sizes(program.costs).values(), default=1) / _LARGEST_COST
        unbounded = self._tie_to_switches(low, high)
        program.shrink_big_ms(low, high)
        # The outer master leaves out the other rows, which can only lower its optimum.
        self._safe_rows = [row for row in program.rows if program.is_well_scaled(row[0])]
        self.is_weakened = unbounded or len(self._safe_rows) < len(program.rows)

    def values(self, x: Array) -> dict[Key, float]:
        """The variables at a solution, but for those of the networks that it switches off."""
        homes = (item for item in self._placed.items() if item[0][1] == self._home(item[0][0]))
        return {
            key: float(x[column])
            for (_, switch), columns in list(homes)
            if x[self._column(ONE, switch)] > 0.5
            for key, column in columns.items()
            if isinstance(key, int)
        }

    def inner(self, fixed: Array | None, unmixed: bool = False) -> tuple[Program, list[int]]:
        """The inner master, and the first column of each part's weights on its designs.

        The last rows are those of each part in turn: its outputs, and then the sum of its weights.
        Designs with different whole Qs are not mixed, and if `unmixed`, none are.
        """
        program = self.program.copy()
        for k, variable in enumerate(program.columns if fixed is not None else ()):
            if variable.whole:
                program.columns[k] = Variable(fixed[k], fixed[k])  # type: ignore[index]
        starts, rows = [], []
        for network, switch, outputs in self.parts:
            pool = self.pools[network]
            designs = list(pool.designs.values())
            starts.append(len(program.columns))
            weights = [program.add(Variable(0, math.inf, unmixed)) for _ in designs]
            figures = np.reshape([design.figures for design in designs], (-1, pool.network.size))
            for output, values in zip(outputs, -pool.matrix @ figures.T, strict=True):
                miss = Variable(0, math.inf, False, program.columns[output].size)
                misses = {program.add(miss): 1.0, program.add(miss): -1.0}
                penalty = _PENALTY * _LARGEST_COST * program.unit / miss.size
                program.costs |= dict.fromkeys(misses, penalty)
                rows.append({output: 1.0} | misses | dict(zip(weights, values, strict=True)))
            rows.append(dict.fromkeys(weights, 1.0) | {switch: -1.0})
            by_order: dict[float, Form] = defaultdict(dict)
            for weight, design in zip(weights, designs, strict=True):
                by_order[design.quantity][weight] = 1.0
            for same in by_order.values() if pool.network.integer else ():
                program.rows.append((same | {program.add(Variable(0, math.inf)): -1.0}, True))
        program.rows += [(row, True) for row in rows]
        return program, starts

    def outer(self) -> Program:
        program = self.program.copy()
        program.rows = list(self._safe_rows)
        for network, switch, outputs in self.parts:
            for prices, least in self.pools[network].cuts:
                cut = dict(zip(outputs, prices, strict=True)) | {switch: -least}
                program.rows.append((cut if least < math.inf else {switch: -1.0}, False))
        return program

    def _with_outputs(self, terms: Terms) -> Terms:
        """The terms, with each network's figures gathered into a multiple of one of its outputs."""
        gathered: Terms = {}
        vectors: dict[tuple[Key, NetworkHandle], Array] = {}
        for (switch, key), coefficient in terms.items():
            if isinstance(key, Figure):
                empty = np.zeros(self.pools[key.network].network.size)
                vectors.setdefault((switch, key.network), empty)[key.place] = coefficient
            else:
                gathered[switch, key] = coefficient
        for (switch, network), vector in vectors.items():
            if vector.any():
                factor = vector[vector != 0][0]
                name = tuple(float(f"{x:.12g}") for x in vector / factor)
                outputs = self.pools[network].outputs
                outputs.setdefault(name, vector / factor)
                gathered[switch, Figure(network, list(outputs).index(name))] = factor
        return gathered

    def _size_outputs(self, network: NetworkHandle, pool: Pool) -> None:
        """Start a pool with designs that are low and high in each output, and note their sizes."""
        matrix = pool.matrix
        for prices in (*matrix, *-matrix):
            pool.add(pool.network.search(prices, steps=1))
        extent = pool.network.extent()
        known = [design.figures for design in pool.designs.values()] or [extent]
        sizes = abs(matrix) @ np.abs(known).T
        for k, (output, size) in enumerate(zip(matrix, sizes, strict=True)):
            whole = pool.network.integer and not output[1:].any()  # it is Q itself
            typical = 1 if whole or not size.any() else math.exp(np.log(size[size > 0]).mean())
            most = abs(output) @ extent
            self._members[network][Figure(network, k)] = Variable(-most, most, whole, typical)

    def _group_of(self, key: Key) -> Key:
        return key.network if isinstance(key, Figure) else self._host.owners.get(key, key)

    def _home(self, group: Key) -> Key:
        """The switch of a group's own columns. A network that has only one is not split."""
        if not isinstance(group, NetworkHandle):
            return ONE
        switches = self._switches[group]
        if group in self._host.enclosing and switches - {self._host.enclosing[group]}:
            raise Declined(f"{group.block.name} is used outside its disjunct.")
        return next(iter(switches)) if len(switches) == 1 else ONE

    def _form(self, terms: Terms) -> Form:
        return {self._column(*term): coefficient for term, coefficient in terms.items()}

    def _column(self, switch: Key, key: Key) -> int:
        return ONE if key == ONE else self._columns(self._group_of(key), switch)[key]

    def _columns(self, group: Key, switch: Key) -> dict[Key, int]:
        if (group, switch) in self._placed:
            return self._placed[group, switch]
        if switch == self._home(group):
            return self._place(group, switch)
        if switch not in self._host.alternatives:
            other = self._host.new_binary()
            self._members[other][other] = Variable()
            self._host.alternatives[switch] = [switch, other]
            total = self._form({(ONE, switch): 1, (ONE, other): 1, (ONE, ONE): -1})
            self.program.rows.append((total, True))
        parts = [self._place(group, each) for each in self._host.alternatives[switch]]
        for key, column in self._columns(group, ONE).items():
            self.program.rows.append(({part[key]: 1.0 for part in parts} | {column: -1.0}, True))
        return self._placed[group, switch]

    def _place(self, group: Key, switch: Key) -> dict[Key, int]:
        """New columns for a group times a switch, with its own rows times that too."""
        program = self.program
        on = self._column(ONE, switch)
        self._placed[group, switch] = columns = {}
        for key, x in self._members[group].items():
            free = x._replace(low=min(x.low, 0), high=max(x.high, 0))
            columns[key] = k = program.add(x if on == ONE else free)
            if on != ONE and not isinstance(key, Figure):
                self._switched.append((key, k, on))
        if isinstance(group, NetworkHandle):
            program.of_networks |= {k for key, k in columns.items() if key in self._host.owners}
            for terms, equality in self._host.own_rows[group]:
                form = {columns.get(key, on): a for (_, key), a in terms.items()}
                program.rows.append((form, equality))
            outputs = [k for key, k in columns.items() if isinstance(key, Figure)]
            if outputs and (on != ONE or self._switches[group] == {ONE}):
                self.parts.append(Part(group, on, outputs))
        return columns

    def _size_variables(self, largest: Array) -> None:
        """Size each continuous variable of the host, up to its column's `largest` value.

        Sizes spread from the networks and the constants, through the objective and the rows.
        """
        program = self.program
        lone = (group for group in self._placed if not isinstance(group[0], NetworkHandle))
        unsized = {self._placed[key, switch][key]: key for key, switch in lone}
        unsized = {k: key for k, key in unsized.items() if not program.columns[k].whole}
        forms = [(program.costs, False), *program.rows]
        for _ in range(_LONGEST_CHAIN):
            forms = [row for row in forms if any(k in unsized for k in row[0])]
            wanted: dict[Key, float] = {}
            for form, equality in forms:
                term = program.natural_term(form, equality, unsized)
                for k in (k for k in form if k in unsized and term):
                    wanted[unsized[k]] = max(wanted.get(unsized[k], 0), term / abs(form[k]))
            for k, key in list(unsized.items()):
                if key in wanted:
                    most = largest[self._column(ONE, key)]
                    size = most if _HELD_AT_ZERO * wanted[key] < most < wanted[key] else wanted[key]
                    program.columns[k] = program.columns[k]._replace(size=size)
                    del unsized[k]

    def _tie_to_switches(self, low: Array, high: Array) -> bool:
        """Hold each part of a variable to its switch times its bounds, given every column's.

        The result says whether a part of one of the host's variables lacks a bound.
        """
        columns = self.program.columns
        unbounded = False
        for key, part, on in self._switched:
            x = self._members[self._group_of(key)][key]
            ends = x.low, x.high
            if key not in self._host.owners:
                unsplit = self._column(ONE, key)
                ends = max(low[unsplit], low[part]), min(high[unsplit], high[part])
                unbounded |= math.isinf(ends[1] - ends[0])
                columns[part] = columns[part]._replace(low=min(ends[0], 0), high=max(ends[1], 0))
            for side, end in zip((1, -1), ends, strict=True):
                if end and math.isfinite(end):
                    self.program.rows.append(({part: side, on: -side * end}, False))
        return unbounded
