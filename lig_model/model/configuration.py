"""The four configurations."""

from dataclasses import dataclass

from lig_model.errors import InputError, one_of
from lig_model.instance import Instance

CONFIGURATIONS = (
    "decentralized",
    "centralized",
    "decentralized-regulation",
    "centralized-regulation",
)

_REGULATION_KEYS = ("regulation.price", "regulation.eta", "costs.regulation_battery")


@dataclass(frozen=True)
class Configuration:
    """Where batteries charge, and whether the network sells frequency regulation."""

    centralized: bool
    regulation: bool

    @classmethod
    def named(cls, name: str) -> "Configuration":
        one_of("configuration", name, CONFIGURATIONS)
        return cls(name.startswith("centralized"), name.endswith("regulation"))

    @property
    def name(self) -> str:
        return CONFIGURATIONS[self.centralized + 2 * self.regulation]

    def missing_keys(self, instance: Instance) -> list[str]:
        """The optional keys that this configuration needs and `instance` leaves out."""
        keys = list(_REGULATION_KEYS) if self.regulation else []
        if self.regulation and (self.centralized or instance.service.onsite_stockout == "matched"):
            keys.append("service.regulation_shortfall")
        return [key for key in keys if instance.get(key) is None]

    def require(self, instance: Instance) -> None:
        if missing := self.missing_keys(instance):
            raise InputError(
                f"{self.name} needs {', '.join(missing)}, which instance {instance.name!r} "
                "leaves out. `lig init` writes a file with every key."
            )


def supported(instance: Instance) -> list[str]:
    """The configurations that `instance` has the data for."""
    return [name for name in CONFIGURATIONS if not Configuration.named(name).missing_keys(instance)]
