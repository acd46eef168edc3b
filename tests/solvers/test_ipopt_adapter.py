"""The IPOPT adapter on models that have nothing to do with batteries, and its derivatives."""

import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import lig_model as lig
import lig_solvers
from lig_solvers.numeric.derivatives import Derivatives
from lig_solvers.numeric.nlp import compile_problem
from lig_solvers.reading.problem import ModelProblem
from support import case

# Problems of Hock and Schittkowski (1981): start, bounds, objective, constraints, optimum.
PROBLEMS = {
    1: (
        [-2, 1],
        [(None, None), (-1.5, None)],
        lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
        lambda x: [],
        0,
    ),
    5: (
        [0, 0],
        [(-1.5, 4), (-3, 3)],
        lambda x: pyo.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1,
        lambda x: [],
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    7: (
        [2, 2],
        [(None, None)] * 2,
        lambda x: pyo.log(1 + x[0] ** 2) - x[1],
        lambda x: [(1 + x[0] ** 2) ** 2 + x[1] ** 2 == 4],
        -math.sqrt(3),
    ),
    34: (
        [0, 1.05, 2.9],
        [(0, 100), (0, 100), (0, 10)],
        lambda x: -x[0],
        lambda x: [x[1] >= pyo.exp(x[0]), x[2] >= pyo.exp(x[1])],
        -math.log(math.log(10)),
    ),
    37: (
        [10, 10, 10],
        [(0, 42)] * 3,
        lambda x: -x[0] * x[1] * x[2],
        lambda x: [pyo.inequality(0, x[0] + 2 * x[1] + 2 * x[2], 72)],
        -3456,
    ),
    71: (
        [1, 5, 5, 1],
        [(1, 5)] * 4,
        lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        lambda x: [x[0] * x[1] * x[2] * x[3] >= 25, sum(v**2 for v in x.values()) == 40],
        17.0140173,
    ),
}


def problem(number):
    start, bounds, objective, constraints, _ = PROBLEMS[number]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)), initialize=start, bounds=dict(enumerate(bounds)))
    model.objective = pyo.Objective(expr=objective(model.x))
    model.rows = pyo.ConstraintList()
    for row in constraints(model.x):
        model.rows.add(row)
    return model


@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_schittkowski(number):
    model = problem(number)
    pyo.assert_optimal_termination(pyo.SolverFactory("lig_ipopt").solve(model))
    assert pyo.value(model.objective) == pytest.approx(PROBLEMS[number][-1], abs=1e-6)


def test_solution_can_be_loaded_later():
    model = problem(71)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("lig_ipopt").solve(model, load_solutions=False)
    assert model.x[1].value == 5
    model.solutions.load_from(results)
    assert model.x[1].value == pytest.approx(4.743, abs=1e-3)
    assert model.dual[model.rows[1]] == pytest.approx(0.5522937, rel=1e-5)


def test_unbounded_and_stopped_solves_load_nothing():
    model = problem(34)
    solver = pyo.SolverFactory("lig_ipopt")
    solver.options["max_iter"] = 1
    assert solver.solve(model).solver.termination_condition == "maxIterations"
    model.rows.deactivate()
    model.x[0].setub(None)
    assert lig.solve_model(model).status == "unbounded"
    assert model.x[0].value == 0


@pytest.mark.parametrize(
    ("make", "name"),
    [(pyo.floor, "floor"), (lambda x: pyo.Expr_if(IF=x >= 2, THEN=x, ELSE=0), "Expr_if")],
)
def test_an_expression_that_is_not_smooth_is_named(make, name):
    model = problem(71)
    model.step = pyo.Constraint(expr=make(model.x[0]) <= 3)
    with pytest.raises(lig_solvers.Declined, match=f"{name}.* in step"):
        pyo.SolverFactory("lig_ipopt").solve(model)


def test_derivatives_against_finite_differences():
    model = lig.build_model(case("random-24"), "centralized-regulation")
    nlp = compile_problem(ModelProblem(model))
    at, rng = Derivatives(nlp), np.random.default_rng(0)
    x = np.array([v.value or 0 for v in nlp.variables]) * rng.uniform(0.9, 1.1, len(at.x)) + 1e-3
    multipliers = rng.normal(size=len(at.g))

    def difference(read):
        columns = []
        for step in np.diag(1e-4 * np.maximum(abs(x), 1e-2)):
            at.move_to(x + step)
            ahead = read().copy()
            at.move_to(x - step)
            columns.append((ahead - read()) / (2 * step.sum()))
        return np.transpose(columns)

    gradient, jacobian = difference(lambda: at.f)[0], difference(lambda: at.g)
    hessian = difference(lambda: at.lagrangian_gradient(multipliers))
    at.move_to(x)
    at.multipliers[:] = multipliers
    at.update_curvature()
    assert at.gradient == pytest.approx(gradient, rel=1e-5, abs=1e-7)
    for values, entries, dense in (
        (at.jacobian, nlp.jacobian_entries, jacobian),
        (at.hessian, nlp.hessian_entries, np.tril(hessian)),
    ):
        exact = np.zeros_like(dense)
        exact[entries] = values
        assert exact == pytest.approx(dense, rel=1e-5, abs=1e-5)
        assert len(values) < dense.size / 3


def test_casadi_serves_without_cyipopt(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    result = lig.solve(case("random-82"), "centralized-regulation", options={"max_iter": 200})
    assert "CasADi" in result.solver
    assert result.cost_density == pytest.approx(0.15432499648573067, rel=1e-7)
