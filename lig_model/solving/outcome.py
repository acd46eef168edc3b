"""How the solve of a whole model ended: with an `Outcome`, or by raising `Declined`."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from lig_model.files.output import Record
from lig_model.files.summary import Row, Summarized, proof_rows
from lig_model.model.result import ResultStatus
from lig_solvers import Declined as Declined
from lig_solvers.interface import TIME_IS_UP, Settings

KEEP_BEST_HINT = "With keep_best=True (--keep-best), the best design found by then is kept."


@dataclass(frozen=True, kw_only=True, repr=False)
class Outcome(Summarized):
    """How `solve_model` ended. The solution itself is in the model's variables.

    Attributes:
        status: As in a `Result`.
        objective: The objective's value, or None if no solution was loaded.
        solver: The solver's name.
        formulation: "branches", "bigm" or "hull".
        message: Why there is no solution, or what to know about this one.
        pieces: The `status`, `objective` and `message` of each choice of disjuncts.
        bound: A proven bound on the objective.
        gap: The relative distance to the bound, as in a `Result`.
        seconds: The time of the whole solve.
        solver_seconds: The part of it inside the solver's own calls.
        iterations: As in a `Result`.
        log: The solver's log, if `tee=True`.
    """

    status: ResultStatus
    objective: float | None = None
    solver: str
    formulation: str | None = None
    message: str = ""
    pieces: Mapping[str, Record] = field(default_factory=dict)
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    solver_seconds: float = 0.0
    iterations: int = 0
    log: str = field(default="", repr=False)

    def timed_by(self, settings: Settings) -> Self:
        """With the time since the solve began. If Ctrl-C ended that time, the message says so."""
        ending = "The search was interrupted." if settings.stopped.is_set() else TIME_IS_UP
        seconds = time.perf_counter() - settings.started
        return replace(self, seconds=seconds, message=self.message.replace(TIME_IS_UP, ending))

    def for_result(self) -> Record:
        """The fields that a Result has too."""
        own = ("objective", "solver_seconds", "log")
        return {name: value for name, value in vars(self).items() if name not in own}

    def _summary(self) -> tuple[str, list[Row]]:
        return f"{self.status} by {self.solver}", [
            ("Objective", self.objective),
            *proof_rows(self.bound, self.gap),
            ("Seconds", round(self.seconds, 3)),
            ("Message", self.message),
        ]
