"""Text files, however they were encoded, and the limits on what is parsed from them.

The errors here and in the other readers of formats name no file: `reading` adds that.
"""

import codecs
import json
import re
import sqlite3
import tomllib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from lig_model.errors import InputError, naming

_DEEPEST = 32


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Turn whatever stops a file from being read into an InputError that names it."""
    with naming(path):
        try:
            yield
        except FileNotFoundError:
            raise InputError("no such file. Check the path.") from None
        except OSError as error:
            why = error.strerror or error
            raise InputError(f"cannot read it ({why}). Check the path.") from None
        except (RuntimeError, EOFError, zipfile.BadZipFile, zlib.error, sqlite3.Error) as error:
            raise InputError(f"cannot read it ({error}). Save it again.") from None


def check_size(size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise InputError(f"{what} is over the limit of {limit / 2**20:,.0f} MB. Split it.")


def read_bytes(path: Path, limit: int) -> bytes:
    check_size(path.stat().st_size, limit)
    with path.open("rb") as file:
        data = file.read() if path.is_file() else file.read(limit + 1)  # a pipe states no size
    check_size(len(data), limit)
    return data


def detect_encoding(data: bytes) -> str:
    """The encoding of `data`: what its mark says, else UTF-16, UTF-8, GBK or Windows-1252."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):  # one begins as UTF-16's does
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    head = data[:2000]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("utf-8", errors="replace")
        broken = text.count("\ufffd")
        whole = len(text) - len(text.encode("ascii", errors="ignore")) - broken
        if whole < 3 * broken:  # else it is UTF-8 with a stray byte, which decoding will report
            return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """GBK or Windows-1252. Chinese comes in runs of high bytes; accented letters stand alone."""
    from charset_normalizer import from_bytes

    runs = [match[0] for match in islice(re.finditer(rb"[\x80-\xff]+", data), 2000)]
    if sum(len(run) == 1 for run in runs) > len(runs) / 2:
        return "cp1252"
    if re.search(rb"[a-z][\xdf-\xff]{2}[a-z]", data[:1_000_000]) and max(map(len, runs)) < 4:
        return "cp1252"  # as in "Größe"
    match = from_bytes(b" ".join(runs), cp_isolation=["gb18030"], threshold=1).best()
    return "gb18030" if match else "cp1252"


def decode(data: bytes) -> str:
    """The text in a file's bytes, with every line ending as a newline."""
    if data.startswith(b"\x1f\x8b"):
        raise InputError("it is compressed with gzip. Unpack it, or give it as a zip archive.")
    try:
        text = data.decode(detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        tried = error.encoding.replace("charmap", "Windows-1252")
        raise InputError(f"line {line} is not {tried} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError("this is not text in a known encoding. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_json(data: bytes) -> Any:
    text = decode(data)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        why = str(error) if isinstance(error, json.JSONDecodeError) else "it is too deep or large"
        raise InputError(f"this is not valid JSON ({why}). Mend it.") from None


def parse_toml(text: str) -> dict[str, Any]:
    """TOML's content. A fault of syntax raises TOMLDecodeError, and an excess an InputError."""
    too_deep = InputError(f"it is nested over {_DEEPEST} deep. Use plain keys and lists.")
    if re.search(r"""(?m)^[^#\n.]*+(?:\.\s*+[\w"'-]++\s*+){200}""", text):  # slow to parse
        raise too_deep
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("it has a number with thousands of digits. Give a smaller one.") from None
    for key, value in content.items():
        check_plain(value, f"{key:.60}")
    return content


def check_plain(value: object, place: str, largest: int = 2**63, depth: int = 0) -> None:
    """Refuse parsed content that is nested too deeply, or has an integer too large to use."""
    if depth > _DEEPEST:
        raise InputError(f"{place} is nested over {_DEEPEST} deep. Use plain keys and lists.")
    if isinstance(value, int) and abs(value) > largest:
        raise InputError(f"{place} has a whole number over {largest:.0e}. Give a smaller one.")
    if isinstance(value, dict):
        for key, item in value.items():
            check_plain(item, place if depth else f"{place}.{key:.60}", largest, depth + 1)
    elif isinstance(value, list):
        for item in value:
            check_plain(item, place, largest, depth + 1)
