"""No bound, and no verdict of infeasible or unbounded, stands against a feasible point."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.gdp import Disjunction

import lig_model as lig
from lig_solvers.interface import Attempt
from lig_solvers.scip.adapter import ScipAdapter
from support import case


def one_variable(objective, *rows, **declared):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(**declared)
    m.cost = pyo.Objective(expr=objective(m.x))
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(m.x))
    return m


@pytest.mark.parametrize(
    "lie", [lambda run: Attempt("infeasible"), lambda run: replace(run, bound=60.0)]
)
def test_a_false_proof_is_not_passed_on(monkeypatch, lie):
    honest = ScipAdapter.solve
    monkeypatch.setattr(ScipAdapter, "solve", lambda *a, **k: lie(honest(*a, **k)))
    result = lig.solve(case("scale-5"), "centralized", "scip", formulation="bigm")
    assert (result.status, result.bound) == ("locally_optimal", None)
    assert result.cost_density == pytest.approx(49.26768, rel=1e-6)
    assert "nothing is proved" in result.message


@pytest.mark.parametrize("most", [0.5, 5])
def test_another_solvers_false_verdict_is_an_error(beijing, most):
    class Blinkered(ScipDirect):
        def solve(self, model, **arguments):
            model.blinker = pyo.Constraint(expr=model.network.order_quantity <= most)
            return super().solve(model, **arguments)

    result = lig.solve(beijing, "centralized", Blinkered(), formulation="bigm")
    assert (result.status, result.cost_density) == ("error", None)
    assert "IPOPT finds a point of objective 2.51958" in result.message


def test_ipopt_is_restarted_from_a_point_that_scip_finds():
    def wells(x):  # only the second, narrow one reaches below 0
        return 1 - 0.5 * pyo.exp(-((x - 1) ** 2)) - 2 * pyo.exp(-4 * (x - 9) ** 2)

    m = one_variable(
        lambda x: (x - 1) ** 2, lambda x: wells(x) <= 0, bounds=(0, 10), initialize=1.2
    )
    assert pyo.SolverFactory("lig_ipopt").solve(m).solver.termination_condition == "infeasible"
    assert lig.solve_model(m).status == "locally_optimal"
    assert m.x.value == pytest.approx(9 - math.sqrt(math.log(2)) / 2)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_a_ray_with_no_feasible_point_is_infeasible(solver):
    m = one_variable(lambda x: -x)
    m.y = pyo.Var(range(2), bounds=(0, 1))
    m.rows.add(m.y[0] * m.y[1] >= 2)
    assert lig.solve_model(m, solver).status == "infeasible"
    m.rows.deactivate()
    assert lig.solve_model(m, solver).status == "unbounded"


def test_an_objective_that_flattens_out_is_still_unbounded():
    m = one_variable(lambda x: -pyo.log(x), bounds=(1, None))
    assert lig.solve_model(m).status == "unbounded"


@pytest.mark.parametrize("objective", [lambda x: -(x**2), lambda x: -abs(x)])
def test_a_start_on_a_maximum_is_left(objective):
    m = one_variable(objective, bounds=(-1, 1), initialize=0)
    assert lig.solve_model(m).objective == pytest.approx(-1)


def test_the_kink_of_abs_is_solved_by_scip_and_never_misreported():
    m = one_variable(lambda x: abs(x - 3) + 0.1 * x, bounds=(0, 10))
    outcome = lig.solve_model(m, iteration_limit=100)
    assert outcome.objective == pytest.approx(0.3) or "kink of abs" in outcome.message
    outcome = lig.solve_model(m, "scip")
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(0.3))


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("unit", [1e-11, 1, 1e11])
@pytest.mark.parametrize("cost", [1e-11, 1, 1e11])
def test_a_linear_program_in_any_units(solver, unit, cost):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 10 * unit)
    m.again = pyo.Constraint(expr=2 * sum(m.x.values()) == 20 * unit)
    m.share = pyo.Constraint(expr=m.x[0] <= 4 * m.x[2])
    m.cost = pyo.Objective(expr=cost * (m.x[0] + 3 * m.x[1] + 2 * m.x[2]))
    outcome = lig.solve_model(m, solver)
    assert (outcome.status, outcome.objective / unit / cost) == ("optimal", pytest.approx(12))


def test_a_root_that_big_m_would_impose_everywhere():
    m = one_variable(lambda x: x, bounds=(-4, 9))
    m.y = pyo.Var(bounds=(0, 1))
    m.first = Disjunction(expr=[[m.x <= -1], [-pyo.sqrt(m.x) <= -2]])
    m.second = Disjunction(expr=[[m.y <= 0.2], [m.y >= 0.8]])
    assert lig.solve_model(m, "scip").objective == pytest.approx(-4)
    with pytest.raises(lig.Declined, match="may be undefined"):
        lig.solve_model(m, "scip", formulation="bigm")


@pytest.mark.parametrize("how", ["file", "option"])
def test_ipopt_never_prints_into_json(cli, tmp_path, monkeypatch, how):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 1\n")
    option = ("--option", "print_level=5") if how == "option" else ()
    run = cli("solve", "beijing", "--config", "centralized", "--json", *option)
    assert run.json["cost_density"] == pytest.approx(2.519588)
    assert ("Number of Iterations" in run.err) == (how == "option")


def test_a_log_is_printed_once(capfd):
    model = lig.build_model(case("scale-5"), "centralized")
    outcome = lig.solve_model(model, "scip", formulation="bigm", tee=True)
    assert outcome.log.count("SCIP Status") == capfd.readouterr().out.count("SCIP Status") == 1


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_a_zero_coefficient_on_a_variable_with_no_value(solver):
    m = one_variable(lambda x: x, bounds=(0, 9))
    m.y, m.share = pyo.Var(bounds=(0, 1)), pyo.Param(mutable=True, initialize=0)
    m.side = Disjunction(expr=[[m.share * m.y <= 5], [m.x >= 4]])
    assert lig.solve_model(m, solver, formulation="bigm").objective == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_an_sos_constraint_holds_only_in_its_disjunct(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 1))
    m.side = Disjunction(expr=[[m.x[1] <= 1], [m.x[1] + m.x[2] <= 1.9]])
    m.side.disjuncts[0].sparse = pyo.SOSConstraint(var=m.x, sos=1)
    m.total = pyo.Objective(expr=m.x[1] + m.x[2], sense=pyo.maximize)
    assert lig.solve_model(m, solver).objective == pytest.approx(1.9)


@pytest.mark.parametrize("penalty", [1e3, 1e9, 1e12])
def test_a_large_penalty_does_not_hide_the_rest(beijing, penalty):
    m = pyo.ConcreteModel()
    m.take, m.over = pyo.Var(range(4), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.room = pyo.Constraint(expr=sum((k + 2) * m.take[k] for k in m.take) <= 7 + m.over)
    m.cost = pyo.Objective(expr=penalty * m.over - sum((k + 3) * m.take[k] for k in m.take) / 100)
    assert lig.solve_model(m, "scip").objective == pytest.approx(-0.09)

    m = lig.build_model(beijing, "centralized")
    m.over = pyo.Var(bounds=(0, None))
    m.cap = pyo.Constraint(expr=m.network.battery_density <= 2 + m.over)
    m.over.fix(0)
    hard = lig.solve_model(m).objective
    m.over.unfix()
    m.objective.expr += penalty * m.over
    assert lig.solve_model(m).objective == pytest.approx(hard, rel=1e-6)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_a_narrow_range_far_from_zero(solver):
    m = one_variable(lambda x: 1.7e9 - x, bounds=(1.7e9, 1.7e9 + 1))
    assert lig.solve_model(m, solver).objective == pytest.approx(-1, abs=1e-5)


def test_what_scip_would_misread_is_declined():
    m = one_variable(lambda x: x, bounds=(-3, 3))
    m.n, m.p = pyo.Var(domain=pyo.Integers, bounds=(1, 3)), pyo.Param(mutable=True, initialize=0)
    for objective, said in ((m.x**m.n, "above 0 on its base"), (m.x / m.p, "divides by p")):
        m.cost.expr = objective
        with pytest.raises(lig.Declined, match=said):
            lig.solve_model(m, "scip")
