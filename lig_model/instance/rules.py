"""The values that an instance key accepts."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

LARGEST = 1e12  # with SMALLEST, keeps every product in the equations far from overflow
SMALLEST = 1e-12


@dataclass(frozen=True)
class Rule:
    """A key's unit and range. As `Annotated` metadata, it validates a pydantic field."""

    unit: str
    wanted: str
    low: float
    high: float = LARGEST
    per_period: bool = False
    word: str | None = None  # text that may stand in for the number

    def accepts(self, value: Any) -> Any:
        """Whether a number, or each number of an array, is in range."""
        return (value >= self.low) & (value <= self.high)

    def check(self, value: Any) -> Any:
        """The value as a float, a tuple of floats or the rule's word; else a ValueError."""
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, str) and value == self.word:
            return value
        if self.per_period and isinstance(value, list | tuple | range):
            if not value:
                raise ValueError("is an empty list. Give a number, or one for each period.")
            return tuple(self._number(x, f" as item {i}") for i, x in enumerate(value, 1))
        return self._number(value, "")

    def _number(self, value: Any, place: str) -> float:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            if self.accepts(value):
                return float(value)
            size: Any = abs(value)
            if size != math.inf and (size > LARGEST or 0 < size < SMALLEST):
                shown = repr(value) if size < 1e300 else "a huge number"
                raise ValueError(
                    f"has {shown}{place}. Sizes from {SMALLEST:g} to {LARGEST:g} are supported."
                )
        found = "a table" if isinstance(value, Mapping) else f"{value!r:.60}"
        word = f', or "{self.word}"' if self.word else ""
        raise ValueError(f"must be {self.wanted}{word}, but has {found}{place}.")

    def __get_pydantic_core_schema__(self, _: type, __: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)


def positive(unit: str) -> Rule:
    return Rule(unit, "a finite number above 0", SMALLEST)


def at_least(low: float, unit: str, per_period: bool = False) -> Rule:
    return Rule(unit, f"a finite number of {low:g} or more", low, per_period=per_period)


def probability(word: str | None = None) -> Rule:
    wanted = "a probability between 0 and 1, such as 0.03"
    return Rule("probability", wanted, SMALLEST, 1 - SMALLEST, word=word)
