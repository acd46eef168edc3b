"""A day's charging schedule."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from lig_model import Instance, Result
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.errors import InputError
from lig_model.instance import InstanceLike, load
from lig_model.plots import style
from lig_model.plots.style import PALETTE, draw_steps, literal


def plot_schedule(instance: InstanceLike, result: Result, ax: Axes | None = None) -> Axes:
    """A result's load per station, against charging at once, with the band of any bid."""
    if result.charging_load is None:
        raise InputError(f"{result.configuration} has no design to draw: it is {result.status}.")
    ax = style.axes_or_new(ax)
    p = Inputs.of(load(instance), Configuration.named(result.configuration))
    drawn = np.divide(result.charging_load, p.station_density)
    at_once = np.divide(eq.charging_loads(p), p.station_density)
    ax.update_datalim([(0, 0)])
    if result.bids:
        bids = np.divide(result.bids, p.station_density)
        band = {"fill": True, "color": PALETTE[5], "alpha": 0.4, "label": "load ± bid"}
        draw_steps(ax, drawn + bids, baseline=drawn - bids, **band)
    draw_steps(ax, drawn, color=PALETTE[0], linewidth=2, label="load")
    draw_steps(ax, at_once, color="black", linestyle="--", label="charged at once")
    if np.isfinite(p.max_load):
        ax.axhline(p.max_load, color=PALETTE[3], linestyle=":", label="grid connection")
    ax.set(xlabel="Hour", ylabel="Load (kW per station)", xlim=(0, 24), xticks=range(0, 25, 3))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def save_schedules(instance: Instance, results: Sequence[Result], path: Path) -> None:
    """A column for each result: the tariff, the load, and the batteries put off."""
    figure = style.new_figure(2.5 + 4 * len(results), 7.5)
    panels = figure.subplots(3, len(results), sharex=True, squeeze=False, height_ratios=[1, 3, 1.5])
    edges = np.linspace(0, 24, instance.periods + 1)
    for (top, middle, bottom), result in zip(panels.T, results, strict=True):
        p = Inputs.of(instance, Configuration.named(result.configuration))
        top.stairs(p.electricity_price, edges, fill=True, color=PALETTE[1])
        top.set(title=result.configuration, ylabel=literal("Tariff ($/kWh)"))
        plot_schedule(instance, result, middle).set_xlabel("")
        deferred = np.divide(result.deferred or 0 * edges[1:], p.station_density)
        bottom.fill_between(edges, np.append(deferred[-1], deferred), color=PALETTE[2])
        bottom.set(xlabel="Hour", ylabel="Deferred batteries\nper station", ylim=(0, None))
    style.save(figure, path)
