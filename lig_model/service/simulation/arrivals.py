"""When drivers arrive at each station, in hours from the first midnight."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special.cython_special import gammainc, gammaincinv  # quick on one number

from lig_model.checks import one_of
from lig_model.equations.inputs import Array
from lig_model.files.dates import DAY, HOUR
from lig_model.files.options import SeriesOptions
from lig_model.files.table import TableLike
from lig_model.instance.demand import read_swaps
from lig_model.service.formulas.counts import LEAST_RATIO

Stream = Callable[[int], list[Array]]  # days → each station's arrivals, from 0, over the next days


@dataclass(frozen=True)
class Renewal:
    """Gaps between swaps are gamma, so that counts have each period's mean and variance.

    Time is measured in expected swaps, so a change of rate changes nothing else. Where the ratio of
    variance to mean changes, the gap under way keeps its rank among such gaps, and the part of it
    that has passed. So each period is in its steady state, and a small change has a small effect.
    With a ratio of 1 the process is exactly Poisson.
    """

    mean: Array  # swaps per hour, by period
    variance: Array

    @property
    def swaps_per_day(self) -> float:
        return float(24 * self.mean.mean())

    def stream(self, rng: np.random.Generator, stations: int) -> Stream:
        periods, busy = len(self.mean), np.flatnonzero(self.mean > 0)
        expected = np.append(0, np.cumsum(self.mean[busy] * 24 / periods))  # at each one's start
        ratios = np.maximum(np.round(self.variance[busy] / self.mean[busy], 9), LEAST_RATIO)
        changes = np.flatnonzero(np.diff(ratios, prepend=-1))
        edges = np.append(expected[changes], expected[-1])
        process: _OneRatio | _Gaps
        if len(changes) == 1:
            process = _OneRatio(rng, ratios[0], expected[-1], stations)
        else:
            process = _Gaps(rng, ratios[changes].tolist(), np.diff(edges).tolist(), stations)

        def clock(swaps: Array) -> Array:
            day, rest = np.divmod(swaps, expected[-1])
            k = expected.searchsorted(rest, "right") - 1
            return np.asarray(
                24 * (day + busy[k] / periods) + (rest - expected[k]) / self.mean[busy[k]]
            )

        return lambda days: list(map(clock, process.next_days(days)))


@dataclass(frozen=True)
class Unequal:
    """Stations that each have their own factor on the mean and variance of one demand."""

    demand: Renewal
    factors: tuple[float, ...]

    @property
    def swaps_per_day(self) -> float:
        return self.demand.swaps_per_day * float(np.mean(self.factors))

    def stream(self, rng: np.random.Generator, stations: int) -> Stream:
        factors, kind, counts = np.unique(self.factors, return_inverse=True, return_counts=True)
        streams = [
            Renewal(factor * self.demand.mean, factor * self.demand.variance).stream(rng, count)
            for factor, count in zip(factors, counts.tolist(), strict=True)
        ]

        def next_days(days: int) -> list[Array]:
            by_kind = [iter(stream(days)) for stream in streams]
            return [next(by_kind[k]) for k in kind]

        return next_days


class _OneRatio:
    """Each station's swaps, where one ratio holds all day and so many are expected `daily`."""

    def __init__(self, rng: np.random.Generator, ratio: float, daily: float, stations: int) -> None:
        self._rng, self._ratio, self._daily = rng, ratio, daily
        self._ahead = rng.random(stations) * rng.gamma(1 / ratio + 1, ratio, stations)

    def next_days(self, days: int) -> list[Array]:
        return [self._station(k, days * self._daily) for k in range(len(self._ahead))]

    def _station(self, station: int, length: float) -> Array:
        points, ratio = self._ahead[[station]], self._ratio
        while (short := length - points[-1]) >= 0:
            gaps = self._rng.gamma(1 / ratio, ratio, int(short + 3 * np.sqrt(ratio * short)) + 4)
            points = np.append(points, points[-1] + gaps.cumsum())
        count = points.searchsorted(length)
        self._ahead[station] = points[count] - length
        return np.asarray(points[:count])


class _Gaps:
    """Each station's swaps, through stretches of the day that have one ratio each."""

    def __init__(
        self, rng: np.random.Generator, ratios: list[float], lengths: list[float], stations: int
    ) -> None:
        self._rng, self._ratios, self._lengths = rng, ratios, lengths
        # The gap that covers an instant is length-biased, and a uniform part of it is to come.
        gaps = rng.gamma(1 / ratios[-1] + 1, ratios[-1], stations)
        self._under_way = list(zip(gaps.tolist(), rng.random(stations).tolist(), strict=True))

    def next_days(self, days: int) -> list[Array]:
        """Each station's swaps, as the expected swaps since the first of these days began."""
        stretches = list(zip(self._ratios, self._lengths, strict=True))
        return [self._station(k, stretches, days) for k in range(len(self._under_way))]

    def _station(self, station: int, stretches: list[tuple[float, float]], days: int) -> Array:
        (gap, to_come), before, start = self._under_way[station], self._ratios[-1], 0.0
        sums = [[0.0] for _ in stretches]  # of fresh gaps, for each stretch
        used = [0] * len(stretches)
        points: list[float] = []
        shifts, counts = [], []
        for day in range(days):
            for k, (ratio, length) in enumerate(stretches):
                if ratio != before:
                    rank = min(max(gammainc(1 / before + 1, gap / before), 1e-15), 1 - 1e-15)
                    gap, before = ratio * gammaincinv(1 / ratio + 1, rank), ratio
                wait, own, first = gap * to_come, sums[k], used[k]
                if wait >= length:
                    to_come = (wait - length) / gap
                else:
                    end = own[first] + length - wait
                    while own[-1] <= end:
                        wanted = length * (days - day)
                        fresh = self._rng.gamma(
                            1 / ratio, ratio, int(1.1 * wanted + ratio**0.5) + 8
                        )
                        own += (own[-1] + fresh.cumsum()).tolist()
                    used[k] = last = bisect_right(own, end, first)
                    points += own[first:last]
                    shifts.append(start + wait - own[first])
                    counts.append(last - first)
                    gap = own[last] - own[last - 1]
                    to_come = (own[last] - end) / gap
                start += length
        self._under_way[station] = gap, to_come
        return np.asarray(np.array(points) + np.repeat(shifts, np.array(counts, dtype=int)))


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
