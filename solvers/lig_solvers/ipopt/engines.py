"""IPOPT itself: through cyipopt, or CasADi's copy where cyipopt cannot be imported."""

import re
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any

import casadi as ca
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
    """How a run of IPOPT ended. The point and the multipliers are the whole NLP's, unscaled."""

    sub: Subproblem
    status: Status
    message: str
    x: Array
    multipliers: Array
    iterations: int = 0
    seconds: float = 0.0
    log: str = ""

    @property
    def solved(self) -> bool:
        return self.status == "locally_optimal"

    def objective(self) -> float:
        """Its value at the point, as one to minimize."""
        self.sub.at.move_to(self.x)
        return float(self.sub.at.f[0])


@dataclass
class Engine:
    """IPOPT on one subproblem. A call runs it from `x0`, with defaults for the user's options."""

    sub: Subproblem
    settings: Settings

    def __call__(self, defaults: dict[str, OptionValue]) -> Run:
        raise NotImplementedError


def engine() -> tuple[str, type[Engine]]:
    """The solver's name as results give it, and the engine that serves."""
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return "ipopt (CasADi's copy, as cyipopt cannot be imported)", CasadiIpopt
    return "ipopt", Cyipopt


def ipopt_version() -> tuple[int, ...]:
    """The version of the IPOPT that serves."""
    with suppress(ImportError):
        import cyipopt

        return tuple(cyipopt.IPOPT_VERSION)
    found = re.search(r"Ipopt version (\d+)\.(\d+)\.(\d+)", _printed_by_casadi({}))
    return tuple(map(int, found.groups())) if found else ()


@dataclass
class _Callbacks:
    """A subproblem's callbacks, with one more that counts the iterations and shows their log."""

    sub: Subproblem
    stopped: Event
    iterations: int = 0
    file: Path | None = None
    log: str = ""

    def intermediate(self, _mode: int, count: int, *_: float) -> bool:
        self.iterations = count
        self.show_log()
        return not self.stopped.is_set()

    def show_log(self) -> None:
        if self.file and self.file.exists():
            text = self.file.read_text()
            sys.stdout.write(text.removeprefix(self.log))
            self.log = text

    def __getattr__(self, name: str) -> Any:
        return getattr(self.sub, name)


class Cyipopt(Engine):
    """One cyipopt problem for all of a subproblem's starts, as each takes a while to set up."""

    @cached_property
    def _problem(self) -> tuple[Any, _Callbacks]:
        import cyipopt

        sub = self.sub
        callbacks = _Callbacks(sub, self.settings.stopped)
        bounds = sub.lower, sub.upper, sub.low, sub.high
        return cyipopt.Problem(len(sub.x0), len(sub.rows), callbacks, *bounds), callbacks

    def __call__(self, defaults: dict[str, OptionValue]) -> Run:
        sub = self.sub
        problem, callbacks = self._problem
        callbacks.iterations = 0
        callbacks.log = ""
        with ExitStack() as stack:
            if self.settings.tee:  # through a file, as IPOPT's own output bypasses Python's
                folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
                callbacks.file = Path(folder, "ipopt.log")
                defaults = defaults | {"output_file": str(callbacks.file), "file_print_level": 5}
            for name, value in defaults.items():
                problem.add_option(name, value)
            _add_user_options(problem.add_option, self.settings)
            warm = sub.row_multipliers, sub.lower_multipliers, sub.upper_multipliers
            began = time.perf_counter()
            # cyipopt would lose a KeyboardInterrupt from the Hessian's callback.
            with ctrl_c_sets(self.settings.stopped, then_raise=True):
                x, info = problem.solve(sub.x0, *warm)
            seconds = time.perf_counter() - began
            callbacks.show_log()
        status = _status_of(info["status"], self.settings)
        message = info["status_msg"].decode()
        point = sub.unscale(x, info["mult_g"])
        return Run(sub, status, message, *point, callbacks.iterations, seconds, callbacks.log)


class CasadiIpopt(Engine):
    def __call__(self, defaults: dict[str, OptionValue]) -> Run:
        sub = self.sub
        settings = self.settings
        options = defaults | {"print_level": 5 if settings.tee else 0}
        _add_user_options(options.__setitem__, settings)
        x = ca.SX.sym("x", len(sub.x0))
        unscaled = ca.SX(sub.start)
        unscaled[sub.free.tolist()] = x * sub.x_scale
        f, g = sub.at.nlp.values(unscaled, sub.at.p)
        rows = g[sub.rows.tolist()] * sub.g_scale if len(sub.rows) else ca.SX(0, 1)
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        nlp = {"x": x, "f": f * sub.f_scale, "g": rows}
        try:
            solver = ca.nlpsol("nlp", "ipopt", nlp, quiet | {"ipopt": options})
        except RuntimeError:
            raise OptionError(f"IPOPT refuses the options {dict(settings.options)}.") from None
        began = time.perf_counter()
        bounds = {"lbx": sub.lower, "ubx": sub.upper, "lbg": sub.low, "ubg": sub.high}
        at_bounds = sub.upper_multipliers - sub.lower_multipliers
        answer = solver(x0=sub.x0, lam_g0=sub.row_multipliers, lam_x0=at_bounds, **bounds)
        seconds = time.perf_counter() - began
        stats = solver.stats()
        ending = stats["return_status"]
        if ending == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
            raise KeyboardInterrupt
        status = _status_of(ending, settings)
        point = sub.unscale(answer["x"].full().ravel(), answer["lam_g"].full().ravel())
        return Run(sub, status, ending.replace("_", " "), *point, stats["iter_count"], seconds)


def _status_of(ending: int | str, settings: Settings) -> Status:
    """What IPOPT's ending means, given by number or by name."""
    if ending in _INVALID_OPTION:
        raise OptionError(
            f"This IPOPT build cannot run with the options {settings.plain_options()}."
        )
    known = (status for code, (name, status) in _ENDINGS.items() if ending in (code, name))
    return next(known, "error")


def _add_user_options(add: Callable[[str, OptionValue], None], settings: Settings) -> None:
    for name, value in settings.plain_options().items():
        if (kind := _option_kinds().get(name)) is None:
            raise OptionError.unknown("IPOPT", name, _option_kinds())
        with suppress(TypeError, ValueError):
            if kind is str and isinstance(value, bool):
                value = "yes" if value else "no"
            if kind is not int or float(value).is_integer():
                add(name, kind(value))
                continue
        raise OptionError(f"IPOPT's option {name!r} cannot be {value!r}. See IPOPT's manual.")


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
