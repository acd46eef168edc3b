"""The instance: every input of the model, typed, validated and immutable."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, StrictBool, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from lig_model.checks import suggest
from lig_model.errors import InputError
from lig_model.files.profile import Sources
from lig_model.instance.references import resolve
from lig_model.instance.rules import LARGEST, SMALLEST, Rule, at_least, positive, probability

FORMAT = 1

PerPeriod = float | tuple[float, ...]  # one number for the whole day, or one for each period

# The keys that go beyond the paper, with the values that keep its model. `to_dict` leaves those
# values out, so an instance of the paper's model has one form in every stored file.
PAPER_VALUES = {"charging.scheduled": False, "costs.peak_load": 0.0, "regulation.capacity": "paper"}


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A key that a stored pickle lacks takes its default."""
        stored = state["__dict__"]
        values = {name: stored.get(name, f.default) for name, f in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": values})


class Network(Section):
    station_density: Annotated[float, positive("stations/km²")]
    max_stations_per_hub: Annotated[float, at_least(1, "stations")] = 1000.0
    max_station_batteries: Annotated[float | None, at_least(1, "batteries")] = None


class Demand(Section):
    mean: Annotated[PerPeriod, at_least(0, "swaps/h", per_period=True)]
    std: Annotated[PerPeriod, at_least(0, "swaps/h", per_period=True)]
    scale: Annotated[float, positive("factor")] = 1.0
    sizing: Literal["mean", "peak"] = "mean"


class Battery(Section):
    capacity_kwh: Annotated[float, positive("kWh")]


class Charging(Section):
    hub_power_kw: Annotated[float, positive("kW")]
    onsite_power_kw: Annotated[float, positive("kW")]
    scheduled: StrictBool = False
    max_load_kw: Annotated[float | None, positive("kW")] = None


class Truck(Section):
    speed_kmh: Annotated[float, positive("km/h")]
    capacity: Annotated[float, at_least(1, "batteries")]


class Costs(Section):
    hub: Annotated[float, at_least(0, "$/h")]
    swap_station: Annotated[float, at_least(0, "$/h")]
    onsite_station: Annotated[float, at_least(0, "$/h")]
    battery: Annotated[float, at_least(0, "$/h")]
    regulation_battery: Annotated[float | None, at_least(0, "$/h")] = None
    truck_per_km: Annotated[float, at_least(0, "$/km")]
    electricity: Annotated[PerPeriod, Rule("$/kWh", "a finite number", -LARGEST, per_period=True)]
    peak_load: Annotated[float, at_least(0, "$/kW/h")] = 0.0


class Service(Section):
    station_stockout: Annotated[float, probability()]
    hub_stockout: Annotated[float, probability()]
    regulation_shortfall: Annotated[float | None, probability()] = None
    onsite_stockout: Annotated[float | Literal["matched"], probability("matched")] = "matched"


class Regulation(Section):
    price: Annotated[PerPeriod, Rule("$/MW/h", "a finite number", -LARGEST, per_period=True)]
    eta: Annotated[
        PerPeriod | None, Rule("share", "above 0 and at most 1", SMALLEST, 1, per_period=True)
    ] = None
    transit_variance: Literal["derived", "printed"] = "derived"
    capacity: Literal["paper", "headroom"] = "paper"


class Source(BaseModel):
    """Where a key's values were read from."""

    model_config = Section.model_config

    key: str
    file: str
    sheet: str | None = None
    columns: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()
    rows_left_out: int = 0
    notes: tuple[str, ...] = ()
    theta: float | None = None
    quantile: float | None = None
    stations: int | None = None


class Instance(Section):
    """A district's inputs. Make one with `lig.load`, and vary it with `replace`."""

    format: Literal[1]
    name: str = "unnamed"
    network: Network
    demand: Demand
    battery: Battery
    charging: Charging
    truck: Truck
    costs: Costs
    service: Service
    regulation: Regulation | None = None
    sources: tuple[Source, ...] = ()

    @property
    def periods(self) -> int:
        """The number of equal periods in the day, Z."""
        return max(_list_lengths(self).values(), default=1)

    def get(self, key: str) -> Any:
        """The value of a dotted key such as "truck.capacity"; None if it was left out."""
        check_key(key)
        value: Any = self
        for part in key.split("."):
            value = None if value is None else getattr(value, part)
        return value

    def replace(self, changes: Mapping[str, Any]) -> "Instance":
        """A validated copy with new values for dotted keys, as in {"demand.scale": 5}."""
        data = self.to_dict()
        for key, value in changes.items():
            check_key(key)
            section, _, name = key.rpartition(".")
            (data.setdefault(section, {}) if section else data)[name] = value
        data["sources"] = [s for s in data.get("sources", ()) if s["key"] not in changes]
        return validate(data)

    def to_dict(self) -> dict[str, Any]:
        """The instance in the shape of its TOML file, which `lig.load` takes back."""
        unused = set() if self.sources else {"sources"}
        data = self.model_dump(mode="json", exclude_none=True, exclude=unused)
        for key, value in PAPER_VALUES.items():
            if self.get(key) == value:
                section, name = key.split(".")
                del data[section][name]
        return data


def _list_lengths(instance: Instance) -> dict[str, int]:
    values = {key: instance.get(key) for key, rule in RULES.items() if rule.per_period}
    return {key: len(value) for key, value in values.items() if isinstance(value, tuple)}


def _fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in model.model_fields.items():
        inner = (get_args(field.annotation) or (field.annotation,))[0]
        if isinstance(inner, type) and issubclass(inner, Section):
            yield from _fields(inner, f"{name}.")
        elif inner is not Source:
            yield prefix + name, field


KEYS = tuple(key for key, _ in _fields(Instance))
RULES = {key: rule for key, f in _fields(Instance) for rule in f.metadata if isinstance(rule, Rule)}
_SECTIONS = tuple(dict.fromkeys(key.split(".")[0] for key in KEYS if "." in key))


def source_records(instance: Instance) -> Sources:
    """For each key that was read from a file: that file, its dates and its columns."""
    dumped = (source.model_dump(mode="json", exclude_none=True) for source in instance.sources)
    return {record.pop("key"): record for record in dumped}


def check_key(key: str) -> None:
    """Refuse a dotted key that no instance has."""
    if key not in KEYS:
        raise InputError(_unknown(str(key), KEYS))


def validate(data: Mapping[str, Any], folder: Path = Path()) -> Instance:
    """The instance that `data` describes, with its data files found from `folder`."""
    _check_format(data.get("format"))
    try:
        instance = Instance.model_validate(_without_none(resolve(data, folder)))
    except RecursionError:
        raise InputError("Its tables are nested too deeply. Use sections and keys alone.") from None
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError("\n".join(map(_describe, faults))) from None

    lengths = _list_lengths(instance)
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{key} has {count}" for key, count in lengths.items())
        raise InputError(
            f"The lists differ in length: {counts}. "
            "Give each one value for every period, or a single number."
        )
    mean = instance.demand.mean
    if (max(mean) if isinstance(mean, tuple) else mean) < SMALLEST:
        raise InputError("demand.mean is 0 all day. Give at least one period some demand.")
    capacity = instance.get("regulation.capacity")
    if capacity == "paper" and instance.get("regulation.eta") is None:
        raise InputError(_missing("regulation.eta"))
    if capacity == "headroom" and not instance.charging.scheduled:
        raise InputError(
            'regulation.capacity = "headroom" bids the room around a planned load, so it needs a '
            'schedule. Set charging.scheduled = true, or regulation.capacity = "paper".'
        )
    return instance


def _without_none(data: object) -> object:
    if not isinstance(data, Mapping):
        return data
    return {key: _without_none(value) for key, value in data.items() if value is not None}


def _check_format(version: object) -> None:
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format = {version} is newer than this lig-model reads (format = {FORMAT}). "
            "Upgrade lig-model."
        )
    if type(version) is not int or version != FORMAT:
        found = "missing" if version is None else repr(version)
        raise InputError(f"format is {found}. Put format = {FORMAT} on the first line.")


def _unknown(key: str, known: tuple[str, ...]) -> str:
    elsewhere = [k for k in known if k.split(".")[-1] == key.split(".")[-1]]
    return f"{key} is not a key of an instance. {suggest(key, elsewhere or known)}"


def _missing(key: str) -> str:
    return f"{key} is missing. Add it; `lig init` writes a file with every key."


def _describe(fault: ErrorDetails) -> str:
    key = ".".join(map(str, fault["loc"]))
    match fault["type"]:
        case "extra_forbidden":
            return _unknown(key, KEYS + _SECTIONS)
        case "missing":
            return _missing(key)
        case "value_error":
            return f"{key} {fault['ctx']['error']}"
        case "bool_type":
            return f"{key} must be true or false, with no quotes, but has {fault['input']!r:.60}."
        case "model_type":
            return f"{key} must be a section, headed [{key}]."
    return f"{key} has {fault['input']!r:.60}. {fault['msg']}."
