"""Tells whether a user's own big-M or hull transformation still fits the networks in it.

Both turn bounds and Params into plain numbers, which a later edit does not reach.
"""

import math
from collections.abc import Iterator, Sequence

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ConstraintData, VarData
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, DisjunctData, Disjunction, DisjunctionData
from pyomo.gdp.util import get_transformed_constraints
from pyomo.repn import StandardRepn, generate_standard_repn

from lig_model.errors import InputError
from lig_model.model.derived_bounds import DerivedDomain, holding_bounds, noted_bounds
from lig_model.model.handle import NetworkHandle
from lig_model.model.ranges import Range, Ranges
from lig_model.model.surroundings import rows_in_force
from lig_solvers.checking.gate import Reading, WithPlay
from lig_solvers.interface import FEASIBILITY
from lig_solvers.pyomo_private import stored_bounds, transformation_of
from lig_solvers.reading.expressions import Fold, Node
from lig_solvers.reading.inspection import starting_value
from lig_solvers.reading.problem import Row


def refuse_stale_transformation(model: BlockData, networks: Sequence[NetworkHandle]) -> None:
    """Refuse a model whose big-M values or hull were worked out before a network was changed."""
    everywhere = model.component_data_objects(Disjunction, descend_into=(pyo.Block, Disjunct))
    transformed = [x for x in everywhere if x.algebraic_constraint is not None]
    if not (transformed and networks):
        return
    blocks = {id(network.block): network.block for network in networks}

    def is_a_networks(node: Node) -> bool:
        return node.is_component_type() and id(node.parent_block()) in blocks

    uses_network: Fold[bool] = Fold(
        lambda _: False, is_a_networks, lambda node, inner: any(inner) or is_a_networks(node)
    )
    with holding_bounds(blocks.values()):
        ranges = Ranges(use_values=True)
        for disjunction in transformed:
            for disjunct in _transformed(disjunction):
                rows = (row for row in rows_in_force(disjunct) if not row.active)
                for row in (row for row in rows if uses_network(row.expr)):
                    if _is_stale(row, disjunct, disjunction, ranges):
                        raise InputError(
                            f"{row.name} was transformed before the model was changed, so its "
                            "big-M or hull form may cut off the optimum. Edit and update a model "
                            "before you transform it, or leave that to solve_model's formulation."
                        )


def _transformed(disjunction: DisjunctionData) -> list[DisjunctData]:
    return [d for d in disjunction.disjuncts if d.transformation_block is not None]


def _is_stale(
    row: ConstraintData, disjunct: DisjunctData, disjunction: DisjunctionData, ranges: Ranges
) -> bool:
    others = [other for other in _transformed(disjunction) if other is not disjunct]
    match transformation_of(disjunct.transformation_block):
        case "hull":
            has_stale_bound = any(map(_has_stale_bound, identify_variables(row.expr)))
            return has_stale_bound or _hull_differs(row, disjunct, disjunction)
        case "bigm":
            sources = pyo.TransformationFactory("gdp.bigm").get_M_value_src(row)
            if any(source is not None for _, source, _ in sources):
                return False  # the user gave M, and answers for it
        case "mbigm":
            # Its M comes from a solve with the other's rows. Ranges match that for plain bounds.
            others = [d for d in others if all(x.body.is_variable_type() for x in rows_in_force(d))]
        case _:
            return False
    return any(_cuts_into(row, disjunct, other, others, ranges) for other in others)


def _cuts_into(
    row: ConstraintData,
    disjunct: DisjunctData,
    chosen: DisjunctData,
    others: list[DisjunctData],
    ranges: Ranges,
) -> bool:
    """Whether a row's big-M form can be broken while another disjunct is the `chosen` one."""
    binaries = [(d.binary_indicator_var, (float(d is chosen),) * 2) for d in (disjunct, *others)]
    there = ranges.assuming(*_stated_ranges(chosen), *binaries)
    size = 1 + max((abs(x) for x in ranges.of(row.body) if math.isfinite(x)), default=0)
    relaxed = get_transformed_constraints(row)
    return any(there.shortfall(new)[1] > FEASIBILITY * size for new in relaxed)


def _stated_ranges(disjunct: DisjunctData) -> Iterator[tuple[VarData, Range]]:
    """The range that each of a disjunct's rows states for a variable, if that is all it says."""
    for row in rows_in_force(disjunct):
        if row.body.is_variable_type():
            low, high = Ranges().of(row.body)
            low = low if row.lb is None else max(low, row.lb)
            high = high if row.ub is None else min(high, row.ub)
            yield row.body, (min(low, high), high)


def _has_stale_bound(variable: VarData) -> bool:
    """Hull makes numbers of a variable's bounds. Is one of those now tighter than is implied?"""
    noted = noted_bounds(variable.parent_block()).get(variable.parent_component().local_name)
    if not noted:
        return False
    low, high = DerivedDomain(variable).implied()
    lower, upper = (x if isinstance(x, int | float) else None for x in stored_bounds(variable))
    if lower in noted and lower > low + FEASIBILITY * abs(lower):
        return True
    return upper in noted and upper < high - FEASIBILITY * abs(upper)


def _hull_differs(row: ConstraintData, disjunct: DisjunctData, owner: DisjunctionData) -> bool:
    """Where its disjunct is chosen, a row's hull form is the row itself. Try that at one point."""
    hull = pyo.TransformationFactory("gdp.hull")
    point = {id(disjunct.binary_indicator_var): 1.0}
    for variable in identify_variables(row.expr, include_fixed=True):
        # The point is moved off the present values, which may be 0 and so hide a coefficient.
        value = variable.value if variable.fixed else 1.1 * starting_value(variable) + 0.1
        point[id(variable)] = value
        part = hull.get_disaggregated_var(variable, disjunct, raise_exception=False)
        if part is not None and part is not variable:
            if part.fixed:
                return False  # hull found that a row holds it at 0, and rewrote nothing
            # The variable is the sum of its parts and of the centre that hull works around.
            link = hull.get_disaggregation_constraint(variable, owner, raise_exception=False)
            terms = None if link is None else generate_standard_repn(link.body - link.ub)
            centre = 0.0 if terms is None or variable.fixed else _centre(terms, variable)
            point[id(part)] = value - centre

    reading = Reading(point, {})
    stated = _distances(row, reading)
    for new in hull.get_transformed_constraints(row):
        used = identify_variables(new.expr, include_fixed=False)
        if all(id(variable) in point for variable in used):
            distance, play = _distances(new, reading)[0]
            if all(abs(distance - own) > play + own_play for own, own_play in stated):
                return True
    return False


def _centre(link: StandardRepn, variable: VarData) -> float:
    pairs = zip(link.linear_vars, link.linear_coefs, strict=True)
    return float(-link.constant / next(slope for v, slope in pairs if v is variable))


def _distances(constraint: ConstraintData, reading: Reading) -> list[WithPlay]:
    """How far a constraint's body is from each of its finite bounds."""
    _, low, body, high = Row.of(constraint)
    value, play = reading.estimate(body)
    ends = (reading.estimate(end) for end in (low, high))
    return [(abs(value - end), play + more) for end, more in ends if math.isfinite(end)]
