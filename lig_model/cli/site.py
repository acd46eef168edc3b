"""`lig site`."""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import (
    NO_SOLUTION,
    output_as_remarks,
    show,
    show_cautions,
    show_columns,
    show_frame,
    show_json,
    show_table,
    warn,
)
from lig_model.cli.operate import show_replay
from lig_model.errors import InputError
from lig_model.files.options import SiteOptions
from lig_model.files.output import Record, check_ending, records, to_json, write_csv, write_text

if TYPE_CHECKING:
    import pandas as pd

    from lig_model.siting.result import Siting

_TABLES = ("hubs", "stations", "bids", "schedule", "simulation")
_MAPS = (".html", *opt.PICTURES)
_HUB_HEADINGS = {
    "hub": "hub",
    "stations": "stations",
    "order_quantity": "Q",
    "hub_stock": "hub stock",
    "real_hub_stock": "real",
    "real_buffer_stock": "of it, buffer",
    "batteries": "all batteries",
    "real_batteries": "real",
    "peak_load_kw": "peak, kW",
    "mean_bid_kw": "mean bid, kW",
    "real_mean_bid_kw": "real",
}


@opt.with_flags(SiteOptions)
def site(
    context: typer.Context,
    instance: opt.InstanceName,
    stations: Annotated[
        str, typer.Option(metavar="FILE", help="A table or map of stations; or synthetic-city.")
    ],
    config: opt.Config = "centralized",
    onsite: Annotated[
        bool, typer.Option("--onsite", help="Let stations charge on site where that is cheaper.")
    ] = False,
    log: Annotated[
        Path | None, typer.Option(help="A log of swaps, which sets each station's demand.")
    ] = None,
    log_options: Annotated[
        list[str] | None,
        typer.Option(
            "--log-option", metavar="KEY=VALUE", help="How to read it, such as time_column=start."
        ),
    ] = None,
    candidates: Annotated[
        Path | None, typer.Option(help="The sites that may hold a hub. By default, the stations.")
    ] = None,
    distances: Annotated[
        Path | None,
        typer.Option(help="Trips from stations to sites: a table, a matrix or OSRM's JSON."),
    ] = None,
    max_hubs: Annotated[int | None, typer.Option(help="The most hubs.")] = None,
    max_trip_km: Annotated[float | None, typer.Option(help="The longest trip, one way.")] = None,
    must_open: Annotated[
        list[str] | None, typer.Option(metavar="SITE", help="Keep a hub here. Repeatable.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for the search.")] = None,
    seed: opt.Seed = 0,
    real_stocks: Annotated[
        bool, typer.Option(help="Also find the whole stocks that really meet the targets.")
    ] = True,
    target: Annotated[
        float | None, typer.Option(help="For those, the share of drivers who may find no battery.")
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Play out every district.")] = False,
    replay: Annotated[
        str | None, typer.Option(metavar="HUB", help="Replay this hub, as lig operate does.")
    ] = None,
    days: Annotated[int, typer.Option(help="Days in each replication, or of the replay.")] = 10,
    replications: Annotated[int, typer.Option(help="Independent runs of each district.")] = 10,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            help="Write .geojson, .json, .html or .png. NAME.csv writes NAME-hubs.csv, "
            "NAME-stations.csv and so on. Repeatable."
        ),
    ] = None,
    picture: Annotated[
        list[Path] | None,
        typer.Option("--map", help="Draw .png, .svg or .pdf, or a page as .html. Repeatable."),
    ] = None,
    workers: opt.Workers = 1,
    scheduler: opt.Scheduler = None,
    overrides: opt.Overrides = None,
    as_json: opt.AsJson = False,
    **reading: Any,
) -> None:
    """Site hubs for real stations, with a proven gap."""
    loaded = opt.load_instance(instance, overrides)
    paths = [*(out or ()), *(picture or ())]
    for path in paths:
        is_map = path in (picture or ())
        check_ending(path, _MAPS if is_map else (".csv", ".geojson", ".json", *_MAPS))
        for written in _table_paths(path).values() if path.suffix.lower() == ".csv" else [path]:
            opt.check_not_input(written, instance, stations, candidates, distances, log)
    if (simulate or replay is not None) and not real_stocks:
        raise InputError("--simulate and --replay use the real stocks. Leave out --no-real-stocks.")
    import lig_model as lig
    from lig_model import parallel
    from lig_model.service.simulation.simulate import check_length
    from lig_model.siting.result import NO_SIMULATED_SCHEDULE

    if simulate and loaded.charging.scheduled:
        raise InputError(NO_SIMULATED_SCHEDULE)
    for_log = dict(opt.split_assignment("--log-option", text) for text in log_options or ())
    if "dayfirst" in for_log:
        for_log["dayfirst"] = opt.parse_value(for_log["dayfirst"])
    check_length(days, replications, seed)
    with (
        opt.naming_flags(context),
        output_as_remarks(),
        parallel.executor_for(workers, scheduler) as executor,
    ):
        sited = lig.site(
            loaded,
            stations,
            config,
            candidates,
            distances,
            max_hubs,
            onsite=onsite,
            log=log,
            log_options=for_log,
            max_trip_km=max_trip_km,
            must_open=must_open or (),
            time_limit=time_limit,
            seed=seed,
            real_stocks=real_stocks,
            target=target,
            executor=executor,
            progress=True,
            **reading,
        )
        found = sited.total_cost is not None
        record = sited.to_dict()
        runs = None
        if simulate and found:
            runs = sited.simulate(
                days=days, replications=replications, seed=seed, executor=executor, progress=True
            )
            record |= {"simulation": records(runs), "confirmed": bool(runs["confirmed"].all())}
        replayed = None
        if replay is not None and found:
            district = sited.district(replay)
            replayed = lig.operate(loaded, config, district, days=days, seed=seed, progress=True)
            record["replay"] = replayed.to_dict()
    if as_json:
        show_json(record)
    elif found:
        _show(sited, runs)
        if replayed is None:
            show_cautions([sited.income_caution])
        else:
            show(f"\nHub {replay}, whose district counts as {replayed.area_km2:,.4g} km²")
            show_replay(replayed)
    with opt.naming_flags(context):  # which words an option as its flag
        for text in sited.cautions:
            warnings.warn(text, stacklevel=1)
        if sited.message:
            warnings.warn(f"{config} ({sited.status}): {sited.message}", stacklevel=1)
    if not found:
        raise typer.Exit(NO_SOLUTION)
    if runs is not None and not runs["confirmed"].all():
        failed = runs[~runs["confirmed"]]
        missed = failed["hub"].fillna(failed.get("station", "")).unique()
        warn(
            f"The simulation is above a target at {len(missed):,} place(s), such as {missed[0]!r}. "
            "Among many, chance can do that; more --days will tell."
        )
    for path in sorted(paths, key=lambda path: path.suffix.lower() in _MAPS):
        _write(path, sited, runs, record)  # maps come last, as they fail without coordinates


