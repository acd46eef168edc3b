"""A design's real service by hour."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lig_model.checks import one_of
from lig_model.plots.market import over_the_day
from lig_model.plots.simulation import SHARES, draw_interval
from lig_model.plots.style import COLOURS, axes_or_new, new_figure
from lig_model.service.designing.result import Design
from lig_model.service.simulation.simulate import Simulation


def plot_design(design: Design, measure: str = "stockout", ax: Axes | None = None) -> Axes:
    """A share by period, beside that of the paper's design and any target."""
    one_of("measure", measure, design.service)
    ax = axes_or_new(ax)
    _draw(ax, design, measure, "this design", color=COLOURS[design.configuration], linewidth=1.8)
    if design.paper is not None:
        _draw(ax, design.paper, measure, "the paper's design", color="black", linestyle="--")
    return _finished(ax, design, measure)


def design_figure(designs: Mapping[str, Design], runs: Mapping[str, Simulation]) -> Figure:
    """A panel for each target. One design stands beside the paper's, and several side by side."""
    measures = [name for name in SHARES if any(name in d.targets for d in designs.values())]
    figure = new_figure(8, 0.5 + 2.7 * len(measures))
    panels = figure.subplots(len(measures), sharex=True, squeeze=False).ravel()
    for ax, measure in zip(panels, measures, strict=True):
        shown = {name: found for name, found in designs.items() if measure in found.targets}
        for name, found in shown.items():
            if name in runs:
                draw_interval(ax, runs[name], measure, "simulated (95 %)" * (len(designs) == 1))
            if len(designs) == 1:
                plot_design(found, measure, ax)
            else:
                style = "--" if found.bids else "-"
                _draw(ax, found, measure, name, color=COLOURS[name], linewidth=1.8, linestyle=style)
        if len(designs) > 1:
            _finished(ax, found, measure)
        ax.label_outer()
    panels[0].set_title(next(iter(designs)) if len(designs) == 1 else "At equal service to drivers")
    return figure


def _draw(ax: Axes, design: Design, measure: str, label: str, **style: object) -> None:
    shares = 100 * np.array(design.service[measure].by_period)
    ax.stairs(shares, np.linspace(0, 24, len(shares) + 1), baseline=None, label=label, **style)  # type: ignore[arg-type]


def _finished(ax: Axes, design: Design, measure: str) -> Axes:
    if measure in design.targets:
        ax.axhline(100 * design.targets[measure], color="grey", linestyle=":", label="target")
    top = 1.4 * max(ax.get_ylim()[1], 100 * design.targets.get(measure, 0))  # room for the legend
    ax.set_ylim(-0.02 * top, top)
    count = len(ax.get_legend_handles_labels()[1])
    ax.legend(fontsize="small", ncols=count if count < 5 else 3, loc="upper center")
    return over_the_day(ax, SHARES[measure])
