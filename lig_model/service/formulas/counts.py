"""How many swaps a station has in a window of time, when the gaps between swaps are gamma.

Let Λ be the window's expected swaps, c the ratio of their variance to their mean, and P the
regularized lower incomplete gamma function. Measure time in expected swaps. A gap is then gamma
with shape 1/c and scale c, whatever the rate, and j gaps together have shape j/c. So

    G(j) = P(j/c, Λ/c)                    is the chance of j or more swaps before a given swap, and
    H(j) = Λ G(j) − j P(j/c + 1, Λ/c)     is the mean excess over j of the swaps before any instant.

H is the integral of G over Λ. Both are exact where c is constant. Where c changes inside the
window they are approximate: the count is taken as a constant plus a count of constant ratio, with
the same first three cumulants, which are ∫μ, ∫cμ and ∫c²μ for a rate μ.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, roots_legendre

from lig_model.equations.inputs import Array, Inputs, Value

Whole = NDArray[np.int64]

LEAST_RATIO = 1e-10  # This stands for c = 0, as the formulas divide by c.
TINY = 1e-300  # This keeps a divisor or a gamma shape above 0, and changes nothing else.


@dataclass(frozen=True)
class SwapCounts:
    """The laws of the swaps in some windows. Each field is an array over those windows.

    Looking back from a swap adds about (c − 1)/2 to the mean count, with the c of the last gap.
    G has that for c = `ratio`, and `end_shift` is the rest, where the last gap's c is another.
    """

    mean: Array
    variance: Array
    ratio: Array
    end_shift: Array

    @classmethod
    def steady(cls, mean: Array, variance: Array) -> Self:
        """Counts of a constant ratio with these moments."""
        ratio = (variance / mean.clip(TINY)).clip(LEAST_RATIO)
        return cls(mean, variance, ratio, np.zeros_like(mean))

    def __getitem__(self, index: Value) -> Self:
        return type(self)(
            self.mean[index], self.variance[index], self.ratio[index], self.end_shift[index]
        )

    def before_swap(self, count: Value) -> Array:
        """G: the chance of `count` or more earlier swaps, looking back from a swap."""
        random_mean = self.variance / self.ratio
        constant = self.mean - random_mean
        shape = np.maximum((count - constant - self.end_shift) / self.ratio, TINY)
        sure = count <= self.least
        unsure = ~sure & (count <= self.most)
        return sure + _gamma_where(unsure, shape, random_mean / self.ratio)

    def excess(self, count: Value) -> Array:
        """H: the expected swaps beyond `count`, looking back from any instant."""
        random_mean = self.variance / self.ratio
        needed = count - (self.mean - random_mean)  # what the random part must exceed
        shape = np.maximum(needed, TINY) / self.ratio
        length = random_mean / self.ratio
        possible = (count > 0) & (count <= self.most)
        beyond = random_mean * _gamma_where(possible, shape, length)
        beyond -= needed * _gamma_where(possible, shape + 1, length)
        always_reached = (needed <= 0) | (count <= 0)
        return np.where(always_reached, random_mean - needed, beyond)

    @cached_property
    def least(self) -> Array:
        """A count that is taken as always reached: it is over seven deviations below the mean."""
        return np.maximum(self.mean - 7 * np.sqrt(self.variance) - 2, 0)

    @cached_property
    def most(self) -> Array:
        """A count that is passed under once in 10⁸ times. The term in c is for the long tail."""
        return self.mean + 6 * np.sqrt(self.variance) + 15 * self.ratio + 2


def _gamma_where(wanted: NDArray[np.bool_], shape: Array, x: Array) -> Array:
    """P(shape, x) where it is wanted, and 0 elsewhere. P takes most of the formulas' time."""
    values = np.zeros(shape.shape)
    values[wanted] = gammainc(shape[wanted], np.broadcast_to(x, shape.shape)[wanted])
    return values


@dataclass(frozen=True)
class Instants:
    """The hours of the day at which a measure is worked out, and their weights in its average."""

    times: Array  # by period and node
    weights: Array  # by node; they sum to 1

    @property
    def flat(self) -> Array:
        """All the day's instants, in order."""
        return self.times.ravel()

    def by_period(self, values: Array) -> Array:
        """Each period's average of `values`, whose first axis is that of `flat`."""
        if values.ndim == 1:
            return values.reshape(self.times.shape) @ self.weights
        return self.weights @ values.reshape(*self.times.shape, -1)


