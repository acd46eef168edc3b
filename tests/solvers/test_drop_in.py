"""`lig_ipopt` in place of Pyomo's "ipopt"."""

from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError
from pyomo.opt import SolverResults, TerminationCondition

import lig_model as lig
import lig_solvers
from support import case

SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")


def model(sense=pyo.minimize):
    """x is on its lower bound with a slope of 2, y on its upper with −4, and z on a row."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(1, 5)), pyo.Var(bounds=(None, 1)), pyo.Var(bounds=(0, None))
    m.row = pyo.Constraint(expr=2 * m.z >= 6)
    m.cost = pyo.Objective(expr=int(sense) * (m.x**2 + (m.y - 3) ** 2 + m.z), sense=sense)
    for name in SUFFIXES:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_have_the_signs_of_pyomos_ipopt(sense, later):
    m = model(sense)
    results = pyo.SolverFactory("lig_ipopt").solve(m, load_solutions=not later)
    if later:
        m.solutions.load_from(results)
    found = [m.ipopt_zL_out[m.x], m.ipopt_zU_out[m.x], m.ipopt_zU_out[m.y], m.ipopt_zL_out[m.z]]
    found += [m.rc[m.x], m.rc[m.y], m.dual[m.row]]
    expected = [int(sense) * x for x in (2, 0, -4, 0, 2, -4, 0.5)]
    assert found == pytest.approx(expected, abs=1e-6)


def test_the_usual_keywords(tmp_path, capfd):
    solver = pyo.SolverFactory("lig_ipopt", solver_io="nl")
    solver.options["halt_on_ampl_error"] = "yes"
    solver.set_options("max_iter=50 OF_mu_init=0.01")
    results = solver.solve(model(), logfile=tmp_path / "run.log", symbolic_solver_labels=True)
    assert pyo.check_optimal_termination(results)
    assert "Number of Iterations" in (tmp_path / "run.log").read_text()
    assert capfd.readouterr().out == ""
    solver.solve(model(), keepfiles=True)
    kept = Path(capfd.readouterr().out.split("'")[1])
    assert "Optimal Solution Found" in kept.read_text()
    kept.unlink()
    kept.parent.rmdir()
    assert solver.version()[:2] >= (3, 14)


def test_a_model_with_no_objective():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], initialize=1)
    m.circle = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 == 25)
    m.line = pyo.Constraint(expr=m.x[1] == m.x[0] + 1)
    pyo.assert_optimal_termination(pyo.SolverFactory("lig_ipopt").solve(m))
    assert [m.x[0].value, m.x[1].value] == pytest.approx([3, 4])


class Master:
    """GDPopt needs a MILP solver that returns, and does not raise, when there is no solution."""

    def available(self):
        return True

    def solve(self, model, **arguments):
        try:
            return pyo.SolverFactory("scip_direct").solve(model, **arguments)
        except NoFeasibleSolutionError:
            results = SolverResults()
            results.solver.termination_condition = TerminationCondition.infeasible
            return results


@pytest.fixture
def registered():
    """Our solver under the name that MindtPy needs, and a solver for GDPopt's master."""
    factory = pyo.SolverFactory
    pyomos, doc = factory.get_class("ipopt"), factory.doc("ipopt")
    factory.register("ipopt")(lig_solvers.Ipopt)
    factory.register("master")(Master)
    yield
    factory.register("ipopt", doc)(pyomos)
    factory.unregister("master")


@pytest.mark.parametrize("algorithm", ["enumerate", "loa", "ric"])
def test_as_the_nlp_solver_of_gdpopt(beijing, registered, algorithm):
    m = lig.build_model(beijing, "centralized")
    pyo.SolverFactory(f"gdpopt.{algorithm}").solve(m, nlp_solver="lig_ipopt", mip_solver="master")
    assert m.network.result().cost_density == pytest.approx(2.519588)


def test_as_the_nlp_solver_of_mindtpy(registered):
    m = lig.build_model(case("scale-5"), "centralized")
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    pyo.SolverFactory("mindtpy").solve(m, nlp_solver="ipopt", mip_solver="appsi_highs")
    assert m.network.result().cost_density == pytest.approx(49.26765)
