"""`lig benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import say, show_frame, show_json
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
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[INSTANCE]...", help="Your own instances.")
    ] = None,
    solvers: Annotated[str, typer.Option(metavar="A,B", help=_SOLVERS)] = "ipopt,line-search",
    formulations: Annotated[str, typer.Option(help="Of branches, bigm and hull.")] = "branches",
    count: Annotated[int | None, typer.Option(help="Generate this many instances.")] = None,
    seed: opt.Seed = 0,
    family: Annotated[list[str] | None, typer.Option(help="Only this family. Repeatable.")] = None,
    configs: Annotated[
        list[str] | None, typer.Option("--config", help="By default, both centralized ones.")
    ] = None,
    repeats: Annotated[int, typer.Option(help="Timed runs, after a warm-up.")] = 3,
    time_limit: Annotated[float, typer.Option(help="Seconds for each run.")] = 60,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results here, and resume here.")
    ] = None,
    workers: opt.Workers = 1,
    scheduler: opt.Scheduler = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
) -> None:
    """Benchmark solvers on the bundled suite, or on generated or your own instances."""
    if overrides and not files:
        raise InputError("--set changes your own instances. Name at least one.")
    instances = [opt.load_instance(f, overrides).replace({"name": f}) for f in files or ()]
    from lig_model import parallel
    from lig_model.benchmarking import run

    with parallel.executor_for(workers, scheduler) as executor:
        result = run.benchmark(
            opt.names([solvers]) or (),
            formulations=opt.names([formulations]) or (),
            instances=instances,
            count=count,
            seed=seed,
            families=opt.names(family),
            configurations=opt.names(configs),
            repeats=repeats,
            time_limit=time_limit,
            out=out,
            executor=executor,
            progress=True,
        )
    if out:
        from lig_model.plots import plot_performance
        from lig_model.plots.style import new_figure, save

        plot_performance(result.runs, (figure := new_figure(7, 4.5)).subplots())
        save(figure, out / "profile.png")
    if as_json:
        show_json(result.to_dict())
    else:
        show_frame("Summary", result.summary, _HEADINGS)
    declined = result.runs[result.runs["status"] == "declined"]
    for (solver, reason), runs in declined.groupby(["solver", "message"]):
        say(f"{solver} declined {len(runs)} run(s): {reason}")
