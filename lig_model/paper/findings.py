"""The paper's Findings 1 to 3, each claim put as a test that can be computed."""

import numpy as np
import pandas as pd

from lig_model.equations.configuration import CONFIGURATIONS
from lig_model.equations.evaluator import METRICS
from lig_model.paper.experiments import Interpretation
from lig_model.studies.flexibility import cost_at, flexibility, optimum

ONSITE, HUBS, ONSITE_REG, HUBS_REG = CONFIGURATIONS
COST, BATTERIES, CAPACITY = METRICS

# The paper puts no figure on "flexible". Ours: a decision can fall by MOVE for under SHARE of cost.
MOVE = 0.25
SHARE = 0.01

_TIE = 1e-6  # per cent. A smaller change is within the solver's accuracy
_POINTS = {"demand": "scale {}", "power": "power × {}", "battery": "a fall of {} %"}


class Claim:
    """That, at every point, each (configuration, side, other) in `parts` holds for a metric."""

    def __init__(self, text: str, metric: str, *parts: tuple[str, str, str]) -> None:
        self.text = text
        self.metric = metric
        self.parts = parts


def _regulation(where: str, name: str, base: str) -> list[Claim]:
    return [
        Claim(f"Regulation lowers cost {where}", COST, (name, "<", base)),
        Claim(f"Regulation raises capacity {where}", CAPACITY, (name, ">", base)),
        Claim(f"Regulation takes more batteries {where}", BATTERIES, (name, ">", base)),
    ]


_HUBS = [
    Claim("Hubs take fewer batteries", BATTERIES, (HUBS, "<", ONSITE)),
    Claim("Hubs raise capacity", CAPACITY, (HUBS, ">", ONSITE)),
]
_BELOW_BOTH = (HUBS_REG, "<", HUBS), (HUBS_REG, "<", ONSITE_REG)
_ABOVE_BOTH = (HUBS_REG, ">", HUBS), (HUBS_REG, ">", ONSITE_REG)
_TOGETHER = [
    Claim("Both together cost less than either alone", COST, *_BELOW_BOTH),
    Claim("Both give more capacity than either alone", CAPACITY, *_ABOVE_BOTH),
]
_BETWEEN = (HUBS_REG, ">", HUBS), (HUBS_REG, "<", ONSITE_REG)
_FINDING_1 = {
    "1 (i)": [Claim("Hubs lower cost", COST, (HUBS, "<", ONSITE)), *_HUBS],
    "1 (ii)": [
        *_regulation("on site", ONSITE_REG, ONSITE),
        *_regulation("with hubs", HUBS_REG, HUBS),
        Claim("Regulation adds fewer batteries than hubs save", BATTERIES, (HUBS_REG, "<", ONSITE)),
    ],
    "1 (iii)": [
        *_TOGETHER,
        Claim("Both take a number of batteries between the two alone", BATTERIES, *_BETWEEN),
    ],
}
_FINDING_2 = {
    "2 (i)": [*_HUBS, Claim("Hubs alone cost more", COST, (HUBS, ">", ONSITE))],
    "2 (ii)": _regulation("on site", ONSITE_REG, ONSITE),
    "2 (iii)": [
        *_TOGETHER,
        Claim("Both take more batteries than hubs alone", BATTERIES, (HUBS_REG, ">", HUBS)),
    ],
}
_TESTED_BY = {"demand": _FINDING_1, "power": _FINDING_2, "battery": _FINDING_2}
_FINDING_3 = {  # each claim's configuration and decision, and whether that is said to be flexible
    "Hub density is flexible without regulation": (HUBS, "hub_density", True),
    "Hub density is flexible with regulation": (HUBS_REG, "hub_density", True),
    "The order quantity is flexible without regulation": (HUBS, "order_quantity", True),
    "With regulation, cost is sensitive to the order quantity": (HUBS_REG, "order_quantity", False),
}


def verdicts(both: list[Interpretation]) -> pd.DataFrame:
    """A row for each claim and reading, with its verdict and the figures behind it."""
    rows = []
    for reading in both:
        for experiment, finding in _TESTED_BY.items():
            for number, claims in finding.items():
                for claim in claims:
                    verdict = _compare(reading, experiment, claim)
                    rows.append((reading.name, number, experiment, claim.text, *verdict))
        for text, subject in _FINDING_3.items():
            rows.append((reading.name, "3", "flexibility", text, *_flexible(reading, *subject)))
    columns = ["reading", "finding", "experiment", "claim", "verdict", "figures"]
    return pd.DataFrame(rows, columns=columns)


def _compare(reading: Interpretation, experiment: str, claim: Claim) -> tuple[str, str]:
    holds = True
    figures = []
    for name, side, base in claim.parts:
        change = reading.change(experiment, claim.metric, name, base)
        holds = holds & (change > _TIE if side == ">" else change < -_TIE)
        form = "+.3g" if change.abs().max() < 1000 else "+,.0f"
        span = f"{change.min():{form}} to {change.max():{form}} %".replace("-", "−")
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
