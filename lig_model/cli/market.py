"""`lig market`."""

import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from lig_model.cli import options as opt
from lig_model.cli.console import show, show_json, show_table
from lig_model.errors import InputError
from lig_model.files.options import SeriesOptions, SharedWhere
from lig_model.files.profile import Profile, clock

_PROFILES = {  # each one's instance key, and its heading
    "demand_mean": ("demand.mean", "mean, swaps/h"),
    "demand_std": ("demand.std", "std, swaps/h"),
    "price": ("regulation.price", "price, $/MW/h"),
    "eta": ("regulation.eta", "η"),
}


@opt.with_flags(SeriesOptions)
def market(
    context: typer.Context,
    prices: Annotated[Path | None, typer.Option(help="A CSV or xlsx file of prices.")] = None,
    signal: Annotated[Path | None, typer.Option(help="A regulation signal.")] = None,
    demand: Annotated[Path | None, typer.Option(help="A log or counts of swaps.")] = None,
    signal_date: Annotated[str | None, typer.Option(help="The signal's own date.")] = None,
    theta: Annotated[float, typer.Option(help="Share of the mileage to keep.")] = 0.75,
    quantile: Annotated[float, typer.Option(help="Quantile of eta over several days.")] = 0.97,
    periods: Annotated[int, typer.Option(help="Periods in a day.")] = 24,
    station_column: opt.StationColumn = None,
    unit: Annotated[
        str | None, typer.Option(help="The prices' unit, such as $/MWh or EUR/MW/block.")
    ] = None,
    interval_minutes: Annotated[
        float | None, typer.Option(help="The length of the intervals that were counted.")
    ] = None,
    plot: opt.Plot = None,
    toml: Annotated[bool, typer.Option("--toml", help="Print TOML to paste.")] = False,
    as_json: opt.AsJson = False,
    **reading: Any,
) -> None:
    """Turn price, signal and demand files into a day's profile."""
    files = [file for file in (prices, signal, demand) if file]
    if not files:
        raise InputError("Give a file with --prices, --signal or --demand.")
    if toml and as_json:
        raise InputError("Give --toml or --json, not both.")
    if reading["column"] and len(files) > 1:
        raise InputError("--column names a column of one file. Read the files one at a time.")
    opt.check_plot(plot)
    opt.check_unused(context, "prices", "unit")
    from lig_model import read_demand, read_prices, read_signal

    def options_for(file: Path, **own: object) -> dict[str, Any]:
        """Among several files, --sheet is for the workbooks alone."""
        is_text = len(files) > 1 and file.suffix.lower() in (".csv", ".tsv", ".txt")
        return reading | own | {"periods": periods} | ({"sheet": None} if is_text else {})

    profiles: dict[str, Profile] = {}
    with opt.naming_flags(context):
        if len(files) > 1:
            reading["where"] = SharedWhere(reading["where"])
        if demand:
            options = options_for(demand, interval_minutes=interval_minutes)
            found = read_demand(demand, station_column=station_column, **options)
            profiles |= {"demand_mean": found.mean, "demand_std": found.std}
        if prices:
            profiles["price"] = read_prices(prices, unit=unit, **options_for(prices))
        if signal:
            options = options_for(signal, date=signal_date or reading["date"])
            profiles["eta"] = read_signal(signal, theta=theta, quantile=quantile, **options)
        if len(files) > 1:
            reading["where"].check_heeded()

    if plot:
        from lig_model.plots.market import profiles_figure
        from lig_model.plots.style import save

        save(profiles_figure(profiles), plot)
    if as_json:
        show_json(profiles | {"sources": {name: p.source for name, p in profiles.items()}})
    elif toml:
        _show_toml(profiles)
    else:
        lines = ([clock(z, periods), *(p[z] for p in profiles.values())] for z in range(periods))
        show_table("A day's profile", ["from", *(_PROFILES[name][1] for name in profiles)], lines)
        for name, profile in profiles.items():
            show(f"{name}: {_origin(profile)}")


def _origin(profile: Profile) -> str:
    source = profile.source
    dates = source["dates"]
    when = f"{len(dates)} days from {dates[0]} to {dates[-1]}" if len(dates) > 1 else "".join(dates)
    columns = source["columns"] if len(source["columns"]) <= 5 else []
    parts = source["file"], source.get("sheet"), when, ", ".join(columns)
    return "; ".join(part for part in parts if part)


def _show_toml(profiles: dict[str, Profile]) -> None:
    section = None
    for name, profile in profiles.items():
        heading, key = _PROFILES[name][0].split(".")
        if heading != section:
            show(f"[{(section := heading)}]")
        show(f"# {json.dumps(_origin(profile))[1:-1]}")
        values = textwrap.wrap(", ".join(f"{value:.10g}" for value in profile), 92)
        show(f"{key} = [\n" + "".join(f"    {line}\n" for line in values) + "]")
