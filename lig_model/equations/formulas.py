"""The model's equations, each written once, for floats, NumPy arrays and Pyomo expressions.

docs/model.md derives them. Two conventions keep them well scaled and inside their domains:

- Stocks and power are per station. Times ρs, they are the paper's densities.
- Hub density enters as the district's width u = √(ρs/ρc), so a hub serves u² stations. A root
  whose argument can reach zero is an argument here: the block makes it a variable.
"""

import math

import numpy as np

from lig_model.equations.inputs import Inputs, Value

PIECES = ("quadratic", "linear")


def positive_part(x: Value) -> Value:
    """max(0, x). Pyomo has no max, and its SCIP interface takes no abs."""
    if hasattr(x, "positive_part"):  # an interval
        return x.positive_part()
    return np.maximum(x, 0) if isinstance(x, float | np.ndarray) else (x + (x**2) ** 0.5) / 2


# Geometry and time


def district_width(p: Inputs, hub_density: Value) -> Value:
    """u = √(ρs/ρc)."""
    return (p.station_density / hub_density) ** 0.5


def hub_density(p: Inputs, width: Value) -> Value:
    """ρc = ρs/u², per km²."""
    return p.station_density / width**2


def distance(p: Inputs, width: Value) -> Value:
    """d = √2/(3√ρc): the mean trip from a hub to a station, in km."""
    return math.sqrt(2) / 3 / p.station_density**0.5 * width


def travel_time(p: Inputs, distance: Value) -> Value:
    """T = d/speed, in hours."""
    return distance / p.truck_speed


def hub_charge_time(p: Inputs) -> Value:
    """TC, in hours."""
    return p.battery_capacity / p.hub_power


def onsite_charge_time(p: Inputs) -> Value:
    """TS, in hours."""
    return p.battery_capacity / p.onsite_power


def loop_time(p: Inputs, travel: Value) -> Value:
    """Δ = 2T + TC: hours for a battery to leave a station, charge and return."""
    return 2 * travel + hub_charge_time(p)


# Demand at one station


def expected_demand(p: Inputs, hours: Value, mean: Value) -> Value:
    """Mean swaps in so many hours, at an hourly `mean` that is not yet scaled."""
    return p.demand_scale * mean * hours


def demand_variance(p: Inputs, hours: Value, std: Value) -> Value:
    """Their variance, at an hourly `std` that is not yet scaled."""
    return p.demand_scale * std**2 * hours


def demand_deviation(p: Inputs, hours: Value, std: Value) -> Value:
    """Their standard deviation. `std` stays outside the root, as it may be 0."""
    return std * (p.demand_scale * hours) ** 0.5


# The variance φ of the deficit that one station causes at its hub, where m = Δμ and v = Δσ²


def loop_demand(p: Inputs, travel: Value) -> tuple[Value, Value]:
    """m and v: the mean and variance of demand over one loop."""
    hours = loop_time(p, travel)
    return expected_demand(p, hours, p.sizing_mean), demand_variance(p, hours, p.sizing_std)


def quadratic_variance(v: Value, quantity: Value) -> Value:
    """φ = v + (Q² − 1)/6, for Q ≤ ν."""
    return v + (quantity**2 - 1) / 6


def linear_variance(m: Value, quantity: Value) -> Value:
    """φ = Qm − m², for Q ≥ ν."""
    return m * (quantity - m)


def closest_approach(m: Value) -> Value:
    """3m: the Q at which the quadratic piece less the linear one is least."""
    return 3 * m


def crossing_discriminant(m: Value, v: Value) -> Value:
    """3m² − 6v + 1: negative where the pieces never cross, so that φ jumps at ν."""
    return 3 * m**2 - 6 * v + 1


def threshold(m: Value, v: Value) -> Value:
    """ν = 3m − √max(0, 3m² − 6v + 1): the pieces' first crossing, or their closest approach."""
    return closest_approach(m) - positive_part(crossing_discriminant(m, v)) ** 0.5


# Stock per station


