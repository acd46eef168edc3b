"""The bounds that a network's constraints imply, as those constraints now stand.

A bound is first guessed from the paper's equations. It is used only if interval arithmetic shows
that every value beyond it breaks an active constraint. So it never cuts off a feasible point, and
a variable whose constraints allow no such proof has no bound.
"""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cached_property

from pyomo.core.base import BlockData, Constraint, ConstraintData, VarData
from pyomo.core.expr import EqualityExpression
from pyomo.gdp import DisjunctData

from lig_model.model.ranges import ANYTHING, Range, Ranges
from lig_model.model.surroundings import Scans, Surroundings, is_in_force, rows_in_force

DEFINED = ("quadratic_residual", "linear_residual", "approach_gap", "threshold_gap")
HELPERS = ("district_width", "piece_variance", "deficit_std", *DEFINED)

_NOT_NEGATIVE: Range = (0.0, math.inf)
_MARGIN = 1.5  # keeps a helper's bound from binding, where it would take a constraint's dual
_BELOW_ZERO = 1e-6  # φ is a square, but intervals can only rule out what is strictly below 0
_WIDENINGS = (1, 10, 1e3, 1e6)  # of a guess that could not be proved

# Set while the host's constraints are searched. They may name every network, so all networks then
# answer with their plain bounds, and the search does not recurse through them.
_searching_host: ContextVar[bool] = ContextVar("searching_host", default=False)


