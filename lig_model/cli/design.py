"""`lig design`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import NO_SOLUTION, say, show, show_json, show_table, warn
from lig_model.errors import InputError

if TYPE_CHECKING:
    from lig_model.service.designing.result import Design
    from lig_model.service.simulation.simulate import Simulation

_COMMON_TARGET = 0.01
_NUMBERS = {
    "Cost, $/km²/h": "cost_density",
    "Batteries per km²": "battery_density",
    "Stations per hub": "stations",
    "Order, batteries": "order_quantity",
    "A station's stock": "station_stock",
    "The hub's stock": "hub_stock",
}
_SHARES = {
    "stockout": "Drivers with no battery, %",
    "cycle_stockout": "Cycles with a stockout, %",
    "hub_shortage": "Orders that wait, %",
    "power_shortfall": "Time short of power, %",
}


def design(
    context: typer.Context,
    instance: opt.InstanceName,
    config: Annotated[
        str | None, typer.Option(help=f"{opt.CONFIGURATIONS_HELP}. By default, all.")
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(help="The share of drivers that may find no battery; 0.01 with no --config."),
    ] = None,
    stations: Annotated[int | None, typer.Option(help="Fix the stations per hub.")] = None,
    order_quantity: Annotated[int | None, typer.Option(help="Fix Q.")] = None,
    station_stock: Annotated[int | None, typer.Option(help="Fix a station's batteries.")] = None,
    hub_stock: Annotated[int | None, typer.Option(help="Fix the hub's batteries.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Confirm it by simulation.")] = False,
    days: Annotated[int, typer.Option(help="Simulated days in each replication.")] = 30,
    replications: Annotated[int, typer.Option(help="Independent simulations.")] = 20,
    seed: opt.Seed = 0,
    plot: opt.Plot = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
) -> None:
    """Find the cheapest design that really meets its targets."""
    loaded = opt.load_instance(instance, overrides)
    opt.check_plot(plot)
    fixed = {
        "stations": stations,
        "order_quantity": order_quantity,
        "station_stock": station_stock,
        "hub_stock": hub_stock,
    }
    if config is None and any(value is not None for value in fixed.values()):
        raise InputError("Fixed numbers belong to one configuration. Name it with --config.")
    import lig_model as lig
    from lig_model.equations.configuration import chosen
    from lig_model.service.simulation.rounding import NoDesign

    target = _COMMON_TARGET if config is None and target is None else target
    designs, runs = {}, {}
    for name in chosen(loaded, config):
        say(f"Designing {name}…")
        try:
            with opt.naming_flags(context):
                designs[name] = found = lig.design(loaded, name, target, **fixed)
        except NoDesign as error:
            say(error)
            if as_json:
                show_json({"configuration": name, "status": "infeasible", "message": str(error)})
            raise typer.Exit(NO_SOLUTION) from None
        if simulate:
            length = {"days": days, "replications": replications, "seed": seed}
            runs[name] = lig.simulate(loaded, name, design=found, progress=True, **length)  # type: ignore[arg-type]

    if plot:
        from lig_model.plots.design import design_figure
        from lig_model.plots.style import save

        save(design_figure(designs, runs), plot)
    if as_json:
        records = {name: found.to_dict() for name, found in designs.items()}
        for name, run in runs.items():
            records[name] |= {"simulation": run.to_dict(), "confirmed": not _missed(run)}
        show_json(next(iter(records.values())) if config else records)
    else:
        _show(loaded.name, designs, runs)
    for name, found in designs.items():
        if missed := [k for k, goal in found.targets.items() if found.service[k].worst > goal]:
            warn(f"{name} misses its target for {', '.join(missed)}.")
        elif name in runs and (missed := _missed(runs[name])):
            warn(f"{name}: the simulation is above the target for {', '.join(missed)}.")


def _missed(run: Simulation) -> list[str]:
    """The targets that some period's whole interval exceeds by over a tenth."""
    from lig_model.service.simulation.estimates import misses

    lowest = run.by_period.groupby("measure")["low"].max()
    return [name for name, goal in run.targets.items() if misses(lowest[name], goal)]


def _show(title: str, designs: Mapping[str, Design], runs: Mapping[str, Simulation]) -> None:
    if len(designs) == 1:
        ((name, found),) = designs.items()
        columns = {"this design": (found, runs.get(name))}
        columns |= {"the paper's,\nrounded": (found.paper, None)} if found.paper else {}
        title = f"{title}, {name}"
    else:
        columns = {k.replace("-", "-\n"): (d, runs.get(k)) for k, d in designs.items()}
        title = f"{title}, at equal service to drivers"
    rows = list(_rows(list(columns.values())))
    if len(designs) > 1:
        papers = [found.paper for found in designs.values()]
        rows.append(["The paper's design: cost", *(p and p.cost_density for p in papers)])
        rows.append(["  batteries per km²", *(p and p.battery_density for p in papers)])
        worst = (p and _percent(p.service["stockout"].worst) for p in papers)
        rows.append(["  drivers, worst period, %", *worst])
    show_table(title, ["", *columns], [row for row in rows if any(x is not None for x in row[1:])])
    if runs and not any(map(_missed, runs.values())):
        run = next(iter(runs.values()))
        show(f"{run.replications} simulations of {run.days} days confirm the targets.")


def _rows(columns: list[tuple[Design, Simulation | None]]) -> Iterator[list[object]]:
    designs = [found for found, _ in columns]
    for label, name in _NUMBERS.items():
        if name == "stations":
            yield [label, *(d.stations if d.hub_stock else None for d in designs)]
        else:
            yield [label, *(getattr(found, name) for found in designs)]
    yield ["Mean bid, kW/km²", *(sum(d.bids) / len(d.bids) if d.bids else None for d in designs)]
    for name, label in _SHARES.items():
        applies = [name in d.service and (d.hub_stock or name != "cycle_stockout") for d in designs]
        shares = [d.service[name] if ok else None for d, ok in zip(designs, applies, strict=True)]
        yield [label, *(share and _percent(share.mean) for share in shares)]
        yield ["  worst period", *(share and _percent(share.worst) for share in shares)]
        yield ["  promised", *(_percent(found.targets.get(name)) for found in designs)]
        seen = (
            run and ok and getattr(run, name) for (_, run), ok in zip(columns, applies, strict=True)
        )
        yield [
            "  simulated",
            *(f"{100 * e.mean:.3g} ± {100 * (e.high - e.mean):.2g}" if e else None for e in seen),
        ]


def _percent(share: float | None) -> float | None:
    return None if share is None else float(f"{round(100 * share, 4):.3g}")
