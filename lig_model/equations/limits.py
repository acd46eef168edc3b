"""A design's limits, in words."""

from decimal import ROUND_CEILING, Context

import numpy as np

from lig_model.equations import evaluator, schedule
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


def rounded_up(least: float) -> str:
    """A least value to six digits, such that the number shown is enough."""
    return f"{Context(prec=6, rounding=ROUND_CEILING).create_decimal(least).normalize():,f}"


def least_that_serves(least_kw: float) -> str:
    shown = rounded_up(float(least_kw) * (1 - schedule.ROUNDING / 2))
    return f"charging.max_load_kw is too small. The least that serves is {shown} kW a station."


def connection_fault(p: Inputs) -> str:
    """A sentence on a grid connection that cannot serve one instance, or "" if it can."""
    return "" if schedule.connection_serves(p) else least_that_serves(schedule.least_connection(p))


def broken_limits(design: Centralized) -> str:
    """A sentence on the limits that a design breaks, or "" if it is feasible."""
    broken = [LIMITS[name] for name, slack in design.slacks.items() if not slack >= -TOLERANCE]
    return f"The design breaks these limits: {'; '.join(broken)}." if broken else ""


def why_infeasible(p: Inputs, integer: bool = False) -> str:
    """The limit that leaves an instance with no design: the connection, or one of regulation."""
    if fault := connection_fault(p):
        return fault
    least = float(evaluator.transit_quantity(p, 1.0))
    least = np.ceil(least) if integer else least
    if least <= p.truck_capacity:
        return NO_FIRM_POWER
    needed = f"Q must be at least {least:.4g}, but truck.capacity is {p.truck_capacity:g}."
    return f"{TRUCK_TOO_SMALL} {needed}"
