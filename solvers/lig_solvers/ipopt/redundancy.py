"""Finds the equalities that follow from others, which IPOPT cannot take."""

import numpy as np

from lig_solvers.numeric.nlp import Array, Entries, Indices, Mask

_MOST_ENTRIES = 20_000_000  # of a dense matrix to factorize


def dependent_rows(
    entries: Entries, slopes: Array, equal: Mask, variables: int
) -> tuple[Indices, Indices]:
    """The `equal` rows that follow from others, and any more that leave the variables no freedom.

    `slopes` are the values of a scaled Jacobian at its `entries`.
    """
    row, column = entries
    tangled = equal.copy()
    while True:  # a row that has a variable to itself is independent of the others
        live = tangled[row]
        alone = live & (np.bincount(column, live, variables) == 1)[column]
        if not alone.any():
            break
        tangled[row[alone]] = False

    rows = np.flatnonzero(tangled)
    columns = np.unique(column[live])
    dependent = rows[:0]
    if 0 < len(rows) * len(columns) <= _MOST_ENTRIES:
        from scipy.linalg import qr

        dense = np.zeros((len(columns), len(rows)))
        places = np.searchsorted(columns, column[live]), np.searchsorted(rows, row[live])
        dense[places] = slopes[live]
        triangle, order = qr(dense, mode="r", pivoting=True)
        dependent = rows[order[np.count_nonzero(abs(triangle.diagonal()) > 1e-9) :]]
    others = np.setdiff1d(np.flatnonzero(equal), dependent)
    return dependent, others[max(variables - 1, 0) :]
