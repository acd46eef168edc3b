"""What it costs to charge a hub's or a station's batteries on a grid connection.

A place has a *demand* F, the sum of its stations' factors, and a connection of G kW. Its best
schedule is F times that for a factor of 1 on G/F kW, whose cost g is convex and piecewise linear
in the connection, and does not rise with it. So the cost F g(G/F) is jointly convex in F and G.
Without a schedule g is constant. It is infinite under the least connection that serves.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lig_model.equations import schedule
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.schedule import Schedule
from lig_model.equations.served import one_station
from lig_model.search.schedule import Optimum, ScheduleProgram, schedule_within_buffer

_ROUNDING = 1e-12  # a connection serves if it is short by this share, as a sum of floats may be
_RESOLUTION = 10**6  # the breakpoints of g are sought among so many connections


class ChargingCurve:
    """The best schedules at the breakpoints of g. Between two of them, their blend is the best."""

    def __init__(self, p: Inputs, centralized: bool, limited: bool) -> None:
        self._p = one_station(p, 1.0)
        self._centralized = centralized
        self.least_kw = float(schedule.least_connection(self._p))  # for a factor of 1
        self._kw = np.array([self.least_kw])
        self._decisions = np.zeros((2 * len(p.demand_mean), 1))  # E Dz, and then the bids
        if p.scheduled:
            optima = _breakpoints(ScheduleProgram(self._p, centralized), limited)
            self._kw = self.least_kw * np.array([optimum.limit for optimum in optima])
            self._decisions = self.least_kw * np.transpose([x.decisions for x in optima])
        self._cost = self._schedule(np.ones(len(self._kw)), self._decisions).cost

    def most_demand(self, kw: Value) -> Value:
        """The greatest F that a connection serves."""
        return kw / self.least_kw * (1 + _ROUNDING)

    def schedule(self, demand: Array, kw: Value, most_buffer: Value = np.inf) -> Schedule:
        """The best schedule of each place. It is over `kw` where none keeps to both limits."""
        kw = _per_demand(kw, demand)
        decisions = np.array([np.interp(kw, self._kw, values) for values in self._decisions])
        most_buffer = _per_demand(most_buffer, demand)
        energy = self._p.battery_capacity
        too_large = decisions[: len(self._p.demand_mean)].max(axis=0) > most_buffer * energy
        for limit, buffer in np.unique([kw[too_large], most_buffer[too_large]], axis=1).T:
            best = schedule_within_buffer(
                replace(self._p, max_load=limit), self._centralized, buffer
            )
            alike = (kw == limit) & (most_buffer == buffer)
            decisions[:, alike] = np.append(best.deferred * energy, best.bids)[:, None]
        return self._schedule(demand, decisions)

    def cost(self, demand: Value, kw: Value) -> Array:
        """F g(G/F), which is infinite where the connection does not serve."""
        cost = demand * np.interp(_per_demand(kw, demand), self._kw, self._cost)
        return np.where(demand <= self.most_demand(kw), cost, np.inf)

    def tangent(self, kw: float) -> tuple[float, float]:
        """α and β such that F g(G/F) ≥ αF + βG everywhere, with equality where G/F is `kw`."""
        if kw >= self._kw[-1] or len(self._kw) == 1:
            return float(self._cost[-1]), 0.0
        piece = max(int(self._kw.searchsorted(kw, "right")) - 1, 0)
        slope = np.diff(self._cost)[piece] / np.diff(self._kw)[piece]
        return float(self._cost[piece] - slope * self._kw[piece]), float(slope)

    def excess(self, demand: Value, kw: Value) -> Array:
        """h(F): what the connection adds to the cost. It is convex, and rises with F from 0."""
        return np.asarray(self.cost(demand, kw) - demand * self._cost[-1])

    def conjugate(self, price: Array, kw: Array, most_demand: Array) -> Array:
        """h*(λ), the greatest λF − h(F) for F up to `most_demand`, at a `price` λ ≥ 0.

        As h is piecewise linear, that is reached at a breakpoint or at the end.
        """
        demand = np.minimum(kw / self._kw[:, None], most_demand)
        return np.asarray((price * demand - self.excess(demand, kw)).max(axis=0))

    def _schedule(self, demand: Array, decisions: Array) -> Schedule:
        energy, bids = np.split(demand * decisions, 2)
        return Schedule(one_station(self._p, demand), energy / self._p.battery_capacity, bids)


@lru_cache(4)
def _breakpoints(program: ScheduleProgram, limited: bool) -> list[Optimum]:
    ample = 2 * program.periods  # times the mean load: no schedule needs more
    limits = np.geomspace(1, ample, _RESOLUTION) if limited else np.array([ample])
    return program.optima_spanning(limits)


def _per_demand(amount: Value, demand: Value) -> Array:
    """`amount`/F. A hub that serves no station has no limit."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(demand > 0, amount / demand, np.inf)
