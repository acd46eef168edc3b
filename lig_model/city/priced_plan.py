"""A plan with hubs under shared limits, from the zones' answers to prices alone. No Pyomo model.

Cutting planes find the best prices, and so the bound. Each zone then takes one of the designs that
it offered on the way, or one between two of them, so that the caps are filled.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lig_model.city.lagrangian import BATTERIES, BIDS, HUBS, LagrangianDual
from lig_model.equations import evaluator
from lig_model.equations.inputs import Array
from lig_model.search.line_search import BestPoints, Indices
from lig_solvers.highs import linprog

Designs = list[BestPoints | None]

_MOST_CUTS = 70
_CLOSED = 1e-10  # the gap of the cutting planes, relative to the cost that decisions affect
_MOST_TARIFFS = 12  # distinct profiles of the regulation price, under a cap on bids
_WIDEST_BOX = 1e7  # on a price, in units of the city's cost per unit of its use
_BETWEEN = np.linspace(0, 1, 17)[1:-1]
_HARD = [BATTERIES, HUBS]  # a bid can be withheld, but these caps must be met by the designs


@dataclass(frozen=True)
class PricedPlan:
    """`bids` are by group, in kW per km², where a cap holds them back."""

    designs: Designs
    bids: list[Array] | None
    cost: float
    prices: Array
    bound: float


@dataclass(frozen=True)
class _Offer:
    """A design for every zone. Its `figures` are by zone: the cost, batteries, hubs and bids.

    Under a cap on bids the cost leaves them out, and there is a row for each tariff and period.
    """

    designs: Designs
    figures: Array


class PricedSearch:
    def __init__(self, dual: LagrangianDual, cost_scale: float) -> None:
        self._dual, self._scale, self._periods = dual, cost_scale, len(dual.caps) - 2
        self._caps_bids = dual.config.regulation and bool(dual.capped[BIDS].any())
        self._pay, self._tariff = np.zeros((0, self._periods)), np.zeros(0, dtype=np.intp)
        if self._caps_bids:  # $ per hour for a MW, by tariff and period
            self._pay, self._tariff = np.unique(dual.bid_pay().T, axis=0, return_inverse=True)

    def run(self, free: Designs) -> PricedPlan | None:
        """None if this method does not apply, or finds no plan."""
        if len(self._pay) > _MOST_TARIFFS:
            return None
        found = self._best_prices(self._offer(free))
        if found is None:
            return None
        offers, weights, prices, bound = found
        chosen = self._filled(offers, weights, prices)
        totals = chosen.figures.sum(axis=1)
        if (totals[1:3] > self._dual.caps[_HARD] * (1 + 1e-12)).any():
            return None
        cost = float(self._cost(totals))
        return PricedPlan(chosen.designs, self._bids(chosen), cost, prices, min(bound, cost))

    def _offer(self, designs: Designs) -> _Offer:
        parts = []
        for (p, area), found in zip(self._dual.groups, designs, strict=True):
            design = self._dual.design(p, found)
            assert isinstance(design, evaluator.Centralized)
            cost = design.cost_density - self._caps_bids * design.costs["regulation"]
            cost = np.where(design.violation <= 1e-9, cost, np.inf)
            rows = [cost, design.battery_density, design.hub_density]
            rows += list(design.bids / 1000) if self._caps_bids else []
            parts.append(np.array([row * area for row in rows]))
        figures = np.hstack(parts)
        tariffs = [figures[3:] * (self._tariff == k) for k in range(len(self._pay))]
        return _Offer(designs, np.vstack([figures[:3], *tariffs]))

    def _sold(self, totals: Array) -> Array:
        """The MW that each tariff sells in each period, the best paid first."""
        offered = totals[..., 3:].reshape(*totals.shape[:-1], *self._pay.shape)
        return self._dual.sold(offered, self._pay)

    def _cost(self, totals: Array) -> Array:
        """The city's cost, from its summed figures on the last axis."""
        income = (self._sold(totals) * self._pay).sum(axis=(-2, -1)) if self._caps_bids else 0
        return np.asarray(totals[..., 0] - income)

    def _best_prices(self, first: _Offer) -> tuple[list[_Offer], Array, Array, float] | None:
        """The offers made, their weights in the best mixture, the best prices and their bound."""
        offers, box, best, bound = [first], 1.0, np.zeros(len(self._dual.caps)), -np.inf
        totals = [first.figures.sum(axis=1)]
        for _ in range(_MOST_CUTS):
            if (mixture := self._mixture(np.array(totals), box)) is None:
                return None
            weights, prices, value, short = mixture
            if value - bound <= _CLOSED * self._scale and not short:
                break
            response = self._dual.respond(prices)
            if (reached := self._dual.bound_from(response, prices)) > bound:
                best, bound = prices, reached
            offers.append(self._offer(response.designs))
            totals.append(offers[-1].figures.sum(axis=1))
            repeats = any(np.array_equal(totals[-1], earlier) for earlier in totals[:-1])
            if short and (repeats or (totals[-1][1:3] > self._dual.caps[_HARD]).any()):
                box *= 4
            if box > _WIDEST_BOX:  # as when the cap is the least possible, which no price reaches
                least = self._dual.respond(np.eye(len(prices))[BATTERIES], False)
                return [self._offer(least.designs)], np.ones(1), best, bound
            if repeats and not short:
                break
        return offers, np.pad(weights, (0, len(offers) - len(weights))), best, bound

    def _mixture(self, totals: Array, box: float) -> tuple[Array, Array, float, bool] | None:
        """The cheapest mixture of offers: its weights, prices and cost, and if it breaks a cap.

        A cap may be broken at a price of `box`. Figures are differences from the last offer's, in
        a unit that shrinks as the offers close in, so that the LP's tolerances shrink with them.
        """
        caps, count, sales = self._dual.caps, len(totals), self._pay.size
        hard = np.flatnonzero(np.isfinite(caps[_HARD]))
        size = np.maximum(totals[0], 1e-300)
        size[0], size[3:] = self._scale, max(totals[0, 3:].sum(), 1e-300)
        last = totals[-1] / size
        zoom = 1 / np.clip(abs(last - totals[max(count - 2, 0)] / size).max(), 1e-5, 1)
        zoom = zoom if count > 1 else 1.0
        change = (totals / size - last) * zoom
        # The columns are the weights, each cap's excess, and each sale less the last offer's.
        pay = self._pay.ravel() * size[3:] / self._scale
        rows = [
            np.hstack([change[:, 1 + hard].T, -np.eye(len(hard)), np.zeros((len(hard), sales))])
        ]
        room = [(caps[hard] / size[1 + hard] - last[1 + hard]) * zoom]
        if sales:
            by_tariff = np.tile(np.eye(self._periods), len(self._pay))
            rows.append(np.hstack([-change[:, 3:].T, np.zeros((sales, len(hard))), np.eye(sales)]))
            rows.append(np.hstack([np.zeros((self._periods, count + len(hard))), by_tariff]))
            room += [np.zeros(sales), (caps[BIDS] / size[3] - by_tariff @ last[3:]) * zoom]
        solved = linprog(
            np.concatenate([change[:, 0], np.full(len(hard), box), -pay]),
            np.vstack(rows),
            np.concatenate(room),
            [np.arange(count + len(hard) + sales) < count],
            [1],
            [(0, None)] * (count + len(hard)) + [(-x * zoom, None) for x in last[3:]],
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        if solved.status:
            return None
        duals, prices = -solved.ineqlin.marginals.clip(max=0) * self._scale, np.zeros(len(caps))
        prices[hard] = duals[: len(hard)] / size[1 + hard]
        if sales:
            prices[BIDS] = np.minimum(duals[-self._periods :] / size[3], self._pay.max(axis=0))
        value = (solved.fun / zoom + last[0] - pay @ last[3:]) * self._scale
        return (
            solved.x[:count],
            prices,
            value,
            bool(solved.x[count : count + len(hard)].sum() > 1e-9),
        )

    def _filled(self, offers: list[_Offer], weights: Array, prices: Array) -> _Offer:
        """Share the zones among the mixture's offers, and then change one zone at a time."""
        zones = np.arange(len(self._dual.area))
        spread = (zones + 0.5) * (5**0.5 - 1) / 2 % 1  # evenly over 0 to 1, in any run of zones
        choice = (weights.cumsum() / weights.sum())[:-1].searchsorted(spread)
        first, second = (offers[k] for k in np.argsort(-weights)[[0, min(1, len(offers) - 1)]])
        offers = [*offers, *(self._offer(_between(first, second, x)) for x in _BETWEEN)]
        figures = np.array([offer.figures.T for offer in offers])  # by offer, zone and figure
        worth = np.concatenate(
            [[1.0], prices[_HARD], (prices[BIDS] - self._pay).clip(max=0).ravel()]
        )
        over = self._scale / np.maximum(offers[0].figures[1:3].sum(axis=1), 1e-300)
        # A broken cap first costs about its price, so that a large step over it can be made good.
        for penalty in (1.02 * prices[_HARD], 2 * prices[_HARD], 1e9 * over, 1e9 * over):
            self._improve(figures, choice, worth, penalty)
        designs: Designs = []
        for g, own in enumerate(self._dual.by_group(choice)):
            fields = zip(*(vars(offer.designs[g]).values() for offer in offers), strict=True)
            designs.append(BestPoints(*(np.array(x)[own, np.arange(len(own))] for x in fields)))
        return self._offer(designs)

    def _improve(self, figures: Array, choice: Indices, worth: Array, penalty: Array) -> None:
        """Make each change of a zone's `choice` that helps, those that the prices favour first."""
        caps, own = self._dual.caps[_HARD], figures[choice, np.arange(len(choice))]

        def score(totals: Array) -> Array:
            return np.asarray(self._cost(totals) + (totals[..., 1:3] - caps).clip(0) @ penalty)

        totals = own.sum(axis=0)
        now = score(totals)
        with np.errstate(invalid="ignore"):
            helps = [np.flatnonzero(score(totals + x - own) < now) for x in figures]
        offer, zone = (
            np.repeat(np.arange(len(figures)), list(map(len, helps))),
            np.concatenate(helps),
        )
        change = figures[offer, zone] - own[zone]
        order = np.argsort((change @ worth) / (abs(change[:, 1:]) @ abs(worth[1:]) + 1e-300))
        offer, zone, step = offer[order], zone[order], 64
        while len(zone):  # the next change that still helps, looked for in growing batches
            after = totals + figures[offer[:step], zone[:step]] - own[zone[:step]]
            scores = score(after)
            k = int((scores < now).argmax())
            if scores[k] < now:
                totals, now, choice[zone[k]] = after[k], scores[k], offer[k]
                own[zone[k]] = figures[offer[k], zone[k]]
                offer, zone, step = offer[k + 1 :], zone[k + 1 :], max(2 * k, 8)
            else:
                offer, zone, step = offer[step:], zone[step:], 2 * step

    def _bids(self, chosen: _Offer) -> list[Array] | None:
        """Each tariff's zones hold back the same share of what they could bid."""
        if not self._caps_bids:
            return None
        totals = chosen.figures.sum(axis=1)
        offered = totals[3:].reshape(self._pay.shape)
        share = (self._sold(totals) / np.maximum(offered, 1e-300))[self._tariff].T
        own = chosen.figures[3:].reshape(*self._pay.shape, -1).sum(axis=0)
        return self._dual.by_group(1000 * own * share / self._dual.area)


def _between(first: _Offer, second: _Offer, share: float) -> Designs:
    """Designs on the way from one offer to another, in the piece of the nearer one."""
    return [
        BestPoints(
            a.width + share * (b.width - a.width),
            a.quantity + share * (b.quantity - a.quantity),
            a.linear if share < 0.5 else b.linear,
            a.cost,
        )
        for a, b in zip(first.designs, second.designs, strict=True)
        if a and b
    ]
