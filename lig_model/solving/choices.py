"""A model's disjunctions, and where to start a local solver in each of their disjuncts."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.gdp.disjunct import DisjunctData

from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.model.handle import NetworkHandle
from lig_solvers.interface import Bounds, Point
from lig_solvers.reading.inspection import limits
from lig_solvers.reading.problem import ModelProblem

# Starts, as (u, Q) positions in a piece from 0 to 1. Without regulation the cost is close to
# convex. With it, it is concave in Q in places, and local minima lie on the edges: at a full
# truck, and on the transit limit.
_STARTS = {
    False: ((0.3, 0.5), (0.0, 1.0), (0.8, 0.1)),
    True: ((0.3, 0.5), (0.0, 1.0), (0.0, 0.0), (0.5, 0.0), (0.7, 1.0), (1.0, 0.0)),
}
_WIDTHS = np.linspace(0, 1, 65)


class Choice:
    """A disjunction of the user's own, whose variables start from their values.

    For a disjunct that is in no disjunction, None stands for leaving it out.
    """

    def __init__(self, disjuncts: Sequence[DisjunctData | None]) -> None:
        self.disjuncts = list(disjuncts)
        fixed = [d is not None and d.indicator_var.fixed for d in self.disjuncts]
        forced = [k for k in range(len(fixed)) if fixed[k] and self._is_chosen(k)]
        self.options = forced or [k for k in range(len(fixed)) if not fixed[k]]
        if len(forced) > 1:
            self.options = []

    def label(self, option: int) -> str:
        disjunct = self.disjuncts[option]
        return f"not {self.label(1)}" if disjunct is None else str(disjunct.name)

    def _is_chosen(self, option: int) -> bool:
        disjunct = self.disjuncts[option]
        return disjunct is not None and bool(disjunct.indicator_var.value)

    def at(self, point: Point) -> int:
        """The option that a point chooses."""
        binaries = [
            (k, d.binary_indicator_var) for k, d in enumerate(self.disjuncts) if d is not None
        ]
        chosen = (k for k, y in binaries if (point.get(id(y), y.value) or 0) > 0.5)
        return next(chosen, (self.options or [0])[0])

    def starts(self, option: int, bounds: Bounds) -> list[Point]:
        return [{}]

    def current(self) -> int:
        """The option that the indicator variables hold, or else the preferred one."""
        chosen = [k for k in self.options if self._is_chosen(k)]
        return chosen[0] if chosen else self.preferred()[0]

    def preferred(self, only: int | None = None) -> tuple[int, Point]:
        """The likeliest option and start, ignoring the host; in option `only` if it is allowed."""
        return (only if only is not None and only in self.options else self.options[0]), {}


class PieceChoice(Choice):
    """A network's disjunction between the pieces of φ. Option 1 is the linear piece."""

    def __init__(self, network: NetworkHandle, p: Inputs) -> None:
        super().__init__(network.block.piece.disjuncts)
        self.network, self.p, self.regulation = network, p, network.config.regulation

    def label(self, option: int) -> str:
        return eq.PIECES[option]

    def applies(self, problem: ModelProblem, chosen: Collection[int]) -> bool:
        """Whether the network's rules hold, given the ids of the chosen disjuncts."""
        return problem.applies(self.network.block.piece, chosen)

    def starts(self, option: int, bounds: Bounds) -> list[Point]:
        positions = np.array(_STARTS[self.regulation]).T
        width, quantity = self._spread(option, bounds, *positions)
        meeting = 1 / evaluator.transit_quantity(self.p, 1.0)
        if self.regulation and not option and width.min() < meeting < width.max():
            # Where the transit limit meets Q = 1, the cost has a cusp with a narrow basin.
            width, quantity = np.append(width, meeting), np.append(quantity, 1.0)
        pairs = zip(width.tolist(), quantity.tolist(), strict=True)
        distinct = {(f"{u:.3g}", f"{q:.3g}"): (u, q) for u, q in pairs}
        return [self.point(option, u, q) for u, q in distinct.values()]

    def point(self, option: int, width: Value, quantity: Value) -> Point:
        design = Centralized(self.p, self.regulation, width, quantity, option)
        return point_of(self.network, design)

    @cached_property
    def lattice(self) -> Centralized:
        """Designs spread over the pieces that are allowed."""
        across, along = (a.ravel() for a in np.meshgrid(np.linspace(0, 1, 7) ** 2, _WIDTHS[::16]))
        parts = [(*self._spread(k, {}, across, along), np.full(len(along), k)) for k in (0, 1)]
        return Centralized(self.p, self.regulation, *np.concatenate(parts, axis=1))

    @cached_property
    def usable(self) -> Array:
        """Which of the lattice's designs are feasible."""
        allowed = np.isin(self.lattice.linear, self.options)
        slacks = [s for name, s in self.lattice.slacks.items() if name in evaluator.CURVED_LIMITS]
        return allowed & (np.min(slacks, axis=0) >= -evaluator.TOLERANCE)

    def lattice_point(self, k: int) -> tuple[int, Point]:
        option = int(self.lattice.linear[k])
        return option, self.point(option, self.lattice.width[k], self.lattice.quantity[k])

    def preferred(self, only: int | None = None) -> tuple[int, Point]:
        usable = self.usable
        if only is not None and (usable & (self.lattice.linear == only)).any():
            usable = usable & (self.lattice.linear == only)
        if not usable.any():
            return self.options[0], self.starts(self.options[0], {})[0]
        return self.lattice_point(
            int(np.where(usable, self.lattice.decision_cost, np.inf).argmin())
        )

    def decisions(self, point: Point) -> tuple[float, float]:
        """u and Q at a solver's point."""
        variables = self.network.block.district_width, self.network.block.order_quantity
        width, quantity = (point.get(id(variable), variable.value) for variable in variables)
        return width, quantity

    def _spread(
        self, option: int, bounds: Bounds, across: Array, along: Array
    ) -> tuple[Array, Array]:
        """u and Q at positions in a piece; all at its nearest point if it seems to be empty."""
        p, network = self.p, self.network.block
        least_hubs, most_hubs = _box(network.hub_density, bounds)
        narrowest = eq.district_width(p, min(max(most_hubs, 1e-300), p.station_density))
        widest = eq.district_width(p, max(least_hubs, p.station_density / p.max_stations_per_hub))
        least, most = _box(network.order_quantity, bounds)
        most = max(most if math.isfinite(most) else 2 * max(least, p.truck_capacity), 1)
        widest = max(narrowest, min(widest, evaluator.widest(p, self.regulation, most)))

        def quantities(width: Array) -> tuple[Array, Array]:
            low = np.maximum(evaluator.least_quantity(p, self.regulation, width), least)
            nu = np.maximum(evaluator.threshold_at(p, width), 0.5)
            return evaluator.piece_range(low, nu, np.full(len(width), most), bool(option))

        widths = narrowest * (widest / narrowest) ** _WIDTHS
        low, high = quantities(widths)
        inside = widths[low <= high * (1 + 1e-9)]
        if not len(inside):
            inside, along = widths[[np.argmin(low / high)]], 0 * along + (1 if option else 0)
        width = inside[np.round(across * (len(inside) - 1)).astype(int)]
        low, high = quantities(width)
        return width, np.clip(low * (high / low) ** along, max(least, 1e-9), max(least, most))


def point_of(network: NetworkHandle, design: Centralized | evaluator.Decentralized) -> Point:
    """The values of a network's continuous variables in a design."""
    return {id(variable): float(value) for variable, value in network.values_at(design)}


def piece_indicators(network: NetworkHandle, linear: bool) -> Point:
    """The values of a network's binaries in one piece of φ."""
    pieces = enumerate(network.block.piece.disjuncts)
    return {id(piece.binary_indicator_var): float(k == linear) for k, piece in pieces}


def _box(variable: VarData, bounds: Bounds) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    own, extra = limits(variable), bounds.get(id(variable), (-math.inf, math.inf))
    return max(own[0], extra[0]), min(own[1], extra[1])
