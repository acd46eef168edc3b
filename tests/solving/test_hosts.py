"""Hosts with integers and logic under the default solver, and what a limit leaves."""

import itertools
import pickle
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import lig_model as lig
from lig_model.model.network import networks_in
from lig_model.solving.job import Job
from lig_model.solving.linear_host import LinearHost
from lig_solvers.interface import Settings
from lig_solvers.scip import model as scip_model
from planning_hosts import REGULATED, choose_configurations, choose_zones, whole_orders, zones
from support import case, host_of, values_of


@pytest.mark.parametrize(("form", "count"), [("product", 10), ("disjunction", 5), ("big-M", 5)])
def test_which_zones_to_serve(form, count):
    host, best = choose_zones(zones(count, periods=2), form)
    outcome = lig.solve_model(host)
    assert (outcome.status, outcome.message) == ("optimal", "")
    assert outcome.bound == pytest.approx(best, rel=1e-6)
    assert outcome.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(("form", "count"), [("inside", 10), ("outside", 4)])
def test_each_zones_configuration(form, count):
    host, best = choose_configurations(zones(count, periods=2), form)
    outcome = lig.solve_model(host)
    assert outcome.status == "optimal"
    assert (outcome.objective, outcome.bound) == pytest.approx((best, best), rel=1e-6)


@pytest.mark.parametrize("form", ["product", "disjunction"])
def test_an_edited_network_is_searched_with_no_bound(form):
    host, best = choose_zones(zones(3, periods=1), form)
    host.zone[1].distance.set_value(1.0000001 * host.zone[1].distance.expr)
    outcome = lig.solve_model(host)
    assert (outcome.status, outcome.bound) == ("locally_optimal", None)
    assert outcome.message == "There is no bound, as zone[1] was edited."
    assert outcome.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    "edit",
    [
        lambda zone: zone.truck_limit.deactivate(),
        lambda zone: zone.del_component("truck_limit"),
        lambda zone: zone.truck_limit.set_value(zone.order_quantity <= 90),
        lambda zone: zone.hub_density.setlb(1e-6),
        lambda zone: zone.order_quantity.fix(3),
        lambda zone: zone.linear.deactivate(),
        lambda zone: zone.hub_stock.set_value(zone.hub_stock.expr / 2),
        lambda zone: zone.linear.add_component("c", pyo.Constraint(expr=zone.order_quantity <= 9)),
        lambda zone: zone.costs.__setitem__("wear", zone.order_quantity**2),
    ],
)
def test_what_the_proof_would_not_see_is_declined(edit):
    host = host_of(zones(2, periods=1), "centralized")
    LinearHost(job_of(pickle.loads(pickle.dumps(host.clone()))))
    edit(host.zone[1])
    with pytest.raises(lig.Declined):
        LinearHost(job_of(host))


def job_of(host):
    return Job(host, networks_in(host), Settings())


def test_thirteen_whole_orders(beijing):
    rng, orders = np.random.default_rng(0), np.arange(1, 7)
    scales = rng.uniform(0.5, 3, 13).tolist()
    instances = [beijing.replace({"demand.scale": s, "truck.capacity": 6}) for s in scales]
    weights = rng.integers(2, 10, 13).tolist()
    host, best = whole_orders(instances, weights, 2 * sum(weights) - 9, orders)
    outcome = lig.solve_model(host, integer=True)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def test_a_limit_that_reading_uses_up_leaves_a_design(monkeypatch):
    host, best = choose_zones(zones(4, periods=1))
    monkeypatch.setattr(Settings, "seconds_left", lambda _: -1)
    outcome = lig.solve_model(host, time_limit=60, keep_best=True)
    assert (outcome.status, outcome.bound) == ("feasible", None)
    assert best - 1e-6 <= outcome.objective == pytest.approx(pyo.value(host.total))
    assert outcome.objective < 0


def test_rounding_does_not_rule_a_disjunct_out():
    host, best = choose_zones(zones(2, periods=1) * 2, "disjunction")
    host.share = pyo.Param(initialize=0.1 + 0.2, mutable=True)
    for disjunction in host.pick.values():
        disjunction.disjuncts[0].nearly = pyo.Constraint(expr=host.share <= 0.3)
    assert lig.solve_model(host).bound == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e10])
