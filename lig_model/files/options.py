"""What a user may say about how a file is to be read."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

from lig_model.checks import one_of
from lig_model.errors import InputError

DateLike = str | dt.date | Sequence[str | dt.date] | None
WhereLike = Mapping[str, object] | str | Sequence[str] | None


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    """The options that the price, signal and demand readers share. docs/data.md has each one."""

    date: DateLike = None
    column: str | None = None
    time_column: str | None = None
    date_column: str | None = None
    interval: str | None = None
    where: WhereLike = None
    sheet: str | None = None
    timezone: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.interval is not None:
            one_of("`interval`", self.interval, ("start", "end"))
        if self.dayfirst not in (None, True, False):
            raise InputError(f"`dayfirst` must be true or false, not {self.dayfirst!r}.")
        for name in (field.name for field in fields(self)):
            if name.endswith(("column", "sheet", "timezone")) and getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))

    @property
    def columns(self) -> tuple[str | None, ...]:
        return self.column, self.time_column, self.date_column


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """How to read a city's zones and stations. docs/city.md has each one."""

    zone_column: str | None = None
    area_column: str | None = None
    count_column: str | None = None
    station_column: str | None = None
    longitude_column: str | None = None
    latitude_column: str | None = None
    where: WhereLike = None
    sheet: str | None = None
    decimal: str | None = None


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
