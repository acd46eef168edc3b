"""`lig operate`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import typer

import lig_model as lig
from lig_model.checks import one_of
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag, output, switch
from lig_model.cli.simulate import LABELS, exiting_if_infeasible
from lig_model.files.options import SeriesOptions
from lig_model.files.output import TABLE_ENDINGS, write_table
from lig_model.files.profile import clock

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
    instance: str = opt.INSTANCE,
    config: str = opt.CONFIG,
    signal: Path | None = flag("By default, a synthetic one."),
    days: int = flag("Measured days, after a warm-up.", 30),
    seed: int = opt.SEED,
    discharge: bool | None = flag("By default, for the paper's bids."),
    design: bool = switch("--design", "Replay lig design's district."),
    target: float | None = flag("As lig design takes it. It implies --design."),
    controller: str = flag("feedback or plain.", "feedback"),
    time_limit: float | None = flag("Stop after so many seconds."),
    out: Path | None = output("Write the trace: .csv or .json.", TABLE_ENDINGS),
    plot: Path | None = opt.PLOT,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
    **reading: Any,
) -> None:
    """Replay one district on a regulation signal, and see what it really delivers."""
    loaded = opt.load_instance(instance, overrides)
    one_of("controller", controller, ["feedback", "plain"])
    opt.check_not_input(out, signal)
    opt.check_unused(context, "signal", *reading)
    with exiting_if_infeasible(config, as_json), opt.naming_flags(context):
        district = None
        if design or target is not None:
            start = time.monotonic()
            district = opt.call(context, lig.design, loaded, config)
            time_limit = time_limit and max(time_limit - (time.monotonic() - start), 0)
        control = lig.Controller() if controller == "plain" else None
        options = {"controller": control, "signal_options": reading, "time_limit": time_limit}
        run = opt.call(context, lig.operate, loaded, config, district, **options)
    if out:
        write_table(out, run.trace)
    if plot:
        from lig_model.plots.operation import save_operation

        save_operation(run, plot)
    if as_json:
        console.show_json(run.to_dict())
    else:
        show_replay(run)


def show_replay(run: lig.Operation) -> None:
    console.show(f"{run.configuration}: {run.stations} station(s) and {run.batteries:,} batteries")
    console.show(f"{'Two' if run.discharge else 'One'}-way chargers, on {run.signal}")
    rows = []
    for name, label in _LABELS.items():
        if name in run.intervals:
            promise = getattr(run, f"promised_{name}", run.targets.get(name, float("nan")))
            values = [promise, getattr(run, name), *run.intervals[name]]
            factor = 100 if label.endswith("%") else 1
            rows.append([label, *(float(f"{factor * value:.4g}") for value in values)])
    header = ["", "promised", "delivered", "low", "high"]
    console.show_table(f"{run.days} day(s), with 95 % intervals", header, rows)

    names = ["bid", "score", "promised_income", "income", "promised_load", "load", "stockout"]
    periods = run.by_period.filter(names).round(3)
    rows = [[clock(z, len(periods)), *row] for z, row in enumerate(periods.to_numpy().tolist())]
    console.show_table("By period", ["from", *periods], rows)
    missed = ", ".join(run.missed_targets)
    console.show_cautions([missed and f"Missed targets: {missed}.", run.message])
    console.show_cautions([*run.warnings, run.income_caution])
