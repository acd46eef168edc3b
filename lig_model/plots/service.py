"""The service that a design or a simulation gives by hour, and one day's stock."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from lig_model import Design, Simulation
from lig_model.checks import one_of
from lig_model.plots import style
from lig_model.plots.style import COLOURS, PALETTE, draw_steps, over_the_day

_SHARES = {
    "stockout": "Drivers who find no battery (%)",
    "cycle_stockout": "Cycles with a stockout (%)",
    "hub_shortage": "Orders that wait at the hub (%)",
    "power_shortfall": "Time short of power (%)",
}
_FAR_ABOVE = 5  # times the target. On a linear scale the target would then lie near the axis.


def plot_service(simulation: Simulation, measure: str = "stockout", ax: Axes | None = None) -> Axes:
    """A share by period, with its 95 % interval, the model's prediction and any target."""
    one_of("measure", measure, [name for name in _SHARES if getattr(simulation, name)])
    ax = style.axes_or_new(ax)
    colour = COLOURS[simulation.configuration]
    rows = simulation.by_period[simulation.by_period["measure"] == measure]
    _draw_interval(ax, simulation, measure)
    _draw_shares(ax, rows["mean"], "simulated (95 %)", color=colour, linewidth=1.8)
    _draw_shares(ax, rows["model"], "normal model", color="black", linestyle="--")
    return _finish_shares(ax, measure, simulation.targets.get(measure))


def plot_design(design: Design, measure: str = "stockout", ax: Axes | None = None) -> Axes:
    """A share by period, beside that of the paper's design and any target."""
    one_of("measure", measure, design.service)
    ax = style.axes_or_new(ax)
    colour = COLOURS[design.configuration]
    _draw_shares(ax, design.service[measure].by_period, "this design", color=colour, linewidth=1.8)
    if design.paper is not None:
        shares = design.paper.service[measure].by_period
        _draw_shares(ax, shares, "the paper's design", color="black", linestyle="--")
    return _finish_shares(ax, measure, design.targets.get(measure))


def _draw_shares(ax: Axes, by_period: ArrayLike, label: str, **line: Any) -> None:
    draw_steps(ax, 100 * np.asarray(by_period), label=label, **line)


def _finish_shares(ax: Axes, measure: str, target: float | None) -> Axes:
    """Add the target, the scale and the legend.

    If a curve lies far above the target, the scale is logarithmic from the target up.
    """
    highest = max(ax.dataLim.ymax, 100 * (target or 0)) or 1
    if target is not None:
        ax.axhline(100 * target, color="grey", linestyle=":", label="target")
    if target is not None and highest > _FAR_ABOVE * 100 * target:
        ax.set_yscale("symlog", linthresh=100 * target)
        powers = 10.0 ** np.arange(np.ceil(np.log10(300 * target)), 3)
        ticks = [0, 100 * target, *powers]
        ax.set_yticks(ticks, [f"{tick:.3g}" for tick in ticks])
    scale = ax.yaxis.get_transform()
    top = scale.transform([highest])[0]
    ax.set_ylim(*scale.inverted().transform([-0.03 * top, 1.4 * top]))  # with room for the legend
    count = len(ax.get_legend_handles_labels()[1])
    ax.legend(fontsize="small", ncols=count if count < 5 else 3, loc="upper center")
    return over_the_day(ax, _SHARES[measure])


def _draw_interval(ax: Axes, simulation: Simulation, measure: str, label: str = "") -> None:
    """Shade a simulated share's 95 % interval in each period."""
    rows = simulation.by_period[simulation.by_period["measure"] == measure]
    low, high = (100 * np.append(rows[end], rows[end].iloc[-1]) for end in ("low", "high"))
    edges = np.linspace(0, 24, len(low))
    colour = COLOURS[simulation.configuration]
    ax.fill_between(edges, low, high, step="post", color=colour, alpha=0.3, lw=0, label=label)


def plot_stock(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """Charged batteries through the first measured day, at the nearest station and the hub."""
    ax = style.axes_or_new(ax)
    day = simulation.day
    labels = {"hub": "hub", "station": "a station (below 0: drivers waiting)"}
    for (name, label), colour in zip(labels.items(), (PALETTE[4], PALETTE[2]), strict=True):
        if name in day:
            ax.step(day["hour"], day[name], where="post", color=colour, linewidth=1, label=label)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_ylim(top=1.25 * ax.get_ylim()[1] + 1)
    ax.legend(fontsize="small", ncols=2, loc="upper center")
    return over_the_day(ax, "Charged batteries")


def save_simulation(simulation: Simulation, path: Path) -> None:
    """A panel for the stockouts and for each target, and one for the day's stock."""
    measures = list(dict.fromkeys(["stockout", *simulation.targets]))
    figure = style.new_figure(8, 0.5 + 2.7 * (len(measures) + 1))
    *panels, last = figure.subplots(len(measures) + 1, sharex=True)
    for ax, measure in zip(panels, measures, strict=True):
        plot_service(simulation, measure, ax).label_outer()
    plot_stock(simulation, last)
    panels[0].set_title(simulation.configuration)
    style.save(figure, path)


def save_designs(designs: Mapping[str, Design], runs: Mapping[str, Simulation], path: Path) -> None:
    """A panel for each target. One design stands beside the paper's, and several side by side."""
    measures = [name for name in _SHARES if any(name in d.targets for d in designs.values())]
    figure = style.new_figure(8, 0.5 + 2.7 * len(measures))
    panels = figure.subplots(len(measures), sharex=True, squeeze=False).ravel()
    for ax, measure in zip(panels, measures, strict=True):
        shown = {name: design for name, design in designs.items() if measure in design.targets}
        for name, design in shown.items():
            if name in runs:
                label = "simulated (95 %)" if len(designs) == 1 else ""
                _draw_interval(ax, runs[name], measure, label)
            if len(designs) == 1:
                plot_design(design, measure, ax)
            else:
                dashes = "--" if design.bids else "-"
                shares = design.service[measure].by_period
                _draw_shares(ax, shares, name, color=COLOURS[name], linewidth=1.8, ls=dashes)
        if len(designs) > 1:
            _finish_shares(ax, measure, design.targets[measure])
        ax.label_outer()
    panels[0].set_title(next(iter(designs)) if len(designs) == 1 else "At equal service to drivers")
    style.save(figure, path)
