"""Formulations, solvers, statuses and duals."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.gdp import Disjunction

import lig_model as lig
from lig_solvers.ipopt import engines
from lig_solvers.ipopt.subproblem import Subproblem
from support import CENTRALIZED, assert_same_cost, case, values_of

FORMULATIONS = ("branches", "bigm", "hull")


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("name", "configuration"),
    [
        ("scale-2", "centralized"),
        ("pieces-never-cross", "centralized"),
        ("random-82", "centralized-regulation"),
        ("scale-1", "decentralized-regulation"),
    ],
)
def test_formulations_agree(name, configuration, formulation, solver):
    result = lig.solve(case(name), configuration, solver, formulation=formulation)
    assert_same_cost(result, lig.solve(case(name), configuration, "line-search"))
    if solver == "scip":
        assert result.status == "optimal"
        assert result.bound == pytest.approx(result.cost_density, rel=1e-6)
        assert 0 <= result.gap < 1e-6


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_model_stays_untransformed(formulation, solver):
    model = lig.build_model(case("scale-5"), "centralized")

    def structure():
        return [(c.name, c.active) for c in model.component_objects() if c.name != "dual"]

    before = structure()
    lig.solve_model(model, solver, formulation=formulation)
    assert structure() == before
    assert model.network.quadratic.indicator_var.value
    assert model.network.hub_density.value == pytest.approx(0.3232 * 0.2, rel=1e-3)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_pyomo_alone_can_transform_and_solve_it(transformation):
    model = lig.build_model(case("scale-5"), "centralized")
    pyo.TransformationFactory(transformation).apply_to(model)
    pyo.SolverFactory("scip_direct").solve(model)
    assert model.network.result().cost_density == pytest.approx(49.26768, rel=1e-5)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_hull_with_a_disjunct_that_is_undefined_at_zero(beijing, solver):
    costs = []
    for formulation in ("branches", "hull"):
        model = lig.build_model(beijing, "centralized")
        network = model.network
        network.linear.few = pyo.Constraint(expr=1 / network.order_quantity >= 1 / 21)
        costs.append(lig.solve_model(model, solver, formulation=formulation).objective)
    assert costs[1] == pytest.approx(costs[0], rel=1e-6)
    assert network.order_quantity.value == pytest.approx(21)


@pytest.mark.parametrize("solver", ["ipopt", "line-search", "scip"])
@pytest.mark.parametrize("name", ["random-9", "random-82", "random-61"])
@pytest.mark.parametrize("configuration", CENTRALIZED)
def test_integer_is_the_best_whole_quantity(name, configuration, solver):
    instance = case(name)
    result = lig.solve(instance, configuration, solver, integer=True)
    assert result.order_quantity == round(result.order_quantity)
    densities = instance.network.station_density * np.geomspace(1e-2, 1, 40)
    for quantity in {max(result.order_quantity + step, 1) for step in (-1, 0, 1)}:
        for density in densities:
            other = lig.evaluate(
                instance, configuration, hub_density=density, order_quantity=quantity
            )
            assert other.status == "infeasible" or other.cost_density > result.cost_density - 1e-7
    assert_same_cost(result, lig.solve(instance, configuration, "line-search", integer=True))


def test_own_integer():
    model = lig.build_model(case("scale-5"), "centralized")
    model.hubs = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 20))
    model.count = pyo.Constraint(expr=model.hubs == 100 * model.network.hub_density)
    local, proved = lig.solve_model(model), lig.solve_model(model, "scip")
    assert (local.status, proved.status) == ("locally_optimal", "optimal")
    assert local.objective == pytest.approx(proved.objective)
    assert model.hubs.value in (6, 7)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_own_disjunction(beijing, solver):
    model = lig.build_model(beijing, "centralized")
    quantity = model.network.order_quantity
    model.truck = Disjunction(expr=[[quantity <= 12], [quantity >= 28]])
    lig.solve_model(model, solver)
    assert quantity.value == pytest.approx(28)
    assert model.truck.disjuncts[1].indicator_var.value


class NewerSolver(ScipDirect):
    pass


class OlderSolver:
    def solve(self, model, **arguments):
        return pyo.SolverFactory("lig_ipopt").solve(model, **arguments)


class Liar:
    def solve(self, model, **_):
        results = OlderSolver().solve(model)
        model.network.order_quantity.value = 1.5
        return results


@pytest.mark.parametrize(
    ("make", "status"),
    [
        (lambda: pyo.SolverFactory("scip_direct"), "optimal"),
        (lambda: pyo.SolverFactory("lig_ipopt"), "locally_optimal"),
        (NewerSolver, "optimal"),
        (OlderSolver, "locally_optimal"),
    ],
)
def test_any_pyomo_solver_object(make, status):
    result = lig.solve(case("scale-5"), "centralized", make())
    assert result.status == status
    assert_same_cost(result, lig.solve(case("scale-5"), "centralized"))


def test_a_solver_is_not_taken_at_its_word(beijing):
    model = lig.build_model(beijing, "centralized")
    before = values_of(model)
    outcome = lig.solve_model(model, Liar())
    assert (outcome.status, values_of(model)) == ("error", before)
    assert "breaks network." in outcome.message


def test_options_and_log(beijing, capfd):
    options = {"tol": np.float32(1e-8), "max_iter": np.int64(99), "mu_init": 1}
    outcome = lig.solve_model(lig.build_model(beijing, "centralized"), options=options)
    assert (outcome.status, capfd.readouterr().out) == ("locally_optimal", "")
    for solver, words in (("ipopt", "Number of Iterations"), ("scip", "SCIP Status")):
        outcome = lig.solve_model(lig.build_model(case("scale-5"), "centralized"), solver, tee=True)
        assert words in outcome.log
        assert words in capfd.readouterr().out


@pytest.mark.parametrize(
    ("solver", "options", "said"),
    [
        ("ipopt", {"max_itr": 5}, "'max_itr'. Did you mean 'max_iter'"),
        ("ipopt", {"tol": "small"}, "'tol' cannot be 'small'"),
        ("ipopt", {"max_iter": 2.5}, "'max_iter' cannot be 2.5"),
        ("scip", {"limits/tme": 5}, "'limits/tme'. Did you mean 'limits/time'"),
        ("line-search", {"tol": 1}, "no options"),
    ],
)
def test_a_bad_option_is_named(beijing, solver, options, said):
    with pytest.raises(lig.InputError, match=said):
        lig.solve(beijing, "centralized", solver, options=options)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(
    ("row", "level"),
    [
        (lambda n, b: n.battery_density <= b, 2.0),
        (lambda n, b: n.battery_density >= b, 3.2),
        (lambda n, b: n.regulation_capacity == b, 70),
        (lambda n, b: -2 * n.order_quantity >= b, -24),
        (lambda n, b: n.hub_density >= b, 0.02),
    ],
)
def test_a_dual_is_the_finite_difference(beijing, row, level, sense, formulation):
    model = lig.build_model(beijing, "centralized")
    model.objective.set_value(int(sense) * model.network.cost_density)
    model.objective.sense = sense
    model.level = pyo.Param(mutable=True, initialize=level)
    model.row = pyo.Constraint(expr=row(model.network, model.level))
    lig.solve_model(model, formulation=formulation)
    dual, optima = model.dual[model.row], []
    for step in (1e-4, -1e-4):
        model.level = level + step * abs(level)
        optima.append(lig.solve_model(model).objective)
    assert abs(dual) > 1e-4
    assert dual == pytest.approx((optima[0] - optima[1]) / (2e-4 * abs(level)), rel=1e-4)


def test_the_truck_limit_has_its_dual():
    model = lig.build_model(case("scale-10"), "centralized")
    lig.solve_model(model)
    ahead, behind = (
        lig.solve(case("scale-10").replace({"truck.capacity": q}), "centralized").cost_density
        for q in (30.01, 29.99)
    )
    assert model.dual[model.network.truck_limit] == pytest.approx((ahead - behind) / 0.02, rel=1e-4)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_one_piece_infeasible(solver):
    outcome = lig.solve_model(lig.build_model(case("scale-5"), "centralized"), solver)
    assert outcome.pieces["linear"]["status"] == "infeasible"
    assert outcome.pieces["quadratic"]["objective"] == outcome.objective
    assert outcome.message == ""


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize(
    ("cap", "arguments", "status"),
    [
        (0.01, {}, "infeasible"),
        (2.5, {"iteration_limit": 1}, "limit"),
        (2.5, {"time_limit": 1e-9}, "limit"),
    ],
)
def test_a_failure_keeps_the_earlier_values(beijing, solver, cap, arguments, status):
    model = lig.build_model(beijing, "centralized")
    lig.solve_model(model)
    before, duals = values_of(model), list(model.dual.values())
    model.cap = pyo.Constraint(expr=model.network.battery_density <= cap)
    outcome = lig.solve_model(model, solver, **arguments)
    assert (outcome.status, outcome.objective) == (status, None)
    assert (values_of(model), list(model.dual.values())) == (before, duals)
    assert model.network.result().status == status


def test_a_failed_piece_is_not_called_infeasible(monkeypatch):
    def broken(*arguments, run=engines.Cyipopt.__call__):
        found = run(*arguments)
        found.status = "error" if found.status != "infeasible" else found.status
        return found

    monkeypatch.setattr(engines.Cyipopt, "__call__", broken)
    result = lig.solve(case("scale-5"), "centralized")
    assert (result.status, result.cost_density) == ("error", None)
    assert [piece["status"] for piece in result.pieces.values()] == ["error", "infeasible"]


@pytest.mark.parametrize("solver", ["ipopt", "scip", "line-search"])
def test_the_solution_is_within_the_bounds(solver):
    model = lig.build_model(case("scale-5"), "centralized-regulation")
    lig.solve_model(model, solver)
    assert model.network.order_quantity.value == pytest.approx(30)
    assert model.network.order_quantity.value <= 30
    assert model.network.hub_density.value <= 0.04 * 5
    for variable in model.component_data_objects(pyo.Var):
        assert variable.lb is None or variable.lb <= variable.value
        assert variable.ub is None or variable.value <= variable.ub


def test_threads_give_the_serial_answers():
    def cost(job):
        return lig.solve(case(job[0]), "centralized", job[1]).cost_density

    names = ("scale-5", "scale-10", "random-3", "random-61")
    jobs = [(name, solver) for name in names for solver in ("ipopt", "scip", "line-search")]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cost, jobs)) == list(map(cost, jobs))


def test_ctrl_c_inside_the_hessian_is_not_lost(monkeypatch):
    hessian = Subproblem.hessian
    presses = [signal.SIGINT]

    def pressing(*arguments):
        if presses:
            signal.raise_signal(presses.pop())
        return hessian(*arguments)

    monkeypatch.setattr(Subproblem, "hessian", pressing)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        lig.solve("beijing", "centralized")
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


ENDLESS = """
import signal, sys
import lig_model as lig
signal.signal(signal.SIGINT, signal.default_int_handler)
model = lig.build_model("beijing", "centralized-regulation")
options = {
    "ipopt": {"tol": 1e-300, "acceptable_iter": 0, "tiny_step_tol": 0, "max_iter": 10**9},
    "scip": {"limits/absgap": 0, "propagating/obbt/freq": -1, "lp/solvefreq": -1},
}[sys.argv[1]]
lig.solve_model(model, sys.argv[1], time_limit=0.01)
print("solving", flush=True)
try:
    while True:
        lig.solve_model(model, sys.argv[1], options=options)
except KeyboardInterrupt:
    sys.exit(42)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_ctrl_c_stops_a_solve(solver):
    child = subprocess.Popen([sys.executable, "-c", ENDLESS, solver], stdout=subprocess.PIPE)
    try:
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == 42
    finally:
        child.kill()
        child.stdout.close()
