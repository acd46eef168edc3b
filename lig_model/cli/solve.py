"""`lig solve` and `lig compare`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag, output, switch
from lig_model.files.summary import cell, percent

_TIME_LIMIT = flag("Seconds for each configuration.", min=0)
_KEEP_BEST = switch("--keep-best", "At a limit, give the best design found by then.")
_PLOT = output("Draw the day's charging: .png, .svg or .pdf.", opt.PICTURES, metavar="FILE")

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
    context: typer.Context,
    instance: str = opt.INSTANCE,
    config: str = opt.CONFIG,
    solver: str = opt.SOLVER,
    formulation: str = opt.FORMULATION,
    integer: bool = opt.INTEGER,
    option: list[str] | None = flag("A solver option. Repeatable.", metavar="NAME=VALUE"),
    time_limit: float | None = _TIME_LIMIT,
    keep_best: bool = _KEEP_BEST,
    iteration_limit: int | None = flag("Iterations for each IPOPT run, or SCIP's nodes.", min=0),
    log: bool = switch("--log", "Show the solver's log."),
    plot: Path | None = _PLOT,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
) -> None:
    """Solve one configuration."""
    loaded = opt.load_instance(instance, overrides)
    options = {k: opt.parse_value(text) for k, text in opt.assignments("--option", option).items()}
    result = opt.call(context, lig.solve, loaded, config, options=options, tee=log)
    if as_json:
        console.show_json(result.to_dict())
    else:
        _show_results([result])
        _show_details(result)
    _finish(loaded, [result], plot)


def compare(
    context: typer.Context,
    instance: str = opt.INSTANCE,
    solver: str = opt.SOLVER,
    formulation: str = opt.FORMULATION,
    integer: bool = opt.INTEGER,
    time_limit: float | None = _TIME_LIMIT,
    keep_best: bool = _KEEP_BEST,
    plot: Path | None = _PLOT,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
) -> None:
    """Solve the four configurations, side by side."""
    from lig_model.equations.configuration import chosen

    loaded = opt.load_instance(instance, overrides)
    results = [opt.call(context, lig.solve, loaded, name) for name in chosen(loaded, None)]
    if as_json:
        console.show_json({result.configuration: result.to_dict() for result in results})
    else:
        _show_results(results)
    _finish(loaded, results, plot)


def _show_results(results: list[lig.Result]) -> None:
    title = f"{results[0].instance}, solved by {results[0].solver}"
    console.show_columns(title, [result.configuration for result in results], _rows(results))
    console.show_cautions(result.income_caution for result in results)


def _rows(results: list[lig.Result]) -> Iterator[list[object]]:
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


def _show_details(result: lig.Result) -> None:
    from lig_model.equations.limits import LIMITS

    for name, piece in result.pieces.items():
        cost = "" if piece["objective"] is None else f", {cell(piece['objective'])} $/km²/h"
        console.show(f"The {name} piece: {piece['status']}{cost}")
    if result.binding:
        console.show(f"Binding: {'; '.join(LIMITS[name] for name in result.binding)}")
    if result.bound is not None:
        console.show(f"Proven bound: {result.bound:.8g} $/km²/h; gap {result.gap or 0:.1e}")


def _finish(instance: lig.Instance, results: list[lig.Result], plot: Path | None) -> None:
    """Draw the designs, give the warnings, and fail if there is no design."""
    solved = [result for result in results if result.cost_density is not None]
    if plot and solved:
        from lig_model.plots.schedule import save_schedules

        save_schedules(instance, solved, plot)
    elif plot:
        console.warn(f"{plot} is not written, as there is no design to draw.")
    _warn(results)
    if not solved:
        raise typer.Exit(console.NO_SOLUTION)


def _warn(results: list[lig.Result]) -> None:
    """Give each warning once. Those on stockouts become one, as the table has their figures."""
    from lig_model.model.result import SIZING_ADVICE

    warned: dict[str, list[str]] = {}
    for result in results:
        if result.message:
            console.warn(f"{result.configuration} ({result.status}): {result.message}")
        for text in result.warnings:
            if len(results) > 1 and text.endswith(SIZING_ADVICE):
                text = f"In the worst period, stockouts are over twice the target. {SIZING_ADVICE}"
            warned.setdefault(text, []).append(result.configuration)
    for text, names in warned.items():
        console.warn(f"{', '.join(names)}: {text}")
