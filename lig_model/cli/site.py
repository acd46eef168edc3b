"""`lig site`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.operate import show_replay
from lig_model.cli.options import flag, output, switch
from lig_model.errors import InputError
from lig_model.files.options import SiteOptions
from lig_model.files.output import Record, records, to_json, write_csv, write_text

if TYPE_CHECKING:
    import pandas as pd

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
_STATION_HEADINGS = {
    "station": "station",
    "hub": "hub",
    "station_stock": "stock",
    "real_station_stock": "real",
    "max_batteries": "slots",
}


@opt.with_flags(SiteOptions)
def site(
    context: typer.Context,
    instance: str = opt.INSTANCE,
    stations: str = flag(
        "A table or map of stations; or synthetic-city.", opt.REQUIRED, metavar="FILE"
    ),
    config: str = flag(opt.ONE_CONFIGURATION, "centralized"),
    onsite: bool = switch("--onsite", "Let stations charge on site where that is cheaper."),
    log: Path | None = flag("A log of swaps, which sets each station's demand."),
    log_options: list[str] | None = flag(
        "How to read it, such as time_column=start.", None, "--log-option", metavar="KEY=VALUE"
    ),
    candidates: Path | None = flag("The sites that may hold a hub. By default, the stations."),
    distances: Path | None = flag(
        "Trips from stations to sites: a table, a matrix or OSRM's JSON."
    ),
    max_hubs: int | None = flag("The most hubs."),
    max_trip_km: float | None = flag("The longest trip, one way."),
    must_open: list[str] | None = flag("Keep a hub here. Repeatable.", metavar="SITE"),
    time_limit: float | None = flag("Seconds for the search."),
    seed: int = opt.SEED,
    real_stocks: bool = flag("Also find the whole stocks that really meet the targets.", True),
    target: float | None = flag("For those, the share of drivers who may find no battery."),
    simulate: bool = switch("--simulate", "Play out every district."),
    replay: str | None = flag("Replay this hub, as lig operate does.", metavar="HUB"),
    days: int = flag("Days in each replication, or of the replay.", 10),
    replications: int = flag("Independent runs of each district.", 10),
    out: list[Path] | None = output(
        "Write .geojson, .json, .html or .png. NAME.csv writes NAME-hubs.csv, NAME-stations.csv "
        "and so on. Repeatable.",
        (".csv", ".geojson", ".json", *_MAPS),
    ),
    picture: list[Path] | None = output(
        "Draw .png, .svg or .pdf, or a page as .html. Repeatable.", _MAPS, "--map"
    ),
    workers: int = opt.WORKERS,
    scheduler: str | None = opt.SCHEDULER,
    overrides: list[str] | None = opt.OVERRIDES,
    as_json: bool = opt.AS_JSON,
    **reading: Any,
) -> None:
    """Site hubs for real stations, with a proven gap."""
    from lig_model.parallel import executor_for
    from lig_model.service.simulation.simulate import check_length
    from lig_model.siting.result import NO_SIMULATED_SCHEDULE

    loaded = opt.load_instance(instance, overrides)
    paths = [*(out or ()), *(picture or ())]
    for path in paths:
        for written in _table_paths(path) if path.suffix.lower() == ".csv" else [path]:
            opt.check_not_input(written, instance, stations, candidates, distances, log)
    if (simulate or replay is not None) and not real_stocks:
        raise InputError("--simulate and --replay use the real stocks. Leave out --no-real-stocks.")
    if simulate and loaded.charging.scheduled:
        raise InputError(NO_SIMULATED_SCHEDULE)
    check_length(days, replications, seed)
    for_log: Record = opt.assignments("--log-option", log_options)
    if "dayfirst" in for_log:
        for_log["dayfirst"] = opt.parse_value(for_log["dayfirst"])

    reading |= {"log_options": for_log, "must_open": must_open or ()}
    with opt.naming_flags(context), executor_for(workers, scheduler) as executor:
        sited = opt.call(context, lig.site, loaded, stations, config, executor=executor, **reading)
        found = sited.total_cost is not None
        record = sited.to_dict()
        runs = replayed = refusal = None
        try:
            if simulate and found:
                runs = opt.call(context, sited.simulate, executor=executor)
                record |= {"simulation": records(runs), "confirmed": bool(runs["confirmed"].all())}
            if replay is not None and found:
                arguments = loaded, config, sited.district(replay)
                replayed = lig.operate(*arguments, days=days, seed=seed, progress=True)
                record["replay"] = replayed.to_dict()
        except InputError as error:  # The plan is still shown and written.
            refusal = InputError(opt.with_flag_names(context, str(error)))
    if as_json:
        console.show_json(record)
    elif found:
        _show(sited, runs)
        if replayed is None:
            console.show_cautions([sited.income_caution])
        else:
            console.show(f"\nHub {replay}, whose district counts as {replayed.area_km2:,.4g} km²")
            show_replay(replayed)
    for text in sited.cautions:
        console.warn(opt.with_flag_names(context, text))
    if sited.message:
        console.warn(f"{config} ({sited.status}): {opt.with_flag_names(context, sited.message)}")
    if not found:
        raise typer.Exit(console.NO_SOLUTION)
    if runs is not None and not runs["confirmed"].all():
        failed = runs[~runs["confirmed"]]
        missed = failed["hub"].fillna(failed.get("station", "")).unique()
        console.warn(
            f"The simulation is above a target at {len(missed):,} place(s), such as {missed[0]!r}. "
            "Among many, chance can do that; more --days will tell."
        )
    for path in sorted(paths, key=lambda path: path.suffix.lower() in _MAPS):
        _write(path, sited, runs, record)  # maps come last, as they fail without coordinates
    if refusal:
        raise refusal


def _table_paths(path: Path) -> list[Path]:
    return [path.with_stem(f"{path.stem}-{name}") for name in _TABLES]


def _write(path: Path, sited: lig.Siting, runs: pd.DataFrame | None, record: Record) -> None:
    ending = path.suffix.lower()
    if ending == ".csv":
        tables = sited.hubs, sited.stations, sited.bids, sited.schedule, runs
        for written, table in zip(_table_paths(path), tables, strict=True):
            if table is not None:
                write_csv(written, table)
    elif ending == ".geojson":
        write_text(path, json.dumps(sited.to_geojson(), allow_nan=False))
    elif ending == ".json":
        write_text(path, to_json(record))
    elif ending == ".html":
        write_text(path, lig.plots.site_page(sited))
    else:
        from lig_model.plots.sites import save_sites

        save_sites(sited, path)


def _show(sited: lig.Siting, runs: pd.DataFrame | None) -> None:
    from lig_model.equations.planner_units import planner_rows

    headings = {name: text for name, text in _HUB_HEADINGS.items() if name in sited.hubs}
    if len(sited.hubs):
        console.show_frame("Hubs", sited.hubs, headings, most=15)
        console.show()
    stations = sited.stations.fillna({"hub": "on site"})
    if sited.stations["hub"].isna().any() or "max_batteries" in stations:
        headings = {name: text for name, text in _STATION_HEADINGS.items() if name in stations}
        console.show_frame("Stations", stations, headings, most=15)
        console.show()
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
    console.show_table(f"{sited.configuration}: {sited.title}", ["cost, $/h", *prefixes], rows)
    console.show(f"Lower bound: {sited.bound:,.2f} $/h; gap {sited.gap:.4%} ({sited.status})")
    if sited.targets and "stockout" in sited.targets:
        share = 100 * sited.targets["stockout"]
        console.show(f"Real stocks are for a target of {share:.3g} % of drivers without a battery.")
    if sited.real_cost_note:
        console.show(sited.real_cost_note)
    console.show()
    console.show_columns("In a planner's units", prefixes, planner_rows(figures("planner_units")))
    if runs is not None:
        by_measure = runs.groupby("measure", sort=False)
        means = 100 * by_measure[["target", "formula", "mean"]].mean()
        confirmed = by_measure["confirmed"].agg(lambda x: f"{x.sum():,} of {len(x):,}")
        console.show()
        console.show_table(
            "Simulated service with the real stocks, as a mean over the places",
            ["", "target, %", "formula, %", "simulated, %", "places confirmed"],
            means.round(3).assign(confirmed=confirmed).itertuples(),
        )
