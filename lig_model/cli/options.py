"""Arguments and options that several commands share."""

from __future__ import annotations

import inspect
import re
import tomllib
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import Field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lig_model.cli.console import warn
from lig_model.errors import InputError, naming
from lig_model.files.options import Function, TableOptions, spell_out
from lig_model.files.output import check_ending
from lig_model.files.text import parse_toml

if TYPE_CHECKING:
    from lig_model.instance import Instance

PICTURES = (".png", ".svg", ".pdf", ".jpg")
CONFIGURATIONS_HELP = (
    "decentralized, centralized, decentralized-regulation or centralized-regulation"
)

InstanceName = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="A TOML file, or a bundled name such as beijing.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override an instance key. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Config = Annotated[str, typer.Option("--config", help=f"One of {CONFIGURATIONS_HELP}.")]
ConfigOrAll = Annotated[str | None, typer.Option(help=f"{CONFIGURATIONS_HELP}. By default, all.")]
Configs = Annotated[
    list[str] | None,
    typer.Option("--config", help=f"{CONFIGURATIONS_HELP}. Repeatable; by default, all."),
]
Solver = Annotated[str, typer.Option(help="ipopt, line-search, interval or scip.")]
Formulation = Annotated[str, typer.Option(help="branches, bigm or hull.")]
Integer = Annotated[bool, typer.Option("--integer", help="Order whole batteries.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")]
StationColumn = Annotated[str | None, typer.Option(help="The column of stations.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]
Workers = Annotated[int, typer.Option(min=1, help="Run on this many local processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]


def with_flags(
    kind: type[TableOptions], *, but: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Give a command a flag for each field of `kind`, `but` some, to arrive in its `**reading`."""

    def decorate(command: Function) -> Function:
        flags = [_flag(option) for option in fields(kind) if option.name not in but]
        spell_out(command, inspect.signature(command, eval_str=True), flags)
        return command

    return decorate


def _flag(option: Field[Any]) -> inspect.Parameter:
    declared = option.metadata
    spelling = declared.get("spelling", f"--{option.name.replace('_', '-')}")
    flag = typer.Option(spelling, help=declared["help"], metavar=declared.get("metavar"))
    keyword = inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
    return keyword.replace(annotation=Annotated[declared.get("type", str) | None, flag])


def load_instance(name: str, overrides: list[str] | None) -> Instance:
    """The instance that INSTANCE and --set describe."""
    from lig_model.instance import load

    instance = load(name)
    changes = dict(split_assignment("--set", text) for text in overrides or ())
    with naming("--set"):
        values = {k: text if k == "name" else parse_value(text) for k, text in changes.items()}
        return instance.replace(values)


@contextmanager
def naming_flags(context: typer.Context) -> Iterator[None]:
    """Have errors and warnings name an option such as `time_column` as this command's flag."""
    flags = {p.name: " or ".join(p.opts + p.secondary_opts) for p in context.command.params}

    def worded(message: object) -> str:
        return re.sub(r"`(\w+)`", lambda found: flags.get(found[1], found[0]), str(message))

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(worded(message))
        try:
            yield
        except InputError as error:
            error.args = (worded(error),)
            raise


def check_unused(context: typer.Context, file: str, *options: str) -> None:
    """Refuse options that are only for a file which was not given."""
    given = [name for name in options if context.params[name] not in (None, (), [])]
    if given and context.params[file] is None:
        raise InputError(f"--{given[0].replace('_', '-')} is for the --{file} file. Give that too.")


def names(given: list[str] | None) -> list[str] | None:
    """The names in a repeatable option, each of which may list several with commas."""
    return [name.strip() for text in given for name in text.split(",")] if given else None


def check_not_input(path: Path | None, *inputs: str | Path | None) -> None:
    """Refuse to write over a file that the command reads."""
    if path and any(source and path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path} is an input. Write to another name.")


def check_plot(path: Path | None) -> None:
    """Refuse a name whose ending is no picture format, before any long work."""
    check_ending(path, PICTURES)


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"{flag} {text}: write it as KEY=VALUE, with an equals sign.")
    return key.strip(), value.strip()


def parse_value(text: str) -> Any:
    """A value as TOML reads it, or else as a number or a bare word."""
    with suppress(tomllib.TOMLDecodeError), naming(f"{text:.20}…"):
        return parse_toml(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)
    return text
