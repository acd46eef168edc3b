"""An instance in the terms that the equations use."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from copy import copy
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from lig_model.equations.configuration import Configuration
from lig_model.errors import InputError
from lig_model.instance import Instance

if TYPE_CHECKING:
    from lig_model.equations.cost_terms import CostTerm

Array = NDArray[np.float64]
Selection = int | slice | NDArray[np.integer] | NDArray[np.bool_]  # of an array's instances
Value = Any  # a float, a NumPy array with the instances on its last axis, or a Pyomo expression

PER_PERIOD = ("demand_mean", "demand_std", "electricity_price", "regulation_price", "eta")
SLOTS = "network.max_station_batteries"


def refuse_slots(instance: Instance, other_keys: Container[str] = ()) -> None:
    """Refuse a limit on a station's batteries, which the paper's equations would ignore."""
    if SLOTS in other_keys or instance.network.max_station_batteries is not None:
        raise InputError(
            f"{SLOTS} limits whole batteries, which the paper's model does not count. "
            "Use `lig design` or `lig site`, or leave the key out."
        )


def without_slots(instance: Instance) -> Instance:
    """The instance that `Inputs.of` takes, for a caller that keeps to a station's slots itself."""
    return instance if instance.get(SLOTS) is None else instance.replace({SLOTS: None})


def _input(doc: str, unit: str, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"doc": f"{doc} [{unit}]"})


