"""IPOPT itself: through cyipopt, or CasADi's copy where cyipopt cannot be imported."""

from __future__ import annotations

import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from threading import Event
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.tee import capture_output

from lig_solvers.interface import OptionError, OptionValue, Settings, Status, ctrl_c_sets
from lig_solvers.ipopt.subproblem import Subproblem
from lig_solvers.numeric.nlp import Array

# IPOPT's ApplicationReturnStatus, which cyipopt gives by number and CasADi by name.
_ENDINGS: dict[int, tuple[str, Status]] = {
    0: ("Solve_Succeeded", "locally_optimal"),
    1: ("Solved_To_Acceptable_Level", "locally_optimal"),
    6: ("Feasible_Point_Found", "locally_optimal"),  # of a problem with no freedom
    2: ("Infeasible_Problem_Detected", "infeasible"),
    4: ("Diverging_Iterates", "unbounded"),
    5: ("User_Requested_Stop", "limit"),
    -1: ("Maximum_Iterations_Exceeded", "limit"),
    -4: ("Maximum_CpuTime_Exceeded", "limit"),
    -5: ("Maximum_WallTime_Exceeded", "limit"),
}
_INVALID_OPTION = (-12, "Invalid_Option")


@dataclass
class Run:
    status: Status
    message: str
    x: Array
    multipliers: Array
    iterations: int
    seconds: float
    log: str = ""


# Runs its subproblem from `x0`, with these defaults.
Engine = Callable[[dict[str, OptionValue]], Run]


def _status_of(ending: int | str, settings: Settings) -> Status:
    """What IPOPT's ending means, given by number or by name."""
    if ending in _INVALID_OPTION:
        raise OptionError(
            f"This IPOPT build cannot run with the options {settings.plain_options()}."
        )
    known = (status for code, (name, status) in _ENDINGS.items() if ending in (code, name))
    return next(known, "error")


def engine() -> tuple[str, Callable[[Subproblem, Settings], Engine]]:
    """The solver's name as results give it, and what binds it to a subproblem."""
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        name = "ipopt (CasADi's copy, as cyipopt cannot be imported)"
        return name, lambda sub, settings: partial(_run_casadi, sub, settings)
    return "ipopt", Cyipopt


def ipopt_version() -> tuple[int, ...]:
    """The version of the IPOPT that serves."""
    with suppress(ImportError):
        import cyipopt

        return tuple(cyipopt.IPOPT_VERSION)
    found = re.search(r"Ipopt version (\d+)\.(\d+)\.(\d+)", _printed_by_casadi({}))
    return tuple(map(int, found.groups())) if found else ()


class Cyipopt:
    """One cyipopt problem for all of a subproblem's starts, as each takes a while to set up."""

    def __init__(self, sub: Subproblem, settings: Settings) -> None:
        import cyipopt

        self._sub = sub
        self._settings = settings
        self._callbacks = _Callbacks(sub, settings.stopped)
        size = (len(sub.x0), len(sub.rows))
        bounds = (sub.lower, sub.upper, sub.low, sub.high)
        self._problem = cyipopt.Problem(*size, self._callbacks, *bounds)

    def __call__(self, defaults: dict[str, OptionValue]) -> Run:
        callbacks = self._callbacks
        with _log_file() if self._settings.tee else nullcontext() as log:
            callbacks.log = log
            callbacks.iterations = 0
            for name, value in (defaults | (log.options if log else {})).items():
                self._problem.add_option(name, value)
            _add_user_options(self._problem.add_option, self._settings)
            began = time.perf_counter()
            sub = self._sub
            # cyipopt would lose a KeyboardInterrupt from the Hessian's callback.
            with ctrl_c_sets(self._settings.stopped, then_raise=True):
                x, info = self._problem.solve(
                    sub.x0, sub.row_multipliers, sub.lower_multipliers, sub.upper_multipliers
                )
            seconds = time.perf_counter() - began
            text = log.echo() if log else ""
        status = _status_of(info["status"], self._settings)
        message = info["status_msg"].decode()
        return Run(status, message, x, info["mult_g"], callbacks.iterations, seconds, text)


