"""Runs a function in a child process, so that a solver's crash or hang costs only its own run.

The child is kept for the next call, as starting it takes longer than most solves. It is a plain
subprocess, because Dask's workers may not start multiprocessing's.
"""

import faulthandler
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

_children = threading.local()


class ChildDied(Exception):
    """The child ended without an answer. Its arguments are a status and a message."""


def isolated(function: Callable[[], Any]) -> Any:
    """Call `function` in this thread's child. In there, it may call `allow`."""
    request = cloudpickle.dumps(function)
    _children.child = getattr(_children, "child", None) or _Child()
    try:
        return _children.child.ask(request)
    except BaseException:  # a child that does not answer is not used again
        release()
        raise


def release() -> None:
    """End this thread's child, if it has one."""
    if child := vars(_children).pop("child", None):
        child.stop()


def allow(seconds: float) -> None:
    """In the child: end it after so long, even if it is stuck in compiled code."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=sys.__stderr__ or 2)


class _Child:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - `stop` closes it
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def ask(self, request: bytes) -> Any:
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = self._process.wait()
            self._log.seek(0)
            if b"Timeout (" in self._log.read():
                raise ChildDied("limit", "It hung, and was stopped.") from None
            raise ChildDied("error", f"It crashed with code {code}.") from None

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._log):
            with suppress(OSError):
                stream.close()


def _serve() -> None:
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1):  # whatever a solver reads or prints stays out of the pipes
        os.dup2(nowhere, stream)
    while requests.peek(1):
        answer = pickle.loads(pickle.load(requests))()
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(answer, answers)
        answers.flush()
