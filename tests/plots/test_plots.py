"""Figures."""

import matplotlib
from matplotlib.colors import to_hex

import lig_model as lig
from lig_model.plots.style import COLOURS, new_figure

matplotlib.use("Agg")


def test_plots_are_labelled_and_keep_their_colours(beijing):
    table = lig.sweep(beijing, {"costs.hub": [5, 9]}, solver="line-search")
    mine = new_figure().subplots()
    assert lig.plots.plot_sweep(table, y="battery_density", ax=mine) is mine
    assert mine.get_xlabel() == r"costs.hub (\$/h)"
    assert mine.get_ylabel() == "Battery density (batteries/km²)"
    for ax in (mine, lig.plots.plot_radar(table[:4])):
        assert {line.get_label(): to_hex(line.get_color()).upper() for line in ax.lines} == COLOURS
