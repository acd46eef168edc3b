"""The matched εBS: the on-site stockout target that gives the centralized design's service."""

import numpy as np
from scipy.special import ndtr, owens_t

from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Value

_LEAST, _GREATEST = 1e-9, 0.5


def matched_stockout(design: Centralized) -> Value:
    """εBS = E[(X⁺ + Y)⁺]/Q, where X is the hub's shortage and Y the station's."""
    p, travel = design.p, design.travel_time
    hub_stock, reorder_point, quantity = design.stocks
    shortage = expected_shortage(
        design.m - hub_stock,
        np.sqrt(design.v),
        eq.expected_demand(p, travel, p.sizing_mean) - reorder_point,
        eq.demand_deviation(p, travel, p.sizing_std),
    )
    return np.clip(shortage / quantity, _LEAST, _GREATEST)


def expected_shortage(x_mean: Value, x_std: Value, y_mean: Value, y_std: Value) -> Value:
    """E[(X⁺ + Y)⁺] for independent normal X and Y, in closed form.

    It is P(X ≤ 0) E[Y⁺] + E[S; X > 0, S > 0] with S = X + Y, and the second term is a moment of
    a truncated bivariate normal. The two deviations are both 0 or both positive.
    """
    certain = np.maximum(np.maximum(x_mean, 0) + y_mean, 0)
    random = np.asarray(x_std) > 0
    x_std, y_std = np.where(random, x_std, 1.0), np.where(random, y_std, 1.0)

    s_mean, s_std = x_mean + y_mean, np.hypot(x_std, y_std)
    rho, rest = x_std / s_std, y_std / s_std
    a, b, c = _nonzero(x_mean / x_std), _nonzero(s_mean / s_std), y_mean / y_std
    a_given_b, b_given_a = (a - rho * b) / rest, (b - rho * a) / rest
    both = (  # P(X > 0, S > 0), by Owen's formula
        (ndtr(a) + ndtr(b) - (a * b < 0)) / 2
        - owens_t(a, b_given_a / a)
        - owens_t(b, a_given_b / b)
    )
    hub_supplied = ndtr(-a) * (y_mean * ndtr(c) + y_std * _density(c))
    hub_short = s_mean * both + s_std * (
        _density(b) * ndtr(a_given_b) + rho * _density(a) * ndtr(b_given_a)
    )
    return np.where(random, hub_supplied + hub_short, certain)


def _density(x: Value) -> Value:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _nonzero(x: Value) -> Value:
    return np.where(x == 0, 1e-100, x)
