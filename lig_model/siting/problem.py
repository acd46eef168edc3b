"""A siting problem as arrays, the exact cost of any district in it, and a simpler lower bound.

Where no grid connection is limited, the decision cost of a district is

    the `base_cost` of its site + Σ a + K √(Σ φ),                                             (1)

with sums over its stations. A station's own cost a and its variance φ depend on its demand, its
distance and the district's Q. The root is the hub's safety stock, which the stations pool.
`equations/served.py` derives a, φ and K from the table of cost terms.

A limited connection can only add to (1), so the bounds work with (1), and `districts` gives the
exact cost. Two inequalities keep (1) near it:

- A bid is min(what firm power backs, the connection less the load). That is at most θ times the
  first plus 1 − θ times the second, for any `firm_share` θ from 0 to 1, and both fit the form (1).
- The cost of charging on `charging.max_load_kw` a station is at least its tangent at the city's
  mean demand (`ChargingCurve.tangent`), which is a sum over the stations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lig_model.equations import cost_terms, served
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.equations.schedule import Schedule
from lig_model.equations.served import ServedStation
from lig_model.siting.charging import ChargingCurve
from lig_model.siting.distances import Distances, Index
from lig_model.siting.districts import Districts, Flags, StationSets
from lig_model.siting.onsite import OnsiteCharging

Checkpoint = Callable[[], None]  # long work calls it often, and it raises when time is up

CELLS_AT_ONCE = 60_000  # arrays of this size stay in the processor's cache
_FIRM_POWER_ROUNDING = 1e-9  # in kW: firm power that is so little under 0 counts as 0


@dataclass(frozen=True)
class SitingProblem:
    p: Inputs
    regulation: bool  # whether the hubs bid firm power, as in the paper
    factor: Array  # on each station's demand
    hub_cost: Array  # each site's own value of the input `p.hub_cost`
    required: Flags  # the sites that must stay open
    distances: Distances
    most_hubs: int
    max_batteries: Value = np.inf  # one number, or one for each station
    max_load_kw: Value = np.inf  # one number, or one for each site
    onsite: OnsiteCharging | None = None  # None if every station needs a hub
    firm_share: Value = 1.0  # θ by period; under 1 only if every site's connection is limited
    only_quantities: Array | None = None  # for a rough copy of a problem, which bounds nothing
    sites_are_stations: bool = False  # if so, each site has the connection of its station

    @cached_property
    def stations(self) -> Index:
        return np.arange(len(self.factor))

    @cached_property
    def sites(self) -> Index:
        return np.arange(len(self.hub_cost))

    @property
    def no_hub(self) -> int:
        """The number, one past the last site's, that stands for charging on site."""
        return len(self.hub_cost)

    @property
    def sells_regulation(self) -> bool:
        return self.regulation or self.p.headroom

    @cached_property
    def slots(self) -> Array:
        return np.broadcast_to(self.max_batteries, len(self.stations))

    @cached_property
    def connection(self) -> Array:
        """Each site's, in kW."""
        return np.broadcast_to(self.max_load_kw, len(self.sites))

    @cached_property
    def has_connections(self) -> bool:
        return bool(np.isfinite(self.connection).any())

    @cached_property
    def contested(self) -> Index:
        """The stations whose limited connection may serve a hub or charging on site, not both.

        The bounds ignore that rule, which can only lower them.
        """
        if not self.sites_are_stations:
            return self.stations[:0]
        return np.flatnonzero(np.isfinite(self.connection) & np.isfinite(self.onsite_cost))

    @cached_property
    def charging(self) -> ChargingCurve:
        return ChargingCurve(self.p, True, limited=self.has_connections or self.p.max_load < np.inf)

    @cached_property
    def most_stations(self) -> int:
        """The most that one hub may serve."""
        return int(self.room.max(initial=1))

    @cached_property
    def room(self) -> Index:
        """The most stations that each site may serve: as many of the smallest as it can charge."""
        demand = np.sort(self.factor).cumsum()[: int(self.p.max_stations_per_hub)]
        return np.asarray(demand.searchsorted(self.charging.most_demand(self.connection), "right"))

    @cached_property
    def most_demand(self) -> Array:
        """The greatest Σf that each site may serve."""
        largest = np.append(0, np.sort(self.factor)[::-1].cumsum())
        return np.minimum(largest[self.room], self.charging.most_demand(self.connection))

    @cached_property
    def fewest_hubs(self) -> int:
        """The fewest that have room for every station that cannot charge on site."""
        room = np.append(0, np.sort(self.room)[::-1].cumsum())
        return int(room.searchsorted(np.isinf(self.onsite_cost).sum()))

    @cached_property
    def quantities(self) -> Array:
        """Every whole Q that a truck can carry."""
        every = np.arange(1.0, int(self.p.truck_capacity) + 1)
        return every if self.only_quantities is None else self.only_quantities

    @cached_property
    def fixed_costs(self) -> dict[str, Array]:
        """By term and station. A plan's decision cost is its total cost less these."""
        return served.fixed_costs(self.p, self.factor)

    @cached_property
    def fixed_cost(self) -> float:
        return float(np.sum(list(self.fixed_costs.values())))

    @cached_property
    def onsite_cost(self) -> Array:
        """Each station's decision cost if it charges on site; infinite if it may not."""
        if (onsite := self.onsite) is None:
            return np.full(len(self.stations), np.inf)
        cost = sum(onsite.costs().values())
        return np.where(onsite.possible, cost - sum(self.fixed_costs.values()), np.inf)

    @cached_property
    def opening_cost(self) -> Array:
        """The cost of a hub at each site, over all terms."""
        return np.sum(list(self._opening_costs(self.sites).values()), axis=0)

    # The parts of (1)

    @cached_property
    def relaxed_inputs(self) -> Inputs:
        """The inputs in which firm power earns θ times its price."""
        return replace(self.p, regulation_price=self.p.regulation_price * self.firm_share)

    @cached_property
    def root_cost(self) -> float:
        """K."""
        return served.root_cost(self.relaxed_inputs, self.regulation)

    @cached_property
    def base_cost(self) -> Array:
        """By site: the hub's cost, less 1 − θ of what a bid of its whole connection would earn."""
        if not self._room_prices.any():
            return self.opening_cost
        return np.asarray(self.opening_cost - self._room_prices.sum() * self.connection)

    @cached_property
    def charging_cost(self) -> Array:
        """The part of each station's a that is the same for every site and Q."""
        # `pricing.py` adds a site's own connection to the cost of having no limit.
        kw = np.inf if self.has_connections else self.p.max_load
        per_demand, per_kw = self.charging.tangent(kw / self.factor.mean())
        per_demand += float(self._room_prices @ self._unit_load) - self._unit_bill
        return per_demand * self.factor + (per_kw * kw if per_kw else 0.0)

    def terms(self, stations: Index, km: Array, quantity: Value) -> tuple[Array, Array]:
        """a and φ, where a is infinite if the station cannot be served so."""
        station = self._served(self.relaxed_inputs, stations, km, quantity)
        rest = np.where(np.isfinite(km), self.charging_cost[stations], np.inf)
        return station.cost + rest, station.variance

    @cached_property
    def _room_prices(self) -> Array:
        """By period: 1 − θ of what a kW of bid earns."""
        earns = -eq.bid_cost(self.p, np.maximum(self.p.regulation_price, 0), 1.0)
        return np.asarray(earns * (1 - self.firm_share))

    @cached_property
    def _unit_load(self) -> Array:
        """By period: the kW of a station with a factor of 1 that is charged at once."""
        return np.array(eq.charging_loads(served.one_station(self.p, 1.0)))

    @cached_property
    def _unit_bill(self) -> float:
        return float(Schedule.at_once(served.one_station(self.p, 1.0)).cost)

    # Exact costs

    def districts(self, sets: StationSets) -> Districts:
        """These sets as districts, each with its cheapest feasible Q."""
        quantity = np.ones(len(sets))
        variance = np.zeros(len(sets))
        demand = self.demand(sets)
        cost = np.where(sets.size > self.most_stations, np.inf, self.opening_cost[sets.site])
        cost += self.charging.cost(demand, self.usable_kw(sets)) - demand * self._unit_bill
        batch_number = sets.size.cumsum() * len(self.quantities) // CELLS_AT_ONCE
        for batch in np.split(np.arange(len(sets)), np.flatnonzero(np.diff(batch_number)) + 1):
            costs, variances = self._by_quantity(sets.take(batch))
            best = costs.argmin(axis=1)
            quantity[batch] = self.quantities[best]
            variance[batch] = variances[np.arange(len(batch)), best]
            cost[batch] += costs.min(axis=1)
        return Districts(sets.site, sets.size, sets.members, quantity, variance, cost)

    def empty_districts(self, sites: Index) -> Districts:
        """A hub that serves no station, at each of these sites."""
        return self.districts(StationSets(sites, np.zeros_like(sites), sites[:0]))

    def sets_of(self, hub_of: Index) -> StationSets:
        """Each site's stations in `hub_of`, with an empty set for any idle required hub."""
        stations = np.flatnonzero(hub_of != self.no_hub)
        size = np.bincount(hub_of[stations], minlength=len(self.sites))
        site = np.flatnonzero((size > 0) | self.required)
        return StationSets(site, size[site], stations[np.argsort(hub_of[stations], kind="stable")])

    def plan(self, hub_of: Index) -> Districts:
        return self.districts(self.sets_of(hub_of))

    def all_onsite(self) -> Districts:
        """The plan with no hub but those that must stay open."""
        return self.empty_districts(np.flatnonzero(self.required))

    def hub_of(self, plan: Districts) -> Index:
        """Each station's site, or `no_hub`."""
        hub_of = np.full(len(self.stations), self.no_hub)
        hub_of[plan.members] = plan.site[plan.owner]
        return hub_of

    def onsite_in(self, plan: Districts) -> Flags:
        return np.asarray(self.hub_of(plan) == self.no_hub)

    def used_twice(self, plan: Districts) -> Index:
        """The `contested` stations that charge on site, beside a hub that serves others."""
        hosts = np.intersect1d(self.contested, plan.site[plan.size > 0])
        return hosts[self.onsite_in(plan)[hosts]]

    def cost(self, plan: Districts) -> float:
        """A plan's decision cost. It is infinite if the plan breaks a limit."""
        has_required = np.isin(self.sites[self.required], plan.site).all()
        if len(plan) > self.most_hubs or not has_required or len(self.used_twice(plan)):
            return np.inf
        return float(plan.cost.sum() + self.onsite_cost[self.onsite_in(plan)].sum())

    def demand(self, sets: StationSets) -> Array:
        return sets.summed(self.factor[sets.members])

    def usable_kw(self, sets: StationSets) -> Array:
        """The lesser of each site's connection and `charging.max_load_kw` for each station."""
        return np.minimum(self.connection[sets.site], self.p.max_load * np.maximum(sets.size, 1))

    def spare_kw(self, sets: StationSets) -> Array:
        """By hub and period: the room that its site's connection has for the paper's bids."""
        return self.connection[sets.site, None] - self.demand(sets)[:, None] * self._unit_load

    def schedule(self, sets: StationSets) -> Schedule:
        return self.charging.schedule(self.demand(sets), self.usable_kw(sets))

    def bids(self, districts: Districts) -> Array:
        """In kW, by district and period."""
        if not self.regulation:
            return self.schedule(districts).bids.T
        by_level = [districts.summed(firm) for firm in self.members_served(districts).firm_power]
        firm_power = self._firm_power(by_level, districts.variance)
        return served.best_bids(self.p, firm_power, self.spare_kw(districts))

    def members_served(self, districts: Districts) -> ServedStation:
        """The equations for each entry of `members`, at its own hub."""
        km = self.distances.between(districts.members, districts.site[districts.owner])
        return self._served(self.p, districts.members, km, districts.quantity[districts.owner])

    def batteries(self, districts: Districts) -> Array:
        """Each district's, at its hub and its stations, without any buffer."""
        own = districts.summed(self.members_served(districts).amounts["batteries"])
        return np.asarray(own + served.safety_stock(self.p, districts.variance))

    def costs_by_term(
        self, districts: Districts, batteries: Array, bids: Array
    ) -> dict[str, Array]:
        """All the costs of districts with these batteries and bids, by term."""
        schedule = self.schedule(districts)
        amounts = self.members_served(districts).amounts
        return self._opening_costs(districts.site) | cost_terms.costs(
            self.p,
            load=schedule.load,
            peak=schedule.peak,
            stations=districts.size,
            batteries=batteries,
            deliveries=districts.summed(amounts["deliveries"]),
            truck_km=districts.summed(amounts["truck_km"]),
            bid_cost=served.bid_cost(self.p, bids),
        )

    def cost_scale(self, plan: Districts) -> float:
        """What a gap is relative to: the summed sizes of the terms, as their sum may be near 0."""
        batteries = self.batteries(plan) + self.schedule(plan).buffer
        costs = self.costs_by_term(plan, batteries, self.bids(plan))
        sums = {term: costs[term].sum() for term in costs.keys() - self.fixed_costs.keys()}
        if onsite := self.onsite:
            own = onsite.costs()
            for term in sums.keys() & own.keys():
                sums[term] += own[term][self.onsite_in(plan)].sum()
        return math.fsum(map(abs, sums.values())) or 1.0

    def _opening_costs(self, sites: Index) -> dict[str, Array]:
        at_sites = replace(self.p, hub_cost=self.hub_cost[sites])
        return cost_terms.costs(at_sites, hubs=np.ones(len(sites)))

    def _served(self, p: Inputs, stations: Index, km: Array, quantity: Value) -> ServedStation:
        """The equations for these stations. An infinite distance counts as 0: callers bar it."""
        km = np.where(np.isfinite(km), km, 0.0)
        return ServedStation(
            p, self.regulation, self.factor[stations], km, quantity, self.slots[stations]
        )

    def _firm_power(self, by_level: list[Array], variance: Array) -> Array:
        """With the period last, from the stations' summed parts at each level of demand."""
        levels, _ = self.p.demand_levels
        by_period = np.stack(by_level, axis=-1)[..., levels.searchsorted(self.p.demand_mean)]
        return np.asarray(by_period + served.safety_power(self.p, variance)[..., None])

    def _by_quantity(self, sets: StationSets) -> tuple[Array, Array]:
        """By set and Q: the cost but for the hub and its charging, and Σφ."""
        p = self.p
        km = self.distances.between(sets.members, sets.site[sets.owner])
        station = self._served(p, sets.members[:, None], km[:, None], self.quantities)
        variance = sets.summed(station.variance)
        cost = sets.summed(station.cost) + served.root_cost(p, self.regulation) * np.sqrt(variance)
        cost[np.isinf(sets.summed(km))] = np.inf
        if self.regulation:
            by_level = [sets.summed(firm) for firm in station.firm_power]
            least_firm = np.min(by_level, axis=0) + served.safety_power(p, variance)
            cost[least_firm < -_FIRM_POWER_ROUNDING] = np.inf
            if self.has_connections:  # take back the earnings of the bids that have no room
                firm_power = self._firm_power(by_level, variance)
                spare_kw = self.spare_kw(sets)[:, None]
                cost -= served.bid_cost(p, served.best_bids(p, firm_power, np.array(np.inf)))
                cost += served.bid_cost(p, served.best_bids(p, firm_power, spare_kw))
        return cost, variance
