"""`lig replicate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import say, show, show_frame, show_json
from lig_model.errors import InputError
from lig_model.files.options import SeriesOptions
from lig_model.files.output import records


@opt.with_flags(SeriesOptions, but=["date"])
def replicate(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    signal: Annotated[Path | None, typer.Option(help="A regulation signal to draw.")] = None,
    date: Annotated[str | None, typer.Option(help="Its day. By default, the first.")] = None,
    as_json: opt.AsJson = False,
    **reading: Any,
) -> None:
    """Recompute the paper's experiments, and write a report."""
    if date and (not signal or ".." in date):
        raise InputError("--date is one day of the --signal file. Give both, or neither.")
    opt.check_unused(context, "signal", "column", "time_column", "date_column", "where")
    say("Computing the experiments…")
    from lig_model.equations.configuration import INCOME_CAUTION
    from lig_model.paper import report

    with opt.naming_flags(context):
        tables = report.replicate(out, signal, SeriesOptions(date=date, **reading))
    if as_json:
        rows = {name: records(table) for name, table in tables.items()}
        show_json({"report": str(out / "report.html"), **rows})
        return
    headings = {name: name.removesuffix("_power") for name in tables["baseline"]}
    del headings["published_battery"]
    show_frame("Change against decentralized at scale 5, in %", tables["baseline"], headings)
    show(INCOME_CAUTION)
    show(f"The report is {out / 'report.html'}")
