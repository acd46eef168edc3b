"""The replay's rules as a plain loop over steps and batteries, in kWh and hours.

It shares the controller, the swaps and the table of safe times with the package, and nothing else.
"""

import math
from dataclasses import dataclass

import numpy as np

from lig_model.operations.controllers import PlantView
from lig_model.operations.deadlines import SafeTimes

STEP = 1 / 360


@dataclass(eq=False)
class Battery:
    missing: float
    promised: float = -math.inf
    joined: float = -math.inf
    power: float = 0.0
    due: float = math.inf
    drawn: float = 0.0


class PlainReplay:
    def __init__(self, plan, spells):
        self.plan = plan
        layout = plan.layout
        self.capacity = plan.p.battery_capacity
        self.has_hub = layout.hub_stock is not None
        self.start = self.now = 24.0 * spells[0].first_day
        self.unordered = list(spells[0].unordered)
        self.empties = [[Battery(self.capacity) for _ in range(n)] for n in self.unordered]
        counts = [s - n for s, n in zip(layout.station_stocks, self.unordered, strict=True)]
        self.station_kw = plan.p.onsite_power if plan.papers_bids or not self.has_hub else 0.0
        self.kw = [self.station_kw] * layout.stations + [plan.p.hub_power] * self.has_hub
        self.batch = [1] * layout.stations + [layout.quantity] * self.has_hub
        counts += [layout.hub_stock] * self.has_hub
        self.lines = [[Battery(0.0) for _ in range(count)] for count in counts]
        self.lines[-1] += [Battery(0.0, promised=math.inf) for _ in range(plan.buffer)]
        self.waiting = [[] for _ in self.lines]
        self.served = [[] for _ in self.lines]
        self.trucks = []  # [when it arrives, its station or None for the hub, its batteries]
        self.swaps = sorted(
            (time, k) for s in spells for k, v in enumerate(s.visits) for time in v.arrived.tolist()
        )[::-1]
        self.safe_times = SafeTimes(plan)
        self.order = []

    def everywhere(self):
        places = self.lines + self.empties + [truck[2] for truck in self.trucks]
        return [battery for place in places for battery in place]

    def run(self, controller, signal):
        """Rows of baseline, load, discharge and full batteries. It checks each limit as it goes."""
        plan = self.plan
        period = np.arange(8640) * len(plan.bids_kw) // 8640
        rows = []
        for step, g in enumerate(signal.tolist()):
            self.now = self.start + step * STEP
            if step % 30 == 0:
                self.renew_safe_times()
            if step % 90 == 0:
                quarter = period[step % 8640 :][:90]
                baseline = self.decide(controller, quarter, signal[max(step - 8640, 0) : step])
            self.arrive()
            self.plug_in()
            asked = baseline - g * float(plan.bids_kw[period[step % 8640]])
            load, discharged = self.charge(0.0 if plan.at_once else asked)
            self.leave()
            full = sum(battery.missing < 1e-6 * STEP for battery in self.order)
            rows.append((baseline, load, discharged, full))
            drivers = sum(map(len, self.waiting[: plan.layout.stations]))
            assert len(self.order) == plan.layout.batteries + plan.buffer + drivers
        return np.array(rows)

    def renew_safe_times(self):
        self.safe = []
        for k, line in enumerate(self.lines):
            count = len(line) // self.batch[k] + len(self.empties) + 30
            if k == len(self.empties):
                times = self.safe_times.of_orders(self.now, self.unordered, count)
            else:
                times = self.safe_times.of_swaps(self.now, k, count)
            self.safe.append((len(self.served[k]) + len(self.waiting[k]), times.tolist()))

    def decide(self, controller, periods, past):
        self.plug_in()
        batteries = self.everywhere()
        view = PlantView(
            hours=round(self.now, 9),
            plan=self.plan,
            bid_kw=self.plan.bids_kw[periods].mean(),
            planned_kw=self.plan.load_kw[periods].mean(),
            past_signal=past,
            missing_kwh=np.array([b.missing for b in batteries]),
            charger_kw=np.array([b.power for b in batteries]),
            hours_left=np.array([max(b.due - self.now, 0) for b in batteries]),
        )
        priority = np.round(controller.priority(view), 6).tolist()
        self.order = [batteries[k] for k in sorted(range(len(batteries)), key=priority.__getitem__)]
        return float(controller.baseline(view))

    def arrive(self):
        layout = self.plan.layout
        while self.swaps and self.swaps[-1][0] < self.now + STEP:
            time, k = self.swaps.pop()
            self.order.append(Battery(self.capacity))
            self.waiting[k].append((time, k))
            if not self.has_hub:
                self.take_in(time, self.order[-1])
                continue
            self.empties[k].append(self.order[-1])
            self.unordered[k] = (self.unordered[k] + 1) % layout.quantity
            if self.unordered[k] == 0:
                self.waiting[-1].append((time, k))
        while due := [truck for truck in self.trucks if truck[0] < self.now + STEP]:
            truck = min(due, key=lambda truck: truck[0])
            time, k, batteries = truck
            if k is None:
                self.trucks.remove(truck)
                for battery in batteries:
                    self.take_in(time, battery)
                continue
            for battery in batteries:
                battery.joined = time
                battery.promised = -math.inf
                self.lines[k].append(battery)
            truck[:] = time + layout.trip_hours[k], None, self.empties[k][: layout.quantity]
            del self.empties[k][: layout.quantity]

    def take_in(self, time, battery):
        line = self.lines[-1]
        battery.joined = time
        battery.promised = math.inf
        line.append(battery)
        if len(line) > self.plan.buffer:
            line[-1 - self.plan.buffer].promised = time + self.plan.layout.charge_hours

    def plug_in(self):
        """Each battery's charger and deadline follow from where it is."""
        for battery in self.everywhere():
            battery.power = 0.0
            battery.due = math.inf
        for empties in self.empties:
            for battery in empties:
                battery.power = self.station_kw
        for k, line in enumerate(self.lines):
            first, safe = self.safe[k]
            for place, battery in enumerate(line if self.kw[k] else []):
                battery.power = self.kw[k]
                turn = place // self.batch[k]
                if self.plan.at_once:
                    battery.due = battery.promised
                elif turn < len(self.waiting[k]):
                    battery.due = self.now
                else:
                    number = min(len(self.served[k]) + turn - first, len(safe) - 1)
                    battery.due = max(battery.promised, safe[number])

    def charge(self, asked):
        limit = self.plan.connection_kw
        asked = min(max(asked, -limit), limit)
        ranges = []
        for b in self.order:
            most = min(b.power, b.missing / STEP)
            needed = (b.missing - b.power * (b.due - self.now - STEP)) / STEP if b.power else 0.0
            lowest = -min(b.power, (self.capacity - b.missing) / STEP) * self.plan.discharge
            least = min(max(needed, lowest), most)
            ranges.append((b, least, most))
            b.drawn = max(least, 0.0)
        load = sum(b.drawn for b in self.order)
        if load < asked:
            for b, _, most in ranges:
                more = max(min(most - b.drawn, asked - load), 0.0)
                b.drawn += more
                load += more
        else:
            for b, least, _ in reversed(ranges):
                less = max(min(b.drawn - least, load - asked), 0.0)
                b.drawn -= less
                load -= less
        for b in reversed(self.order):
            cut = max(min(b.drawn, load - limit), 0.0)
            b.drawn -= cut
            load -= cut
            b.missing -= b.drawn * STEP
            assert abs(b.drawn) <= b.power + 1e-9
            assert -1e-9 <= b.missing <= self.capacity + 1e-9
        return load, -sum(b.drawn for b in self.order if b.drawn < 0)

    def leave(self):
        for k, line in enumerate(self.lines):
            size = self.batch[k]
            while self.waiting[k] and len(line) >= size:
                if any(b.missing >= 1e-6 * STEP for b in line[:size]):
                    break
                time, station = self.waiting[k].pop(0)
                batch = [line.pop(0) for _ in range(size)]
                for b in batch:
                    ready = self.now + STEP * b.drawn / b.power if b.drawn > 1e-6 else -math.inf
                    time = max(time, b.joined, ready)
                self.served[k].append(time)
                if k == len(self.empties):
                    self.trucks.append(
                        [time + self.plan.layout.trip_hours[station], station, batch]
                    )
                else:
                    self.order.remove(batch[0])
