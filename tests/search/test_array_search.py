"""The search over arrays of instances."""

import numpy as np
import pandas as pd
import pytest

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.search import array_search, line_search
from support import CASES, case, scale_of


@pytest.mark.parametrize("name", CASES)
def test_the_array_search_on_the_reference_cases(name):
    instance = case(name)
    zone = {"zone": [1], "area_km2": [1], "stations": [instance.network.station_density]}
    for configuration, plan in lig.plan(instance, pd.DataFrame(zone)).configurations.items():
        expected = CASES[name]["expected"][configuration]
        if expected is None:
            assert (plan.status, np.isnan(plan.total_cost)) == ("infeasible", True)
        else:
            error = abs(plan.total_cost - expected["cost_density"])
            assert error <= 1e-6 * scale_of(expected["costs"])


@pytest.mark.parametrize("regulation", [False, True])
def test_the_array_search_against_the_thorough_one(beijing, regulation):
    rng = np.random.default_rng(5)
    ranges = {
        "network.station_density": (0.003, 1),
        "demand_factor": (0.03, 8),
        "demand.std": (1, 9),
        "battery.capacity_kwh": (15, 120),
        "charging.hub_power_kw": (25, 180),
        "truck.capacity": (4, 200),
        "costs.hub": (1, 150),
        "costs.regulation_battery": (0.02, 3),
        "costs.truck_per_km": (0.1, 3),
    }
    columns = {key: np.exp(rng.uniform(*np.log(ends), 160)) for key, ends in ranges.items()}
    p = Inputs.of(beijing, Configuration(True, regulation), columns)
    quick, thorough = (
        search(p, regulation) for search in (array_search.search, line_search.search)
    )
    feasible, design = np.isfinite(thorough.cost), quick.design(p, regulation)
    assert (np.isfinite(quick.cost) == feasible).all()
    assert (abs(design.decision_cost - thorough.cost) <= 1e-7 * design.cost_scale)[feasible].all()
    assert design.violation[feasible].max() < 1e-9
