"""What a design must meet, and what it costs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.formulas import district_costs
from lig_model.service.formulas.counts import GammaDemand


@dataclass(frozen=True)
class DesignProblem:
    """What a design must meet, and the stocks that the user has fixed."""

    p: Inputs
    demand: GammaDemand
    targets: Mapping[str, float]
    station_stock: int | None
    hub_stock: int | None

    @property
    def regulation(self) -> bool:
        return "power_shortfall" in self.targets

    @property
    def counts_drivers(self) -> bool:
        return "stockout" in self.targets

    @property
    def station_target(self) -> float:
        return self.targets["stockout" if self.counts_drivers else "cycle_stockout"]

    @property
    def earns(self) -> tuple[bool, bool]:
        """Whether a battery earns more than it costs: at a station, and at the hub."""
        p, rate = self.p, district_costs.earnings(self.p).sum() * self.regulation
        return rate * p.onsite_power > p.battery_cost, rate * p.hub_power > p.battery_cost

    def cost(self, n: Value, q: Value, station: Value, hub: Value, on_road: Value) -> Value:
        """`on_road` is the batteries that the bids allow for, as a mean weighted by earnings."""
        cost = sum(district_costs.cost_terms(self.p, n, q, station, hub).values())
        rate = district_costs.earnings(self.p).sum() if self.regulation else 0
        return cost - rate * district_costs.power(self.p, n, station, hub - on_road)

    def least_cost(
        self,
        n: Value,
        q: Value,
        reorder: tuple[Value, Value],
        orders: tuple[Value, Value],
        on_road: Value,
    ) -> Array:
        """The least cost with r and k in these ranges; inf if a fixed stock is below its range."""
        stations, hubs = [r + q for r in reorder], [k * q for k in orders]
        possible = np.ones(np.broadcast(n, q).shape, dtype=bool)
        for stock, ends in ((self.station_stock, stations), (self.hub_stock, hubs)):
            if stock is not None:
                possible &= stock >= ends[0]
                ends[:] = [stock]
        if not self.regulation:
            stations, hubs = stations[:1], hubs[:1]
        corners = [self.cost(n, q, s, h, np.minimum(on_road, h)) for s in stations for h in hubs]
        corners += [
            self.cost(n, q, s, np.clip(on_road, hubs[0], hubs[-1]), on_road)
            for s in stations
            if self.regulation
        ]
        return np.where(possible, np.min(np.broadcast_arrays(*corners), axis=0), np.inf)
