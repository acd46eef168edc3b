"""One day of a replay."""

from pathlib import Path

from matplotlib.axes import Axes

from lig_model import Operation
from lig_model.checks import check_number
from lig_model.plots import style
from lig_model.plots.style import PALETTE, literal, over_the_day


def plot_operation(operation: Operation, day: int = 0, ax: Axes | None = None) -> Axes:
    """The load that the signal asked for and the load that was drawn, through one day."""
    check_number("day", day, 0, whole=True, most=operation.days - 1)
    ax = style.axes_or_new(ax)
    rows = operation.trace[operation.trace["hours"] // 24 == day]
    hours = rows["hours"] % 24
    asked = rows["baseline_kw"] - rows["signal"] * rows["bid_kw"]
    ax.plot(hours, asked, color=PALETTE[1], linewidth=0.9, label="asked")
    ax.plot(hours, rows["load_kw"], color=PALETTE[0], linewidth=0.6, label="drawn")
    ax.legend(fontsize="small", ncols=2, loc="upper left")
    ax.margins(y=0.15)
    ax.set_title(literal(f"{operation.configuration}, on {operation.signal}"), fontsize="medium")
    return over_the_day(ax, "Load (kW)")


def save_operation(operation: Operation, path: Path) -> None:
    """The first day's load, above the stock of full batteries."""
    figure = style.new_figure(10, 6)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    plot_operation(operation, 0, above).label_outer()
    rows = operation.trace[operation.trace["hours"] < 24]
    below.plot(rows["hours"], rows["full"], color=PALETTE[2], linewidth=1)
    over_the_day(below, f"Full batteries, of {operation.batteries:,}").set_ylim(bottom=0)
    style.save(figure, path)
