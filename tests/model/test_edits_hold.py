"""An edit holds, derived bounds follow it, and a result never outlives its model."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import lig_model as lig
from support import case


def near(x):
    return pytest.approx(x, rel=1e-5)


def by_pyomo_alone(model):
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    pyo.SolverFactory("scip_direct").solve(model, options={"limits/gap": 1e-6})
    return pyo.value(model.objective)


@pytest.mark.parametrize("solve", [lambda m: lig.solve_model(m).objective, by_pyomo_alone])
@pytest.mark.parametrize(
    ("edit", "changes"),
    [
        (lambda n: n.travel_time.set_value(30 * n.travel_time.expr), {"truck.speed_kmh": 1}),
        (lambda n: n.truck_capacity.set_value(90), {"truck.capacity": 90}),
        (lambda n: n.truck_limit.set_value(2 * n.order_quantity <= 180), {"truck.capacity": 90}),
        (lambda n: n.hub_density.setlb(0.1), {"network.max_stations_per_hub": 2}),
        (lambda n: n.district_width.setub(2**0.5), {"network.max_stations_per_hub": 2}),
        (lambda n: n.order_ceiling.set_value(12), {"truck.capacity": 12}),
    ],
)
def test_an_edit_equals_the_instance_that_says_the_same(edit, changes, solve):
    instance = case("scale-5").replace({"network.max_stations_per_hub": 9, "truck.speed_kmh": 30})
    model = lig.build_model(instance, "centralized")
    edit(model.network)
    expected = lig.solve(instance.replace(changes), "centralized", "line-search").cost_density
    assert solve(model) == near(expected)


@pytest.mark.parametrize("formulation", ["branches", "bigm", "hull"])
@pytest.mark.parametrize("replaced", [False, True])
def test_a_definition_can_be_rewritten(formulation, replaced):
    """With 10,000 times the variance, its root is 100 times as large, and zC makes up for it."""
    model = lig.build_model(case("scale-5"), "centralized")
    n = model.network
    n.deficit_variance.set_value(1e4 * n.piece_variance)
    n.hub_z = n.hub_z.value / 100
    if replaced:
        n.quadratic_residual_definition.deactivate()
        model.mine = pyo.Constraint(expr=n.quadratic_residual_definition.expr)
    assert lig.solve_model(model, formulation=formulation).objective == near(49.26768)


def test_a_choice_of_trucks_bounds_the_order():
    model = lig.build_model(case("scale-5"), "centralized-regulation")
    quantity = model.network.order_quantity
    model.network.truck_limit.deactivate()
    assert quantity.ub is None
    model.truck = Disjunction(expr=[[quantity <= 20], [quantity <= 60]])
    assert quantity.ub >= 60
    assert lig.solve_model(model, "scip").objective == near(25.15517)


def test_a_users_bounds_outlive_solves_and_updates(beijing):
    model = lig.build_model(beijing, "centralized-regulation")
    n = model.network
    n.deficit_std.setub(7)
    n.bid_ceiling[3], n.order_ceiling = 50, 25
    n.update(case("scale-2"))
    lig.solve_model(model)
    for twin in (model, model.clone(), pickle.loads(pickle.dumps(model))):
        n = twin.network
        assert (n.deficit_std.ub, n.bid[3].ub, n.order_quantity.ub) == (7, 50, 25)
        assert n.result().status == "locally_optimal"


def test_update_warns_of_what_it_overrides(beijing):
    model = lig.build_model(beijing, "centralized")
    model.network.hub_cost = 200
    with pytest.warns(lig.DataWarning, match="network.hub_cost"):
        model.network.update(beijing)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    with pytest.warns(lig.DataWarning, match="is transformed"):
        model.network.update(case("scale-5"))


def test_a_matched_stockout_warns_when_the_host_decides(beijing):
    host = pyo.ConcreteModel()
    host.growth = pyo.Var(bounds=(1, 2))
    with pytest.warns(lig.DataWarning, match="εBS is held at 0.00362"):
        host.network = lig.SwapNetwork(
            instance=beijing, configuration="decentralized", demand_factor=host.growth
        )


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_an_unpaid_bid_is_made_only_if_the_host_needs_it(beijing, solver):
    prices = [0, 0, -5, *beijing.regulation.price[3:]]
    model = lig.build_model(
        beijing.replace({"regulation.price": prices}), "decentralized-regulation"
    )
    model.duty = pyo.Constraint(expr=model.network.bid[2] >= 3)
    lig.solve_model(model, solver)
    assert model.network.result().bids[:3] == (0, 0, pytest.approx(3))


CHANGES = {
    "a Param": lambda m: m.network.hub_cost.set_value(200),
    "a Param in a bound": lambda m: m.network.max_stations_per_hub.set_value(900),
    "a derived Param": lambda m: m.network.order_ceiling.set_value(29),
    "the host's Param": lambda m: m.most.set_value(4),
    "a bound": lambda m: m.network.order_quantity.setlb(2),
    "a domain": lambda m: setattr(m.network.deficit_std, "domain", pyo.NonNegativeReals),
    "a fixing": lambda m: m.network.order_quantity.fix(),
    "a term": lambda m: m.network.costs.__setitem__("land", 1),
    "an expression": lambda m: m.network.costs["hubs"].set_value(0),
    "a new row": lambda m: m.add_component("row", pyo.Constraint(expr=m.network.hub_stock >= 0)),
    "a dropped row": lambda m: m.cap.deactivate(),
    "a piece": lambda m: m.network.quadratic.deactivate(),
    "the sense": lambda m: m.objective.set_sense(pyo.maximize),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_leaves_the_design_merely_feasible(beijing, change):
    model = lig.build_model(beijing, "centralized")
    model.most = pyo.Param(mutable=True, initialize=3)
    model.cap = pyo.Constraint(expr=model.network.battery_density <= model.most)
    lig.solve_model(model)
    model.report = pyo.Expression(expr=2 * model.network.hub_density)  # which changes nothing
    assert model.network.result().status == "locally_optimal"
    CHANGES[change](model)
    result = model.network.result()
    assert (result.status, result.solver, result.pieces) == ("feasible", None, {})


def test_a_result_follows_the_hosts_constraints(beijing):
    model = lig.build_model(beijing, "centralized")
    lig.solve_model(model)
    model.cap = pyo.Constraint(expr=model.network.battery_density <= 0.01)
    assert "break cap" in model.network.result().message
    lig.solve_model(model)
    assert model.network.result().cost_density is None
    model.cap.deactivate()
    assert model.network.result().status == "feasible"


def test_a_results_service_and_limits_are_the_edited_models(beijing):
    model = lig.build_model(beijing, "centralized-regulation")
    n = model.network
    n.travel_time.set_value(n.travel_time.expr * beijing.truck.speed_kmh / 10)
    n.truck_limit.deactivate()
    model.trailer = pyo.Constraint(expr=n.order_quantity <= 30)
    lig.solve_model(model)
    slow = lig.solve(beijing.replace({"truck.speed_kmh": 10}), "centralized-regulation")
    assert n.result().worst_stockout == near(slow.worst_stockout)
    assert set(n.result().binding) == set(slow.binding) - {"truck_limit"}


def test_a_network_in_a_disjunct_that_is_not_chosen_has_no_figures(beijing):
    host = pyo.ConcreteModel()
    host.cost = pyo.Var(bounds=(0, 9))
    host.kind = Disjunct(["centralized", "decentralized"])
    for name, kind in host.kind.items():
        kind.network = lig.SwapNetwork(instance=beijing, configuration=name)
        kind.link = pyo.Constraint(expr=host.cost >= kind.network.cost_density)
    host.pick = Disjunction(expr=list(host.kind.values()))
    host.objective = pyo.Objective(expr=host.cost)
    lig.solve_model(host, "scip")
    unused, used = (kind.network.result() for kind in host.kind.values())
    assert (unused.status, unused.cost_density, used.status) == ("inactive", None, "optimal")


@pytest.mark.parametrize(
    ("configuration", "add"),
    [
        ("decentralized", lambda n: pyo.Constraint(expr=n.battery_density <= 0.1)),
        ("centralized", lambda n: pyo.LogicalConstraint(expr=n.quadratic.indicator_var)),
        ("centralized", lambda n: Disjunction(expr=[[n.order_quantity <= k] for k in (3, 9)])),
    ],
)
def test_a_result_sees_every_kind_of_rule(beijing, configuration, add):
    model = lig.build_model(beijing, configuration)
    lig.solve_model(model)
    model.rule = add(model.network)
    assert "break rule" in model.network.result().message


def test_an_unchosen_networks_truck_limits_nothing(beijing):
    host = pyo.ConcreteModel()
    host.cost, host.truck = pyo.Var(bounds=(0, 9)), Disjunct([10, 30])
    for size, truck in host.truck.items():
        instance = beijing.replace({"truck.capacity": size})
        truck.network = lig.SwapNetwork(instance=instance, configuration="centralized")
        truck.link = pyo.Constraint(expr=host.cost >= truck.network.cost_density)
    host.pick = Disjunction(expr=list(host.truck.values()))
    small, large = (truck.network.order_quantity for truck in host.truck.values())
    host.same = pyo.Constraint(expr=small == large)
    host.objective = pyo.Objective(expr=host.cost)
    assert small.ub is None
    with pytest.raises(lig.Declined, match="truck"):
        lig.solve_model(host, "scip")
    small.setub(30)
    large.setub(30)
    assert lig.solve_model(host, "scip").objective == near(2.519588)


def test_rebuilt_pieces_and_deleted_components(beijing):
    model = lig.build_model(beijing, "centralized")
    n = model.network
    n.del_component("piece")
    n.piece = Disjunction(expr=[n.linear, n.quadratic])
    assert lig.solve_model(model).pieces["network.linear"]["objective"] == near(2.519588)
    n.del_component("hub_cost")
    with pytest.raises(lig.InputError, match="hub_cost was deleted"):
        lig.solve_model(model)


def test_a_derived_value_that_is_copied_to_another_param_is_an_edit(beijing):
    strict = beijing.replace({"service.onsite_stockout": 1e-6})
    model = lig.build_model(beijing, "decentralized")
    model.network.onsite_z = lig.build_model(strict, "decentralized").network.onsite_z.value
    assert lig.solve_model(model).objective == near(lig.solve(strict, "decentralized").cost_density)

    small = beijing.replace({"truck.capacity": 12})
    model = lig.build_model(beijing, "centralized")
    model.network.order_ceiling = lig.build_model(small, "centralized").network.order_ceiling.value
    assert lig.solve_model(model).objective == near(lig.solve(small, "centralized").cost_density)


def test_a_derived_value_that_is_put_back_follows_edits_again(beijing):
    n = lig.build_model(beijing, "centralized").network
    for param in (n.order_ceiling, n.sizing_mean):
        before = param.value
        param.set_value(7)
        param.set_value(before)
    n.truck_capacity = 50
    n.demand_mean.store_values(9)
    assert (n.order_quantity.ub, n.sizing_mean.value) == (50, 9)


def test_a_buffer_does_not_count_against_stockouts(beijing):
    instance = beijing.replace({"charging.scheduled": True})
    model = lig.build_model(instance, "decentralized")
    lig.solve_model(model)
    result = model.network.result()
    assert result.buffer_stock > 0.1
    assert result.worst_stockout == near(lig.solve(instance, "decentralized").worst_stockout)


def test_a_warning_names_the_target_of_an_edited_safety_factor(beijing):
    strict = beijing.replace({"service.station_stockout": 0.001})
    model = lig.build_model(beijing, "centralized")
    model.network.station_z = lig.build_model(strict, "centralized").network.station_z.value
    lig.solve_model(model)
    assert "target of 0.1 %" in model.network.result().warnings[0]
