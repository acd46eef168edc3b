"""Reads a host as linear rows in its own variables and its networks' figures, or declines it.

A binary may multiply any term, and is then that term's *switch*. A disjunct's rows are multiplied
by its binary, and logic becomes rows on new binaries.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import pyomo.core.expr as expr
import pyomo.environ as pyo
from pyomo.core.base.boolean_var import BooleanVarData

from lig_model.equations import cost_terms
from lig_model.model import parameters
from lig_model.model.handle import NetworkHandle
from lig_model.search.priced_network import COMPONENTS, FIGURES
from lig_model.solving.choices import PieceChoice
from lig_model.solving.job import Job
from lig_solvers.interface import Declined
from lig_solvers.reading.expressions import Node
from lig_solvers.reading.inspection import limits
from lig_solvers.reading.problem import Row

ONE = 0  # the key of the number 1, and so the switch of a term that has none
Key = Hashable  # ONE, a `Figure`, a variable's id, or a negative number for a binary of our own
Terms = dict[tuple[Key, Key], float]  # coefficients, by switch and key

_CHARGING = ("deferred", "buffer_stock", "peak_load")  # these stand apart from ρc and Q
_ROUNDING = 1e-13  # what is left of terms that cancel, which scaling would make into a real limit


class Figure(NamedTuple):
    network: NetworkHandle
    place: int  # in its vector of figures


class Variable(NamedTuple):
    low: float = 0
    high: float = 1
    whole: bool = True
    size: float = 1


class LinearHost:
    """Each row is its terms, and whether their sum is exactly 0 and not just at least 0.

    Attributes:
        objective: The terms to minimize.
        own_rows: By network, the rows of its schedule, and of its bids if it has no hubs.
        owners: The network of each variable in those rows.
        enclosing: For each network inside a disjunct, that disjunct's binary.
        alternatives: For a disjunct's binary, all those of its disjunction, which sum to 1.
    """

    def __init__(self, job: Job) -> None:
        self._problem = problem = job.problem
        # The host's starting values may be far from the answer, so they have no say in its sizes.
        sizes = job.flat.sizes
        self._sizes = job.flat.point(sizes.at(job.flat.vector({}) * sizes.hinted))
        self._known: dict[int, Terms | None] = {}  # None for what may not appear
        self._new_keys = itertools.count(-1, -1)
        self._rule: Node = None  # the one that is being read, for a message
        self.variables: dict[Key, Variable] = {}
        self.rows: list[tuple[Terms, bool]] = []
        self.own_rows: dict[NetworkHandle, list[tuple[Terms, bool]]] = {}
        self.owners: dict[Key, NetworkHandle] = {}
        self.enclosing: dict[NetworkHandle, Key] = {}
        self.alternatives: dict[Key, list[Key]] = {}

        choices = (choice for choice in job.choices if isinstance(choice, PieceChoice))
        pieces = {c.network: c.network.block.piece for c in choices if len(c.options) == 2}
        unread = {id(row.constraint): row for row in problem.rows}
        for network in job.networks:
            rows = [unread.pop(id(row), None) for row in network.own_constraints]
            lost_piece = network.config.centralized and not (
                network in pieces and pieces[network].xor
            )
            if None in rows or lost_piece or not network.is_as_built():
                raise Declined(f"{network.block.name} was edited.")
            self._read_network(job, network, [row for row in rows if row])
        own = {id(part) for piece in pieces.values() for part in (piece, *piece.disjuncts)}
        for part in (*problem.disjunctions, *problem.disjuncts):
            if id(part) not in own and problem.inside(part) is not None:
                raise Declined(f"{part.name} is nested in a disjunct.")
        for rule in problem.sos:
            raise Declined(f"{rule.name} is an SOS constraint.")

        for disjunction in (d for d in problem.disjunctions if id(d) not in own):
            binaries = [disjunct.binary_indicator_var for disjunct in disjunction.disjuncts]
            chosen = self._read(disjunction, binaries)
            self.rows.append((_sum([*chosen, _number(-1)]), disjunction.xor))
            if disjunction.xor and not any(y.fixed and y.value for y in binaries):
                keys: list[Key] = [id(y) for y in binaries if not y.fixed]
                self.alternatives |= dict.fromkeys(keys, keys)
        for row in unread.values():
            self.rows += [(self._where_chosen(row.constraint, t), e) for t, e in self._sides(row)]
        for rule in problem.logic:
            holds = _sum([*self._read(rule, [rule.expr]), _number(-1)])
            self.rows.append((self._where_chosen(rule, holds), False))
        (objective,) = self._read(problem.objective, [problem.objective])
        self.objective = _times(problem.sign, objective)

    def new_binary(self) -> Key:
        key = next(self._new_keys)
        self.variables[key] = Variable()
        return key

    def _read_network(self, job: Job, network: NetworkHandle, rows: list[Row]) -> None:
        b, config = network.block, network.config
        for name, decided in parameters.decided_inputs(b).items():
            if name != "electricity_price" and not all(x.is_fixed() for x in decided.values()):
                raise Declined(f"the host decides {decided.name}.")
        linear = {*_CHARGING, *(() if config.centralized and config.regulation else ("bid",))}
        for name, component in network.own_components.items():
            if component.ctype is pyo.Var and name in linear:
                self.owners |= dict.fromkeys(map(id, component.values()), network)
            elif component.ctype is pyo.Var:
                self._known |= dict.fromkeys(map(id, component.values()))
        if config.centralized:
            self._known |= {id(d.binary_indicator_var): None for d in b.piece.disjuncts}
            places = list(enumerate(map(network.own_components.get, (*COMPONENTS, "hub_density"))))
            places += enumerate(b.bid.values() if config.regulation else (), len(FIGURES))
            self._known |= {id(x): {(ONE, Figure(network, k)): 1.0} for k, x in places}
            for term in (
                t for t in cost_terms.TERMS if t.driver in FIGURES and t.name in network.built_costs
            ):
                figure = Figure(network, FIGURES.index(term.driver))
                price = term.price(job.inputs[network])
                self._known[id(network.built_costs[term.name])] = {(ONE, figure): price}

        self.own_rows[network] = []
        for _, group in itertools.groupby(rows, lambda row: id(row.constraint.parent_component())):
            alike = list(group)
            if all(id(v) in self.owners for v in expr.identify_variables(alike[0].body, False)):
                self.own_rows[network] += [side for row in alike for side in self._sides(row)]
        if rows and (around := self._problem.inside(rows[0].constraint)) is not None:
            binary = around.binary_indicator_var
            if not (binary.fixed and binary.value):
                self.enclosing[network] = id(binary)

    def _sides(self, row: Row) -> list[tuple[Terms, bool]]:
        rule = row.constraint
        (body,) = self._read(rule, [row.body])
        ends = [(1, rule.lb)] if rule.equality else [(1, rule.lb), (-1, rule.ub)]
        shifted = ((side, _sum([body, _number(-end)])) for side, end in ends if end is not None)
        return [(_times(side, terms), rule.equality) for side, terms in shifted]

    def _where_chosen(self, rule: Node, terms: Terms) -> Terms:
        if (disjunct := self._problem.inside(rule)) is None:
            return terms
        (chosen,) = self._read(rule, [disjunct.binary_indicator_var])
        return self._product(chosen, terms)

    def _read(self, rule: Node, nodes: Iterable[Node]) -> list[Terms]:
        self._rule = rule
        return list(map(self._terms, nodes))

    def _nonlinear(self) -> Declined:
        return Declined(f"{self._rule.name} is not linear in the networks' outputs.")

    def _terms(self, node: Node) -> Terms:
        if id(node) in self._known:
            if (known := self._known[id(node)]) is None:
                raise self._nonlinear()
            return known
        if not self._problem.has_variable(node):
            return _number(pyo.value(node))
        if isinstance(node, BooleanVarData):
            if (binary := node.get_associated_binary()) is not None:
                return self._terms(binary)
            self.variables[id(node)] = Variable()
        elif not node.is_variable_type():
            return self._operation(node, list(map(self._terms, node.args)))
        elif id(node) not in self.variables:
            whole = node.is_integer()
            size = 1 if whole else self._sizes[id(node)]
            self.variables[id(node)] = Variable(*limits(node), whole, size)
        return {(ONE, id(node)): 1.0}

    def _operation(self, node: Node, parts: list[Terms]) -> Terms:
        if node.is_named_expression_type() or isinstance(node, expr.SumExpression):
            return _sum(parts)
        if isinstance(node, expr.NegationExpression):
            return _times(-1, parts[0])
        if isinstance(node, expr.ProductExpression):
            return self._product(*parts)
        if isinstance(node, expr.DivisionExpression) and list(parts[1]) == [(ONE, ONE)]:
            return _times(1 / parts[1][ONE, ONE], parts[0])
        return self._logic(node, parts)

    def _product(self, first: Terms, second: Terms) -> Terms:
        for factor, other in ((first, second), (second, first)):
            if factor.keys() <= {(ONE, ONE)}:
                return _times(factor.get((ONE, ONE), 0), other)
        for factor, other in ((first, second), (second, first)):
            if all(switch == ONE and self._is_switch(key) for switch, key in factor):
                products = itertools.product(factor.items(), other.items())
                return _sum(
                    {self._switched(y, *term): a * b} for ((_, y), a), (term, b) in products
                )
        raise self._nonlinear()

    def _is_switch(self, key: Key) -> bool:
        x = self.variables.get(key)
        return key == ONE or (x is not None and x.whole and x.low >= 0 and x.high <= 1)

    def _switched(self, binary: Key, switch: Key, key: Key) -> tuple[Key, Key]:
        if binary in (ONE, switch, key):
            return switch, key
        if switch != ONE:
            raise self._nonlinear()
        return (ONE, binary) if key == ONE else (binary, key)

    def _logic(self, node: Node, parts: list[Terms]) -> Terms:
        """A statement's truth, as 0 or 1. Each is a matter of how many of its parts are true."""
        count = len(parts)
        if isinstance(node, expr.ImplicationExpression):
            parts[0] = _sum([_number(1), _times(-1, parts[0])])
        ranges = {
            "NotExpression": (0, 0),
            "AndExpression": (count, count),
            "OrExpression": (1, count),
            "ImplicationExpression": (1, 2),
            "XorExpression": (1, 1),
            "EquivalenceExpression": (1, 1),  # which is negated below
        }
        kind = type(node).__name__
        if kind in ("AtLeastExpression", "AtMostExpression", "ExactlyExpression"):
            if not isinstance(number := node.args[0], int):
                raise self._nonlinear()
            parts = parts[1:]
            ranges[kind] = 0 if "Most" in kind else number, count if "Least" in kind else number
        if kind not in ranges:
            raise self._nonlinear()
        least, most = ranges[kind]
        inside = _sum([self._at_least(least, parts), _times(-1, self._at_least(most + 1, parts))])
        negated = isinstance(node, expr.EquivalenceExpression)
        return _sum([_number(1), _times(-1, inside)]) if negated else inside

    def _at_least(self, number: int, parts: list[Terms]) -> Terms:
        if not 0 < number <= len(parts):
            return _number(number <= 0)
        true = _sum(parts)
        holds: Terms = {(ONE, self.new_binary()): 1.0}
        most = _sum([_number(number - 1), _times(len(parts) - number + 1, holds)])
        self.rows.append((_sum([true, _times(-number, holds)]), False))
        self.rows.append((_sum([most, _times(-1, true)]), False))
        return holds


def _number(value: float) -> Terms:
    return {(ONE, ONE): float(value)} if value else {}


def _times(factor: float, terms: Terms) -> Terms:
    return {term: factor * a for term, a in terms.items()} if factor else {}


def _sum(parts: Iterable[Terms]) -> Terms:
    listed: dict[tuple[Key, Key], list[float]] = defaultdict(list)
    for terms in parts:
        for term, coefficient in terms.items():
            listed[term].append(coefficient)
    return {t: sum(a) for t, a in listed.items() if abs(sum(a)) > _ROUNDING * max(map(abs, a))}