def test_a_large_penalty_makes_no_false_bound(penalty):
    host, best = choose_zones(zones(3, periods=1))
    host.over = pyo.Var(domain=pyo.Binary)
    host.budget.set_value(host.budget.body <= host.budget.ub + 99 * host.over)
    host.total.expr += penalty * host.over
    outcome = lig.solve_model(host)
    if penalty < 1e10:
        assert best - 0.01 < outcome.bound <= best + 1e-9
    else:
        assert (outcome.bound, "differ too much in size" in outcome.message) == (None, True)


def test_no_zone_is_worth_serving():
    host = choose_zones(zones(2, periods=1))[0]
    host.total.expr += 50 * sum(host.served.values())
    outcome = lig.solve_model(host)
    assert (outcome.status, outcome.objective, outcome.gap) == ("optimal", 0, 0)


def test_scheduled_zones_behind_one_connection():
    instances = [zone.replace({"charging.scheduled": True}) for zone in zones(3, periods=4)]
    host, best = choose_zones(instances)
    assert lig.solve_model(host).bound == pytest.approx(best, rel=1e-6)
    peaks = sum(host.served[k] * zone.peak_load for k, zone in host.zone.items())
    host.connection = pyo.Constraint(expr=peaks <= 0.6 * pyo.value(peaks))
    outcome = lig.solve_model(host)
    assert outcome.status == "optimal"
    assert best + 1e-3 < outcome.objective < 0


@pytest.mark.parametrize(
    "rule",
    [
        lambda a, b, c: pyo.atmost(1, a, b, c),
        lambda a, b, c: pyo.exactly(2, a, b, c).land(~a),
        lambda a, b, c: a.xor(b).implies(pyo.atleast(3, a, b, c)).land(~c.equivalent_to(a)),
        lambda a, b, c: pyo.lor(~a, ~b),
    ],
)
def test_logic_is_bounded(rule):
    instances = zones(3, periods=1)
    host = host_of(instances, "centralized")
    host.served = pyo.Var(range(3), domain=pyo.Binary)
    host.truth = pyo.BooleanVar(range(3))
    for k, truth in host.truth.items():
        truth.associate_binary_var(host.served[k])
    host.rule = pyo.LogicalConstraint(expr=rule(*host.truth.values()))
    host.cost.expr = sum(host.served[k] * (host.zone[k].cost_density - 99) for k in range(3))
    losses = [lig.solve(i, "centralized", "line-search").cost_density - 99 for i in instances]
    allowed = []
    for choice in itertools.product((False, True), repeat=3):
        host.truth.set_values(dict(enumerate(choice)))
        allowed += [np.dot(choice, losses)] if pyo.value(host.rule.expr) else []
    outcome = lig.solve_model(host)
    assert (outcome.objective, outcome.bound) == pytest.approx((min(allowed),) * 2, rel=1e-6)


def test_a_budget_on_the_designs_against_enumeration():
    """Under a cap on batteries, the best designs depend on which zones are served."""
    host = choose_zones(zones(4, periods=1, seed=1))[0]
    host.budget.deactivate()
    used = sum(host.served[k] * zone.battery_density for k, zone in host.zone.items())
    host.cap = pyo.Constraint(expr=used <= 17)
    found, costs = lig.solve_model(host).objective, []
    for choices in itertools.product((0, 1), repeat=4):
        host.fix_choices(choices)
        costs.append(lig.solve_model(host, starts=2).objective)
    assert found == pytest.approx(min(cost for cost in costs if cost is not None), rel=1e-6)


@pytest.mark.parametrize("formulation", ["branches", "bigm"])
def test_logic_and_booleans(beijing, formulation):
    m = lig.build_model(beijing, "centralized")
    quantity = m.network.order_quantity
    m.size = Disjunction(expr=[[quantity <= 8], [quantity >= 9, quantity <= 16], [quantity >= 20]])
    small, middle, large = (d.indicator_var for d in m.size.disjuncts)
    m.permit = pyo.BooleanVar(range(2))
    m.needs = pyo.LogicalConstraint(expr=large.implies(pyo.land(*m.permit.values())))
    m.scarce = pyo.LogicalConstraint(expr=pyo.exactly(1, *m.permit.values()))
    outcome = lig.solve_model(m, formulation=formulation)
    expected = lig.solve(beijing.replace({"truck.capacity": 16}), "centralized").cost_density
    assert outcome.objective == pytest.approx(expected)
    assert (small.value, middle.value) == (False, True)
    assert sorted(permit.value for permit in m.permit.values()) == [False, True]


