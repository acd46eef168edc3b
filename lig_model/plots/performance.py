"""Dolan and Moré's performance profiles."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lig_model.plots.style import PALETTE, axes_or_new, literal, new_figure, save


def plot_performance(runs: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """For each solver, the share of problems solved within a factor of the quickest one's time.

    `runs` is a benchmark's. A problem that a solver declined counts as one it did not solve.
    """
    ax = axes_or_new(ax)
    runs = runs[runs["proof"] != "unproved"]
    seconds = runs["seconds"].where(runs["success"].fillna(False).astype(bool), np.inf)
    ratios = seconds / seconds.groupby([runs["instance"], runs["configuration"]]).transform("min")
    end = 1.5 * max(ratios[np.isfinite(ratios)].to_numpy().max(initial=1), 2)
    names = runs["solver"].astype(object)
    if runs["formulation"].nunique() > 1:
        names = names + (", " + runs["formulation"]).fillna("")
    styles = zip(cycle(PALETTE), cycle(("-", "--", "-.", ":")))
    lines = []
    labels = []
    for name, own in ratios.groupby(names, sort=False):
        colour, dashes = next(styles)
        steps = np.concatenate([[1], np.sort(own[np.isfinite(own)]), [end]])
        shares = [(own <= step).mean() for step in steps]
        lines += ax.step(steps, shares, where="post", color=colour, linestyle=dashes)
        labels.append(literal(name))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, end), ylim=(0, 1.02), ylabel="Share of problems solved")
    ax.set_xlabel("Time allowed, as a multiple of the quickest solver's")
    ax.grid(alpha=0.3)
    ax.legend(lines, labels, loc="lower right", fontsize="small")
    return ax


def save_performance(runs: pd.DataFrame, path: Path) -> None:
    figure = new_figure(7, 4.5)
    plot_performance(runs, figure.subplots())
    save(figure, path)
