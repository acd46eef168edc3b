"""How the solve of a whole model ended: with an `Outcome`, or by raising `Declined`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lig_model.files.output import Record
from lig_model.model.result import ResultStatus
from lig_solvers import Declined as Declined

KEEP_BEST_HINT = "With keep_best=True (--keep-best), the best design found by then is kept."


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What `solve_model` returns. docs/solvers.md describes the fields."""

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

    def for_result(self) -> Record:
        """The fields that a Result has too."""
        own = ("objective", "solver_seconds", "log")
        return {name: value for name, value in vars(self).items() if name not in own}