@pytest.mark.parametrize("representation", ["SOS2", "CC"])
def test_a_piecewise_cost_against_scip(beijing, representation):
    m = lig.build_model(beijing, "centralized")
    m.order, m.fee = pyo.Var(bounds=(1, 30)), pyo.Var(bounds=(0, 1))
    m.same = pyo.Constraint(expr=m.order == m.network.order_quantity)
    points = {"pw_pts": [1, 10, 15, 22, 30], "f_rule": [0, 0.01, 0.2, 0.21, 0.02]}
    m.tariff = pyo.Piecewise(m.fee, m.order, pw_constr_type="EQ", pw_repn=representation, **points)
    m.objective.expr += m.fee
    assert lig.solve_model(m).objective == pytest.approx(lig.solve_model(m, "scip").objective)


def test_a_model_that_the_user_has_transformed(beijing):
    m = lig.build_model(beijing, "centralized")
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert lig.solve_model(m).objective == pytest.approx(2.519588)


def test_no_point_found_is_no_proof_and_names_the_constraints(beijing):
    host = host_of([beijing, case("scale-2")], "centralized", batteries=0.05)
    host.loose = pyo.Constraint(expr=host.batteries <= 99)
    outcome = lig.solve_model(host)
    assert outcome.status == "infeasible"
    assert "no proof" in outcome.message
    assert "Most violated at its best attempt: cap." in outcome.message


def test_a_limit_keeps_the_best_design_only_if_asked(beijing):
    host = host_of([beijing, case("scale-2")], "centralized", batteries=8)
    before = values_of(host)
    outcome = lig.solve_model(host, "scip", iteration_limit=1)
    assert (outcome.status, outcome.objective, values_of(host)) == ("limit", None, before)
    assert "keep_best=True" in outcome.message

    kept = lig.solve_model(host, "scip", iteration_limit=1, keep_best=True)
    assert (kept.status, host.zone[0].result().status) == ("feasible", "feasible")
    assert kept.objective == pytest.approx(pyo.value(host.cost))
    assert kept.gap == pytest.approx(1 - kept.bound / kept.objective)
    assert kept.bound < kept.objective == pytest.approx(lig.solve_model(host).objective)


def test_keep_best_with_no_design_yet(beijing, cli):
    result = lig.solve(beijing, "centralized", time_limit=0, keep_best=True)
    assert (result.status, result.cost_density) == ("limit", None)
    limit = ("--solver", "scip", "--iteration-limit", 1, "--keep-best", "--json")
    found = cli("solve", "beijing", "--config", "centralized", *limit).json
    assert (found["status"], found["cost_density"]) == ("feasible", pytest.approx(2.519588))


def test_parts_that_share_nothing_are_proved_one_by_one(monkeypatch):
    sizes, build = [], scip_model.ScipModel.__init__

    def counted(self, *arguments):
        build(self, *arguments)
        sizes.append(len(self.columns))

    monkeypatch.setattr(scip_model.ScipModel, "__init__", counted)
    instances = zones(5, periods=1)
    outcome = lig.solve_model(host_of(instances, REGULATED), "scip")
    total = sum(lig.solve(i, REGULATED, "line-search").cost_density for i in instances)
    assert (outcome.status, len(sizes)) == ("optimal", 5)
    assert outcome.bound <= outcome.objective == pytest.approx(total, rel=1e-7)
    assert outcome.bound == pytest.approx(total, rel=1e-5)


