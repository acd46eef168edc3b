"""How many orders a hub's stations place in all, each in its own window of time.

A station orders at every Qth swap. With G and H as in `counts`, its chance of a or more orders is

    G(aQ)                           looking back from one of its own orders, and
    (H((a − 1)Q) − H(aQ)) / Q       looking back from any instant,

because at any instant the swaps since its last order are uniform on 0 … Q − 1. Stations are
independent, so the law of the total is a convolution. It is found as a product of Fourier
transforms, and is exact but for chances under `LEAST_CHANCE` and the tails that `counts` cuts off.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from lig_model.equations.inputs import Array, Value
from lig_model.service.formulas.counts import SwapCounts, Whole

LEAST_CHANCE = 1e-11  # A smaller chance is lost in the transform's rounding, and is taken as 0.
_LOST_EXPONENT = 35  # exp(−35) is the rounding error of a float near 1.


@dataclass(frozen=True)
class OrderLaw:
    """`tail[case, view, a]` is the chance of `first[case] + a` orders or more.

    A *case* is a set of windows, one for each kind of station. A *view* is what we look back from:
    an order of each kind in turn, or else any instant, which is the only view then.
    """

    first: Whole
    tail: Array

    @property
    def unreached(self) -> Whole:
        """For each case, a number of orders whose chance is 0."""
        return self.first + self.tail.shape[-1]

    def at_least(self, orders: Value) -> Array:
        """The chance of so many orders or more, by case and view. `orders` may go by case."""
        index = np.minimum(np.maximum(orders - self.first, 0), self.tail.shape[-1] - 1)
        return self.tail[np.arange(len(self.first)), :, index]


def order_law(counts: SwapCounts, stations: Whole, quantity: Value, from_order: bool) -> OrderLaw:
    """The law of all the stations' orders, seen `from_order` or else from any instant.

    `counts` go by case and kind of station, and `stations` says how many are of each kind.
    `quantity` is one Q, or one for each case.
    """
    stations = np.broadcast_to(stations, counts.mean.shape)
    quantity = np.resize(quantity, (len(counts.mean), 1))
    # Many instants of a day look back on the same demand, and are worked out once.
    keys = np.hstack([counts.mean, counts.variance, counts.end_shift, stations, quantity])
    keys = keys.round(10) + 0.0  # Adding 0 turns −0 into 0, as rows are compared by their bytes.
    rows = keys.view(np.dtype((np.void, keys.shape[1] * keys.itemsize))).ravel()
    _, distinct, same_as = np.unique(rows, return_index=True, return_inverse=True)
    law = _convolution(counts[distinct], stations[distinct], quantity[distinct], from_order)
    return OrderLaw(law.first[same_as], law.tail[same_as])


def _convolution(
    counts: SwapCounts, stations: Whole, quantity: Whole, from_order: bool
) -> OrderLaw:
    # One station places from `fewest` to `fewest + width` orders. Only the part above is summed.
    fewest = counts.least // quantity
    width = int((counts.most // quantity - fewest).max()) + 2
    swaps = (fewest + np.arange(width + 1)[:, None, None]) * quantity
    chances = _point_chances(-np.diff(counts.excess(swaps), axis=0) / quantity)

    # The transform gives the total modulo `length`, so that must span all its likely values: seven
    # deviations each way, and one station's range. Whole swaps and whole orders each add up to ¼
    # to a variance.
    mean = (stations * counts.mean / quantity).sum(axis=1)
    deviation = np.sqrt((stations * ((counts.variance + 0.25) / quantity**2 + 0.25)).sum(axis=1))
    fewest_in_all = (stations * fewest).sum(axis=1)
    first = np.maximum(np.floor(mean - 7 * deviation - 1), fewest_in_all).astype(np.int64)
    last = np.minimum(mean + 7 * deviation + width, fewest_in_all + width * stations.sum(axis=-1))
    length = fft.next_fast_len(max(int((last - first).max()), width) + 2, real=True)

    angles = _angles_that_matter(chances, stations, length)
    waves = np.exp(-1j * np.arange(width + 1)[:, None] * angles)

    def transform(law: Array) -> np.ndarray:
        return (law.reshape(-1, width + 1) @ waves).reshape(*law.shape[:2], -1)

    # These transforms go by case, kind and angle. The first is of one station of the kind.
    one = transform(chances)
    count = stations[..., None]
    all_but_one = one ** np.maximum(count - 1, 0) if (count > 1).any() else np.ones_like(one)
    whole_kind = np.where(count > 0, all_but_one * one, 1)
    if from_order:
        ordering_station = transform(_point_chances(counts.before_swap(swaps[1:])))
        total = all_but_one * ordering_station
        total[:, 1:] *= whole_kind[:, :-1].cumprod(axis=1)  # the kinds before its own
        total[:, :-1] *= whole_kind[:, :0:-1].cumprod(axis=1)[:, ::-1]  # and those after
    else:
        total = whole_kind.prod(axis=1, keepdims=True)

    shift_to_first = np.exp(1j * ((first - fewest_in_all) % length)[:, None] * angles)
    total_chances = fft.irfft(total * shift_to_first[:, None], length)
    tail = total_chances[..., ::-1].cumsum(axis=-1)[..., ::-1]
    tail[..., -1] = 0
    return OrderLaw(first, np.minimum(tail, 1) * (tail >= LEAST_CHANCE))


def _angles_that_matter(chances: Array, stations: Whole, length: int) -> Array:
    """The angles θ at which the total's transform may be above rounding. Many stations leave few.

    A law with chances pₐ has |transform| ≤ exp(−(1 − cos θ) Σ pₐ pₐ₊₁), and the exponents of all
    stations add up. We take 1 off their sum, as the ordering station has another law.
    """
    overlap = (chances[..., 1:] * chances[..., :-1]).sum(axis=-1)
    decay = max(((stations * overlap).sum(axis=1) - 1).min(), 0)
    angles = 2 * np.pi * fft.rfftfreq(length)
    return angles[decay * (1 - np.cos(angles)) < _LOST_EXPONENT]


def _point_chances(tail: Array) -> Array:
    """From the chances of 1, 2, … or more on the first axis, to those of 0, 1, … on the last."""
    return np.moveaxis(-np.diff(tail.clip(0, 1), axis=0, prepend=1, append=0), 0, -1)
