"""The Lagrangian bound, in which each station has a price in place of the rule that serves it once.

A survey prices every site, Q and station that the proof of reach leaves in, so its bound is valid.
The ascent between surveys moves the prices on a shortlist alone, and proves nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.offers import Offers, all_offers, regrouped
from lig_model.siting.pricing import Cheapest, cheapest_sets
from lig_model.siting.problem import Districts, Flags, SitingProblem
from lig_model.siting.reach import Reach

Tick = Callable[[], None]  # called often, and raises when time is up

_SURVEY_EFFORT, _ASCENT_EFFORT = 16, 2
_STEPS = 60  # of one ascent
_STEP = 0.1  # of a price's margin, at first
_SOFTNESS = 0.04  # of a district's summed margins: the earnings over which a site opens
_SHRINK = 0.3  # what is left of both at the last step
_MOMENTUM = 0.6
_QUANTITIES_KEPT = 3  # of each site, for the shortlist
_MOST_CELLS = 6_000_000  # of the shortlist


@dataclass(frozen=True)
class Bound:
    """No plan's decision cost is under `value`."""

    value: float
    prices: Array
    site_price: Array  # what a district at each site must make up for, with the price of a hub

    def reduced_costs(self, districts: Districts) -> Array:
        """A plan with one of these districts costs at least so much more than the bound."""
        earned = districts.summed(self.prices[districts.members])
        return districts.cost - earned - self.site_price[districts.site]


@dataclass(frozen=True)
class Survey:
    bound: Bound
    shortlist: list[Offers]


@dataclass(frozen=True)
class Sets:
    """Sets of stations at sites, as `SitingProblem.districts` takes them."""

    site: Index
    size: Index
    members: Index

    def take(self, kept: Flags) -> Sets:
        return Sets(self.site[kept], self.size[kept], self.members[np.repeat(kept, self.size)])


def bound_of(problem: SitingProblem, prices: Array, least: Array) -> Bound:
    """`least` bounds each site's cheapest district, with its hub's cost and less its prices."""
    opened, hub_price = _opened(problem, least)
    site_price = np.where(problem.required, least, np.minimum(least, -hub_price))
    return Bound(float(prices.sum() + least[opened].sum()), prices, site_price)


def survey(
    problem: SitingProblem, reach: Reach, prices: Array, margin: Array, tried: Flags, tick: Tick
) -> Survey:
    """The bound at these prices, and the offers that may matter if they move by `margin`.

    The sites that are `tried` stay on the shortlist, whatever they earn at these prices.
    """
    least, hope = problem.hub_cost.copy(), np.full(len(problem.sites), np.inf)
    parts, count = [], len(problem.quantities)
    for offers in all_offers(problem, reach.radius(prices + margin)):
        tick()
        r, sites = offers.cost - prices[offers.station], offers.site[::count]
        hub = problem.hub_cost[offers.site]
        enough = _enough(problem, offers.site)
        found = cheapest_sets(
            r, offers.variance, problem.root_cost, problem.most_stations, _SURVEY_EFFORT, enough
        )
        least[sites] += found.bound.reshape(-1, count).min(axis=1)
        best = np.argsort(found.value.reshape(-1, count), axis=1)[:, :_QUANTITIES_KEPT]
        rows = (best + count * np.arange(len(sites))[:, None]).ravel()
        rows = rows[np.isfinite(found.value[rows])]
        kept, slack = offers.take(rows), margin[offers.station[rows]]
        near = Cheapest(found.value[rows], found.members[rows], found.bound[rows])
        np.minimum.at(
            hope, kept.site, hub[rows] + near.value - 2 * (slack * near.members).sum(axis=1)
        )
        parts.append(kept.packed(_may_join(problem, r[rows] - slack, kept.variance, near)))
    bound = bound_of(problem, prices, least)
    hope = np.where(problem.required | tried, -np.inf, hope + _opened(problem, least)[1])
    return Survey(bound, _shortlist(parts, hope))


def ascend(
    problem: SitingProblem, shortlist: list[Offers], prices: Array, margin: Array, tick: Tick
) -> tuple[Array, Array, list[Sets]]:
    """Better prices within `margin`, how often each site was open, and some sets that were best.

    Sites open by degrees, the more so the more they earn, which smooths the subgradient. The
    steps have momentum, and the prices are averaged over the later ones.
    """
    start, direction, seen = prices, np.zeros(len(prices)), []
    mean, usage, late = np.zeros(len(prices)), np.zeros(len(problem.sites)), _STEPS // 3
    for step in range(_STEPS):
        tick()
        shrink = _SHRINK ** (step / _STEPS)
        value, sets = best_sets(problem, shortlist, prices)
        width = np.bincount(np.repeat(sets.site, sets.size), margin[sets.members], len(value))
        share = _shares(problem, value, _SOFTNESS * shrink * width + 1e-100)
        weights = np.repeat(share[sets.site], sets.size)
        unserved = 1 - np.bincount(sets.members, weights, len(prices))
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * unserved
        prices = (prices + _STEP * shrink * margin * direction).clip(
            start - 3 * margin, start + margin
        )
        if step >= _STEPS - late:
            mean, usage = mean + prices / late, usage + share / late
            if (_STEPS - step) % 4 == 1:
                seen.append(sets)
    return mean, usage, seen


