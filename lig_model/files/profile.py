"""What the readers return: a value for each period, and a record of where it came from."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

Sources = Mapping[str, Mapping[str, Any]]  # by instance key, the record of the file behind it


class Profile(tuple[float, ...]):
    """A value for each period of the day. An instance that takes it also keeps its `source`."""

    source: Mapping[str, Any]

    def __new__(cls, values: Iterable[float], source: Mapping[str, Any] | None = None) -> Self:
        profile = super().__new__(cls, map(float, values))
        profile.source = source or {}
        return profile


def clock(period: int, periods: int) -> str:
    """The time of day at which a period starts, as H:MM."""
    minutes = round(period * 1440 / periods)
    return f"{minutes // 60}:{minutes % 60:02d}"
