"""One replication: `play` gives a district's events, and `replicate` sums them by period."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.formulas.bids import BACKED_SHARE
from lig_model.service.formulas.district import Layout
from lig_model.service.simulation.arrivals import LoggedArrivals, RenewalArrivals
from lig_model.service.simulation.events import DistrictState, Orders, Visits

# Days are played in spells of about so many swaps and at most so many days. That is enough for
# NumPy to be quick, and keeps memory from growing with the length of the run.
_SWAPS_IN_SPELL = 200_000
_MOST_DAYS_IN_SPELL = 32
_SAMPLES_A_DAY = 480  # Power and the hub's deficit are sampled at least every three minutes.
SHORTEST_WAIT = 1e-9  # A wait of fewer hours is an error of rounding.


@dataclass(frozen=True)
class Experiment:
    """A district, its drivers, and how long to run it."""

    p: Inputs
    layout: Layout
    arrivals: RenewalArrivals | LoggedArrivals
    days: int
    warmup_days: int
    seed: int
    bids_kw: Array | None = None  # by period, where they rest on the batteries' power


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


def replicate(task: tuple[Experiment, int, int]) -> dict[str, Array]:
    """Play (experiment, stream, index), and sum by period what the estimates need."""
    experiment = task[0]
    periods = len(experiment.p.demand_mean)
    sums: dict[str, Array] = defaultdict(lambda: np.zeros(periods))
    unfinished = np.zeros((len(Orders._fields), 0))  # the orders not yet recharged, as columns
    for spell in play(*task):
        under_way = spell.orders
        if experiment.layout.hub_stock is not None:
            columns = np.hstack([unfinished, spell.orders])
            under_way = Orders(*columns)
            unfinished = columns[:, under_way.recharged > 24 * (spell.first_day + spell.days)]
        if spell.first_day >= 0:
            for times, amounts in _observations(experiment, spell, under_way):
                period = np.floor(times * periods / 24).astype(np.intp) % periods
                for name, amount in amounts.items():
                    sums[name] += np.bincount(period, amount, periods)
    return dict(sums)


def _observations(
    experiment: Experiment, spell: Spell, under_way: Orders
) -> Iterator[tuple[Array, dict[str, Value]]]:
    """The times of each kind of event, and the amounts to sum over them. None counts the events.

    `under_way` has the spell's orders, and the earlier ones that last into it.
    """
    p = experiment.p
    layout = experiment.layout
    for station in spell.visits:
        waits = station.waits
        late = waits > SHORTEST_WAIT
        yield station.arrived, {"drivers": None, "late": late, "wait": waits}
        # If any driver waits for a delivery, the one who takes its first battery does.
        first = station.opens_batch
        yield station.arrived[first], {"cycles": None, "late_cycles": late[first]}

    # The samples come at even steps from a random phase, with as many in every period.
    in_period = math.ceil(_SAMPLES_A_DAY / len(p.demand_mean))
    daily = in_period * len(p.demand_mean)
    samples = 24 * (spell.first_day + (np.arange(spell.days * daily) + spell.sample_phase) / daily)
    power = p.onsite_power * sum(layout.station_stocks)
    if layout.hub_stock is not None:
        orders = spell.orders
        held = orders.shipped > orders.placed + SHORTEST_WAIT
        truck_hours = orders.returned - orders.shipped
        yield orders.placed, {"orders": None, "held": held, "truck_hours": truck_hours}
        deficit = layout.quantity * _open_at(samples, under_way.placed, under_way.recharged)
        yield samples, {"samples": None, "deficit": deficit, "deficit_squared": deficit**2}
        trucks = _open_at(samples, under_way.shipped, under_way.returned)
        power += p.hub_power * (layout.hub_stock - layout.quantity * trucks)
    if experiment.bids_kw is not None:
        needed = np.tile((p.eta * experiment.bids_kw).repeat(in_period), spell.days)
        yield samples, {"power_samples": None, "short": power < BACKED_SHARE * needed}


def charged_stock(experiment: Experiment, stream: int) -> dict[str, Array]:
    """The first station's and the hub's, by the minute of a stream's first measured day.

    A waiting driver counts as −1.
    """
    layout = experiment.layout
    hours = np.arange(24 * 60 + 1) / 60
    on_loop = np.zeros(len(hours))
    waiting_from_warmup = np.zeros(len(hours))
    for spell in play(experiment, stream, index=0):
        station = spell.visits[0]
        on_loop += _open_at(hours, spell.orders.shipped, spell.orders.recharged)
        if spell.first_day == 0:
            break
        waiting_from_warmup += _open_at(hours, station.arrived, station.arrived + station.waits)
    unclaimed = _open_at(hours, station.supply, station.arrived)
    stock = {"hour": hours, "station": unclaimed - waiting_from_warmup}
    if layout.hub_stock is not None:
        stock["hub"] = layout.hub_stock - layout.quantity * on_loop
    return stock


def _open_at(times: Array, starts: Array, ends: Array) -> Array:
    """How many intervals have started by each time, less those that have ended."""
    started = np.sort(starts).searchsorted(times, "right")
    return (started - np.sort(ends).searchsorted(times, "right")).astype(float)
