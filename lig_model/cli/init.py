"""`lig init`."""

from pathlib import Path

import typer

import lig_instances
from lig_model.cli import console
from lig_model.cli.options import switch
from lig_model.errors import InputError
from lig_model.files.output import write_text


def init(
    file: Path = typer.Argument(help="The TOML file to write."),
    force: bool = switch("--force", "Overwrite the file."),
) -> None:
    """Write a commented instance file to edit."""
    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or add --force to overwrite it.")
    write_text(file, lig_instances.bundled()["beijing"].read_text(encoding="utf-8"))
    console.say(f"Wrote {file}. Edit it, then run: lig compare {file}")
