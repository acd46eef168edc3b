"""One hub density for several scenarios of demand, by mpi-sppy's progressive hedging.

`SolverFactory("lig")` solves each scenario, and chooses its piece of φ. With mpi4py installed,
`mpiexec -n 3 python -m mpi4py progressive_hedging.py` spreads the scenarios over processes.
"""

import pyomo.environ as pyo
from mpisppy.opt.ph import PH
from mpisppy.utils.sputils import attach_root_node

import lig_model as lig

beijing = lig.load("beijing")
GROWTH = {"low": 0.5, "usual": 1, "high": 4}
INSTANCES = {
    name: beijing.replace({"demand.mean": [factor * mean for mean in beijing.demand.mean]})
    for name, factor in GROWTH.items()
}


def scenario(name):
    model = lig.build_model(INSTANCES[name], "centralized")
    # The penalty and the tolerance are absolute, so the shared decision should be near 1 in size.
    model.hubs = pyo.Var(initialize=1)  # per 100 km²
    model.in_hundreds = pyo.Constraint(expr=model.hubs == 100 * model.network.hub_density)
    attach_root_node(model, model.network.costs["hubs"], [model.hubs])
    model._mpisppy_probability = 1 / len(INSTANCES)  # noqa: SLF001
    return model


options = {"solver_name": "lig", "PHIterLimit": 40, "defaultPHrho": 1, "convthresh": 1e-4}
options |= {"verbose": False, "display_progress": False}
hedging = PH(options, list(INSTANCES), scenario)
_, expected_cost, _ = hedging.ph_main()
hubs = next(iter(hedging.local_scenarios.values())).network.hub_density.value
print(f"{hubs:.5f} hubs per km², at {expected_cost:.4f} $/km²/h")
