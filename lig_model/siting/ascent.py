"""A smoothed subgradient ascent, which looks for prices at which the Lagrangian bound is high.

The subgradient for a station is 1 less the number of open districts that serve it. Here a site
opens by degrees, along a logistic curve of its value, which keeps the steps from zigzagging. Each
price has a *margin*: how far it may still be from its best value. Steps are measured in margins.

The ascent sees only a shortlist, so it proves nothing. `dual.py` bounds the cost at its prices.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lig_model.equations import cost_terms
from lig_model.equations.inputs import Array
from lig_model.siting import dual
from lig_model.siting.districts import Districts, StationSets
from lig_model.siting.pricing import SMALLEST_ROOT, TINY
from lig_model.siting.pricing_problems import PricingProblems
from lig_model.siting.problem import Checkpoint, SitingProblem

# These values are empirical. They affect the speed and the gap, and never the bound's validity.
_STEPS = 60  # enough for a price to cross its margin several times
_FIRST_STEP = 0.1  # in margins, for a subgradient of 1
_FIRST_SMOOTHING = 0.04  # the logistic curve's width, as a share of a district's summed margins
_FINAL_SHARE = 0.3  # the step and the smoothing shrink to this share, so that the prices settle
_MOMENTUM = 0.6  # the weight of the last direction in the next, which damps oscillation
_AVERAGED_STEPS = 20  # the last steps, whose mean is nearer the optimum than any one of them
_SAMPLING_INTERVAL = 4  # of those steps, every fourth gives its sets: neighbours differ little
_PRICING_EFFORT = 2  # chords or tangents; a step needs only a good set, and no tight bound
_QUANTITY_STEP = 0.1  # in ln Q. The cost is so flat that the nearest Q costs at most 0.13 % more.
_BISECTIONS = 14  # they find the threshold for opening to about a thousandth of the curve's width


@dataclass(frozen=True)
class AscentResult:
    prices: Array
    usage: Array  # by site: how far it was open, on average over the last steps
    sets: list[StationSets]  # each site's best set at some late steps, and last at `prices`


def first_prices(problem: SitingProblem, plan: Districts, least: Array) -> tuple[Array, Array]:
    """Prices that share out the cost of each district among its stations, and their margins.

    A station on site starts at its cost there, and may go as low as the `least` that it adds.
    """
    served = problem.members_served(plan)
    root = np.sqrt(plan.variance)
    safety_share = problem.root_cost * served.variance / (root[plan.owner] + SMALLEST_ROOT)
    km = np.where(np.isfinite(served.cost), served.distance, 0.0)  # the plan may break a limit
    own_cost, _ = problem.terms(plan.members, km, served.quantity)
    own_cost += safety_share
    size = np.maximum(plan.size, 1)
    hub_cost = problem.opening_cost[plan.site]
    price_per_km = cost_terms.unit_price(problem.p, "truck_km")
    transport = price_per_km * plan.summed(served.amounts["truck_km"])
    if 0 < len(plan) >= problem.most_hubs:
        # At the cap a hub is worth what one more would save: about half a district's transport.
        hub_cost = np.maximum(hub_cost, transport.mean() / 2)
    prices = problem.onsite_cost.copy()
    prices[plan.members] = own_cost + (hub_cost / size)[plan.owner]
    prices = np.where(np.isfinite(prices), prices, least)

    # A price is uncertain by the costs that depend on who shares the district. The floor, a
    # thousandth of a typical price, lets it move even where those are 0.
    shared_cost = (hub_cost + abs(problem.root_cost) * root / 2 + transport / 2) / size
    margin = abs(prices - np.minimum(least, prices)) / 4
    margin[plan.members] = 0.6 * shared_cost[plan.owner]
    prices = np.minimum(prices, problem.onsite_cost)
    return prices, margin + 1e-3 * (abs(prices).mean() or 1.0)


def likely_quantities(problem: SitingProblem, plan: Districts) -> Array:
    """A few Qs, evenly spread on a log scale a little beyond those of a plan's larger districts."""
    used = plan.quantity[plan.owner]
    if not len(used):
        return used
    low, high = np.log(np.quantile(used, [0.02, 0.98])) + np.array([-2, 2.5]) * _QUANTITY_STEP
    spread = np.exp(np.arange(low, high, _QUANTITY_STEP)).round()
    return np.unique(spread.clip(1, problem.quantities[-1]))


