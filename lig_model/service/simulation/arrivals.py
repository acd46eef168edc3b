"""When drivers arrive at each station, in hours from the first midnight."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special.cython_special import gammainc, gammaincinv  # quick on one number

from lig_model.checks import one_of
from lig_model.equations.inputs import Array
from lig_model.files.dates import DAY, HOUR
from lig_model.files.options import SeriesOptions
from lig_model.files.table import TableLike
from lig_model.instance.demand import read_swaps
from lig_model.service.formulas.counts import LEAST_RATIO, GammaDemand

# Given a number of days, this gives each station's arrivals in the next so many, from their start.
NextDays = Callable[[int], list[Array]]
# The same for (one station, the days), with time measured in expected swaps.
_NextSwaps = Callable[[int, int], Array]


@dataclass(frozen=True)
class RenewalArrivals:
    """Gaps between swaps are gamma, so that counts have each period's mean and variance.

    Time is measured in expected swaps, so a change of rate changes nothing else. Where the ratio of
    variance to mean changes, the gap under way keeps its rank among such gaps, and the part of it
    that has passed. So each period is in its steady state, and a small change has a small effect.
    With a ratio of 1 the process is exactly Poisson.
    """

    demand: GammaDemand
    factors: tuple[float, ...] = (1.0,)  # on its mean and variance: each station's, or one for all

    @property
    def swaps_per_day(self) -> float:
        return float(24 * self.demand.mean.mean() * np.mean(self.factors))

    def stream(self, rng: np.random.Generator, stations: int) -> NextDays:
        by_station = np.resize(self.factors, stations)
        factors, kind, counts = np.unique(by_station, return_inverse=True, return_counts=True)
        streams = [self._alike(rng, *group) for group in zip(factors, counts, strict=True)]

        def next_days(days: int) -> list[Array]:
            by_kind = [iter(stream(days)) for stream in streams]
            return [next(by_kind[k]) for k in kind]

        return next_days

    def _alike(self, rng: np.random.Generator, factor: float, stations: int) -> NextDays:
        """The stream of some stations that have the same factor."""
        periods = self.demand.periods
        busy = np.flatnonzero(self.demand.mean > 0)
        rates = factor * self.demand.mean[busy]
        # These are the expected swaps from midnight to each busy period's start, and to the end.
        expected = np.append(0, np.cumsum(rates * 24 / periods))
        daily = expected[-1]
        ratios = np.maximum(self.demand.ratio[busy].round(9), LEAST_RATIO)
        changes = np.flatnonzero(np.diff(ratios, prepend=-1))
        if len(changes) == 1:
            next_swaps = _at_constant_ratio(rng, ratios[0], daily, stations)
        else:
            lengths = np.diff(np.append(expected[changes], daily))
            next_swaps = _at_changing_ratio(rng, ratios[changes], lengths, stations)

        def in_hours(swaps: Array) -> Array:
            day, since_midnight = np.divmod(swaps, daily)
            k = expected.searchsorted(since_midnight, "right") - 1
            period_start = 24 * (day + busy[k] / periods)
            return period_start + (since_midnight - expected[k]) / rates[k]

        return lambda days: [in_hours(next_swaps(k, days)) for k in range(stations)]


def _at_constant_ratio(
    rng: np.random.Generator, ratio: float, daily: float, stations: int
) -> _NextSwaps:
    """The swaps where one ratio c holds all day.

    A gap is gamma with shape 1/c and scale c. The gap that covers a given instant is length-biased,
    which adds 1 to its shape, and a uniform share of it is still to come.
    """
    first_swap = rng.random(stations) * rng.gamma(1 / ratio + 1, ratio, stations)

    def next_swaps(station: int, days: int) -> Array:
        length = days * daily
        swaps = first_swap[[station]]
        while (uncovered := length - swaps[-1]) >= 0:
            # Three deviations more than the mean are nearly always enough gaps.
            draws = int(uncovered + 3 * np.sqrt(ratio * uncovered)) + 4
            swaps = np.append(swaps, swaps[-1] + rng.gamma(1 / ratio, ratio, draws).cumsum())
        count = swaps.searchsorted(length)
        first_swap[station] = swaps[count] - length
        return swaps[:count]

    return next_swaps


def _at_changing_ratio(
    rng: np.random.Generator, ratios: Array, lengths: Array, stations: int
) -> _NextSwaps:
    """The same through *stretches* of the day, which each have a ratio and a length in swaps.

    Each stretch draws one long run of swaps, and every day takes the next piece of it.
    """
    stretches = list(zip(ratios.tolist(), lengths.tolist(), strict=True))
    # Each station has a gap under way, and a share of it that is still to come.
    gaps = rng.gamma(1 / ratios[-1] + 1, ratios[-1], stations).tolist()
    under_way = list(zip(gaps, rng.random(stations).tolist(), strict=True))

    def next_swaps(station: int, days: int) -> Array:
        gap, share_to_come = under_way[station]
        gap_ratio = float(ratios[-1])
        runs = [[0.0] for _ in stretches]
        used = [0] * len(runs)
        pieces: list[float] = []
        piece_shifts = []  # what moves each piece from its run's time to the station's
        piece_sizes = []
        stretch_start = 0.0
        for day in range(days):
            for k, (ratio, length) in enumerate(stretches):
                if ratio != gap_ratio:
                    gap = _gap_of_same_rank(gap, gap_ratio, ratio)
                    gap_ratio = ratio
                until_swap = gap * share_to_come
                if until_swap >= length:
                    share_to_come = (until_swap - length) / gap
                else:
                    run = runs[k]
                    first = used[k]
                    end = run[first] + length - until_swap
                    while run[-1] <= end:  # Draw for the remaining days, with some to spare.
                        draws = int(1.1 * (length * (days - day)) + ratio**0.5) + 8
                        run += (run[-1] + rng.gamma(1 / ratio, ratio, draws).cumsum()).tolist()
                    after = bisect_right(run, end, first)
                    used[k] = after
                    pieces += run[first:after]
                    piece_shifts.append(stretch_start + until_swap - run[first])
                    piece_sizes.append(after - first)
                    gap = run[after] - run[after - 1]
                    share_to_come = (run[after] - end) / gap
                stretch_start += length
        under_way[station] = gap, share_to_come
        return np.array(pieces) + np.repeat(piece_shifts, np.array(piece_sizes, dtype=int))

    return next_swaps


def _gap_of_same_rank(gap: float, ratio: float, new_ratio: float) -> float:
    """The length-biased gap at a new ratio that has the quantile which `gap` had at the old."""
    rank = min(max(gammainc(1 / ratio + 1, gap / ratio), 1e-15), 1 - 1e-15)
    return new_ratio * gammaincinv(1 / new_ratio + 1, rank)


@dataclass(frozen=True)
class LoggedArrivals:
    """A log's days, drawn at random. Each simulated station follows one of the log's."""

    hours: Array  # of the day, sorted by station, day and time
    starts: np.ndarray  # where each station's each day begins in `hours`, and then their end
    stations: int
    days: int

    @classmethod
    def read(cls, source: TableLike, station_column: str | None = None, **options: Any) -> Self:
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

    def stream(self, rng: np.random.Generator, stations: int) -> NextDays:
        followed = np.resize(rng.permutation(self.stations), stations)

        def joined(cells: np.ndarray) -> Array:
            """One station's arrivals, from the logged station and day of each simulated day."""
            days = (self.hours[self.starts[cell] : self.starts[cell + 1]] for cell in cells)
            return np.concatenate([hours + 24 * day for day, hours in enumerate(days)])

        def next_days(days: int) -> list[Array]:
            drawn_days = rng.integers(self.days, size=days)
            return [joined(station * self.days + drawn_days) for station in followed]

        return next_days
