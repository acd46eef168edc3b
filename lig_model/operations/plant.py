"""A district's batteries, as the simulation's swaps and orders move them from place to place.

Drivers come first, by deadlines that no controller can lift. When a battery comes in to be charged,
the one that is a buffer ahead of it in line is promised for one charge later. So each leaves no
later than in `lig simulate` without the buffer. It may wait longer only until its safe time.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import chain, count, islice, repeat
from typing import Any

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.operations.chargers import FULL, Chargers
from lig_model.operations.deadlines import SafeTimes
from lig_model.operations.plan import OperatingPlan
from lig_model.operations.signal import STEPS_AN_HOUR
from lig_model.service.simulation.replication import Spell

_RENEWAL_STEPS = 30  # Safe times are renewed this often. More often adds under 0.01 to a score.


@dataclass(eq=False, slots=True)
class TrackedBattery:
    """A battery, from when a driver hands it in until another takes it. Times are in hours."""

    index: int  # in the arrays of `Chargers`
    joined: float = -math.inf  # when it joined its line
    promised: float = -math.inf


@dataclass(eq=False)
class Line:
    """The batteries that leave a station or the hub when full, `batch` at a time and in turn."""

    power: float
    batch: int
    batteries: deque[TrackedBattery]
    asked: list[float] = field(default_factory=list)  # when each driver or order came
    asked_by: list[int] = field(default_factory=list)  # and at which station
    served: list[float] = field(default_factory=list)
    safe: Array = field(default_factory=lambda: np.zeros(0))  # of the drivers or orders to come
    first_safe: int = 0  # the number of the first of those

    def waits(self) -> Array:
        return np.append(self.served, [np.inf] * (len(self.asked) - len(self.served))) - self.asked


class Plant:
    """The district, from the start of a warm-up. Its swaps and orders are those of the `spells`."""

    def __init__(self, plan: OperatingPlan, spells: list[Spell]) -> None:
        self.plan = plan
        layout = plan.layout
        self.chargers = Chargers(plan.p.battery_capacity, plan.connection_kw, plan.discharge)
        self.now = 24.0 * spells[0].first_day
        self.spells = spells
        self._unordered = list(spells[0].unordered)
        self._safe_times = SafeTimes(plan)
        self._events: list[tuple[float, int, Callable[..., None], Any]] = []
        self._event_numbers = count()
        self._coming = heapq.merge(*chain(*map(self._sources, spells)), key=lambda event: event[0])
        self._next = next(self._coming, None)
        self._waited_on: dict[Line, None] = {}  # an ordered set

        # A hub's stations have chargers only where the bids count on them.
        has_hub = layout.hub_stock is not None
        station_kw = plan.p.onsite_power * (plan.papers_bids or not has_hub)
        self._batteries = list(map(TrackedBattery, range(plan.batteries)))
        self.chargers.arrange(np.arange(0), len(self._batteries))
        stock = iter(self._batteries)
        self._empties = [deque(islice(stock, emptied)) for emptied in self._unordered]
        self._trucks: list[deque[TrackedBattery]] = []
        full = np.subtract(layout.station_stocks, self._unordered).tolist()
        self.stations = [Line(station_kw, 1, deque(islice(stock, number))) for number in full]
        self.hub = Line(plan.p.hub_power, layout.quantity, deque()) if has_hub else None
        self._lines = self.stations + ([self.hub] if self.hub else [])
        self._lines[-1].batteries += stock
        for battery in islice(reversed(self._lines[-1].batteries), plan.buffer):
            battery.promised = math.inf
        self.chargers.power[:] = station_kw
        for line in self._lines:
            self.chargers.missing[_indices(line.batteries)] = 0
            self.chargers.power[_indices(line.batteries)] = line.power
        self._renew_deadlines()

    def present(self) -> np.ndarray:
        """The indices of the district's batteries. Those of one line come in their turn."""
        lines = (line.batteries for line in self._lines)
        return np.array(_indices(chain(*lines, *self._empties, *self._trucks)), dtype=int)

    def run(self, order: np.ndarray, asked: Array) -> list[tuple[float, float, Any]]:
        """Play a step for each load `asked`, with the batteries in this `order` of priority.

        Returns:
            For each step, the kW drawn and discharged, and the full batteries at its end.
        """
        start = self.now
        chargers = self.chargers
        events = self._events
        trucks_due = len(events)
        while self._next and self._next[0] < start + len(asked) / STEPS_AN_HOUR:
            self._schedule(*self._next)
            self._next = next(self._coming, None)
        chargers.arrange(order, len(events) - trucks_due)
        self._batteries = [self._batteries[index] for index in order.tolist()]
        for index, battery in enumerate(self._batteries):
            battery.index = index

        rows = []
        for step, load in enumerate(asked.tolist(), 1):
            end = start + step / STEPS_AN_HOUR
            while events and events[0][0] < end:
                time, _, happen, argument = heapq.heappop(events)
                happen(time, argument)
            drawn, discharged = chargers.step(load)
            for line in list(self._waited_on):
                self._serve(line)
            rows.append((drawn, discharged, np.count_nonzero(chargers.missing < FULL)))
            self.now = end
            if step % _RENEWAL_STEPS == 0:
                self._renew_deadlines()
        return rows

    def _sources(self, spell: Spell) -> list[Any]:
        """A spell's swaps, and then its orders, each in the order of time."""
        swaps = [zip(v.arrived, repeat(self._swap), repeat(k)) for k, v in enumerate(spell.visits)]
        orders = zip(spell.orders.placed, repeat(self._order), spell.orders.station)
        return swaps if self.plan.layout.hub_stock is None else [*swaps, orders]

    def _schedule(self, time: float, happen: Callable[..., None], argument: Any) -> None:
        heapq.heappush(self._events, (float(time), next(self._event_numbers), happen, argument))

    def _swap(self, time: float, station: int) -> None:
        battery = TrackedBattery(len(self._batteries))
        self._batteries.append(battery)
        self._ask(time, self.stations[station], station)
        if self.hub is None:
            self._take_in(time, deque([battery]))
        else:
            self.chargers.power[battery.index] = self.stations[station].power
            self._empties[station].append(battery)
            self._unordered[station] += 1

    def _order(self, time: float, station: int) -> None:
        self._unordered[station] = 0
        self._ask(time, self._lines[-1], station)

    def _deliver(self, time: float, trip: tuple[int, deque[TrackedBattery]]) -> None:
        station, truck = trip
        for _ in range(len(truck)):
            self._join(time, self.stations[station], truck.popleft(), -math.inf)
            truck.append(self._empties[station].popleft())
        self.chargers.power[_indices(truck)] = 0
        self._schedule(time + self.plan.layout.trip_hours[station], self._take_in, truck)

    def _take_in(self, time: float, empties: deque[TrackedBattery]) -> None:
        """Plug batteries in to be charged. Each has the one a buffer ahead of it promised."""
        line = self._lines[-1]
        if self.hub:
            self._trucks.remove(empties)
        for battery in empties:
            self._join(time, line, battery, math.inf)
            if (place := len(line.batteries) - 1 - self.plan.buffer) >= 0:
                line.batteries[place].promised = time + self.plan.layout.charge_hours
                self._set_deadlines(line, place, place + 1)

    def _join(self, time: float, line: Line, battery: TrackedBattery, promised: float) -> None:
        battery.joined = time
        battery.promised = promised
        line.batteries.append(battery)
        self.chargers.power[battery.index] = line.power
        self._set_deadlines(line, len(line.batteries) - 1, len(line.batteries))

    def _ask(self, time: float, line: Line, station: int) -> None:
        place = (len(line.asked) - len(line.served)) * line.batch
        line.asked.append(time)
        line.asked_by.append(station)
        self._waited_on[line] = None
        self._set_deadlines(line, place, place + line.batch)

    def _renew_deadlines(self) -> None:
        for k, line in enumerate(self._lines):
            batches = len(line.batteries) // line.batch + len(self.stations) + _RENEWAL_STEPS
            if line is self.hub:
                line.safe = self._safe_times.of_orders(self.now, self._unordered, batches)
            elif line.power:
                line.safe = self._safe_times.of_swaps(self.now, k, batches)
            line.first_safe = len(line.asked)
            self._set_deadlines(line, 0, len(line.batteries))

    def _set_deadlines(self, line: Line, first: int, end: int) -> None:
        """Set them for some places in a line. A battery that is waited for is due at once."""
        if not line.power:
            return
        batteries = list(islice(line.batteries, first, end))
        due = np.array([battery.promised for battery in batteries])
        if not self.plan.at_once:
            taker = len(line.served) + np.arange(first, first + len(batteries)) // line.batch
            np.maximum(due, line.safe.take(taker - line.first_safe, mode="clip"), out=due)
            due[taker < len(line.asked)] = self.now
        self.chargers.allowed[_indices(batteries)] = line.power * STEPS_AN_HOUR * (due - self.now)

    def _serve(self, line: Line) -> None:
        """After a step, send out each batch that is full, at the instant when it was ready."""
        chargers = self.chargers
        while len(line.served) < len(line.asked):
            batch = deque(islice(line.batteries, line.batch))
            if len(batch) < line.batch or any(chargers.missing[b.index] >= FULL for b in batch):
                return
            time = line.asked[len(line.served)]
            station = line.asked_by[len(line.served)]
            for battery in batch:
                line.batteries.popleft()
                time = max(time, battery.joined)
                if (drawn := chargers.drawn[battery.index]) > FULL:
                    time = max(time, self.now + drawn / line.power / STEPS_AN_HOUR)
                chargers.power[battery.index] = 0
            line.served.append(time)
            if line is self.hub:
                self._trucks.append(batch)
                trip_hours = self.plan.layout.trip_hours[station]
                self._schedule(time + trip_hours, self._deliver, (station, batch))
            else:  # It leaves with the driver, and its place in the arrays counts as empty.
                chargers.missing[batch[0].index] = chargers.capacity
        del self._waited_on[line]


def _indices(batteries: Iterable[TrackedBattery]) -> list[int]:
    return [battery.index for battery in batteries]
