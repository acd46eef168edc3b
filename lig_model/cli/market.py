"""`lig market`."""

import json
import textwrap
from pathlib import Path
from typing import Any

import typer

import lig_model as lig
from lig_model.cli import console
from lig_model.cli import options as opt
from lig_model.cli.options import flag, switch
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
    prices: Path | None = flag("A CSV or xlsx file of prices."),
    signal: Path | None = flag("A regulation signal."),
    demand: Path | None = flag("A log or counts of swaps."),
    signal_date: str | None = flag("The signal's own date."),
    theta: float = flag("Share of the mileage to keep.", 0.75),
    quantile: float = flag("Quantile of eta over several days.", 0.97),
    periods: int = flag("Periods in a day.", 24),
    station_column: str | None = opt.STATION_COLUMN,
    unit: str | None = flag("The prices' unit, such as $/MWh or EUR/MW/block."),
    interval_minutes: float | None = flag("The length of the intervals that were counted."),
    plot: Path | None = opt.PLOT,
    toml: bool = switch("--toml", "Print TOML to paste."),
    as_json: bool = opt.AS_JSON,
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
    opt.check_unused(context, "prices", "unit")

    def options_for(file: Path) -> dict[str, Any]:
        """Among several files, --sheet is for the workbooks alone."""
        is_text = len(files) > 1 and file.suffix.lower() in (".csv", ".tsv", ".txt")
        return reading | {"sheet": None} if is_text else reading

    profiles: dict[str, Profile] = {}
    with opt.naming_flags(context):
        if len(files) > 1:
            reading["where"] = SharedWhere(reading["where"])
        if demand:
            found = opt.call(context, lig.read_demand, demand, **options_for(demand))
            profiles |= {"demand_mean": found.mean, "demand_std": found.std}
        if prices:
            profiles["price"] = opt.call(context, lig.read_prices, prices, **options_for(prices))
        if signal:
            options = options_for(signal) | {"date": signal_date or reading["date"]}
            profiles["eta"] = opt.call(context, lig.read_signal, signal, **options)
        if len(files) > 1:
            reading["where"].check_heeded()

    if plot:
        from lig_model.plots.market import save_profiles

        save_profiles(profiles, plot)
    if as_json:
        console.show_json(profiles | {"sources": {name: p.source for name, p in profiles.items()}})
    elif toml:
        _show_toml(profiles)
    else:
        lines = ([clock(z, periods), *(p[z] for p in profiles.values())] for z in range(periods))
        header = ["from", *(_PROFILES[name][1] for name in profiles)]
        console.show_table("A day's profile", header, lines)
        for name, profile in profiles.items():
            console.show(f"{name}: {_origin(profile)}")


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
            console.show(f"[{(section := heading)}]")
        console.show(f"# {json.dumps(_origin(profile))[1:-1]}")
        values = textwrap.wrap(", ".join(f"{value:.10g}" for value in profile), 92)
        console.show(f"{key} = [\n" + "".join(f"    {line}\n" for line in values) + "]")
