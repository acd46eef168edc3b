"""The Pyomo block and its result. Start at `block.py`, which states the paper's model."""

import sys

from lig_model.equations import configuration, inputs

# Models that release 0.1 pickled look for these two modules here.
sys.modules[f"{__name__}.configuration"] = configuration
sys.modules[f"{__name__}.inputs"] = inputs