def best_sets(problem: SitingProblem, shortlist: list[Offers], prices: Array) -> tuple[Array, Sets]:
    """Each site's least cost less prices on the shortlist, and the sets that have it."""
    found = [
        cheapest_sets(
            x.cost - prices[x.station],
            x.variance,
            problem.root_cost,
            problem.most_stations,
            _ASCENT_EFFORT,
            _enough(problem, x.site),
        )
        for x in shortlist
    ]
    site = np.concatenate([x.site for x in shortlist])
    values = np.concatenate([x.value for x in found])
    least, row = np.where(problem.required, 0.0, np.inf), np.full(len(problem.sites), -1)
    np.minimum.at(least, site, values)
    best = np.flatnonzero(values == least[site])
    row[site[best]] = best
    wins = row[site] == np.arange(len(site))
    sizes, members = [], []
    ends = np.cumsum([len(x.site) for x in shortlist])
    for offers, cheapest, end in zip(shortlist, found, ends, strict=True):
        rows = wins[end - len(offers.site) : end]
        chosen = cheapest.members[rows]
        sizes.append(chosen.sum(axis=1))
        members.append(offers.station[rows][chosen])
    return problem.hub_cost + least, Sets(site[wins], *map(np.concatenate, (sizes, members)))


def _opened(problem: SitingProblem, value: Array) -> tuple[Index, float]:
    """The sites that open, and a hub's price: positive at the cap, and negative at the fewest."""
    required, free = np.flatnonzero(problem.required), np.flatnonzero(~problem.required)
    free, earning = free[np.argsort(value[free], kind="stable")], int((value[free] < 0).sum())
    count = int(np.clip(len(required) + earning, problem.fewest_hubs, problem.most_hubs))
    count -= len(required)
    price = 0.0 if count == earning else -float(value[free[count - (count > earning)]])
    return np.append(required, free[:count]), price


def _shares(problem: SitingProblem, value: Array, softness: Array) -> Array:
    """How far each site is open, within the limits on the number of hubs."""

    def at(price: float) -> Array:
        return np.where(problem.required, 1.0, expit(-(value + price) / softness))

    hubs = (shares := at(0.0)).sum()
    wanted = np.clip(hubs, problem.fewest_hubs, problem.most_hubs)
    middle, spread = _opened(problem, value)[1], 12 * softness.max()
    if hubs == wanted or np.isinf(middle):  # then the shortlist has too few sites
        return shares if hubs == wanted else 1.0 * np.isfinite(value)
    low, high = middle - spread, middle + spread
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle).sum() > wanted else (low, middle)
    return at(middle)


def _enough(problem: SitingProblem, site: Index) -> Array:
    """A site whose districts gain less than this stays shut, so its bound need be no closer."""
    return np.where(
        problem.required[site] | (problem.fewest_hubs > 1), 0.0, -problem.hub_cost[site]
    )


def _may_join(problem: SitingProblem, r: Array, phi: Array, best: Cheapest) -> np.ndarray:
    """The cells that may be in a row's best set: by joining that set, or by replacing it."""
    k, several = problem.root_cost, best.members.sum(axis=1, keepdims=True) > 1
    others = (phi * best.members).sum(axis=1, keepdims=True)
    others *= 2.0 if k >= 0 else np.where(several, 0.5, 1.0)
    joins = r + k * (np.sqrt(others + phi) - np.sqrt(others)) < 0
    return np.asarray(best.members | joins | (r + k * np.sqrt(phi) < best.value[:, None]))


def _shortlist(parts: list[Offers], hope: Array) -> list[Offers]:
    """The rows of the sites that may open, or as many of the likeliest as memory allows."""
    cells = np.zeros(len(hope))
    for part in parts:
        cells += np.bincount(part.site, np.isfinite(part.cost).sum(axis=1), len(hope))
    order = np.argsort(hope, kind="stable")
    kept = np.zeros(len(hope), dtype=bool)
    kept[order[cells[order].cumsum() <= _MOST_CELLS]] = True
    kept &= hope < 0
    return regrouped([part.take(kept[part.site]) for part in parts]) if cells[kept].any() else []
