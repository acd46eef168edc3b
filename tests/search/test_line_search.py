"""The line search."""

import numpy as np
import pytest

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.search import line_search
from support import case


def test_a_narrow_basin_is_refined_though_the_scan_finds_a_lower_point_elsewhere():
    def two_basins(t, _):
        return np.minimum((t - 0.25) ** 2, 10 * abs(t - 0.7) - 0.1)

    position, value = line_search.minimize_lines(two_basins, 1, 33)
    assert (position[0], value[0]) == pytest.approx((0.7, -0.1))


def test_line_search_on_an_array_of_instances(beijing):
    scales = np.array([1.0, 2.0, 5.0, 10.0])
    p = Inputs.of(beijing, Configuration(True, False), {"demand.scale": scales})
    costs = line_search.search(p, regulation=False).design(p, False).cost_density
    alone = [lig.solve(case(f"scale-{scale:g}"), "centralized").cost_density for scale in scales]
    assert costs == pytest.approx(alone, rel=1e-9)
