"""The check that every answer passes."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import lig_model as lig
from lig_solvers.checking.gate import Gate, Reading
from lig_solvers.checking.snapshot import Snapshot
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


def small(rule=None, **variable):
    """A model of one variable `x`, with the constraint `row` that `rule` makes."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(**variable)
    m.cost = pyo.Objective(expr=0 * m.x)
    if rule:
        m.row = pyo.Constraint(expr=rule(m.x))
    return m


def passes(m, value, floor=1.0, relaxed=False):
    gate = Gate(ModelProblem(m), {id(m.x): floor})
    return gate.checked(Attempt("optimal", point={id(m.x): value}), [id(m.x)] * relaxed).solved


@pytest.mark.parametrize(
    ("rule", "variable", "outward"),
    [
        (lambda x: x <= 50, {}, 1),
        (lambda x: x >= 50, {}, -1),
        (lambda x: x * x <= 2500, {}, 1),
        (lambda x: x + x + x >= 150, {}, -1),
        (lambda x: pyo.log(x) <= math.log(50), {}, 1),
        (None, {"bounds": (None, 50)}, 1),
        (None, {"bounds": (50, None)}, -1),
    ],
)
def test_the_tolerance_is_one_part_in_a_million_of_a_variable(rule, variable, outward):
    m = small(rule, **variable)
    assert passes(m, 50 * (1 + outward * 0.8e-6))
    assert not passes(m, 50 * (1 + outward * 1.3e-6))


@pytest.mark.parametrize("m", [small(lambda x: x <= 0), small(bounds=(None, 0))])
def test_a_small_variable_gets_a_small_tolerance(m):
    assert passes(m, 1e-8)
    assert not passes(m, 1e-8, floor=1e-4)
    assert not passes(m, 1e-300, floor=0)


def test_a_whole_variable_gets_no_tolerance_unless_it_is_relaxed():
    m = small(lambda x: x <= 1e7, domain=pyo.Integers)
    assert passes(m, 1e7) and not passes(m, 1e7 + 1)
    assert passes(m, 2.5, relaxed=True) and not passes(m, 2.5)
    m = small(lambda x: x <= 0, domain=pyo.Integers)
    assert passes(m, 1e-7)  # as it is rounded first
    m = small(lambda x: x**2 <= 0, domain=pyo.Integers)
    assert not passes(m, 1)


def test_an_undefined_row_and_a_jump_get_no_tolerance():
    assert not passes(small(lambda x: pyo.log(x) <= 5), -1.0)
    assert not passes(small(lambda x: x * x >= 5), 1e200)  # which overflows
    assert not passes(small(lambda x: pyo.floor(x) <= 1.5), 2.0)


def test_a_fixed_variable_is_read_at_its_own_value_and_checked():
    m = small(lambda x: x <= 3, bounds=(0, 10))
    m.x.fix(5)
    assert not passes(m, 1.0)
    assert Reading({id(m.x): 1.0}, {}).estimate(m.x)[0] == 5
    m = small(lambda x: x <= 30, bounds=(0, 10))
    m.x.fix(20, skip_validation=True)
    assert not passes(m, 1.0)
    assert "x is fixed at 20" in Gate(ModelProblem(m), {}).contradiction()


@pytest.mark.parametrize(
    ("variable", "empty"),
    [
        ({"bounds": (2, 1.999)}, True),
        ({"bounds": (2, 2)}, False),
        ({"bounds": (1.2, 1.8)}, False),
        ({"bounds": (1.2, 1.8), "domain": pyo.Integers}, True),
        ({"bounds": (2 + 1e-12, 2.5), "domain": pyo.Integers}, False),
    ],
)
def test_infeasibility_is_claimed_only_of_empty_bounds(variable, empty):
    m = small(lambda x: x >= 0, **variable)
    assert bool(Gate(ModelProblem(m), {}).contradiction()) == empty


@pytest.mark.parametrize(("xor", "allowed"), [(True, [1]), (False, [1, 2])])
def test_how_many_disjuncts_may_be_chosen(xor, allowed):
    m = small()
    m.side = Disjunction(expr=[[m.x <= 2], [m.x >= 0]], xor=xor)
    gate, binaries = Gate(ModelProblem(m), {}), [d.binary_indicator_var for d in m.side.disjuncts]
    for count in range(3):
        point = {id(m.x): 1.0} | {id(b): float(k < count) for k, b in enumerate(binaries)}
        assert gate.checked(Attempt("optimal", point=point)).solved == (count in allowed)


def test_neighbours_in_an_sos_go_by_weight():
    m = model()
    m.del_component(m.sparse)
    m.sparse = pyo.SOSConstraint(var=m.x, sos=2, weights={0: 1, 1: 3, 2: 2})
    assert "sparse" in verdict(m).message


def with_parameters():
    m = model()
    m.limit, m.top = (pyo.Param(mutable=True, initialize=9) for _ in range(2))
    m.named = pyo.Expression(expr=m.x[1])
    m.row = pyo.Constraint(expr=m.named <= m.limit)
    m.x[2].setub(m.top)
    m.x[0].value = 1
    return m


EDITS = {
    "a value": lambda m: m.x[0].set_value(2),
    "a Param": lambda m: m.limit.set_value(8),
    "a Param in a bound": lambda m: m.top.set_value(8),
    "fixing": lambda m: m.x[0].fix(),
    "a lower bound": lambda m: m.x[0].setlb(1),
    "an upper bound": lambda m: m.x[0].setub(3),
    "a domain": lambda m: setattr(m.x[0], "domain", pyo.Integers),
    "a row": lambda m: m.row.set_value(m.x[1] <= 4),
    "an Expression": lambda m: m.named.set_value(2 * m.x[1]),
    "logic": lambda m: m.logic.set_value(m.flag.implies(m.low.indicator_var)),
    "the sense": lambda m: m.cost.set_sense(pyo.maximize),
    "exclusiveness": lambda m: setattr(m.side, "xor", False),
    "an SOS": lambda m: m.sparse.set_items([m.x[0], m.x[1]], [1, 2]),
    "a row less": lambda m: m.row.deactivate(),
    "a row more": lambda m: m.add_component("more", pyo.Constraint(expr=m.n <= 4)),
    "what no solver reads": lambda m: m.add_component(
        "either", Complementarity(expr=complements(m.n >= 0, m.n >= 1))
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_snapshot_sees_each_kind_of_edit(edit):
    m = with_parameters()
    snapshot = Snapshot(ModelProblem(m))
    m.x[0].value = 1.0  # an equal value is no edit
    assert snapshot.is_current()
    EDITS[edit](m)
    assert not snapshot.is_current()
