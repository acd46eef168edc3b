"""Each station's factor on demand, from a log of swaps."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from lig_model.checks import one_of
from lig_model.equations.inputs import Array, Inputs
from lig_model.errors import InputError
from lig_model.files.options import SeriesOptions
from lig_model.files.table import TableLike
from lig_model.instance.demand import read_swaps
from lig_model.siting.distance_table import Names, positions

LEAST_FACTOR = 1e-6  # a station with no swaps gets this, as the equations need some demand
_MOST_NAMED = 20  # stations in one message
_SUSPECT_RATIO = 2  # a log whose demand is this far from the instance's may be of another fleet


def logged_factors(
    log: TableLike, options: Mapping[str, Any], p: Inputs, names: Names, factor: Array
) -> Array:
    """The factors at which stations have the log's swaps a day. Others keep their `factor`."""
    for name in options:
        one_of("`log_options`", name, ["station_column", *(x.name for x in fields(SeriesOptions))])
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
    return np.where(logged, found, factor)


def listed(names: Names) -> str:
    """The first few names, for a message."""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + ", …" * (len(names) > _MOST_NAMED)
