"""`lig plan`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag, output
from lig_model.errors import InputError
from lig_model.files.options import ZoneOptions
from lig_model.files.output import to_json, write_csv, write_text

_FORMATS = (".csv", ".geojson", ".json")
_HEADINGS = {name: name for name in ("zone", "stations", "configuration")}
_HEADINGS |= {"cost": "cost, $/h", "hubs": "hubs", "batteries": "batteries", "order_quantity": "Q"}
_TOTALS = {"hubs": "hubs", "batteries": "batteries", "mean_bid_mw": "mean bid, MW"}
_UNITS = {"max_batteries": "battery", "max_hubs": "hub", "max_bid_mw": "MW"}


@opt.with_flags(ZoneOptions)
def plan(
    context: typer.Context,
    instance: str = opt.INSTANCE,
    zones: str = flag(
        "A table or a map of zones; or synthetic-city.", opt.REQUIRED, metavar="FILE"
    ),
    stations: Path | None = flag("A table or map of stations, to count in a map's zones."),
    config: str | None = opt.CONFIG_OR_ALL,
    max_batteries: float | None = flag("A city-wide cap."),
    max_hubs: float | None = flag("A city-wide cap."),
    max_bid_mw: float | None = flag("A cap on each period's bid."),
    out: list[Path] | None = output("Write .csv, .geojson or .json. Repeatable.", _FORMATS),
    picture: Path | None = output("Draw a map's zones: .png, .svg or .pdf.", opt.PICTURES, "--map"),
    workers: int = opt.WORKERS,
    scheduler: str | None = opt.SCHEDULER,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
    **reading: Any,
) -> None:
    """Plan every zone of a city."""
    from lig_model.files.layers import is_map

    loaded = opt.load_instance(instance, overrides)
    if picture and not is_map(zones):
        raise InputError("--map needs the zones' outlines. Give a map, such as a .geojson file.")
    for path in out or ():
        opt.check_not_input(path, zones, stations)
    with opt.naming_flags(context):
        found = opt.call(context, lig.plan, loaded, zones, config, **reading)
    for path in out or ():
        _write(found, path)
    if picture:
        from lig_model.plots.maps import save_map

        save_map(found, picture)
    if as_json:
        console.show_json(found.to_dict())
    else:
        _show(found)
    for each in (*found.configurations.values(), found):
        if each.message:
            console.warn(f"{each.configuration} ({each.status}): {each.message}")
    _warn_of_small_zones(found)
    if not found.status.endswith("optimal"):
        raise typer.Exit(console.NO_SOLUTION)


def _warn_of_small_zones(found: lig.Plan) -> None:
    """Warn once if half of the zones, or those with a fifth of the stations, get under one hub."""
    from lig_model.city.plan import is_small

    for plan in (found, *found.configurations.values()):
        stations = plan.zones["stations"]
        served = (stations > 0).sum()
        theirs = stations[is_small(plan.zones)].sum()
        if plan.small_zones and (2 * plan.small_zones >= served or 5 * theirs >= stations.sum()):
            console.warn(
                f"{plan.configuration}: {plan.small_zones:,} of {served:,} zones with stations are "
                "smaller than one hub's district, so their hubs are fractions and their costs are "
                "rough. For hubs that can be built, use `lig site`."
            )
            return


def _write(found: lig.Plan, path: Path) -> None:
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


def _show(found: lig.Plan) -> None:
    console.show_frame("Zones", found.zones, _HEADINGS, most=20)
    totals = found.totals
    outside = f", and {found.stations_outside:,} outside" if found.stations_outside else ""
    city = f"{len(found.zones):,} zones, {totals['area_km2']:,.0f} km²"
    title = f"In total: {city}, {totals['stations']:,.0f} stations{outside}"
    plans = [*found.configurations.values(), found]
    rows = ([p.configuration, p.total_cost, *(p.totals[name] for name in _TOTALS)] for p in plans)
    console.show_table(title, ["configuration", "cost, $/h", *_TOTALS.values()], rows)
    if totals["buffer_batteries"] > 0:
        console.show(
            f"The schedules add {totals['buffer_batteries']:,.0f} of those batteries, and the "
            f"zones' peak loads sum to {totals['peak_load_mw']:,.4g} MW."
        )
    if found.bound is not None:
        for name, limit in found.limits.items():
            console.show(
                f"{name}: {limit['used']:,.6g} of {limit['cap']:,.6g}; shadow price "
                f"{limit['shadow_price']:.4g} $/h per {_UNITS[name]}"
            )
        console.show(f"Lagrangian bound: {found.bound:,.8g} $/h; gap {found.gap:.1e}")
    console.show_cautions(each.income_caution for each in plans)
