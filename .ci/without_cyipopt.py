"""Checks an install that lacks cyipopt: CasADi's IPOPT must agree with the line search."""

import math
import warnings
from importlib.util import find_spec

import lig_model as lig

warnings.filterwarnings("error", category=FutureWarning, module="casadi")
assert find_spec("cyipopt") is None
for configuration in ("centralized", "centralized-regulation"):
    found = lig.solve("beijing", configuration)
    assert "CasADi" in found.solver, found.solver
    searched = lig.solve("beijing", configuration, "line-search")
    assert math.isclose(found.cost_density, searched.cost_density, rel_tol=1e-7)

plan = lig.plan("beijing", "synthetic-city", "centralized", max_batteries=14_000)
assert plan.status == "locally_optimal" and plan.gap < 1e-6, plan
