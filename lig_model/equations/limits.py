"""A design's limits, in words."""

import numpy as np

from lig_model.equations import evaluator
from lig_model.equations.evaluator import TOLERANCE, Centralized
from lig_model.equations.inputs import Inputs

LIMITS = {  # each name that `binding` may hold, in words
    "hub_density_upper": "one hub per station (ρc ≤ ρs)",
    "hub_density_lower": "network.max_stations_per_hub",
    "order_quantity_lower": "an order of at least one battery (Q ≥ 1)",
    "truck_limit": "truck.capacity",
    "piece_threshold": "the threshold ν between the pieces of φ",
    "transit_limit": "the transit limit (an order covers the demand during one trip)",
    "firm_power": "firm power of 0 or more in every period",
}

TRUCK_TOO_SMALL = (
    "The transit limit needs larger orders than a truck holds, even with a hub at every station. "
    "Raise truck.capacity or truck.speed_kmh."
)
NO_FIRM_POWER = (
    "Firm power is below 0 in some period for every design, so no bid is backed. "
    "Raise truck.capacity, truck.speed_kmh or service.regulation_shortfall."
)


def broken_limits(design: Centralized) -> str:
    """A sentence on the limits that a design breaks, or "" if it is feasible."""
    broken = [LIMITS[name] for name, slack in design.slacks.items() if not slack >= -TOLERANCE]
    return f"The design breaks these limits: {'; '.join(broken)}." if broken else ""


def why_infeasible(p: Inputs, integer: bool = False) -> str:
    """The limit that leaves an instance with no feasible design. Only regulation can do that."""
    least = float(evaluator.transit_quantity(p, 1.0))
    least = np.ceil(least) if integer else least
    if least <= p.truck_capacity:
        return NO_FIRM_POWER
    needed = f"Q must be at least {least:.4g}, but truck.capacity is {p.truck_capacity:g}."
    return f"{TRUCK_TOO_SMALL} {needed}"
