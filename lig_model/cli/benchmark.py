"""`lig benchmark`."""

from pathlib import Path

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag
from lig_model.errors import InputError

_HEADINGS = {
    "solver": "solver",
    "formulation": "formulation",
    "runs": "runs",
    "declined": "declined",
    "success_rate": "success\nrate",
    "worst_gap": "worst gap",
    "shifted_mean_seconds": "shifted mean\ntime, s",
}
_SOLVERS = (
    "ipopt, ipopt-single, ipopt-lbfgs, ipopt-single-lbfgs, line-search, interval, scip, scipy, "
    "or any Pyomo solver's name."
)


def benchmark(
    context: typer.Context,
    files: list[str] = typer.Argument(None, metavar="[INSTANCE]...", help="Your own instances."),
    solvers: str = flag(_SOLVERS, "ipopt,line-search", metavar="A,B"),
    formulations: str = flag("Of branches, bigm and hull.", "branches"),
    count: int | None = flag("Generate this many instances."),
    seed: int = opt.SEED,
    family: list[str] | None = flag("Only this family. Repeatable."),
    configs: list[str] | None = flag("By default, both centralized ones.", None, "--config"),
    repeats: int = flag("Timed runs, after a warm-up.", 3),
    time_limit: float = flag("Seconds for each run.", 60),
    out: Path | None = flag("Write the results here, and resume here.", metavar="DIR"),
    workers: int = opt.WORKERS,
    scheduler: str | None = opt.SCHEDULER,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
) -> None:
    """Benchmark solvers on the bundled suite, or on generated or your own instances."""
    if overrides and not files:
        raise InputError("--set changes your own instances. Name at least one.")
    result = opt.call(
        context,
        lig.benchmark,
        opt.names([solvers]),
        formulations=opt.names([formulations]),
        instances=[opt.load_instance(f, overrides).replace({"name": f}) for f in files or ()],
        families=opt.names(family),
        configurations=opt.names(configs),
        out=out,
    )
    if out:
        from lig_model.plots.performance import save_performance

        save_performance(result.runs, out / "profile.png")
    if as_json:
        console.show_json(result.to_dict())
    else:
        console.show_frame("Summary", result.summary, _HEADINGS)
    declined = result.runs[result.runs["status"] == "declined"]
    for (solver, reason), runs in declined.groupby(["solver", "message"]):
        console.say(f"{solver} declined {len(runs)} run(s): {reason}")
