"""What the package raises and warns with."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, and the fix."""


class DataWarning(UserWarning):
    """Input that was used, but with a change or an omission that the user should know of."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Start the message of any InputError in this block with the file or key that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