def _table_paths(path: Path) -> dict[str, Path]:
    return {name: path.with_stem(f"{path.stem}-{name}") for name in _TABLES}


def _write(path: Path, sited: Siting, runs: pd.DataFrame | None, record: Record) -> None:
    ending = path.suffix.lower()
    if ending == ".csv":
        tables = sited.hubs, sited.stations, sited.bids, sited.schedule, runs
        for written, table in zip(_table_paths(path).values(), tables, strict=True):
            if table is not None:
                write_csv(written, table)
    elif ending == ".geojson":
        write_text(path, json.dumps(sited.to_geojson(), allow_nan=False))
    elif ending == ".json":
        write_text(path, to_json(record))
    elif ending == ".html":
        from lig_model.plots import site_page

        write_text(path, site_page(sited))
    else:
        from lig_model.plots import plot_sites
        from lig_model.plots.sites import figure_size
        from lig_model.plots.style import new_figure, save

        figure = new_figure(*figure_size(sited))
        plot_sites(sited, figure.subplots())
        save(figure, path)


def _show(sited: Siting, runs: pd.DataFrame | None) -> None:
    from lig_model.equations.planner_units import planner_rows

    headings = {name: text for name, text in _HUB_HEADINGS.items() if name in sited.hubs}
    if len(sited.hubs):
        show_frame("Hubs", sited.hubs, headings, most=15)
        show()
    prefixes = {"model": "", "real stocks": "real_"} if sited.real_costs else {"model": ""}

    def figures(name: str) -> list[Any]:
        return [getattr(sited, prefix + name) for prefix in prefixes.values()]

    costs = {term: [each[term] for each in figures("costs")] for term in sited.costs or ()}
    costs |= {"decision cost": figures("decision_cost"), "total": figures("total_cost")}
    if sited.all_onsite_cost is not None or sited.all_hub_cost is not None:
        costs["total, all on site"] = figures("all_onsite_cost")
        costs["total, all at hubs"] = figures("all_hub_cost")
    rows: list[list[object]] = [
        [label.replace("_", " "), *("no plan" if x is None else f"{x:,.2f}" for x in values)]
        for label, values in costs.items()
    ]
    show_table(f"{sited.configuration}: {sited.title}", ["cost, $/h", *prefixes], rows)
    show(f"Lower bound: {sited.bound:,.2f} $/h; gap {sited.gap:.4%} ({sited.status})")
    if sited.targets and "stockout" in sited.targets:
        share = 100 * sited.targets["stockout"]
        show(f"Real stocks are for a target of {share:.3g} % of drivers without a battery.")
    if sited.real_cost_note:
        show(sited.real_cost_note)
    show()
    show_columns("In a planner's units", prefixes, planner_rows(figures("planner_units")))
    if runs is not None:
        by_measure = runs.groupby("measure", sort=False)
        means = 100 * by_measure[["target", "formula", "mean"]].mean()
        confirmed = by_measure["confirmed"].agg(lambda x: f"{x.sum():,} of {len(x):,}")
        show()
        show_table(
            "Simulated service with the real stocks, as a mean over the places",
            ["", "target, %", "formula, %", "simulated, %", "places confirmed"],
            means.round(3).assign(confirmed=confirmed).itertuples(),
        )
