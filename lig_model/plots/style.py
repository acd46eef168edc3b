"""What all figures share."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from numpy.typing import ArrayLike

from lig_model.files.output import atomic, printable

# Okabe and Ito's palette, which stays distinct under colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
COLOURS = {
    "decentralized": "#E69F00",
    "centralized": "#56B4E9",
    "decentralized-regulation": "#D55E00",
    "centralized-regulation": "#0072B2",
}
MARKERS = dict(zip(COLOURS, "os^D", strict=True))  # so that colour is never the only cue


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    """A figure that needs no screen and leaves pyplot's state alone."""
    return Figure(figsize=(width, height), layout=ConstrainedLayoutEngine(h_pad=0.09, w_pad=0.08))


def axes_or_new(ax: Axes | None, **subplot: Any) -> Axes:
    """`ax`, or else the axes of a new pyplot figure, which `plt.show()` shows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(**subplot)


def draw_steps(ax: Axes, by_period: ArrayLike, **style: Any) -> None:
    """Draw a value for each period, as steps over the day."""
    edges = np.linspace(0, 24, np.size(by_period) + 1)
    style.setdefault("baseline", None)
    ax.stairs(by_period, edges, **style)


def over_the_day(ax: Axes, label: str) -> Axes:
    ax.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel="Time of day (h)", ylabel=literal(label))
    ax.grid(alpha=0.3)
    return ax


def degree_axes(ax: Axes, latitude: float) -> None:
    """Label a map's axes, and give a km the same length on both."""
    ax.set_aspect(1 / math.cos(math.radians(latitude)), anchor="C")
    ax.ticklabel_format(useOffset=False)
    ax.set(xlabel="Longitude (°)", ylabel="Latitude (°)")


def literal(text: object) -> str:
    """Text for a label, in which a dollar sign starts no formula."""
    return printable(text).replace("$", r"\$")


def save(figure: Figure, path: str | Path) -> None:
    """Write a figure atomically, in the format that the name's ending asks for."""
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=150)
