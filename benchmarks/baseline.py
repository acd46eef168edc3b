"""The loop that a researcher would write first: SciPy's L-BFGS-B on each piece of each zone."""

import numpy as np
from scipy.optimize import minimize

from lig_model.equations.evaluator import Centralized, quantity_range, widest
from lig_model.equations.inputs import Inputs


def lbfgsb(p: Inputs, regulation: bool) -> float:
    """One zone's least decision cost, from one start in each piece."""
    greatest = widest(p, regulation, p.truck_capacity)

    def cost(point: np.ndarray, linear: bool) -> float:
        width = greatest ** point[0]
        low, high = quantity_range(p, regulation, width, linear)
        design = Centralized(p, regulation, width, low + point[1] * max(high - low, 0), linear)
        return design.decision_cost + max(low - high, 0) * design.cost_scale

    box = {"method": "L-BFGS-B", "bounds": [(0, 1), (0, 1)]}
    return min(minimize(cost, [0.3, 0.5], args=(linear,), **box).fun for linear in (False, True))