def hub_stock(p: Inputs, travel: Value, width: Value, quantity: Value, root_phi: Value) -> Value:
    """R/ρs = (T + TC)μ + Q + zC √φ/u (Result 1)."""
    pipeline = expected_demand(p, travel + hub_charge_time(p), p.sizing_mean)
    return pipeline + quantity + p.hub_z / width * root_phi


def covering_stock(p: Inputs, hours: Value, safety_factor: Value) -> Value:
    """tμ − 1 + zσ√t: the stock that lasts t hours, but for the chance that z allows."""
    mean = expected_demand(p, hours, p.sizing_mean)
    return mean - 1 + demand_deviation(p, hours, safety_factor * p.sizing_std)


def reorder_point(p: Inputs, travel: Value) -> Value:
    """r/ρs = Tμ − 1 + zS σ√T (Result 2)."""
    return covering_stock(p, travel, p.station_z)


def onsite_stock(p: Inputs) -> Value:
    """rB/ρs = max(0, TS μ − 1 + Φ⁻¹(1 − εBS) σ√TS) (Result 3)."""
    return positive_part(covering_stock(p, onsite_charge_time(p), p.onsite_z))


def batteries(hub_stock: Value, reorder_point: Value, quantity: Value) -> Value:
    """R + r + Q."""
    return hub_stock + reorder_point + quantity


# Regulation, in kW per station


def installed_power(p: Inputs, hub_stock: Value, reorder_point: Value, quantity: Value) -> Value:
    """λC R + λS (r + Q): the power if no battery were on a truck."""
    return p.hub_power * hub_stock + p.onsite_power * (reorder_point + quantity)


def available_power(p: Inputs, installed: Value, in_transit: Value) -> Value:
    """The power left with `in_transit` batteries on the road in each direction."""
    return installed - (p.hub_power + p.onsite_power) * in_transit


def regulation_capacity(p: Inputs, installed: Value, travel: Value) -> Value:
    """The mean available power over the day."""
    return available_power(p, installed, expected_demand(p, travel, p.average_mean))


def onsite_capacity(p: Inputs, stock: Value) -> Value:
    """λS rB: the available power when charging on site."""
    return p.onsite_power * stock


def batch_factor(p: Inputs) -> Value:
    """κ, where Vz/ρs² = Tμz (κQ − Tμz): 1 in the derived form, and 1/ρs in the printed one."""
    return 1 - p.printed_variance + p.printed_variance / p.station_density


def transit_headroom(p: Inputs, travel: Value, quantity: Value, mean: Value) -> Value:
    """κQ − Tμz, which may not be negative. `mean` is μz before scaling."""
    return batch_factor(p) * quantity - expected_demand(p, travel, mean)


def firm_power(
    p: Inputs, installed: Value, travel: Value, mean: Value, root_headroom: Value
) -> Value:
    """firm_z/ρs: the power on hand but for the chance of a shortfall (Result 4)."""
    # The load on the road is a batch or nothing: its variance is its mean times the headroom.
    margin = demand_deviation(p, travel, p.regulation_z * mean**0.5) * root_headroom
    return available_power(p, installed, expected_demand(p, travel, mean) + margin)


def bid_limit(firm: Value, eta: Value) -> Value:
    """firm_z/ηz: the largest bid that `firm` power backs."""
    return firm / eta


# What the cost terms charge for, per km². `cost_terms.py` has their prices.


def load_per_swap(p: Inputs) -> Value:
    """The kW per km² that one swap an hour at each station draws, before demand is scaled."""
    return p.battery_capacity * p.station_density * p.demand_scale


def charging_loads(p: Inputs) -> list[Value]:
    """Capacity × ρs μz for each period, in kW per km². Swaps are charged as they happen."""
    per_swap = load_per_swap(p)
    return [per_swap * mean for mean in p.demand_mean]


def deliveries(p: Inputs, quantity: Value) -> Value:
    """⟨μz⟩ρs/Q, per km² and hour: a round trip for every Q swaps."""
    return expected_demand(p, 1, p.average_mean) * p.station_density / quantity


def bid_cost(p: Inputs, price: Value, bid: Value) -> Value:
    """−pz bid_z/(1000 Z): one period's part of the regulation term, for a bid in kW per km²."""
    return -price / (1000 * len(p.regulation_price)) * bid
