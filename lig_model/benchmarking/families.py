"""Seeded problems that are hard in different ways. Instances are drawn until one has the trait."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lig_model.benchmarking.problem import BenchmarkProblem
from lig_model.benchmarking.random_instances import random_instance
from lig_model.city.plan import plan
from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import CENTRALIZED, Configuration
from lig_model.equations.evaluator import TOLERANCE, Centralized
from lig_model.equations.inputs import Inputs
from lig_model.instance import Instance, load
from lig_model.search import array_search


def _on_threshold(best: Centralized) -> bool:
    return bool(abs(best.slacks["piece_threshold"]) <= TOLERANCE)


def _has_rival_minimum(best: Centralized) -> bool:
    """Whether the cost along Q, at its best u, has a second local minimum nearly as low."""
    p = best.p
    t = np.linspace(0, 1, 60)
    width = evaluator.widest(p, True, p.truck_capacity) ** t[:, None]
    least = evaluator.least_quantity(p, True, width)
    quantity = least * (p.truck_capacity / least) ** t**2
    designs = evaluator.cheapest_piece(p, True, width + 0 * quantity, quantity)
    cost = np.where(designs.violation <= TOLERANCE, designs.decision_cost, np.inf).min(axis=0)
    cost = np.minimum((cost - best.decision_cost) / best.cost_scale, 1e9)
    k = cost.argmin()
    highest = np.maximum.accumulate  # between the least cost and each other point
    ridges = np.append(highest(cost[k::-1])[::-1], highest(cost[k:])[1:])
    return bool(((ridges - cost > 0.003) & (cost < 0.05)).any())


_TRAITS: dict[str, Callable[[Centralized], object]] = {
    "random": lambda best: True,
    "quadratic": lambda best: not best.linear and not _on_threshold(best),
    "linear": lambda best: best.linear and not _on_threshold(best),
    "boundary": _on_threshold,
    "no-crossing": lambda best: eq.crossing_discriminant(best.m, best.v) < 0,
    "local-minima": _has_rival_minimum,
    "bad-scaling": lambda best: True,
    "integer": lambda best: 0.2 < best.quantity % 1 < 0.8,
    "infeasible": lambda best: False,
}
FAMILIES = (*_TRAITS, "city")


def generate(family: str, seed: int, index: int) -> BenchmarkProblem:
    """Problem number `index` of a family. Configurations alternate where both can serve."""
    name = f"{family}-{seed}-{index}"
    if family == "city":
        return _city(name, seed, index)
    config = Configuration(True, family in ("local-minima", "infeasible") or index % 2 == 1)
    stream = np.random.default_rng([seed, index, FAMILIES.index(family)])
    while True:
        instance = _stretched(family, random_instance(int(stream.integers(2**62))), stream)
        p = Inputs.of(instance, config)
        found = array_search.search(p, config.regulation).take(0)
        if np.isinf(found.cost):
            if family == "infeasible":
                break
        elif _TRAITS[family](found.design(p, config.regulation)):
            break
    instance = instance.replace({"name": name})
    return BenchmarkProblem(name, family, instance, config.name, integer=family == "integer")


def _stretched(family: str, instance: Instance, rng: np.random.Generator) -> Instance:
    """An instance pushed out of the usual ranges, toward a family's trait."""
    factors: dict[str, float] = {}
    if family == "bad-scaling":
        money = 10.0 ** rng.choice([-4, -3, 3, 5])
        costs = ("hub", "battery", "regulation_battery", "truck_per_km")
        factors = dict.fromkeys([*(f"costs.{key}" for key in costs), "regulation.price"], money)
        factors["network.station_density"] = 10.0 ** rng.choice([-2, 2, 3])
        factors["demand.scale"] = factors["truck.capacity"] = rng.choice([1, 10])
    elif family == "infeasible":
        factors = {"truck.speed_kmh": 0.2, "battery.capacity_kwh": 0.2}
    elif family == "local-minima":
        factors = {"regulation.price": 0.4}
    return instance.replace({k: np.multiply(instance.get(k), f) for k, f in factors.items()})


def _city(name: str, seed: int, index: int) -> BenchmarkProblem:
    """Beijing's inputs in 2, 4, 8… 128 zones, capped at 85 % of their optimal batteries."""
    rng = np.random.default_rng([seed, index])
    count = 2 ** (1 + index % 7)
    zones = {
        "zone": [f"z{k}" for k in range(count)],
        "area_km2": rng.uniform(20, 120, count).round(1).tolist(),
        "stations": rng.integers(2, 25, count).tolist(),
        "demand_factor": rng.uniform(0.5, 4, count).round(2).tolist(),
    }
    beijing = load("beijing")
    free = plan(beijing, pd.DataFrame(zones), CENTRALIZED[0]).totals["batteries"]
    return BenchmarkProblem(name, "city", beijing, CENTRALIZED[0], False, zones, round(0.85 * free))
