"""A siting problem as arrays, and the cost of any district in it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.served import Served, safety_cost, safety_costs, safety_power
from lig_model.siting.distances import Distances, Index

Flags = NDArray[np.bool_]

CELLS_AT_ONCE = 60_000  # arrays of this size stay in the processor's cache


@dataclass(frozen=True)
class Districts:
    """Districts, each a site with its stations and best Q. `members` lists them one by one.

    An infeasible district has an infinite cost.
    """

    site: Index
    size: Index
    members: Index
    quantity: Array
    variance: Array  # Σφ
    cost: Array  # the decision cost in $ per hour, with the hub's

    def __len__(self) -> int:
        return len(self.site)

    @cached_property
    def owner(self) -> Index:
        """The district of each entry of `members`."""
        return np.repeat(np.arange(len(self)), self.size)

    def summed(self, values: Value) -> Array:
        """Each district's sum of `values`, which has an entry for each of `members`."""
        return np.bincount(self.owner, values, len(self)).astype(float)

    def take(self, which: Index) -> Districts:
        size = self.size[which]
        shift = (self.size.cumsum() - self.size)[which] - (size.cumsum() - size)
        members = self.members[np.arange(size.sum()) + np.repeat(shift, size)]
        figures = self.quantity[which], self.variance[which], self.cost[which]
        return Districts(self.site[which], size, members, *figures)

    def hub_of(self) -> Index:
        """Each station's site, where these districts are a plan."""
        return self.site[self.owner][np.argsort(self.members)]

    def each(self) -> list[Index]:
        """Each district's stations."""
        return np.split(self.members, self.size.cumsum()[:-1]) if len(self) else []

    @staticmethod
    def joined(*parts: Districts) -> Districts:
        names = "site", "size", "members", "quantity", "variance", "cost"
        return Districts(*(np.concatenate([getattr(x, name) for x in parts]) for name in names))


@dataclass(frozen=True)
class SitingProblem:
    p: Inputs
    regulation: bool
    factor: Array  # on each station's demand
    hub_cost: Array  # of each site
    required: Flags  # the sites that must stay open
    distances: Distances
    most_hubs: int

    @cached_property
    def stations(self) -> Index:
        return np.arange(len(self.factor))

    @cached_property
    def sites(self) -> Index:
        return np.arange(len(self.hub_cost))

    @cached_property
    def most_stations(self) -> int:
        """For one hub."""
        return int(min(self.p.max_stations_per_hub, len(self.factor)))

    @cached_property
    def fewest_hubs(self) -> int:
        return -(-len(self.factor) // self.most_stations)

    @cached_property
    def quantities(self) -> Array:
        return np.arange(1.0, int(self.p.truck_capacity) + 1)

    @cached_property
    def root_cost(self) -> float:
        """K, in a district's cost of hub + Σa + K √Σφ."""
        return safety_cost(self.p, self.regulation)

    def served(self, stations: Index, km: Array, quantity: Value) -> Served:
        """The equations for these stations. An infinite distance counts as 0 here."""
        km = np.where(np.isfinite(km), km, 0.0)
        return Served(self.p, self.regulation, self.factor[stations], km, quantity)

    def terms(self, stations: Index, km: Array, quantity: Value) -> tuple[Array, Array]:
        """a and φ, where a is infinite if the station cannot be served so."""
        served = self.served(stations, km, quantity)
        return served.cost + np.where(np.isfinite(km), 0.0, np.inf), served.variance

    def districts(self, site: Index, size: Index, members: Index) -> Districts:
        """These sets of stations at these sites, each with its cheapest feasible Q."""
        quantity, variance = np.ones(len(site)), np.zeros(len(site))
        cost = np.where(size > self.most_stations, np.inf, self.hub_cost[site])
        km = self.distances.between(members, np.repeat(site, size))
        ends, filled = size.cumsum(), np.flatnonzero(size)
        batches = ends[filled] * len(self.quantities) // CELLS_AT_ONCE
        for some in np.split(filled, np.flatnonzero(np.diff(batches)) + 1) if len(filled) else ():
            starts = ends[some] - size[some]
            rows = slice(starts[0], ends[some[-1]])
            costs, variances = self._by_quantity(members[rows], km[rows], starts - starts[0])
            best = costs.argmin(axis=1)
            picked = np.arange(len(some)), best
            quantity[some], variance[some] = self.quantities[best], variances[picked]
            cost[some] += costs[picked]
        return Districts(site, size, members, quantity, variance, cost)

    def plan(self, hub_of: Index) -> Districts:
        """The districts in which each station is served from its site in `hub_of`."""
        size = np.bincount(hub_of, minlength=len(self.sites))
        site = np.flatnonzero((size > 0) | self.required)
        return self.districts(site, size[site], np.argsort(hub_of, kind="stable"))

    def allows(self, plan: Districts) -> bool:
        return len(plan) <= self.most_hubs and bool(np.isfinite(plan.cost).all())

    def members_served(self, districts: Districts) -> Served:
        """The equations for each entry of `members`, at its own hub."""
        owner = districts.owner
        km = self.distances.between(districts.members, districts.site[owner])
        return self.served(districts.members, km, districts.quantity[owner])

    def cost_terms(self, districts: Districts) -> dict[str, Array]:
        """Each district's decision cost, by term."""
        pooled = safety_costs(self.p, self.regulation, districts.variance)
        terms = {"hubs": self.hub_cost[districts.site]}
        for term, cost in self.members_served(districts).costs.items():
            terms[term] = districts.summed(cost) + pooled.get(term, 0.0)
        return terms | ({} if self.regulation else {"regulation": np.zeros(len(districts))})

    def cost_scale(self, plan: Districts) -> float:
        """The summed sizes of the four terms, which a gap is relative to."""
        return float(sum(abs(cost.sum()) for cost in self.cost_terms(plan).values())) or 1.0

    def _by_quantity(self, members: Index, km: Array, starts: Index) -> tuple[Array, Array]:
        """Σa + K √Σφ and Σφ, by district and Q."""
        served = self.served(members[:, None], km[:, None], self.quantities)
        variance = np.add.reduceat(served.variance, starts)
        cost = np.add.reduceat(served.cost, starts) + self.root_cost * np.sqrt(variance)
        cost[np.add.reduceat(np.isinf(km), starts) > 0] = np.inf
        if self.regulation:
            least = np.min([np.add.reduceat(firm, starts) for firm in served.firm_power], axis=0)
            cost[least + safety_power(self.p, variance) < -1e-9] = np.inf
        return cost, variance
