"""What every adapter takes and returns."""

import difflib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self

from pyomo.core.base import BlockData, ConstraintData, Suffix
from pyomo.gdp import DisjunctData

Status = Literal["optimal", "locally_optimal", "infeasible", "unbounded", "limit", "error"]
SOLVED = ("optimal", "locally_optimal")

OptionValue = str | float  # or an int or a bool
Point = dict[int, float]  # a value for each variable, by id(): Pyomo's variables are unhashable
Bounds = Mapping[int, tuple[float, float]]

FEASIBILITY = 1e-6  # the largest relative violation that is accepted; see gate.py
INFINITE = 1e19  # a bound of this size or more stands for none, as in IPOPT
TIME_IS_UP = "The time limit was reached."

# MUMPS and CasADi keep global state, and runs of SCIP and HiGHS redirect the process's output.
LOCK = threading.RLock()


class Declined(ValueError):
    """A solver cannot take this model. The message says why."""


class OptionError(ValueError):
    """A solver does not know an option, or refuses its value."""

    @classmethod
    def unknown(cls, solver: str, name: str, known: Iterable[str]) -> Self:
        nearest = difflib.get_close_matches(str(name), known, n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else "See its manual."
        return cls(f"{solver} has no option {name!r}. {hint}")


@dataclass(frozen=True)
class Settings:
    """The user's wishes for a solve, which may take several attempts."""

    options: Mapping[str, OptionValue] = field(default_factory=dict)
    time_limit: float | None = None  # seconds, for all attempts together
    iteration_limit: int | None = None  # for each attempt
    tee: bool = False
    started: float = field(default_factory=time.perf_counter)
    tell: Callable[[str], None] = lambda _: None  # is told how a long search is going
    stopped: threading.Event = field(default_factory=threading.Event)  # once set, no time is left

    @property
    def limited(self) -> bool:
        """Whether a run may have ended at a limit of the user's, here or among the options."""
        own = any(name.startswith(("max_", "limits/")) for name in self.options)
        return own or self.seconds_left() <= 0 or self.iteration_limit is not None

    def seconds_left(self) -> float:
        if self.stopped.is_set():
            return 0.0
        if self.time_limit is None or self.time_limit > 1e9:
            return math.inf
        return self.time_limit - (time.perf_counter() - self.started)

    def for_helper(self, most_seconds: float = math.inf) -> Self:
        """Settings for another solver that checks this one: no options, no log, the time left."""
        seconds = min(self.seconds_left(), most_seconds)
        return type(self)(time_limit=seconds, tell=self.tell, stopped=self.stopped)

    def plain_options(self) -> dict[str, OptionValue]:
        """The options, with NumPy's scalars as Python's."""
        return {k: v.item() if hasattr(v, "item") else v for k, v in self.options.items()}


@contextmanager
def ctrl_c_sets(stopped: threading.Event, then_raise: bool = False) -> Iterator[None]:
    """Let the first Ctrl-C set this event, so that work can end in order. A second one raises.

    With `then_raise`, so does the first, once the work has ended.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # The signal goes to another thread, or to a handler that was set before.
        return

    def stop(*_: object) -> None:
        stopped.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if then_raise and stopped.is_set():
        raise KeyboardInterrupt


@dataclass(frozen=True)
class Task:
    """One run of a solver, in the chosen `disjuncts`. None leaves that choice to the solver."""

    disjuncts: Sequence[DisjunctData] | None = ()
    start: Point = field(default_factory=dict)  # other variables start at their own values
    bounds: Bounds = field(default_factory=dict)  # on top of the variables' own
    warm_start: Sequence[Suffix] = ()  # the multipliers of the rows, lower bounds and upper bounds


@dataclass
class Attempt:
    """How a run ended. `point` is a solution, or else where the run stopped, if anywhere."""

    status: Status
    message: str = ""
    objective: float | None = None
    point: Point = field(default_factory=dict)
    duals: Sequence[tuple[ConstraintData, float]] = ()
    reduced_costs: Point = field(default_factory=dict)
    bound: float | None = None
    iterations: int = 0
    seconds: float = 0.0  # inside the solver's own call
    log: str = ""
    checked: bool = False  # whether it has been through the gate

    @property
    def solved(self) -> bool:
        return self.status in SOLVED


class PyomoSolver(Protocol):
    """A solver object of any of Pyomo's interfaces."""

    def solve(self, model: BlockData, /, **options: Any) -> Any: ...


Solver = str | PyomoSolver


class Adapter(Protocol):
    """A solver, bound to one model that it never changes."""

    name: str
    proves: bool  # whether its answers are known to be global, so that one start is enough

    def solve(self, task: Task) -> Attempt: ...
