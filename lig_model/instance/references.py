"""Keys that point to a data file in place of a list."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lig_model.checks import one_of, suggest
from lig_model.errors import InputError, naming
from lig_model.files.profile import Profile

_PER = {"costs.electricity": "kW", "regulation.price": "MW"}
_KEYS = ("demand.mean", "demand.std", *_PER, "regulation.eta")


def resolve(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`data` with each reference read, and with a record under "sources" for each reading."""
    data = {k: dict(v) if isinstance(v, Mapping) else v for k, v in data.items()}
    sections = {key: data.get(key.split(".")[0]) for key in _KEYS}
    places = {k: (s, k.split(".")[1]) for k, s in sections.items() if isinstance(s, dict)}
    values = {key: section.get(name) for key, (section, name) in places.items()}
    if isinstance(values.get("demand.mean"), Mapping) and values["demand.std"] is None:
        values["demand.std"] = values["demand.mean"]

    references = {key: value for key, value in values.items() if isinstance(value, Mapping)}
    lengths = [len(value) for value in values.values() if isinstance(value, list | tuple)]
    stated = [reference["periods"] for reference in references.values() if "periods" in reference]
    periods = [*lengths, *stated, 24][0]
    for key, reference in references.items():
        if isinstance(values[key], Mapping):  # one reading may have served both keys of demand
            with naming(key):
                found = _read(key, {"periods": periods, **reference}, folder)
            values |= {k: profile for k, profile in found.items() if references.get(k) == reference}

    for key, value in values.items():
        if isinstance(value, Profile) and isinstance(data.setdefault("sources", []), list):
            section, name = places[key]
            section[name] = tuple(value)
            data["sources"] = [*data["sources"], {"key": key, **value.source}]
    return data


def _read(key: str, options: dict[str, Any], folder: Path) -> dict[str, Profile]:
    from lig_model.instance import demand, prices, signal

    reader: Any = signal.read_signal if key == "regulation.eta" else prices.read_prices
    reader = demand.read_demand if key.startswith("demand") else reader
    known = ["file", *list(inspect.signature(reader).parameters)[1:]]
    for name in options:
        if name not in known:
            raise InputError(f"{name!r} is no option of a data file. {suggest(name, known)}")
    if not isinstance(file := options.pop("file", None), str | Path):
        raise InputError('give a number, a list, or a file as in { file = "data.csv" }.')
    if key in _PER:  # the key settles the result's unit, so `per` can only be the file's
        if (own := options.get("per")) not in (None, _PER[key]):
            one_of("unit for `per`", own, ("kW", "MW"))
            options.setdefault("unit", f"per {own}h")
        options["per"] = _PER[key]
    found = reader(folder / file, **options)
    is_demand = reader is demand.read_demand
    return {"demand.mean": found.mean, "demand.std": found.std} if is_demand else {key: found}
