"""The Lagrangian dual of a city's shared limits.

With a price on each limit, the zones are independent. The array search finds their designs, and a
linear program their schedules. For any prices of 0 or more, the least of cost + prices · (use −
caps) is a lower bound on the cost, since a plan within the caps has use − caps ≤ 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.cost_terms import CostTerm
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Array, Inputs, by_period
from lig_model.equations.schedule import Schedule
from lig_model.search import array_search
from lig_model.search.line_search import BestPoints
from lig_model.search.schedule import with_best_schedule

# The places in a vector of prices, caps or use.
BATTERIES = 0
HUBS = 1
BIDS = slice(2, None)  # by period
HARD = [BATTERIES, HUBS]  # a bid can be withheld, but these caps must be met by the designs

Designs = list[BestPoints | None]  # for each group of zones; None if decentralized

_TIE = 1e-9  # $/MW/h. A bid whose net price is 0 to within this is still offered


@dataclass(frozen=True)
class Response:
    """The zones' best designs and schedules at some prices."""

    designs: Designs
    schedules: list[Schedule]  # by group
    use: Array  # by limit and zone: batteries, hubs, and each period's bid in MW
    priced_cost: float


class LagrangianDual:
    """Groups of feasible zones with their areas, and the caps on them all; inf for no cap."""

    def __init__(
        self, config: Configuration, groups: Sequence[tuple[Inputs, Array]], caps: Array
    ) -> None:
        self.config = config
        self.groups = groups
        self.caps = caps
        self.scheduled = any(p.scheduled for p, _ in groups)
        self.capped = np.isfinite(caps)
        self.area = np.concatenate([area for _, area in groups])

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
        order = np.argsort(-pay, axis=0, kind="stable")
        period = np.arange(pay.shape[1])
        summed = np.minimum(offered[..., order, period].cumsum(axis=-2), self.caps[BIDS])
        return np.diff(summed, axis=-2, prepend=0)[..., np.argsort(order, axis=0), period]

    def design(self, p: Inputs, found: BestPoints | None) -> Centralized | Decentralized:
        regulation = self._bids_firm_power(p)
        return Decentralized(p, regulation) if found is None else found.design(p, regulation)

    def _bids_firm_power(self, p: Inputs) -> bool:
        return self.config.regulation and not p.headroom

    def respond(self, prices: Array, with_costs: bool = True) -> Response:
        """Minimize the cost plus prices · use, or the latter alone. Prices are in $/h per unit."""
        terms = [term for term in cost_terms.TERMS if with_costs or term.driver == "bid_cost"]
        terms.append(CostTerm("cap on batteries", "batteries", lambda _: prices[BATTERIES]))
        terms.append(CostTerm("cap on hubs", "hubs", lambda _: prices[HUBS]))
        designs = []
        schedules = []
        uses = []
        cost = 0.0
        for p, area in self.groups:
            # A price on a period's bid is a cut in that period's market price.
            cut = by_period(prices[BIDS], p.regulation_price.ndim - 1) / -eq.bid_cost(p, 1, 1000)
            net = with_costs * p.regulation_price - cut
            offered = (p.regulation_price > 0) & (net > -_TIE)
            bid_price = np.where(offered, net + 2 * _TIE, 0)
            priced = replace(p, cost_terms=terms, regulation_price=bid_price)
            found = None
            if self.config.centralized:
                found = array_search.search(priced, self._bids_firm_power(p))
            design = with_best_schedule(self.design(priced, found))
            use = np.zeros((len(prices), len(area)))
            use[BATTERIES] = design.battery_density
            use[HUBS] = getattr(design, "hub_density", 0)
            if self.config.regulation:
                use[BIDS] = design.bids / 1000
            cost += area @ design.cost_density
            designs.append(found)
            schedules.append(replace(design.schedule, p=p))
            uses.append(use * area)
        return Response(designs, schedules, np.hstack(uses), cost)

    def bound(self, prices: Array, response: Response | None = None) -> float:
        """The Lagrangian bound at these prices. Pass the `response` to them, if it is known."""
        response = response or self.respond(prices)
        return float(response.priced_cost - prices @ np.where(self.capped, self.caps, 0))

    def least(self, limit: int) -> float:
        """The least that the city can use of one limit."""
        return float(self.respond(np.eye(len(self.caps))[limit], False).use[limit].sum())

    def least_batteries_within_hubs(self) -> float:
        """A lower bound on the batteries that the cap on hubs leaves the city needing.

        It is the Lagrangian bound of the problem whose only cost is 1 for each battery.
        """

        def loss(log_price: float) -> float:
            prices = np.zeros(len(self.caps))
            prices[HARD] = 1, np.exp(log_price)
            return float(prices[HUBS] * self.caps[HUBS] - self.respond(prices, False).priced_cost)

        return -float(minimize_scalar(loss, bounds=(-10, 15), method="bounded").fun)