class ImpliedBounds:
    """The derived bounds of one network's variables, each worked out once."""

    def __init__(self, network: BlockData, by_period: bool, scans: Scans) -> None:
        self._network = network
        self._by_period = by_period
        self._surroundings = Surroundings(network, scans)
        self._ranges = Ranges()
        self._known: dict[tuple[str, int | None], Range] = {}

    def range_of(self, name: str, period: int | None = None) -> Range:
        """The range of a variable, or of the station density that the host decides."""
        key = name, period
        plain = ANYTHING if name in (*DEFINED, "piece_variance") else _NOT_NEGATIVE
        if period is not None and not self._by_period:
            return plain
        if key not in self._known and not _searching_host.get():
            self._known[key] = plain  # which serves if an edit makes the bound depend on itself
            is_density = name in ("station_density", "hub_density")
            if not is_density and self._surroundings.may_raise(name, period):
                return plain
            if name in DEFINED:
                self._known[key] = self._defined(name)
            elif period is None:
                self._known[key] = getattr(self, f"_{name}")()
            else:
                self._known[key] = 0.0, self._period_ceiling(name, period)
        return self._known.get(key, plain)

    def _station_density(self) -> Range:
        low, high = Ranges(use_values=True).of(self._network.station_density)
        return max(low, 0.0), high

    def _hub_density(self) -> Range:
        fewest_stations, most_stations = self.range_of("station_density")
        _, largest_district = Ranges(use_values=True).of(self._network.max_stations_per_hub)
        return fewest_stations / largest_district, most_stations

    def _order_quantity(self) -> Range:
        b, quantity = self._network, self._network.order_quantity
        own = _entries_in_force(b.component("truck_limit"))
        if (ceiling := _stated_ceiling(quantity, own)) < math.inf:
            return 0.0, ceiling
        rows = [*own, *self._surroundings.rows]
        if (ceiling := _stated_ceiling(quantity, rows)) < math.inf:
            return 0.0, ceiling

        token = _searching_host.set(True)
        try:
            choices = [
                [list(rows_in_force(d)) for d in x.disjuncts if d.active]
                for x in self._surroundings.disjunctions
            ]

            def impossible(edge: float) -> bool:
                ranges = Ranges().assuming((quantity, (edge, math.inf)))
                return ranges.rule_out(rows) or any(all(map(ranges.rule_out, c)) for c in choices)

            edges = [self._ranges.of(b.truck_capacity)[1] * 2.0**k for k in range(31)]
            return 0.0, next(filter(impossible, edges)) if impossible(edges[-1]) else math.inf
        finally:
            _searching_host.reset(token)

    def _district_width(self) -> Range:
        b = self._network
        rows, ranges = self._rows("district_size"), self._ranges
        least, most = ranges.of(b.station_density / b.hub_density)

        def beyond(edge: float) -> bool:
            return ranges.assuming((b.district_width, (edge, math.inf))).rule_out(rows)

        def below(inverse: float) -> bool:
            return ranges.assuming((b.district_width, (0.0, 1 / inverse))).rule_out(rows)

        narrowest = _proved(below, _MARGIN / math.sqrt(least)) if least > 0 else math.inf
        return 1 / narrowest, _proved(beyond, _MARGIN * math.sqrt(most if most > 0 else math.inf))

    def _piece_variance(self) -> Range:
        b, root_rows = self._network, self._rows("deficit_std_definition")
        variance, ranges = b.piece_variance, self._ranges.assuming((b.deficit_std, _NOT_NEGATIVE))
        ceiling = self._ceiling_by_piece(variance, 1)
        if math.isinf(ceiling):  # the user may have written a piece in deficit_std
            root = 0.0, self._ceiling_by_piece(b.deficit_std, 2)
            ceiling = _ceiling(variance, root_rows, ranges.assuming((b.deficit_std, root)), 1)

        def below(depth: float) -> bool:
            return ranges.assuming((variance, (-math.inf, -depth))).rule_out(root_rows)

        return -_proved(below, _BELOW_ZERO), ceiling

    def _deficit_std(self) -> Range:
        rows = self._rows("deficit_std_definition")
        return 0.0, _ceiling(self._network.deficit_std, rows, self._ranges, 2)

    def _ceiling_by_piece(self, variable: VarData, power: int) -> float:
        """The larger of a variable's upper bounds in the two pieces of φ."""
        piece = self._network.component("piece")
        if piece is None:
            return math.inf
        pieces = [d for d in piece.disjuncts if d.indicator_var.fixed and d.indicator_var.value]
        if piece.active or piece.algebraic_constraint is not None:
            pieces = [d for d in piece.disjuncts if d.active or d.transformation_block is not None]
        return max((self._ceiling_in(d, variable, power) for d in pieces), default=math.inf)

    def _ceiling_in(self, disjunct: DisjunctData, variable: VarData, power: int) -> float:
        b, rows = self._network, list(rows_in_force(disjunct))
        unknown = [(b.component(name), ANYTHING) for name in (*DEFINED, "piece_variance")]
        ranges = self._ranges.assuming(*unknown, (b.deficit_std, _NOT_NEGATIVE))
        for name in ("quadratic_residual", "linear_residual"):
            for row in rows:
                if row.equality and row.body is b.component(name):
                    ranges = ranges.assuming((row.body, (row.lb, row.ub)))
                    return _ceiling(variable, self._rows(f"{name}_definition"), ranges, power)
        return _ceiling(variable, [row for row in rows if row.equality], ranges, power)

    def _defined(self, name: str) -> Range:
        variable = self._network.component(name)
        for row in self._rows(f"{name}_definition"):
            if isinstance(row.expr, EqualityExpression) and row.expr.args[0] is variable:
                low, high = self._ranges.of(row.expr.args[1])
                return low - 0.1 * abs(low) - 1, high + 0.1 * abs(high) + 1
        return ANYTHING

    def _period_ceiling(self, name: str, period: int) -> float:
        b = self._network
        limit, power = ("bid_limit", 1) if name == "bid" else ("transit_limit", 2)
        rows = b.component(limit)
        if rows is not None and period in rows and (is_in_force(rows[period]) or self._linearized):
            return _ceiling(b.component(name)[period], [rows[period]], self._ranges, power)
        return math.inf

    def _rows(self, name: str) -> list[ConstraintData]:
        """One of the network's equalities; or, if that is switched off, any that may replace it."""
        own = self._network.component(name)
        if rows := _entries_in_force(own):
            return rows
        if own is not None and self._linearized:
            return list(own.values())
        return [row for row in self._surroundings.rows if row.equality]

    @cached_property
    def _linearized(self) -> bool:
        """Whether this is a decomposition's master problem, which drops every nonlinear row.

        Those rows still hold in the whole problem, and the master needs their bounds for big-M.
        """
        b = self._network
        curved = [b.component(f"{name}_definition") for name in DEFINED if name != "approach_gap"]
        if any(row is None or _entries_in_force(row) for row in curved):
            return False
        return all(row.body.polynomial_degree() in (0, 1) for row in self._surroundings.rows)


def _entries_in_force(constraint: Constraint | None) -> list[ConstraintData]:
    if constraint is None or constraint.ctype is not Constraint:
        return []
    return list(filter(is_in_force, constraint.values()))


def _ceiling(
    variable: VarData, rows: Sequence[ConstraintData], ranges: Ranges, power: int
) -> float:
    """An upper bound on a variable that enters the rows about as `variable**power`."""
    at_zero = ranges.assuming((variable, (0.0, 0.0)))
    other_terms = [max(map(abs, at_zero.shortfall(row))) for row in rows]
    rest = min(other_terms, key=lambda size: size or math.inf, default=math.inf)
    guess = (_MARGIN * (1 + rest)) ** (1 / power)
    return _proved(lambda edge: ranges.assuming((variable, (edge, math.inf))).rule_out(rows), guess)


def _proved(impossible_beyond: Callable[[float], bool], guess: float) -> float:
    edges = (guess * factor for factor in _WIDENINGS if math.isfinite(guess))
    return next(filter(impossible_beyond, edges), math.inf)


def _stated_ceiling(variable: VarData, rows: Sequence[ConstraintData]) -> float:
    """The least bound among the rows that read `variable` ≤ a number."""
    stated = (row.ub for row in rows if row.body is variable and row.ub is not None)
    return min(stated, default=math.inf)
