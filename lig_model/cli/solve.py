"""`lig solve` and `lig compare`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import (
    NO_SOLUTION,
    output_as_remarks,
    show,
    show_cautions,
    show_columns,
    show_json,
    warn,
)
from lig_model.files.summary import cell, percent

if TYPE_CHECKING:
    from lig_model.instance import Instance
    from lig_model.model.result import Result

TimeLimit = Annotated[float | None, typer.Option(min=0, help="Seconds for each configuration.")]
KeepBest = Annotated[
    bool, typer.Option("--keep-best", help="At a limit, give the best design found by then.")
]
DayPlot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the day's charging: .png, .svg or .pdf.")
]

_ROWS = {
    "Batteries per km²": "battery_density",
    "Hubs per km²": "hub_density",
    "Order, batteries": "order_quantity",
    "Hub stock per km²": "hub_stock",
    "Reorder point per km²": "reorder_point",
    "Piece of φ": "branch",
}
_CHARGING_ROWS = {
    "Buffer per km²": "buffer_stock",
    "Peak load, kW/km²": "peak_load",
    "  if charged at once": "peak_load_at_once",
}


def solve(
    instance: opt.InstanceName,
    config: opt.Config,
    solver: opt.Solver = "ipopt",
    formulation: opt.Formulation = "branches",
    integer: opt.Integer = False,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A solver option. Repeatable.")
    ] = None,
    time_limit: TimeLimit = None,
    keep_best: KeepBest = False,
    iteration_limit: Annotated[
        int | None, typer.Option(min=0, help="Iterations for each IPOPT run, or SCIP's nodes.")
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Show the solver's log.")] = False,
    plot: DayPlot = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
) -> None:
    """Solve one configuration."""
    loaded = opt.load_instance(instance, overrides)
    opt.check_plot(plot)
    pairs = (opt.split_assignment("--option", text) for text in option or ())
    import lig_model as lig

    with output_as_remarks():
        result = lig.solve(
            loaded,
            config,
            solver,
            formulation=formulation,
            integer=integer,
            options={name: opt.parse_value(text) for name, text in pairs},
            time_limit=time_limit,
            iteration_limit=iteration_limit,
            tee=log,
            keep_best=keep_best,
        )
    if as_json:
        show_json(result.to_dict())
    else:
        _show_results([result])
        _show_details(result)
    _draw(loaded, [result], plot)
    _close([result])


def compare(
    instance: opt.InstanceName,
    solver: opt.Solver = "ipopt",
    formulation: opt.Formulation = "branches",
    integer: opt.Integer = False,
    time_limit: TimeLimit = None,
    keep_best: KeepBest = False,
    plot: DayPlot = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
) -> None:
    """Solve the four configurations, side by side."""
    loaded = opt.load_instance(instance, overrides)
    opt.check_plot(plot)
    from lig_model.solving.solve import solve_all

    results = solve_all(
        loaded,
        solver,
        formulation=formulation,
        integer=integer,
        time_limit=time_limit,
        keep_best=keep_best,
    )
    if as_json:
        show_json({name: result.to_dict() for name, result in results.items()})
    else:
        _show_results(list(results.values()))
    _draw(loaded, list(results.values()), plot)
    _close(list(results.values()))


def _draw(instance: Instance, results: list[Result], path: Path | None) -> None:
    solved = [result for result in results if result.charging_load]
    if path and solved:
        from lig_model.plots.schedule import schedule_figure
        from lig_model.plots.style import save

        save(schedule_figure(instance, solved), path)
    elif path:
        warn(f"{path} is not written, as there is no design to draw.")


def _show_results(results: list[Result]) -> None:
    title = f"{results[0].instance}, solved by {results[0].solver}"
    show_columns(title, [result.configuration for result in results], _rows(results))
    show_cautions(result.income_caution for result in results)


def _rows(results: list[Result]) -> Iterator[list[object]]:
    from lig_model.equations.cost_terms import term_names
    from lig_model.equations.planner_units import planner_rows

    yield ["Status", *(result.status.replace("_", "\n") for result in results)]
    yield ["Cost, $/km²/h", *(result.cost_density for result in results)]
    for term in term_names():
        costs = (result.costs.get(term) if result.costs else None for result in results)
        yield [f"  {term.replace('_', ' ')}", *costs]
    yield from planner_rows([result.planner_units for result in results])
    for label, name in _ROWS.items():
        yield [label, *(getattr(result, name) for result in results)]
    if any(result.deferred or "demand_charge" in (result.costs or ()) for result in results):
        for label, name in _CHARGING_ROWS.items():
            yield [label, *(getattr(result, name) for result in results)]
    yield ["Regulation, kW/km²", *(r.regulation_capacity if r.bids else None for r in results)]
    yield ["Mean bid, kW/km²", *(sum(r.bids) / len(r.bids) if r.bids else None for r in results)]
    yield ["Stockout target, %", *(percent(result.stockout_target) for result in results)]
    yield ["  worst period, %", *(percent(result.worst_stockout) for result in results)]
    yield ["Time, s", *(round(result.seconds or 0, 2) for result in results)]
    yield ["Iterations", *(result.iterations for result in results)]


def _show_details(result: Result) -> None:
    from lig_model.equations.limits import LIMITS

    for name, piece in result.pieces.items():
        cost = "" if piece["objective"] is None else f", {cell(piece['objective'])} $/km²/h"
        show(f"The {name} piece: {piece['status']}{cost}")
    if result.binding:
        show(f"Binding: {'; '.join(LIMITS[name] for name in result.binding)}")
    if result.bound is not None:
        show(f"Proven bound: {result.bound:.8g} $/km²/h; gap {result.gap or 0:.1e}")


def _merged_warnings(results: list[Result]) -> dict[str, list[str]]:
    """Each warning and its configurations. Those on stockouts become one, as the table has them."""
    from lig_model.model.result import SIZING_ADVICE

    found: dict[str, list[str]] = {}
    for result in results:
        for text in result.warnings:
            if len(results) > 1 and text.endswith(SIZING_ADVICE):
                text = f"In the worst period, stockouts are over twice the target. {SIZING_ADVICE}"
            found.setdefault(text, []).append(result.configuration)
    return found


def _close(results: list[Result]) -> None:
    for result in results:
        if result.message:
            warn(f"{result.configuration} ({result.status}): {result.message}")
    for text, names in _merged_warnings(results).items():
        warn(f"{', '.join(names)}: {text}")
    if all(result.cost_density is None for result in results):
        raise typer.Exit(NO_SOLUTION)
