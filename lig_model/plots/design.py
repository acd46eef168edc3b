"""A design's real service by hour."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lig_model.checks import one_of
from lig_model.plots.simulation import SHARES, draw_interval, draw_shares, finish_shares
from lig_model.plots.style import COLOURS, axes_or_new, new_figure
from lig_model.service.district_design import Design
from lig_model.service.simulation.simulate import Simulation


def plot_design(design: Design, measure: str = "stockout", ax: Axes | None = None) -> Axes:
    """A share by period, beside that of the paper's design and any target."""
    one_of("measure", measure, design.service)
    ax = axes_or_new(ax)
    colour = COLOURS[design.configuration]
    draw_shares(ax, design.service[measure].by_period, "this design", color=colour, linewidth=1.8)
    if design.paper is not None:
        shares = design.paper.service[measure].by_period
        draw_shares(ax, shares, "the paper's design", color="black", linestyle="--")
    return finish_shares(ax, measure, design.targets.get(measure))


def design_figure(designs: Mapping[str, Design], runs: Mapping[str, Simulation]) -> Figure:
    """A panel for each target. One design stands beside the paper's, and several side by side."""
    measures = [name for name in SHARES if any(name in d.targets for d in designs.values())]
    figure = new_figure(8, 0.5 + 2.7 * len(measures))
    panels = figure.subplots(len(measures), sharex=True, squeeze=False).ravel()
    for ax, measure in zip(panels, measures, strict=True):
        shown = {name: design for name, design in designs.items() if measure in design.targets}
        for name, design in shown.items():
            if name in runs:
                label = "simulated (95 %)" if len(designs) == 1 else ""
                draw_interval(ax, runs[name], measure, label)
            if len(designs) == 1:
                plot_design(design, measure, ax)
            else:
                style = "--" if design.bids else "-"
                shares = design.service[measure].by_period
                draw_shares(ax, shares, name, color=COLOURS[name], linewidth=1.8, linestyle=style)
        if len(designs) > 1:
            finish_shares(ax, measure, design.targets[measure])
        ax.label_outer()
    panels[0].set_title(next(iter(designs)) if len(designs) == 1 else "At equal service to drivers")
    return figure
