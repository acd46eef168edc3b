"""The least whole stocks that meet the targets in every period."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from lig_model.errors import InputError
from lig_model.service.simulation.estimates import Ratio
from lig_model.service.simulation.events import MOST_BATTERIES, Layout

Measure = Callable[[Layout, int], Mapping[str, Ratio]]  # (layout, stream of seeds) → measures

SEARCH_STREAM = 0
_CONFIRMATIONS = 6


def calibrate(
    start: Layout, targets: Mapping[str, float], measure: Measure
) -> tuple[Layout, int, bool]:
    """The layout, the fresh stream of seeds that it was last tried on, and whether it passed.

    The search runs on one stream, where more stock never makes service worse. The confirmation
    fails if a period's whole interval lies above a target, and then that stock goes up a step.
    """
    layout = _search(start, targets, lambda tried: measure(tried, SEARCH_STREAM))
    for stream in range(SEARCH_STREAM + 1, SEARCH_STREAM + 1 + _CONFIRMATIONS):
        tried, found = layout, measure(layout, stream)
        missed = [k for k, target in targets.items() if (found[k].interval()[1] > target).any()]
        if not missed:
            break
        if layout.hub_stock is not None and {"hub_shortage", "power_shortfall"} & set(missed):
            layout = replace(layout, hub_stock=layout.hub_stock + layout.quantity)
        else:
            layout = replace(layout, station_stock=layout.station_stock + 1)
    return tried, stream, not missed


def _search(
    layout: Layout, targets: Mapping[str, float], measure: Callable[[Layout], Mapping[str, Ratio]]
) -> Layout:
    def lowered(layout: Layout, stock: str, floor: int, step: int, names: Iterable[str]) -> Layout:
        def at(count: int) -> Layout:
            return replace(layout, **{stock: floor + count * step})  # type: ignore[arg-type]

        def meets(count: int) -> bool:
            found = measure(at(count))
            return not any((found[k].interval()[0] > targets[k]).any() for k in names)

        return at(least_count(meets, 0, max((getattr(layout, stock) - floor) // step, 1)))

    size = layout.quantity
    if layout.hub_stock is None:
        return lowered(layout, "station_stock", 0, 1, targets)
    # Orders do not depend on the stations' stock, so the hub's comes first, in whole orders.
    layout = lowered(layout, "hub_stock", size, size, ["hub_shortage"])
    service = [name for name in targets if name.endswith("stockout")]
    layout = lowered(layout, "station_stock", size - 1, 1, service)
    if "power_shortfall" in targets:
        layout = lowered(layout, "hub_stock", layout.hub_stock or 0, 1, targets)
        layout = lowered(layout, "station_stock", size - 1, 1, targets)
    return layout


def least_count(meets: Callable[[int], bool], start: int, guess: int = 0) -> int:
    """The least count from `start` at which `meets` holds, given that it then holds above too.

    The first count tried is `guess` above the start.
    """
    low, high = start, start + guess
    while not meets(high):
        low, high = high + 1, start + max(2 * (high - start), 1)
        if high > MOST_BATTERIES:
            raise InputError("No stock of under ten million meets the targets. Relax them.")
    return low + bisect.bisect(range(low, high), False, key=meets)


def worst(ratio: Ratio) -> float:
    """A measure's mean in its worst period."""
    return float(np.fmax.reduce(ratio.interval()[0]))
