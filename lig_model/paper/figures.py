"""Each figure of the replication, with the table that it is drawn from."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import CENTRALIZED
from lig_model.equations.evaluator import threshold_at
from lig_model.files.dates import DAY, HOUR
from lig_model.instance import Instance
from lig_model.instance.signal import Samples, eta_of
from lig_model.paper.experiments import AXES, SCALE, Interpretation
from lig_model.plots import plot_profile, plot_radar, plot_surface, plot_tornado
from lig_model.plots.decisions import surface
from lig_model.plots.market import LABELS
from lig_model.plots.style import PALETTE, draw_steps, new_figure, over_the_day
from lig_model.plots.sweeps import radar_scores, shared_legend, sweep_figure
from lig_model.studies.flexibility import optimum
from lig_model.studies.sensitivity import sensitivity

Drawn = tuple[Figure, pd.DataFrame]


def every_figure(both: list[Interpretation], signal: Samples | None) -> Iterator[tuple[str, Drawn]]:
    yield "market", _market(both[0].instance, signal)
    for experiment in AXES:
        yield experiment, _experiment(both, experiment)
    yield "radar", _radar(both)
    yield "surface", _surfaces(both)
    yield "sensitivity", _tornadoes(both[0])


def signal_table(signal: Samples) -> pd.DataFrame:
    return pd.DataFrame({"hour": signal.times.local % DAY / HOUR, "signal": signal.values})


def _market(instance: Instance, signal: Samples | None) -> Drawn:
    price = instance.get("regulation.price")
    eta = instance.get("regulation.eta")
    table = pd.DataFrame({"hour": range(len(price)), "price": price, "eta": eta})
    figure = new_figure(9, 7 if signal else 4.8)
    axes = figure.subplots(3 if signal else 2, sharex=True)
    plot_profile(price, LABELS["price"], axes[0]).set_title("PJM's price, 31 August 2024")
    plot_profile(eta, LABELS["eta"], axes[-1]).set(ylim=(0, 1), title="η from 16 July 2020")
    if signal:
        own = eta_of(signal)
        axes[1].plot(*signal_table(signal).T.to_numpy(), color=PALETTE[1], linewidth=0.3)
        over_the_day(axes[1], "Signal (share of a bid)").set_title("The signal file")
        draw_steps(axes[2], own, color=PALETTE[1], linestyle="--", label="η of the signal file")
        axes[2].legend(loc="lower right")
        table["signal_eta"] = own
    for ax in axes:
        ax.label_outer()
    return figure, table


def _experiment(both: list[Interpretation], experiment: str) -> Drawn:
    tables = {reading.name: reading.experiments[experiment] for reading in both}
    panels = [(f"The {name} reading", table, AXES[experiment][0]) for name, table in tables.items()]
    return sweep_figure(panels), _stacked(tables, "reading")


def _radar(both: list[Interpretation]) -> Drawn:
    figure = new_figure(11, 4.8)
    tables = {}
    axes = figure.subplots(1, 2, subplot_kw={"projection": "polar"})
    for ax, reading in zip(axes, both, strict=True):
        table = reading.experiments["demand"]
        table = table[table[AXES["demand"][0]] == SCALE]
        plot_radar(table, ax).legend().remove()
        ax.set_title(f"The {reading.name} reading")
        tables[reading.name] = radar_scores(table).add_suffix("_score").reset_index()
    shared_legend(figure, axes[0])
    return figure, _stacked(tables, "reading")


def _surfaces(both: list[Interpretation]) -> Drawn:
    figure = new_figure(11, 8.4)
    tables = {}
    for row, reading in zip(figure.subplots(2, 2), both, strict=True):
        parts = {}
        for ax, name in zip(row, CENTRALIZED, strict=True):
            plot_surface(reading.scaled, name, ax=ax)
            ax.set_title(f"{name}, {reading.name} reading", pad=12)
            best = optimum(reading.scaled, name)
            density, quantity, cost = map(np.ravel, surface(best))
            parts[name] = pd.DataFrame(
                {
                    "hub_density": density,
                    "order_quantity": quantity,
                    "cost_density": cost,
                    "threshold": threshold_at(best.p, eq.district_width(best.p, density)),
                    "above_optimum": (cost - best.cost_density) / abs(best.cost_density),
                }
            )
        tables[reading.name] = _stacked(parts, "configuration")
    return figure, _stacked(tables, "reading")


def _tornadoes(reading: Interpretation) -> Drawn:
    figure = new_figure(11, 5)
    tables = {name: sensitivity(reading.scaled, name) for name in CENTRALIZED}
    for ax, (name, table) in zip(figure.subplots(1, 2), tables.items(), strict=True):
        plot_tornado(table, ax).set_title(name)
    return figure, _stacked({k: t.reset_index() for k, t in tables.items()}, "configuration")


def _stacked(tables: dict[str, pd.DataFrame], column: str) -> pd.DataFrame:
    return pd.concat(tables, names=[column]).reset_index(level=0).reset_index(drop=True)
