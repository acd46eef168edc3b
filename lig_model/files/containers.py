"""Tables that come inside something else: a zip archive, or a JSON document."""

import io
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from lig_model.errors import InputError
from lig_model.files.text import check_plain, check_size, parse_json

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".xlsx", ".xls", ".ods")


def members(archive: zipfile.ZipFile) -> dict[str, int]:
    """The unpacked size of each file, less the copies that macOS adds."""
    return {e.filename: e.file_size for e in archive.filelist if "MACOSX" not in e.filename}


def unzipped(data: bytes, chosen: str | None, usual: str | None, limit: int) -> bytes:
    """The table in an archive that is `chosen`, or has the `usual` name, or is the only one."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    sizes = members(archive)
    tables = [name for name in sizes if name.lower().endswith(_TABLE_ENDINGS)]
    if not tables:
        raise InputError("it holds no table. Give a CSV file or a workbook.")
    named = [name for name in tables if (chosen or usual) in (name, PurePosixPath(name).stem)]
    if not named and chosen is None:  # a .txt beside a table is its README or its licence
        named = [name for name in tables if not name.lower().endswith(".txt")] or tables
    if len(named) != 1:
        raise InputError(f"choose one of its files with `sheet`: {', '.join(tables)}.")
    check_size(sizes[named[0]], limit, "unpacked, it")
    return archive.read(named[0])


def json_table(data: bytes, chosen: str | None) -> tuple[str | None, pd.DataFrame]:
    """The key and the rows of the `chosen` list of objects in a document, or of the longest.

    A nested value is a column under its own key, or under its dotted path if that key repeats.
    """
    content = parse_json(data)
    check_plain(content, "its content", largest=10**300)
    lists = dict(_lists_of_objects(content, ""))
    if not lists:
        raise InputError("it has no list of objects. Give one object for each row.")
    if chosen is not None and chosen not in lists:
        raise InputError(f"choose one of its lists with `sheet`: {', '.join(lists)}.")
    key = chosen or max(lists, key=lambda key: len(lists[key]))
    frame = pd.json_normalize(lists[key]).map(lambda x: str(x) if isinstance(x, list) else x)
    own_keys = {name: name.rpartition(".")[2] for name in frame.columns}
    uses = Counter(own.lower() for own in own_keys.values())
    unique = {name: own for name, own in own_keys.items() if uses[own.lower()] == 1}
    return key or None, frame.rename(columns=unique)


def _lists_of_objects(value: object, key: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        yield key, value
    elif isinstance(value, dict):
        for inner, item in value.items():
            yield from _lists_of_objects(item, f"{key}.{inner}" if key else inner)
