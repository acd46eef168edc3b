"""The equations against things that do not use them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lig_model as lig
from lig_model.equations import formulas as eq
from lig_model.equations.shortage import expected_shortage
from support import assert_figures, case


def exact_poisson_variance(m, quantity):
    """Of Q ⌊(N + U)/Q⌋, the batteries ordered over a loop: N is Poisson, U uniform on 0…Q−1."""
    n = np.arange(int(m + 20 * m**0.5 + 30))
    ordered = quantity * ((n[:, None] + np.arange(quantity)) // quantity)
    return (stats.poisson.pmf(n, m) @ (ordered - m) ** 2).mean()


@pytest.mark.parametrize(("m", "quantity"), [(5, 1), (20, 3), (50, 6), (200, 12)])
def test_quadratic_piece_is_exact_for_small_orders(m, quantity):
    assert quantity < eq.threshold(float(m), float(m))
    exact = exact_poisson_variance(m, quantity)
    assert eq.quadratic_variance(m, quantity) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("m", "quantity"), [(2, 15), (10, 30), (10, 200), (50, 100)])
def test_linear_piece_is_exact_for_large_orders(m, quantity):
    assert quantity > eq.threshold(float(m), float(m))
    exact = exact_poisson_variance(m, quantity)
    assert eq.linear_variance(m, quantity) == pytest.approx(exact, rel=1e-4)


@settings(derandomize=True, deadline=None)
@given(m=st.floats(0.1, 300), ratio=st.floats(0, 5), quantity=st.floats(1, 1000))
def test_threshold_agrees_with_the_root_free_form(m, ratio, quantity):
    v = m * ratio
    nu = eq.threshold(m, v)
    if abs(quantity - nu) > 1e-6:
        above = eq.quadratic_variance(v, quantity) >= eq.linear_variance(m, quantity)
        assert (quantity < nu) == (quantity <= 3 * m and above)


@pytest.mark.parametrize(
    "moments", [(-3, 2, 0.5, 1), (0, 1, 0, 1), (4, 1, -6, 2), (-1, 5, -0.5, 0.3), (2, 1, -2, 1)]
)
def test_expected_shortage_against_monte_carlo(moments):
    x, y = np.random.default_rng(1).normal(moments[::2], moments[1::2], (1_000_000, 2)).T
    sample = np.maximum(np.maximum(x, 0) + y, 0)
    assert abs(expected_shortage(*moments) - sample.mean()) < 4 * stats.sem(sample)


def test_matched_stockout_against_monte_carlo(beijing):
    hubs = lig.solve(beijing, "centralized")
    mean, variance = np.mean(beijing.demand.mean), np.mean(np.square(beijing.demand.std))
    trip = 2**0.5 / (3 * hubs.hub_density**0.5) / 30
    loop = 2 * trip + 0.78
    rng = np.random.default_rng(2)
    x = rng.normal(loop * mean - hubs.hub_stock / 0.04, (loop * variance) ** 0.5, 2_000_000)
    y = rng.normal(trip * mean - hubs.reorder_point / 0.04, (trip * variance) ** 0.5, 2_000_000)
    sample = np.maximum(np.maximum(x, 0) + y, 0) / hubs.order_quantity
    matched = lig.solve(beijing, "decentralized").onsite_stockout
    assert abs(matched - sample.mean()) < 4 * stats.sem(sample)


def test_certain_demand_has_a_certain_shortage():
    assert expected_shortage(np.array([-2.0, 3.0]), 0, 1.0, 0).tolist() == [1, 4]


def test_worst_period_at_scale_five():
    results = lig.compare(case("scale-5"), "line-search")
    assert results.loc["centralized", "worst_stockout"] == pytest.approx(0.08, abs=0.006)
    assert results.loc["decentralized", "worst_stockout"] == pytest.approx(0.90, abs=0.006)


def test_peak_sizing_meets_the_target_all_day():
    result = lig.solve(case("peak-sizing"), "centralized")
    assert result.worst_stockout == pytest.approx(0.03)
    assert result.warnings == ()


@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
@pytest.mark.parametrize("name", ["random-16", "printed-variance", "negative-prices"])
def test_block_and_evaluator_give_the_same_figures(name, configuration):
    model = lig.build_model(case(name), configuration)
    lig.solve_model(model)
    block, evaluator = model.network.result(), lig.solve(case(name), configuration, "line-search")
    assert pyo.value(model.objective) == pytest.approx(evaluator.cost_density, rel=1e-7)
    keys = ("battery_density", "regulation_capacity", "costs", "hub_stock", "bids")
    assert_figures(vars(block), {key: getattr(evaluator, key) for key in keys}, rel=1e-5, abs=1e-5)


def test_evaluate_names_the_broken_limits(beijing):
    result = lig.evaluate(beijing, "centralized", hub_density=0.05, order_quantity=40)
    assert result.status == "infeasible"
    assert "truck.capacity" in result.message
    assert "one hub per station" in result.message
    with pytest.raises(lig.InputError, match="order_quantity must be a finite number"):
        lig.evaluate(beijing, "centralized", hub_density=0.01)
