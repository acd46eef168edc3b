"""One replication: a district run for some days, and the sums that the estimates need."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lig_model.equations.inputs import Array
from lig_model.service.simulation.arrivals import Logged, Renewal, Unequal
from lig_model.service.simulation.events import District, Layout, Orders, Visits

_SWAPS_AT_ONCE = 200_000
_DAYS_AT_ONCE = 32
_SAMPLES_A_DAY = 480
_INSTANT = 1e-9  # hours; a shorter wait is rounding


@dataclass(frozen=True)
class Experiment:
    """`needed_kw` is the power that each period's bid needs on hand; None with no regulation."""

    layout: Layout
    demand: Renewal | Unequal | Logged
    periods: int
    hub_kw: float
    station_kw: float
    needed_kw: Array | None
    days: int
    warmup_days: int
    seed: int


@dataclass(frozen=True)
class Replication:
    """Sums by period, and the first measured day's stock if it was asked for."""

    sums: dict[str, Array]
    day: dict[str, Array] | None


def replicate(task: tuple[Experiment, int, int]) -> Replication:
    """Run (experiment, stream, index). The arrivals depend on the seed, and not on the stocks."""
    experiment, stream, index = task
    layout, rng = experiment.layout, np.random.default_rng([experiment.seed, stream, index])
    district = District(layout, rng.integers(layout.quantity, size=layout.stations).tolist())
    next_days = experiment.demand.stream(rng, layout.stations)
    daily = max(experiment.demand.swaps_per_day * layout.stations, 1)
    at_once = int(np.clip(_SWAPS_AT_ONCE // daily, 1, _DAYS_AT_ONCE))
    tally, first_day = _Tally(experiment), None
    day = -experiment.warmup_days
    while day < experiment.days:
        days = min(at_once, (experiment.days if day >= 0 else 0) - day)
        visits, orders = district.advance([times + 24 * day for times in next_days(days)])
        samples = tally.sample_times(day, days, rng.random())
        if day == index == 0:
            first_day = tally.stock(visits[0], orders)
        tally.add(visits, orders, samples, measured=day >= 0)
        day += days
    return Replication(dict(tally.sums), first_day)


class _Open:
    """Intervals of time. Those that have not ended are carried over to the next days."""

    def __init__(self) -> None:
        self._starts = self._ends = np.zeros(0)

    def count(self, starts: Array, ends: Array, times: Array) -> Array:
        """How many of these and the carried intervals are open at each time."""
        begun = np.sort(np.append(self._starts, starts)).searchsorted(times, "right")
        ended = np.sort(np.append(self._ends, ends)).searchsorted(times, "right")
        return np.asarray(begun - ended, dtype=float)

    def carry(self, starts: Array, ends: Array, time: float) -> None:
        starts, ends = np.append(self._starts, starts), np.append(self._ends, ends)
        self._starts, self._ends = starts[ends > time], ends[ends > time]


class _Tally:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.sums: dict[str, Array] = defaultdict(lambda: np.zeros(experiment.periods))
        self._owed, self._driving, self._out, self._waiting = _Open(), _Open(), _Open(), _Open()

    def sample_times(self, day: int, days: int, phase: float) -> Array:
        """Even steps from a random phase, with as many in every period."""
        periods = self.experiment.periods
        count = periods * -(-_SAMPLES_A_DAY // periods)
        return 24 * (day + (np.arange(days * count) + phase) / count)

    def add(self, visits: list[Visits], orders: Orders, samples: Array, measured: bool) -> None:
        if measured:
            for station in visits:
                waits = station.waits
                late, opens = waits > _INSTANT, station.opens_batch
                self._add(station.arrived, drivers=None, late=late, wait=waits)
                self._add(station.arrived[opens], cycles=None, late_cycles=late[opens])
            if self.experiment.layout.hub_stock is not None:
                self._add_hub(orders, samples)
            if self.experiment.needed_kw is not None:
                self._add_power(orders, samples)
        if self.experiment.layout.hub_stock is not None:
            self._owed.carry(orders.placed, orders.recharged, samples[-1])
            self._driving.carry(orders.shipped, orders.returned, samples[-1])
            self._out.carry(orders.shipped, orders.recharged, samples[-1])
        if not measured:
            self._waiting.carry(visits[0].arrived, visits[0].arrived + visits[0].waits, samples[-1])

    def stock(self, station: Visits, orders: Orders) -> dict[str, Array]:
        """Charged batteries by the minute. At a station, less than 0 means waiting drivers."""
        layout, hours, none = self.experiment.layout, np.arange(1441) / 60, np.zeros(0)
        net = station.supply.searchsorted(hours, "right") - station.arrived.searchsorted(
            hours, "right"
        )
        day = {"hour": hours, "station": net - self._waiting.count(none, none, hours)}
        if layout.hub_stock is not None:
            out = self._out.count(orders.shipped, orders.recharged, hours)
            day["hub"] = layout.hub_stock - layout.quantity * out
        return day

    def _add_hub(self, orders: Orders, samples: Array) -> None:
        layout = self.experiment.layout
        held, driving = orders.shipped > orders.placed + _INSTANT, orders.returned - orders.shipped
        self._add(orders.placed, orders=None, held=held, truck_hours=driving)
        deficit = layout.quantity * self._owed.count(orders.placed, orders.recharged, samples)
        self._add(samples, samples=None, deficit=deficit, deficit_squared=deficit**2)

    def _add_power(self, orders: Orders, samples: Array) -> None:
        e, layout = self.experiment, self.experiment.layout
        power = np.full(len(samples), e.station_kw * sum(layout.station_stocks))
        if layout.hub_stock is not None:
            driving = self._driving.count(orders.shipped, orders.returned, samples)
            power += e.hub_kw * (layout.hub_stock - layout.quantity * driving)
        needed = np.asarray(e.needed_kw)[self._period(samples)]
        self._add(samples, power_samples=None, short=power < needed * (1 - 1e-9))

    def _period(self, times: Array) -> NDArray[np.intp]:
        periods = self.experiment.periods
        return np.floor(times * periods / 24).astype(np.intp) % periods

    def _add(self, times: Array, **amounts: Array | NDArray[np.bool_] | None) -> None:
        period = self._period(times)
        for name, weights in amounts.items():
            self.sums[name] += np.bincount(period, weights, self.experiment.periods)
