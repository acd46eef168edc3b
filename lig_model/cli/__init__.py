"""The `lig` command. Each command imports its heavy libraries only when it runs."""

import io
import sys
import warnings
from concurrent.futures import BrokenExecutor
from typing import Annotated

import typer

from lig_model import __version__
from lig_model.cli import (
    benchmark,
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
from lig_model.cli.console import BAD_INPUT, NO_SOLUTION, say, saying_readings, show, warn
from lig_model.errors import DataWarning, InputError

app = typer.Typer(
    help="Plan EV battery swapping with the location-inventory-grid model.",
    epilog="Exit codes: 0 done, 2 bad input, 3 no solution.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        show(f"lig-model {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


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
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="replace")  # a legacy code page lacks some characters
    with warnings.catch_warnings(), saying_readings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = lambda message, *_, **__: warn(message)
        try:
            app(arguments, prog_name="lig")
        except InputError as error:
            say(f"Error: {error}")
            sys.exit(BAD_INPUT)
        except BrokenExecutor as error:
            from lig_model.parallel import ClusterLost

            died = "a worker process died, perhaps for lack of memory. Try fewer --workers."
            say(f"Error: {error if isinstance(error, ClusterLost) else died}")
            sys.exit(NO_SOLUTION)
