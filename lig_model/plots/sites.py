"""Hubs and their stations on a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.spatial import KDTree

from lig_model.errors import InputError
from lig_model.plots.style import PALETTE, axes_or_new, degree_axes, literal
from lig_model.siting.result import Siting

_MOST_NAMES = 15


def plot_sites(sited: Siting, ax: Axes | None = None) -> Axes:
    """Each hub, with a line to each station that it serves."""
    hubs, stations, own = positions(sited)
    ax, size = axes_or_new(ax), float(np.clip(400 / len(stations) ** 0.5, 3, 30))
    colour = np.array(PALETTE[:6])[hub_colours(hubs)]
    lines = np.stack([stations, hubs[own]], axis=1)
    ax.add_collection(LineCollection(list(lines), colors=colour[own], linewidths=0.7))
    ax.scatter(stations[:, 0], stations[:, 1], s=size / 2.5, c=colour[own], linewidths=0, zorder=2)
    ax.scatter(
        hubs[:, 0],
        hubs[:, 1],
        s=size,
        c=colour,
        marker="s",
        edgecolors="k",
        linewidths=0.5,
        zorder=3,
    )
    ax.scatter([], [], s=25, c="0.6", marker="s", edgecolors="k", label=f"{len(hubs):,} hubs")
    ax.scatter([], [], s=12, c="0.6", linewidths=0, label=f"{len(stations):,} stations")
    ax.legend(loc="upper center", ncols=2, bbox_to_anchor=(0.5, -0.12), frameon=False)
    for name, place in (
        zip(sited.hubs["hub"], hubs, strict=True) if len(hubs) <= _MOST_NAMES else ()
    ):
        if max(map(ord, name)) < 0x530:  # Matplotlib's font has Latin, Greek and Cyrillic
            ax.annotate(literal(name)[:24], place, (4, 4), textcoords="offset points", fontsize=7)
    ax.set_adjustable("datalim")  # stations along one road would leave the axes no height
    degree_axes(ax, stations[:, 1].mean())
    ax.set_title(literal(f"{sited.configuration}: {sited.total_cost:,.0f} $/h"))
    return ax


def figure_size(sited: Siting) -> tuple[float, float]:
    """The width and height in inches that suit the city's shape."""
    places = np.concatenate(positions(sited)[:2])
    east, north = np.ptp(places, axis=0) * [np.cos(np.radians(places[:, 1].mean())), 1] + 1e-3
    shape = float(np.clip(north / east, 0.35, 1.3))
    return 7 / shape**0.5 + 0.8, 7 * shape**0.5 + 1.2


def positions(sited: Siting) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The longitude and latitude of the hubs and of the stations, and each station's hub."""
    if sited.total_cost is None:
        raise InputError(f"There is no plan to draw. {sited.message}")
    hubs, stations = (
        table[["longitude", "latitude"]].to_numpy(dtype=float, copy=True)
        for table in (sited.hubs, sited.stations)
    )
    if np.isnan(hubs).any() or np.isnan(stations).any():
        raise InputError("A map needs longitude and latitude for the stations and the candidates.")
    if np.ptp(np.append(hubs[:, 0], stations[:, 0])) > 180:  # the city straddles 180°
        hubs[:, 0], stations[:, 0] = hubs[:, 0] % 360, stations[:, 0] % 360
    row = {name: k for k, name in enumerate(sited.hubs["hub"])}
    return hubs, stations, np.array([row[name] for name in sited.stations["hub"]])


def hub_colours(hubs: np.ndarray) -> np.ndarray:
    """One of six colours for each hub, unlike those of its nearest neighbours where it can be."""
    colours = np.full(len(hubs), -1)
    nearest = KDTree(hubs).query(hubs, np.arange(min(len(hubs), 12)) + 1)[1]
    for hub, near in enumerate(nearest):
        taken = colours[near].tolist()
        rank = [taken.index(c) if c in taken else 99 - (c - hub) % 6 for c in range(6)]
        colours[hub] = np.argmax(rank)
    return colours
