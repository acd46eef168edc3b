"""Shows a solver's log while Pyomo captures the process's output."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO


@contextmanager
def echoes(wanted: bool) -> Iterator[list[io.TextIOBase]]:
    """The streams to copy a captured log to: standard output as it is now, or none."""
    with suppress(BrokenPipeError), ExitStack() as stack:
        stream = sys.stdout
        if wanted and (descriptor := _descriptor(stream)) >= 0:
            # That descriptor is about to be captured, so a log written to it would be read again.
            stream.flush()
            stream = stack.enter_context(os.fdopen(os.dup(descriptor), "w", errors="replace"))
        yield [_Echo(stream)] if wanted else []


def _descriptor(stream: TextIO) -> int:
    try:
        return stream.fileno()
    except (AttributeError, OSError, ValueError):
        return -1


class _Echo(io.TextIOBase):
    """Ignores a closed output. If Pyomo's copying thread died of it, the solver would hang."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
            self._stream.flush()
        return len(text)
