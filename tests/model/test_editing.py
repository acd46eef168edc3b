"""Editing and updating a model."""

import pyomo.environ as pyo
import pytest

import lig_model as lig
from lig_solvers.numeric.nlp import compile_problem
from lig_solvers.reading.problem import ModelProblem
from lig_solvers.scip.proof import BRIEF
from support import CENTRALIZED, assert_same_cost, case


@pytest.mark.parametrize("formulation", ["branches", "bigm", "hull"])
@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_update_equals_a_fresh_build(beijing, configuration, formulation):
    model = lig.build_model(beijing, configuration)
    for name in ("large-truck", "negative-prices", "printed-variance", "random-16"):
        model.network.update(case(name))
        outcome = lig.solve_model(model, formulation=formulation)
        fresh = lig.solve(case(name), configuration, "line-search")
        assert outcome.objective == pytest.approx(fresh.cost_density, rel=1e-7)
    if configuration in CENTRALIZED:
        assert model.network.order_quantity.bounds == (1, 17)
        assert model.network.hub_density.ub == case("random-16").network.station_density


def test_update_refuses_other_periods(beijing):
    with pytest.raises(lig.InputError, match=r"24 periods.* has 4"):
        lig.build_model(beijing, "centralized").network.update(case("random-0"))


def test_derivatives_are_reused_until_the_structure_changes(beijing):
    model = lig.build_model(beijing, "centralized-regulation")
    lig.solve_model(model)
    compiled = compile_problem(ModelProblem(model))
    model.network.update(case("scale-5"))
    lig.solve_model(model)
    assert compile_problem(ModelProblem(model)) is compiled
    for edit in (
        lambda n: n.order_quantity.fix(20),
        lambda n: n.order_quantity.unfix(),
        lambda n: n.costs["hubs"].set_value(0),
        lambda n: n.truck_limit.set_value(n.order_quantity <= 9),
        lambda n: n.bid_limit[3].deactivate(),
        lambda n: setattr(model.objective, "sense", pyo.maximize),
    ):
        edit(model.network)
        assert compile_problem(ModelProblem(model)) is not compiled
        compiled = compile_problem(ModelProblem(model))


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("configuration", CENTRALIZED)
@pytest.mark.parametrize(("density", "quantity"), [(0.01, 8), (0.04, 30), (0.02, 25)])
def test_fixing_both_decisions_gives_the_evaluator(
    beijing, configuration, density, quantity, solver
):
    model = lig.build_model(beijing, configuration)
    model.network.hub_density.fix(density)
    model.network.order_quantity.fix(quantity)
    lig.solve_model(model, solver)
    expected = lig.evaluate(beijing, configuration, hub_density=density, order_quantity=quantity)
    assert_same_cost(model.network.result(), expected)
    assert model.network.result().branch == expected.branch


def test_fixing_q_outside_a_piece_drops_only_that_piece(beijing):
    model = lig.build_model(beijing, "centralized")
    model.network.order_quantity.fix(5)
    outcome = lig.solve_model(model)
    assert [p["status"] for p in outcome.pieces.values()] == ["locally_optimal", "infeasible"]
    model.network.order_quantity.fix(31)
    assert lig.solve_model(model).status == "infeasible"


def test_a_piece_can_be_forced(beijing):
    model = lig.build_model(beijing, "centralized")
    quadratic = lig.solve_model(model).pieces["quadratic"]["objective"]
    model.network.linear.deactivate()
    assert lig.solve_model(model).objective == pytest.approx(quadratic)


@pytest.mark.parametrize("formulation", ["branches", "bigm"])
def test_replacing_the_truck_limit_lifts_its_bound(beijing, formulation):
    model = lig.build_model(beijing, "centralized-regulation")
    model.network.truck_limit.deactivate()
    model.trailer = pyo.Constraint(expr=model.network.order_quantity <= 200)
    outcome = lig.solve_model(model, formulation=formulation)
    assert outcome.objective == pytest.approx(-6.6993, abs=1e-4)
    model.network.truck_limit.activate()
    assert lig.solve_model(model).objective == pytest.approx(0.6103, abs=1e-4)


def test_with_no_truck_limit_regulation_is_unbounded(monkeypatch):
    monkeypatch.setitem(BRIEF, "limits/time", 1.0)  # SCIP's search for a bound never ends
    model = lig.build_model(case("random-3"), "centralized-regulation")
    model.network.truck_limit.deactivate()
    assert lig.solve_model(model, starts=1).status == "unbounded"


def test_replacing_a_cost_term(beijing):
    model = lig.build_model(beijing, "centralized")
    model.network.costs["hubs"] = 30 * model.network.hub_density
    lig.solve_model(model)
    expected = lig.solve(beijing.replace({"costs.hub": 30}), "centralized")
    assert model.network.result().costs == pytest.approx(expected.costs, rel=1e-5)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_adding_scaling_and_deleting_cost_terms(solver):
    model = lig.build_model(case("scale-5"), "centralized").clone()
    costs = model.network.costs
    costs["land"] = 30 * model.network.hub_density
    costs["transport"] = 2 * costs["transport"]
    del costs["hubs"]
    lig.solve_model(model, solver)
    changes = {"costs.hub": 30, "costs.truck_per_km": 2.26}
    result = model.network.result()
    assert_same_cost(result, lig.solve(case("scale-5").replace(changes), "centralized"))
    assert sum(result.costs.values()) == pytest.approx(result.cost_density)


def test_an_expression_that_contains_itself_is_named(beijing):
    model = lig.build_model(beijing, "centralized")
    model.network.hub_stock = 2 * model.network.hub_stock
    with pytest.raises(lig.Declined, match="hub_stock contains itself"):
        lig.solve_model(model)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize(("cap", "status"), [(100, "optimal"), (0.1, "infeasible")])
def test_a_constraint_with_no_variable(beijing, solver, cap, status):
    model = lig.build_model(beijing, "decentralized")
    model.cap = pyo.Constraint(expr=model.network.battery_density <= cap)
    limits = {"time_limit": 1e30, "iteration_limit": 10**30}
    assert lig.solve_model(model, solver, **limits).status == status


EDITS = {
    "cap was added": lambda m: m.add_component(
        "cap", pyo.Constraint(expr=m.network.hub_stock <= 1)
    ),
    "order_quantity was changed": lambda m: m.network.order_quantity.fix(9),
    "hub_density was changed": lambda m: m.network.hub_density.setlb(0.02),
    r"costs\[hubs\] was changed": lambda m: m.network.costs["hubs"].set_value(0),
    "truck_limit was changed|order_quantity": lambda m: m.network.truck_limit.deactivate(),
    "linear.* was changed": lambda m: m.network.linear.deactivate(),
    "quadratic.* was changed": lambda m: m.network.quadratic.indicator_var.fix(True),
    "hub_cost was changed": lambda m: m.network.hub_cost.set_value(1),
    "does not just minimize": lambda m: m.objective.set_value(m.network.battery_density),
}


@pytest.mark.parametrize("reason", EDITS)
def test_the_line_search_declines_an_edit(beijing, reason):
    model = lig.build_model(beijing, "centralized").clone()
    model.network.update(case("scale-2"))
    assert lig.solve_model(model, "line-search").objective == pytest.approx(8.7628, abs=1e-4)
    assert pyo.value(model.objective) == pytest.approx(8.7628, abs=1e-4)
    EDITS[reason](model)
    with pytest.raises(lig.Declined, match=reason):
        lig.solve_model(model, "line-search")
