"""From a bundled name, a TOML file or a dict to an instance."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import lig_instances
from lig_model.errors import InputError, naming
from lig_model.files.text import decode, parse_toml, read_bytes, reading
from lig_model.instance.schema import Instance, validate

InstanceLike = Instance | str | os.PathLike[str] | Mapping[str, Any]

_SIZE_LIMIT = 16 * 2**20  # bytes; an instance takes a few thousand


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
    bundled = lig_instances.bundled()
    path = bundled.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not os.path.lexists(path):
        fix = f"Give the path of a TOML file, or a bundled name: {', '.join(bundled)}."
        raise InputError(f"{source}: no such file. {fix}")
    with reading(path):
        try:
            content = parse_toml(decode(read_bytes(path, _SIZE_LIMIT)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}. Mend that line.") from None
    with naming(path):
        return validate({"name": path.stem} | content, path.parent)
