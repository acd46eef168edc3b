"""What one district plans to do, in its own kW and batteries."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lig_model.equations import formulas as eq
from lig_model.equations import schedule
from lig_model.equations.inputs import Array, Inputs
from lig_model.service.district_design import Design
from lig_model.service.formulas.bids import holds_headroom
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district import Layout

_ROUNDING = 1e-6  # of the schedule's linear program, relative to the mean load


@dataclass(frozen=True)
class OperatingPlan:
    """A district and its day. Each array is by period.

    Attributes:
        p: The instance's inputs, with the tariff as `electricity_price`.
        layout: The trips, Q, the hours of a charge, and the stocks without the buffer.
        demand_factors: Each station's factor on the instance's demand.
        buffer: The batteries that stand in for those put off.
        load_kw: The planned load.
        deferred: The batteries that are to be put off as each period ends.
        bids_kw: The regulation bids.
        connection_kw: The most that the district may draw, or feed in.
        targets: The share that each measure of service may reach.
        discharge: Whether the chargers work both ways.
    """

    configuration: str
    p: Inputs
    layout: Layout
    demand_factors: tuple[float, ...]
    buffer: int
    load_kw: Array
    deferred: Array
    bids_kw: Array
    connection_kw: float
    targets: Mapping[str, float]
    discharge: bool = False

    @classmethod
    def of(cls, design: Design, p: Inputs) -> Self:
        stations = design.stations
        quantity = design.order_quantity or 1
        layout = Layout.of(p, stations, quantity, design.station_stock, design.hub_stock)
        zeros = np.zeros(len(p.demand_mean))
        return cls(
            configuration=design.configuration,
            p=p,
            layout=layout.with_more(-design.buffer_stock),
            demand_factors=(1.0,) * stations,
            buffer=design.buffer_stock,
            load_kw=design.area_km2 * np.array(design.charging_load or eq.charging_loads(p)),
            deferred=np.array(design.deferred or zeros),
            bids_kw=design.area_km2 * np.array(design.bids or zeros),
            connection_kw=stations * p.max_load,
            targets=design.targets,
        )

    @cached_property
    def demand(self) -> GammaDemand:
        """A station's swaps per hour, before its own factor."""
        return GammaDemand.of(self.p)

    @cached_property
    def swaps(self) -> Array:
        """Each station's swaps per hour, over the day."""
        return self.demand.mean.mean() * np.array(self.demand_factors)

    @cached_property
    def mean_price(self) -> float:
        """What the planned load pays for a kWh."""
        return float(np.average(self.p.electricity_price, weights=self.load_kw))

    @cached_property
    def papers_bids(self) -> bool:
        """Whether there are bids that count every plugged-in battery, as in the paper."""
        return bool(self.bids_kw.any()) and not self.p.headroom

    @cached_property
    def at_once(self) -> bool:
        """Whether there is no reason to do anything but charge each battery at once."""
        return not (self.p.scheduled or self.bids_kw.any())

    @cached_property
    def peak_kw(self) -> float:
        """As the model has it: with a headroom bid on top, and without one of the paper's."""
        return float((self.load_kw + self.bids_kw * self.p.headroom).max())

    @property
    def batteries(self) -> int:
        return self.layout.batteries + self.buffer

    @property
    def area_km2(self) -> float:
        return self.layout.stations / self.p.station_density

    def cautions(self) -> list[str]:
        """Why the plan's promises may not hold for the instance `p`."""
        layout = self.layout
        swapped_kw = self.p.battery_capacity * self.demand.mean * sum(self.demand_factors)
        needed_kw = schedule.load(self.p, swapped_kw, self.deferred, np.roll(self.deferred, 1))
        rounding_kw = _ROUNDING * swapped_kw.mean()
        cautions = []
        if abs(self.load_kw - needed_kw).max() > rounding_kw:
            cautions.append(
                "The design was made for another demand or battery. It keeps its stocks, bids and "
                "planned load, so the promised electricity is not that of this instance."
            )
        if self.peak_kw > self.connection_kw + rounding_kw:
            cautions.append(
                f"The design plans a peak of {self.peak_kw:,.0f} kW, and the district's grid "
                f"connection is {self.connection_kw:,.0f} kW."
            )
        stocks = self.buffer, layout.stations, layout.quantity
        if self.p.headroom and self.bids_kw.any() and not holds_headroom(self.demand, *stocks):
            cautions.append(
                "The buffer is too small for the swings of the swaps and trucks, so the bids may "
                "have no room. `lig design` makes no bid in such a district."
            )
        return cautions
