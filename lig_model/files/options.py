"""What a user may say about how a file is to be read.

Each option is declared once, as a field here. `takes` shows the fields as a function's keywords,
which an instance file's references follow, and `cli.options.with_flags` makes flags of them.
"""

import datetime as dt
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from lig_model.checks import one_of
from lig_model.errors import InputError

DateLike = str | dt.date | Sequence[str | dt.date] | None
WhereLike = Mapping[str, object] | str | Sequence[str] | None
Function = TypeVar("Function", bound=Callable[..., Any])


def _option(meaning: str, default: object = None, **flag: object) -> Any:
    """A field. `flag` may give the `type`, `metavar` and `spelling` that the command line uses."""
    return field(default=default, metadata={"help": meaning, **flag})


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read any table."""

    where: WhereLike = _option(
        "Read only the rows with COLUMN=VALUE. Several may be given.",
        type=list[str],
        metavar="COLUMN=VALUE",
    )
    sheet: str | None = _option("A workbook's sheet, or a map's layer.")
    decimal: str | None = _option('The decimal mark, "." or ",", if it is unclear.')

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith(("column", "sheet", "timezone")) and value is not None:
                object.__setattr__(self, name, str(value))  # a name such as 2024 is still text
        if self.decimal not in (None, ".", ","):
            raise InputError(f'`decimal` must be "." or ",", not {self.decimal!r}.')


@dataclass(frozen=True, kw_only=True)
class SeriesOptions(TableOptions):
    """How to read prices, a signal or demand."""

    date: DateLike = _option("YYYY-MM-DD, or FIRST..LAST. By default, all days.")
    column: str | None = _option("The column of prices, signal values or counts.")
    time_column: str | None = _option("The column of times.")
    date_column: str | None = _option("The column of dates, if they stand apart.")
    interval: str | None = _option(
        "Which end of its interval a time marks: start or end.", metavar="start|end"
    )
    timezone: str | None = _option("The local clock, such as America/New_York.")
    dayfirst: bool | None = _option(
        "Whether the day comes first in 01/02/2024.", type=bool, spelling="--dayfirst/--monthfirst"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.interval is not None:
            one_of("`interval`", self.interval, ("start", "end"))
        if self.dayfirst not in (None, True, False):
            raise InputError(f"`dayfirst` must be true or false, not {self.dayfirst!r}.")

    @property
    def columns(self) -> tuple[str | None, ...]:
        return self.column, self.time_column, self.date_column


@dataclass(frozen=True, kw_only=True)
class PlaceOptions(TableOptions):
    """How to read a table or a map of stations."""

    station_column: str | None = _option("The column of the stations' names.")
    longitude_column: str | None = _option("The column of longitudes.")
    latitude_column: str | None = _option("The column of latitudes.")
    skip_unplaced: bool = _option("Leave out the rows that have no coordinates.", False, type=bool)


@dataclass(frozen=True, kw_only=True)
class ZoneOptions(PlaceOptions):
    """How to read a city's zones, and the stations to count in them."""

    zone_column: str | None = _option("The column of the zones' names.")
    area_column: str | None = _option("The column of the zones' areas.")
    count_column: str | None = _option("The column of the zones' numbers of stations.")


@dataclass(frozen=True, kw_only=True)
class SiteOptions(PlaceOptions):
    """How to read the stations, candidate sites and distances of a siting."""

    site_column: str | None = _option("The column of the candidates' names.")
    distance_column: str | None = _option("The column of distances, or of travel times.")
    distance_unit: str | None = _option(
        "Their unit, if the file does not state it: km, m, mi, min or s.", metavar="km|m|mi|min|s"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.distance_unit is not None:
            one_of("`distance_unit`", self.distance_unit, ("km", "m", "mi", "min", "s"))


def takes(kind: type[TableOptions]) -> Callable[[Function], Function]:
    """Show a function's `**reading` as the fields of `kind`, in its signature and its docstring.

    The function itself is not wrapped, so a type checker still sees its other arguments.
    """

    def decorate(function: Function) -> Function:
        keywords = inspect.signature(kind).parameters.values()
        spell_out(function, inspect.signature(function), keywords)
        lines = "".join(f"\n    {each.name}: {each.metadata['help']}" for each in fields(kind))
        function.__doc__ = f"{inspect.getdoc(function)}\n\nOther Parameters:{lines}"
        return function

    return decorate


def spell_out(
    function: Any, signature: inspect.Signature, keywords: Iterable[inspect.Parameter]
) -> None:
    """Give a function this signature, with `keywords` in place of the `**` that ends it."""
    *named, _ = signature.parameters.values()
    function.__signature__ = signature.replace(parameters=[*named, *keywords])


class SharedWhere(dict[str, list[object]]):
    """A choice of rows in several files. Each file heeds the columns that it has."""

    def __init__(self, where: WhereLike) -> None:
        super().__init__(conditions(where))
        self.heeded: set[str] = set()

    def check_heeded(self) -> None:
        for name in self.keys() - self.heeded:
            raise InputError(f"`where` names the column {name!r}, which no file has. Mend it.")


def conditions(where: WhereLike) -> dict[str, list[object]]:
    """The values that each column may have, from a dict, "COLUMN=VALUE", or a list of those."""
    if isinstance(where, Mapping):
        many = list | tuple | set
        return {str(k): list(v) if isinstance(v, many) else [v] for k, v in where.items()}
    found: dict[str, list[object]] = {}
    for text in where if isinstance(where, list | tuple) else [] if where is None else [where]:
        name, equals, value = str(text).partition("=")
        if not (equals and name.strip()) or name.strip()[-1] in "!<>~^":
            raise InputError(
                f"`where` has {text!r}. Write it as COLUMN=VALUE, once for each value."
            )
        found.setdefault(name.strip(), []).append(value)
    return found
