"""Output files: written whole or not at all, with users' text kept as text."""

from __future__ import annotations

import json
import math
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lig_model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]  # a JSON object, or a table's row
TABLE_ENDINGS = (".csv", ".json")


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path).resolve()
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}). Choose another path."
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def filled_page(package: str, template: str, **values: object) -> str:
    """The HTML of a package's Jinja template, in which every value is escaped."""
    import jinja2

    loader = jinja2.PackageLoader(package, ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters["signed"] = lambda x: f"{round(x, 2) + 0.0:+.2f}".replace("-", "−")
    return pages.get_template(template).render(values)


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for NaN and the infinities."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):  # NumPy arrays and numbers
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value


def to_json(value: object) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False)


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    """Write a table atomically. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = frame.rename(columns=_inert)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_inert)
    with atomic(path) as scratch:
        safe.to_csv(scratch, index=False, lineterminator="\n")


def records(frame: pd.DataFrame) -> list[Record]:
    """A table as a list of objects, for JSON."""
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def check_ending(path: Path | None, endings: Sequence[str]) -> None:
    """Refuse a name in a format that cannot be written, before any long work."""
    if path is not None and path.suffix.lower() not in endings:
        raise InputError(f"{path}: end the name in {', '.join(endings[:-1])} or {endings[-1]}.")


def write_table(path: Path, frame: pd.DataFrame) -> None:
    """Write CSV or JSON, as the name's ending asks."""
    check_ending(path, TABLE_ENDINGS)
    if path.suffix.lower() == ".csv":
        write_csv(path, frame)
    else:
        write_text(path, to_json(records(frame)))


def _inert(cell: object) -> object:
    formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if formula else cell


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))
