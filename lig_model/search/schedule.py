"""The cheapest schedule: a linear program that stands apart from the hubs and the orders.

The program is solved by HiGHS for a mean load of 1 kW. Its solution grows in proportion to the
load, so instances that differ only in their stations and their level of demand share one solve.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy import sparse

from lig_model.equations import cost_terms, schedule
from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized, NetworkDesign
from lig_model.equations.inputs import Array, Inputs, by_period
from lig_model.equations.schedule import Schedule
from lig_model.search.line_search import Indices
from lig_solvers.highs import linprog

_TOLERANCE = 1e-9  # of HiGHS, and of a cost's distance from a tangent, on a program of size 1
_OPTIONS = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
_OPTIONS["presolve"] = False  # it removes little here, and takes a third of the time
_ROUNDING = 1e-12  # far more than the relative error of the sums in a bound
_DENSE_PERIODS = 48  # up to here, dense rows are quicker to build than sparse ones
_FEW_LIMITS = 100  # with more, it takes no more solves to find the optima at every limit

AnyDesign = TypeVar("AnyDesign", bound=NetworkDesign)


def with_best_schedule(design: AnyDesign) -> AnyDesign:
    return design.with_schedule(best_schedule(design.p, isinstance(design, Centralized)))


def best_schedule(p: Inputs, centralized: bool) -> Schedule:
    """The cheapest schedule of each instance.

    Where the grid connection is too small (see `schedule.connection_serves`), it is the schedule
    for the least connection that serves.
    """
    if not p.scheduled:
        return Schedule.at_once(p)
    mean_load = np.broadcast_to(eq.load_per_swap(p) * p.average_mean, p.count)
    limits = np.broadcast_to(_relative_limit(p), p.count)
    decisions = np.empty((2 * len(p.demand_mean), p.count))
    for alike in _sharing_a_program(p, centralized):
        program = ScheduleProgram(p.take(int(alike[0])), centralized)
        place = slice(None) if len(alike) == p.count else alike  # a slice is quicker
        decisions[:, place] = program.decisions_at(limits[place])
    decisions *= mean_load
    deferred, bids = np.split(decisions if p.varying() else decisions[:, 0], 2)
    return Schedule(p, deferred / p.battery_capacity, bids)


def schedule_within_buffer(p: Inputs, centralized: bool, most_buffer: float) -> Schedule:
    """The `best_schedule` of one instance that puts off at most so many batteries per km²."""
    mean_load = eq.load_per_swap(p) * p.average_mean
    most_energy = most_buffer * p.battery_capacity / mean_load
    flattest = ScheduleProgram(p, centralized)
    flattest.cost = np.eye(len(flattest.cost))[-1]  # It minimizes the peak alone.
    least_peak = flattest.solve(2 * flattest.periods, most_energy).cost
    limit = max(float(_relative_limit(p)), least_peak + _TOLERANCE)
    decisions = ScheduleProgram(p, centralized).solve(limit, most_energy).decisions
    deferred, bids = np.split(mean_load * decisions, 2)
    return Schedule(p, np.minimum(deferred / p.battery_capacity, most_buffer), bids)


def schedule_bound(p: Inputs, centralized: bool) -> float:
    """A lower bound on the `cost` of every schedule of one instance."""
    if not p.scheduled:
        return float(Schedule.at_once(p).cost)
    bound = ScheduleProgram(p, centralized).solve(float(_relative_limit(p))).bound
    return float(eq.load_per_swap(p) * p.average_mean * bound)


def _relative_limit(p: Inputs) -> Array:
    """The grid connection over the mean load. No peak needs more than 2Z: see `ScheduleProgram`."""
    return np.clip(p.max_load / schedule.least_connection(p), 1, 2 * len(p.demand_mean))


def _sharing_a_program(p: Inputs, centralized: bool) -> list[Indices]:
    """The instances' indices, in groups that agree in all that a `ScheduleProgram` reads."""
    prices = cost_terms.load_prices(p)  # the day's energy is fixed, so only their differences count
    read = [price - prices[0] for price in prices]
    read += [p.battery_capacity, schedule.charger_power(p, centralized)]
    read += [cost_terms.unit_price(p, "batteries"), cost_terms.unit_price(p, "peak")]
    read += list(p.regulation_price) if p.headroom else []
    # Demand that varies between instances holds all day, so it always has the same shape.
    varying = [values for values in read if np.ndim(values) and np.ptp(values)]
    if not varying:
        return [np.arange(p.count)]
    order = np.lexsort(varying)
    changes = np.diff(np.array(varying)[:, order]).any(axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)


@dataclass(frozen=True)
class Optimum:
    """The program's solution at one `limit` on the peak. `slope` is that limit's dual."""

    limit: float
    decisions: Array  # E Dz, and then the bids
    cost: float
    slope: float
    bound: float


