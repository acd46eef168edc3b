"""Instances on which one safeguard of a search decides the answer, against the interval proof.

Each was found by taking that safeguard out, and drawing instances until the answer changed.
"""

import numpy as np
import pytest

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.search import array_search, interval_proof, line_search

DAY = {"demand.mean": [3, 9], "costs.electricity": 0.1, "regulation.eta": 0.7}
BASE = lig.load("beijing").replace(DAY | {"demand.std": 2, "regulation.price": 20})
KEYS = (
    *("network.station_density", "demand.scale", "demand.std", "battery.capacity_kwh"),
    *("truck.speed_kmh", "truck.capacity", "costs.hub", "costs.battery"),
    *("costs.regulation_battery", "costs.truck_per_km", "regulation.price"),
    *("service.hub_stockout", "service.regulation_shortfall"),
)
# ruff: noqa: E501
# fmt: off
WITH_REGULATION = {
    "firm power rules out the free optimum": (2.4, 0.35, 0.018, 2.3, 5.2, 2.4, 0.11, 0.57, 0.011, 0.026, 0.38, 0.24, 1.2e-06),
    "a bid may usually fall short": (0.58, 0.6, 0.012, 120, 78, 7.1, 260, 0.05, 0.22, 0.0042, 0.63, 0.0071, 0.54),
    "Newton's method needs many steps": (0.34, 0.11, 0.026, 11, 14, 34, 0.14, 0.052, 0.062, 0.15, 0.52, 0.0017, 0.014),
    "the transit limit meets Q = 1": (0.81, 0.13, 4.7, 42, 21, 3.4, 45, 0.2, 0.4, 0.0083, 7.4, 0.61, 0.14),
    "a piece is nearly empty": (0.0072, 3.1, 0.11, 20, 4.5, 22, 25, 0.065, 0.21, 0.83, 1.9, 0.14, 0.62),
    "a piece ends near the optimum": (2.2, 0.22, 1.2, 11, 10, 14, 1.3, 0.017, 1.8, 0.0041, 0.76, 0.12, 0.45),
    "the best of an edge is between grid points": (0.29, 0.34, 7.6, 5.9, 42, 4.5, 16, 1.8, 0.043, 2, 14, 0.0044, 7.3e-05),
    "an edge needs many halvings": (1.1, 1.6, 9.3, 52, 7.2, 56, 2.9, 0.084, 0.012, 1.2, 1.6, 0.0017, 0.41),
    "firm power binds": (0.021, 0.26, 0.21, 3.6, 42, 21, 170, 0.013, 0.36, 0.4, 1.3, 0.0011, 8.4e-06),
    "the optimum is on an edge": (0.0029, 0.13, 2, 190, 54, 3.6, 1.1, 0.056, 1.3, 0.022, 3.1, 0.0023, 9.1e-06),
    "the optimum is inside": (1.9, 0.15, 0.077, 29, 56, 5.5, 0.13, 0.49, 0.4, 2.4, 0.87, 0.017, 0.00022),
    "demand is nearly certain": (1.4, 1.4, 0.011, 5.1, 27, 6.2, 0.16, 2.8, 0.044, 0.004, 0.98, 0.31, 0.011),
}
WITHOUT_REGULATION = {
    "the hub's safety stock pays": (0.17, 1.8, 0.01, 4.4, 25, 6.8, 0.46, 1.1, 0.07, 0.00011, 3, 0.73, 0.052),
}
WHOLE = {
    "the transit limit binds": (0.0023, 0.1, 0.2, 180, 8.9, 5.2, 0.4, 0.014, 3.5, 0.07, 29, 0.72, 0.079),
    "the capacity is a fraction": (0.014, 4.6, 0.46, 12, 38, 4.9, 70, 1.4, 0.65, 3.6, 5.4, 0.14, 0.62),
    "firm power binds": (0.7, 0.1, 0.013, 5.8, 11, 3.2, 250, 0.12, 0.017, 0.2, 4.3, 0.51, 9.7e-06),
    "the other piece would be cheaper": (1.6, 0.11, 0.024, 40, 68, 40, 0.083, 0.034, 0.019, 4.8, 21, 0.36, 2.4e-05),
}
# fmt: on
NO_START = line_search.BestPoints(*np.array([[1], [1], [0], [np.inf]]))


def inputs(values, regulation):
    columns = {key: np.array([x], dtype=float) for key, x in zip(KEYS, values, strict=True)}
    return Inputs.of(BASE, Configuration(True, regulation), columns)


def assert_are_optimal(p, regulation, integer, *answers):
    proof = interval_proof.prove(p.take(0), regulation, integer, NO_START, lambda _: True)
    assert proof.finished
    for found in (proof.best, *answers):
        assert np.isinf(found.cost[0]) == np.isinf(proof.bound)
        if np.isfinite(proof.bound):
            design = found.design(p, regulation)
            assert design.violation <= 1e-9
            assert -1e-9 <= (design.decision_cost - proof.bound) / design.cost_scale <= 1e-6
            assert found.quantity % 1 == 0 or not integer


@pytest.mark.parametrize("name", [*WITH_REGULATION, *WITHOUT_REGULATION])
def test_both_searches(name):
    regulation = name in WITH_REGULATION
    p = inputs((WITH_REGULATION | WITHOUT_REGULATION)[name], regulation)
    answers = line_search.search(p, regulation), array_search.search(p, regulation)
    assert_are_optimal(p, regulation, False, *answers)


@pytest.mark.parametrize("name", WHOLE)
def test_whole_quantities(name):
    p = inputs(WHOLE[name], True)
    assert_are_optimal(p, True, True, line_search.search(p, True, integer=True))


def test_a_whole_quantity_beyond_those_that_are_all_tried(monkeypatch):
    monkeypatch.setattr(line_search, "_WHOLE_QUANTITIES", 2)
    p = inputs((0.05, 1, 2, 41, 30, 60, 10, 0.1, 0.1, 1, 20, 0.03, 0.03), False)
    found = line_search.search(p, False, integer=True)
    assert 2 < found.quantity[0] < 60
    assert_are_optimal(p, False, True, found)
