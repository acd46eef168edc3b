"""What an instance asks of a district: its targets of service, and its stations' slots."""

import math

import numpy as np

from lig_model.checks import check_number
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import SLOTS, Inputs, without_slots
from lig_model.errors import InputError
from lig_model.instance import Instance
from lig_model.search.matching import NothingToMatch, matched_inputs


class NoDesign(InputError):
    """No design is feasible, so there is nothing to report or to simulate."""

    def __init__(self, message: str, status: str = "infeasible") -> None:
        super().__init__(message)
        self.status = status  # It is "limit" if time ran out, and a design may yet exist.


def slots_of(instance: Instance) -> float:
    """The most whole batteries that a station holds. It is inf if there is no limit."""
    slots = instance.get(SLOTS)
    return math.inf if slots is None else math.floor(slots)


def check_slots(station_stock: int, slots: float) -> None:
    """Refuse a station's stock that its slots cannot hold."""
    if station_stock > slots:
        raise NoDesign(
            f"A station would hold {station_stock:,} batteries, and {SLOTS} is {slots:,}. Raise "
            "that, relax the target, or let `lig design` choose a hub and an order that fit."
        )


def inputs_with_onsite_target(
    instance: Instance, config: Configuration, matched: bool = True
) -> Inputs:
    """The inputs, with εBS matched to the centralized design where the instance asks for that.

    Where the stocks or the targets will be given, εBS plays no part and need not be `matched`.
    """
    if not matched:
        p = Inputs.of(without_slots(instance), config)
        return p if np.isfinite(p.onsite_stockout) else p.with_onsite_stockout(0.5)
    try:
        return matched_inputs(without_slots(instance), config)
    except NothingToMatch as error:
        raise NoDesign(str(error)) from None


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
