"""The schedule's linear program, written apart from the package, and instances to try it on."""

import numpy as np
from scipy.optimize import linprog

import lig_model as lig

NO_GRID = {
    "regulation.capacity": "paper",
    "charging.scheduled": False,
    "charging.max_load_kw": None,
    "costs.peak_load": 0,
}


def scheduled_instance(seed):
    """A random instance with its own periods, tariff, demand charge, connection and bids."""
    rng = np.random.default_rng([24, seed])
    periods = int(rng.choice([1, 2, 3, 6, 24]))
    base = lig.random_instance(24, seed)
    mean = np.mean(base.demand.mean) * rng.uniform(0.2, 2, periods) * (rng.random(periods) > 0.1)
    mean[0] = max(mean[0], 1)
    scheduled = bool(rng.random() < 0.85)
    mean_kw = base.battery.capacity_kwh * base.demand.scale * mean.mean()
    return base.replace(
        {
            "demand.mean": mean,
            "demand.std": np.sqrt(mean),
            "costs.electricity": rng.uniform(-0.05, 0.35, periods),
            "regulation.price": rng.uniform(-10, 60, periods),
            "regulation.eta": rng.uniform(0.4, 0.9, periods),
            "regulation.capacity": "headroom" if scheduled and rng.random() < 0.5 else "paper",
            "charging.scheduled": scheduled,
            "charging.max_load_kw": mean_kw * rng.uniform(0.85, 2.5)
            if rng.random() < 0.5
            else None,
            "costs.peak_load": rng.uniform(0, 0.03) * (rng.random() < 0.5),
        }
    )


def expected_cost(instance, configuration):
    """The paper's optimum plus the program's change to it; None if either is infeasible."""
    headroom = configuration.endswith("regulation") and instance.regulation.capacity == "headroom"
    name = configuration.removesuffix("-regulation") if headroom else configuration
    paper = lig.solve(instance.replace(NO_GRID), name, "interval")
    change = _change_in_cost(instance, name, headroom)
    return None if change is None or paper.cost_density is None else paper.cost_density + change


def _change_in_cost(instance, name, headroom):
    """The variables are the loads, the bids, the deferred batteries, the buffer and the peak."""
    count, costs, charging = instance.periods, instance.costs, instance.charging
    stations = instance.network.station_density * instance.demand.scale
    energy, hours = instance.battery.capacity_kwh, 24 / count
    at_once = energy * stations * instance.demand.scale * np.array(instance.demand.mean)
    power = charging.hub_power_kw if name.startswith("central") else charging.onsite_power_kw
    battery = costs.regulation_battery if name.endswith("regulation") else costs.battery

    eye, zero, one = np.eye(count), np.zeros((count, count)), np.ones((count, 1))
    before = np.roll(eye, -1, axis=1)
    balance = np.hstack([eye, zero, energy / hours * (eye - before), 0 * one, 0 * one])
    limits = np.block(
        [
            [-eye, eye, zero, 0 * one, 0 * one],
            [eye, eye, -power * (eye + before) / 2, 0 * one, 0 * one],
            [eye, eye, zero, 0 * one, -one],
            [zero, zero, eye, -one, 0 * one],
        ]
    )
    tariff, pay = np.array(costs.electricity) / count, np.array(instance.regulation.price) / count
    cost = [*tariff, *(-pay / 1000), *(0 * tariff), battery, costs.peak_load]
    bounds = [(0, None)] * count + [(0, None if headroom else 0)] * count
    bounds += [(0, None if charging.scheduled else 0)] * (count + 1)
    bounds += [(0, charging.max_load_kw and charging.max_load_kw * stations)]
    right = np.concatenate([0 * at_once, at_once, 0 * at_once, 0 * at_once])
    found = linprog(cost, limits, right, balance, at_once, bounds)
    return None if found.status == 2 else found.fun - tariff @ at_once


def answers(instance, configuration, solvers):
    """Each solver's cost density, or None where it reports `infeasible`."""
    found = {}
    for solver in solvers:
        if solver == "array":
            row = lig.sweep(
                instance, {"costs.hub": [instance.costs.hub]}, configuration, "line-search"
            )
            status, cost = row["status"][0], row["cost_density"][0]
        elif solver in ("ipopt", "scip"):  # through the block, so that it finds any infeasibility
            try:
                model = lig.build_model(instance, configuration)
            except lig.InputError:  # there is no centralized optimum to match
                status, cost = "infeasible", None
            else:
                outcome = lig.solve_model(model, solver, time_limit=60)
                status, cost = outcome.status, outcome.objective
        else:
            result = lig.solve(instance, configuration, solver)
            status, cost = result.status, result.cost_density
        assert status in ("optimal", "locally_optimal", "infeasible"), (solver, status)
        found[solver] = None if status == "infeasible" else cost
    return found
