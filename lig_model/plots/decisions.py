"""The cost around an optimum, and its sensitivity."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lig_model.equations import formulas as eq
from lig_model.equations.evaluator import Centralized, threshold_at
from lig_model.equations.inputs import Array
from lig_model.instance import InstanceLike, load
from lig_model.plots.style import PALETTE, axes_or_new, literal
from lig_model.studies.flexibility import cost_at, optimum

_NEAR = PALETTE[3]  # the colour of the region near the optimum


def surface(best: Centralized, points: int = 120) -> tuple[Array, Array, Array]:
    """A grid of ρc and Q around an optimum, and the cost density on it."""
    p = best.p
    least = max(p.station_density / p.max_stations_per_hub, best.hub_density / 15)
    densities = np.geomspace(least, min(p.station_density, best.hub_density * 15), points)
    quantities = np.linspace(max(1, best.quantity / 5), p.truck_capacity, points)
    density, quantity = np.meshgrid(densities, quantities)
    return density, quantity, cost_at(best, density, quantity)


def plot_surface(
    instance: InstanceLike, configuration: str, share: float = 0.01, ax: Axes | None = None
) -> Axes:
    """The cost over (ρc, Q), with the optimum, ν, and the region within `share` of the optimum.

    Infeasible decisions are left blank.
    """
    ax = axes_or_new(ax)
    best = optimum(load(instance), configuration)
    density, quantity, cost = surface(best)
    filled = ax.contourf(density, quantity, cost, levels=14, cmap="cividis_r", alpha=0.75)
    ax.figure.colorbar(filled, ax=ax, label=literal("Cost density ($/km²/h)"))
    level = best.cost_density + share * abs(best.cost_density)
    ax.contourf(density, quantity, cost, levels=[-1e300, level], colors=[_NEAR], alpha=0.45)
    ax.contour(density, quantity, cost, levels=[level], colors=[_NEAR], linewidths=1.5)

    nu = threshold_at(best.p, eq.district_width(best.p, density[0]))
    ax.plot(density[0], nu, "k--", linewidth=1.5)
    star = {"marker": "*", "markersize": 15, "color": "white", "markeredgecolor": "black"}
    ax.plot(best.hub_density, best.quantity, **star, clip_on=False, zorder=5)  # type: ignore[arg-type]
    ax.set(xscale="log", ylim=(quantity.min(), quantity.max()))
    ax.set(xlabel="Hub density ρc (1/km²)", ylabel="Order quantity Q (batteries)")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:.0e}"[0] in "25" else "")

    where = "" if nu.min() <= quantity.max() else f" (above the plot, from {nu.min():.0f})"
    hidden = " (all under the star)" if (cost <= level).sum() < 6 else ""
    entries = {
        "optimum": Line2D([], [], linestyle="", **star),  # type: ignore[arg-type]
        f"within {100 * share:g} % of it{hidden}": Patch(color=_NEAR, alpha=0.6),
        f"ν, where φ turns linear{where}": Line2D([], [], color="black", linestyle="--"),
    }
    ax.legend(entries.values(), entries, loc="lower left", fontsize="small", framealpha=0.9)
    return ax


def plot_tornado(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The table of `lig.sensitivity`: the cost with each key lower and higher. Keys with no effect
    are left out.
    """
    ax = axes_or_new(ax)
    cost = table["cost_density"].iloc[0]
    swings = table[["cost_low", "cost_high"]] - cost
    table = table[~(swings.abs() <= 1e-9 * abs(cost)).all(axis=1)][::-1]
    step = 100 * (table["value_high"] / table["value"] - 1).max()
    rows = np.arange(len(table))
    for side, colour, shift in (("low", PALETTE[0], 0.2), ("high", PALETTE[1], -0.2)):
        change = table[f"cost_{side}"] - cost
        ax.barh(rows + shift, change, 0.4, cost, color=colour, label=f"{step:.3g} % {side}er")
    ax.axvline(cost, color="black", linewidth=0.8)
    ax.set_yticks(rows, table.index)
    ax.set(xlabel=literal("Optimal cost density ($/km²/h)"), ylabel="Input")
    ax.use_sticky_edges = False
    ax.legend(loc="lower right")
    return ax
