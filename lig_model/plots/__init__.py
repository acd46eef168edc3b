"""Figures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from lig_model.plots.decisions import plot_surface, plot_tornado
from lig_model.plots.maps import plot_map
from lig_model.plots.market import plot_profile
from lig_model.plots.performance import plot_performance
from lig_model.plots.simulation import plot_service, plot_stock
from lig_model.plots.sweeps import plot_radar, plot_sweep

__all__ = [
    "plot_map",
    "plot_performance",
    "plot_profile",
    "plot_radar",
    "plot_service",
    "plot_stock",
    "plot_surface",
    "plot_sweep",
    "plot_tornado",
]
