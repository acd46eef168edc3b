"""Estimates with 95 % intervals, from independent replications."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lig_model.equations.inputs import Array
from lig_model.instance import Instance
from lig_model.service.simulation.replication import Experiment, Replication

SHARES = {  # each share's two counts
    "stockout": ("late", "drivers"),
    "cycle_stockout": ("late_cycles", "cycles"),
    "hub_shortage": ("held", "orders"),
    "power_shortfall": ("short", "power_samples"),
}


@dataclass(frozen=True)
class Ratio:
    """Sums whose quotient is a measure, by replication and period."""

    top: Array
    bottom: Array
    is_share: bool = False
    least: float = 0.0

    def overall(self) -> Ratio:
        sums = (part.sum(axis=1, keepdims=True) for part in (self.top, self.bottom))
        return Ratio(next(sums), next(sums), self.is_share, self.least)

    def interval(self) -> Array:
        """The mean, low and high of each period, by Student's t on the ratio's residuals."""
        count, total = len(self.top), self.bottom.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = self.top.sum(axis=0) / total
            error = (self.top - mean * self.bottom).std(axis=0, ddof=1) * np.sqrt(count) / total
            half = stdtrit(count - 1, 0.975) * error
            high = mean + half
            if self.is_share:  # with no event at all, the rule of three still bounds it
                high = np.minimum(np.where(mean == 0, 3 / total, high), 1)
        return np.array([mean, np.maximum(mean - half, self.least), high])


def shares(sums: dict[str, Array]) -> dict[str, Ratio]:
    """The measures that are shares, of those that apply."""
    return {name: Ratio(sums[a], sums[b], True) for name, (a, b) in SHARES.items() if b in sums}


def misses(low: float, target: float) -> bool:
    """Whether an interval that starts at `low` refutes a target: it is above by over a tenth."""
    return low > 1.1 * target


def sums_of(replications: Sequence[Replication]) -> dict[str, Array]:
    """Each sum, by replication and period."""
    return {k: np.array([r.sums[k] for r in replications]) for k in replications[0].sums}


def measures(
    replications: Sequence[Replication],
    experiment: Experiment,
    instance: Instance,
    bids: Array | None,
) -> dict[str, Ratio]:
    """Every measure that applies. `bids` are in kW per km²."""
    sums = sums_of(replications)
    found = shares(sums)
    found["wait_minutes"] = Ratio(60 * sums["wait"], sums["late"])
    if "samples" in sums:  # around each period's mean, pooled so that short runs are not biased
        mean = sums["deficit"].sum(axis=0) / sums["samples"].sum(axis=0)
        squares = sums["deficit_squared"] - 2 * mean * sums["deficit"] + mean**2 * sums["samples"]
        found["deficit_variance"] = Ratio(squares / experiment.layout.stations, sums["samples"])
    return found | {"cost_density": _cost(sums, experiment, instance, bids)}


def _cost(
    sums: dict[str, Array], experiment: Experiment, instance: Instance, bids: Array | None
) -> Ratio:
    """Dollars over km² × hours. The bids are paid in full, whatever falls short."""
    layout, costs = experiment.layout, instance.costs
    area = layout.stations / (instance.network.station_density * instance.demand.scale)
    hours = experiment.days * 24 / experiment.periods
    battery = instance.get("costs.regulation_battery" if bids is not None else "costs.battery")
    hourly = battery * layout.batteries
    dollars = sums["drivers"] * instance.battery.capacity_kwh * np.array(costs.electricity)
    if layout.hub_stock is None:
        hourly += costs.onsite_station
    else:
        hourly += costs.hub + costs.swap_station * layout.stations
        dollars += sums["truck_hours"] * instance.truck.speed_kmh * costs.truck_per_km
    if bids is not None:
        hourly = hourly - np.array(instance.get("regulation.price")) * bids * area / 1000
    return Ratio(dollars + hourly * hours, np.full(dollars.shape, area * hours), least=-np.inf)
