"""Editing a model, and embedding networks in a host."""

import copy
import multiprocessing
import runpy
from concurrent.futures import ProcessPoolExecutor

import pyomo.environ as pyo
import pytest

import lig_model as lig
from lig_model.solving import search
from lig_solvers.nlp import compile_problem
from lig_solvers.problem import Problem
from support import CENTRALIZED, ROOT, assert_same_cost, case, host_of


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
    compiled = compile_problem(Problem(model))
    model.network.update(case("scale-5"))
    lig.solve_model(model)
    assert compile_problem(Problem(model)) is compiled
    for edit in (
        lambda n: n.order_quantity.fix(20),
        lambda n: n.order_quantity.unfix(),
        lambda n: n.costs["hubs"].set_value(0),
        lambda n: n.truck_limit.set_value(n.order_quantity <= 9),
        lambda n: n.bid_limit[3].deactivate(),
        lambda n: setattr(model.objective, "sense", pyo.maximize),
    ):
        edit(model.network)
        assert compile_problem(Problem(model)) is not compiled
        compiled = compile_problem(Problem(model))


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


def test_with_no_truck_limit_regulation_is_unbounded():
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


def test_an_abstract_host():
    host = pyo.AbstractModel()
    host.zones = pyo.Set(initialize=[("a", 1)], dimen=2)
    host.zone = lig.SwapNetwork(host.zones, instance="beijing", configuration="centralized")
    host.cost = pyo.Objective(rule=lambda m: m.zone["a", 1].cost_density)
    with pytest.raises(lig.InputError, match="create_instance"):
        lig.solve_model(host)
    assert lig.solve_model(host.create_instance()).objective == pytest.approx(2.519587969)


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


def test_a_deep_host_with_its_own_variable_and_a_maximum(beijing):
    host = pyo.ConcreteModel()
    host.region = pyo.Block([1])
    host.region[1].north = lig.SwapNetwork(instance=beijing, configuration="centralized")
    host.south = lig.SwapNetwork(instance="beijing", configuration="decentralized-regulation")
    host.x = pyo.Var()
    costs = host.region[1].north.cost_density + host.south.cost_density
    host.profit = pyo.Objective(expr=10 - (host.x - 3) ** 2 - costs, sense=pyo.maximize)
    assert lig.solve_model(host).objective == pytest.approx(10 - 2.519587969 - 2.108906982)
    assert host.x.value == pytest.approx(3)
    assert isinstance(host.south, lig.SwapNetwork)
    assert not list(host.south.component_objects(pyo.Objective))


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_the_host_decides_density_and_demand(beijing, configuration, solver):
    beijing = beijing.replace({"service.onsite_stockout": 0.03})
    host = pyo.ConcreteModel()
    host.growth = pyo.Var(bounds=(1, 8))
    host.network = lig.SwapNetwork(
        instance=beijing,
        configuration=configuration,
        station_density=0.04 * host.growth,
        demand_factor=host.growth,
    )
    host.target = pyo.Constraint(expr=host.growth >= 5)
    host.cost = pyo.Objective(expr=host.network.cost_density)
    lig.solve_model(host, solver)
    expected = lig.solve(beijing.replace({"demand.scale": 5}), configuration)
    assert_same_cost(host.network.result(), expected)


def test_a_host_variable_needs_bounds(beijing):
    host = pyo.ConcreteModel()
    host.density = pyo.Var(domain=pyo.NonNegativeReals)
    with pytest.raises(lig.InputError, match="station_density needs a lower bound above 0"):
        host.network = lig.SwapNetwork(
            instance=beijing, configuration="centralized", station_density=host.density
        )


def test_models_survive_copying_and_pickling(beijing):
    host = host_of([beijing, case("scale-2")], "centralized", batteries=9)
    expected = lig.solve_model(host).objective
    for twin in (host.clone(), copy.deepcopy(host)):
        assert lig.solve_model(twin).objective == pytest.approx(expected)
        twin.zone[1].update(beijing)
        assert lig.solve_model(twin).objective == pytest.approx(2 * 2.519587969)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(lig.solve_model, host).result().objective == pytest.approx(expected)


