"""Brings a model that an earlier release pickled up to date, on its first use."""

import pyomo.environ as pyo
from pyomo.core.base import BlockData
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.expr import PowExpression, identify_mutable_parameters, replace_expressions
from pyomo.gdp import Disjunct

from lig_model.model import helpers, parameters
from lig_model.model.derived_bounds import BOUND_PARAMS, declare_derived_bounds
from lig_model.model.derived_value import derived, store
from lig_model.model.descriptions import describe
from lig_model.model.handle import NetworkHandle
from lig_model.model.surroundings import is_network
from lig_solvers.checking.snapshot import Snapshot
from lig_solvers.pyomo_private import stored_bounds
from lig_solvers.reading.problem import ModelProblem


def _value_after_upgrade(entry: ParamData, exception: bool = True) -> float:
    network, name, index = entry.parent_block(), entry.parent_component().local_name, entry.index()
    upgrade(network)
    return float(network.component(name)[index]())


class FormerBound(ParamData):
    """An entry of a Param for bounds, which had no value unless the user gave it one."""

    __slots__ = ()
    __call__ = _value_after_upgrade


class FormerScalarBound(ScalarParam):
    __call__ = _value_after_upgrade


def upgrade(block: BlockData) -> None:
    """Upgrade every old network in the block's model. One that was solved stays so."""
    root = block.model() or block
    everywhere = root.block_data_objects(descend_into=(pyo.Block, Disjunct))
    old = [b for b in everywhere if is_network(b) and not NetworkHandle.is_on(b)]
    solves = [(b, getattr(vars(b).get("_handle"), "_solve", None)) for b in old]
    snapshots = {id(solve[1]): solve[1] for _, solve in solves if solve}
    current = {key: snapshot for key, snapshot in snapshots.items() if snapshot.is_current()}
    for b in old:
        _upgrade_network(b)
    current = {key: Snapshot(ModelProblem(snapshot.model)) for key, snapshot in current.items()}
    for b, solve in solves:
        if solve and id(solve[1]) in current:
            NetworkHandle.of(b).record_solve(solve[0], current[id(solve[1])])


def _upgrade_network(b: BlockData) -> None:
    if has_handle := "_handle" in vars(b):
        state = vars(vars(b).pop("_handle"))
        names = ("config", "integer", "instance", "instance_inputs", "own_constraints")
    else:
        state = vars(b)
        names = ("_config", "_integer", "_instance", "_numbers", "_own_constraints")
    config, integer, instance, numbers, own_constraints = (state[name] for name in names)

    if config.centralized:
        own_constraints.append(_separate_variance(b))
        if b.piece.algebraic_constraint is None:  # a transformed one has the old row's bounds
            b.threshold_gap_definition.set_value(b.threshold_gap == helpers.threshold_gap(b))
            gap = pyo.value(helpers.threshold_gap(b), exception=False)
            b.threshold_gap.set_value(gap, skip_validation=True)
    _replace_bound_params(b, keep_values=has_handle)
    describe(b)
    NetworkHandle.attach(b, config, integer, instance, numbers).own_constraints = own_constraints
    for name in parameters.FOLLOWERS:
        if (param := b.component(name)) is not None and param.value == getattr(numbers, name):
            store(param, derived(b, name, None, param.value))


def _separate_variance(b: BlockData) -> pyo.Constraint:
    """φ was the square of deficit_std, and is now a variable of which that is the root."""
    b.piece_variance = pyo.Var(initialize=pyo.value(b.deficit_variance, exception=False))
    for row in (b.quadratic_residual_definition, b.linear_residual_definition):
        swap = {id(b.deficit_variance): b.piece_variance}
        row.set_value(replace_expressions(row.expr, swap, remove_named_expressions=False))
    old = b.deficit_variance.expr
    if isinstance(old, PowExpression) and old.args[0] is b.deficit_std and old.args[1] == 2:
        b.deficit_variance.set_value(b.piece_variance)
    helpers.define_deficit_std(b)
    return b.deficit_std_definition


def _replace_bound_params(b: BlockData, keep_values: bool) -> None:
    old = {name: param for name in BOUND_PARAMS if (param := b.component(name)) is not None}
    entries = [(name, k, entry) for name, param in old.items() for k, entry in param.items()]
    given = {}
    for name, index, entry in entries:
        if keep_values and (value := ParamData.__call__(entry, exception=False)) is not None:
            given[name, index] = value
    old_ids = {id(entry) for *_, entry in entries}

    def is_old(bound: object) -> bool:
        return any(id(param) in old_ids for param in identify_mutable_parameters(bound))

    own = []
    for variable in b.component_data_objects(pyo.Var, descend_into=False):
        variable.bounds = bounds = [None if is_old(x) else x for x in stored_bounds(variable)]
        own.append((variable, bounds))
    for param in old.values():
        b.del_component(param)
    declare_derived_bounds(b)
    for (name, index), value in given.items():
        b.component(name)[index] = value
    for variable, (lower, upper) in own:  # a bound that the user set took the Param's place
        if lower is not None:
            variable.setlb(lower)
        if upper is not None:
            variable.setub(upper)
    _swap_in_rows(b, {id(entry): (name, index) for name, index, entry in entries})


def _swap_in_rows(b: BlockData, old: dict[int, tuple[str, object]]) -> None:
    """Put the new Params in the user's rows that named an old one."""
    root, inside = b.model() or b, (pyo.Block, Disjunct)
    for part in root.component_data_objects((pyo.Constraint, pyo.Objective), descend_into=inside):
        if used := [id(x) for x in identify_mutable_parameters(part.expr) if id(x) in old]:
            swap = {key: b.component(old[key][0])[old[key][1]] for key in used}
            part.set_value(replace_expressions(part.expr, swap, remove_named_expressions=False))
