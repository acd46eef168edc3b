"""The paper's Findings 1 to 3, each claim put as a test that can be computed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lig_model.equations.configuration import CONFIGURATIONS
from lig_model.paper.experiments import Interpretation
from lig_model.studies.flexibility import cost_at, flexibility, optimum

ONSITE, HUBS, ONSITE_REG, HUBS_REG = CONFIGURATIONS
COST, BATTERIES, CAPACITY = "cost_density", "battery_density", "regulation_capacity"

# The paper puts no figure on "flexible". Ours: a decision can fall by MOVE for under SHARE of cost.
MOVE, SHARE = 0.25, 0.01

_TIE = 1e-6  # per cent
_POINTS = {"demand": "scale {}", "power": "power × {}", "battery": "a fall of {} %"}


@dataclass(frozen=True)
class Comparison:
    """A claim that, at every point, each (configuration, side, other) holds for a metric."""

    finding: str
    text: str
    metric: str
    parts: tuple[tuple[str, str, str], ...]


def _claim(finding: str, text: str, metric: str, *parts: tuple[str, str, str]) -> Comparison:
    return Comparison(finding, text, metric, parts)


def _beyond_both(side: str) -> tuple[tuple[str, str, str], ...]:
    return (HUBS_REG, side, HUBS), (HUBS_REG, side, ONSITE_REG)


def _regulation(finding: str, where: str, name: str, base: str) -> list[Comparison]:
    return [
        _claim(finding, f"Regulation lowers cost {where}", COST, (name, "<", base)),
        _claim(finding, f"Regulation raises capacity {where}", CAPACITY, (name, ">", base)),
        _claim(finding, f"Regulation takes more batteries {where}", BATTERIES, (name, ">", base)),
    ]


def _hubs(finding: str) -> list[Comparison]:
    return [
        _claim(finding, "Hubs take fewer batteries", BATTERIES, (HUBS, "<", ONSITE)),
        _claim(finding, "Hubs raise capacity", CAPACITY, (HUBS, ">", ONSITE)),
    ]


def _together(finding: str) -> list[Comparison]:
    return [
        _claim(finding, "Both together cost less than either alone", COST, *_beyond_both("<")),
        _claim(finding, "Both give more capacity than either alone", CAPACITY, *_beyond_both(">")),
    ]


_BETWEEN = (HUBS_REG, ">", HUBS), (HUBS_REG, "<", ONSITE_REG)
_FINDING_1 = [
    _claim("1 (i)", "Hubs lower cost", COST, (HUBS, "<", ONSITE)),
    *_hubs("1 (i)"),
    *_regulation("1 (ii)", "on site", ONSITE_REG, ONSITE),
    *_regulation("1 (ii)", "with hubs", HUBS_REG, HUBS),
    _claim(
        "1 (ii)",
        "Regulation adds fewer batteries than hubs save",
        BATTERIES,
        (HUBS_REG, "<", ONSITE),
    ),
    *_together("1 (iii)"),
    _claim(
        "1 (iii)", "Both take a number of batteries between the two alone", BATTERIES, *_BETWEEN
    ),
]
_FINDING_2 = [
    *_hubs("2 (i)"),
    _claim("2 (i)", "Hubs alone cost more", COST, (HUBS, ">", ONSITE)),
    *_regulation("2 (ii)", "on site", ONSITE_REG, ONSITE),
    *_together("2 (iii)"),
    _claim("2 (iii)", "Both take more batteries than hubs alone", BATTERIES, (HUBS_REG, ">", HUBS)),
]


def verdicts(both: list[Interpretation]) -> pd.DataFrame:
    """A row for each claim and reading, with its verdict and the figures behind it."""
    columns = ["reading", "finding", "experiment", "claim", "verdict", "figures"]
    rows = [(reading.name, *row) for reading in both for row in _verdicts(reading)]
    return pd.DataFrame(rows, columns=columns)


def _verdicts(reading: Interpretation) -> Iterator[tuple[str, ...]]:
    for experiment, claims in (
        ("demand", _FINDING_1),
        ("power", _FINDING_2),
        ("battery", _FINDING_2),
    ):
        for claim in claims:
            yield claim.finding, experiment, claim.text, *_compare(reading, experiment, claim)
    for text, name, decision, flexible in (
        ("Hub density is flexible without regulation", HUBS, "hub_density", True),
        ("Hub density is flexible with regulation", HUBS_REG, "hub_density", True),
        ("The order quantity is flexible without regulation", HUBS, "order_quantity", True),
        (
            "With regulation, cost is sensitive to the order quantity",
            HUBS_REG,
            "order_quantity",
            False,
        ),
    ):
        yield "3", "flexibility", text, *_flexible(reading, name, decision, flexible)


def _compare(reading: Interpretation, experiment: str, claim: Comparison) -> tuple[str, str]:
    holds, figures = True, []
    for name, side, base in claim.parts:
        change = reading.change(experiment, claim.metric, name, base)
        holds = holds & (change > _TIE if side == ">" else change < -_TIE)
        span = f"{change.min():+.3g} to {change.max():+.3g} %".replace("-", "−")
        if change.abs().max() >= 1000:
            span = f"{change.min():+,.0f} to {change.max():+,.0f} %".replace("-", "−")
        figures.append(f"{'no change' if change.abs().max() <= _TIE else span} against {base}")
    held = pd.Series(holds, index=change.index)
    if held.all() or not held.any():
        return "holds" if held.all() else "does not hold", "; ".join(figures)
    return f"holds only at {where(held, experiment)}", "; ".join(figures)


def where(held: pd.Series, experiment: str) -> str:
    """The points of an experiment's axis at which something holds, as in "scale 4 to 10"."""
    runs = held.index[held].to_series().groupby((~held).cumsum()[held].to_numpy())
    spans = [" to ".join(dict.fromkeys(f"{x:g}" for x in run.iloc[[0, -1]])) for _, run in runs]
    return _POINTS[experiment].format(" and ".join(spans)) if spans else "no point"


def _flexible(reading: Interpretation, name: str, decision: str, flexible: bool) -> tuple[str, str]:
    best = optimum(reading.scaled, name)
    factors = np.where([decision == "hub_density", decision == "order_quantity"], 1 - MOVE, 1)
    rise = float(cost_at(best, *(factors * [best.hub_density, best.quantity])) - best.cost_density)
    own, low, high = flexibility(reading.scaled, name, SHARE).loc[decision]
    return "holds" if (rise <= SHARE * abs(best.cost_density)) == flexible else "does not hold", (
        f"{100 * MOVE:g} % less adds {100 * rise / abs(best.cost_density):.2f} % to the cost, or "
        f"{100 * rise / best.cost_scale:.2f} % of the part that decisions affect; "
        f"{low:.3g} to {high:.3g} stays within {100 * SHARE:g} % (optimum {own:.3g})"
    )
