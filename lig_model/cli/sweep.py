"""`lig sweep`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import NO_SOLUTION, show_cautions, show_frame, show_json, warn
from lig_model.errors import InputError
from lig_model.files.output import check_table_path, records, write_table

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 8  # a figure with more rows of them is too tall to read
_HEADINGS = {
    "configuration": "configuration",
    "status": "status",
    "cost_density": "cost,\n$/km²/h",
    "battery_density": "batteries\nper km²",
    "regulation_capacity": "regulation,\nkW/km²",
}


def sweep(
    instance: opt.InstanceName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A list, 1,2,5, or a range with both ends, 1:10 or 1:10:0.5. Repeatable.",
        ),
    ],
    singly: Annotated[
        bool, typer.Option("--singly", help="Vary one key at a time, not as a grid.")
    ] = False,
    configs: opt.Configs = None,
    solver: opt.Solver = "ipopt",
    formulation: opt.Formulation = "branches",
    integer: opt.Integer = False,
    out: Annotated[Path | None, typer.Option(help="Write the table: .csv or .json.")] = None,
    plot: opt.Plot = None,
    workers: opt.Workers = 1,
    scheduler: opt.Scheduler = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
) -> None:
    """Solve over ranges of instance keys."""
    loaded = opt.load_instance(instance, overrides)
    pairs = [opt.split_assignment("--vary", text) for text in vary]
    values = {key: _parse_values(key, text) for key, text in pairs}
    if len(values) < len(pairs):
        raise InputError("--vary names a key twice. Give each key's values once.")
    check_table_path(out)
    opt.check_plot(plot)
    from lig_model import parallel
    from lig_model.equations.configuration import Configuration
    from lig_model.studies import sweep as study

    with parallel.executor_for(workers, scheduler) as executor:
        table = study.sweep(
            loaded,
            values,
            opt.names(configs),
            solver,
            grid=not singly,
            executor=executor,
            progress=True,
            formulation=formulation,
            integer=integer,
        )
    if out:
        write_table(out, table)
    if as_json:
        show_json(records(table))
    else:
        show_frame(f"{loaded.name}, by {solver}", table, {key: key for key in values} | _HEADINGS)
        swept = map(Configuration.named, table["configuration"].unique())
        show_cautions(config.income_caution(loaded) for config in swept)
    failed = table["cost_density"].isna()
    for message, count in table["message"][failed].value_counts().head(3).items():
        warn(f"{count} point(s) have no solution. {message}")
    if plot:
        _plot(table, {key: len(v) for key, v in values.items()}, singly, plot)
    if failed.all():
        raise typer.Exit(NO_SOLUTION)


def _parse_values(key: str, text: str) -> list[Any]:
    ends = text.replace("..", ":").split(":")
    if len(ends) == 1 or "{" in text:
        listed = opt.parse_value(text)
        listed = listed if isinstance(listed, list) else opt.parse_value(f"[{text}]")
        if isinstance(listed, list):
            return listed
        return [opt.parse_value(word.strip()) for word in text.split(",")]
    first, last, step, *extra = [opt.parse_value(end) for end in ends] + [1] * (len(ends) == 2)
    numeric = all(type(x) in (int, float) and math.isfinite(x) for x in (first, last, step))
    if extra or not (numeric and step and 0 <= (last - first) / step < 5e6):
        raise InputError(
            f"--vary {key}={text}: write a range as FIRST:LAST or FIRST:LAST:STEP, "
            "with a step that leads from the first to the last in under five million steps."
        )
    count = math.floor((last - first) / step + 1e-9) + 1
    return [type(first + step)(f"{first + k * step:.15g}") for k in range(count)]


def _plot(table: pd.DataFrame, sizes: dict[str, int], singly: bool, path: Path) -> None:
    from lig_model.plots.style import save
    from lig_model.plots.sweeps import sweep_figure

    first, *others = sizes
    panels = [("", table, first)]
    if singly:
        panels = []
        each = len(table) // sum(sizes.values())
        for key, size in sizes.items():
            panels.append(("", table[: size * each], key))
            table = table[size * each :]
    elif others:
        settings = table[others].astype(str)
        titles = settings.apply(lambda r: ", ".join(f"{k} = {v:.20}" for k, v in r.items()), axis=1)
        if titles.nunique() <= _MOST_PANELS:
            panels = [(title, part, first) for title, part in table.groupby(titles, sort=False)]
        else:
            panels = [(f"A line for each value of {', '.join(others)}", table, first)]
    save(sweep_figure(panels), path)