def capped(beijing, scales, configuration, share):
    instances = [beijing.replace({"demand.scale": scale}) for scale in scales]
    free = sum(lig.solve(i, configuration, "line-search").battery_density for i in instances)
    return host_of(instances, configuration, batteries=share * free)


@pytest.mark.parametrize("configuration", CENTRALIZED)
@pytest.mark.parametrize("share", [0.9, 0.65])
def test_improving_finds_what_enumeration_does(beijing, monkeypatch, configuration, share):
    quick = beijing.replace(
        {"demand.mean": 11, "demand.std": 3.8, "costs.electricity": 0.1}
        | {"regulation.price": 8, "regulation.eta": 0.6}
    )
    host = capped(quick, (0.6, 1, 1.3, 1.9), configuration, share)
    improved = lig.solve_model(host)
    assert (improved.status, improved.pieces) == ("locally_optimal", {})
    monkeypatch.setattr(search, "MOST_ENUMERATED", 16)
    enumerated = lig.solve_model(host)
    assert len(enumerated.pieces) == 16
    assert improved.objective == pytest.approx(enumerated.objective, rel=1e-7)


@pytest.mark.parametrize("integer", [False, True])
def test_a_small_host_against_scip(beijing, monkeypatch, integer):
    host = capped(beijing, (1, 3), "centralized", 0.8)
    proved = lig.solve_model(host, "scip", integer=integer, options={"limits/absgap": 1e-5})
    monkeypatch.setattr(search, "MOST_ENUMERATED", 1)
    assert proved.status == "optimal"
    assert lig.solve_model(host, integer=integer).objective == pytest.approx(proved.objective)


def test_many_networks_change_piece_under_a_cap(beijing):
    """Equal networks in a convex stretch share a cap equally, so one of them gives the answer."""
    one = host_of([beijing], "centralized", batteries=1.6)
    many = host_of([beijing] * 30, "centralized", batteries=30 * 1.6)
    expected = lig.solve_model(one).objective
    assert one.zone[0].result().branch == "quadratic"  # and "linear" without the cap
    assert lig.solve_model(many).objective == pytest.approx(30 * expected, rel=1e-7)
    assert lig.solve_model(many, integer=True).status == "locally_optimal"
    assert all(zone.order_quantity.value.is_integer() for zone in many.zone.values())


def example(name):
    return runpy.run_path(ROOT / "examples" / f"{name}.py")


def test_battery_cap_example():
    costs, duals = zip(*example("battery_cap")["frontier"].values(), strict=True)
    assert costs[0] == pytest.approx(49.26768, rel=1e-6)
    assert list(costs) == sorted(costs)
    assert list(duals) == sorted(duals, reverse=True)


def test_grid_connection_example():
    done = example("grid_connection")
    assert done["free_kw"] > pyo.value(done["model"].hub_kw) == pytest.approx(1500)


def test_carbon_price_example(beijing):
    dearer = beijing.replace({"costs.truck_per_km": 1.13 + 400 * 0.0009})
    assert_same_cost(example("carbon_price")["results"][400], lig.solve(dearer, "centralized"))


def test_two_districts_example():
    host = example("two_districts")["host"]
    assert pyo.value(host.capital) == pytest.approx(300)
    assert host.dual[host.budget] < 0


def test_roll_out_example():
    host = example("roll_out")["host"]
    stations = [variable.value for variable in host.stations.values()]
    assert 0.02 < stations[0] < stations[1] < stations[2] < 0.3


def test_two_stage_example():
    done = example("two_stage")
    peak, off_peak = done["peak"].result(), done["off_peak"].result()
    assert peak.hub_density == pytest.approx(off_peak.hub_density)
    assert peak.order_quantity > off_peak.order_quantity + 1
