"""SciPy's interface to HiGHS, which here prints nothing.

HiGHS's MILP solver has a debugging `printf` that no option turns off. It writes straight to the
process's standard output, so that is diverted during a solve. Its LP solver has none.
"""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from scipy import optimize
from scipy.optimize import linprog

from lig_solvers.interface import LOCK

__all__ = ["linprog", "milp"]

_STANDARD_OUTPUT = 1  # its file descriptor
_STRAY_LINE = b"HighsMipSolverData::"  # how each of HiGHS's debugging lines starts


def milp(*arguments: Any, **options: Any) -> optimize.OptimizeResult:
    """`scipy.optimize.milp`."""
    with LOCK, ExitStack() as diversion:
        with suppress(OSError):  # a process may have no standard output
            diversion.enter_context(_without_stray_lines())
        return optimize.milp(*arguments, **options)


@contextmanager
def _without_stray_lines() -> Iterator[None]:
    """Hold back standard output, and then pass on whatever came from elsewhere than HiGHS."""
    with os.fdopen(os.dup(_STANDARD_OUTPUT), "wb") as output, tempfile.TemporaryFile() as held:
        _flush_c_buffers()
        os.dup2(held.fileno(), _STANDARD_OUTPUT)
        try:
            yield
        finally:
            _flush_c_buffers()
            os.dup2(output.fileno(), _STANDARD_OUTPUT)
            held.seek(0)
            output.writelines(line for line in held if not line.startswith(_STRAY_LINE))


def _flush_c_buffers() -> None:
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
