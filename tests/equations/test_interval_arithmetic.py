"""Interval arithmetic against exact fractions, from underflow to overflow."""

import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lig_model.equations.interval import Differentiated, Interval

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

EDGES = [0.0, 5e-324, 1.5e-323, 2.0**-1022, 1e-300, 1e-162, 0.1, 1.0, 3.0, 1e155, 1e308]
NUMBERS = st.one_of(
    st.sampled_from([*EDGES, *(-x for x in EDGES)]),
    st.builds(math.ldexp, st.floats(-1, 1), st.integers(-1074, 1023)),
    st.floats(-10, 10),
)
RANGES = st.tuples(NUMBERS, NUMBERS).map(sorted)
SHAPES = [(), (2,), (301,)]  # a float, a short array and a long one take different paths
seeded = settings(max_examples=120, derandomize=True, database=None, deadline=None)


def filled(shape, number):
    return np.full(shape, number) if shape else number


def interval(ends, shape):
    return Interval(*(filled(shape, end) for end in ends))


def ends_of(found):
    return float(np.ravel(found.low)[0]), float(np.ravel(found.high)[0])


def assert_encloses(found, exact_values):
    """Python compares a float with a fraction exactly."""
    low, high = ends_of(found)
    assert low <= min(exact_values) and max(exact_values) <= high


@seeded
@given(RANGES, RANGES)
@example([1e-200, 1e-200], [1e-200, 1e-200])
@example([1e200, 1e200], [-1e200, -1e200])
@example([1e308, 1e308], [1e308, 1e308])
@example([-1.0, 2.0], [-3.0, 5.0])
def test_sums_differences_and_products(x, y):
    for apply in (operator.add, operator.sub, operator.mul):
        exact = [apply(Fraction(a), Fraction(b)) for a in x for b in y]
        for shape in SHAPES:
            for own_shape in {shape, ()}:
                assert_encloses(apply(interval(x, shape), interval(y, own_shape)), exact)
                assert_encloses(apply(interval(x, own_shape), interval(y, shape)), exact)
                assert_encloses(apply(interval(x, shape), filled(own_shape, y[0])), exact[::2])
                assert_encloses(apply(filled(own_shape, x[0]), interval(y, shape)), exact[:2])


@seeded
@given(RANGES, RANGES.map(lambda ends: sorted(map(abs, ends))))
@example([1e-200, 1.0], [1e200, 1e200])
@example([1.0, 1.0], [-0.0, 2.0])
def test_quotients(x, y):
    exact = [Fraction(a) / Fraction(b) for a in x for b in y if b]
    for shape in SHAPES if exact else ():
        low, high = ends_of(interval(x, shape) / interval(y, shape))
        assert not (low > min(exact) or high < max(exact))  # 0 × ∞ is NaN: nothing is known
        assert_encloses(interval(y, shape).reciprocal(), [1 / Fraction(b) for b in y if b])


@seeded
@given(RANGES)
@example([1e-200, 1e-170])
@example([1e200, 1e300])
def test_squares_and_roots(x):
    inside = [*map(Fraction, x), *([0] if x[0] < 0 < x[1] else [])]
    for shape in SHAPES:
        assert_encloses(interval(x, shape) ** 2, [a * a for a in inside])
        low, high = ends_of(interval(x, shape) ** 0.5)
        assert low >= 0 and Fraction(low) ** 2 <= max(x[0], 0) and x[1] <= Fraction(high) ** 2


@seeded
@given(st.lists(NUMBERS, min_size=1, max_size=30))
@example([1.0, *[2.0**-53] * 6, -1.0])
@example([-1.0, *[-(2.0**-53)] * 6, 1.0])
def test_the_sum_of_an_array(terms):
    exact = sum(map(Fraction, terms))
    for columns in (2, 301):
        values = np.tile(np.array(terms)[:, None], columns)
        low, high = ends_of(Interval(values, values).sum(0))
        assert not (low > exact or high < exact)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: x * y - 3 * x**2,
        lambda x, y: (2 - x) / y + 1 / x,
        lambda x, y: (x * y) ** 0.5 / 4,
        lambda x, y: (x - y).positive_part(),
        lambda x, y: (x - y).positive_part() - x + y,
        lambda x, y: (x - y).positive_part() ** 0.5,
    ],
)
def test_the_mean_value_form_encloses_the_function(function):
    rng, count = np.random.default_rng(0), 200
    low = rng.uniform(1, 2, (2, count))
    high = low + 10 ** rng.uniform(-3, 0, (2, count))
    middle = (low + high) / 2
    variables = [
        Differentiated(
            Interval(np.array([low[k], middle[k]]), np.array([high[k], middle[k]])),
            Interval(unit, unit),
        )
        for k, unit in enumerate(np.eye(2)[..., None] * np.ones(count))
    ]
    found = function(*variables).mean_value(Interval(low, high) - middle)
    for shares in rng.uniform(-0.5, 1.5, (30, 2, count)).clip(0, 1):
        value = function(*(Interval(x, x) for x in low + shares * (high - low)))
        assert (found.low <= value.high).all() and (value.low <= found.high).all()
