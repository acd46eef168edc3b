"""A day's profiles."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lig_model.plots.style import PALETTE, axes_or_new, literal, new_figure

LABELS = {
    "price": "Price ($/MW/h)",
    "eta": "η (share of a bid)",
    "demand_mean": "Mean demand (swaps/h)",
    "demand_std": "Deviation (swaps/h)",
}


def plot_profile(values: Sequence[float], label: str, ax: Axes | None = None) -> Axes:
    """A value for each period, as steps over the day."""
    ax = axes_or_new(ax)
    edges = np.linspace(0, 24, len(values) + 1)
    ax.stairs(values, edges, baseline=None, color=PALETTE[0], linewidth=1.8)
    ax.set_ylim(bottom=min(0, *values) * 1.05)
    return over_the_day(ax, label)


def over_the_day(ax: Axes, label: str) -> Axes:
    ax.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel="Time of day (h)", ylabel=literal(label))
    ax.grid(alpha=0.3)
    return ax


def profiles_figure(profiles: Mapping[str, Sequence[float]]) -> Figure:
    """A panel for each profile named in LABELS."""
    figure = new_figure(7, 0.6 + 2.2 * len(profiles))
    panels = figure.subplots(len(profiles), sharex=True, squeeze=False).ravel()
    for ax, (name, values) in zip(panels, profiles.items(), strict=True):
        plot_profile(values, LABELS[name], ax).label_outer()
    return figure