def next_margin(margin: Array, move: Array, previous_move: Array) -> Array:
    """The margins after an ascent has moved the prices by `move`.

    A margin follows the size of its price's move, within half and twice what it was. It is wider if
    the price went on in the same direction, and narrower if it turned back.
    """
    same_direction = move * previous_move > 0
    return np.clip(np.where(same_direction, 1.5, 0.6) * abs(move), margin / 2, 2 * margin)


def ascend(
    problem: SitingProblem,
    shortlist: list[PricingProblems],
    prices: Array,
    margin: Array,
    checkpoint: Checkpoint,
) -> AscentResult:
    # The shortlist was made for prices up to one margin higher. Lower prices need no new stations.
    lowest = prices - 3 * margin
    highest = np.minimum(prices + margin, problem.onsite_cost)
    direction = np.zeros(len(prices))
    mean_prices = np.zeros(len(prices))
    usage = np.zeros(len(problem.sites))
    samples = []
    for step in range(_STEPS):
        checkpoint()
        shrinkage = _FINAL_SHARE ** (step / _STEPS)
        site_values, sets = _best_sets(problem, shortlist, prices)
        member_site = sets.site[sets.owner]
        summed_margin = np.bincount(member_site, margin[sets.members], len(site_values))
        smoothing = _FIRST_SMOOTHING * shrinkage * summed_margin + TINY
        openness = _openness(problem, site_values, smoothing)
        subgradient = 1 - np.bincount(sets.members, openness[member_site], len(prices))
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * subgradient
        prices = (prices + _FIRST_STEP * shrinkage * margin * direction).clip(lowest, highest)

        steps_left = _STEPS - 1 - step
        if steps_left < _AVERAGED_STEPS:
            mean_prices += prices / _AVERAGED_STEPS
            usage += openness / _AVERAGED_STEPS
            if steps_left % _SAMPLING_INTERVAL == 0:
                samples.append(sets)
    samples.append(_best_sets(problem, shortlist, mean_prices)[1])
    return AscentResult(np.minimum(mean_prices, highest), usage, samples)


def _best_sets(
    problem: SitingProblem, shortlist: list[PricingProblems], prices: Array
) -> tuple[Array, StationSets]:
    """Each site's least net cost on the shortlist, and one set at each site that attains it."""
    cheapest = [dual.price(problem, batch, prices, _PRICING_EFFORT) for batch in shortlist]
    row_site = np.concatenate([batch.site for batch in shortlist])
    row_value = np.concatenate([sets.value for sets in cheapest])
    least = np.where(problem.required, 0.0, np.inf)  # a required hub may serve no one
    np.minimum.at(least, row_site, row_value)

    tied = np.flatnonzero((row_value == least[row_site]) & np.isfinite(row_value))
    best_row = np.full(len(problem.sites), -1)
    best_row[row_site[tied]] = tied
    is_best = best_row[row_site] == np.arange(len(row_site))
    parts = []
    ends = np.cumsum([len(batch.site) for batch in shortlist])
    for batch, sets, end in zip(shortlist, cheapest, ends, strict=True):
        rows = is_best[end - len(batch.site) : end]
        cells = sets.members[rows]
        parts.append(StationSets(batch.site[rows], cells.sum(axis=1), batch.station[rows][cells]))
    return problem.base_cost + least, StationSets.joined(*parts)


def _openness(problem: SitingProblem, site_values: Array, smoothing: Array) -> Array:
    """How far each site is open, from 0 to 1, with a sum within the limits on hubs."""

    def openness_at(threshold: float) -> Array:
        return np.where(problem.required, 1.0, expit((threshold - site_values) / smoothing))

    unlimited = openness_at(0.0)
    hubs = np.clip(unlimited.sum(), problem.fewest_hubs, problem.most_hubs)
    if hubs == unlimited.sum():
        return unlimited
    _, threshold = dual.best_sites(problem, site_values)
    if np.isinf(threshold):  # the shortlist has too few sites, so all of them open
        return 1.0 * np.isfinite(site_values)
    # Twelve widths from its middle, the logistic curve is within 1e-5 of 0 or 1.
    reach = 12 * smoothing.max()
    for _ in range(_BISECTIONS):
        reach /= 2
        threshold += -reach if openness_at(threshold).sum() > hubs else reach
    return openness_at(threshold)
