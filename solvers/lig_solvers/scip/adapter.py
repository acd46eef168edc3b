"""The SCIP adapter. Its verdicts are raw: `proof.py` polishes and challenges them."""

from __future__ import annotations

import io
import math
import signal
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.tee import TeeStream, capture_output

from lig_solvers.echo import echoes
from lig_solvers.interface import (
    TIME_IS_UP,
    Attempt,
    OptionError,
    OptionValue,
    Point,
    Settings,
    Status,
    Task,
)
from lig_solvers.numeric.flat import FlatProblem
from lig_solvers.pyomo_private import ScipDirect

if TYPE_CHECKING:
    from lig_solvers.scip.model import ScipModel

_MISSCALED = 10  # how much larger than at the solution the objective's assumed size may be
GAP = 4e-7  # of the objective's size. A relative gap would grow with the objective's constant

# SCIP's tolerances and its checks of the LP solver stay at their defaults.
_DEFAULTS = {
    "constraints/nonlinear/branching/dualweight": 1.0,  # branch where the objective feels it
    "separating/rlt/freq": -1,
    "separating/minor/freq": -1,
    "heuristics/multistart/freq": -1,  # a third of the time, on models this small
    "heuristics/subnlp/freq": 10,
    "propagating/obbt/freq": 6,  # tighten bounds deep in the tree too, where the cost is flat
}
# For a second run, after a verdict that did not stand: leave out the reductions that rest on
# tolerances.
CAUTIOUS = {
    "presolving/maxrounds": 0,
    "propagating/obbt/freq": -1,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "conflict/enable": False,
    "numerics/feastol": 1e-7,
    "limits/totalnodes": 20_000,
}
_IN_OBJECTIVE_UNITS = ("limits/absgap", "limits/primal", "limits/dual")
_ON_THE_WHOLE = (*_IN_OBJECTIVE_UNITS, "limits/gap")  # these would not add up over parts
_MESSAGES = {
    "timelimit": TIME_IS_UP,
    "userinterrupt": TIME_IS_UP,
    "infeasible": "SCIP proved that no point is feasible.",
}
_ENDINGS: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "userinterrupt": "limit",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
}


def settings_of(solver: object) -> dict[str, OptionValue] | None:
    """The options of one of Pyomo's own SCIP objects, which this adapter can stand in for."""
    if not isinstance(solver, ScipDirect):
        return None
    if not type(solver).__module__.startswith("pyomo.") or "solve" in vars(solver):
        return None  # the user's own variant
    config = solver.config
    named = {"time": config.time_limit, "gap": config.rel_gap, "absgap": config.abs_gap}
    limits = {f"limits/{name}": value for name, value in named.items() if value is not None}
    return limits | dict(config.solver_options)


