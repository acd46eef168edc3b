"""A district's day of charging: its schedule, its whole buffer, and its grid connection.

The buffer stands in for the batteries whose charging is put off. So service is that of the other
batteries, and the schedule does not depend on the hub's size, Q or those stocks.
"""

from __future__ import annotations

import math

import numpy as np

from lig_model.equations.inputs import Inputs, Value
from lig_model.equations.limits import least_that_serves
from lig_model.equations.schedule import Schedule
from lig_model.search.schedule import best_schedule, schedule_within_buffer
from lig_model.service.simulation.paper_design import NoDesign

_ROUNDING = 1e-8  # of the linear program, relative to a load or a buffer


def served_schedule(p: Inputs, centralized: bool, most_buffer: float = math.inf) -> Schedule:
    """The cheapest schedule with at most `most_buffer` batteries a station put off.

    Raises:
        NoDesign: If the grid connection is too small for any.
    """
    schedule = best_schedule(p, centralized)
    is_limited = schedule.buffer > most_buffer * p.station_density
    if is_limited:
        schedule = schedule_within_buffer(p, centralized, most_buffer * p.station_density)
    peak = schedule.peak / p.station_density * (1 - _ROUNDING)
    if peak <= p.max_load:
        return schedule
    advice = "" if p.scheduled else " With charging.scheduled = true, less may serve."
    if is_limited:
        advice = f" With room for a buffer of over {most_buffer:,} batteries, less may serve."
    raise NoDesign(least_that_serves(peak) + advice)


def whole_buffer(schedule: Schedule, stations: Value) -> Value:
    """The buffer of so many stations, rounded up to whole batteries."""
    batteries = schedule.buffer / schedule.p.station_density * stations
    return np.ceil(batteries * (1 - _ROUNDING) - _ROUNDING).astype(np.int64)
