"""The check that every answer passes."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import lig_model as lig
from lig_solvers.checking.gate import Gate
from lig_solvers.interface import Attempt
from lig_solvers.reading.problem import ModelProblem


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 10))
    m.n = pyo.Var(domain=pyo.Integers)
    m.flag = pyo.BooleanVar()
    m.low, m.high = Disjunct(), Disjunct()
    m.low.row = pyo.Constraint(expr=m.x[0] <= 2)
    m.high.row = pyo.Constraint(expr=m.x[0] >= 8)
    m.side = Disjunction(expr=[m.low, m.high])
    m.logic = pyo.LogicalConstraint(expr=m.flag.equivalent_to(m.low.indicator_var))
    m.sparse = pyo.SOSConstraint(var=m.x, sos=2)
    m.opened = pyo.Constraint(expr=m.x[1] <= 1e9 * m.n)
    m.cost = pyo.Objective(expr=m.x[0] + m.n)
    return m


def verdict(m, changes=(), objective=None):
    good = [(m.x[0], 1), (m.x[1], 3), (m.x[2], 0), (m.n, 1), (m.flag, 1)]
    good += [(m.low.binary_indicator_var, 1), (m.high.binary_indicator_var, 0)]
    point = {id(variable): value for variable, value in (*good, *changes)}
    return Gate(ModelProblem(m), {}).checked(Attempt("optimal", point=point, objective=objective))


def test_a_feasible_point_passes_with_the_models_own_objective():
    found = verdict(model())
    assert (found.status, found.objective) == ("optimal", 2)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda m: (m.x[0], 2.001), "low.row"),
        (lambda m: (m.x[1], 10.001), "the domain of x[1]"),
        (lambda m: (m.x[1], float("nan")), "the domain of x[1]"),
        (lambda m: (m.n, 1.001), "the domain of n"),
        (lambda m: (m.n, 0), "opened"),
        (lambda m: (m.flag, 0), "logic"),
        (lambda m: (m.x[2], 1), "sparse"),
        (lambda m: (m.high.binary_indicator_var, 1), "side"),
    ],
)
def test_each_kind_of_fault_is_named(change, named):
    m = model()
    found = verdict(m, [change(m)])
    assert (found.status, found.point) == ("error", {})
    assert named in found.message


def test_a_false_objective_is_refused():
    assert "objective 2, and not 1.999" in verdict(model(), objective=1.999).message


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("error", "status"), [(1e-8, "optimal"), (1e-4, "error")])
def test_the_verdict_is_the_same_in_any_unit(unit, error, status):
    m = model()
    m.row = pyo.Constraint(expr=unit * m.x[1] ** 2 - unit * 9 * m.x[0] == 0)
    assert verdict(m, [(m.x[1], 3 + error)]).status == status


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_what_no_solver_reads_is_refused_by_name(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.x)
    m.either = Complementarity(expr=complements(m.x >= 0, m.x >= 0.5))
    with pytest.raises(lig.Declined, match="either is a Complementarity"):
        lig.solve_model(m, solver)
    m.either.deactivate()
    m.x.domain = pyo.RangeSet(0, 1, 0.25)
    with pytest.raises(lig.Declined, match="x has the domain"):
        lig.solve_model(m, solver)
