"""Estimates with 95 % intervals, from independent replications."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.formulas.district import Layout
from lig_model.service.simulation.replication import Experiment

LEAST_FAILURES = 5  # A period with fewer has too poor an interval to judge a target.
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

    @property
    def mean(self) -> float:
        """The estimate for the whole day."""
        return float(self.numerator.sum() / self.denominator.sum())

    def overall(self) -> Self:
        """The same with the whole day as one period."""
        numerator = self.numerator.sum(axis=1, keepdims=True)
        denominator = self.denominator.sum(axis=1, keepdims=True)
        return replace(self, numerator=numerator, denominator=denominator)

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


def misses(low: float, target: float) -> bool:
    """Whether an interval that starts at `low` refutes a target: it is above by over a tenth."""
    return low > 1.1 * target


def measures(replications: Sequence[dict[str, Array]], experiment: Experiment) -> dict[str, Ratio]:
    """Every measure that applies, from the sums of each replication."""
    sums = {name: np.array([run[name] for run in replications]) for name in replications[0]}
    ratios = {
        name: Ratio(sums[failures], sums[trials], is_share=True)
        for name, (failures, trials) in SHARES.items()
        if trials in sums
    }
    ratios["wait_minutes"] = Ratio(60 * sums["wait"], sums["late"])
    if "samples" in sums:
        # The squares are around each period's mean over all replications, as a short run's own
        # mean would bias them.
        mean = sums["deficit"].sum(axis=0) / sums["samples"].sum(axis=0)
        squares = sums["deficit_squared"] - 2 * mean * sums["deficit"] + mean**2 * sums["samples"]
        ratios["deficit_variance"] = Ratio(squares / experiment.layout.stations, sums["samples"])

    # Energy is bought at the time of the swap, and the bids are paid in full, whatever falls short.
    p = experiment.p
    hours = experiment.days * 24 / len(p.demand_mean)  # that a replication spends in each period
    load = sums["drivers"] * p.battery_capacity / hours
    ratios["cost_density"] = densities(
        p,
        experiment.layout,
        load=load,
        peak=load.mean(axis=0).max(),
        paid_bids=0 if experiment.bids_kw is None else experiment.bids_kw,
        deliveries=sums.get("orders", 0) / hours,
        truck_hours=sums.get("truck_hours", 0) / hours,
    )["cost_density"]
    return ratios


def densities(
    p: Inputs,
    layout: Layout,
    load: Array,
    peak: Value,
    paid_bids: Value,
    deliveries: Value,
    truck_hours: Value,
) -> dict[str, Ratio]:
    """A district's kW and $ per hour over its km², from what it uses in an hour of each period."""
    income = -len(p.regulation_price) * eq.bid_cost(p, p.regulation_price, paid_bids)
    other_costs = cost_terms.costs(
        p,
        peak=peak,
        stations=layout.stations,
        hubs=layout.hub_stock is not None,
        batteries=layout.batteries,
        deliveries=deliveries,
        truck_km=truck_hours * p.truck_speed,
    )
    rates = {
        "income": income,
        "electricity": load * p.electricity_price,
        "load": load,
        "peak_load": peak,
        "cost_density": load * cost_terms.load_prices(p) + sum(other_costs.values()) - income,
    }
    area = np.full(load.shape, layout.stations / p.station_density)
    return {
        name: Ratio(np.broadcast_to(rate, area.shape), area, least=-np.inf)
        for name, rate in rates.items()
    }
