"""Figures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from lig_model.plots.decisions import plot_surface, plot_tornado
from lig_model.plots.maps import plot_map
from lig_model.plots.market import plot_profile
from lig_model.plots.sweeps import plot_radar, plot_sweep

__all__ = ["plot_map", "plot_profile", "plot_radar", "plot_surface", "plot_sweep", "plot_tornado"]
