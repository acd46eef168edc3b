"""`lig export`."""

from pathlib import Path

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag


def export(
    instance: str = opt.INSTANCE,
    config: str = opt.CONFIG,
    out: Path = flag("The file to write: .nl or .gms.", opt.REQUIRED),
    formulation: str = flag("bigm or hull.", "bigm"),
    integer: bool = opt.INTEGER,
    overrides: list[str] | None = opt.OVERRIDES,
) -> None:
    """Write a model as a file for another solver."""
    model = lig.build_model(opt.load_instance(instance, overrides), config, integer=integer)
    written = lig.export(model, out, formulation)
    console.say(f"Wrote {', '.join(map(str, written))}")