class _Callbacks:
    """A subproblem's callbacks, with one more for each iteration."""

    def __init__(self, sub: Subproblem, stopped: Event) -> None:
        self._sub = sub
        self._stopped = stopped
        self.iterations = 0
        self.log: _Log | None = None

    def intermediate(self, _mode: int, count: int, *_: float) -> bool:
        self.iterations = count
        if self.log:
            self.log.echo()
        return not self._stopped.is_set()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sub, name)


class _Log:
    """IPOPT's log. It goes through a file, as IPOPT's own output bypasses Python's."""

    def __init__(self, path: Path) -> None:
        self.options = {"output_file": str(path), "file_print_level": 5}
        self._path = path
        self._shown = 0

    def echo(self) -> str:
        """Print what is new, and return it all."""
        text = self._path.read_text() if self._path.exists() else ""
        sys.stdout.write(text[self._shown :])
        self._shown = len(text)
        return text


@contextmanager
def _log_file() -> Iterator[_Log]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield _Log(Path(folder, "ipopt.log"))


def _add_user_options(add: Callable[[str, OptionValue], None], settings: Settings) -> None:
    for name, value in settings.plain_options().items():
        kind = _option_kind(name)
        with suppress(TypeError, ValueError):
            if kind is str and isinstance(value, bool):
                value = "yes" if value else "no"
            if kind is not int or float(value).is_integer():
                add(name, kind(value))
                continue
        raise OptionError(f"IPOPT's option {name!r} cannot be {value!r}. See IPOPT's manual.")


def _option_kind(name: str) -> type:
    kinds = _option_kinds()
    if name not in kinds:
        raise OptionError.unknown("IPOPT", name, kinds)
    return kinds[name]


@cache
def _option_kinds() -> dict[str, type]:
    """Every option's type, from the manual that IPOPT prints."""
    manual = {"print_options_documentation": "yes", "print_advanced_options": "yes"}
    printed = _printed_by_casadi(manual | {"print_options_mode": "doxygen"})
    found = re.findall(r"\\anchor OPT_(\w+).*?this (real|integer|string) option", printed, re.S)
    kinds = {"real": float, "integer": int, "string": str}
    return {name: kinds[kind] for name, kind in found} | {"sb": str}  # the manual omits sb


def _printed_by_casadi(options: Mapping[str, str]) -> str:
    """What CasADi's IPOPT prints for a trivial problem."""
    x = ca.SX.sym("x")
    settings = {"ipopt": {**options, "option_file_name": ""}, "print_time": False}
    with ctrl_c_sets(Event(), then_raise=True), capture_output() as printed:
        ca.nlpsol("trivial", "ipopt", {"x": x, "f": x**2}, settings)()
    return str(printed.getvalue())


def _run_casadi(sub: Subproblem, settings: Settings, defaults: dict[str, OptionValue]) -> Run:
    options = defaults | {"print_level": 5 if settings.tee else 0}
    _add_user_options(options.__setitem__, settings)
    x = ca.SX.sym("x", len(sub.x0))
    point = ca.SX(sub.start)
    point[sub.free.tolist()] = x * sub.x_scale
    f, g = sub.at.nlp.values(point, sub.at.p)
    rows = g[sub.rows.tolist()] * sub.g_scale if len(sub.rows) else ca.SX(0, 1)
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    nlp = {"x": x, "f": f * sub.f_scale, "g": rows}
    try:
        solver = ca.nlpsol("nlp", "ipopt", nlp, quiet | {"ipopt": options})
    except RuntimeError:
        raise OptionError(f"IPOPT refuses the options {dict(settings.options)}.") from None
    began = time.perf_counter()
    warm = {"lam_g0": sub.row_multipliers, "lam_x0": sub.upper_multipliers - sub.lower_multipliers}
    answer = solver(x0=sub.x0, lbx=sub.lower, ubx=sub.upper, lbg=sub.low, ubg=sub.high, **warm)
    seconds = time.perf_counter() - began
    stats = solver.stats()
    ending = stats["return_status"]
    if ending == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
        raise KeyboardInterrupt
    status = _status_of(ending, settings)
    x, multipliers = (np.array(answer[key]).ravel() for key in ("x", "lam_g"))
    return Run(status, ending.replace("_", " "), x, multipliers, stats["iter_count"], seconds)
