"""One replication: `play` gives a district's events, and `replicate` sums them by period."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lig_model.equations.inputs import Array
from lig_model.service.formulas.bids import BACKED_SHARE
from lig_model.service.simulation.arrivals import LoggedArrivals, RenewalArrivals, ScaledArrivals
from lig_model.service.simulation.events import DistrictState, Layout, Orders, Visits

# Days are played in spells of about so many swaps and at most so many days. That is enough for
# NumPy to be quick, and keeps memory from growing with the length of the run.
_SWAPS_IN_SPELL = 200_000
_MOST_DAYS_IN_SPELL = 32
_SAMPLES_A_DAY = 480  # Power and the hub's deficit are sampled at least every three minutes.
SHORTEST_WAIT = 1e-9  # A wait of fewer hours is an error of rounding.


@dataclass(frozen=True)
class Experiment:
    """A district, its drivers, and how long to run it."""

    layout: Layout
    arrivals: RenewalArrivals | ScaledArrivals | LoggedArrivals
    periods: int
    hub_kw: float  # the power of one battery at the hub
    station_kw: float
    needed_kw: Array | None  # what each period's bid needs on hand; None with no regulation
    days: int
    warmup_days: int
    seed: int


@dataclass(frozen=True)
class Spell:
    """The swaps of some whole days, and the orders that they set off, whose trucks may run later.

    Times are in hours from the midnight that ends the warm-up, whose days are negative.
    """

    first_day: int
    days: int
    unordered: tuple[int, ...]  # each station's swaps since its last order, as the spell begins
    visits: list[Visits]  # by station
    orders: Orders
    sample_phase: float  # a uniform draw, which shifts the times at which the spell is sampled


@dataclass(frozen=True)
class Replication:
    """Sums by period. Replication 0 also has the charged stock through its first measured day."""

    sums: dict[str, Array]
    first_day: dict[str, Array] | None


def play(experiment: Experiment, stream: int, index: int) -> Iterator[Spell]:
    """The events of one replication in a stream of seeds, from the start of its warm-up.

    No spell straddles the warm-up's end. The arrivals depend on the seed, and not on the stocks.
    """
    layout = experiment.layout
    rng = np.random.default_rng([experiment.seed, stream, index])
    state = DistrictState(layout, rng.integers(layout.quantity, size=layout.stations).tolist())
    next_days = experiment.arrivals.stream(rng, layout.stations)
    daily_swaps = max(experiment.arrivals.swaps_per_day * layout.stations, 1)
    longest_spell = int(np.clip(_SWAPS_IN_SPELL // daily_swaps, 1, _MOST_DAYS_IN_SPELL))
    day = -experiment.warmup_days
    while day < experiment.days:
        end = experiment.days if day >= 0 else 0
        days = min(longest_spell, end - day)
        unordered = tuple(state.unordered)
        visits, orders = state.advance([times + 24 * day for times in next_days(days)])
        yield Spell(day, days, unordered, visits, orders, rng.random())
        day += days


def replicate(task: tuple[Experiment, int, int]) -> Replication:
    """Play (experiment, stream, index), and sum what the estimates need."""
    experiment, stream, index = task
    tally = _Tally(experiment)
    first_day = None
    for spell in play(experiment, stream, index):
        if index == 0 and spell.first_day == 0:
            first_day = tally.charged_stock(spell)
        tally.add(spell)
    return Replication(dict(tally.sums), first_day)


class _OpenIntervals:
    """Counts intervals of time, and carries those that have not ended over to the next spell."""

    def __init__(self) -> None:
        self._starts = np.zeros(0)
        self._ends = np.zeros(0)

    def count(self, starts: Array, ends: Array, times: Array) -> Array:
        """How many of these and the carried intervals are open at each time."""
        begun = np.sort(np.append(self._starts, starts)).searchsorted(times, "right")
        ended = np.sort(np.append(self._ends, ends)).searchsorted(times, "right")
        return np.asarray(begun - ended, dtype=float)

    def carry(self, starts: Array, ends: Array, time: float) -> None:
        """Keep those of these and the carried intervals that end after `time`."""
        starts = np.append(self._starts, starts)
        ends = np.append(self._ends, ends)
        self._starts = starts[ends > time]
        self._ends = ends[ends > time]


class _Tally:
    """The sums by period of one replication, over its measured days."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._layout = experiment.layout
        self.sums: dict[str, Array] = defaultdict(lambda: np.zeros(experiment.periods))
        self._in_deficit = _OpenIntervals()  # orders, from placed until recharged
        self._on_road = _OpenIntervals()  # from shipped until returned
        self._on_loop = _OpenIntervals()  # from shipped until recharged
        self._waiting = _OpenIntervals()  # the first station's drivers, in the warm-up

    def add(self, spell: Spell) -> None:
        orders = spell.orders
        samples = self._sample_times(spell)
        has_hub = self._layout.hub_stock is not None
        if spell.first_day < 0:
            station = spell.visits[0]
            self._waiting.carry(station.arrived, station.arrived + station.waits, samples[-1])
        else:
            for station in spell.visits:
                self._add_drivers(station)
            if has_hub:
                self._add_hub(orders, samples)
            if self._experiment.needed_kw is not None:
                self._add_power(orders, samples, self._experiment.needed_kw)
        if has_hub:
            self._in_deficit.carry(orders.placed, orders.recharged, samples[-1])
            self._on_road.carry(orders.shipped, orders.returned, samples[-1])
            self._on_loop.carry(orders.shipped, orders.recharged, samples[-1])

    def charged_stock(self, spell: Spell) -> dict[str, Array]:
        """The first station's and the hub's, by the minute of day 0. Waiting drivers count −1."""
        layout = self._layout
        station = spell.visits[0]
        hours = np.arange(24 * 60 + 1) / 60
        supplied = station.supply.searchsorted(hours, "right")
        claimed = station.arrived.searchsorted(hours, "right")
        waiting_from_before = self._waiting.count(np.zeros(0), np.zeros(0), hours)
        stock = {"hour": hours, "station": supplied - claimed - waiting_from_before}
        if layout.hub_stock is not None:
            on_loop = self._on_loop.count(spell.orders.shipped, spell.orders.recharged, hours)
            stock["hub"] = layout.hub_stock - layout.quantity * on_loop
        return stock

    def _sample_times(self, spell: Spell) -> Array:
        """Even steps from a random phase, with as many in every period."""
        periods = self._experiment.periods
        daily = periods * math.ceil(_SAMPLES_A_DAY / periods)
        return 24 * (spell.first_day + (np.arange(spell.days * daily) + spell.sample_phase) / daily)

    def _add_drivers(self, station: Visits) -> None:
        waits = station.waits
        late = waits > SHORTEST_WAIT
        self._count(station.arrived, "drivers", late=late, wait=waits)
        # If any driver waits for a delivery, the one who takes its first battery does.
        first = station.opens_batch
        self._count(station.arrived[first], "cycles", late_cycles=late[first])

    def _add_hub(self, orders: Orders, samples: Array) -> None:
        held = orders.shipped > orders.placed + SHORTEST_WAIT
        self._count(
            orders.placed, "orders", held=held, truck_hours=orders.returned - orders.shipped
        )
        in_deficit = self._in_deficit.count(orders.placed, orders.recharged, samples)
        deficit = self._layout.quantity * in_deficit
        self._count(samples, "samples", deficit=deficit, deficit_squared=deficit**2)

    def _add_power(self, orders: Orders, samples: Array, needed_kw: Array) -> None:
        layout = self._layout
        power = np.full(len(samples), self._experiment.station_kw * sum(layout.station_stocks))
        if layout.hub_stock is not None:
            trucks = self._on_road.count(orders.shipped, orders.returned, samples)
            power += self._experiment.hub_kw * (layout.hub_stock - layout.quantity * trucks)
        short = power < BACKED_SHARE * needed_kw[self._period(samples)]
        self._count(samples, "power_samples", short=short)

    def _count(self, times: Array, events: str, **amounts: Array | NDArray[np.bool_]) -> None:
        """Count the `events` at some times by period, and sum each of their `amounts` likewise."""
        period = self._period(times)
        for name, weights in {events: None, **amounts}.items():
            self.sums[name] += np.bincount(period, weights, self._experiment.periods)

    def _period(self, times: Array) -> NDArray[np.intp]:
        periods = self._experiment.periods
        return np.floor(times * periods / 24).astype(np.intp) % periods
