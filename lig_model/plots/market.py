"""A day's profiles."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes

from lig_model.plots import style
from lig_model.plots.style import PALETTE, draw_steps, over_the_day

LABELS = {
    "price": "Price ($/MW/h)",
    "eta": "η (share of a bid)",
    "demand_mean": "Mean demand (swaps/h)",
    "demand_std": "Deviation (swaps/h)",
}


def plot_profile(values: Sequence[float], label: str, ax: Axes | None = None) -> Axes:
    """A value for each period, as steps over the day."""
    ax = style.axes_or_new(ax)
    draw_steps(ax, values, color=PALETTE[0], linewidth=1.8)
    ax.set_ylim(bottom=min(0, *values) * 1.05)
    return over_the_day(ax, label)


def save_profiles(profiles: Mapping[str, Sequence[float]], path: Path) -> None:
    """A panel for each profile named in LABELS."""
    figure = style.new_figure(7, 0.6 + 2.2 * len(profiles))
    panels = figure.subplots(len(profiles), sharex=True, squeeze=False).ravel()
    for ax, (name, values) in zip(panels, profiles.items(), strict=True):
        plot_profile(values, LABELS[name], ax).label_outer()
    style.save(figure, path)
