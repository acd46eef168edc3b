"""The block's charging: its load, and what a schedule, a connection or a demand charge adds."""

import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData

from lig_model.equations import formulas as eq
from lig_model.equations import schedule
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs, Value
from lig_model.equations.schedule import Schedule


def declare_charging(b: BlockData, p: Inputs, config: Configuration) -> None:
    """The paper charges each battery at once, so its load is no decision."""
    b.charging_load = pyo.Expression(b.periods, initialize=dict(enumerate(eq.charging_loads(p))))
    if config.grid.scheduled:
        _deferral(b, p, config)
        if config.grid.headroom:
            _headroom_bids(b)
        _room_to_charge(b, config)
    if config.grid.peak:
        _peak(b, p, config)


def _deferral(b: BlockData, p: Inputs, config: Configuration) -> None:
    """Dz batteries have had their charging put off, and a buffer B ≥ Dz stands in for them."""
    b.deferred = pyo.Var(b.periods, bounds=(0, None))
    b.buffer_stock = pyo.Var(bounds=(0, None))
    b.buffer_cover = pyo.Constraint(b.periods)
    b.most_load = pyo.Expression(b.periods)
    power = schedule.charger_power(p, config.centralized)
    for z, at_once in enumerate(eq.charging_loads(p)):
        before = b.deferred[b.periods.prevw(z)]  # the day wraps around
        b.charging_load[z] = schedule.load(p, at_once, b.deferred[z], before)
        b.most_load[z] = schedule.most_load(power, at_once, b.deferred[z], before)
        b.buffer_cover[z] = b.deferred[z] - b.buffer_stock <= 0


def _headroom_bids(b: BlockData) -> None:
    """The load can fall by the whole bid. `load_ceiling` lets it rise by as much."""
    b.bid = pyo.Var(b.periods, bounds=(0, None))
    b.bid_limit = pyo.Constraint(b.periods)
    for z in b.periods:
        b.bid_limit[z] = b.bid[z] - b.charging_load[z] <= 0


def _room_to_charge(b: BlockData, config: Configuration) -> None:
    """0 ≤ load_z ≤ most_z. With headroom, `bid_limit` keeps the load above 0 already."""
    b.load_ceiling = pyo.Constraint(b.periods)
    for z in b.periods:
        b.load_ceiling[z] = highest_load(b, config, z) - b.most_load[z] <= 0
    if not config.grid.headroom:
        b.load_floor = pyo.Constraint(b.periods)
        for z in b.periods:
            b.load_floor[z] = b.charging_load[z] >= 0


def _peak(b: BlockData, p: Inputs, config: Configuration) -> None:
    """The demand charge is paid on the peak, and the grid connection bounds it."""
    b.peak_load = pyo.Var(bounds=(0, None))
    b.peak_cover = pyo.Constraint(b.periods)
    for z in b.periods:
        b.peak_cover[z] = highest_load(b, config, z) - b.peak_load <= 0
    if config.grid.connection:
        b.grid_limit = pyo.Constraint(expr=b.peak_load - p.station_density * p.max_load <= 0)


def highest_load(b: BlockData, config: Configuration, z: int) -> Value:
    """A period's load, with any headroom bid on top of it."""
    return b.charging_load[z] + (b.bid[z] if config.grid.headroom else 0)


def covers(b: BlockData, config: Configuration) -> list[tuple[VarData, list[Value]]]:
    """The peak and the buffer, each with the values that it must be at least."""
    found = [(b.buffer_stock, list(b.deferred.values()))] if config.grid.scheduled else []
    if config.grid.peak:
        found.append((b.peak_load, [highest_load(b, config, z) for z in b.periods]))
    return found


def values_in(b: BlockData, config: Configuration, day: Schedule) -> list[tuple[VarData, Value]]:
    """Each of these variables that the block has, and its value in a schedule."""
    values = [(b.peak_load, day.peak)] if config.grid.peak else []
    if config.grid.scheduled:
        values.append((b.buffer_stock, day.buffer))
        values += zip(b.deferred.values(), day.deferred, strict=True)
    if config.grid.headroom:
        values += zip(b.bid.values(), day.bids, strict=True)
    return values
