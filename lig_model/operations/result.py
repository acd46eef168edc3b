"""`Operation`: what a replay delivered, against what was promised."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from lig_model.files.output import Record, plain, records
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, cell, counted, percent


@dataclass(frozen=True, kw_only=True, repr=False)
class Operation(Summarized):
    """A replay. Money is in $/km²/h and power in kW/km². Each `promised_` figure is the model's.

    Attributes:
        signal: What signal was followed. It says so if that is a synthetic one.
        days: The days that were measured. If the replay stopped early, `message` says why.
        score: The periods' scores, weighted by their bids. None with no bids.
        income: What the regulation earned.
        electricity: The tariff on the load that was drawn.
        load: The mean load.
        peak_load: The mean of each day's highest load.
        discharged: The mean power taken out of batteries.
        stockout: The share of drivers who found no battery. `cycle_stockout` and `hub_shortage`
            are as in a `Simulation`.
        missed_targets: Those whose interval refutes their target, overall or in a period.
        intervals: Each measure's 95 % interval, over the days.
        warnings: Cautions on the design, on its fit to the instance, and on the arguments.
        income_caution: A line on bids by the paper's rule, if there are any.
        by_period: A row for each period, with each measure, its interval and its promise.
        trace: A row for each step of 10 s, in the district's own kW. `full` counts its batteries.
    """

    configuration: str
    signal: str
    controller: str
    discharge: bool
    days: int
    seed: int
    message: str
    stations: int
    batteries: int
    area_km2: float
    score: float | None = None
    income: float
    promised_income: float
    electricity: float
    promised_electricity: float
    load: float
    promised_load: float
    peak_load: float
    promised_peak_load: float
    discharged: float
    cost_density: float
    promised_cost_density: float
    stockout: float
    cycle_stockout: float | None = None
    hub_shortage: float | None = None
    targets: Mapping[str, float]
    missed_targets: tuple[str, ...]
    intervals: Mapping[str, tuple[float, float]]
    warnings: tuple[str, ...]
    income_caution: str | None
    by_period: pd.DataFrame
    trace: pd.DataFrame
    sources: Sources = field(default_factory=dict)

    def to_dict(self) -> Record:
        """Every field but the trace, in JSON's own types."""
        data = {name: value for name, value in vars(self).items() if name != "trace"}
        return dict(plain(data | {"by_period": records(self.by_period)}))

    def _summary(self) -> tuple[str, list[Row]]:
        def against_promise(name: str) -> str:
            return (
                f"{cell(getattr(self, name))} (promised {cell(getattr(self, f'promised_{name}'))})"
            )

        return f"A replay of {counted(self.days, 'day')}, {self.configuration}", [
            ("Signal", self.signal),
            ("Score", self.score),
            ("Income, $/km²/h", None if self.score is None else against_promise("income")),
            ("Electricity, $/km²/h", against_promise("electricity")),
            ("Cost, $/km²/h", against_promise("cost_density")),
            ("Drivers with no battery, %", percent(self.stockout)),
            ("Missed targets", ", ".join(self.missed_targets)),
            ("Message", self.message),
            *(("Warning", text) for text in self.warnings),
            ("Caution", self.income_caution),
        ]
