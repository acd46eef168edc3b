"""Estimates with 95 % intervals, from independent replications."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.simulation.replication import Experiment, Replication

SHARES = {  # each share's count of failures, and its count of trials
    "stockout": ("late", "drivers"),
    "cycle_stockout": ("late_cycles", "cycles"),
    "hub_shortage": ("held", "orders"),
    "power_shortfall": ("short", "power_samples"),
}


@dataclass(frozen=True)
class Ratio:
    """Sums whose quotient is a measure, by replication and period. It is never below `least`."""

    numerator: Array
    denominator: Array
    is_share: bool = False
    least: float = 0.0

    def overall(self) -> Ratio:
        """The same with the whole day as one period."""
        numerator = self.numerator.sum(axis=1, keepdims=True)
        denominator = self.denominator.sum(axis=1, keepdims=True)
        return Ratio(numerator, denominator, self.is_share, self.least)

    def interval(self) -> Array:
        """Three rows by period: the estimate, and the low and high ends of its 95 % interval.

        This is the ratio estimator R = Σy/Σx. Over n replications its standard error is
        √n s(y − Rx)/Σx, and the interval takes Student's t.
        """
        count = len(self.numerator)
        total = self.denominator.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = self.numerator.sum(axis=0) / total
            residuals = self.numerator - mean * self.denominator
            error = residuals.std(axis=0, ddof=1) * np.sqrt(count) / total
            half_width = stdtrit(count - 1, 0.975) * error
            high = mean + half_width
            if self.is_share:  # With no failure at all, the rule of three still bounds it.
                high = np.minimum(np.where(mean == 0, 3 / total, high), 1)
        return np.array([mean, np.maximum(mean - half_width, self.least), high])


def sums_of(replications: Sequence[Replication]) -> dict[str, Array]:
    """Each sum, by replication and period."""
    return {name: np.array([r.sums[name] for r in replications]) for name in replications[0].sums}


def shares(sums: dict[str, Array]) -> dict[str, Ratio]:
    """The measures that are shares, of those that apply."""
    return {
        name: Ratio(sums[failures], sums[trials], is_share=True)
        for name, (failures, trials) in SHARES.items()
        if trials in sums
    }


def misses(low: float, target: float) -> bool:
    """Whether an interval that starts at `low` refutes a target: it is above by over a tenth."""
    return low > 1.1 * target


def measures(
    replications: Sequence[Replication], experiment: Experiment, p: Inputs, bids: Array | None
) -> dict[str, Ratio]:
    """Every measure that applies. `bids` are in kW per km²."""
    sums = sums_of(replications)
    ratios = shares(sums)
    ratios["wait_minutes"] = Ratio(60 * sums["wait"], sums["late"])
    if "samples" in sums:
        # The squares are around each period's mean over all replications, as a short run's own
        # mean would bias them.
        mean = sums["deficit"].sum(axis=0) / sums["samples"].sum(axis=0)
        squares = sums["deficit_squared"] - 2 * mean * sums["deficit"] + mean**2 * sums["samples"]
        ratios["deficit_variance"] = Ratio(squares / experiment.layout.stations, sums["samples"])
    ratios["cost_density"] = _cost_density(sums, experiment, p, bids)
    return ratios


def _cost_density(
    sums: dict[str, Array], experiment: Experiment, p: Inputs, bids: Array | None
) -> Ratio:
    """Dollars over km² × hours, from what the district used of each cost term's driver.

    Energy is bought at the time of the swap, and the bids are paid in full, whatever falls short.
    """
    layout = experiment.layout
    area = layout.stations / p.station_density
    hours = experiment.days * 24 / experiment.periods  # that a replication spends in each period
    amounts: dict[str, Value] = {
        "stations": layout.stations * hours,
        "batteries": layout.batteries * hours,
    }
    if layout.hub_stock is not None:
        amounts["hubs"] = hours
        amounts["deliveries"] = sums["orders"]
        amounts["truck_km"] = sums["truck_hours"] * p.truck_speed
    if bids is not None:
        # `bid_cost` is a period's part of the day's mean, so it counts for all the hours.
        amounts["bid_cost"] = eq.bid_cost(p, p.regulation_price, bids) * area * experiment.days * 24
    energy = sums["drivers"] * p.battery_capacity
    peak_kw = energy.mean(axis=0).max() / hours  # the highest of the periods' mean loads
    amounts["peak"] = peak_kw * hours
    dollars = energy * np.array(cost_terms.load_prices(p))
    dollars += sum(cost_terms.costs(p, **amounts).values())
    return Ratio(dollars, np.full(dollars.shape, area * hours), least=-np.inf)