class ScipAdapter:
    """SCIP on one problem. An iteration is a branch-and-bound node."""

    def __init__(self, flat: FlatProblem, settings: Settings) -> None:
        self._flat = flat
        self._settings = settings
        self._options = _checked(settings.plain_options())

    def solve(
        self,
        task: Task,
        start: Point | None = None,
        more: Mapping[str, float] | None = None,
        with_objective: bool = True,
    ) -> Attempt:
        """One run, which starts from the feasible point `start` if given, with `more` options."""
        if self._settings.seconds_left() <= 0:
            return Attempt("limit", TIME_IS_UP)
        models = self._models(task, with_objective, settled=False)
        run = self._run(models, start, more or {})
        if not (with_objective and run.point):
            return run
        assumed_size = max(built.objective_size for built in models)
        if assumed_size <= _MISSCALED * self._flat.objective_size(run.point):
            return run
        # A penalty set the scale, and SCIP may have taken the other coefficients for zeros.
        models = self._models(replace(task, start=run.point), with_objective, settled=True)
        again = self._run(models, start, more or {})
        again.iterations += run.iterations
        again.seconds += run.seconds
        return replace(again, point=again.point or run.point, log=run.log + again.log)

    def _models(self, task: Task, with_objective: bool, settled: bool) -> list[ScipModel]:
        """A model for each of the parts that share nothing, which are solved one by one."""
        from lig_solvers.numeric.parts import independent_parts
        from lig_solvers.scip.model import ScipModel

        flat = self._flat
        parts = independent_parts(flat, task)
        if not self._options.keys().isdisjoint(_ON_THE_WHOLE):
            parts = [(np.ones(len(flat.whole), dtype=bool), flat.rows_for(task))]
        return [ScipModel(flat, task, part, with_objective, settled) for part in parts]

    def _run(
        self, models: list[ScipModel], start: Point | None, more: Mapping[str, float]
    ) -> Attempt:
        settings = self._settings
        for built in models:
            built.model.setParams(self._options_for(built, more, len(models)))
            if start is not None:
                built.suggest(self._flat.vector(start))

        log = io.StringIO()
        began = time.perf_counter()
        own_limit = float({**more, **self._options}.get("limits/time", math.inf))
        seconds = min(settings.seconds_left(), own_limit)
        try:
            with echoes(settings.tee) as shown, capture_output(TeeStream(log, *shown), True):
                _optimize(models, began + seconds, settings.tee)
        except Exception as error:  # PySCIPOpt raises no narrower class
            return Attempt("error", f"SCIP failed: {error}")
        attempt = self._attempt(models)
        attempt.seconds = time.perf_counter() - began
        attempt.log = log.getvalue() * settings.tee
        return attempt

    def _options_for(
        self, built: ScipModel, more: Mapping[str, float], parts: int
    ) -> dict[str, Any]:
        gap = GAP * built.objective_size * min(1, 10 / parts)
        options: dict[str, Any] = {**_DEFAULTS, "limits/absgap": gap, **more}
        if self._settings.iteration_limit is not None:
            options["limits/totalnodes"] = min(int(self._settings.iteration_limit), 2**62)
        options |= self._options
        factor = built.objective_factor
        for name in options.keys() & _IN_OBJECTIVE_UNITS:
            options[name] *= abs(factor) if name == "limits/absgap" else factor
        return options

    def _attempt(self, models: list[ScipModel]) -> Attempt:
        """The parts' endings, points and bounds, put together."""
        endings = {_status_of(ending := built.model.getStatus()): ending for built in models}
        order: tuple[Status, ...] = ("infeasible", "error", "unbounded", "limit", "optimal")
        status = next(status for status in order if status in endings)
        ending = endings[status]
        attempt = Attempt(status, _MESSAGES.get(ending, f"SCIP ended at {ending!r}."))
        started = [built for built in models if built.model.getStatus() != "unknown"]
        attempt.iterations = sum(built.model.getNTotalNodes() for built in started)
        if len(started) < len(models):
            return attempt
        if all(built.model.getNSols() for built in models):
            x = models[0].start.copy()
            for built in models:
                x[built.columns] = built.best()
            attempt.point = self._flat.point(x)
        bounds = [bound for built in models if (bound := built.bound()) is not None]
        if len(bounds) == len(models):  # each counts the other parts at their start
            attempt.bound = sum(bounds) - (len(bounds) - 1) * models[0].objective_at_start
        return attempt


def _optimize(models: list[ScipModel], deadline: float, tee: bool) -> None:
    """Share the time among the parts, and then what is left among those that need more."""
    waiting = models
    for _ in range(3):
        for k, built in enumerate(waiting):
            model = built.model
            share = max(deadline - time.perf_counter(), 0) / (len(waiting) - k)
            model.setParam("limits/time", min(model.getSolvingTime() + share, 1e20))
            model.hideOutput(not tee)
            model.optimizeNogil()  # a Python thread must empty the pipe that captures the output
            if model.getStatus() == "userinterrupt":  # SCIP took the Ctrl-C that is Python's
                return signal.raise_signal(signal.SIGINT)
            if model.getStatus() == "infeasible":
                return
        waiting = [built for built in waiting if built.model.getStatus() == "timelimit"]
        if time.perf_counter() >= deadline:
            return


def _status_of(ending: str) -> Status:
    return _ENDINGS.get(ending, "limit" if ending.endswith("limit") else "error")


def _checked(options: Mapping[str, OptionValue]) -> dict[str, OptionValue]:
    if not options:
        return {}
    import pyscipopt

    probe = pyscipopt.Model()
    known = probe.getParams()
    for name, value in options.items():
        if name not in known:
            raise OptionError.unknown("SCIP", name, known)
        try:
            with capture_output(capture_fd=True):
                probe.setParam(name, value)
        except (TypeError, ValueError):
            raise OptionError(f"SCIP's option {name!r} cannot be {value!r}.") from None
    return {name: probe.getParam(name) for name in options}
