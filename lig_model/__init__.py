"""The location-inventory-grid model of EV battery swapping (Ai, Cheng and Qi, 2025), in Pyomo."""

import sys

import lazy_loader

from lig_model.former_names import FormerModules
from lig_model.solver_names import register_solvers

__version__ = "0.1.0"

# The public names are listed in __init__.pyi. They load on first use, so `lig --help` stays quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

sys.meta_path.append(FormerModules())
register_solvers()
