"""A problem as vectors and compiled functions, from which IPOPT and SCIP both start."""
