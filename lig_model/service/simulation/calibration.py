"""The least whole stocks whose simulated service meets the targets in every period."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from lig_model.errors import DataWarning
from lig_model.files.output import Record
from lig_model.service.formulas.bisection import least_count
from lig_model.service.formulas.district import Layout
from lig_model.service.simulation.estimates import LEAST_FAILURES, Ratio

# This simulates a layout on one numbered stream of seeds, and gives each measure.
Simulator = Callable[[Layout, int], Mapping[str, Ratio]]

SEARCH_STREAM = 0
_MOST_CONFIRMATIONS = 6  # Stocks that fail so many times need a longer run, not another step.


def calibrate(
    start: Layout, targets: Mapping[str, float], simulator: Simulator
) -> tuple[Layout, int, Record]:
    """The layout, the fresh stream of seeds that it was last tried on, and what it changed there.

    The search runs on one stream, where more stock never makes service worse. The confirmation
    fails if a period's whole interval lies above a target, and then that stock goes up a step.
    """
    layout = _search(start, targets, simulator)
    for stream in range(SEARCH_STREAM + 1, SEARCH_STREAM + 1 + _MOST_CONFIRMATIONS):
        tried = layout
        after = simulator(tried, stream)
        missed = {name for name in targets if (after[name].interval()[1] > targets[name]).any()}
        if not missed:
            break
        if missed & {"hub_shortage", "power_shortfall"}:
            layout = layout.with_more(layout.quantity)
        else:
            layout = replace(layout, station_stock=layout.station_stock + 1)

    too_rare = [
        name
        for name, target in targets.items()
        if 0 < target * after[name].denominator.sum(axis=0).max() < LEAST_FAILURES
    ]
    if too_rare or missed:
        fault = "stocks that fresh seeds failed"
        if too_rare:
            fault = f"too few events to judge {', '.join(too_rare)}"
        message = f"The calibration had {fault}. Give more days or replications."
        warnings.warn(message, DataWarning, stacklevel=3)
    before = simulator(start, stream)
    report = {
        "station_stock_before": start.station_stock,
        "hub_stock_before": start.hub_stock,
        "extra_batteries": tried.batteries - start.batteries,
        "extra_cost_density": after["cost_density"].mean - before["cost_density"].mean,
        "worst_period_before": {name: worst(before[name]) for name in targets},
        "worst_period": {name: worst(after[name]) for name in targets},
        "confirmed": not missed,
    }
    return tried, stream, report


def _search(layout: Layout, targets: Mapping[str, float], simulator: Simulator) -> Layout:
    def with_least(
        layout: Layout, stock: str, floor: int, step: int, names: Iterable[str]
    ) -> Layout:
        """Set one stock to the least floor + j × step at which the named measures are met."""

        def after(steps: int) -> Layout:
            return replace(layout, **{stock: floor + steps * step})  # type: ignore[arg-type]

        def meets(steps: int) -> bool:
            ratios = simulator(after(steps), SEARCH_STREAM)
            return not any(worst(ratios[name]) > targets[name] for name in names)

        present_steps = (getattr(layout, stock) - floor) // step
        return after(least_count(meets, 0, guess=max(present_steps, 1)))

    if layout.hub_stock is None:
        return with_least(layout, "station_stock", 0, 1, targets)
    # Orders do not depend on the stations' stock, so the hub's comes first, in whole orders.
    quantity = layout.quantity
    layout = with_least(layout, "hub_stock", quantity, quantity, ["hub_shortage"])
    stockouts = [name for name in targets if name.endswith("stockout")]
    layout = with_least(layout, "station_stock", quantity - 1, 1, stockouts)
    if "power_shortfall" in targets:  # Single batteries at the hub add power, if never shipped.
        layout = with_least(layout, "hub_stock", layout.hub_stock or 0, 1, targets)
        layout = with_least(layout, "station_stock", quantity - 1, 1, targets)
    return layout


def worst(ratio: Ratio) -> float:
    """A measure's mean in its worst period."""
    return float(np.fmax.reduce(ratio.interval()[0]))
