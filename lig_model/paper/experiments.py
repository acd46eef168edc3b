"""The experiments of Ai, Cheng and Qi (2025), under two readings of the paper."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lig_model.equations.configuration import CONFIGURATIONS
from lig_model.equations.evaluator import METRICS
from lig_model.files.output import Record
from lig_model.instance import Instance, load
from lig_model.search.batch import solve_batch

SCALE = 5  # of the experiments on technology and flexibility

AXES = {  # each experiment's label and points. The paper gives no axis for power: it is ours.
    "demand": ("Demand scale", np.arange(1, 11)),
    "power": ("Charging power, times 41 and 7 kW", np.array([1, 1.5, 2, 2.5, 3, 4, 5])),
    "battery": ("Fall in battery cost, %", np.array([0, 10, 28, 48, 54])),
}

# The paper's table: the range of each metric's change against decentralized, in %.
PUBLISHED = {
    ("power", "centralized"): ((-1.89, 18.96), (-64.46, -10.03), (84.18, 96.23)),
    ("power", "decentralized-regulation"): ((-27.95, -15.25), (4.36, 9.10), (4.36, 9.10)),
    ("power", "centralized-regulation"): ((-70.77, -47.84), (-12.11, 153.00), (441.48, 488.16)),
    ("battery", "centralized"): ((-1.96, 5.98), (-64.56, -55.18), (95.69, 156.30)),
    ("battery", "decentralized-regulation"): ((-19.69, -15.33), (2.12, 4.12), (2.12, 4.12)),
    ("battery", "centralized-regulation"): ((-64.08, -47.88), (-12.36, -10.61), (439.98, 450.84)),
}
# The ends of those ranges that we infer to be the baseline, from the two experiments.
PUBLISHED_BASELINE = {
    "centralized": ((-1.89, -1.96), (-64.46, -64.56), (96.23, 95.69)),
    "centralized-regulation": ((-47.84, -47.88), (-12.11, -12.36), (441.48, 439.98)),
}


@dataclass(frozen=True)
class Interpretation:
    """Inputs, and whether the battery count includes the stations' order of Q each."""

    name: str
    instance: Instance
    counts_orders: bool

    @property
    def scaled(self) -> Instance:
        return self.instance.replace({"demand.scale": SCALE})

    @cached_property
    def experiments(self) -> dict[str, pd.DataFrame]:
        """Each experiment's table, with its axis as the first column."""
        instance = self.scaled
        power = AXES["power"][1]
        kept = 1 - AXES["battery"][1] / 100
        powers = ("charging.hub_power_kw", "charging.onsite_power_kw")
        costs = ("costs.battery", "costs.regulation_battery")
        columns = {
            "demand": {"demand.scale": 1.0 * AXES["demand"][1]},
            "power": {key: instance.get(key) * power for key in powers},
            "battery": {key: instance.get(key) * kept for key in costs},
        }
        tables = {}
        for name, (label, points) in AXES.items():
            solved = solve_batch(instance, columns[name], CONFIGURATIONS, thorough=True)
            parts = [{label: points, "configuration": c, **s.table()} for c, s in solved.items()]
            table = pd.concat(map(pd.DataFrame, parts), ignore_index=True).drop(columns="message")
            if not self.counts_orders:
                without = table["hub_stock"] + table["reorder_point"]
                table["battery_density"] = without.fillna(table["battery_density"])
            tables[name] = table
        return tables

    def series(self, experiment: str, column: str) -> pd.DataFrame:
        """A figure by the experiment's axis, with a column for each configuration."""
        table = self.experiments[experiment]
        return table.pivot(index=AXES[experiment][0], columns="configuration", values=column)

    def change(
        self, experiment: str, metric: str, name: str, base: str = "decentralized"
    ) -> pd.Series:
        """By how many % a configuration's metric lies above that of `base`."""
        values = self.series(experiment, metric)
        return 100 * (values[name] - values[base]) / values[base].abs()


def readings() -> list[Interpretation]:
    beijing = load("beijing")
    inferred = beijing.replace({"truck.capacity": 100, "service.onsite_stockout": 0.03})
    return [Interpretation("stated", beijing, True), Interpretation("nearest", inferred, False)]


def ranges_table(both: list[Interpretation]) -> pd.DataFrame:
    """The paper's table, published beside computed."""
    rows = []
    for (experiment, name), published in PUBLISHED.items():
        for metric, ends in zip(METRICS, published, strict=True):
            row: Record = {"experiment": experiment, "configuration": name, "metric": metric}
            ranges = {"published": ends}
            for reading in both:
                change = reading.change(experiment, metric, name)
                ranges[reading.name] = change.min(), change.max()
            for source, (low, high) in ranges.items():
                row |= {f"{source}_low": low, f"{source}_high": high}
            rows.append(row)
    return pd.DataFrame(rows)


def baseline_table(both: list[Interpretation]) -> pd.DataFrame:
    """The changes at scale 5 with today's technology, beside the published ends that match them."""
    return pd.DataFrame(
        {"configuration": name, "metric": metric, "published_power": a, "published_battery": b}
        | {reading.name: reading.change("demand", metric, name)[SCALE] for reading in both}
        for name, published in PUBLISHED_BASELINE.items()
        for metric, (a, b) in zip(METRICS, published, strict=True)
    )
