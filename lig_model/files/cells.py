"""What a cell or a header says: its text, its words, or a number as people write one."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none"}
_DECORATION = re.compile(r"[\s$€£¥'’]|usd", re.IGNORECASE)
_SHAPE = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_PATTERNS = {
    point: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{point}]\d*)?(e[+-]?\d+)?", re.IGNORECASE
    )
    for point, group in (".,", ",.")
}


def as_text(cell: object) -> str:
    """A cell as the text that a person would type for it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime) and cell.year <= 1904:  # how a workbook may hold 24:00
        return f"{24 + cell.hour}:{cell:%M:%S}"
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)


def key_of(name: object) -> str:
    """A column's name without its case, spacing, punctuation or a unit in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", str(name)).lower())
    return re.sub(r"[\W_]", "", bare)


def words_of(text: str) -> list[str]:
    """The words, numbers and signs of a header such as "SpotPriceEUR" or "price_ct/kWh"."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?i)([kmg])w(h|hr)?(?![a-z])", lambda unit: unit[0].lower(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text).lower()
    return re.findall(r"[a-zà-ž]+|\d+|[$€£¥¢₹₩元円分]", text)


def says(header: str, words: set[str]) -> bool:
    """Whether a header has one of these words."""
    chinese = (word in header for word in words if word[0] > "\u2e80")
    return bool(words.intersection(words_of(header))) or any(chinese)


def parse_number(text: str, decimal: str) -> float | None:
    """The number in `text`, whose decimal mark is "." or ","; None if it is no such number."""
    bare = _DECORATION.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-")
    if bare.startswith("(") and bare.endswith(")"):  # an accountant's minus
        bare = f"-{bare[1:-1]}"
    if not (_SHAPE.fullmatch(bare) and _PATTERNS[decimal].fullmatch(bare)):
        return None
    return float(bare.replace("," if decimal == "." else ".", "").replace(",", "."))


def number_in(cell: Any, decimal: str) -> float:
    """A cell's number: NaN if it is marked as missing, and inf if it is anything else."""
    if isinstance(cell, str):
        if cell.strip().lower() in _MISSING:
            return math.nan
        return math.inf if (value := parse_number(cell, decimal)) is None else value
    try:
        return math.inf if isinstance(cell, bool) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.inf


def is_number(text: str) -> bool:
    return any(parse_number(text, decimal) is not None for decimal in ".,")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves. "1,234" proves neither."""
    readable = ([mark for mark in ".," if parse_number(text, mark) is not None] for text in texts)
    return {marks[0] for marks in readable if len(marks) == 1}


def is_unclear(text: str, delimiter: str | None) -> bool:
    """Whether a mark may group thousands. Among semicolons, a point often does."""
    point = delimiter == ";" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text.strip())
    return bool(point) or ("," in text and parse_number(text, ".") is not None)
