"""`lig simulate`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag, output, switch
from lig_model.files.options import SeriesOptions
from lig_model.files.output import TABLE_ENDINGS, write_table
from lig_model.files.profile import clock
from lig_model.files.summary import cell, percent

LABELS = {  # Each measure's label. Those that end in % are shares.
    "stockout": "Drivers with no battery, %",
    "wait_minutes": "  their wait, minutes",
    "cycle_stockout": "Cycles with a stockout, %",
    "hub_shortage": "Orders that wait, %",
    "deficit_variance": "Deficit's variance (φ)",
    "power_shortfall": "Time short of power, %",
    "cost_density": "Cost, $/km²/h",
}
_MODEL_COLUMN = """\
"model" is what the paper's normal approximation predicts for these stocks:
above, at the demand that sizes them, and below, at each period's own demand.
"""

DAYS = flag("Measured days in each replication.", 30)
REPLICATIONS = flag("Independent simulations, 2 or more.", 20)


@contextmanager
def exiting_if_infeasible(config: str, as_json: bool) -> Iterator[None]:
    """End the command with its exit code if there is no design."""
    from lig_model.service.formulas.targets import NoDesign

    try:
        yield
    except NoDesign as error:
        console.say(error)
        if as_json:
            console.show_json(
                {"configuration": config, "status": error.status, "message": str(error)}
            )
        raise typer.Exit(console.NO_SOLUTION) from None


@opt.with_flags(SeriesOptions, but=["column", "interval"])
def simulate(
    context: typer.Context,
    instance: str = opt.INSTANCE,
    config: str = opt.CONFIG,
    days: int = DAYS,
    replications: int = REPLICATIONS,
    seed: int = opt.SEED,
    warmup_days: int | None = flag("Days before measuring."),
    hub_density: float | None = flag("Your own hubs per km²."),
    order_quantity: float | None = flag("Your own Q."),
    station_stock: int | None = flag("A station's batteries."),
    hub_stock: int | None = flag("The hub's batteries."),
    log: Path | None = flag("Draw arrivals from this log of swaps."),
    station_column: str | None = opt.STATION_COLUMN,
    calibrate: bool = switch("--calibrate", "Find the least stocks that meet the targets."),
    target: float | None = flag("The share of drivers that may find no battery."),
    out: Path | None = output("Write each period: .csv or .json.", TABLE_ENDINGS),
    plot: Path | None = opt.PLOT,
    workers: int = opt.WORKERS,
    scheduler: str | None = opt.SCHEDULER,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
    **reading: Any,
) -> None:
    """Simulate one district of a design, and see what service it really gives."""
    loaded = opt.load_instance(instance, overrides)
    opt.check_not_input(out, log)
    reading["station_column"] = station_column
    opt.check_unused(context, "log", *(name for name in reading if name != "dayfirst"))
    with exiting_if_infeasible(config, as_json), opt.naming_flags(context):
        run = opt.call(context, lig.simulate, loaded, config, log_options=reading)
    if out:
        write_table(out, run.by_period)
    if plot:
        from lig_model.plots.service import save_simulation

        save_simulation(run, plot)
    if as_json:
        console.show_json(run.to_dict())
    else:
        _show(run)
        console.show_cautions([run.income_caution])


def _show(run: lig.Simulation) -> None:
    console.show(f"{run.configuration}: {run.stations} station(s) on {cell(run.area_km2)} km²")
    if run.hub_stock is None:
        console.show(f"{run.station_stock} batteries at the station")
    else:
        console.show(
            f"{run.station_stock} batteries at each station (r = {run.reorder_point}, "
            f"Q = {run.order_quantity}), and {run.hub_stock} at the hub"
        )
    if run.bids:
        console.show(f"The mean bid is {cell(sum(run.bids) / len(run.bids))} kW/km²")
    rows = []
    for name, label in LABELS.items():
        if estimate := getattr(run, name):
            shown = percent if label.endswith("%") else lambda value: float(f"{value:.4g}")
            values = [*vars(estimate).values(), run.targets.get(name, float("nan"))]
            rows.append([label, *map(shown, values)])
    title = f"{run.replications} replications of {run.days} days, with 95 % intervals"
    console.show_table(title, ["", "mean", "low", "high", "model", "target"], rows)
    console.show(_MODEL_COLUMN)

    periods = run.by_period[run.by_period["measure"] == "stockout"]
    shares = periods[["mean", "low", "high", "model"]].to_numpy()
    rows = [[clock(z, len(shares)), *map(percent, row)] for z, row in enumerate(shares)]
    console.show_table(LABELS["stockout"], ["from", "mean", "low", "high", "model"], rows)
    if report := run.calibration:
        hub = report["hub_stock_before"]
        console.show(
            f"Calibrated from {report['station_stock_before']} at a station"
            f"{'' if hub is None else f' and {hub} at the hub'}: "
            f"{report['extra_batteries']:+} batteries, "
            f"{report['extra_cost_density']:+.4g} $/km²/h. "
            f"Fresh seeds {'confirm' if report['confirmed'] else 'do not confirm'} it."
        )
