"""A hunt for a pair whose design lies outside the design search's bounds: docs/service.md.

Usage: python benchmarks/design_bounds.py [INSTANCES]. Every third day has sharp peaks, and every
third has swaps that come in bunches at times. Batteries are free, so every upper bound is in use.
"""

import sys

import numpy as np

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.service.designing.bounds import CostBounds, DecisionPairs
from lig_model.service.designing.design import design_problem
from lig_model.service.designing.problem import CountRange
from lig_model.service.designing.search import PairStocks
from lig_model.service.formulas.district import Trips

SEED, PAIRS = 27, 4
count = int(sys.argv[1]) if sys.argv[1:] else 150

faults = 0
for index in range(count):
    rng = np.random.default_rng([SEED, index])
    instance = lig.random_instance(SEED, index)
    factor = rng.lognormal(0, 1.2 * (index % 3 == 1), instance.periods)
    bunching = rng.lognormal(0, 0.8 * (index % 3 == 2), instance.periods)
    changes = {
        "demand.mean": factor * instance.demand.mean,
        "demand.std": np.sqrt(factor * bunching) * instance.demand.std,
        "costs.regulation_battery": 0,
        "service.hub_stockout": 10 ** rng.uniform(-3, -0.5),
    }
    config = Configuration.named("centralized-regulation")
    problem = design_problem(instance.replace(changes), config, (None, 0.01)[index % 2])
    for _ in range(PAIRS):
        stations = round(400 ** rng.random())
        quantity = int(np.ceil(instance.truck.capacity * rng.uniform(0.1, 1)))
        bounds = CostBounds(problem, np.arange(stations, stations + stations // 10 + 2))
        pair = DecisionPairs(np.array([0]), np.array([quantity]))
        best = PairStocks(problem, Trips.in_rings(problem.p, stations), quantity).best()
        orders = np.array([best.hub_stock // quantity])
        tried = {
            "by_moments": bounds.by_moments(pair),
            "by_period": bounds.by_period(pair),
            "by_laws": bounds.by_laws(pair),
            "given_orders": bounds.given_orders(pair, CountRange(orders, orders)),
        }
        above = [name for name, bound in tried.items() if bound[0] > best.cost + 1e-9]
        faults += bool(above)
        if above:
            print(f"{index}: {best} lies under {', '.join(above)}", flush=True)
print(f"{faults} of {count * PAIRS} pairs lie under a bound")
