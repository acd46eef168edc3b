"""`lig design`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag, switch
from lig_model.cli.simulate import DAYS, LABELS, REPLICATIONS
from lig_model.errors import InputError
from lig_model.files.summary import cell, percent

_COMMON_TARGET = 0.01  # Configurations are compared at this share of drivers with no battery.


def design(
    context: typer.Context,
    instance: str = opt.INSTANCE,
    config: str | None = opt.CONFIG_OR_ALL,
    target: float | None = flag(
        "The share of drivers that may find no battery; 0.01 with no --config."
    ),
    stations: int | None = flag("Fix the stations per hub."),
    order_quantity: int | None = flag("Fix Q."),
    station_stock: int | None = flag("Fix a station's batteries."),
    hub_stock: int | None = flag("Fix the hub's batteries."),
    time_limit: float | None = flag(
        "Seconds for each configuration. It then gives its best so far.", min=0
    ),
    simulate: bool = switch("--simulate", "Confirm it by simulation."),
    days: int = DAYS,
    replications: int = REPLICATIONS,
    seed: int = opt.SEED,
    plot: Path | None = opt.PLOT,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
) -> None:
    """Find the cheapest design that really meets its targets."""
    from lig_model.equations.configuration import chosen
    from lig_model.service.designing.search import INTERRUPTED
    from lig_model.service.formulas.targets import NoDesign
    from lig_model.service.simulation.simulate import check_charges_at_once, check_length

    loaded = opt.load_instance(instance, overrides)
    if config is None and {stations, order_quantity, station_stock, hub_stock} != {None}:
        raise InputError("Fixed numbers belong to one configuration. Name it with --config.")
    if simulate:
        check_charges_at_once(loaded)
        check_length(days, replications, seed)
    if config is None and target is None:
        target = _COMMON_TARGET
    designs = {}
    runs = {}
    records: dict[str, Any] = {}
    try:
        for name in chosen(loaded, config):
            console.say(f"Designing {name}…")
            try:
                with opt.naming_flags(context):
                    best = designs[name] = opt.call(context, lig.design, loaded, name, target)
            except NoDesign as why:
                console.say(f"{name}: {why}")
                records[name] = {"configuration": name, "status": why.status, "message": str(why)}
                continue
            records[name] = best.to_dict()
            if config is None:
                (console.say if as_json else console.show)(_headline(best))
            if best.message == INTERRUPTED:
                break
            if simulate:
                length: dict[str, Any] = {"days": days, "replications": replications, "seed": seed}
                run = runs[name] = lig.simulate(loaded, name, design=best, **length, progress=True)
                confirmed = not _refuted_targets(run)
                records[name] |= {"simulation": run.to_dict(), "confirmed": confirmed}
    except KeyboardInterrupt:
        if not designs:
            raise
        console.warn("The run was interrupted. These are the designs that it had by then.")

    if as_json:
        console.show_json(records[config] if config else records)
    if not designs:
        raise typer.Exit(console.NO_SOLUTION)
    if not as_json:
        _show(loaded.name, designs, runs)
    for name, best in designs.items():
        for text in _cautions(best, runs.get(name)):
            console.warn(f"{name}: {text}")
    if plot:
        from lig_model.plots.service import save_designs

        save_designs(designs, runs, plot)


def _headline(best: lig.Design) -> str:
    """A design in one line, for the user who waits for the others."""
    hub = f", {best.hub_stock} at a hub of {best.stations}" if best.hub_stock else ""
    stocks = f"{best.station_stock} batteries a station{hub}"
    return f"{best.configuration}: {cell(best.cost_density)} $/km²/h, {stocks}"


def _cautions(best: lig.Design, run: lig.Simulation | None) -> Iterator[str]:
    if best.message:
        yield f"{best.message} This is its best design, with a gap of {best.gap:.2%} to the bound."
    yield from best.warnings
    if missed := [k for k, most in best.targets.items() if best.service[k].worst > most]:
        yield f"The design misses its target for {', '.join(missed)}."
    elif run is not None and (missed := _refuted_targets(run)):
        yield f"The simulation is above the target for {', '.join(missed)}."


def _refuted_targets(run: lig.Simulation) -> list[str]:
    """The targets that some period's whole interval exceeds by over a tenth."""
    from lig_model.service.simulation.estimates import misses

    highest_low = run.by_period.groupby("measure")["low"].max()
    return [name for name, target in run.targets.items() if misses(highest_low[name], target)]


