"""From a bundled name, a TOML file or a dict to an instance."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import lig_instances
from lig_model.errors import InputError
from lig_model.files.text import parse_toml, read_text
from lig_model.instance.schema import Instance, validate

InstanceLike = Instance | str | os.PathLike[str] | Mapping[str, Any]

_SIZE_LIMIT = 16 * 2**20


def load(source: InstanceLike) -> Instance:
    """Load an instance from a bundled name such as "beijing", a TOML file, or a dict like one."""
    if isinstance(source, Instance):
        return source
    if isinstance(source, Mapping):
        return validate(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"An instance is a bundled name, a path or a dict, not a {type(source).__name__}."
        )
    path = _locate(source)
    text = read_text(path, _SIZE_LIMIT)
    try:
        return validate({"name": path.stem} | parse_toml(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. Mend that line.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _locate(source: str | os.PathLike[str]) -> Path:
    bundled = lig_instances.bundled()
    if isinstance(source, str) and source in bundled:
        return bundled[source]
    if not os.path.lexists(source):
        raise InputError(
            f"{source}: no such file. Give the path of a TOML file, "
            f"or a bundled name: {', '.join(bundled)}."
        )
    return Path(source)
