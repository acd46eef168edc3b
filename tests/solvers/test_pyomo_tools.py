"""Pyomo's own tools on the block, and our solvers behind Pyomo's interface."""

import re
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation
from pyomo.opt import TerminationCondition

import lig_model as lig
import lig_solvers
from support import ROOT, values_of

OPTIMUM = 2.519588


def near(value):
    return pytest.approx(value, rel=1e-6)


@pytest.fixture
def factory():
    """Pyomo's solver factory, with its names put back afterwards."""
    factory = pyo.SolverFactory
    before = {name: (factory.doc(name), factory.get_class(name)) for name in factory}
    yield factory
    for name in set(factory) - set(before):
        factory.unregister(name)
    for name, (doc, solver) in before.items():
        factory.register(name, doc)(solver)


def in_its_best_piece(instance):
    model = lig.build_model(instance, "centralized")
    lig.solve_model(model)
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(model)
    return model


def test_the_manuals_recipes_solve_beijing(factory, beijing):
    found = {}
    page = (ROOT / "docs" / "pyomo-tools.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, found)
    assert found["results"].problem.upper_bound == near(OPTIMUM)
    assert found["robust"].pyros_termination_condition.name == "robust_optimal"
    assert found["robust"].final_objective_value == near(2.551171)
    assert found["tightened"].objective == near(OPTIMUM)
    assert found["decomposed"] == {"gdpopt.ric": near(OPTIMUM), "gdpopt.loa": near(OPTIMUM)}
    assert pyo.value(found["whole"].objective) == near(2.519622)
    moved = lig.solve(beijing.replace({"costs.hub": 11.2}), "centralized", "line-search")
    estimate = found["perturbed"].sens_sol_state_1[found["quantity"]]
    assert estimate == pytest.approx(moved.order_quantity, abs=1e-3)


def test_pyros_with_uncertain_demand(beijing):
    model = in_its_best_piece(beijing)
    n, ipopt = model.network, pyo.SolverFactory("lig_ipopt")
    found = pyo.SolverFactory("pyros").solve(
        *(model, [n.hub_density, n.order_quantity], [], [n.demand_scale]),
        *(pyros.BoxSet([(0.9, 1.1)]), ipopt, ipopt),
        objective_focus=pyros.ObjectiveType.worst_case,
        solve_master_globally=True,
    )
    busiest = beijing.replace({"demand.scale": 1.1, "network.station_density": 0.04 / 1.1})
    expected = lig.solve(busiest, "centralized", "line-search").cost_density
    assert found.final_objective_value == near(expected)


def test_a_derived_bound_does_not_hide_a_sensitivity(factory, beijing):
    """Q is at the truck's capacity, which is also where its derived bound was."""
    factory.register("ipopt_sens")(lig_solvers.Ipopt)
    model = in_its_best_piece(beijing.replace({"truck.capacity": 10}))
    moved = sensitivity_calculation("sipopt", model, [model.network.truck_capacity], [11])
    assert moved.sens_sol_state_1[moved.network.order_quantity] == pytest.approx(11, abs=1e-3)


def test_scip_direct_takes_a_derived_param():
    model = lig.build_model("beijing", "centralized")
    n = model.network
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    model.half = pyo.Constraint(expr=n.order_quantity - 0.5 * n.order_ceiling <= 0)
    pyo.SolverFactory("scip_direct").solve(model)
    assert n.order_quantity.value == pytest.approx(15, abs=1e-4)


@pytest.mark.parametrize("imports", ["lig_model, pyomo.environ", "pyomo.environ, lig_model"])
def test_the_names_are_known_in_either_order_of_imports(imports):
    code = f"import {imports}; print(*(pyomo.environ.SolverFactory(x).name for x in NAMES))"
    command = [sys.executable, "-c", f"NAMES = 'lig', 'lig_ipopt'; {code}"]
    assert subprocess.check_output(command, text=True) == "lig lig_ipopt\n"


def test_lig_loads_its_solution_when_asked():
    model = lig.build_model("beijing", "centralized")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.cap = pyo.Constraint(expr=model.network.order_quantity <= 10)
    before = values_of(model)
    results = pyo.SolverFactory("lig").solve(model, load_solutions=False)
    assert values_of(model) == before
    assert results.solver.termination_condition == TerminationCondition.locallyOptimal
    assert results.problem.lower_bound == -float("inf")
    model.solutions.load_from(results)
    assert model.network.quadratic.indicator_var.value is True
    assert pyo.value(model.objective) == near(results.problem.upper_bound)
    assert model.dual[model.cap] < 0


def test_lig_takes_the_arguments_of_solve_model_as_options():
    model = lig.build_model("beijing", "centralized")
    solver = pyo.SolverFactory("lig", options={"solver": "interval"})
    results = solver.solve(model, options_string="integer=True keep_best=False")
    assert results.solver.termination_condition == TerminationCondition.optimal
    assert results.problem.lower_bound == near(2.519622)
    assert (len(model.solutions), model.network.result().status) == (1, "optimal")
    with pytest.raises(lig.InputError, match="takes no gap"):
        solver.solve(model, gap=0.1)


def test_lig_writes_its_log_to_a_file(tmp_path, capsys):
    model = lig.build_model("beijing", "decentralized-regulation")
    pyo.SolverFactory("lig").solve(model, logfile=tmp_path / "log", report_timing=True)
    assert "Ipopt" in (tmp_path / "log").read_text()
    assert capsys.readouterr().out.split()[1:] == ["seconds", "required", "for", "solver"]


def test_lig_reports_an_infeasible_model():
    model = lig.build_model("beijing", "centralized")
    model.none = pyo.Constraint(expr=model.network.order_quantity >= 31)
    results = pyo.SolverFactory("lig").solve(model)
    assert results.solver.termination_condition == TerminationCondition.infeasible
    assert len(model.solutions) == 0


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_make_a_warm_start_quicker(sense):
    """Hock and Schittkowski's problem 71, with a row that presolve makes a bound."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=sense * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    m.cap = pyo.Constraint(expr=2 * x[1] <= 9)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    solver = pyo.SolverFactory("lig_ipopt")
    solver.solve(m)
    assert m.solutions[0].status == "optimal"
    cost = pyo.value(m.cost)

    warm = {"warm_start_init_point": "yes", "mu_init": 1e-11, "max_iter": 0}
    warm |= {f"warm_start_{kind}_push": 1e-12 for kind in ("bound", "mult_bound", "slack_bound")}
    warm |= {"warm_start_bound_frac": 1e-12, "tol": 1e-7}
    without = solver.solve(m, options=warm, load_solutions=False)
    assert without.solver.termination_condition == TerminationCondition.maxIterations
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    pyo.assert_optimal_termination(solver.solve(m, options=warm))
    assert pyo.value(m.cost) == near(cost)
