"""The record of finished runs that lets an interrupted benchmark resume."""

import json
from contextlib import suppress
from pathlib import Path

from lig_model.errors import InputError
from lig_model.files.output import Record, plain


class Journal:
    """Entries by key, appended to a file of JSON lines as they come, if there is a path."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.entries: Record = {}
        if path is not None and path.is_file():
            for line in path.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):  # a line that was cut short
                    entry = json.loads(line)
                    self.entries[entry["key"]] = entry["value"]
        self._append("\n")  # which ends any such line, and shows early that the file can be written

    def add(self, key: str, value: object) -> None:
        self.entries[key] = plain(value)
        self._append(json.dumps({"format": 1, "key": key, "value": self.entries[key]}) + "\n")

    def _append(self, text: str) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot write it ({error.strerror}). Choose another folder."
            ) from None
