"""Interval arithmetic, rounded outward, so that the equations can be run on ranges of numbers.

IEEE 754 rounds +, −, ×, ÷ and √ to the nearest number, so one step outward encloses the exact
result. An end that is NaN says that nothing is known, and fails every comparison.
"""

from __future__ import annotations

import numpy as np

from lig_model.equations.inputs import Value

# The step from x to the next float is at most |x| × _STEP + _SMALLEST.
_STEP = 2.0**-52
_SMALLEST = float(np.finfo(float).smallest_subnormal)
_LARGEST = float(np.finfo(float).max)
_LONG = 300  # on longer arrays, that formula is quicker than `nextafter`


class Interval:
    """The numbers from `low` to `high`, or an array of such ranges."""

    __slots__ = ("high", "low")
    __array_ufunc__ = None  # so that NumPy leaves `array * interval` to this class

    def __init__(self, low: Value, high: Value) -> None:
        self.low, self.high = low, high

    @property
    def ndim(self) -> int:
        return int(np.ndim(self.low))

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
            return _outward(size * size, np.maximum(self.low * self.low, self.high * self.high))
        if power != 0.5:
            return NotImplemented
        part = self.positive_part()
        return _outward(np.sqrt(part.low), np.sqrt(part.high)).positive_part()

    def reciprocal(self) -> Interval:
        """1/x, where x is not negative. The model divides by nothing else."""
        least = abs(np.maximum(self.low, 0.0))  # never −0, whose reciprocal is −∞
        return _outward(np.divide(1.0, self.high), np.divide(1.0, least))

    def positive_part(self) -> Interval:
        return Interval(np.maximum(self.low, 0.0), np.maximum(self.high, 0.0))

    def sum(self, axis: int) -> Interval:
        """Summing n numbers errs by under n roundings of the sum of their sizes."""
        error = self.low.shape[axis] * _STEP
        low, high = (end.sum(axis) for end in (self.low, self.high))
        return _outward(
            low - error * abs(self.low).sum(axis), high + error * abs(self.high).sum(axis)
        )


class Differentiated:
    """A function on some boxes, by forward differentiation in intervals.

    Arrays end in two rows, and a column for each box. The rows of `values` hold the function over
    the box and at its centre. Those of `gradient` hold its two derivatives over the box.
    """

    __slots__ = ("gradient", "values")
    __array_ufunc__ = None

    def __init__(self, values: Interval, gradient: Interval) -> None:
        self.values, self.gradient = values, gradient

    @property
    def ndim(self) -> int:
        return self.values.ndim

    @property
    def over_box(self) -> Interval:
        return self.values[..., :1, :]

    def __getitem__(self, which: Value) -> Differentiated:
        return Differentiated(self.values[which], self.gradient[which])

    def __neg__(self) -> Differentiated:
        return Differentiated(-self.values, -self.gradient)

    def __add__(self, other: Value) -> Differentiated:
        if isinstance(other, Differentiated):
            return Differentiated(self.values + other.values, self.gradient + other.gradient)
        return Differentiated(self.values + other, self.gradient)

    def __sub__(self, other: Value) -> Differentiated:
        return self + -other

    def __rsub__(self, other: Value) -> Differentiated:
        return -self + other

    def __mul__(self, other: Value) -> Differentiated:
        if isinstance(other, Differentiated):
            gradient = self.gradient * other.over_box + other.gradient * self.over_box
            return Differentiated(self.values * other.values, gradient)
        return Differentiated(self.values * other, self.gradient * other)

    def __truediv__(self, other: Value) -> Differentiated:
        if isinstance(other, Differentiated | Interval):
            return self * other.reciprocal()
        return self * Interval(other, other).reciprocal()

    def __rtruediv__(self, other: Value) -> Differentiated:
        return self.reciprocal() * other

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: float) -> Differentiated:
        """A root that comes near 0 is too steep to help. It is taken as an unknown constant."""
        values = self.values**power
        if power == 2:
            return Differentiated(values, self.gradient * (2 * self.over_box))
        root = values[..., :1, :]
        gradient, steep = self.gradient * (0.5 / root), ~(3 * root.low > root.high)
        if steep.any():
            values, gradient = either(steep, root, values), either(steep, Interval(0, 0), gradient)
        return Differentiated(values, gradient)

    def reciprocal(self) -> Differentiated:
        values = self.values.reciprocal()
        return Differentiated(values, self.gradient * -(values[..., :1, :] ** 2))

    def positive_part(self) -> Differentiated:
        """Where the sign is unsure, the gradient may be its own or 0."""
        whole = self.over_box
        if (whole.low > 0).all():
            return self
        slope = Interval(1.0 * (whole.low > 0), 1.0 * ~(whole.high <= 0))
        return Differentiated(self.values.positive_part(), self.gradient * slope)

    def sum(self, axis: int) -> Differentiated:
        return Differentiated(self.values.sum(axis), self.gradient.sum(axis))

    def mean_value(self, offset: Interval) -> Interval:
        """The mean value form, for boxes that reach by `offset` from their centres."""
        change = self.gradient * offset
        return self.values[1] + change[0] + change[1]


def either(choice: Value, first: Value, second: Value) -> Value:
    """`np.where`, for intervals too."""
    if isinstance(first, Differentiated):
        values = either(choice, first.values, second.values)
        return Differentiated(values, either(choice, first.gradient, second.gradient))
    if isinstance(first, Interval):
        low = np.where(choice, first.low, second.low)
        return Interval(low, np.where(choice, first.high, second.high))
    return np.where(choice, first, second)


def _plain(value: object) -> bool:
    return isinstance(value, float | int | np.ndarray | np.number)


def _outward(low: Value, high: Value) -> Interval:
    """Ends that were rounded to the nearest float, each moved outward by at least one float."""
    if isinstance(low, np.ndarray) and low.size > _LONG:
        low, high = np.minimum(low, _LARGEST), np.maximum(high, -_LARGEST)  # if they overflowed
        return Interval(
            low - (abs(low) * _STEP + _SMALLEST), high + (abs(high) * _STEP + _SMALLEST)
        )
    return Interval(np.nextafter(low, -np.inf), np.nextafter(high, np.inf))
