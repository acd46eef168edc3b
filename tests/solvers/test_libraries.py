"""What we assume of the libraries under the solvers, and what happens where that fails."""

import os
import re
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import optimize, sparse

import lig_model as lig
from lig_solvers import highs
from support import ROOT

WITHOUT_THE_EXPERIMENTAL_PACKAGE = """
import sys
import pyomo.environ as pyo

highs = pyo.SolverFactory("highs")
for name in [name for name in sys.modules if name.startswith("pyomo.contrib.solver")]:
    sys.modules[name] = None  # so that importing it fails, as if Pyomo had moved it

import lig_model as lig

for solver in ("ipopt", "line-search", "interval", "scip"):
    print(lig.solve("beijing", "centralized", solver).cost_density)
model = pyo.ConcreteModel()
model.x = pyo.Var(bounds=(1, 2))
model.cost = pyo.Objective(expr=model.x)
assert lig.solve_model(model, highs).objective == 1
"""


def test_every_solver_works_if_pyomo_moves_its_experimental_package():
    command = [sys.executable, "-c", WITHOUT_THE_EXPERIMENTAL_PACKAGE]
    costs = list(map(float, subprocess.check_output(command).split()))
    assert costs == pytest.approx([lig.solve("beijing", "centralized").cost_density] * 4)


@pytest.mark.parametrize("cyipopt", [True, False])
def test_an_option_that_this_ipopt_cannot_run_with_is_bad_input(monkeypatch, cyipopt):
    if not cyipopt:
        monkeypatch.setitem(sys.modules, "cyipopt", None)
    options = {"linear_solver": "ma57", "hsllib": "no-such-library"}
    with pytest.raises(lig.InputError, match=r"IPOPT.*(ma57|hsllib)"):
        lig.solve("beijing", "centralized", options=options)


def test_every_call_of_highs_goes_through_the_quiet_module():
    sources = [*(ROOT / "lig_model").rglob("*.py"), *(ROOT / "solvers").rglob("*.py")]
    direct = re.compile(
        r"scipy\.optimize import (\([^)]*|.*)\b(milp|linprog)|optimize\.(milp|linp)"
    )
    callers = [path.name for path in sources if direct.search(path.read_text(encoding="utf-8"))]
    assert callers == ["highs.py"]


def test_highs_prints_nothing_and_other_output_is_kept(monkeypatch, capfd):
    """A second thread asks for a solve while the first one's is under way."""

    def noisy(is_first):
        os.write(1, b"HighsMipSolverData::transformNewIntegerFeasibleSolution\nours\n")
        if is_first:
            second.start()
            second.join(0.05)
            assert second.is_alive()
            os.write(1, b"HighsMipSolverData::while the second waits\n")

    monkeypatch.setattr(optimize, "milp", noisy)
    second = threading.Thread(target=highs.milp, args=[False])
    highs.milp(True)
    second.join()
    os.write(1, b"after\n")
    assert capfd.readouterr().out == "ours\nours\nafter\n"


def test_a_milp_may_have_a_sparse_matrix_with_long_indices():
    """SciPy 1.14 refuses it."""
    rows, columns = np.array([[0, 0, 1], [0, 1, 2]], dtype=np.int64)
    once = optimize.LinearConstraint(sparse.csr_array((np.ones(3), (rows, columns))), 1, 1)
    assert highs.milp([2, 1, 1], constraints=once, integrality=1).x.tolist() == [0, 1, 1]


def test_a_real_milp_is_solved_in_silence(capfd):
    weights = np.random.default_rng(0).uniform(1, 9, (3, 12))
    limit = optimize.LinearConstraint(weights, ub=20)
    solved = highs.milp(-weights.sum(0), constraints=limit, integrality=1, bounds=(0, 1))
    assert solved.success and capfd.readouterr().out == ""
