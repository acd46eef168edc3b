"""Interval arithmetic, and the proofs that rest on it."""

from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import lig_model as lig
from lig_model.benchmarking.problem import suite
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Inputs
from lig_model.equations.interval import Interval
from lig_model.search import interval_proof, line_search
from support import CASES, CENTRALIZED, assert_same_cost, case, scale_of
from wide_instances import wide_instance

NETWORKS = [problem for problem in suite() if problem.zones is None]


@pytest.mark.parametrize("size", [5, 400])  # which round outward in different ways
def test_results_enclose_the_exact_ones(size):
    a, b = np.random.default_rng(0).uniform([[-1], [0.1]], 3, (2, size))
    x, y = Interval(a, a), Interval(b, b)
    found, root, total = (0.1 + x * y - 3 * x**2) / y, y**0.5, x.sum(0)
    for k, (p, q) in enumerate(zip(map(Fraction, a), map(Fraction, b), strict=True)):
        assert (
            Fraction(found.low[k])
            < (Fraction(0.1) + p * q - 3 * p**2) / q
            < Fraction(found.high[k])
        )
        assert Fraction(root.low[k]) ** 2 < q < Fraction(root.high[k]) ** 2
    assert Fraction(total.low) < sum(map(Fraction, a)) < Fraction(total.high)
    assert (found.high - found.low).max() < 1e-12


@pytest.mark.parametrize("index", range(24))
def test_a_box_is_bounded_below_every_feasible_point_in_it(index):
    regulation, rng = index % 2 == 1, np.random.default_rng(index)
    p = Inputs.of(wide_instance(2, index), Configuration(True, regulation))
    low = np.array([[p.max_stations_per_hub**0.5], [p.truck_capacity]]) ** rng.random((2, 200))
    high = low * (1 + 10 ** rng.uniform(-4, 0, (2, 200)))
    linear = rng.random(200) < 0.5
    boxes = interval_proof.Boxes(low, high, linear, np.full(200, -np.inf), low)
    with np.errstate(all="ignore"):
        exact = interval_proof._as_intervals(p)
        bound = interval_proof._bounded(Centralized, exact, regulation, boxes).bound
    points = low[:, None] + (high - low)[:, None] * rng.uniform(-0.3, 1.3, (2, 60, 200)).clip(0, 1)
    inside = Centralized(p, regulation, *points, linear)
    curved = [s for name, s in inside.slacks.items() if name.startswith(("piece", "trans", "firm"))]
    cost = np.where(np.min(curved, axis=0) >= 0, inside.decision_cost, np.inf)
    assert (bound <= cost + 1e-12 * inside.cost_scale).all()
    assert (np.isfinite(bound) & np.isinf(cost).all(axis=0)).mean() < 0.2


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("configuration", CENTRALIZED)
def test_the_reference_optima_are_found_and_proved_from_no_start(name, configuration):
    config = Configuration.named(configuration)
    p, reference = (
        Inputs.of(case(name), config),
        lig.solve(case(name), configuration, "line-search"),
    )
    nothing = line_search.BestPoints(*np.array([[1], [1], [0], [np.inf]]))
    proof = interval_proof.prove(p, config.regulation, False, nothing, lambda _: True)
    assert proof.finished
    if reference.costs is None:
        assert proof.bound == np.inf
        return
    best = (
        reference.cost_density - reference.costs["electricity"] - reference.costs["swap_stations"]
    )
    assert -1e-12 <= (best - proof.bound) / scale_of(reference.costs) <= 1e-6
    assert abs(proof.best.cost[0] - best) <= 1e-6 * scale_of(reference.costs)


@pytest.mark.parametrize("problem", NETWORKS, ids=lambda problem: problem.name)
def test_the_suite(problem):
    result = lig.solve(problem.instance, problem.configuration, "interval", integer=problem.integer)
    assert result.status == lig.solve_model(problem.build(), "interval").status
    assert result.status == problem.proof.status
    if result.status == "optimal":
        assert result.bound <= problem.proof.optimum <= result.bound + 1e-6 * problem.proof.scale
        assert result.gap <= 1e-6


def test_a_whole_quantity_far_from_the_continuous_one(monkeypatch):
    """The line search, held to a few whole Qs, gives a poor start that the proof must improve."""
    instance = lig.load("beijing").replace({"truck.capacity": 5000})
    best = lig.solve(instance, "centralized", "line-search", integer=True)
    poor = line_search.search_pieces(
        Inputs.of(instance.replace({"truck.capacity": 2}), Configuration(True, False)), False, True
    )
    monkeypatch.setattr(line_search, "search_pieces", lambda *_: poor)
    found = lig.solve(instance, "centralized", "interval", integer=True)
    assert (found.status, found.order_quantity) == ("optimal", best.order_quantity)
    assert_same_cost(found, best)


@pytest.mark.parametrize("index", [653, 1679, 3319, 4323, 5519, 7985, 8959, 9309])
def test_instances_that_a_solver_once_missed(index):
    instance = (wide_instance if index % 2 else lig.random_instance)(1, index)
    name, integer = CENTRALIZED[index // 2 % 2], index % 5 == 4
    proved = lig.solve(instance, name, "interval", integer=integer)
    assert proved.status == "optimal"
    assert_same_cost(lig.solve(instance, name, integer=integer), proved)
    assert_same_cost(lig.solve(instance, name, "line-search", integer=integer), proved)
    if not integer:
        cost = lig.sweep(instance, {"demand.scale": [1]}, name, "line-search")["cost_density"][0]
        assert abs(cost - proved.cost_density) <= 1e-6 * scale_of(proved.costs)


def test_models_limits_and_closed_forms():
    model = lig.build_model("beijing", "centralized")
    outcome = lig.solve_model(model, "interval")
    assert (outcome.status, model.network.result().bound) == ("optimal", outcome.bound)
    assert outcome.bound < pyo.value(model.objective) < outcome.bound + 1e-6
    assert lig.solve_model(model, "interval", iteration_limit=1).status == "limit"
    kept = lig.solve_model(model, "interval", iteration_limit=1, keep_best=True)
    assert kept.status == "feasible"
    assert kept.bound < outcome.bound
    assert lig.solve("beijing", "centralized", "interval", time_limit=0).status == "limit"
    model.cap = pyo.Constraint(expr=model.network.battery_density <= 2)
    with pytest.raises(lig.Declined, match="cap was added"):
        lig.solve_model(model, "interval")
    on_site = lig.solve("beijing", "decentralized", "interval")
    assert (on_site.status, on_site.bound) == ("optimal", on_site.cost_density)


def test_whole_quantities_up_to_a_billion():
    changes = {"demand.mean": 14.75, "demand.std": 100, "costs.regulation_battery": 1e9}
    instance = lig.load("beijing").replace(changes | {"truck.capacity": 1e9})
    assert lig.solve(instance, CENTRALIZED[1], "interval", integer=True).status == "optimal"
