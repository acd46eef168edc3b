"""Edited and embedded models, each a sample of a way in which an answer can go wrong."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import lig_model as lig

BEIJING = lig.load("beijing")
BUSY = BEIJING.replace({"demand.scale": 5})
GOOD = ("optimal", "locally_optimal")


def near(x):
    return pytest.approx(x, rel=1e-5)


# Proofs


def test_whole_order_under_an_equality():
    m = lig.build_model(lig.random_instance(79, 77), "centralized")
    m.hubs = pyo.Constraint(expr=m.network.hub_density == 0.00086)
    assert lig.solve_model(m, "scip", integer=True).objective == near(2.541257)


@pytest.mark.parametrize("capacity", [1e4, 1e6])
def test_wide_range(capacity):
    instance = BEIJING.replace({"truck.capacity": capacity})
    known = lig.solve(instance, "centralized-regulation", "line-search").cost_density
    found = lig.solve(instance, "centralized-regulation", "scip")
    assert (found.status, found.cost_density) == ("optimal", near(known))


# Scaling


def test_objective_inside_a_constraint():
    m = lig.build_model(BUSY, "centralized-regulation")
    m.objective.deactivate()
    m.budget = pyo.Constraint(expr=m.objective <= 33.7369)
    m.fewest = pyo.Objective(expr=m.network.battery_density)
    assert lig.solve_model(m, "scip").objective == near(26.0378)


def test_users_own_scaling_suffix():
    m = lig.build_model(BEIJING, "centralized")
    m.network.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.network.scaling_factor[m.network.order_quantity] = 0.1
    lig.solve_model(m, "scip")
    assert m.network.order_quantity.value == pytest.approx(22.333, abs=0.05)


def test_whole_bids():
    m = lig.build_model(BUSY, "decentralized-regulation")
    for bid in m.network.bid.values():
        bid.domain = pyo.NonNegativeIntegers
    assert lig.solve_model(m, "scip").objective == near(48.311178)
    assert all(abs(b.value - round(b.value)) < 1e-6 for b in m.network.bid.values())


@pytest.mark.parametrize("formulation", ["bigm", "hull"])
def test_network_inside_a_disjunct(formulation):
    m = pyo.ConcreteModel()
    m.cost = pyo.Var(bounds=(-500, 500))
    m.kind = Disjunct(["centralized", "decentralized"])
    for name, kind in m.kind.items():
        kind.network = lig.SwapNetwork(instance=BUSY, configuration=name)
        kind.link = pyo.Constraint(expr=m.cost == kind.network.cost_density)
    m.pick = Disjunction(expr=list(m.kind.values()))
    m.objective = pyo.Objective(expr=m.cost)
    try:
        outcome = lig.solve_model(m, "scip", formulation=formulation)
    except lig.Declined:
        assert formulation == "hull"
        return
    assert outcome.objective == near(49.2677)
    assert m.kind["centralized"].network.hub_density.value == pytest.approx(0.06464, rel=1e-2)


# Loading


def test_boolean_variables():
    m = lig.build_model(BEIJING, "centralized")
    m.flag = pyo.BooleanVar(initialize=False)
    either = m.network.linear.indicator_var | m.network.quadratic.indicator_var
    m.logic = pyo.LogicalConstraint(expr=m.flag.equivalent_to(either))
    lig.solve_model(m, "scip")
    assert m.flag.value is True


def test_a_block_that_uses_its_parents_variable():
    m = pyo.ConcreteModel()
    m.cap = pyo.Var(bounds=(0, 10), initialize=5)
    m.part = pyo.Block()
    m.part.network = lig.SwapNetwork(instance=BEIJING, configuration="centralized")
    m.part.limit = pyo.Constraint(expr=m.part.network.battery_density <= m.cap)
    m.part.objective = pyo.Objective(expr=m.part.network.cost_density + 0.1 * m.cap)
    lig.solve_model(m.part, "scip")
    assert pyo.value(m.part.objective) == near(2.751676)


# Edits and derived bounds


def test_users_bound_on_a_helper_variable():
    m = lig.build_model(BEIJING, "centralized")
    m.network.district_width.setub(1.5)
    assert lig.solve_model(m).objective == near(2.55378)


def test_users_value_for_a_ceiling():
    m = lig.build_model(BUSY, "centralized-regulation")
    for z in m.network.periods:
        m.network.bid_ceiling[z] = 50
    lig.solve_model(m)
    assert max(bid.value for bid in m.network.bid.values()) <= 50.0001


def test_lifted_truck_limit_through_another_solver():
    m = lig.build_model(BUSY, "centralized-regulation")
    m.network.truck_limit.deactivate()
    m.trailer = pyo.Constraint(expr=m.network.order_quantity <= 60)
    pyo.SolverFactory("gdpopt.enumerate").solve(m, nlp_solver="lig_ipopt", mip_solver="scip_direct")
    assert pyo.value(m.objective) == near(25.15517)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_loading_time(solver):
    m = lig.build_model(BUSY.replace({"network.max_stations_per_hub": 9}), "centralized")
    m.network.travel_time.set_value(m.network.travel_time.expr + 0.5)
    assert lig.solve_model(m, solver).objective == near(50.59774)


def test_host_pays_for_bids():
    unpaid = BEIJING.replace({"regulation.price": 0.0})
    m = lig.build_model(unpaid, "decentralized-regulation")
    m.network.costs["regulation"] = -sum(0.02 * bid for bid in m.network.bid.values()) / 24
    # εBS stays matched to the instance's own prices, so the equivalent instance holds it there.
    matched = lig.solve(unpaid, "decentralized-regulation").onsite_stockout
    paid = BEIJING.replace({"regulation.price": 20, "service.onsite_stockout": matched})
    expected = lig.evaluate(paid, "decentralized-regulation").cost_density
    assert lig.solve_model(m).objective == near(expected)
    assert expected == near(2.027601)


def test_fixed_disjunct_outside_any_disjunction():
    m = lig.build_model(BEIJING, "centralized")
    m.small = Disjunct()
    m.small.limit = pyo.Constraint(expr=m.network.order_quantity <= 3)
    m.small.indicator_var.fix(True)
    assert lig.solve_model(m).objective == near(3.255069)


def test_result_after_a_change():
    m = lig.build_model(BEIJING, "centralized")
    lig.solve_model(m, "scip")
    m.network.hub_cost = 200
    assert m.network.result().status not in GOOD


# Ordinary models, by IPOPT


def test_as_many_equalities_as_variables():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], [0, 1], bounds=(0, None), initialize=5)
    m.supply = pyo.Constraint([0, 1], rule=lambda m, i: m.x[i, 0] + m.x[i, 1] == 10)
    m.demand = pyo.Constraint([0, 1], rule=lambda m, j: m.x[0, j] + m.x[1, j] == 10)
    m.objective = pyo.Objective(expr=m.x[0, 0] + 5 * m.x[0, 1] + 5 * m.x[1, 0] + m.x[1, 1])
    assert lig.solve_model(m).objective == near(20)


def test_scenarios_linked_pair_by_pair():
    m = pyo.ConcreteModel()
    cases = {k: BEIJING.replace({"costs.truck_per_km": 0.5 * (k + 1)}) for k in range(4)}
    m.case = lig.SwapNetwork(range(4), instance=cases, configuration="centralized")
    m.same = pyo.ConstraintList()
    for a in range(4):
        for b in range(a):
            m.same.add(m.case[a].hub_density == m.case[b].hub_density)
            m.same.add(m.case[a].order_quantity == m.case[b].order_quantity)
    m.objective = pyo.Objective(expr=sum(c.cost_density for c in m.case.values()) / 4)
    assert lig.solve_model(m).objective == near(2.542594)


def test_a_year_of_a_city_in_kwh():
    m = lig.build_model(BUSY, "centralized-regulation")
    n, hours = m.network, 16000 * 8760
    kwh = hours * pyo.value(
        n.battery_capacity * n.station_density * n.demand_scale * n.average_mean
    )
    del n.costs["electricity"]
    m.buy = pyo.Var(["wind", "grid"], bounds=(0, kwh))
    m.balance = pyo.Constraint(expr=sum(m.buy.values()) == kwh)
    m.objective.expr = hours * n.cost_density + 0.05 * m.buy["wind"] + 0.06 * m.buy["grid"]
    assert lig.solve_model(m).objective == near(1.0476477e9)


def test_a_huge_bound():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1e30))
    m.objective = pyo.Objective(expr=(m.x - 3) ** 2 + 1)
    assert lig.solve_model(m).objective == near(1)


def test_mutable_exponents_at_zero():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-1, 1), initialize=0)
    m.power = pyo.Param(range(3), initialize={k: k for k in range(3)}, mutable=True)
    m.objective = pyo.Objective(expr=sum(m.x ** m.power[k] for k in range(3)))
    assert lig.solve_model(m).objective == near(0.75)


# Ordinary models, by SCIP


def test_choice_between_regulated_networks():
    m = pyo.ConcreteModel()
    kinds = ["centralized-regulation", "decentralized-regulation"]
    m.network = lig.SwapNetwork(kinds, instance=BUSY, configuration={k: k for k in kinds})
    m.cost = pyo.Var(bounds=(-500, 500))
    m.pick = Disjunction(expr=[[m.cost >= m.network[k].cost_density] for k in kinds])
    m.objective = pyo.Objective(expr=m.cost)
    assert lig.solve_model(m, "scip").objective == near(33.0754)


def test_constraint_that_always_holds():
    m = lig.build_model(BEIJING, "centralized")
    m.nothing = pyo.Constraint(expr=pyo.Constraint.Feasible)
    assert lig.solve_model(m, "scip").objective == near(2.519588)


def test_deactivated_disjunction():
    m = lig.build_model(BEIJING, "centralized")
    q = m.network.order_quantity
    m.tier = Disjunction([1, 2], rule=lambda m, k: [[q <= 3 * k], [q >= 25]])
    m.tier[1].deactivate()
    assert lig.solve_model(m, "scip").objective == near(2.52155)
