"""The Lagrangian dual of a city's shared limits.

With a price on each limit, the zones are independent, and the array search solves them. Every set
of prices gives a lower bound on the cost, and the best prices also give IPOPT a start.
"""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.cost_terms import TERMS, CostTerm
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Array, Inputs, by_period
from lig_model.search import array_search
from lig_model.search.line_search import BestPoints

BATTERIES, HUBS, BIDS = 0, 1, slice(2, None)  # places in a vector of prices, caps or use


@dataclass(frozen=True)
class Response:
    """The zones' best designs at some prices."""

    designs: list[BestPoints | None]  # for each group of zones; None if decentralized
    use: Array  # by limit and zone: batteries, hubs, and each period's bid in MW
    priced_cost: float


class LagrangianDual:
    """Groups of feasible zones with their areas, and the caps on them all; inf for no cap."""

    def __init__(
        self, config: Configuration, groups: Sequence[tuple[Inputs, Array]], caps: Array
    ) -> None:
        self.config, self.groups, self.caps = config, groups, caps
        self.capped, self.area = np.isfinite(caps), np.concatenate([area for _, area in groups])

    def by_group(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """An array whose last axis runs over all the zones, split into their groups."""
        return np.split(values, np.cumsum([len(area) for _, area in self.groups])[:-1], axis=-1)

    def bid_pay(self) -> Array:
        """The $ per hour that a MW of bid earns, by period and zone."""
        pays = (
            -eq.bid_cost(p, by_period(p.regulation_price, 1), np.full(len(area), 1000.0))
            for p, area in self.groups
        )
        return np.hstack(list(pays)).clip(0)

    def sold(self, offered: Array, pay: Array) -> Array:
        """The MW sold under the caps, the best paid first. The last axes are seller and period."""
        order, period = np.argsort(-pay, axis=0, kind="stable"), np.arange(pay.shape[1])
        summed = np.minimum(offered[..., order, period].cumsum(axis=-2), self.caps[BIDS])
        return np.diff(summed, axis=-2, prepend=0)[..., np.argsort(order, axis=0), period]

    def design(self, p: Inputs, found: BestPoints | None) -> Centralized | Decentralized:
        regulation = self.config.regulation
        return Decentralized(p, regulation) if found is None else found.design(p, regulation)

    def respond(self, prices: Array, with_costs: bool = True) -> Response:
        """Minimize the cost plus prices · use, or the latter alone. Prices are in $/h per unit."""
        terms = [term for term in TERMS if with_costs or term.driver == "bid_cost"]
        terms.append(CostTerm("cap on batteries", "batteries", lambda _: prices[BATTERIES]))
        terms.append(CostTerm("cap on hubs", "hubs", lambda _: prices[HUBS]))
        designs, uses, cost = [], [], 0.0
        for p, area in self.groups:
            # A price on a period's bid is a cut in that period's market price.
            cut = by_period(prices[BIDS], p.regulation_price.ndim - 1) / -eq.bid_cost(p, 1, 1000)
            net = with_costs * p.regulation_price - cut
            priced = replace(
                p,
                cost_terms=terms,
                regulation_price=np.where((p.regulation_price > 0) & (net > -1e-9), net + 2e-9, 0),
            )
            found = (
                array_search.search(priced, self.config.regulation)
                if self.config.centralized
                else None
            )
            design, use = self.design(priced, found), np.zeros((len(prices), len(area)))
            use[BATTERIES], use[HUBS] = design.battery_density, getattr(design, "hub_density", 0)
            if self.config.regulation:
                use[BIDS] = design.bids / 1000
            cost += area @ design.cost_density
            designs.append(found)
            uses.append(use * area)
        return Response(designs, np.hstack(uses), cost)

    def bound(self, prices: Array) -> tuple[float, Array]:
        """The Lagrangian bound at these prices, and its slope in each."""
        response, caps = self.respond(prices), np.where(self.capped, self.caps, 0)
        return self.bound_from(response, prices), response.use.sum(axis=1) - caps

    def bound_from(self, response: Response, prices: Array) -> float:
        """The Lagrangian bound, given the response to these prices."""
        return float(response.priced_cost - prices @ np.where(self.capped, self.caps, 0))

    def highest_prices(self) -> Array:
        """For each bid, the price beyond which no zone offers any. The others have no end."""
        return np.append([np.inf, np.inf], self.bid_pay().max(axis=1))

    def best_prices(self, free: Response, cost_scale: float) -> Array:
        """Prices that about maximize the bound."""
        unit = cost_scale / np.maximum(free.use.sum(axis=1), 1e-300)
        unit[BIDS] /= len(unit) - 2
        which = np.flatnonzero(self.capped & (free.use.sum(axis=1) > 0))

        def prices(x: Array) -> Array:
            full = np.zeros(len(unit))
            full[which] = x * unit[which]
            return full

        def loss(x: Array) -> tuple[float, Array]:
            bound, slope = self.bound(prices(x))
            return (free.priced_cost - bound) / cost_scale, -(slope * unit)[which] / cost_scale

        box = [(0, min(high, 1e6)) for high in (self.highest_prices() / unit)[which]]
        options = {"maxfun": 80, "ftol": 1e-10, "gtol": 1e-7}
        return prices(minimize(loss, np.zeros(len(which)), jac=True, bounds=box, options=options).x)

    def start(self, prices: Array) -> list[BestPoints | None]:
        """Designs near these prices that about fill the caps on batteries and hubs.

        Zones that are alike all jump at one price. So this finds the prices just too low and just
        high enough, and moves only as many zones to the second as it takes.
        """

        def respond(factor: float) -> Response:
            return self.respond(prices * np.where(np.arange(len(prices)) < 2, factor, 1))

        def fits(use: Array) -> NDArray[np.bool_]:
            return np.asarray((self.caps[:2] >= use[:2].T).all(axis=-1))

        factors = np.geomspace(0.5, 2, 2**14 + 1)
        k = bisect.bisect(factors, False, key=lambda f: bool(fits(respond(f).use.sum(axis=1))))
        if not (self.config.centralized and 0 < k < len(factors)):
            return respond(1).designs
        low, high = respond(factors[k - 1]), respond(factors[k])
        use = low.use.sum(axis=1, keepdims=True) + (high.use - low.use).cumsum(axis=1)
        stays = np.arange(use.shape[1]) > np.append(fits(use), True).argmax()
        triples = zip(self.by_group(stays), low.designs, high.designs, strict=True)
        return [BestPoints.pick(stay, a, b) if a and b else None for stay, a, b in triples]

    def least(self, limit: int) -> float:
        """The least that the city can use of one limit."""
        return float(self.respond(np.eye(len(self.caps))[limit], False).use[limit].sum())

    def least_batteries_within_hubs(self) -> float:
        """A lower bound on the batteries that the cap on hubs leaves the city needing."""

        def loss(log_price: float) -> float:
            prices = np.zeros(len(self.caps))
            prices[[BATTERIES, HUBS]] = 1, np.exp(log_price)
            return float(prices[HUBS] * self.caps[HUBS] - self.respond(prices, False).priced_cost)

        return -float(minimize_scalar(loss, bounds=(-10, 15), method="bounded").fun)
