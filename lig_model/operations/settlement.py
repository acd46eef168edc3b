"""What a replay delivered and what its plan promised, by measure."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.files.output import Record
from lig_model.operations.plan import OperatingPlan
from lig_model.operations.plant import Plant
from lig_model.operations.signal import STEPS_A_DAY
from lig_model.service.simulation.estimates import LEAST_FAILURES, Ratio, densities, misses
from lig_model.service.simulation.replication import SHORTEST_WAIT

_LEAST_PAID_SCORE = 0.25  # PJM pays nothing for a period under this.
_LEAST_SIGNAL_KW = 1e-3  # With this in place of no signal at all, a period with no error scores 1.


def figures(plant: Plant, trace: pd.DataFrame, p: Inputs) -> Record:
    """An `Operation`'s measures and promises. `p` has the prices that are really paid."""
    plan = plant.plan
    ratios = _delivered(plant, trace, p)
    fields: Record = {"targets": dict(plan.targets), "intervals": {}}
    columns: Record = {"period": range(len(plan.load_kw)), "bid": plan.bids_kw / plan.area_km2}
    with warnings.catch_warnings(action="ignore"):  # One day has no spread, and so no interval.
        for name, ratio in ratios.items():
            fields[name], low, high = ratio.overall().interval()[:, 0].tolist()
            fields["intervals"][name] = (low, high)
            if name != "peak_load":
                columns[name], columns[f"{name}_low"], columns[f"{name}_high"] = ratio.interval()
    for name, ratio in _promised(plan).items():
        fields[f"promised_{name}"] = ratio.mean
        if name in columns:
            columns[f"promised_{name}"] = ratio.numerator / ratio.denominator
    missed = []
    for name, target in plan.targets.items():
        judged = ratios[name].numerator.sum(axis=0) >= LEAST_FAILURES
        lows = [fields["intervals"][name][0], *columns[f"{name}_low"][judged]]
        if any(misses(low, target) for low in lows):
            missed.append(name)
    return fields | {"missed_targets": tuple(missed), "by_period": pd.DataFrame(columns)}


def _delivered(plant: Plant, trace: pd.DataFrame, p: Inputs) -> dict[str, Ratio]:
    """Each measure, by day and period."""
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
        opens = []
        for k, line in enumerate(plant.stations):
            by_spell = [spell.visits[k].opens_batch for spell in plant.spells]
            opens.append(np.concatenate(by_spell)[: len(line.asked)])
        first = np.concatenate(opens)
        ratios["cycle_stockout"] = share(times[first], late[first])
        orders = np.array(plant.hub.asked)
        ratios["hub_shortage"] = share(orders, plant.hub.waits() > SHORTEST_WAIT)
        trips = np.take(plan.layout.trip_hours, plant.hub.asked_by)
        deliveries = period_sums(orders) * periods / 24
        truck_hours = period_sums(orders, 2 * trips) * periods / 24

    load = period_means(trace["load_kw"])
    paid_bids = bids * score * (score >= _LEAST_PAID_SCORE)
    peak = trace["load_kw"].to_numpy().reshape(days, -1).max(axis=1, keepdims=True)
    layout = plan.layout.with_more(plan.buffer)
    ratios |= densities(p, layout, load, peak, paid_bids, deliveries, truck_hours)
    ratios["discharged"] = replace(ratios["load"], numerator=period_means(trace["discharged_kw"]))
    return ratios


def _promised(plan: OperatingPlan) -> dict[str, Ratio]:
    """The model's figure for each period, where it has one."""
    layout = plan.layout.with_more(plan.buffer)
    orders = np.outer(plan.demand.mean, plan.demand_factors) / layout.quantity
    orders *= layout.hub_stock is not None
    truck_hours = orders @ (2 * np.array(layout.trip_hours))
    used = plan.load_kw, plan.peak_kw, plan.bids_kw, orders.sum(axis=1), truck_hours
    return densities(plan.p, layout, *used)
