"""`lig operate`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lig_model.checks import one_of
from lig_model.cli import options as opt
from lig_model.cli.console import show, show_cautions, show_json, show_table
from lig_model.cli.simulate import LABELS, exiting_if_infeasible
from lig_model.files.options import SeriesOptions
from lig_model.files.output import check_table_path, write_table
from lig_model.files.profile import clock

if TYPE_CHECKING:
    from lig_model.operations.result import Operation

_LABELS = {
    "score": "Score (0.75 qualifies)",
    "income": "Income, $/km²/h",
    "electricity": "Electricity, $/km²/h",
    "load": "Mean load, kW/km²",
    "peak_load": "Peak load, kW/km²",
    "discharged": "Discharged, kW/km²",
} | LABELS


@opt.with_flags(SeriesOptions)
def operate(
    context: typer.Context,
    instance: opt.InstanceName,
    config: opt.Config,
    signal: Annotated[Path | None, typer.Option(help="By default, a synthetic one.")] = None,
    days: Annotated[int, typer.Option(help="Measured days, after a warm-up.")] = 30,
    seed: opt.Seed = 0,
    discharge: Annotated[
        bool | None, typer.Option(help="By default, for the paper's bids.")
    ] = None,
    design: Annotated[bool, typer.Option("--design", help="Replay lig design's district.")] = False,
    target: Annotated[
        float | None, typer.Option(help="As lig design takes it. It implies --design.")
    ] = None,
    controller: Annotated[str, typer.Option(help="feedback or plain.")] = "feedback",
    time_limit: Annotated[float | None, typer.Option(help="Stop after so many seconds.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the trace: .csv or .json.")] = None,
    plot: opt.Plot = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
    **reading: Any,
) -> None:
    """Replay one district on a regulation signal, and see what it really delivers."""
    loaded = opt.load_instance(instance, overrides)
    one_of("controller", controller, ["feedback", "plain"])
    check_table_path(out)
    opt.check_not_input(out, signal)
    opt.check_plot(plot)
    opt.check_unused(context, "signal", *reading)
    import lig_model as lig

    with exiting_if_infeasible(context, config, as_json):
        chosen = None
        if design or target is not None:
            start = time.monotonic()
            chosen = lig.design(loaded, config, target, time_limit=time_limit, progress=True)
            time_limit = time_limit and max(time_limit - (time.monotonic() - start), 0)
        given = (chosen, signal, days, seed, discharge)
        run = lig.operate(
            loaded,
            config,
            *given,
            controller=lig.Controller() if controller == "plain" else None,
            signal_options=reading,
            time_limit=time_limit,
            progress=True,
        )
    if out:
        write_table(out, run.trace)
    if plot:
        from lig_model.plots.operation import operation_figure
        from lig_model.plots.style import save

        save(operation_figure(run), plot)
    if as_json:
        show_json(run.to_dict())
    else:
        show_replay(run)


def show_replay(run: Operation) -> None:
    show(f"{run.configuration}: {run.stations} station(s) and {run.batteries:,} batteries")
    show(f"{'Two' if run.discharge else 'One'}-way chargers, on {run.signal}")
    rows = []
    for name, label in _LABELS.items():
        if name in run.intervals:
            promise = getattr(run, f"promised_{name}", run.targets.get(name, float("nan")))
            values = [promise, getattr(run, name), *run.intervals[name]]
            factor = 100 if label.endswith("%") else 1
            rows.append([label, *(float(f"{factor * value:.4g}") for value in values)])
    header = ["", "promised", "delivered", "low", "high"]
    show_table(f"{run.days} day(s), with 95 % intervals", header, rows)

    names = ["bid", "score", "promised_income", "income", "promised_load", "load", "stockout"]
    periods = run.by_period.filter(names).round(3)
    rows = [[clock(z, len(periods)), *row] for z, row in enumerate(periods.to_numpy().tolist())]
    show_table("By period", ["from", *periods], rows)
    missed = ", ".join(run.missed_targets)
    show_cautions([missed and f"Missed targets: {missed}.", run.message])
    show_cautions([*run.warnings, run.income_caution])
