"""The solvers against known answers, and against each other."""

import pytest

import lig_model as lig
from lig_model.benchmarking.problem import suite
from lig_model.benchmarking.random_instances import random_instance
from support import CASES, CENTRALIZED, assert_figures, assert_same_cost, case, scale_of


@pytest.mark.parametrize("solver", ["ipopt", "line-search"])
@pytest.mark.parametrize("name", CASES)
def test_reference_case(name, solver):
    for configuration, expected in CASES[name]["expected"].items():
        result = lig.solve(case(name), configuration, solver)
        if expected is None:
            assert (result.status, result.cost_density) == ("infeasible", None)
        elif configuration in CENTRALIZED:
            assert result.status == "locally_optimal"
            error = abs(result.cost_density - expected["cost_density"])
            assert error <= 1e-6 * scale_of(expected["costs"])
            assert result.violation <= 1e-8
            assert set(expected) <= set(result.to_dict())
        else:
            assert result.status == "optimal"
            assert_figures(result.to_dict(), expected, rel=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_evaluator_gives_the_reference_figures(name):
    for configuration in CENTRALIZED:
        if expected := CASES[name]["expected"][configuration]:
            decisions = {key: expected[key] for key in ("hub_density", "order_quantity")}
            result = lig.evaluate(case(name), configuration, **decisions, branch=expected["branch"])
            assert result.status == "feasible"
            assert_figures(result.to_dict(), expected, rel=1e-6)


@pytest.mark.parametrize("index", range(30))
def test_solvers_agree_on_random_instances(index):
    instance = random_instance(seed=0, index=index)
    for configuration in CENTRALIZED:
        ipopt, line = (lig.solve(instance, configuration, s) for s in ("ipopt", "line-search"))
        assert ipopt.status == line.status
        if line.status != "infeasible":
            assert_same_cost(ipopt, line)


def test_one_start_a_piece_is_not_enough():
    misses = [
        lig.solve(p.instance, p.configuration, starts=1).cost_density - p.proof.optimum
        for p in suite()
        if p.family == "local-minima"
    ]
    assert max(misses) > 1e-4


def test_ipopt_does_not_use_the_line_search(monkeypatch):
    monkeypatch.setattr("lig_model.search.line_search.minimize_lines", None)
    result = lig.solve(case("random-82"), "centralized-regulation")
    assert result.cost_density == pytest.approx(0.15432499648573067, rel=1e-7)


def test_beijing_is_the_reference_instance(beijing):
    assert beijing == case("scale-1").replace({"name": "beijing"})
