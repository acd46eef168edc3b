"""The four configurations."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from lig_model.checks import one_of
from lig_model.errors import DataWarning, InputError
from lig_model.instance import Instance

CONFIGURATIONS = (
    "decentralized",
    "centralized",
    "decentralized-regulation",
    "centralized-regulation",
)
CENTRALIZED = ("centralized", "centralized-regulation")
INCOME_CAUTION = "Income from the paper's bids is not shown to be deliverable. See `lig operate`."

_REGULATION_KEYS = ("regulation.price", "regulation.eta", "costs.regulation_battery")


@dataclass(frozen=True)
class Grid:
    """The parts that an instance's keys add to the paper's model."""

    scheduled: bool = False
    headroom: bool = False
    connection: bool = False
    peak: bool = False  # whether the peak load is a variable


@dataclass(frozen=True)
class Configuration:
    """Where batteries charge, and whether the network sells frequency regulation."""

    centralized: bool
    regulation: bool
    grid: Grid = Grid()

    @classmethod
    def named(cls, name: str) -> "Configuration":
        one_of("configuration", name, CONFIGURATIONS)
        return cls(name.startswith("centralized"), name.endswith("regulation"))

    @property
    def name(self) -> str:
        return CONFIGURATIONS[self.centralized + 2 * self.sells]

    @property
    def sells(self) -> bool:
        """Whether the network bids, by either rule."""
        return self.regulation or self.grid.headroom

    def on(self, instance: Instance) -> "Configuration":
        """The configuration with an instance's `grid`.

        Its `regulation` then means the paper's bids alone, as headroom bids leave the stocks and
        the hubs as they are with no regulation.
        """
        scheduled = instance.charging.scheduled
        connection = instance.charging.max_load_kw is not None
        peak = scheduled or connection or instance.costs.peak_load > 0
        grid = Grid(scheduled, self.bids_headroom(instance), connection, peak)
        return Configuration(self.centralized, self.bids_firm_power(instance), grid)

    def bids_headroom(self, instance: Instance) -> bool:
        """Whether the bids are the room around a scheduled load."""
        return self.sells and instance.get("regulation.capacity") == "headroom"

    def bids_firm_power(self, instance: Instance) -> bool:
        """Whether the bids are the paper's (Results 4 and 5), which move its stocks and hubs."""
        return self.sells and not self.bids_headroom(instance)

    def income_caution(self, instance: Instance) -> str | None:
        return INCOME_CAUTION if self.bids_firm_power(instance) else None

    def missing_keys(self, instance: Instance) -> list[str]:
        """The optional keys that this configuration needs and `instance` leaves out."""
        if not self.bids_firm_power(instance):
            return []
        keys = list(_REGULATION_KEYS)
        if self.centralized or instance.service.onsite_stockout == "matched":
            keys.append("service.regulation_shortfall")
        return [key for key in keys if instance.get(key) is None]

    def require(self, instance: Instance) -> None:
        if missing := self.missing_keys(instance):
            raise InputError(
                f"{self.name} needs {', '.join(missing)}, which instance {instance.name!r} "
                "leaves out. `lig init` writes a file with every key."
            )


def chosen(instance: Instance, names: str | Iterable[str] | None) -> list[str]:
    """The named configurations. By default all four, less any that lack data, with a warning."""
    if names is not None:
        listed = list(dict.fromkeys([names] if isinstance(names, str) else names))
        for name in listed or [""]:
            Configuration.named(name).require(instance)
        return listed
    missing = {name: Configuration.named(name).missing_keys(instance) for name in CONFIGURATIONS}
    for name, keys in missing.items():
        if keys:
            message = f"{name} is left out, as the instance has no {', '.join(keys)}."
            warnings.warn(message, DataWarning, stacklevel=3)
    return [name for name, keys in missing.items() if not keys]
