"""Numbers as people write them: with decimal commas, thousands separators and currency signs."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none"}
THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2}\.\d{3}")

_DECORATION = re.compile(r"[\s$€£¥'’]|usd", re.IGNORECASE)
_SHAPE = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_PATTERNS = {
    point: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{point}]\d*)?(e[+-]?\d+)?", re.IGNORECASE
    )
    for point, group in (".,", ",.")
}


def parse_number(text: str, decimal: str) -> float | None:
    """The number in `text`, whose decimal mark is "." or ","; None if it is no such number."""
    bare = _DECORATION.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-")
    if bare.startswith("(") and bare.endswith(")"):  # an accountant's minus
        bare = f"-{bare[1:-1]}"
    if not (_SHAPE.fullmatch(bare) and _PATTERNS[decimal].fullmatch(bare)):
        return None
    return float(bare.replace("," if decimal == "." else ".", "").replace(",", "."))


def is_number(text: str) -> bool:
    return any(parse_number(text, decimal) is not None for decimal in ".,")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves. "1,234" proves neither."""
    readable = ([mark for mark in ".," if parse_number(text, mark) is not None] for text in texts)
    return {marks[0] for marks in readable if len(marks) == 1}
