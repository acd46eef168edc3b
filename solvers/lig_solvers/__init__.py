"""Solver adapters for Pyomo models. Importing this registers SolverFactory("lig_ipopt")."""

from lig_solvers.interface import Declined
from lig_solvers.ipopt.plugin import Ipopt

__all__ = ["Declined", "Ipopt"]
