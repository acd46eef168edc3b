"""Solvers of an unedited network, in NumPy: the line search, and the search over arrays."""
