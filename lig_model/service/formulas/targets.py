"""What an instance promises, by measure of service."""

from lig_model.checks import check_number
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.errors import InputError
from lig_model.instance import Instance


def service_targets(
    instance: Instance, config: Configuration, p: Inputs, drivers: float | None = None
) -> dict[str, float]:
    """The share that each measure may reach. A share of `drivers` replaces the stations' target."""
    service = instance.service
    if drivers is not None:
        check_number("target", drivers, 1e-12)
        if drivers >= 1:
            raise InputError(f"target must be a share below 1, such as 0.03, not {drivers!r}.")
        targets = {"stockout": float(drivers)}
    elif config.centralized:
        targets = {"cycle_stockout": service.station_stockout}
    else:
        targets = {"stockout": float(p.onsite_stockout)}
    if config.centralized:
        targets["hub_shortage"] = service.hub_stockout
    if config.bids_firm_power(instance):
        targets["power_shortfall"] = service.regulation_shortfall or 0.0
    return targets
