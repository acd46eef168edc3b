"""A mixed-integer linear program for HiGHS, and what keeps HiGHS's tolerances out of its bound."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from lig_model.equations.inputs import Array
from lig_model.search.line_search import Indices
from lig_model.solving.linear_host import ONE, Variable
from lig_solvers import highs
from lig_solvers.numeric.presolve import implied_bounds

Form = dict[int, float]  # coefficients by column. Column ONE holds the number 1

PRUNED = 2e-6  # HiGHS drops a node that could gain only half of this, after scaling
_LEAST_SHARE = 1e-7  # of a row's largest coefficient: HiGHS's tolerances would hide a smaller one
# HiGHS takes a number within 1e-6 of a whole one as whole, and it goes wrong on rows in which that
# matters. So an integer's term may be only this many times that of a host's variable beside it.
_BIGGEST_M = 1e5
_BIGGEST_TO_SHRINK = 1e8  # likewise. Beside a larger M, rounding has changed the row's constant


class Solution(NamedTuple):
    x: Array
    value: float
    bound: float
    duals: Array  # of a linear program's rows


@dataclass
class Program:
    """Each row is a form, and whether it is exactly 0 and not just at least 0."""

    columns: list[Variable] = field(default_factory=lambda: [Variable(1, 1, False)])
    rows: list[tuple[Form, bool]] = field(default_factory=list)
    costs: Form = field(default_factory=dict)
    unit: float = 1  # of the objective
    of_networks: set[int] = field(default_factory=set)  # columns that no big M of the host switches

    def copy(self) -> Self:
        return replace(self, columns=[*self.columns], rows=[*self.rows], costs={**self.costs})

    def add(self, variable: Variable) -> int:
        self.columns.append(variable)
        return len(self.columns) - 1

    def sizes(self, form: Form) -> dict[int, float]:
        """The size of each of a form's terms, but for its constant."""
        return {k: abs(a) * self.columns[k].size for k, a in form.items() if k != ONE and a}

    def natural_term(self, form: Form, equality: bool, unsized: Container[int]) -> float:
        """The largest term that a form's `unsized` columns may have to match, or 0.

        In a row, that may be a constant that forces them from 0. It is never an integer's term or
        a constant beside one, as `is_well_scaled` would then overlook a big M.
        """
        known = {k: size for k, size in self.sizes(form).items() if k not in unsized}
        if form is self.costs:
            return max(known.values(), default=0)
        continuous = [size for k, size in known.items() if not self.columns[k].whole]
        constant = form.get(ONE, 0) if len(continuous) == len(known) else 0
        return max(0, *continuous, abs(constant) if equality else -constant)

    def is_well_scaled(self, form: Form) -> bool:
        """Whether HiGHS can tell each of a form's terms from 0."""
        sizes = self.sizes(form)
        integers = [size for k, size in sizes.items() if self.columns[k].whole]
        switched = [size for k, size in sizes.items() if k not in self.of_networks]
        is_row = form is not self.costs
        if is_row and max(integers, default=0) > _BIGGEST_M * min(switched, default=np.inf):
            return False
        return min(sizes.values(), default=0) >= _LEAST_SHARE * max(sizes.values(), default=0)

    def implied_bounds(self) -> tuple[Array, Array]:
        """Each column's bounds in a solution. They are its own if there is no solution."""
        low, high, whole, _ = np.array(self.columns, dtype=float).T
        most = np.array([0 if equality else np.inf for _, equality in self.rows])
        sides = np.zeros(len(most)), most
        return implied_bounds(self._entries(), sides, whole > 0, low, high) or (low, high)

    def shrink_big_ms(self, low: Array, high: Array) -> None:
        """Make each binary's coefficient as small as it may be, given every solution's bounds.

        Take a row a y + rest ≥ 0, in which rest ≥ L. With a > 0, any a ≥ −L makes it hold at y = 1,
        so −L serves. With a < 0, the same goes for 1 − y, whose rest is rest + a.
        """
        for form, equality in self.rows:
            if equality or self.is_well_scaled(form):
                continue
            sizes = self.sizes(form)
            y = max(sizes, key=sizes.__getitem__)
            is_binary = self.columns[y][:3] == (0, 1, True)
            if not is_binary or sizes[y] > _BIGGEST_TO_SHRINK * min(sizes.values()):
                continue
            others = ((k, a) for k, a in form.items() if k != y and a)
            least = sum(a * (low[k] if a > 0 else high[k]) for k, a in others)
            if form[y] > 0:
                form[y] = min(form[y], max(-least, 0))
            elif least > 0:
                excess = min(least, -form[y])
                form[y] += excess
                form[ONE] = form.get(ONE, 0) - excess

    def _entries(self) -> tuple[Indices, Indices, Array]:
        """The row, the column and the value of each coefficient."""
        forms = enumerate(form for form, _ in self.rows)
        entries = [(row, k, a) for row, form in forms for k, a in form.items() if a]
        row, column, value = np.reshape(entries, (-1, 3)).T
        return row.astype(int), column.astype(int), value

    def solve(self, relaxed: bool, **options: float) -> Solution | None:
        low, high, whole, size = np.array(self.columns, dtype=float).T
        row, column, value = self._entries()
        value = value * size[column]
        scale = np.zeros(len(self.rows))
        np.maximum.at(scale, row, abs(value) * (column != ONE))
        scale[scale == 0] = 1
        value /= scale[row]
        ends = -np.bincount(row, value * (column == ONE), len(scale))
        shape = len(scale), len(size)
        matrix = sparse.csr_array((value * (column != ONE), (row, column)), shape)
        equal = np.array([equality for _, equality in self.rows], dtype=bool)
        costs = np.bincount(list(self.costs), list(self.costs.values()), len(size))
        costs = costs * size / self.unit
        duals = np.zeros(len(scale))
        if relaxed:
            rows = -matrix[~equal], -ends[~equal], matrix[equal], ends[equal]
            found = highs.linprog(costs, *rows, np.c_[low, high] / size[:, None], options=options)
            if found.status:
                return None
            duals[equal] = found.eqlin.marginals * self.unit / scale[equal]
        else:
            found = highs.milp(
                costs,
                integrality=whole,
                bounds=Bounds(low / size, high / size),
                constraints=LinearConstraint(matrix, ends, np.where(equal, ends, np.inf)),
                options=options,
            )
            if found.x is None or (found.status and not whole.any()):
                return None
        bound = found.mip_dual_bound if whole.any() and not relaxed else found.fun
        bound = min(bound, found.fun) - (PRUNED if found.fun else 0)
        x = np.where(whole * (not relaxed), found.x.round(), found.x * size)
        return Solution(x, found.fun * self.unit, float(bound * self.unit), duals)
