"""Hubs and their stations on a map: a picture, or one web page that needs no network."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.spatial import KDTree

from lig_model.errors import InputError
from lig_model.files.output import filled_page, plain, records
from lig_model.files.summary import counted
from lig_model.plots.style import PALETTE, axes_or_new, degree_axes, literal, new_figure, save
from lig_model.siting.result import Siting

_MOST_NAMES = 15  # more labels would cover the map


def plot_sites(sited: Siting, ax: Axes | None = None) -> Axes:
    """Each hub with a line to each station that it serves, stations on site, and unused sites."""
    hubs, stations, unused, own = _positions(sited)
    ax = axes_or_new(ax)
    size = float(np.clip(400 / len(stations) ** 0.5, 3, 30))
    colour = np.array(PALETTE[:6])[_hub_colours(hubs)]
    served = stations[own >= 0]
    onsite = stations[own < 0]
    own = own[own >= 0]

    # The more lines meet at a hub, the fainter they are, and the larger is its mark.
    crowding = max(len(served) / max(len(hubs), 1) / 8, 1) ** 0.5
    lines = list(np.stack([served, hubs[own]], axis=1))
    ax.add_collection(LineCollection(lines, colors=colour[own], lw=0.7, alpha=1 / crowding))
    hub_size = min(size * crowding**2, 70)
    marks: dict[str, tuple[np.ndarray, dict[str, Any]]] = {  # from the bottom layer up
        "unused site": (unused, {"s": 20, "marker": "s", "c": "w", "edgecolors": "0.4"}),
        "served station": (served, {"s": size / 2.5, "c": colour[own], "lw": 0}),
        "on-site station": (onsite, {"s": size, "marker": "^", "c": "0.15", "lw": 0}),
        "hub": (hubs, {"s": hub_size, "marker": "s", "c": colour, "edgecolors": "k", "lw": 0.7}),
    }
    for noun, (places, style) in marks.items():
        if len(places):
            ax.scatter(*places.T, zorder=3, **style)
            legend_colour = style["c"] if isinstance(style["c"], str) else "0.6"
            style.update(s=25, c=legend_colour)
            ax.scatter([], [], label=counted(len(places), noun), **style)
    ax.legend(loc="upper center", ncols=4, bbox_to_anchor=(0.5, -0.12), frameon=False, reverse=True)

    backing = {"boxstyle": "round,pad=0.15", "facecolor": "w", "edgecolor": "none", "alpha": 0.85}
    named = list(zip(sited.hubs["hub"], hubs, strict=True))
    if len(hubs) + len(onsite) <= _MOST_NAMES:
        named += zip(sited.stations["station"][sited.stations["hub"].isna()], onsite, strict=True)
    for name, place in named:
        # Matplotlib's font has Latin, Greek and Cyrillic.
        if len(hubs) <= _MOST_NAMES and max(map(ord, name)) < 0x530:
            text = literal(name)[:24]
            label = ax.annotate(text, place, (7, 6), textcoords="offset points", bbox=backing)
            label.set(size=7, zorder=2.5)  # over the lines, and under the stations
    ax.margins(x=0.1)  # for the labels
    ax.set_adjustable("datalim")  # stations along one road would leave the axes no height
    degree_axes(ax, stations[:, 1].mean())
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])  # longer ticks would push out the axis label
    ax.set_title(literal(f"{sited.configuration}: {sited.total_cost:,.0f} $/h"))
    return ax


def save_sites(sited: Siting, path: Path) -> None:
    """Write the map, with a width and a height that suit the city's shape."""
    places = np.concatenate(_positions(sited)[:3])
    east, north = np.ptp(places, axis=0) * [np.cos(np.radians(places[:, 1].mean())), 1] + 1e-3
    shape = float(np.clip(north / east, 0.35, 1.3))
    figure = new_figure(7 / shape**0.5 + 0.8, 7 * shape**0.5 + 1.2)
    plot_sites(sited, figure.subplots())
    save(figure, path)


def site_page(sited: Siting) -> str:
    """The HTML of a map to pan and zoom, on which a hub shows its stations and their stocks."""
    hub_places, station_places, unused_places, own = _positions(sited)
    colours = [PALETTE[k] for k in _hub_colours(hub_places)]
    hubs = sited.hubs.assign(longitude=hub_places[:, 0], colour=colours)
    stations = sited.stations.assign(longitude=station_places[:, 0], hub=own)
    unused = sited.unused_sites.dropna().assign(longitude=unused_places[:, 0])
    tables = {"hubs": hubs, "stations": stations, "unused": unused}
    data = {name: records(table.round(6)) for name, table in tables.items()}
    return filled_page("lig_model.plots", "page.html", sited=sited, data=plain(data))


def _positions(sited: Siting) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The longitude and latitude of hubs, stations and unused sites; each station's hub, or −1."""
    if sited.total_cost is None:
        raise InputError(f"There is no plan to draw. {sited.message}")
    hubs, stations, unused = (
        table[["longitude", "latitude"]].to_numpy(dtype=float, copy=True)
        for table in (sited.hubs, sited.stations, sited.unused_sites.dropna())
    )
    if np.isnan(hubs).any() or np.isnan(stations).any():
        raise InputError("A map needs longitude and latitude for the stations and the candidates.")
    if np.ptp(np.concatenate([hubs, stations, unused])[:, 0]) > 180:  # the city straddles 180°
        for places in (hubs, stations, unused):
            places[:, 0] %= 360
    row = {name: k for k, name in enumerate(sited.hubs["hub"])}
    return hubs, stations, unused, np.array([row.get(name, -1) for name in sited.stations["hub"]])


def _hub_colours(hubs: np.ndarray) -> np.ndarray:
    """One of six colours for each hub, unlike those of its nearest neighbours where it can be."""
    colours = np.full(len(hubs), -1)
    nearest = KDTree(hubs).query(hubs, np.arange(np.clip(len(hubs), 1, 12)) + 1)[1]
    for hub, near in enumerate(nearest):
        taken = colours[near].tolist()
        rank = [taken.index(c) if c in taken else 99 - (c - hub) % 6 for c in range(6)]
        colours[hub] = np.argmax(rank)
    return colours