def _show(
    instance: str, designs: Mapping[str, lig.Design], runs: Mapping[str, lig.Simulation]
) -> None:
    """Print one design beside the paper's, or several side by side."""
    columns = list(designs.values())
    if len(designs) == 1:
        title = f"{instance}, {columns[0].configuration}"
        headings = ["this design"]
        simulations = [runs.get(columns[0].configuration)]
        if columns[0].paper:
            headings.append("the paper's,\nrounded")
            columns.append(columns[0].paper)
            simulations.append(None)
        rows = list(_rows(columns, simulations))
    else:
        title = f"{instance}, at equal service to drivers"
        headings = list(designs)
        rows = [*_rows(columns, [runs.get(name) for name in designs]), *_paper_rows(columns)]
    console.show_columns(title, headings, rows)
    if runs and not any(map(_refuted_targets, runs.values())):
        run = next(iter(runs.values()))
        console.show(f"{run.replications} simulations of {run.days} days confirm the targets.")
    console.show_cautions(best.income_caution for best in designs.values())


def _rows(
    designs: Sequence[lig.Design], runs: Sequence[lig.Simulation | None]
) -> Iterator[list[object]]:
    """Each row's label, and then its value for each design, or None where it has none."""
    from lig_model.equations.planner_units import planner_rows
    from lig_model.service.simulation.estimates import SHARES

    yield [LABELS["cost_density"], *(d.cost_density for d in designs)]
    yield ["  lower bound", *(d.bound if d.message else None for d in designs)]
    yield from planner_rows([d.planner_units for d in designs])
    yield ["Batteries per km²", *(d.battery_density for d in designs)]
    yield ["Stations per hub", *(d.stations if d.hub_stock else None for d in designs)]
    yield ["Order, batteries", *(d.order_quantity for d in designs)]
    yield ["A station's stock", *(d.station_stock for d in designs)]
    yield ["The hub's stock", *(d.hub_stock for d in designs)]
    yield ["  buffer, within these", *(d.buffer_stock if d.deferred else None for d in designs)]
    yield ["Peak load, kW/km²", *(d.peak_load for d in designs)]
    yield ["Mean bid, kW/km²", *(sum(d.bids) / len(d.bids) if d.bids else None for d in designs)]
    for name in SHARES:
        cells = [_share_cells(name, *column) for column in zip(designs, runs, strict=True)]
        labels = LABELS[name], "  worst period", "  promised", "  simulated"
        yield from map(list, zip(labels, *cells, strict=True))


def _share_cells(name: str, design: lig.Design, run: lig.Simulation | None) -> list[object]:
    """One share in %: its mean, its worst period, its target, and what the simulation gave."""
    # On site a cycle is one driver, so its share would only repeat the drivers'.
    if name not in design.service or (name == "cycle_stockout" and not design.hub_stock):
        return [None] * 4
    share = design.service[name]
    simulated = None
    if run is not None:
        estimate = getattr(run, name)
        simulated = f"{percent(estimate.mean)} ± {percent(estimate.high - estimate.mean)}"
    return [*map(percent, (share.mean, share.worst, design.targets.get(name))), simulated]


def _paper_rows(designs: Sequence[lig.Design]) -> Iterator[list[object]]:
    papers = [design.paper for design in designs]
    yield ["The paper's design: cost", *(p and p.cost_density for p in papers)]
    yield ["  batteries per km²", *(p and p.battery_density for p in papers)]
    worst = (p and percent(p.service["stockout"].worst) for p in papers)
    yield ["  drivers, worst period, %", *worst]
