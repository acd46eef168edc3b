"""A siting problem as arrays, and the exact cost of any district in it.

The decision cost of a district is

    the cost of opening its site + Σ a + K √(Σ φ),

with sums over its stations. A station's own cost a and its variance φ depend on its demand, its
distance and the district's Q. The root is the hub's safety stock, which the stations pool.
`equations/served.py` derives a, φ and K from the table of cost terms.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lig_model.equations import cost_terms, served
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.served import ServedStation
from lig_model.siting.distances import Distances, Index
from lig_model.siting.districts import Districts, Flags, StationSets

Checkpoint = Callable[[], None]  # long work calls it often, and it raises when time is up

CELLS_AT_ONCE = 60_000  # arrays of this size stay in the processor's cache
_FIRM_POWER_ROUNDING = 1e-9  # in kW: firm power that is so little under 0 counts as 0


@dataclass(frozen=True)
class SitingProblem:
    p: Inputs
    regulation: bool
    factor: Array  # on each station's demand
    hub_cost: Array  # each site's own value of the input `p.hub_cost`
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
        """The most that one hub may serve."""
        return int(min(self.p.max_stations_per_hub, len(self.factor)))

    @cached_property
    def fewest_hubs(self) -> int:
        """The fewest that have room for every station."""
        return int(np.ceil(len(self.factor) / self.most_stations))

    @cached_property
    def quantities(self) -> Array:
        """Every whole Q that a truck can carry."""
        return np.arange(1.0, int(self.p.truck_capacity) + 1)

    @cached_property
    def root_cost(self) -> float:
        """K."""
        return served.root_cost(self.p, self.regulation)

    @cached_property
    def opening_cost(self) -> Array:
        """The cost of a hub at each site, over all terms."""
        return np.sum(list(self._opening_costs(self.sites).values()), axis=0)

    def terms(self, stations: Index, km: Array, quantity: Value) -> tuple[Array, Array]:
        """a and φ, where a is infinite if the station cannot be served so."""
        station = self._served(stations, km, quantity)
        return station.cost + np.where(np.isfinite(km), 0.0, np.inf), station.variance

    def districts(self, sets: StationSets) -> Districts:
        """These sets as districts, each with its cheapest feasible Q."""
        quantity = np.ones(len(sets))
        variance = np.zeros(len(sets))
        cost = np.where(sets.size > self.most_stations, np.inf, self.opening_cost[sets.site])
        km = self.distances.between(sets.members, sets.site[sets.owner])

        starts = sets.starts
        ends = starts + sets.size
        not_empty = np.flatnonzero(sets.size)
        batch_number = ends[not_empty] * len(self.quantities) // CELLS_AT_ONCE
        batches = np.split(not_empty, np.flatnonzero(np.diff(batch_number)) + 1)
        for batch in filter(len, batches):
            entries = slice(starts[batch[0]], ends[batch[-1]])
            costs, variances = self._by_quantity(
                sets.members[entries], km[entries], starts[batch] - entries.start
            )
            each = np.arange(len(batch))
            best = costs.argmin(axis=1)
            quantity[batch] = self.quantities[best]
            variance[batch] = variances[each, best]
            cost[batch] += costs[each, best]
        return Districts(sets.site, sets.size, sets.members, quantity, variance, cost)

    def empty_districts(self, sites: Index) -> Districts:
        """A hub that serves no station, at each of these sites."""
        return self.districts(StationSets(sites, np.zeros_like(sites), sites[:0]))

    def plan(self, hub_of: Index, only_at: Flags | None = None) -> Districts:
        """The districts that serve each station from its site in `hub_of`, or `only_at` some."""
        wanted = np.ones(len(self.sites), dtype=bool) if only_at is None else only_at
        stations = np.flatnonzero(wanted[hub_of])
        size = np.bincount(hub_of[stations], minlength=len(self.sites))
        site = np.flatnonzero((size > 0) | (self.required & wanted))
        members = stations[np.argsort(hub_of[stations], kind="stable")]
        return self.districts(StationSets(site, size[site], members))

    def allows(self, plan: Districts) -> bool:
        """Whether a plan keeps the cap on hubs, and each of its districts is feasible."""
        return len(plan) <= self.most_hubs and bool(np.isfinite(plan.cost).all())

    def members_served(self, districts: Districts) -> ServedStation:
        """The equations for each entry of `members`, at its own hub."""
        km = self.distances.between(districts.members, districts.site[districts.owner])
        return self._served(districts.members, km, districts.quantity[districts.owner])

    def costs_by_term(self, districts: Districts) -> dict[str, Array]:
        """Each district's decision cost, by term."""
        stations = self.members_served(districts).costs
        parts = (
            self._opening_costs(districts.site),
            {term: districts.summed(cost) for term, cost in stations.items()},
            served.safety_costs(self.p, self.regulation, districts.variance),
        )
        return {
            term: sum((part.get(term, 0.0) for part in parts), np.zeros(len(districts)))
            for term in cost_terms.decision_term_names()
        }

    def cost_scale(self, plan: Districts) -> float:
        """What a gap is relative to: the summed sizes of the terms, as their sum may be near 0."""
        return float(sum(abs(cost.sum()) for cost in self.costs_by_term(plan).values())) or 1.0

    def fixed_costs(self) -> dict[str, float]:
        """The terms that no decision affects."""
        # The load is linear in demand, so it is that of one station with the demand of all.
        amounts = cost_terms.fixed_amounts(served.one_station(self.p, float(self.factor.sum())))
        amounts["stations"] = len(self.stations)
        return {term: float(cost) for term, cost in cost_terms.costs(self.p, **amounts).items()}

    def _opening_costs(self, sites: Index) -> dict[str, Array]:
        at_sites = replace(self.p, hub_cost=self.hub_cost[sites])
        return cost_terms.costs(at_sites, hubs=np.ones(len(sites)))

    def _served(self, stations: Index, km: Array, quantity: Value) -> ServedStation:
        """The equations for these stations. An infinite distance counts as 0: callers bar it."""
        km = np.where(np.isfinite(km), km, 0.0)
        return ServedStation(self.p, self.regulation, self.factor[stations], km, quantity)

    def _by_quantity(self, members: Index, km: Array, starts: Index) -> tuple[Array, Array]:
        """Σa + K √Σφ and Σφ, by district and Q. The cost is infinite where a rule is broken."""

        def summed(values: Array) -> Array:
            return np.add.reduceat(values, starts)

        station = self._served(members[:, None], km[:, None], self.quantities)
        variance = summed(station.variance)
        cost = summed(station.cost) + self.root_cost * np.sqrt(variance)
        cost[summed(np.isinf(km)) > 0] = np.inf
        if self.regulation:
            least_firm = np.min([summed(firm) for firm in station.firm_power], axis=0)
            least_firm += served.safety_power(self.p, variance)
            cost[least_firm < -_FIRM_POWER_ROUNDING] = np.inf
        return cost, variance
