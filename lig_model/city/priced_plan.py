"""A plan with hubs under shared limits, from the zones' answers to prices alone. No Pyomo model.

Cutting planes find the best prices, and so the bound. Each zone then takes one of the designs that
it offered on the way, or one between two of them, so that the caps are filled. Schedules are
solutions of a linear program, so each zone takes the blend of its own that the prices call for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lig_model.city.lagrangian import BATTERIES, BIDS, HARD, Designs, LagrangianDual, Response
from lig_model.equations.inputs import Array
from lig_model.equations.schedule import Schedule
from lig_model.search.line_search import BestPoints, Indices
from lig_solvers.highs import linprog

MANY_ZONES = 40  # beyond so many, one zone's share of the gap is too small to be worth IPOPT
_MOST_CUTS = 70  # each takes a search of all zones, and the bound is valid after any number
_CLOSED = 1e-10  # the gap of the cutting planes, relative to the cost that decisions affect
# Under a cap on bids, an offer has figures for each zone and tariff (a profile of the regulation
# price). To bound their memory, a city of many zones pools its tariffs into so many.
_MOST_TARIFFS = 12
_WIDEST_BOX = 1e7  # on a price, in units of the city's cost per unit of its use
_LP_ERROR = 2e-9  # a blend of schedules keeps this far inside the caps, which it then surely meets
_BETWEEN = np.linspace(0, 1, 17)[1:-1]  # shares of the way between two offers, to fill a cap

# The places in an offer's figures.
_COST = 0
_USE = slice(1, 3)  # of batteries and of hubs
_OFFERED = slice(3, None)  # MW of bids


@dataclass(frozen=True)
class PricedPlan:
    """`bids` are by group, in kW per km², where a cap holds them back.

    If its cost is inf, it is only a start for IPOPT. Its bound holds all the same.
    """

    designs: Designs
    schedules: list[Schedule]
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
    schedules: list[Schedule]
    figures: Array


class PricedSearch:
    def __init__(self, dual: LagrangianDual, cost_scale: float) -> None:
        self._dual = dual
        self._scale = cost_scale
        self._periods = len(dual.caps) - 2
        self._caps_bids = dual.config.regulation and bool(dual.capped[BIDS].any())
        self._pay = np.zeros((0, self._periods))
        self._tariff = np.zeros(0, dtype=np.intp)
        if self._caps_bids:  # $ per hour for a MW, by tariff and period
            self._pay, self._tariff = np.unique(dual.bid_pay().T, axis=0, return_inverse=True)
        self._is_pooled = len(self._pay) > _MOST_TARIFFS and len(dual.area) > MANY_ZONES
        if self._is_pooled:  # tariffs that pay about as much then count as one, at their mean
            rank = self._pay.mean(axis=1).argsort().argsort()
            pool = rank * _MOST_TARIFFS // len(rank)
            self._pay = np.array([self._pay[pool == k].mean(axis=0) for k in range(_MOST_TARIFFS)])
            self._tariff = pool[self._tariff]

    def run(self, free: Response) -> PricedPlan:
        """A plan; or only a start, if it breaks a cap or the tariffs were pooled."""
        offers, weights, prices, bound = self._best_prices(free)
        chosen = self._filled(offers, weights, prices)
        totals = chosen.figures.sum(axis=1)
        breaks_a_cap = (totals[_USE] > self._dual.caps[HARD] * (1 + 1e-12)).any()
        cost = np.inf if breaks_a_cap or self._is_pooled else float(self._cost(totals))
        bids = self._bids(chosen)
        return PricedPlan(chosen.designs, chosen.schedules, bids, cost, prices, min(bound, cost))

    def _offer(self, designs: Designs, schedules: list[Schedule]) -> _Offer:
        parts = []
        for (p, area), found, day in zip(self._dual.groups, designs, schedules, strict=True):
            design = self._dual.design(p, found).with_schedule(day)
            cost = design.cost_density - self._caps_bids * design.costs["regulation"]
            cost = np.where(getattr(design, "violation", 0) <= 1e-9, cost, np.inf)
            rows = [cost, design.battery_density, getattr(design, "hub_density", 0)]
            rows += list(design.bids / 1000) if self._caps_bids else []
            parts.append(np.array([row * area for row in rows]))
        figures = np.hstack(parts)
        tariffs = [figures[_OFFERED] * (self._tariff == k) for k in range(len(self._pay))]
        return _Offer(designs, schedules, np.vstack([figures[:3], *tariffs]))

    def _sold(self, totals: Array) -> Array:
        """The MW that each tariff sells in each period, the best paid first."""
        offered = totals[..., _OFFERED].reshape(*totals.shape[:-1], *self._pay.shape)
        return self._dual.sold(offered, self._pay)

    def _cost(self, totals: Array) -> Array:
        """The city's cost, from its summed figures on the last axis."""
        income = (self._sold(totals) * self._pay).sum(axis=(-2, -1)) if self._caps_bids else 0
        return np.asarray(totals[..., _COST] - income)

    def _best_prices(self, free: Response) -> tuple[list[_Offer], Array, Array, float]:
        """The offers made, their weights in the best mixture, the best prices and their bound."""
        offers = [self._offer(free.designs, free.schedules)]
        weights = np.ones(1)
        box = 1.0
        best = np.zeros(len(self._dual.caps))
        bound = free.priced_cost
        totals = [offers[0].figures.sum(axis=1)]
        for _ in range(_MOST_CUTS):
            if (mixture := self._mixture(np.array(totals), box)) is None:
                break
            weights, prices, value, short = mixture
            if value - bound <= _CLOSED * self._scale and not short:
                break
            response = self._dual.respond(prices)
            if (reached := self._dual.bound(prices, response)) > bound:
                best = prices
                bound = reached
            offers.append(self._offer(response.designs, response.schedules))
            totals.append(offers[-1].figures.sum(axis=1))
            repeats = any(np.array_equal(totals[-1], earlier) for earlier in totals[:-1])
            if short and (repeats or (totals[-1][_USE] > self._dual.caps[HARD]).any()):
                box *= 4
            if box > _WIDEST_BOX:  # as when the cap is the least possible, which no price reaches
                least = self._dual.respond(np.eye(len(prices))[BATTERIES], False)
                return [self._offer(least.designs, least.schedules)], np.ones(1), best, bound
            if repeats and not short:
                break
        return offers, np.pad(weights, (0, len(offers) - len(weights))), best, bound

    def _mixture(self, totals: Array, box: float) -> tuple[Array, Array, float, bool] | None:
        """The cheapest mixture of offers: its weights, prices and cost, and if it breaks a cap.

        A cap may be broken at a price of `box`. Figures are differences from the last offer's, in
        a unit that shrinks as the offers close in, so that the LP's tolerances shrink with them.
        """
        caps = self._dual.caps * (1 - _LP_ERROR * self._dual.scheduled)
        count = len(totals)
        sales = self._pay.size
        hard = np.flatnonzero(np.isfinite(caps[HARD]))
        size = np.where(totals[0] > 0, totals[0], 1.0)
        size[_COST] = self._scale
        size[_OFFERED] = totals[0, _OFFERED].sum() or 1.0
        last = totals[-1] / size
        zoom = 1 / np.clip(abs(last - totals[max(count - 2, 0)] / size).max(), 1e-5, 1)
        zoom = zoom if count > 1 else 1.0
        change = (totals / size - last) * zoom
        # The columns are the weights, each cap's excess, and each sale less the last offer's.
        pay = self._pay.ravel() * size[_OFFERED] / self._scale
        rows = [
            np.hstack([change[:, 1 + hard].T, -np.eye(len(hard)), np.zeros((len(hard), sales))])
        ]
        room = [(caps[hard] / size[1 + hard] - last[1 + hard]) * zoom]
        if sales:
            by_tariff = np.tile(np.eye(self._periods), len(self._pay))
            rows.append(
                np.hstack([-change[:, _OFFERED].T, np.zeros((sales, len(hard))), np.eye(sales)])
            )
            rows.append(np.hstack([np.zeros((self._periods, count + len(hard))), by_tariff]))
            room += [np.zeros(sales), (caps[BIDS] / size[3] - by_tariff @ last[_OFFERED]) * zoom]
        solved = linprog(
            np.concatenate([change[:, _COST], np.full(len(hard), box), -pay]),
            np.vstack(rows),
            np.concatenate(room),
            [np.arange(count + len(hard) + sales) < count],
            [1],
            [(0, None)] * (count + len(hard)) + [(-x * zoom, None) for x in last[_OFFERED]],
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        if solved.status:
            return None
        duals = -solved.ineqlin.marginals.clip(max=0) * self._scale
        prices = np.zeros(len(caps))
        prices[hard] = duals[: len(hard)] / size[1 + hard]
        if sales:
            prices[BIDS] = np.minimum(duals[-self._periods :] / size[3], self._pay.max(axis=0))
        value = (solved.fun / zoom + last[_COST] - pay @ last[_OFFERED]) * self._scale
        breaks_a_cap = bool(solved.x[count : count + len(hard)].sum() > 1e-9)
        return solved.x[:count], prices, value, breaks_a_cap

    def _filled(self, offers: list[_Offer], weights: Array, prices: Array) -> _Offer:
        """Share the zones among the mixture's offers, and then change one zone at a time."""
        by_group = zip(*(offer.schedules for offer in offers), strict=True)
        schedules = [_blend(own, weights) for own in by_group]
        if not self._dual.config.centralized:
            return self._offer(offers[0].designs, schedules)
        if self._dual.scheduled:
            offers = [self._offer(offer.designs, schedules) for offer in offers]
        zones = np.arange(len(self._dual.area))
        spread = (zones + 0.5) * (5**0.5 - 1) / 2 % 1  # evenly over 0 to 1, in any run of zones
        choice = (weights.cumsum() / weights.sum())[:-1].searchsorted(spread)
        first, second = (offers[k] for k in np.argsort(-weights)[[0, min(1, len(offers) - 1)]])
        offers = [*offers, *(self._offer(_between(first, second, x), schedules) for x in _BETWEEN)]
        figures = np.array([offer.figures.T for offer in offers])  # by offer, zone and figure
        worth = np.concatenate(
            [[1.0], prices[HARD], (prices[BIDS] - self._pay).clip(max=0).ravel()]
        )
        over = self._scale / np.maximum(offers[0].figures[_USE].sum(axis=1), 1e-300)
        # A broken cap first costs about its price, so that a large step over it can be made good.
        penalties = 1.02 * prices[HARD], 2 * prices[HARD], 1e9 * over, 1e9 * over
        for penalty in () if self._is_pooled else penalties:  # pooled pay would mislead the changes
            self._improve(figures, choice, worth, penalty)
        designs: Designs = []
        for g, own in enumerate(self._dual.by_group(choice)):
            fields = zip(*(vars(offer.designs[g]).values() for offer in offers), strict=True)
            designs.append(BestPoints(*(np.array(x)[own, np.arange(len(own))] for x in fields)))
        return self._offer(designs, schedules)

    def _improve(self, figures: Array, choice: Indices, worth: Array, penalty: Array) -> None:
        """Make each change of a zone's `choice` that helps, those that the prices favour first."""
        caps = self._dual.caps[HARD]
        own = figures[choice, np.arange(len(choice))]

        def score(totals: Array) -> Array:
            return np.asarray(self._cost(totals) + (totals[..., _USE] - caps).clip(0) @ penalty)

        totals = own.sum(axis=0)
        now = score(totals)
        with np.errstate(invalid="ignore"):
            helps = [np.flatnonzero(score(totals + x - own) < now) for x in figures]
        offer = np.repeat(np.arange(len(figures)), list(map(len, helps)))
        zone = np.concatenate(helps)
        change = figures[offer, zone] - own[zone]
        order = np.argsort((change @ worth) / (abs(change[:, 1:]) @ abs(worth[1:]) + 1e-300))
        changes = np.array([offer, zone])[:, order]
        step = 64
        while changes.size:  # the next change that still helps, looked for in growing batches
            offer, zone = changes[:, :step]
            after = totals + figures[offer, zone] - own[zone]
            scores = score(after)
            k = int((scores < now).argmax())
            if scores[k] < now:
                totals = after[k]
                now = scores[k]
                choice[zone[k]] = offer[k]
                own[zone[k]] = figures[offer[k], zone[k]]
                changes = changes[:, k + 1 :]
                step = max(2 * k, 8)
            else:
                changes = changes[:, step:]
                step *= 2

    def _bids(self, chosen: _Offer) -> list[Array] | None:
        """Each tariff's zones hold back the same share of what they could bid."""
        if not self._caps_bids:
            return None
        totals = chosen.figures.sum(axis=1)
        offered = totals[_OFFERED].reshape(self._pay.shape)
        share = (self._sold(totals) / np.maximum(offered, 1e-300))[self._tariff].T
        own = chosen.figures[_OFFERED].reshape(*self._pay.shape, -1).sum(axis=0)
        return self._dual.by_group(1000 * own * share / self._dual.area)


def _blend(schedules: Sequence[Schedule], weights: Array) -> Schedule:
    """A weighted mean of one group's schedules, which keeps every limit that they all keep."""
    if not schedules[0].p.scheduled:
        return schedules[0]
    weights = weights.clip(min=0)
    deferred = np.average([day.deferred for day in schedules], axis=0, weights=weights)
    bids = np.average([day.bids for day in schedules], axis=0, weights=weights)
    return replace(schedules[0], deferred=deferred, bids=bids)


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
