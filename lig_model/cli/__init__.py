"""The `lig` command. Each command imports its heavy libraries only when it runs."""

import io
import sys
from concurrent.futures import BrokenExecutor

import typer

from lig_model import __version__
from lig_model.cli import (
    benchmark,
    console,
    design,
    export,
    init,
    market,
    operate,
    plan,
    replicate,
    simulate,
    site,
    solve,
    sweep,
)
from lig_model.cli.options import flag
from lig_model.errors import InputError

app = typer.Typer(
    epilog="Exit codes: 0 done, 2 bad input, 3 no solution.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        console.show(f"lig-model {__version__}")
        raise typer.Exit


_VERSION = flag("Print the version.", False, "--version", callback=_print_version, is_eager=True)


@app.callback()
def _lig(version: bool = _VERSION) -> None:
    """Plan EV battery swapping with the location-inventory-grid model."""


for command in (
    solve.compare,
    solve.solve,
    init.init,
    market.market,
    sweep.sweep,
    replicate.replicate,
    plan.plan,
    site.site,
    benchmark.benchmark,
    simulate.simulate,
    design.design,
    operate.operate,
    export.export,
):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn bad input into a message and exit code 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page lacks some characters
    try:
        with console.saying_readings(), console.saying_warnings():
            app(arguments, prog_name="lig")
    except InputError as error:
        console.say(f"Error: {error}")
        sys.exit(console.BAD_INPUT)
    except BrokenExecutor as error:
        console.say(f"Error: {error}")
        sys.exit(console.NO_SOLUTION)
