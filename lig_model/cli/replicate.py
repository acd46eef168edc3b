"""`lig replicate`."""

from pathlib import Path
from typing import Any

import typer

from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag
from lig_model.errors import InputError
from lig_model.files.options import SeriesOptions
from lig_model.files.output import records


@opt.with_flags(SeriesOptions, but=["date"])
def replicate(
    context: typer.Context,
    out: Path = flag("The folder to write to.", opt.REQUIRED, metavar="DIR"),
    signal: Path | None = flag("A regulation signal to draw."),
    date: str | None = flag("Its day. By default, the first."),
    as_json: bool = opt.AS_JSON,
    **reading: Any,
) -> None:
    """Recompute the paper's experiments, and write a report."""
    if date and (not signal or ".." in date):
        raise InputError("--date is one day of the --signal file. Give both, or neither.")
    opt.check_unused(context, "signal", "column", "time_column", "date_column", "where")
    console.say("Computing the experiments…")
    from lig_model.equations.configuration import INCOME_CAUTION
    from lig_model.paper import report

    with opt.naming_flags(context):
        tables = report.replicate(out, signal, SeriesOptions(date=date, **reading))
    if as_json:
        rows = {name: records(table) for name, table in tables.items()}
        console.show_json({"report": str(out / "report.html"), **rows})
        return
    baseline = tables["baseline"].drop(columns="published_battery")
    headings = {name: name.removesuffix("_power") for name in baseline}
    console.show_frame("Change against decentralized at scale 5, in %", baseline, headings)
    console.show(INCOME_CAUTION)
    console.show(f"The report is {out / 'report.html'}")
