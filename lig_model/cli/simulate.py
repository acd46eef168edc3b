"""`lig simulate`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import NO_SOLUTION, say, show, show_cautions, show_json, show_table
from lig_model.files.options import SeriesOptions
from lig_model.files.output import check_table_path, write_table
from lig_model.files.summary import cell, percent

if TYPE_CHECKING:
    from lig_model.service.formulas.targets import NoDesign
    from lig_model.service.simulation.simulate import Simulation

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

Days = Annotated[int, typer.Option(help="Measured days in each replication.")]
Replications = Annotated[int, typer.Option(help="Independent simulations, 2 or more.")]


def infeasible_record(config: str, error: NoDesign) -> dict[str, str]:
    """What --json gives for a configuration that has no design."""
    return {"configuration": config, "status": error.status, "message": str(error)}


@contextmanager
def exiting_if_infeasible(context: typer.Context, config: str, as_json: bool) -> Iterator[None]:
    """Name flags in messages, and end the command with its exit code if there is no design."""
    from lig_model.service.formulas.targets import NoDesign

    try:
        with opt.naming_flags(context):
            yield
    except NoDesign as error:
        say(error)
        if as_json:
            show_json(infeasible_record(config, error))
        raise typer.Exit(NO_SOLUTION) from None


@opt.with_flags(SeriesOptions, but=["column", "interval"])
def simulate(
    context: typer.Context,
    instance: opt.InstanceName,
    config: opt.Config,
    days: Days = 30,
    replications: Replications = 20,
    seed: opt.Seed = 0,
    warmup_days: Annotated[int | None, typer.Option(help="Days before measuring.")] = None,
    hub_density: Annotated[float | None, typer.Option(help="Your own hubs per km².")] = None,
    order_quantity: Annotated[float | None, typer.Option(help="Your own Q.")] = None,
    station_stock: Annotated[int | None, typer.Option(help="A station's batteries.")] = None,
    hub_stock: Annotated[int | None, typer.Option(help="The hub's batteries.")] = None,
    log: Annotated[Path | None, typer.Option(help="Draw arrivals from this log of swaps.")] = None,
    station_column: opt.StationColumn = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Find the least stocks that meet the targets.")
    ] = False,
    target: Annotated[
        float | None, typer.Option(help="The share of drivers that may find no battery.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write each period: .csv or .json.")] = None,
    plot: opt.Plot = None,
    workers: opt.Workers = 1,
    scheduler: opt.Scheduler = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
    **reading: Any,
) -> None:
    """Simulate one district of a design, and see what service it really gives."""
    loaded = opt.load_instance(instance, overrides)
    check_table_path(out)
    opt.check_not_input(out, log)
    opt.check_plot(plot)
    reading["station_column"] = station_column
    opt.check_unused(context, "log", *(name for name in reading if name != "dayfirst"))
    import lig_model as lig
    from lig_model import parallel

    with (
        exiting_if_infeasible(context, config, as_json),
        parallel.executor_for(workers, scheduler) as executor,
    ):
        run = lig.simulate(
            loaded,
            config,
            days=days,
            replications=replications,
            seed=seed,
            warmup_days=warmup_days,
            hub_density=hub_density,
            order_quantity=order_quantity,
            station_stock=station_stock,
            hub_stock=hub_stock,
            log=log,
            log_options=reading,
            calibrate=calibrate,
            target=target,
            executor=executor,
            progress=True,
        )
    if out:
        write_table(out, run.by_period)
    if plot:
        from lig_model.plots.simulation import simulation_figure
        from lig_model.plots.style import save

        save(simulation_figure(run), plot)
    if as_json:
        show_json(run.to_dict())
    else:
        _show(run)
        show_cautions([run.income_caution])


def _show(run: Simulation) -> None:
    from lig_model.files.profile import clock

    show(f"{run.configuration}: {run.stations} station(s) on {cell(run.area_km2)} km²")
    if run.hub_stock is None:
        show(f"{run.station_stock} batteries at the station")
    else:
        show(
            f"{run.station_stock} batteries at each station (r = {run.reorder_point}, "
            f"Q = {run.order_quantity}), and {run.hub_stock} at the hub"
        )
    if run.bids:
        show(f"The mean bid is {cell(sum(run.bids) / len(run.bids))} kW/km²")
    rows = []
    for name, label in LABELS.items():
        if estimate := getattr(run, name):
            shown = percent if label.endswith("%") else lambda value: float(f"{value:.4g}")
            values = [*vars(estimate).values(), run.targets.get(name, float("nan"))]
            rows.append([label, *map(shown, values)])
    title = f"{run.replications} replications of {run.days} days, with 95 % intervals"
    show_table(title, ["", "mean", "low", "high", "model", "target"], rows)
    for line in _MODEL_COLUMN.split("\n"):
        show(line)

    periods = run.by_period[run.by_period["measure"] == "stockout"]
    shares = periods[["mean", "low", "high", "model"]].to_numpy()
    rows = [[clock(z, len(shares)), *map(percent, row)] for z, row in enumerate(shares)]
    show_table(LABELS["stockout"], ["from", "mean", "low", "high", "model"], rows)
    if report := run.calibration:
        hub = report["hub_stock_before"]
        show(
            f"Calibrated from {report['station_stock_before']} at a station"
            f"{'' if hub is None else f' and {hub} at the hub'}: "
            f"{report['extra_batteries']:+} batteries, "
            f"{report['extra_cost_density']:+.4g} $/km²/h. "
            f"Fresh seeds {'confirm' if report['confirmed'] else 'do not confirm'} it."
        )
