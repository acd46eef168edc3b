"""`lig sweep`."""

import math
from pathlib import Path
from typing import Any

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag, output, switch
from lig_model.errors import InputError
from lig_model.files.output import TABLE_ENDINGS, records, write_table

_HEADINGS = {
    "configuration": "configuration",
    "status": "status",
    "cost_density": "cost,\n$/km²/h",
    "battery_density": "batteries\nper km²",
    "regulation_capacity": "regulation,\nkW/km²",
}
_VALUES = "A list, 1,2,5, or a range with both ends, 1:10 or 1:10:0.5. Repeatable."


def sweep(
    context: typer.Context,
    instance: str = opt.INSTANCE,
    vary: list[str] = flag(_VALUES, opt.REQUIRED, metavar="KEY=VALUES"),
    singly: bool = switch("--singly", "Vary one key at a time, not as a grid."),
    configs: list[str] | None = opt.CONFIGS,
    solver: str = opt.SOLVER,
    formulation: str = opt.FORMULATION,
    integer: bool = opt.INTEGER,
    out: Path | None = output("Write the table: .csv or .json.", TABLE_ENDINGS),
    plot: Path | None = opt.PLOT,
    workers: int = opt.WORKERS,
    scheduler: str | None = opt.SCHEDULER,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
) -> None:
    """Solve over ranges of instance keys."""
    from lig_model.equations.configuration import Configuration

    loaded = opt.load_instance(instance, overrides)
    values = {k: _parse_values(k, text) for k, text in opt.assignments("--vary", vary).items()}
    if len(values) < len(vary):
        raise InputError("--vary names a key twice. Give each key's values once.")
    options = {"grid": not singly, "formulation": formulation, "integer": integer}
    table = opt.call(context, lig.sweep, loaded, values, opt.names(configs), **options)
    if out:
        write_table(out, table)
    if as_json:
        console.show_json(records(table))
    else:
        headings = {key: key for key in values} | _HEADINGS
        console.show_frame(f"{loaded.name}, by {solver}", table, headings)
        swept = map(Configuration.named, table["configuration"].unique())
        console.show_cautions(config.income_caution(loaded) for config in swept)
    failed = table["cost_density"].isna()
    for message, count in table["message"][failed].value_counts().head(3).items():
        console.warn(f"{count} point(s) have no solution. {message}")
    if plot:
        from lig_model.plots.sweeps import save_sweep

        save_sweep(table, {key: len(each) for key, each in values.items()}, singly, plot)
    if failed.all():
        raise typer.Exit(console.NO_SOLUTION)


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
