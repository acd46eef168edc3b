"""Splits a problem into parts that share no row and no term of the objective."""

import numpy as np
from pyomo.core.expr import AbsExpression
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lig_solvers.interface import Task
from lig_solvers.numeric.flat import FlatProblem
from lig_solvers.numeric.nlp import Mask


def independent_parts(flat: FlatProblem, task: Task) -> list[tuple[Mask, Mask]]:
    """Each part's columns and rows. The parts that are linear go together, as one."""
    nlp = flat.derivatives.nlp
    wanted = flat.rows_for(task)
    columns = len(nlp.variables)
    size = len(nlp.variables) + len(wanted)
    row, column = nlp.jacobian_entries
    links = [(column[wanted[row]], columns + row[wanted[row]]), nlp.hessian_entries]
    place = {id(variable): k for k, variable in enumerate(nlp.variables)}
    for rule in flat.compiled.sos:
        members = np.array([place[id(v)] for v in rule.get_variables() if id(v) in place], int)
        links.append((members[1:], members[:-1]))
    first, second = map(np.concatenate, zip(*links, strict=True))
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    labels = connected_components(graph, directed=False)[1]
    curved = np.unique(labels[:columns][nlp.curved_columns])
    # Under abs, variables may interact in a way that second derivatives do not show.
    if len(curved) < 2 or flat.compiled.has(AbsExpression):
        return [(np.ones(columns, dtype=bool), wanted)]
    labels = np.where(np.isin(labels, curved), labels, -1)
    parts = [(labels[:columns] == k, wanted & (labels[columns:] == k)) for k in (-1, *curved)]
    return [part for part in parts if part[0].any() or part[1].any()]
