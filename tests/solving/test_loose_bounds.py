"""Hosts whose big Ms and loose bounds lie within HiGHS's tolerances, against enumeration."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import lig_model as lig
from lig_model.solving import decomposition, master
from lig_model.solving.linear_host import ONE, Variable
from lig_model.solving.program import Program
from planning_hosts import choose_zones, zones

FORMS = ("disjunction", "product", "big-M", "closed times flow")


def supply(form, demand, loose, capped=True, domain=pyo.Reals):
    """Open zones ship to one demand, or it pays a penalty. Also gives the optimum."""
    instances = [zone.replace({"service.onsite_stockout": 0.03}) for zone in zones(3, periods=1)]
    fixed = [lig.solve(i, "decentralized", "interval").cost_density for i in instances]
    prices = np.array([10, 12, 15]) / demand
    penalty = 100 / demand
    caps = np.array([0.6, 0.7, 2]) * demand if capped else np.full(3, math.inf)

    m = pyo.ConcreteModel()
    m.zone = lig.SwapNetwork(
        range(3), instance=dict(enumerate(instances)), configuration="decentralized"
    )
    m.open = y = pyo.Var(range(3), domain=pyo.Binary)
    m.flow = x = pyo.Var(range(3), bounds=(0, loose), domain=domain)
    m.short = pyo.Var(bounds=(0, None))
    m.rows = pyo.ConstraintList()
    shipped = [y[k] * x[k] if form == "product" else x[k] for k in x]
    m.rows.add(sum(shipped) + m.short >= demand)
    for k in x:
        if capped:
            m.rows.add(x[k] <= caps[k])
        if form == "big-M":
            m.rows.add(x[k] <= loose * y[k])
        if form == "closed times flow":
            m.rows.add((1 - y[k]) * x[k] <= 0)
    if form == "disjunction":
        m.either = Disjunction(range(3), rule=lambda _, k: [[y[k] == 1], [y[k] == 0, x[k] == 0]])
    costs = (y[k] * m.zone[k].cost_density + prices[k] * x[k] for k in x)
    m.cost = pyo.Objective(expr=sum(costs) + penalty * m.short)

    def cost(opened):
        left = demand
        total = np.dot(opened, fixed)
        for k in np.flatnonzero(opened):
            total += prices[k] * min(left, caps[k])
            left -= min(left, caps[k])
        return total + penalty * left

    return m, min(map(cost, itertools.product((0, 1), repeat=3)))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("demand", "loose"), [(0.8, 1e6), (1e3, 1e7), (1e4, 1e7)])
def test_rows_tighten_a_loose_bound(form, demand, loose):
    host, best = supply(form, demand, loose)
    outcome = lig.solve_model(host)
    assert outcome.objective == pytest.approx(best, rel=1e-5)
    assert best * (1 - 1e-3) < outcome.bound <= best


def test_rows_bound_a_variable_that_has_no_bound():
    host, best = supply("disjunction", 10, None)
    assert lig.solve_model(host).bound == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_a_big_m_that_stays_gives_a_valid_bound_and_a_hint(form, domain):
    host, best = supply(form, 10, np.float64(3e6), capped=False, domain=domain)
    outcome = lig.solve_model(host)
    assert outcome.objective == pytest.approx(best, rel=1e-5)
    assert outcome.bound is None or outcome.bound <= best
    assert outcome.status == "optimal" or "bound" in outcome.message


def test_a_shrunk_row_allows_the_same_solutions():
    """x ≤ M y and x ≥ 2 − M (1 − y), where x lies in [0, 3]."""
    rows = [({1: -1.0, 2: 1e6}, False), ({1: 1.0, 2: -1e6, ONE: 1e6 - 2}, False)]
    program = Program([Variable(1, 1, False), Variable(0, 3, False), Variable()], rows)
    program.shrink_big_ms(np.array([1, 0, 0]), np.array([1, 3, 1]))
    assert [form for form, _ in rows] == [{1: -1, 2: 3}, {1: 1, 2: -2, ONE: 0}]


def test_a_refuted_bound_leaves_the_model_to_the_local_search(monkeypatch):
    outer = master.Master.outer

    def too_high(self):
        program = outer(self)
        program.costs[ONE] = program.costs.get(ONE, 0) + 1e3
        return program

    def opens_nothing(self, prices):
        point = self._job.problem.completed({id(y): 0.0 for y in host.open.values()})
        self._keep(self._search.search_at(point).from_point(point))

    monkeypatch.setattr(master.Master, "outer", too_high)
    monkeypatch.setattr(decomposition.Decomposition, "_plan", opens_nothing)
    host, best = supply("big-M", 1, 10)
    outcome = lig.solve_model(host)
    assert (outcome.bound, outcome.objective) == (None, pytest.approx(best, rel=1e-5))


def test_a_step_that_time_cut_short_is_reported(monkeypatch):
    has_time = decomposition.Decomposition._has_time
    monkeypatch.setattr(
        decomposition.Decomposition,
        "_has_time",
        lambda self, reserve=0: has_time(self, math.inf if reserve else 0),
    )
    outcome = lig.solve_model(choose_zones(zones(21, periods=1))[0], time_limit=600)
    assert outcome.status == "locally_optimal"
    assert "cut short for lack of time" in outcome.message


def test_an_equality_on_a_stock(beijing):
    """Two equal zones share a stock that is less than they would choose, in a convex stretch."""
    host = pyo.ConcreteModel()
    host.zone = lig.SwapNetwork([1, 2], instance=beijing, configuration="centralized")
    host.stock = pyo.Constraint(expr=sum(z.battery_density for z in host.zone.values()) == 3.2)
    host.cost = pyo.Objective(expr=sum(z.cost_density for z in host.zone.values()))
    one = lig.build_model(beijing, "centralized")
    one.stock = pyo.Constraint(expr=one.network.battery_density == 1.6)
    best = 2 * lig.solve_model(one, "scip").objective
    outcome = lig.solve_model(host)
    assert (outcome.objective, outcome.bound) == pytest.approx((best, best), rel=1e-5)


def test_sizes_pass_along_a_chain_of_yearly_accounts(beijing):
    host = pyo.ConcreteModel()
    host.zone = lig.SwapNetwork([1, 2], instance=beijing, configuration="centralized")
    host.bill = pyo.Var([1, 2], initialize=1e-3)
    host.total = pyo.Var()
    host.rows = pyo.ConstraintList()
    for k, zone in host.zone.items():
        host.rows.add(host.bill[k] == 8760 * 300 * k * zone.cost_density)
    host.rows.add(host.total == sum(host.bill.values()))
    host.cost = pyo.Objective(expr=host.total)
    best = 8760 * 900 * lig.solve(beijing, "centralized", "interval").cost_density
    outcome = lig.solve_model(host)
    assert (outcome.status, outcome.bound) == ("optimal", pytest.approx(best))


def test_limits_may_be_rows_in_place_of_bounds():
    host, best = supply("product", 1, None)
    for flow in host.flow.values():
        flow.setlb(None)
        host.rows.add(flow >= 0)
    assert lig.solve_model(host).bound == pytest.approx(best, rel=1e-5)


def test_a_run_without_presolve_lowers_a_false_bound(monkeypatch):
    solve = Program.solve

    def misjudged(self, relaxed, presolve=True, **options):
        found = solve(self, relaxed, presolve=presolve, **options)
        return found._replace(bound=found.bound + 1e-4) if found and presolve else found

    monkeypatch.setattr(Program, "solve", misjudged)
    host, best = supply("big-M", 1, 10)
    assert best * (1 - 1e-6) < lig.solve_model(host).bound < best