@dataclass(frozen=True)
class Inputs:
    """The inputs of one configuration, for one instance or for an array of them.

    A PER_PERIOD field is indexed by period first. Each field is also a Param of the block.
    """

    station_density: Value = _input("ρs: swap stations, after demand.scale", "1/km²")
    max_stations_per_hub: Value = _input("Most stations that one hub may serve", "stations")
    demand_scale: Value = _input("Factor on the mean and variance of demand", "factor")
    demand_mean: Value = _input("μz before scaling: a station's mean demand", "swaps/h")
    demand_std: Value = _input("σz before scaling: its standard deviation", "swaps/h")
    average_mean: Value = _input("⟨μz⟩ before scaling: the day's mean demand", "swaps/h")
    peak_mean: Value = _input("max μz before scaling: the busiest period's demand", "swaps/h")
    sizing_mean: Value = _input("μ before scaling: the demand that sizes the stock", "swaps/h")
    sizing_std: Value = _input("σ before scaling: its standard deviation", "swaps/h")
    battery_capacity: Value = _input("Energy in a charged battery", "kWh")
    hub_power: Value = _input("λC: charging power at a hub", "kW")
    onsite_power: Value = _input("λS: charging power at a station", "kW")
    truck_speed: Value = _input("Speed of a truck", "km/h")
    truck_capacity: Value = _input("Most batteries on a truck", "batteries")
    hub_cost: Value = _input("Cost of a hub", "$/h")
    station_cost: Value = _input("Cost of a station in this configuration", "$/h")
    battery_cost: Value = _input("c: cost of a battery in this configuration", "$/h")
    truck_cost: Value = _input("Cost of driving a truck", "$/km")
    electricity_price: Value = _input("Price of electricity", "$/kWh")
    station_z: Value = _input("zS: safety factor at a station, Φ⁻¹(1 − ε)", "standard deviations")
    hub_z: Value = _input("zC: safety factor at a hub", "standard deviations")
    regulation_z: Value = _input("zB: safety factor on a bid", "standard deviations")
    onsite_stockout: Value = _input("εBS: stockout target when charging on site", "probability")
    onsite_z: Value = _input("Φ⁻¹(1 − εBS): safety factor on site", "standard deviations")
    regulation_price: Value = _input("pz: price of regulation capacity", "$/MW/h")
    eta: Value = _input("ηz: share of a bid that must be on hand", "share")
    printed_variance: Value = _input("1 for the paper's printed transit variance, else 0", "flag")
    max_load: Value = _input("The grid connection, per station served", "kW", np.inf)
    peak_price: Value = _input("Demand charge on the day's peak load", "$/kW/h", 0.0)
    scheduled: bool = False  # whether charging may be put off
    headroom: bool = False  # whether the bids are the room around the scheduled load
    cost_terms: Sequence[CostTerm] | None = None  # in place of the table, as with shadow prices

    @classmethod
    def of(
        cls,
        instance: Instance,
        configuration: Configuration,
        columns: Mapping[str, Array] | None = None,
    ) -> Inputs:
        """Inputs from an instance, with an array of values for each key in `columns`.

        `columns` may also hold "demand_factor". A matched εBS is NaN here: see `matching`.
        """
        configuration.require(instance)
        columns = columns or {}
        refuse_slots(instance, columns)
        periods = instance.periods

        def get(key: str, absent: float = np.nan) -> Value:
            value = columns[key] if key in columns else instance.get(key)
            return absent if value is None or isinstance(value, str) else value

        def profile(key: str, absent: float = np.nan) -> Array:
            value = get(key, absent)
            if key in columns:
                return np.broadcast_to(np.asarray(value, dtype=float), (periods, len(value)))
            return np.full(periods, value, dtype=float)

        mean = profile("demand.mean")
        std = profile("demand.std")
        size = np.max if instance.demand.sizing == "peak" else np.mean
        station = "costs.swap_station" if configuration.centralized else "costs.onsite_station"
        discharges = configuration.bids_firm_power(instance)
        return cls(
            station_density=get("network.station_density") * get("demand.scale"),
            max_stations_per_hub=get("network.max_stations_per_hub"),
            demand_scale=get("demand.scale") * columns.get("demand_factor", 1.0),
            demand_mean=mean,
            demand_std=std,
            average_mean=mean.mean(axis=0),
            peak_mean=mean.max(axis=0),
            sizing_mean=size(mean, axis=0),
            sizing_std=np.sqrt(size(std**2, axis=0)),
            battery_capacity=get("battery.capacity_kwh"),
            hub_power=get("charging.hub_power_kw"),
            onsite_power=get("charging.onsite_power_kw"),
            truck_speed=get("truck.speed_kmh"),
            truck_capacity=get("truck.capacity"),
            hub_cost=get("costs.hub"),
            station_cost=get(station),
            battery_cost=get("costs.regulation_battery" if discharges else "costs.battery"),
            truck_cost=get("costs.truck_per_km"),
            electricity_price=profile("costs.electricity"),
            station_z=-ndtri(get("service.station_stockout")),
            hub_z=-ndtri(get("service.hub_stockout")),
            regulation_z=-ndtri(get("service.regulation_shortfall", 0.5)),
            onsite_stockout=get("service.onsite_stockout"),
            onsite_z=-ndtri(get("service.onsite_stockout")),
            regulation_price=profile("regulation.price", 0.0),
            eta=profile("regulation.eta", 1.0),
            printed_variance=float(instance.get("regulation.transit_variance") == "printed"),
            max_load=np.nan_to_num(get("charging.max_load_kw"), nan=np.inf),
            peak_price=get("costs.peak_load"),
            scheduled=instance.charging.scheduled,
            headroom=configuration.bids_headroom(instance),
        )

    def with_onsite_stockout(self, probability: Value) -> Inputs:
        return replace(self, onsite_stockout=probability, onsite_z=-ndtri(probability))

    @cached_property
    def demand_levels(self) -> tuple[Array, Array]:
        """The distinct values of μz, and the sum of max(0, pz)/ηz over each one's periods.

        Periods of equal demand have equal firm power, so the evaluator works it out once.
        """
        ndim = max(self.regulation_price.ndim, self.eta.ndim) - 1
        prices = np.maximum(by_period(self.regulation_price, ndim), 0) / by_period(self.eta, ndim)
        if self.demand_mean.ndim > 1:  # a column of the instances holds all day
            return self.demand_mean[:1], prices.sum(axis=0, keepdims=True)
        levels = np.unique(self.demand_mean)
        return levels, (levels[:, None] == self.demand_mean) @ prices

    def varying(self) -> dict[str, Array]:
        """The fields that differ between the instances of an array."""
        return {name: getattr(self, name) for name in self._varying_names}

    @cached_property
    def _varying_names(self) -> list[str]:
        return [x for x in NAMES if getattr(getattr(self, x), "ndim", 0) > (x in PER_PERIOD)]

    @property
    def count(self) -> int:
        """The number of instances."""
        return max((value.shape[-1] for value in self.varying().values()), default=1)

    def take(self, which: Selection) -> Inputs:
        """The instances at these indices."""
        chosen = {name: value[..., which] for name, value in self.varying().items()}
        if not chosen:
            return self
        taken = copy(self)
        vars(taken).update(chosen)
        del vars(taken)["_varying_names"]
        if not chosen.keys().isdisjoint(PER_PERIOD):
            vars(taken).pop("demand_levels", None)
        return taken


NAMES = tuple(field.name for field in fields(Inputs) if field.metadata)


def by_period(values: Array, ndim: int) -> Array:
    """Per-period values, shaped to broadcast in front of an array that has `ndim` axes."""
    return values.reshape(values.shape[:1] + (1,) * (ndim + 1 - values.ndim) + values.shape[1:])
