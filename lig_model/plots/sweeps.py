"""The configurations side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lig_model.checks import one_of
from lig_model.equations.evaluator import METRICS
from lig_model.instance.schema import RULES
from lig_model.plots.style import COLOURS, MARKERS, axes_or_new, literal, new_figure, save

_MOST_PANELS = 8  # a figure with more rows of them is too tall to read
_UNITS = {"hub_density": "1/km²", "order_quantity": "batteries", "mean_bid": "kW/km²"}
_UNITS |= dict.fromkeys(("hub_stock", "reorder_point"), "batteries/km²")
_UNITS |= dict.fromkeys(("onsite_stockout", "worst_stockout"), "probability")


def plot_sweep(
    table: pd.DataFrame, x: str | None = None, y: str = "cost_density", ax: Axes | None = None
) -> Axes:
    """Column `y` of a sweep against key `x`, by default the first. A failed point leaves a gap.

    Each value of the sweep's other keys gets its own line.
    """
    keys = list(table.columns[: table.columns.get_loc("configuration")])
    x = x or keys[0]
    for name in (x, y):
        one_of("column", name, table.columns)
    ax = axes_or_new(ax)
    others = [key for key in keys if key != x]
    numeric = table[x].dtype.kind in "iuf"
    for name, rows in table.groupby("configuration", sort=False):
        lines = rows.groupby([rows[key].astype(str) for key in others]) if others else [("", rows)]
        for index, (_, line) in enumerate(lines):
            line = line.sort_values(x) if numeric else line
            ax.plot(
                line[x] if numeric else [literal(value)[:30] for value in line[x]],
                line[y],
                color=COLOURS[name],
                linestyle="--" if name.endswith("regulation") else "-",
                marker=MARKERS[name] if len(line) <= 40 else None,
                markersize=4,
                label=None if index else name,
            )
    ax.set(xlabel=label_of(x), ylabel=label_of(y))
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def sweep_figure(panels: Sequence[tuple[str, pd.DataFrame, str]]) -> Figure:
    """The three metrics, in a row for each (title, table, x)."""
    figure = new_figure(11, 0.5 + 3.2 * len(panels))
    rows = figure.subplots(len(panels), len(METRICS), squeeze=False)
    for axes, (title, table, x) in zip(rows, panels, strict=True):
        for ax, metric in zip(axes, METRICS, strict=True):
            plot_sweep(table, x, metric, ax).legend().remove()
        axes[1].set_title(literal(title))
    shared_legend(figure, rows[0, 0])
    return figure


def save_sweep(table: pd.DataFrame, sizes: Mapping[str, int], singly: bool, path: Path) -> None:
    """Write a sweep's figure. `sizes` has the number of values of each key.

    A key that was varied `singly` gets a row. So does each setting of a grid's later keys.
    """
    first, *others = sizes
    panels = [("", table, first)]
    if singly:
        varied = np.repeat(list(sizes), list(sizes.values()))
        varied = varied.repeat(len(table) // len(varied))
        panels = [("", table[varied == key], key) for key in sizes]
    elif others:
        settings = table[others].astype(str)
        titles = settings.apply(lambda r: ", ".join(f"{k} = {v:.20}" for k, v in r.items()), axis=1)
        panels = [(f"A line for each value of {', '.join(others)}", table, first)]
        if titles.nunique() <= _MOST_PANELS:
            panels = [(title, part, first) for title, part in table.groupby(titles, sort=False)]
    save(sweep_figure(panels), path)


def shared_legend(figure: Figure, ax: Axes) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def plot_radar(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A comparison's three metrics on polar axes, each scaled from the worst, 0, to the best, 1."""
    polar: Any = axes_or_new(ax, projection="polar")
    angles = np.radians([90, 210, 330, 90])
    for name, scores in radar_scores(table).iterrows():
        style = {"color": COLOURS[name], "marker": MARKERS[name], "label": name}
        dashes = "--" if name.endswith("regulation") else "-"
        polar.plot(angles, [*scores, scores.iloc[0]], linestyle=dashes, **style)
    polar.set_xticks(angles[:3], ["Low cost", "Few\nbatteries", "Regulation\ncapacity"])
    polar.tick_params(axis="x", pad=22)
    polar.set(ylim=(-0.15, 1.05), yticks=[0, 0.5, 1], yticklabels=["", "0.5", "1"])
    polar.set_rlabel_position(270)
    polar.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=2)
    return polar


def radar_scores(table: pd.DataFrame) -> pd.DataFrame:
    merit = table.set_index("configuration")[list(METRICS)] * [-1, -1, 1]
    return (merit - merit.min()) / (merit.max() - merit.min())


def label_of(column: str) -> str:
    """A key's or a figure's axis label, with its unit."""
    if column in METRICS:
        return literal("{} ({})".format(*METRICS[column]))
    unit = RULES[column].unit if column in RULES else _UNITS.get(column)
    unit = "$/km²/h" if column.startswith("cost_") else unit
    return literal(f"{column} ({unit})" if unit else column)
