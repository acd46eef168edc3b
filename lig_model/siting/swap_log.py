"""Each station's factor on demand, from a log of swaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lig_model.checks import one_of
from lig_model.equations.inputs import Array, Inputs
from lig_model.errors import InputError
from lig_model.files.dates import DAY
from lig_model.files.options import SeriesOptions
from lig_model.files.series import period_of
from lig_model.files.table import TableLike, first_few
from lig_model.instance.demand import Swaps, read_swaps
from lig_model.siting.distance_table import Names, positions

LEAST_FACTOR = 1e-6  # a station with no swaps gets this, as the equations need some demand
_MOST_NAMED = 20  # stations in one message
_SUSPECT_RATIO = 2  # a log whose demand is this far from the instance's may be of another fleet
# A log is cut off within a day if this share of its demand, and so many swaps, were due before its
# first swap or after its last. In a log of whole days, about two swaps are.
_SUSPECT_SHARE = 0.05
_SUSPECT_SWAPS = 15
_SUSPECT_SHIFT = 0.15  # of a day's swaps: moving more between periods changes stocks and loads


def logged_factors(
    log: TableLike, options: Mapping[str, Any], p: Inputs, names: Names, factor: Array
) -> Array:
    """The factors at which stations have the log's swaps a day. Others keep their `factor`."""
    for name in options:
        one_of("`log_options`", name, ["station_column", *vars(SeriesOptions())])
    reading = dict(options)
    station_column = reading.pop("station_column", None)
    try:
        swaps = read_swaps(log, SeriesOptions(**reading), station_column)
    except InputError as error:
        if "`" not in str(error):
            raise
        plain = str(error).replace("`", "")
        raise InputError(f"{plain} The log's options go in `log_options`, as KEY=VALUE.") from None

    station = positions(swaps.names, names)
    known = station >= 0
    if not known.any():
        raise swaps.table.error(
            f"none of its stations ({listed(swaps.names[:3])}) is among those to site "
            f"({listed(names[:3])}). Use the same names in both."
        )
    counts = np.bincount(swaps.station, swaps.counts, swaps.stations)
    hourly = np.bincount(station[known], counts[known], len(names)) / (24 * len(swaps.days))
    logged = np.isin(np.arange(len(names)), station)
    found = np.maximum(hourly / p.average_mean, LEAST_FACTOR)

    note = swaps.table.note
    if not known.all():
        note(f"{(~known).sum():,} name(s) match no station: {listed(swaps.names[~known])}.")
    if not logged.all():
        missing = f"{(~logged).sum():,} station(s), which keep their demand_factor"
        note(f"it has no swaps at {missing}: {listed(names[~logged])}.")
    if not 1 / _SUSPECT_RATIO < (ratio := found[logged].mean()) < _SUSPECT_RATIO:
        note(f"its stations have {ratio:.3g} times the instance's demand, and are sited for that.")
    missed = _share_outside(swaps, p) if swaps.counts is None else 0
    if missed > _SUSPECT_SHARE and missed * counts.sum() > _SUSPECT_SWAPS:
        note(
            f"it begins or ends within a day, but its days count as whole, so demand may be "
            f"{missed:.0%} too low. Choose whole days with the log's option date=FIRST..LAST."
        )
    if (shifted := _share_in_other_periods(swaps, p)) > _SUSPECT_SHIFT:
        note(
            f"{shifted:.0%} of its swaps come at other times of day than in the instance, whose "
            'daily shape is used. To use the log\'s, set demand.mean = { file = "…" }.'
        )
    return np.where(logged, found, factor)


def _share_in_other_periods(swaps: Swaps, p: Inputs) -> float:
    """The least share of the swaps that must move to give the instance's shape, beyond chance."""
    periods = len(p.demand_mean)
    logged = np.bincount(period_of(swaps.times.local % DAY, periods), swaps.counts, periods)
    if not logged.any() or len(np.unique(swaps.times.local % DAY)) < periods:
        return 0.0  # Counts by longer intervals do not show the shape.
    shifted = abs(logged / logged.sum() - p.demand_mean / p.demand_mean.sum()).sum() / 2
    # Among N swaps in Z periods, chance alone moves about 0.4 √(Z/N) of them.
    return float(shifted) if shifted > np.sqrt(periods / logged.sum()) else 0.0


def _share_outside(swaps: Swaps, p: Inputs) -> float:
    """The share of its days' demand, by the instance's profile, before or after all the swaps."""
    so_far = np.append(0, p.demand_mean.cumsum()) / p.demand_mean.sum()
    ends = np.array([swaps.times.local.min(), swaps.times.local.max()]) % DAY / DAY
    first, last = np.interp(ends, np.linspace(0, 1, len(so_far)), so_far)
    return float(first + 1 - last) / len(swaps.days)


def listed(names: Names) -> str:
    """The first few names, for a message."""
    return first_few(list(map(repr, names)), _MOST_NAMED)
