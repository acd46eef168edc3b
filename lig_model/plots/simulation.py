"""A simulation's service by hour, and one day's stock."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lig_model.checks import one_of
from lig_model.plots.market import over_the_day
from lig_model.plots.style import COLOURS, PALETTE, axes_or_new, new_figure
from lig_model.service.simulation.simulate import Simulation

SHARES = {
    "stockout": "Drivers who find no battery (%)",
    "cycle_stockout": "Cycles with a stockout (%)",
    "hub_shortage": "Orders that wait at the hub (%)",
    "power_shortfall": "Time short of power (%)",
}
_FAR_ABOVE = 5  # times the target. On a linear scale the target would then lie near the axis.


def plot_service(simulation: Simulation, measure: str = "stockout", ax: Axes | None = None) -> Axes:
    """A share by period, with its 95 % interval, the model's prediction and any target."""
    one_of("measure", measure, [name for name in SHARES if getattr(simulation, name)])
    ax = axes_or_new(ax)
    colour = COLOURS[simulation.configuration]
    rows = simulation.by_period[simulation.by_period["measure"] == measure]
    draw_interval(ax, simulation, measure)
    draw_shares(ax, rows["mean"], "simulated (95 %)", color=colour, linewidth=1.8)
    draw_shares(ax, rows["model"], "normal model", color="black", linestyle="--")
    return finish_shares(ax, measure, simulation.targets.get(measure))


def draw_shares(ax: Axes, by_period: ArrayLike, label: str, **style: Any) -> None:
    """Draw a share for each period of the day, as steps in %."""
    percents = 100 * np.asarray(by_period)
    ax.stairs(percents, np.linspace(0, 24, len(percents) + 1), baseline=None, label=label, **style)


def finish_shares(ax: Axes, measure: str, target: float | None) -> Axes:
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
    return over_the_day(ax, SHARES[measure])


def draw_interval(ax: Axes, simulation: Simulation, measure: str, label: str = "") -> None:
    """Shade a simulated share's 95 % interval in each period."""
    rows = simulation.by_period[simulation.by_period["measure"] == measure]
    low, high = (100 * np.append(rows[end], rows[end].iloc[-1]) for end in ("low", "high"))
    edges = np.linspace(0, 24, len(low))
    colour = COLOURS[simulation.configuration]
    ax.fill_between(edges, low, high, step="post", color=colour, alpha=0.3, lw=0, label=label)


def plot_stock(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """Charged batteries through the first measured day, at the nearest station and the hub."""
    ax = axes_or_new(ax)
    day = simulation.day
    labels = {"hub": "hub", "station": "a station (below 0: drivers waiting)"}
    for (name, label), colour in zip(labels.items(), (PALETTE[4], PALETTE[2]), strict=True):
        if name in day:
            ax.step(day["hour"], day[name], where="post", color=colour, linewidth=1, label=label)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_ylim(top=1.25 * ax.get_ylim()[1] + 1)
    ax.legend(fontsize="small", ncols=2, loc="upper center")
    return over_the_day(ax, "Charged batteries")


def simulation_figure(simulation: Simulation) -> Figure:
    """A panel for the stockouts and for each target, and one for the day's stock."""
    measures = list(dict.fromkeys(["stockout", *simulation.targets]))
    figure = new_figure(8, 0.5 + 2.7 * (len(measures) + 1))
    *panels, last = figure.subplots(len(measures) + 1, sharex=True)
    for ax, measure in zip(panels, measures, strict=True):
        plot_service(simulation, measure, ax).label_outer()
    plot_stock(simulation, last)
    panels[0].set_title(simulation.configuration)
    return figure
