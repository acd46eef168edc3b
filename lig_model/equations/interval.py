"""Interval arithmetic, rounded outward, so that the equations can be run on ranges of numbers.

IEEE 754 rounds +, −, ×, ÷ and √ to the nearest number, so one step outward encloses the exact
result. An end that is NaN says that nothing is known, and fails every comparison.
"""

from __future__ import annotations

import numpy as np

from lig_model.equations.inputs import Value


class Interval:
    """The numbers from `low` to `high`, or an array of such ranges."""

    __slots__ = ("high", "low")
    __array_ufunc__ = None  # so that NumPy leaves `array * interval` to this class

    def __init__(self, low: Value, high: Value) -> None:
        self.low, self.high = low, high

    def __getitem__(self, which: Value) -> Interval:
        return Interval(self.low[which], self.high[which])

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __add__(self, other: Value) -> Interval:
        if isinstance(other, Interval):
            return _outward(self.low + other.low, self.high + other.high)
        return _outward(self.low + other, self.high + other) if _plain(other) else NotImplemented

    def __sub__(self, other: Value) -> Interval:
        return self + -other

    def __rsub__(self, other: Value) -> Interval:
        return -self + other

    def __mul__(self, other: Value) -> Interval:
        if isinstance(other, Interval):
            if isinstance(self.low, float) and self.low >= 0:
                self, other = other, self
            if isinstance(other.low, float) and other.low >= 0:  # an input, of known sign
                return _outward(
                    np.minimum(self.low * other.low, self.low * other.high),
                    np.maximum(self.high * other.low, self.high * other.high),
                )
            a, b = self.low * other.low, self.low * other.high
            c, d = self.high * other.low, self.high * other.high
            return _outward(
                np.minimum(np.minimum(a, b), np.minimum(c, d)),
                np.maximum(np.maximum(a, b), np.maximum(c, d)),
            )
        if not _plain(other):
            return NotImplemented
        a, b = self.low * other, self.high * other
        if isinstance(other, np.ndarray):
            return _outward(np.minimum(a, b), np.maximum(a, b))
        return _outward(a, b) if other >= 0 else _outward(b, a)

    def __truediv__(self, other: Value) -> Interval:
        if isinstance(other, Interval):
            return self * other.reciprocal()
        return self * Interval(other, other).reciprocal() if _plain(other) else NotImplemented

    def __rtruediv__(self, other: Value) -> Interval:
        return self.reciprocal() * other

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: float) -> Interval:
        """The square, or the root of the part that is not negative."""
        if power == 2:
            size = np.maximum(np.maximum(self.low, -self.high), 0.0)
            return _outward(size * size, np.maximum(self.low**2, self.high**2))
        if power != 0.5:
            return NotImplemented
        part = self.positive_part()
        return _outward(np.sqrt(part.low), np.sqrt(part.high)).positive_part()

    def reciprocal(self) -> Interval:
        """1/x, where x is not negative. The model divides by nothing else."""
        return _outward(np.divide(1.0, self.high), np.divide(1.0, np.maximum(self.low, 0.0)))

    def positive_part(self) -> Interval:
        return Interval(np.maximum(self.low, 0.0), np.maximum(self.high, 0.0))


def _plain(value: object) -> bool:
    return isinstance(value, float | int | np.ndarray | np.number)


def _outward(low: Value, high: Value) -> Interval:
    return Interval(np.nextafter(low, -np.inf), np.nextafter(high, np.inf))
