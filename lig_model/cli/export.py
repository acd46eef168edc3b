"""`lig export`."""

from pathlib import Path
from typing import Annotated

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import say


def export(
    instance: opt.InstanceName,
    config: opt.Config,
    out: Annotated[Path, typer.Option(help="The file to write: .nl or .gms.")],
    formulation: Annotated[str, typer.Option(help="bigm or hull.")] = "bigm",
    integer: opt.Integer = False,
    overrides: opt.Overrides = None,
) -> None:
    """Write a model as a file for another solver."""
    loaded = opt.load_instance(instance, overrides)
    import lig_model as lig

    written = lig.export(lig.build_model(loaded, config, integer=integer), out, formulation)
    say(f"Wrote {', '.join(map(str, written))}")
