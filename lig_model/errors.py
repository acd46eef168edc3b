"""What the package raises and warns with."""


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, and the fix."""


class DataWarning(UserWarning):
    """Input that was used, but with a change or an omission that the user should know of."""
