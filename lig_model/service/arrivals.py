"""When drivers arrive at each station, in hours from the first midnight."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.errors import one_of
from lig_model.files.dates import DAY, HOUR
from lig_model.files.options import SeriesOptions
from lig_model.files.table import TableLike
from lig_model.instance.demand import read_swaps

Stream = Callable[[int], list[Array]]  # days → each station's arrivals, from 0, over the next days


@dataclass(frozen=True)
class Renewal:
    """Gaps between swaps are gamma, so that counts have each period's mean and variance.

    Time is measured in expected swaps, so a change of rate needs no restart. A change in the ratio
    of variance to mean does, and the process then restarts in its steady state. With a ratio of 1
    it is exactly Poisson.
    """

    mean: Array  # swaps per hour, by period
    variance: Array

    @property
    def swaps_per_day(self) -> float:
        return float(24 * self.mean.mean())

    def stream(self, rng: np.random.Generator, stations: int) -> Stream:
        periods, busy = len(self.mean), np.flatnonzero(self.mean > 0)
        expected = np.append(0, np.cumsum(self.mean[busy] * 24 / periods))  # at each one's start
        ratios = np.round(self.variance[busy] / self.mean[busy], 9)
        runs = [list(run) for _, run in groupby(range(len(busy)), key=ratios.__getitem__)]
        ahead = _first_gaps(rng, ratios[0], stations)

        def clock(swaps: Array) -> Array:
            day, rest = np.divmod(swaps, expected[-1])
            k = expected.searchsorted(rest, "right") - 1
            return np.asarray(
                24 * (day + busy[k] / periods) + (rest - expected[k]) / self.mean[busy[k]]
            )

        def station_days(station: int, days: int) -> Array:
            if len(runs) == 1:
                length = days * expected[-1]
                points = _renewals(rng, ratios[0], ahead[[station]], length)[0]
                count = points.searchsorted(length)
                ahead[station] = points[count] - length
                return clock(points[:count])
            parts = []
            for run in runs:
                start, length = expected[run[0]], expected[run[-1] + 1] - expected[run[0]]
                ratio = ratios[run[0]]
                points = _renewals(rng, ratio, _first_gaps(rng, ratio, days), length)
                parts.append(
                    (points + start + expected[-1] * np.arange(days)[:, None])[points < length]
                )
            return clock(np.sort(np.concatenate(parts)))

        return lambda days: [station_days(station, days) for station in range(stations)]


def _first_gaps(rng: np.random.Generator, ratio: float, count: int) -> Array:
    """The wait for the first swap in the steady state: a uniform part of a length-biased gap."""
    return np.asarray(rng.random(count) * (rng.gamma(1 / ratio + 1, ratio, count) if ratio else 1))


def _renewals(rng: np.random.Generator, ratio: float, first: Array, length: float) -> Array:
    """For each first point, a row of points that are 1 apart on average, and run past `length`."""
    points = first[:, None]
    while (short := length - points[:, -1].min()) >= 0:
        shape = len(first), int(short + 3 * np.sqrt(ratio * short)) + 4
        gaps = rng.gamma(1 / ratio, ratio, shape) if ratio else np.ones(shape)
        points = np.hstack([points, points[:, -1:] + gaps.cumsum(axis=1)])
    return points


@dataclass(frozen=True)
class Logged:
    """A log's days, drawn at random. Each simulated station follows one of the log's."""

    hours: Array  # of the day, sorted by station, day and time
    starts: np.ndarray  # where each station's each day begins in `hours`, and then their end
    stations: int
    days: int

    @classmethod
    def read(cls, source: TableLike, station_column: str | None = None, **options: Any) -> Logged:
        for name in options:
            one_of("option of a log", name, ["station_column", *vars(SeriesOptions())])
        swaps = read_swaps(source, SeriesOptions(**options), station_column, log_only=True)
        day, clock = np.divmod(swaps.times.local, DAY)
        cell = swaps.station * len(swaps.days) + day - swaps.days[0]
        order = np.lexsort((clock, cell))
        starts = cell[order].searchsorted(np.arange(swaps.stations * len(swaps.days) + 1))
        return cls(clock[order] / HOUR, starts, swaps.stations, len(swaps.days))

    @property
    def swaps_per_day(self) -> float:
        return len(self.hours) / (self.stations * self.days)

    def stream(self, rng: np.random.Generator, stations: int) -> Stream:
        followed = np.resize(rng.permutation(self.stations), stations)

        def next_days(days: int) -> list[Array]:
            cells = followed[:, None] * self.days + rng.integers(self.days, size=days)
            return [
                np.concatenate(
                    [
                        self.hours[self.starts[c] : self.starts[c + 1]] + 24 * d
                        for d, c in enumerate(row)
                    ]
                )
                for row in cells
            ]

        return next_days
