"""The equations multiplied out, which saves work in evaluating them many times.

Given a `Polynomial` in place of each number, the equations reduce to a few powers of u, Q and the
roots, with all the inputs gathered in their coefficients. No formula is written again.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from operator import add, mul

import numpy as np

from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Array, Inputs, Selection, Value

Monomial = tuple[tuple[str, float], ...]  # each symbol and its power, sorted


class Polynomial:
    """A sum of monomials with any real powers. A coefficient is a number, or one per instance."""

    __array_ufunc__ = None  # so that array * Polynomial comes here

    def __init__(self, coefficients: dict[Monomial, Value]) -> None:
        self.coefficients = coefficients

    @staticmethod
    def symbol(name: str) -> Polynomial:
        return Polynomial({((name, 1.0),): 1.0})

    @staticmethod
    def of(value: Value) -> Polynomial:
        return value if isinstance(value, Polynomial) else Polynomial({(): value})

    def __add__(self, other: Value) -> Polynomial:
        ours, theirs = self.coefficients, Polynomial.of(other).coefficients
        return Polynomial(
            ours | theirs | {key: ours[key] + theirs[key] for key in ours if key in theirs}
        )

    def __mul__(self, other: Value) -> Polynomial:
        pairs = Polynomial.of(other).coefficients.items()
        products = (
            Polynomial({_product(a, b): x * y})
            for a, x in self.coefficients.items()
            for b, y in pairs
        )
        return reduce(add, products)

    def __pow__(self, power: float) -> Polynomial:
        ((monomial, coefficient),) = self.coefficients.items()  # only a single term has powers
        return Polynomial(
            {tuple((name, own * power) for name, own in monomial): coefficient**power}
        )

    def __sub__(self, other: Value) -> Polynomial:
        return self + other * -1.0

    def __truediv__(self, other: Value) -> Polynomial:
        return self * other**-1.0

    def __rtruediv__(self, other: Value) -> Polynomial:
        return self**-1.0 * other

    __radd__ = __add__
    __rmul__ = __mul__

    def take(self, which: Selection) -> Polynomial:
        pairs = self.coefficients.items()
        return Polynomial({key: c[which] if isinstance(c, np.ndarray) else c for key, c in pairs})

    def at(self, point: Powers) -> Value:
        """The value. Powers of u are summed first, as a grid has fewer widths than points."""
        groups = defaultdict(list)
        for monomial, coefficient in self.coefficients.items():
            widths = [point[factor] for factor in monomial if factor[0] == "u"]
            others = tuple(factor for factor in monomial if factor[0] != "u")
            groups[others].append(reduce(mul, widths, coefficient))
        parts = sorted(groups.items(), key=lambda group: len(group[0]))
        return reduce(add, (reduce(mul, (point[f] for f in k), reduce(add, v)) for k, v in parts))


def _product(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for name, power in second:
        powers[name] = powers.get(name, 0) + power
    return tuple(sorted((name, power) for name, power in powers.items() if power))


class Powers(dict[tuple[str, float], Array]):
    """The symbols' values by (symbol, power). Each power is worked out once."""

    def __missing__(self, factor: tuple[str, float]) -> Array:
        name, power = factor
        self[factor] = 1 / self[name, -power] if power < 0 else self[name, 1] ** power
        return self[factor]


@dataclass(frozen=True)
class Expansion:
    """What a search needs of an array of instances, in the symbols u and Q."""

    cost: Polynomial  # also in "root_phi", and in "root_0"… for each headroom's root
    m: Polynomial
    v: Polynomial
    transit: Polynomial | None  # the least Q that the transit limit allows
    headrooms: list[Polynomial]
    capacity: Array

    @staticmethod
    def of(p: Inputs, regulation: bool) -> Expansion:
        width = Polynomial.symbol("u")
        quantity = Polynomial.symbol("Q")
        design = Centralized(p, False, width, quantity, False)
        design.root_variance = Polynomial.symbol("root_phi")
        cost = design.decision_cost
        travel = design.travel_time
        headrooms = []
        for k, (mean, price) in enumerate(zip(*p.demand_levels, strict=True) if regulation else ()):
            headrooms.append(eq.transit_headroom(p, travel, quantity, mean))
            firm = eq.firm_power(
                p, design.installed_power, travel, mean, Polynomial.symbol(f"root_{k}")
            )
            cost += eq.bid_cost(p, price, p.station_density * firm)
        transit = evaluator.transit_quantity(p, width) if regulation else None
        capacity = np.broadcast_to(p.truck_capacity, p.count)
        return Expansion(cost, design.m, design.v, transit, headrooms, capacity)

    def take(self, which: Selection) -> Expansion:
        cost, m, v = (terms.take(which) for terms in (self.cost, self.m, self.v))
        transit = self.transit and self.transit.take(which)
        headrooms = [terms.take(which) for terms in self.headrooms]
        return Expansion(cost, m, v, transit, headrooms, self.capacity[which])


class PieceAtWidths:
    """One piece of φ at some widths: its range of Q, and its cost at any Q."""

    def __init__(self, expansion: Expansion, linear: bool, width: Array) -> None:
        self._expansion = expansion
        self._linear = linear
        self._point = Powers({("u", 1): width})
        self._m = expansion.m.at(self._point)
        self._v = expansion.v.at(self._point)

    def transit_quantity(self) -> Value:
        transit = self._expansion.transit
        return transit.at(self._point) if transit else 0.0

    def quantities(self) -> tuple[Value, Value]:
        least = np.maximum(self.transit_quantity(), 1.0)
        nu = eq.threshold(self._m, self._v)
        return evaluator.piece_range(least, nu, self._expansion.capacity, self._linear)

    def cost(self, quantity: Array) -> Array:
        point = Powers(self._point | {("Q", 1): quantity})
        phi = evaluator.piece_variance(self._m, self._v, quantity, self._linear)
        point["root_phi", 1] = np.sqrt(np.maximum(phi, 0))
        for k, headroom in enumerate(self._expansion.headrooms):
            point[f"root_{k}", 1] = np.sqrt(np.maximum(headroom.at(point), 0))
        return np.asarray(self._expansion.cost.at(point))