class GammaDemand:
    """A station's day: the mean and variance of its swaps per hour, by period. Days repeat."""

    def __init__(self, mean: Array, variance: Array) -> None:
        self.mean = mean
        self.periods = len(mean)
        self.ratio = np.maximum(variance / np.where(mean > 0, mean, np.inf), LEAST_RATIO)
        cumulant_rates = np.array([mean, mean * self.ratio, mean * self.ratio**2])
        self.is_steady = not np.ptp(cumulant_rates, axis=1).any()
        # `_totals` has each of the three cumulants from midnight to each of the periods' `_edges`.
        self._edges = np.linspace(0, 24, self.periods + 1)
        self._totals = np.pad(cumulant_rates.cumsum(axis=1) * 24 / self.periods, ((0, 0), (1, 0)))

    @classmethod
    def of(cls, p: Inputs) -> Self:
        return cls(p.demand_scale * p.demand_mean, p.demand_scale * p.demand_std**2)

    def within_target(self, shares: Array, target: float) -> Value:
        """Whether `shares`, whose first axis is the period, meet a target wherever drivers come."""
        return (shares[self.mean > 0] <= target).all(axis=0)

    def hub_instants(self, charge_hours: float) -> Instants:
        """The instants for the hub's queue, whose windows last at least one charge."""
        return self._instants(min(charge_hours, 1))

    def station_instants(self, charge_hours: float) -> Instants:
        """The instants for stations and trucks. They are twice as close, as a trip may be short."""
        return self._instants(min(charge_hours, 1) / 2)

    def _instants(self, hours: float) -> Instants:
        """Gauss–Legendre nodes, for averaging something that changes over so many hours.

        There are four nodes in that time, and 3 to 32 in a period. One serves where demand is
        steady, and may serve in a period of up to 12 minutes.
        """
        length = 24 / self.periods
        count = np.clip(math.ceil(4 * length / hours), 3 if length > 0.2 else 1, 32)
        nodes, weights = roots_legendre(1 if self.is_steady else int(count))
        return Instants(self._edges[:-1, None] + (nodes + 1) * length / 2, weights / 2)

    def over(self, time: Value, hours: Value, factor: Value = 1.0) -> SwapCounts:
        """The swaps in the `hours` before each `time`, at `factor` times this demand."""
        hours = np.maximum(hours, 0)
        mean, variance, third = (factor * x for x in self._cumulants(time, hours, 3))
        busy = (mean > 0) & (variance > 0)
        ratio = np.where(busy, third / np.where(busy, variance, 1), 0).clip(LEAST_RATIO)
        variance = np.minimum(variance, mean * ratio)  # Cauchy–Schwarz gives this but for rounding.

        period = (time * self.periods / 24 // 1).astype(int) % self.periods
        last_gap = np.minimum(hours, 1 / np.maximum(factor * self.mean[period], 1e-9))
        _, gap_variance, gap_third = self._cumulants(time, last_gap, 3)
        gap_ratio = gap_third / np.where(gap_variance > 0, gap_variance, 1)
        end_shift = np.where(gap_variance > 0, gap_ratio - ratio, 0) / 2
        return SwapCounts(mean, variance, ratio, end_shift)

    def moments(self, time: Value, hours: Value) -> tuple[Array, Array]:
        """The mean and variance alone of the swaps in the `hours` before each `time`."""
        mean, variance = self._cumulants(time, np.maximum(hours, 0), 2)
        return mean, variance

    def peak_moments(self, hours: Value) -> tuple[Array, Array]:
        """Upper bounds on that mean and variance, whenever the window ends.

        They are exact for whole periods. In between, the greatest is convex and under its chord.
        """
        days, rest = np.divmod(hours, 24)
        mean, variance = (days * x[-1] + np.interp(rest, self._edges, x) for x in self._peaks)
        return mean, variance

    def hours_for_peak(self, mean: Value) -> Array:
        """The inverse: a window in which no more than `mean` swaps are expected."""
        peaks = self._peaks[0]
        days, rest = np.divmod(mean, peaks[-1])
        return 24 * days + np.interp(rest, peaks, self._edges)

    @cached_property
    def _peaks(self) -> list[Array]:
        return [x.max(axis=0) for x in self.moments(self._edges[:, None], self._edges)]

    def _cumulants(self, time: Value, hours: Value, how_many: int) -> list[Array]:
        last_day, end = np.divmod(time, 24)
        first_day, start = np.divmod(time - hours, 24)
        cumulants = []
        for total in self._totals[:how_many]:
            whole_days = (last_day - first_day) * total[-1]
            rest = np.interp(end, self._edges, total) - np.interp(start, self._edges, total)
            cumulants.append(np.maximum(whole_days + rest, 0))
        return cumulants
