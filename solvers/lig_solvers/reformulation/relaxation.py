"""Rows that hold whichever way a discrete choice goes, and so bound it before it is made.

A host usually ties a choice to a variable: cost ≥ f(x) in one disjunct and cost ≥ g(x) in the
other, or the same through a big M. Then cost ≥ y f(x) + (1 − y) g(x), which is far tighter.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base import VarData
from pyomo.gdp import DisjunctData
from pyomo.repn import generate_standard_repn

from lig_solvers.reading.expressions import Node, nodes_in
from lig_solvers.reading.inspection import limits
from lig_solvers.reading.problem import ModelProblem, Row

ABOVE, BELOW = 1, -1  # the side from which a row limits a variable


@dataclass
class Alternatives:
    """Cases of which at most one holds, and exactly one if `exhaustive`.

    A case is known by its weight: a binary variable, or 1 less one. `limits` has, for each variable
    and side, the expression that limits the variable in each case.
    """

    binaries: list[VarData]
    weights: list[Node]
    exhaustive: bool
    variables: dict[int, VarData] = field(default_factory=dict)
    limits: dict[tuple[int, int], dict[int, Node]] = field(default_factory=dict)
    big_m_rows: list[Node] = field(default_factory=list)

    def add_limit(self, case: int, variable: VarData, slope: float, body: Node, row: Row) -> None:
        """Note that a row, in which `variable` has this slope, holds in one case."""
        self.variables[id(variable)] = variable
        for side, end in ((ABOVE, row.high), (BELOW, row.low)):
            if math.isfinite(level := pyo.value(end)):
                limit = variable - (body - level) / slope
                by_case = self.limits.setdefault((id(variable), side if slope > 0 else -side), {})
                by_case.setdefault(case, limit)

    def rows(self) -> Iterator[Node]:
        """Each variable is within the weighted mean of its limits."""
        yield from self.big_m_rows
        for (key, side), by_case in self.limits.items():
            variable = self.variables[key]
            mean = sum(self.weights[case] * limit for case, limit in by_case.items())
            own = limits(variable)[side == ABOVE]
            if not (self.exhaustive and len(by_case) == len(self.weights)):
                if math.isinf(own):
                    continue
                mean += (1 - sum(self.weights[case] for case in by_case)) * own
            yield variable <= mean if side == ABOVE else variable >= mean


def loose_disjuncts(problem: ModelProblem, objective: Node | float) -> list[DisjunctData]:
    """The nested disjuncts that may need to be chosen although the one around them is not.

    Pyomo allows that, and then ignores their rows. It matters only if the model speaks of them.
    """
    nested = [d for d in problem.disjuncts if problem.inside(d) is not None]
    rules = [*(row.body for row in problem.rows), *(rule.expr for rule in problem.logic)]
    mentioned = set(map(id, nodes_in([objective, *rules] if nested else ())))
    mentioned.update(id(v) for rule in problem.sos for v in rule.get_variables())
    return [
        d
        for d in nested
        if mentioned & {id(d.indicator_var), id(d.binary_indicator_var)}
        or (d.indicator_var.fixed and d.indicator_var.value)
    ]


def _untied(problem: ModelProblem, loose: Sequence[DisjunctData]) -> set[int]:
    """The ids of the disjuncts whose being chosen does not show that their rows apply."""
    ids = set(map(id, loose))
    for disjunction in problem.disjunctions:
        members = set(map(id, disjunction.disjuncts))
        ids |= members if members & ids else set()
    tied = set(map(id, problem.disjuncts)) - ids
    return ids | {id(d) for d in problem.disjuncts if not problem.applies(d, tied)}


def alternatives_of(
    problem: ModelProblem, nonlinear: Collection[int], loose: Sequence[DisjunctData]
) -> list[Alternatives]:
    """The problem's disjunctions and switched rows. It has no logical constraints.

    The variables with ids in `nonlinear` are limited only by rows that hold no other variable.
    """
    found = []
    case_of: dict[int, tuple[Alternatives, int]] = {}
    groups = [(x.disjuncts, problem.inside(x) is None) for x in problem.disjunctions if x.xor]
    groups += [([d], False) for x in problem.disjunctions if not x.xor for d in x.disjuncts]
    for disjuncts, exhaustive in groups + [([d], False) for d in problem.lone_disjuncts]:
        binaries = [d.binary_indicator_var for d in disjuncts if d.active]
        found.append(Alternatives(binaries, binaries, exhaustive))
        case_of |= {id(d): (found[-1], k) for k, d in enumerate(d for d in disjuncts if d.active)}

    switched, untied = [], _untied(problem, loose)
    for row in problem.rows:
        disjunct = problem.inside(row.constraint)
        if id(disjunct) in untied:
            continue
        if disjunct is not None:
            group, case = case_of[id(disjunct)]
            _add_disjunct_row(group, case, row, nonlinear)
        elif problem.has_integer(row.body):
            switched.append(row)
    return found + _switches(switched, nonlinear)


def indicator_rows(problem: ModelProblem, loose: Sequence[DisjunctData]) -> Iterator[Node]:
    """What each disjunction asks of its binaries."""
    untied = _untied(problem, loose)
    for disjunction in problem.disjunctions:
        count = sum(d.binary_indicator_var for d in disjunction.disjuncts)
        around, outer = [], problem.inside(disjunction)
        while outer is not None:
            around.append(outer.binary_indicator_var)
            outer = problem.inside(outer)
        if untied.isdisjoint(map(id, disjunction.disjuncts)):
            needed = around[0] if around else 1
            yield count == needed if disjunction.xor else count >= needed
        else:
            off = sum(1 - y for y in around)
            yield count >= 1 - off
            if disjunction.xor:
                yield count <= 1 + len(disjunction.disjuncts) * off


def _add_disjunct_row(group: Alternatives, case: int, row: Row, nonlinear: Collection[int]) -> None:
    slopes, count = _linear_terms(row)
    for variable, slope in slopes:
        if count == 1 or not (id(variable) in nonlinear or variable.is_binary()):
            group.add_limit(case, variable, slope, row.body, row)
    if count == len(slopes) > 1:
        least, most = compute_bounds_on_expr(row.body)
        off, low, high = 1 - group.weights[case], pyo.value(row.low), pyo.value(row.high)
        if most is not None and most > high:
            group.big_m_rows.append(row.body <= high + (most - high) * off)
        if least is not None and least < low:
            group.big_m_rows.append(row.body >= low + (least - low) * off)


def _switches(rows: list[Row], nonlinear: Collection[int]) -> list[Alternatives]:
    """The user's own big-M rows: inequalities that one binary variable switches on."""
    one_of: dict[int, tuple[Alternatives, int]] = {}
    switched = []
    for row in rows:
        slopes, count = _linear_terms(row)
        binaries = [(v, slope) for v, slope in slopes if v.is_binary()]
        others = [(v, slope) for v, slope in slopes if not (v.is_binary() or id(v) in nonlinear)]
        if count == len(binaries) > 1 and {slope for _, slope in slopes} == {1}:
            if pyo.value(row.high) - generate_standard_repn(row.body).constant == 1:
                members = [v for v, _ in binaries]
                group = Alternatives(members, members, row.constraint.equality)
                one_of |= {id(v): (group, k) for k, v in enumerate(members)}
        elif len(binaries) == 1 and math.isinf(pyo.value(row.high) - pyo.value(row.low)):
            switched += [(row, *binaries[0], *term, count) for term in others]

    pairs: dict[int, Alternatives] = {}
    useful = {(id(y), id(variable)) for _, y, _, variable, _, count in switched if count > 2}
    for row, y, y_slope, variable, slope, _ in switched:
        if (id(y), id(variable)) in useful:
            on = int((y_slope > 0) == math.isfinite(pyo.value(row.high)))  # the y that tightens it
            body = row.body + y_slope * (on - y)
            pair = pairs.setdefault(id(y), Alternatives([y], [1 - y, y], True))
            pair.add_limit(on, variable, slope, body, row)
            if on and id(y) in one_of:
                group, case = one_of[id(y)]
                group.add_limit(case, variable, slope, body, row)
    return [*pairs.values(), *{id(group): group for group, _ in one_of.values()}.values()]


def _linear_terms(row: Row) -> tuple[list[tuple[VarData, float]], int]:
    """The variables that a row holds only linearly, with their slopes; and how many it holds."""
    terms = generate_standard_repn(row.body, quadratic=False)
    curved = set(map(id, terms.nonlinear_vars))
    pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
    linear = [(v, slope) for v, slope in pairs if id(v) not in curved and slope]
    return linear, len(linear) + len(curved)
