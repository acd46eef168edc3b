"""`lig init`."""

from pathlib import Path
from typing import Annotated

import typer

import lig_instances
from lig_model.cli.console import say
from lig_model.errors import InputError
from lig_model.files.output import write_text


def init(
    file: Annotated[Path, typer.Argument(help="The TOML file to write.")],
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Write a commented instance file to edit."""
    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or add --force to overwrite it.")
    write_text(file, lig_instances.bundled()["beijing"].read_text(encoding="utf-8"))
    say(f"Wrote {file}. Edit it, then run: lig compare {file}")
