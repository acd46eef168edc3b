"""Each of Pyomo's private names that we use still means what `pyomo_private.py` takes it to."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.opt import SolverResults

from lig_solvers import pyomo_private as private

CHANGED = "Pyomo has changed a private name. Update lig_solvers/pyomo_private.py."


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(mutable=True, initialize=3.5)
    m.x = pyo.Var(bounds=(1, m.p), initialize=2.5, domain=pyo.NonNegativeReals)
    m.either = Disjunction(expr=[[m.x <= 2], [m.x >= 3]])
    return m


def test_stored_values(m):
    assert [getattr(c, private.STORED_VALUE, None) for c in (m.x, m.p)] == [2.5, 3.5], CHANGED


def test_stored_bounds(m):
    assert all(hasattr(m.x, name) for name in private.STORED_BOUNDS), CHANGED
    lower, upper = private.stored_bounds(m.x)
    assert (lower, upper is m.p) == (1, True), CHANGED


def test_an_operation_on_numbers(m):
    try:
        assert private.apply_operation(m.x**m.p, [2, 3]) == 8, CHANGED
    except AttributeError:
        pytest.fail(CHANGED)


def test_a_solution_by_names(m):
    indicator = m.either.disjuncts[0].binary_indicator_var
    results = SolverResults()
    results.solution.add().variable[indicator.name] = {"Value": 1}
    private.key_by_names(results, [indicator])
    try:
        m.solutions.load_from(results)
    except RuntimeError:
        pytest.fail(CHANGED)
    assert indicator.value == 1, CHANGED


@pytest.mark.parametrize("name", ["bigm", "hull", "mbigm"])
def test_a_transformations_block(m, name):
    options = {"solver": pyo.SolverFactory("lig_ipopt"), "threads": 1} if name == "mbigm" else {}
    pyo.TransformationFactory(f"gdp.{name}").apply_to(m, **options)
    assert private.transformation_of(m.either.disjuncts[0].transformation_block) == name, CHANGED
    assert private.transformation_of(m) is None
