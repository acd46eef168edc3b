"""The SCIP adapter. Its verdicts are raw: `proof.py` polishes and challenges them."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyomo.common.tee import TeeStream, capture_output
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from lig_solvers.echo import echoes
from lig_solvers.flat import FlatProblem
from lig_solvers.interface import Attempt, OptionError, OptionValue, Settings, Status, Task

if TYPE_CHECKING:
    from lig_solvers.scip_model import ScipModel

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
_ENDINGS: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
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

    name, proves, takes_integers = "scip", True, True

    def __init__(self, flat: FlatProblem, settings: Settings) -> None:
        self._flat, self._settings = flat, settings
        self._options = _checked(settings.plain_options())

    def solve(
        self,
        task: Task,
        incumbent: Attempt | None = None,
        more: Mapping[str, float] | None = None,
        with_objective: bool = True,
    ) -> Attempt:
        """One run, which starts from the `incumbent` if there is one, with `more` options."""
        from lig_solvers.scip_model import ScipModel

        built = ScipModel(self._flat, task, with_objective, settled=False)
        run = self._run(built, incumbent, more or {})
        if not (with_objective and run.point):
            return run
        if built.objective_size <= _MISSCALED * self._flat.objective_size(run.point):
            return run
        # A penalty set the scale, and SCIP may have taken the other coefficients for zeros.
        built = ScipModel(self._flat, replace(task, start=run.point), with_objective, settled=True)
        again = self._run(built, incumbent, more or {})
        again.iterations, again.seconds = (
            run.iterations + again.iterations,
            run.seconds + again.seconds,
        )
        return replace(again, point=again.point or run.point, log=run.log + again.log)

    def _run(
        self, built: ScipModel, incumbent: Attempt | None, more: Mapping[str, float]
    ) -> Attempt:
        settings = self._settings
        if settings.seconds_left() <= 0:
            return Attempt("limit", "The time limit was reached.")
        model, factor = built.model, built.objective_factor
        options: dict[str, Any] = {
            **_DEFAULTS,
            "limits/absgap": GAP * built.objective_size,
            **more,
        }
        if settings.iteration_limit is not None:
            options["limits/totalnodes"] = min(int(settings.iteration_limit), 2**62)
        options |= self._options
        if math.isfinite(left := settings.seconds_left()):
            options["limits/time"] = min(max(left, 0), options.get("limits/time", math.inf))
        for name in options.keys() & _IN_OBJECTIVE_UNITS:
            options[name] *= abs(factor) if name == "limits/absgap" else factor
        model.setParams(options)
        if incumbent is not None and incumbent.objective is not None:
            built.suggest(self._flat.vector(incumbent.point), incumbent.objective)

        model.hideOutput(not settings.tee)
        log, began = io.StringIO(), time.perf_counter()
        try:
            # A Python thread empties the pipe that captures the output, so SCIP must run unlocked.
            with echoes(settings.tee) as shown, capture_output(TeeStream(log, *shown), True):
                model.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises no narrower class
            return Attempt("error", f"SCIP failed: {error}", seconds=time.perf_counter() - began)
        ending = model.getStatus()
        if ending == "userinterrupt":
            raise KeyboardInterrupt
        status = _ENDINGS.get(ending, "limit" if ending.endswith("limit") else "error")
        return Attempt(
            status,
            f"SCIP ended with the status {ending!r}.",
            point=self._flat.point(built.best()) if model.getNSols() else {},
            bound=built.bound(),
            iterations=model.getNTotalNodes(),
            seconds=time.perf_counter() - began,
            log=log.getvalue() if settings.tee else "",
        )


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