class ScheduleProgram:
    """min cost·x subject to rows·x ≤ right, for a mean load of 1 kW.

    x holds the energy put off, E Dz, then the bids, the buffer's energy E B, and the peak.
    """

    def __init__(self, p: Inputs, centralized: bool) -> None:
        periods = len(p.demand_mean)
        rate = schedule.charger_power(p, centralized) / p.battery_capacity
        in_energy = replace(p, battery_capacity=1.0)

        # Each quantity is a matrix: a row for each period, over x and then a constant.
        count = 2 * periods + 3
        dense = periods <= _DENSE_PERIODS
        unit = np.eye(count) if dense else sparse.eye_array(count, format="csr")
        z = np.arange(periods)
        deferred = unit[z]
        before = unit[np.roll(z, 1)]
        bid = unit[periods + z]
        buffer, peak, one = (unit[np.full(periods, count - k)] for k in (3, 2, 1))
        at_once = one * by_period(p.demand_mean / p.average_mean, 1)
        load = schedule.load(in_energy, at_once, deferred, before)
        most = schedule.most_load(rate, at_once, deferred, before)

        at_most_zero = [bid - load, load + bid - most, load + bid - peak, deferred - buffer]
        rows = np.vstack(at_most_zero) if dense else sparse.vstack(at_most_zero, format="csr")
        self.rows = rows[:, :-1]
        self.right = -(rows @ (np.arange(count) == count - 1))

        cost = load.T @ (np.array(cost_terms.load_prices(p)) / periods)
        cost[periods + z] = eq.bid_cost(p, p.regulation_price, 1.0) * p.headroom
        cost[-3] = cost_terms.unit_price(p, "batteries") / p.battery_capacity
        cost[-2] = cost_terms.unit_price(p, "peak")
        self.constant = cost[-1]
        self.size = np.abs(cost[:-1]).max() or 1.0
        self.cost = cost[:-1] / self.size

        # Some optimum lies within these. No load, and so no bid, is over the whole day's Z, and a
        # day has 24 kWh. Once 2Z/rate is put off all day, more adds no room that can be used.
        self.upper = np.full(count - 1, 24 + 2 * periods / rate)
        self.upper[periods + z] = periods * (p.headroom & (p.regulation_price > 0))
        self.periods = periods
        self._numbers = np.concatenate([self.cost, self.right, self.upper, [rate]]).tobytes()

    def __hash__(self) -> int:
        return hash(self._numbers)

    def __eq__(self, other: object) -> bool:
        """Equal programs have the same optimal decisions."""
        return isinstance(other, ScheduleProgram) and self._numbers == other._numbers

    def solve(self, limit: float, most_buffer: float = np.inf) -> Optimum:
        """The optimum with the peak within `limit`, and E B within `most_buffer`."""
        upper = np.append(self.upper[:-2], [min(self.upper[-2], most_buffer), limit])
        bounds = np.column_stack([np.zeros_like(upper), upper])
        found = linprog(self.cost, self.rows, self.right, bounds=bounds, options=_OPTIONS)
        if found.status != 0:
            raise ArithmeticError(f"HiGHS did not solve the schedule: {found.message}")
        decisions = np.maximum(found.x[:-2], 0)
        bound = self._dual_bound(np.minimum(found.ineqlin.marginals, 0), upper)
        return Optimum(limit, decisions, found.fun, found.upper.marginals[-1], bound)

    def _dual_bound(self, duals: Array, upper: Array) -> float:
        """For any y ≤ 0, cost·x ≥ y·right + (cost − y·rows)·x, whose least is at a corner of x.

        So the bound holds however accurate HiGHS's duals are (Neumaier and Shcherbina, 2004).
        """
        reduced = self.cost - self.rows.T @ duals
        terms = np.concatenate([duals * self.right, np.minimum(reduced, 0) * upper])
        terms = np.append(self.size * terms, self.constant)
        return float(terms.sum() - _ROUNDING * np.abs(terms).sum())

    def decisions_at(self, limits: Array) -> Array:
        """The optimal decisions at each limit, in columns."""
        distinct = np.unique(limits).tolist()
        optima = _shared_optima(self, tuple(distinct) if len(distinct) <= _FEW_LIMITS else None)
        if len(optima) == 1:
            return optima[0].decisions[:, None]
        solved = [optimum.limit for optimum in optima]
        by_decision = np.transpose([optimum.decisions for optimum in optima])
        return np.array([np.interp(limits, solved, values) for values in by_decision])

    def optima_spanning(self, limits: Array | None) -> list[Optimum]:
        """Optima in order, whose blends are optimal at each limit (Eisner and Severance's method).

        The cost is convex and piecewise linear in the limit. If it meets two limits' tangents where
        they cross, it is linear on both sides of that point. There a blend of optima is an optimum.
        """
        ends = (1, 2 * self.periods) if limits is None else (limits.min(), limits.max())
        optima = [self.solve(limit) for limit in np.unique(ends)]
        spans = [(optima[0], optima[-1])]
        while spans:
            left, right = spans.pop()
            width = right.limit - left.limit
            above_tangent = left.cost - (right.cost - right.slope * width)
            if limits is None:
                inside = np.array([left.limit + _TOLERANCE, right.limit - _TOLERANCE])
            else:
                inside = limits[(limits > left.limit) & (limits < right.limit)]
            if not len(inside) or above_tangent <= _TOLERANCE or width <= 4 * _TOLERANCE:
                continue
            share = above_tangent / max((right.slope - left.slope) * width, above_tangent)
            crossing = np.clip(left.limit + share * width, inside.min(), inside.max())
            optima.append(middle := self.solve(crossing))
            if middle.cost > left.cost + left.slope * (crossing - left.limit) + _TOLERANCE:
                spans.append((left, middle))
            spans.append((middle, right))
        return sorted(optima, key=lambda optimum: optimum.limit)


@lru_cache(32)
def _shared_optima(program: ScheduleProgram, limits: tuple[float, ...] | None) -> list[Optimum]:
    """Each of a city's chunks of zones asks for the same ones. None stands for every limit."""
    return program.optima_spanning(None if limits is None else np.array(limits))
