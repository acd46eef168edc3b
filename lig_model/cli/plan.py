"""`lig plan`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import (
    NO_SOLUTION,
    show,
    show_cautions,
    show_frame,
    show_json,
    show_table,
    warn,
)
from lig_model.errors import InputError
from lig_model.files.options import ZoneOptions
from lig_model.files.output import check_ending, to_json, write_csv, write_text

if TYPE_CHECKING:
    from lig_model.city.plan import Plan

_HEADINGS = {name: name for name in ("zone", "stations", "configuration")}
_HEADINGS |= {"cost": "cost, $/h", "hubs": "hubs", "batteries": "batteries", "order_quantity": "Q"}
_TOTALS = {"hubs": "hubs", "batteries": "batteries", "mean_bid_mw": "mean bid, MW"}
_UNITS = {"max_batteries": "battery", "max_hubs": "hub", "max_bid_mw": "MW"}


@opt.with_flags(ZoneOptions)
def plan(
    context: typer.Context,
    instance: opt.InstanceName,
    zones: Annotated[
        str,
        typer.Option(metavar="FILE", help="A table or a map of zones; or synthetic-city."),
    ],
    stations: Annotated[
        Path | None, typer.Option(help="A table or map of stations, to count in a map's zones.")
    ] = None,
    config: opt.ConfigOrAll = None,
    max_batteries: Annotated[float | None, typer.Option(help="A city-wide cap.")] = None,
    max_hubs: Annotated[float | None, typer.Option(help="A city-wide cap.")] = None,
    max_bid_mw: Annotated[float | None, typer.Option(help="A cap on each period's bid.")] = None,
    out: Annotated[
        list[Path] | None, typer.Option(help="Write .csv, .geojson or .json. Repeatable.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option("--map", help="Draw a map's zones: .png, .svg or .pdf.")
    ] = None,
    workers: opt.Workers = 1,
    scheduler: opt.Scheduler = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
    **reading: Any,
) -> None:
    """Plan every zone of a city."""
    loaded = opt.load_instance(instance, overrides)
    opt.check_plot(picture)
    from lig_model.files.layers import is_map

    if picture and not is_map(zones):
        raise InputError("--map needs the zones' outlines. Give a map, such as a .geojson file.")
    for path in out or ():
        check_ending(path, (".csv", ".geojson", ".json"))
        opt.check_not_input(path, zones, stations)
    from lig_model import parallel
    from lig_model.city import plan as study

    with opt.naming_flags(context), parallel.executor_for(workers, scheduler) as executor:
        found = study.plan(
            loaded,
            zones,
            config,
            stations=stations,
            max_batteries=max_batteries,
            max_hubs=max_hubs,
            max_bid_mw=max_bid_mw,
            executor=executor,
            progress=True,
            **reading,
        )
    for path in out or ():
        _write(found, path)
    if picture:
        _draw(found, picture)
    if as_json:
        show_json(found.to_dict())
    else:
        _show(found)
        show_cautions(each.income_caution for each in (*found.configurations.values(), found))
    for each in (*found.configurations.values(), found):
        if each.message:
            warn(f"{each.configuration} ({each.status}): {each.message}")
    _warn_of_small_zones(found)
    if not found.status.endswith("optimal"):
        raise typer.Exit(NO_SOLUTION)


def _warn_of_small_zones(found: Plan) -> None:
    """Warn once if half of the zones, or those with a fifth of the stations, get under one hub."""
    from lig_model.city.plan import is_small

    for plan in (found, *found.configurations.values()):
        stations = plan.zones["stations"]
        served = (stations > 0).sum()
        theirs = stations[is_small(plan.zones)].sum()
        if plan.small_zones and (2 * plan.small_zones >= served or 5 * theirs >= stations.sum()):
            warn(
                f"{plan.configuration}: {plan.small_zones:,} of {served:,} zones with stations are "
                "smaller than one hub's district, so their hubs are fractions and their costs are "
                "rough. For hubs that can be built, use `lig site`."
            )
            return


def _write(found: Plan, path: Path) -> None:
    import pandas as pd

    inputs = found.zone_inputs or {}
    if path.suffix.lower() == ".geojson":
        write_text(path, json.dumps(found.to_geojson(), allow_nan=False))
    elif path.suffix.lower() == ".json":
        write_text(path, to_json(found.to_dict()))
    elif found.configurations:
        best = found.zones["configuration"]
        tables = [
            p.zones.assign(cheapest=best == name, **inputs)
            for name, p in found.configurations.items()
        ]
        write_csv(path, pd.concat(tables).sort_index(kind="stable"))
    else:
        write_csv(path, found.zones.assign(**inputs))


def _draw(found: Plan, path: Path) -> None:
    from lig_model.plots import plot_map
    from lig_model.plots.style import new_figure, save

    panels = {found.configuration: "cost_density"}
    if found.configurations:
        panels = {"Cost of the cheapest configuration": "cost_density"}
        panels["The cheapest configuration"] = "configuration"
    figure = new_figure(9, 5.5 * len(panels))
    axes = figure.subplots(len(panels), squeeze=False).ravel()
    for ax, (title, column) in zip(axes, panels.items(), strict=True):
        plot_map(found, column, ax).set_title(title)
    save(figure, path)


def _show(found: Plan) -> None:
    show_frame("Zones", found.zones, _HEADINGS, most=20)
    totals = found.totals
    outside = f", and {found.stations_outside:,} outside" if found.stations_outside else ""
    show_table(
        f"In total: {len(found.zones):,} zones, {totals['area_km2']:,.0f} km², "
        f"{totals['stations']:,.0f} stations{outside}",
        ["configuration", "cost, $/h", *_TOTALS.values()],
        (
            [each.configuration, each.total_cost, *(each.totals[name] for name in _TOTALS)]
            for each in (*found.configurations.values(), found)
        ),
    )
    if totals["buffer_batteries"] > 0:
        show(
            f"The schedules add {totals['buffer_batteries']:,.0f} of those batteries, and the "
            f"zones' peak loads sum to {totals['peak_load_mw']:,.4g} MW."
        )
    if found.bound is not None:
        for name, limit in found.limits.items():
            show(
                f"{name}: {limit['used']:,.6g} of {limit['cap']:,.6g}; shadow price "
                f"{limit['shadow_price']:.4g} $/h per {_UNITS[name]}"
            )
        show(f"Lagrangian bound: {found.bound:,.8g} $/h; gap {found.gap:.1e}")
