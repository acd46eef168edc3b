"""How commands declare their flags, and hand them to the package's functions."""

from __future__ import annotations

import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import Field, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.errors import InputError, naming
from lig_model.files.options import Function, TableOptions, spell_out
from lig_model.files.output import check_ending
from lig_model.files.text import parse_toml

Answer = TypeVar("Answer")


def flag(meaning: str, default: object = None, *spelling: str, **details: Any) -> Any:
    """A flag that is spelt as its parameter's name, unless a `spelling` is given."""
    details["path_type"] = Path  # so that `call` hands on a file as a Path, and not as text
    return typer.Option(default, *spelling, help=meaning, **details)


def switch(spelling: str, meaning: str) -> Any:
    """A flag that takes no value, and is off by default."""
    return flag(meaning, False, spelling)


def output(meaning: str, endings: Sequence[str], *spelling: str, **details: Any) -> Any:
    """A flag that names a file to write, or several. A wrong ending is refused before any work."""

    def checked(given: Any) -> Any:
        for path in given if isinstance(given, list) else [given]:
            check_ending(path, endings)
        return given

    return flag(meaning, None, *spelling, callback=checked, **details)


REQUIRED = ...  # as a flag's default
PICTURES = (".png", ".svg", ".pdf", ".jpg")
_CONFIGURATIONS = "decentralized, centralized, decentralized-regulation or centralized-regulation"
ONE_CONFIGURATION = f"One of {_CONFIGURATIONS}."

INSTANCE = typer.Argument(
    metavar="INSTANCE", help="A TOML file, or a bundled name such as beijing."
)
OVERRIDES = flag("Override an instance key. Repeatable.", None, "--set", metavar="KEY=VALUE")
AS_JSON = switch("--json", "Print JSON alone on standard output.")
CONFIG = flag(ONE_CONFIGURATION, REQUIRED)
CONFIG_OR_ALL = flag(f"{_CONFIGURATIONS}. By default, all.")
CONFIGS = flag(f"{_CONFIGURATIONS}. Repeatable; by default, all.", None, "--config")
SOLVER = flag("ipopt, line-search, interval or scip.", "ipopt")
FORMULATION = flag("branches, bigm or hull.", "branches")
INTEGER = switch("--integer", "Order whole batteries.")
PLOT = output("Draw it: .png, .svg or .pdf.", PICTURES, metavar="FILE")
STATION_COLUMN = flag("The column of stations.")
SEED = flag("The seed of the random numbers.", 0)
WORKERS = flag("Run on this many local processes.", 1, min=1)
SCHEDULER = flag("Run on this Dask scheduler's cluster.", metavar="ADDRESS")


def with_flags(
    kind: type[TableOptions], *, but: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Give a command a flag for each field of `kind`, `but` some, to arrive in its `**reading`."""

    def decorate(command: Function) -> Function:
        flags = [_parameter(option) for option in fields(kind) if option.name not in but]
        spell_out(command, inspect.signature(command, eval_str=True), flags)
        return command

    return decorate


def _parameter(option: Field[Any]) -> inspect.Parameter:
    declared = option.metadata
    spelling = declared.get("spelling", f"--{option.name.replace('_', '-')}")
    default = flag(declared["help"], option.default, spelling, metavar=declared.get("metavar"))
    keyword = inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default)
    return keyword.replace(annotation=declared.get("type", str) | None)


def call(
    context: typer.Context, function: Callable[..., Answer], *arguments: Any, **keywords: Any
) -> Answer:
    """Call a function with these arguments, and fill its other parameters from flags of their name.

    That is how a command passes on the flags that its own code never names. If the function can, it
    shows progress, and runs where --workers or --scheduler say. Whatever it prints stays out of
    the report.
    """
    from lig_model.parallel import executor_for

    flags = context.params
    parameters = list(inspect.signature(function).parameters)[len(arguments) :]
    unfilled = [name for name in parameters if name not in keywords]
    with console.output_as_remarks(), ExitStack() as stack:
        offered = flags | {"progress": True}
        if "executor" in unfilled:
            workers = executor_for(flags["workers"], flags["scheduler"])
            offered["executor"] = stack.enter_context(workers)
        filled = {name: offered[name] for name in unfilled if name in offered}
        return function(*arguments, **filled, **keywords)


def with_flag_names(context: typer.Context, message: object) -> str:
    """A message that names an option such as `time_column` as this command's flag."""
    flags = {p.name: " or ".join(p.opts + p.secondary_opts) for p in context.command.params}
    return re.sub(r"`(\w+)`", lambda found: flags.get(found[1], found[0]), str(message))


@contextmanager
def naming_flags(context: typer.Context) -> Iterator[None]:
    """Have errors and warnings name this command's flags."""
    try:
        with console.saying_warnings(partial(with_flag_names, context)):
            yield
    except InputError as error:
        error.args = (with_flag_names(context, error),)
        raise


def load_instance(name: str, overrides: list[str] | None) -> lig.Instance:
    """The instance that INSTANCE and --set describe."""
    instance = lig.load(name)
    changes = assignments("--set", overrides)
    with naming("--set"):
        values = {k: text if k == "name" else parse_value(text) for k, text in changes.items()}
        return instance.replace(values)


def check_unused(context: typer.Context, file: str, *options: str) -> None:
    """Refuse options that are only for a file which was not given."""
    given = [name for name in options if context.params[name] not in (None, (), [])]
    if given and context.params[file] is None:
        raise InputError(f"--{given[0].replace('_', '-')} is for the --{file} file. Give that too.")


def check_not_input(path: Path | None, *inputs: str | Path | None) -> None:
    """Refuse to write over a file that the command reads."""
    if path and any(source and path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path} is an input. Write to another name.")


def assignments(spelling: str, given: list[str] | None) -> dict[str, str]:
    """The keys and values of a repeatable flag that takes KEY=VALUE."""
    values = {}
    for text in given or ():
        key, equals, value = text.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{spelling} {text}: write it as KEY=VALUE, with an equals sign.")
        values[key.strip()] = value.strip()
    return values


def names(given: list[str] | None) -> list[str] | None:
    """The names in a repeatable flag, each of which may list several with commas."""
    return [name.strip() for text in given for name in text.split(",")] if given else None


def parse_value(text: str) -> Any:
    """A value as TOML reads it, or else as a number or a bare word."""
    with suppress(tomllib.TOMLDecodeError), naming(f"{text:.20}…"):
        return parse_toml(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)
    return text
