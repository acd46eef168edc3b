"""What a replay delivered and what its plan promised, by measure."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lig_model.equations import cost_terms
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.operations.plan import OperatingPlan
from lig_model.operations.plant import Plant
from lig_model.operations.signal import STEPS_A_DAY
from lig_model.service.simulation.estimates import Ratio
from lig_model.service.simulation.replication import SHORTEST_WAIT, Spell

_LEAST_PAID_SCORE = 0.25  # PJM pays nothing for a period under this.
_LEAST_SIGNAL_KW = 1e-3  # With this in place of no signal at all, a period with no error scores 1.


def delivered(
    plant: Plant, spells: list[Spell], trace: pd.DataFrame, p: Inputs
) -> dict[str, Ratio]:
    """Each measure, by day and period. `p` has the prices that are really paid."""
    plan = plant.plan
    periods = len(plan.load_kw)
    days = len(trace) // STEPS_A_DAY
    starts = -(-np.arange(periods) * STEPS_A_DAY // periods)
    steps = np.diff(starts, append=STEPS_A_DAY)

    def period_means(column: pd.Series) -> Array:
        return np.add.reduceat(column.to_numpy().reshape(days, -1), starts, axis=1) / steps

    def period_sums(times: Array, weights: Value = None) -> np.ndarray:
        cell = np.floor(times * periods / 24).astype(int).clip(-1, days * periods) + 1
        return np.bincount(cell, weights, days * periods + 2)[1:-1].reshape(days, periods)

    def share(times: Array, late: np.ndarray) -> Ratio:
        return Ratio(period_sums(times, late), period_sums(times), is_share=True)

    regulation = trace["signal"] * trace["bid_kw"]
    error = trace["load_kw"] - (trace["baseline_kw"] - regulation)
    signal_kw = np.maximum(period_means(regulation.abs()), _LEAST_SIGNAL_KW)
    score = np.maximum(1 - period_means(error.abs()) / signal_kw, 0)  # PJM's precision score
    bids = np.broadcast_to(plan.bids_kw, score.shape)
    ratios = {"score": Ratio(score * bids, bids, is_share=True)} if bids.any() else {}

    late = np.concatenate([line.waits() > SHORTEST_WAIT for line in plant.stations])
    times = np.concatenate([line.asked for line in plant.stations])
    ratios["stockout"] = share(times, late)
    deliveries = truck_hours = np.zeros(score.shape)
    if plant.hub:
        # If any driver waits for a delivery, the one who takes its first battery does.
        first = np.concatenate(
            [
                np.concatenate([spell.visits[k].opens_batch for spell in spells])[: len(line.asked)]
                for k, line in enumerate(plant.stations)
            ]
        )
        ratios["cycle_stockout"] = share(times[first], late[first])
        orders = np.array(plant.hub.asked)
        ratios["hub_shortage"] = share(orders, plant.hub.waits() > SHORTEST_WAIT)
        trips = np.take(plan.layout.trip_hours, plant.hub.asked_by)
        deliveries = period_sums(orders) * periods / 24
        truck_hours = period_sums(orders, 2 * trips) * periods / 24

    load = period_means(trace["load_kw"])
    paid_bids = bids * score * (score >= _LEAST_PAID_SCORE)
    peak = trace["load_kw"].to_numpy().reshape(days, -1).max(axis=1, keepdims=True)
    rates = _rates(plan, p, load, peak, paid_bids, deliveries, truck_hours)
    rates["discharged"] = period_means(trace["discharged_kw"])
    area = np.full(score.shape, plan.area_km2)
    for name, rate in rates.items():
        ratios[name] = Ratio(np.broadcast_to(rate, area.shape), area, least=-np.inf)
    return ratios


def promised(plan: OperatingPlan) -> dict[str, Array]:
    """The model's figure for each period, where it has one."""
    orders = np.outer(plan.demand.mean, plan.demand_factors) / plan.layout.quantity
    orders *= plan.layout.hub_stock is not None
    truck_hours = orders @ (2 * np.array(plan.layout.trip_hours))
    peak = np.full(len(orders), plan.peak_kw)
    rates = _rates(plan, plan.p, plan.load_kw, peak, plan.bids_kw, orders.sum(axis=1), truck_hours)
    return {name: rate / plan.area_km2 for name, rate in rates.items()}


def _rates(
    plan: OperatingPlan,
    p: Inputs,
    load: Array,
    peak: Array,
    paid_bids: Array,
    deliveries: Array,
    truck_hours: Array,
) -> dict[str, Array]:
    """The district's kW and $ per hour in each period, from what it uses in an hour."""
    income = p.regulation_price * paid_bids / 1000
    other_costs = cost_terms.costs(
        p,
        peak=peak,
        stations=plan.layout.stations,
        hubs=plan.layout.hub_stock is not None,
        batteries=plan.batteries,
        deliveries=deliveries,
        truck_km=truck_hours * p.truck_speed,
    )
    return {
        "income": income,
        "electricity": load * p.electricity_price,
        "load": load,
        "peak_load": peak,
        "cost_density": load * cost_terms.load_prices(p) + sum(other_costs.values()) - income,
    }
