"""When batteries are charged: the equations of a schedule, and a schedule's figures. No solver.

Dz is the batteries whose charging has been put off at the end of period z, and the day wraps
around. Loads are in kW. The formulas hold alike per station and per km².
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value, by_period

# A connection serves if it is this little short, relatively: the rounding of a mean of floats.
ROUNDING = 1e-12
STRAINED = (
    "has room for the expected load, but not for its random swings. The stocks do not allow for "
    "the delays, so more drivers may find no battery than the target says."
)
# A connection this many deviations above the mean load cost no service in replays of cars and
# trucks. A hub needs fewer, as its stations' own stocks bridge a short delay.
_SWING_AT_HUB = 1
_SWING_ON_SITE = 2


def charger_power(p: Inputs, centralized: bool) -> Value:
    """λ: λC with hubs, and λS on site."""
    return p.hub_power if centralized else p.onsite_power


def load(p: Inputs, at_once: Value, deferred: Value, deferred_before: Value) -> Value:
    """load_z = E ρs μz − E (Dz − Dz−1)/h, where `at_once` is E ρs μz."""
    period_hours = 24 / len(p.demand_mean)
    return at_once - (deferred - deferred_before) * (p.battery_capacity / period_hours)


def most_load(power: Value, at_once: Value, deferred: Value, deferred_before: Value) -> Value:
    """most_z = E ρs μz + λ (Dz + Dz−1)/2: what the batteries that are not full can draw."""
    return at_once + (deferred + deferred_before) * (power / 2)


def least_connection(p: Inputs) -> Value:
    """The least grid connection that serves, in kW per station.

    With enough batteries put off, a schedule can draw the day's mean load all day.
    """
    mean = p.average_mean if p.scheduled else p.peak_mean
    return p.battery_capacity * eq.expected_demand(p, 1, mean)


def connection_serves(p: Inputs) -> Value:
    return least_connection(p) * (1 - ROUNDING) <= p.max_load


def strains_connection(
    p: Inputs, centralized: bool, kw: Value, demand: Value, stations: Value, quantity: Value
) -> Value:
    """Whether random swaps often ask for more than a connection's `kw`, if charged at once.

    The place has so many `stations`, whose factors on demand sum to `demand`. The batteries on
    charge are those that came in the time of one charge. Orders of Q round each station's count,
    which adds to its variance at most Q − 1 times its mean, and at most (Q² − 1)/4.
    """
    power = charger_power(p, centralized)
    hours = p.battery_capacity / power
    mean = np.multiply.outer(eq.expected_demand(p, hours, p.demand_mean), demand)
    variance = np.multiply.outer(eq.demand_variance(p, hours, p.demand_std), demand)
    variance += np.minimum((quantity - 1) * mean, stations * (quantity**2 - 1) / 4)
    swing = _SWING_AT_HUB if centralized else _SWING_ON_SITE
    on_charge = (mean + swing * np.sqrt(variance)).max(axis=0)
    return (demand > 0) & (power * np.maximum(on_charge, quantity) > kw)


def peak_caution(peak: float, at_once: float, *, unit: str) -> str:
    """A sentence on a peak with no price and no limit, if the schedule more than doubles it."""
    if not peak > 2 * at_once > 0:
        return ""
    return (
        f"The schedule peaks at {peak:,.0f} {unit}, against {at_once:,.0f} when charging at once. "
        "If the peak has a price or a limit, set costs.peak_load or charging.max_load_kw."
    )


@dataclass(frozen=True)
class Schedule:
    """A day's charging per km², for one instance or for an array of them on the last axis.

    Attributes:
        deferred: Dz by period; 0 when each battery is charged at once.
        bids: The headroom bids by period; 0 under the paper's rule, where they are no part of it.
    """

    p: Inputs
    deferred: Array
    bids: Array

    @classmethod
    def at_once(cls, p: Inputs) -> Schedule:
        """The paper's: nothing is put off."""
        nothing = by_period(np.zeros(len(p.demand_mean)), int(bool(p.varying())))
        return cls(p, nothing, nothing)

    @cached_property
    def load_at_once(self) -> Array:
        mean = by_period(self.p.demand_mean, self.deferred.ndim - 1)
        return np.asarray(eq.load_per_swap(self.p) * mean)

    @cached_property
    def load(self) -> Array:
        if not self.p.scheduled:
            return self.load_at_once
        before = np.roll(self.deferred, 1, axis=0)
        return np.maximum(load(self.p, self.load_at_once, self.deferred, before), 0)

    @cached_property
    def buffer(self) -> Value:
        """B: the batteries that stand in for those put off."""
        return self.deferred.max(axis=0)

    @cached_property
    def peak(self) -> Value:
        """The day's highest load, with any headroom bid on top of it."""
        if not self.p.scheduled:
            return eq.load_per_swap(self.p) * self.p.peak_mean
        return (self.load + self.bids if self.p.headroom else self.load).max(axis=0)

    @property
    def figures(self) -> dict[str, Value]:
        """What results and tables show of a schedule."""
        at_once = eq.load_per_swap(self.p) * self.p.peak_mean
        return {"buffer_stock": self.buffer, "peak_load": self.peak, "peak_load_at_once": at_once}

    @cached_property
    def costs(self) -> dict[str, Value]:
        """By term: the electricity, the demand charge, the buffer and any headroom bids."""
        p = self.p
        load = self.load if p.scheduled else eq.charging_loads(p)
        amounts = {"load": load, "peak": self.peak, "batteries": self.buffer}
        if p.headroom:
            prices = by_period(p.regulation_price, self.bids.ndim - 1)
            amounts["bid_cost"] = eq.bid_cost(p, prices, self.bids).sum(axis=0)
        return cost_terms.costs(p, **amounts)

    @cached_property
    def cost(self) -> Value:
        return sum(self.costs.values())

    @property
    def cost_scale(self) -> Value:
        """The sum of the sizes of the costs that a schedule affects, which gaps are relative to."""
        return sum(abs(cost) for cost in self.costs.values()) if self.p.scheduled else 0.0

    def violation(self, centralized: bool) -> float:
        """The most by which one instance's schedule breaks a limit, relative to the mean load."""
        p = self.p
        before = np.roll(self.deferred, 1)
        drawn = load(p, self.load_at_once, self.deferred, before)
        most = most_load(charger_power(p, centralized), self.load_at_once, self.deferred, before)
        excess = [self.bids - drawn, drawn + self.bids - most, -self.bids]
        excess.append(-p.battery_capacity * self.deferred)
        worst = max(np.max(excess), self.peak - p.station_density * p.max_load, 0)
        return float(worst / self.load_at_once.mean())
