"""Each step that the interval proof's bound and its claim to have finished rest on."""

from dataclasses import replace

import numpy as np
import pytest

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, widest
from lig_model.equations.inputs import Inputs
from lig_model.equations.interval import Interval
from lig_model.search import interval_proof, line_search
from lig_model.search.interval_proof import Boxes

NO_START = line_search.BestPoints(*np.array([[1], [1], [0], [np.inf]]))


def inputs(regulation=False, **changes):
    instance = lig.load("beijing").replace({k.replace("__", "."): v for k, v in changes.items()})
    return Inputs.of(instance, Configuration(True, regulation))


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("parts", [4, 7, 150])
def test_the_parts_of_a_box_cover_it(integer, parts):
    rng = np.random.default_rng(parts)
    for _ in range(10):
        low = np.array([[rng.uniform(1, 3)], [rng.integers(1, 9)]])
        high = low + np.array([[rng.uniform(0, 9)], [rng.integers(0, 40)]])
        box = Boxes(low, high, np.array([True]), np.array([-5.0]), rng.random((2, 1)))
        children = box.split(parts, integer)
        points = np.clip(low + (high - low) * rng.uniform(-0.1, 1.1, (2, 300)), low, high)
        points[1] = points[1].round() if integer else points[1]
        inside = (children.low[..., None] <= points[:, None]) & (
            points[:, None] <= children.high[..., None]
        )
        assert inside.all(axis=0).any(axis=0).all()
        assert children.linear.all() and (children.bound == -5).all()


def test_a_start_that_is_nearly_best_gets_a_bound_below_the_optimum():
    p = inputs()
    best = line_search.search(p, False)
    scale = best.design(p, False).cost_scale[0]
    for step in (1.02, 1.0002):
        near = replace(best, width=best.width * step)
        start = replace(near, cost=near.design(p, False).decision_cost)
        proof = interval_proof.prove(p, False, False, start, lambda _: True)
        assert proof.finished
        assert proof.bound <= best.cost[0] <= proof.bound + 1e-6 * scale


def test_a_proof_that_is_stopped_has_not_finished_and_its_bound_holds():
    p = inputs()
    proof = interval_proof.prove(p, False, False, NO_START, lambda boxes: boxes == 0)
    assert not proof.finished
    assert proof.bound < line_search.search(p, False).cost[0] < proof.best.cost[0]


def test_a_proof_whose_boxes_are_too_small_to_split_has_not_finished(monkeypatch):
    monkeypatch.setattr(interval_proof, "_SMALLEST", 0.5)
    p = inputs()
    proof = interval_proof.prove(p, False, False, NO_START, lambda _: True)
    assert not proof.finished
    assert proof.bound < line_search.search(p, False).cost[0]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    ("regulation", "changes"),
    [
        (False, {"network__max_stations_per_hub": 1.2, "truck__capacity": 4.5}),
        (True, {"costs__hub": 5000, "truck__capacity": 9.5, "truck__speed_kmh": 8}),
    ],
)
def test_an_optimum_in_the_far_corner_is_found_from_no_start(regulation, changes, integer):
    p = inputs(regulation, **changes)
    best = line_search.search(p, regulation, integer)
    proof = interval_proof.prove(p, regulation, integer, NO_START, lambda _: True)
    capacity = changes["truck__capacity"]
    assert best.quantity[0] == pytest.approx(int(capacity) if integer else capacity)
    assert best.width == pytest.approx(widest(p, regulation, best.quantity))
    assert proof.finished and proof.bound <= best.cost[0] * (1 + 1e-12)
    assert proof.best.cost == pytest.approx(best.cost, rel=1e-6)
    assert proof.best.design(p, regulation).violation <= 1e-12


def test_a_box_of_whole_quantities_gives_a_whole_one():
    p = inputs(truck__capacity=200)
    best = line_search.search(p, False)
    low = np.array([best.width, np.floor(best.quantity) - 5])
    box = Boxes(low, low + np.array([[0], [11]]), best.linear, best.cost, low)
    assert interval_proof._best_inside(Centralized, p, False, True, box).quantity % 1 == 0


def test_products_of_inputs_are_rounded_outward_too():
    exact = interval_proof._as_intervals(inputs())
    product = exact.station_density * exact.battery_cost
    assert isinstance(product, Interval) and product.low < product.high