def test_a_benchmark_gives_scip_no_start(monkeypatch):
    from lig_model.benchmarking.entrants import entrants

    starts = []
    monkeypatch.setattr(scip_model.ScipModel, "suggest", lambda _, x: starts.append(x))
    entrants(["scip"], ["bigm"])[0].run(lig.build_model(case("scale-5"), "centralized"), 60)
    assert starts == []
    lig.solve(case("scale-5"), "centralized", "scip", formulation="bigm")
    assert len(starts) == 1


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize(("tied", "best"), [(False, 1), (True, 6)])
def test_nested_indicators_mean_what_they_do_in_pyomo(solver, tied, best):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.outer = Disjunction(expr=[[m.x >= 5], [m.x >= 1]])
    first = m.outer.disjuncts[0]
    first.inner = Disjunction(expr=[[m.x >= 6], [m.x >= 7]])
    either = pyo.lor(*(d.indicator_var for d in first.inner.disjuncts))
    m.needed = pyo.LogicalConstraint(expr=either)
    if tied:
        m.tie = pyo.LogicalConstraint(expr=either.implies(first.indicator_var))
    m.cost = pyo.Objective(expr=m.x)
    outcome = lig.solve_model(m, solver)
    assert outcome.objective == pytest.approx(best)
    assert ("a disjunct around it is not" in outcome.message) != tied


def test_an_unchosen_disjunct_may_be_undefined():
    m = pyo.ConcreteModel()
    m.x, m.c, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 50)), pyo.Var(domain=pyo.Binary)
    m.d = Disjunction(expr=[[m.x >= 3, m.c >= 4 + (m.x - 2) ** 1.5], [m.x <= 1, m.c >= 1 + m.x**2]])
    m.cost = pyo.Objective(expr=m.c + m.y)
    assert lig.solve_model(m).objective == pytest.approx(1)


def test_a_leaf_cut_short_is_a_limit():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.x <= 9 * m.y)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 4 + m.y)
    assert lig.solve_model(m, iteration_limit=6).status == "limit"


def test_scip_is_never_worse_than_ipopt():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = (
        pyo.Var(bounds=(0, None)),
        pyo.Var(domain=pyo.Binary),
        pyo.Var(domain=pyo.Binary),
    )
    m.link, m.cover = pyo.Constraint(expr=m.x <= 1e7 * m.y), pyo.Constraint(expr=m.x + m.z >= 1)
    m.cost = pyo.Objective(expr=m.x + 10 * m.y + 20 * m.z)
    assert lig.solve_model(m, "scip").objective == pytest.approx(11)


@pytest.fixture
def pressing_ctrl_c(monkeypatch):
    """Press Ctrl-C so many times, once a solve's progress shows some words."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arrange(words, times=1):
        presses = [signal.SIGINT] * times

        def tell(text):
            while words in text and presses:
                signal.raise_signal(presses.pop())

        monkeypatch.setattr("lig_model.solving.solve_model.now_and_then", lambda: tell)

    yield arrange
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_ctrl_c_keeps_the_best_design_of_a_host(pressing_ctrl_c):
    host, best = choose_zones(zones(2, periods=1))
    pressing_ctrl_c("Decomposing")
    outcome = lig.solve_model(host, keep_best=True, progress=True)
    assert (outcome.status, outcome.message) == ("feasible", "The search was interrupted.")
    (objective,) = host.component_objects(pyo.Objective)
    assert outcome.objective == pytest.approx(pyo.value(objective))
    assert outcome.objective >= best - 1e-6 * abs(best)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_ctrl_c_keeps_the_best_design_of_one_network(pressing_ctrl_c, solver):
    model = lig.build_model("beijing", "centralized")
    pressing_ctrl_c(" 2 runs")
    outcome = lig.solve_model(model, solver, keep_best=True, progress=True)
    assert (outcome.status, outcome.message) == ("feasible", "The search was interrupted.")
    assert outcome.objective == pytest.approx(pyo.value(model.network.cost_density))


@pytest.mark.parametrize(("keep_best", "times"), [(False, 1), (True, 2)])
def test_ctrl_c_raises_unless_it_is_the_first_with_keep_best(pressing_ctrl_c, keep_best, times):
    host, _ = choose_zones(zones(2, periods=1))
    pressing_ctrl_c("Decomposing", times)
    with pytest.raises(KeyboardInterrupt):
        lig.solve_model(host, keep_best=keep_best, progress=True)
