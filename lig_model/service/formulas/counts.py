"""How many swaps and orders fall in a window of time, when the gaps between swaps are gamma.

The laws are exact where the ratio of variance to mean is constant. Where it changes inside the
window, a count is taken as a shifted one of constant ratio, with the same first three cumulants.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammainc, roots_legendre

from lig_model.equations.inputs import Array, Inputs, Value

LEAST_RATIO = 1e-10  # of variance to mean; it stands for 0
Whole = NDArray[np.int64]


@dataclass(frozen=True)
class Counts:
    """The swaps in some windows. Each field is an array over those windows."""

    mean: Array
    variance: Array
    ratio: Array
    lead: Array  # what a swap at the window's end adds to the count, beyond its ratio's share

    def take(self, which: Whole) -> Counts:
        return Counts(self.mean[which], self.variance[which], self.ratio[which], self.lead[which])

    def before_swap(self, count: Value) -> Array:
        """G: the chance of `count` or more earlier swaps, looking back from a swap."""
        core = self.variance / self.ratio
        shape = (count - (self.mean - core) - self.lead) / self.ratio
        sure = count <= np.maximum(self.mean - 7 * np.sqrt(self.variance) - 2, 0)
        unsure = ~sure & (count <= self.most)
        return np.asarray(sure + _gamma_where(unsure, np.maximum(shape, 1e-300), core / self.ratio))

    def excess(self, count: Value) -> Array:
        """H: the expected swaps beyond `count`, looking back from any instant."""
        core = self.variance / self.ratio
        rest = count - (self.mean - core)
        shape, x = np.maximum(rest, 1e-300) / self.ratio, core / self.ratio
        likely = (count > 0) & (count <= self.most)
        beyond = core * _gamma_where(likely, shape, x) - rest * _gamma_where(likely, shape + 1, x)
        return np.asarray(np.where((rest <= 0) | (count <= 0), core - rest, beyond))

    @cached_property
    def most(self) -> Array:
        """A count that is passed under once in a hundred million times."""
        return np.asarray(self.mean + 6 * np.sqrt(self.variance) + 15 * self.ratio + 2)


def _gamma_where(wanted: NDArray[np.bool_], shape: Array, x: Array) -> Array:
    """The regularized lower incomplete gamma function, or 0 where it is not wanted."""
    values = np.zeros(shape.shape)
    values[wanted] = gammainc(shape[wanted], np.broadcast_to(x, shape.shape)[wanted])
    return values


class GammaDemand:
    """A station's day: the mean and variance of its swaps per hour, by period."""

    def __init__(self, mean: Array, variance: Array) -> None:
        self.mean, self.periods = mean, len(mean)
        self.ratio = np.maximum(variance / np.where(mean > 0, mean, np.inf), LEAST_RATIO)
        rates = np.array([mean, mean * self.ratio, mean * self.ratio**2])
        self.is_steady = not np.ptp(rates, axis=1).any()
        self._edges = np.linspace(0, 24, self.periods + 1)
        self._totals = np.pad(rates.cumsum(axis=1) * 24 / self.periods, ((0, 0), (1, 0)))

    @classmethod
    def of(cls, p: Inputs) -> GammaDemand:
        return cls(p.demand_scale * p.demand_mean, p.demand_scale * p.demand_std**2)

    def instants(self, hours: float) -> tuple[Array, Array]:
        """Times by period, and their weights within one, for what changes over so many hours."""
        length = 24 / self.periods
        count = np.clip(math.ceil(4 * length / hours), 3 if length > 0.2 else 1, 32)
        nodes, weights = roots_legendre(1 if self.is_steady else int(count))
        return self._edges[:-1, None] + (nodes + 1) * length / 2, weights / 2

    def over(self, time: Value, hours: Value, factor: Value = 1.0) -> Counts:
        """The swaps in the `hours` before each `time`, at `factor` times this demand."""
        mean, variance, third = (factor * x for x in self._between(time, np.maximum(hours, 0)))
        busy = (mean > 0) & (variance > 0)
        ratio = np.where(busy, third / np.where(busy, variance, 1), 0).clip(LEAST_RATIO)
        variance = np.minimum(variance, mean * ratio)  # which only rounding could break
        rate = factor * self.mean[(time * self.periods / 24 // 1).astype(int) % self.periods]
        last_gap = np.minimum(np.maximum(hours, 0), 1 / np.maximum(rate, 1e-9))
        _, near, near_third = self._between(time, last_gap)
        lead = np.where(near > 0, near_third / np.where(near > 0, near, 1) - ratio, 0) / 2
        return Counts(mean, variance, ratio, lead)

    def moments(self, time: Value, hours: Value) -> tuple[Array, Array]:
        """The mean and variance alone."""
        mean, variance = self._between(time, np.maximum(hours, 0), 2)
        return mean, variance

    def _between(self, time: Value, hours: Value, count: int = 3) -> list[Array]:
        (day, end), (first_day, start) = np.divmod(time, 24), np.divmod(time - hours, 24)
        return [
            np.maximum(
                (day - first_day) * total[-1]
                + (np.interp(end, self._edges, total) - np.interp(start, self._edges, total)),
                0,
            )
            for total in self._totals[:count]
        ]


@dataclass(frozen=True)
class OrderLaw:
    """`tail[case, view, a]` is the chance of `first[case] + a` orders or more."""

    first: Whole
    tail: Array

    def at_least(self, orders: Value) -> Array:
        """By case and view, for a number of orders, or one for each case."""
        place = np.clip(orders - self.first, 0, self.tail.shape[-1] - 1)
        return np.asarray(self.tail[np.arange(len(self.first)), :, place])


def order_law(counts: Counts, stations: Whole, quantity: Value, from_order: bool) -> OrderLaw:
    """The law of all the stations' orders, each station ordering at every `quantity`th swap.

    `counts` are by case and kind of station, and `stations` says how many are of each kind. With
    `from_order`, there is a view from an order of each kind; otherwise one, from any instant.
    """
    cases = len(counts.mean)
    stations, size = np.broadcast_to(stations, counts.mean.shape), np.resize(quantity, (cases, 1))
    # Many instants of a day look back on the same demand, and are worked out once.
    keys = np.hstack([counts.mean, counts.variance, counts.lead, stations, size]).round(10) + 0.0
    rows = keys.view(np.dtype((np.void, keys.shape[1] * keys.itemsize))).ravel()
    _, distinct, place = np.unique(rows, return_index=True, return_inverse=True)
    law = _summed(counts.take(distinct), stations[distinct], size[distinct], from_order)
    return OrderLaw(law.first[place], law.tail[place])


def _summed(counts: Counts, stations: Whole, size: Whole, from_order: bool) -> OrderLaw:
    lowest = np.maximum(counts.mean - 7 * np.sqrt(counts.variance) - 2, 0) // size
    width = int((counts.most // size - lowest).max()) + 2
    swaps = (lowest + np.arange(width + 1)[:, None, None]) * size

    # The sum wraps around a circle that is long enough for all of it that matters.
    mean = (stations * counts.mean / size).sum(axis=1)
    spread = np.sqrt((stations * ((counts.variance + 0.25) / size**2 + 0.25)).sum(axis=1))
    least = (stations * lowest).sum(axis=1)
    first = np.maximum(np.floor(mean - 7 * spread - 1), least).astype(np.int64)
    most = np.minimum(mean + 7 * spread + width, least + width * stations.sum(axis=-1))
    length = fft.next_fast_len(max(int((most - first).max()), width) + 2, real=True)

    chances = _chances(-np.diff(counts.excess(swaps), axis=0) / size)
    # Many stations make the law smooth, and then only its low frequencies are above rounding.
    overlap = (chances[..., 1:] * chances[..., :-1]).sum(axis=-1)
    smoothness = max(((stations * overlap).sum(axis=1) - 1).min(), 0)
    angles = 2 * np.pi * fft.rfftfreq(length)
    angles = angles[smoothness * (1 - np.cos(angles)) < 35]
    waves = np.exp(-1j * np.arange(width + 1)[:, None] * angles)

    def spectrum(chances: Array) -> NDArray[np.complex128]:
        return np.asarray((chances.reshape(-1, width + 1) @ waves).reshape(*chances.shape[:2], -1))

    one = spectrum(chances)
    many = stations[..., None]
    rest = one ** np.maximum(many - 1, 0) if (many > 1).any() else np.ones_like(one)
    kinds = np.where(many > 0, rest * one, 1)
    if from_order:
        others = rest * spectrum(_chances(counts.before_swap(swaps[1:])))
        others[:, 1:] *= kinds[:, :-1].cumprod(axis=1)
        others[:, :-1] *= kinds[:, :0:-1].cumprod(axis=1)[:, ::-1]
    else:
        others = kinds.prod(axis=1, keepdims=True)
    turn = np.exp(1j * ((first - least) % length)[:, None] * angles)
    tail = fft.irfft(others * turn[:, None], length)[..., ::-1].cumsum(axis=-1)[..., ::-1]
    tail[..., -1] = 0
    return OrderLaw(first, np.where(tail < 1e-11, 0, tail.clip(0, 1)))


def _chances(tail: Array) -> Array:
    """From the chances of 1, 2, … or more on the first axis, to those of 0, 1, … on the last."""
    return np.moveaxis(-np.diff(tail.clip(0, 1), axis=0, prepend=1, append=0), 0, -1)
