"""The loop of a replay: the controller decides, and the plant follows the signal."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np
import pandas as pd

from lig_model.equations.inputs import Array
from lig_model.errors import InputError
from lig_model.operations.controllers import Controller, PlantView
from lig_model.operations.plan import OperatingPlan
from lig_model.operations.plant import Plant
from lig_model.operations.signal import STEPS_A_DAY, STEPS_AN_HOUR
from lig_model.service.simulation.arrivals import RenewalArrivals
from lig_model.service.simulation.replication import Experiment, Spell, play

_STEPS_A_QUARTER = STEPS_AN_HOUR // 4


def by_step(by_period: Array) -> Array:
    """A day's values for each step, which belongs to the period in which it starts."""
    return by_period[np.arange(STEPS_A_DAY) * len(by_period) // STEPS_A_DAY]


def spells_of(plan: OperatingPlan, days: int, seed: int) -> list[Spell]:
    """The swaps and orders that `lig simulate` draws first. A day more lets charging settle."""
    arrivals = RenewalArrivals(plan.demand, plan.demand_factors)
    warmup_days = plan.layout.warmup_days + (not plan.at_once)
    experiment = Experiment(plan.p, plan.layout, arrivals, days, warmup_days, seed)
    return list(play(experiment, stream=0, index=0))


def played_days(plant: Plant, controller: Controller, signal: Array) -> Iterator[Array]:
    """For each day of the signal, a row a step: baseline, load, discharge and full batteries."""
    plan = plant.plan
    shown_plan = deepcopy(plan)  # A controller that edits its copy changes no bid and no price.
    bids = by_step(plan.bids_kw).reshape(-1, _STEPS_A_QUARTER)
    planned = by_step(plan.load_kw).reshape(bids.shape).mean(axis=1).tolist()
    mean_bids = bids.mean(axis=1).tolist()
    for midnight in range(0, len(signal), STEPS_A_DAY):
        day = np.empty((*bids.shape, 4))
        for quarter, rows in enumerate(day):
            step = midnight + quarter * _STEPS_A_QUARTER
            present = plant.present()
            view = PlantView(
                plant.now,
                shown_plan,
                mean_bids[quarter],
                planned[quarter],
                signal[max(step - STEPS_A_DAY, 0) : step].copy(),
                *plant.chargers.readings(present),
            )
            baseline, order = _decisions(controller, view)
            asked = baseline - signal[step : step + _STEPS_A_QUARTER] * bids[quarter]
            if plan.at_once:
                asked[:] = 0  # So each battery draws just what its deadline forces.
            rows[:, 0] = baseline
            rows[:, 1:] = plant.run(present[order], asked)
        yield day.reshape(STEPS_A_DAY, -1)


def trace_of(plant: Plant, signal: Array, rows: Array) -> pd.DataFrame:
    """The measured days' rows as a table."""
    steps = len(rows)
    edges = np.arange(steps + 1) / STEPS_AN_HOUR
    swaps = np.sort(np.concatenate([line.asked for line in plant.stations]))
    baseline, load, discharged, full = rows.T
    return pd.DataFrame(
        {
            "hours": edges[:-1],
            "signal": signal[:steps],
            "bid_kw": np.resize(by_step(plant.plan.bids_kw), steps),
            "baseline_kw": baseline,
            "load_kw": load,
            "discharged_kw": discharged,
            "swaps": np.diff(swaps.searchsorted(edges)),
            "full": full.astype(int),
        }
    )


def _decisions(controller: Controller, view: PlantView) -> tuple[float, np.ndarray]:
    baseline = np.asarray(controller.baseline(view), dtype=float)  # None becomes NaN.
    priority = np.asarray(controller.priority(view), dtype=float)
    gave = f"At hour {view.hours:g}, {type(controller).__name__} gave"
    if baseline.ndim or not np.isfinite(baseline):
        raise InputError(f"{gave} a baseline of {baseline}. Give one finite number.")
    if priority.shape != view.missing_kwh.shape or np.isnan(priority).any():
        raise InputError(
            f"{gave} {priority.size} priorities, {np.isnan(priority).sum()} of them NaN. "
            f"Give a number for each of the {len(view.missing_kwh)} batteries."
        )
    # Rounding keeps batteries that are alike in their order, whatever the errors of the sums.
    return float(baseline), priority.round(6).argsort(kind="stable")
