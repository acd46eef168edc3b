"""A plan on a map."""

import pathlib
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Patch
from matplotlib.path import Path

from lig_model.checks import one_of
from lig_model.city.plan import Plan
from lig_model.errors import InputError
from lig_model.files.output import Record
from lig_model.plots.style import COLOURS, axes_or_new, degree_axes, literal, new_figure, save
from lig_model.plots.sweeps import label_of

_EMPTY = "#E6E6E6"
_FAILED = "#000000"
_MOST_NAMES = 40  # more would cover the map


def plot_map(plan: Plan, column: str = "cost_density", ax: Axes | None = None) -> Axes:
    """The zones of a plan made from a map, coloured by a number or by "configuration"."""
    if plan.geometries is None:
        raise InputError("A map needs the zones' outlines. Give the zones as a map.")
    zones = plan.zones
    one_of("column", column, ["configuration", *zones.select_dtypes("number")])
    ax = axes_or_new(ax)
    paths = np.array([_path(g) for g in plan.geometries], dtype=object)
    empty = (zones["stations"] == 0).to_numpy()
    failed = zones["cost"].isna().to_numpy()
    shown = ~empty & ~failed
    legend = {}

    def fill(which: Any, **style: Any) -> PathCollection:
        shapes = PathCollection(list(paths[which]), edgecolor="white", linewidth=0.3, **style)
        ax.add_collection(shapes, autolim=False)
        return shapes

    groups = {"no stations": (empty, _EMPTY), "infeasible": (failed, _FAILED)}
    if column == "configuration":
        groups |= {name: (shown & (zones[column] == name), c) for name, c in COLOURS.items()}
    elif (values := zones[column][shown].dropna()).size:
        # A few small, crowded zones would otherwise leave all the rest one colour.
        low, high = values.quantile([0.02, 0.98] if len(values) > 50 else [0, 1])
        shapes = fill(shown, array=zones[column][shown], cmap="viridis", norm=Normalize(low, high))
        ends = "both" if len(values) > 50 else "neither"
        ax.figure.colorbar(shapes, ax=ax, label=label_of(column), extend=ends, shrink=0.8)
    for label, (which, colour) in groups.items():
        if which.any():
            fill(which, facecolor=colour)
            legend[label] = Patch(color=colour)
    if legend:
        below: Record = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14)}
        ax.legend(legend.values(), legend, fontsize="small", ncols=3, frameon=False, **below)

    for name, path in zip(zones["zone"], paths, strict=True) if len(paths) <= _MOST_NAMES else ():
        backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        x, y = path.get_extents().get_points().mean(axis=0)
        ax.text(x, y, literal(name)[:24], ha="center", va="center", fontsize=7, bbox=backing)
    corners = np.concatenate([path.vertices for path in paths])
    ax.update_datalim(corners)
    ax.autoscale_view()
    degree_axes(ax, corners[:, 1].mean())
    return ax


def save_map(plan: Plan, path: pathlib.Path) -> None:
    """Write a map of the costs, and one of the cheapest configurations if there was a choice."""
    panels = {"cost_density": plan.configuration}
    if plan.configurations:
        panels["cost_density"] = "Cost of the cheapest configuration"
        panels["configuration"] = "The cheapest configuration"
    figure = new_figure(9, 5.5 * len(panels))
    for row, (column, title) in enumerate(panels.items(), 1):
        plot_map(plan, column, figure.add_subplot(len(panels), 1, row)).set_title(title)
    save(figure, path)


def _path(geometry: Record) -> Path:
    """An outline whose holes run the other way round, which is how Matplotlib leaves them open."""
    coordinates = geometry["coordinates"]
    rings = []
    for polygon in [coordinates] if geometry["type"] == "Polygon" else coordinates:
        for index, ring in enumerate(polygon):
            points = np.array([point[:2] for point in (*ring, ring[0])], dtype=float)
            x, y = (points - points[0]).T
            anticlockwise = x[:-1] @ y[1:] > x[1:] @ y[:-1]
            is_outer = index == 0
            rings.append(Path(points if anticlockwise == is_outer else points[::-1], closed=True))
    return Path.make_compound_path(*rings)
