"""A smoothed subgradient ascent, which looks for prices at which the Lagrangian bound is high.

The subgradient for a station is 1 less the number of open districts that serve it. Here a site
opens by degrees, along a logistic curve of its value, which keeps the steps from zigzagging. Each
price has a *margin*: how far it may still be from its best value. Steps are measured in margins.

The steps price only a shortlist, as a set-covering code prices only its core problem. So they prove
nothing: a poor shortlist gives poor prices, at which the bound of `dual.py` is weak but valid.
"""

import numpy as np
from scipy.special import expit

from lig_model.equations import cost_terms
from lig_model.equations.inputs import Array
from lig_model.siting import dual
from lig_model.siting.districts import Districts, Flags, StationSets
from lig_model.siting.pricing import SMALLEST_ROOT, TINY, CheapestSets
from lig_model.siting.pricing_problems import PricingProblems, rebatched
from lig_model.siting.problem import Checkpoint, SitingProblem

# These values are empirical. They affect the speed and the gap, and never the bound's validity.
_STEPS = 60  # enough for a price to cross its margin several times
_FIRST_STEP = 0.1  # in margins, for a subgradient of 1
_FIRST_SMOOTHING = 0.04  # the logistic curve's width, as a share of a district's summed margins
_FINAL_SHARE = 0.3  # the step and the smoothing shrink to this share, so that the prices settle
_MOMENTUM = 0.6  # the weight of the last direction in the next, which damps oscillation
_AVERAGED_STEPS = 20  # the last steps, whose mean is nearer the optimum than any one of them
_SAMPLING_INTERVAL = 4  # of those steps, every fourth gives its sets: neighbours differ little
_LINES = 2  # chords or tangents; a step needs only a good set, and no tight bound
_QUANTITY_STEP = 0.1  # in ln Q. The cost is so flat that the nearest Q costs at most 0.13 % more.
_LEAST_USAGE = 0.02  # a site that is open less than this is unlikely to be in a good plan
_PARTS_TRIED = np.linspace(0, 1, 9)  # with a schedule, a connection may be best left short of full
_BISECTIONS = 14  # they find the threshold for opening to about a thousandth of the curve's width
# A site's best Q moves little with the prices, so its best three are kept. Those of a rough
# problem are far apart, and one is kept.
_QUANTITIES_KEPT = 3
# A cell takes 24 bytes, so this holds the shortlist to about 150 MB.
_MAX_CELLS = 6_000_000


class Ascent:
    """A round is a call of `bound`, which makes the shortlist, and then one of `climb`.

    No price is ever over its station's cost on site, as the bound requires.
    """

    def __init__(
        self, problem: SitingProblem, plan: Districts, prices: Array, margin: Array
    ) -> None:
        self.problem = problem
        self.prices = np.minimum(prices, problem.onsite_cost)
        self._margin = margin
        self._last_move = np.zeros(len(prices))
        self._favoured = problem.required | np.isin(problem.sites, plan.site)  # always shortlisted

    def bound(
        self, marginal_costs: dual.MarginalCostBounds, checkpoint: Checkpoint
    ) -> dual.LagrangianBound:
        """The bound at the present prices, over every site and station."""
        problem = self.problem
        self._rows: list[PricingProblems] = []
        self._optimistic_value = np.full(len(problem.sites), np.inf)  # were the prices to rise
        # The bound needs only the radius at the prices. The shortlist needs this longer one.
        radius = marginal_costs.radius(self.prices + self._margin)
        values = dual.all_site_values(problem, radius, self.prices, checkpoint, self._keep_rows)
        _, self._threshold = dual.best_sites(problem, values)
        return dual.lagrangian_bound(problem, self.prices, values)

    def climb(self, checkpoint: Checkpoint) -> tuple[Array, list[StationSets]]:
        """Move the prices, and say how far each site was open on average over the last steps.

        With that come the used sites' best sets at some of those steps, and last at the new prices.
        """
        problem = self.problem
        margin = self._margin
        usage = np.zeros(len(problem.sites))
        # The shortlist is for prices up to one margin higher. Lower prices need no new stations.
        lowest = self.prices - 3 * margin
        highest = np.minimum(self.prices + margin, problem.onsite_cost)
        if not (shortlist := self._shortlist()):  # every price is too low to open a hub
            self.prices = highest
            self._margin = 2 * margin
            return usage, []

        prices = self.prices
        direction = np.zeros(len(prices))
        mean_prices = np.zeros(len(prices))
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
        self._move_to(np.minimum(mean_prices, highest))
        is_used = usage > _LEAST_USAGE
        self._favoured |= is_used
        return usage, [sets.take(is_used[sets.site]) for sets in samples]

    def _move_to(self, prices: Array) -> None:
        """A margin follows the size of its price's move, within half and twice what it was.

        It is wider if the price went on in the same direction, and narrower if it turned back.
        """
        move = prices - self.prices
        wanted = np.where(move * self._last_move > 0, 1.5, 0.6) * abs(move)
        self._margin = np.clip(wanted, self._margin / 2, 2 * self._margin)
        self._last_move = move
        self.prices = prices

    def _keep_rows(self, batch: PricingProblems, cheapest: CheapestSets) -> None:
        """Keep each site's best Qs, with the stations that could enter their best sets."""
        rows_per_site = len(self.problem.quantities)
        ranked = np.argsort(cheapest.value.reshape(-1, rows_per_site), axis=1)
        first_rows = np.arange(0, len(batch.site), rows_per_site)
        count = _QUANTITIES_KEPT if self.problem.only_quantities is None else 1
        rows = (first_rows[:, None] + ranked[:, :count]).ravel()
        rows = rows[np.isfinite(cheapest.value[rows])]
        kept = batch.take(rows)
        members = cheapest.members[rows]
        value = cheapest.value[rows]

        # The members' margins count twice, to allow for the stations that would join them.
        margin = self._margin[kept.station]
        possible_gain = 2 * (margin * members).sum(axis=1)
        optimistic = self.problem.base_cost[kept.site] + value - possible_gain
        np.minimum.at(self._optimistic_value, kept.site, optimistic)

        net_cost = kept.net_cost(self.prices) - margin
        root_cost = self.problem.root_cost
        # A station is tried against a set up to twice, or half, as variable as the present one:
        # whichever makes it cheaper to add.
        several = members.sum(axis=1, keepdims=True) > 1
        set_variance = (kept.variance * members).sum(axis=1, keepdims=True)
        set_variance *= 2.0 if root_cost >= 0 else np.where(several, 0.5, 1.0)
        added_root = np.sqrt(set_variance + kept.variance) - np.sqrt(set_variance)
        would_join = net_cost + root_cost * added_root < 0
        better_alone = net_cost + root_cost * np.sqrt(kept.variance) < value[:, None]
        self._rows.append(kept.with_only(members | would_join | better_alone))

    def _shortlist(self) -> list[PricingProblems]:
        """The rows of the favoured sites, and of those whose value may fall enough to open."""
        excess = np.where(self._favoured, -np.inf, self._optimistic_value - self._threshold)
        cells = np.zeros(len(excess))
        for part in self._rows:
            cells += np.bincount(part.site, np.isfinite(part.cost).sum(axis=1), len(excess))
        likeliest_first = np.argsort(excess, kind="stable")
        fits = np.zeros(len(excess), dtype=bool)
        fits[likeliest_first] = cells[likeliest_first].cumsum() <= _MAX_CELLS
        kept = fits & (excess < 0)
        if not cells[kept].any():
            return []
        return rebatched([part.take(kept[part.site]) for part in self._rows])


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
    return prices, margin + 1e-3 * (abs(np.minimum(prices, problem.onsite_cost)).mean() or 1.0)


def likely_quantities(problem: SitingProblem, plan: Districts) -> Array:
    """A few Qs, evenly spread on a log scale a little beyond those of a plan's larger districts."""
    used = plan.quantity[plan.owner]
    if not len(used):
        return used
    low, high = np.log(np.quantile(used, [0.02, 0.98])) + np.array([-2, 2.5]) * _QUANTITY_STEP
    spread = np.exp(np.arange(low, high, _QUANTITY_STEP)).round()
    return np.unique(spread.clip(1, problem.quantities[-1]))


def _best_sets(
    problem: SitingProblem, shortlist: list[PricingProblems], prices: Array
) -> tuple[Array, StationSets]:
    """Each site's least net cost on the shortlist, and one set at each site that attains it."""
    parts = []
    values = []
    for batch in shortlist:
        cheapest = CheapestSets(problem, batch, prices)
        cheapest.tighten(_LINES)
        cells, value = cheapest.members, cheapest.value
        if problem.has_connections:
            cells, value = _topped_up(problem, batch, prices, cheapest)
        parts.append(StationSets(batch.site, cells.sum(axis=1), batch.station[cells]))
        values.append(value)
    sets = StationSets.joined(*parts)
    value = np.concatenate(values)
    may_be_idle = problem.required | (problem.base_cost < 0)  # open in the bound, even if empty
    least = np.where(may_be_idle, 0.0, np.inf)
    np.minimum.at(least, sets.site, value)
    tied = np.flatnonzero((value == least[sets.site]) & np.isfinite(value))
    _, first_at_its_site = np.unique(sets.site[tied], return_index=True)
    return problem.base_cost + least, sets.take(tied[first_at_its_site])


def _topped_up(
    problem: SitingProblem, batch: PricingProblems, prices: Array, cheapest: CheapestSets
) -> tuple[Flags, Array]:
    """Each row's set and its value, with the part of one more station that gains most.

    The knapsack bound may fill a connection so. At prices that suit only whole sets, it is several
    per cent lower. The station counts as a member if over half of it is taken.
    """
    members = cheapest.members.copy()
    factor = problem.factor[batch.station]
    demand = (factor * members).sum(axis=1)
    variance = cheapest.variance[:, None]
    added_root = np.sqrt(variance + batch.variance) - np.sqrt(variance)
    gain = -(batch.net_cost(prices) + problem.root_cost * added_root) / factor  # per unit of demand
    is_full = members.sum(axis=1, keepdims=True) >= problem.most_stations
    gain = np.where(members | is_full, 0.0, gain.clip(0))
    rows = np.arange(len(members))
    best = rows, gain.argmax(axis=1)

    fits = np.minimum(problem.most_demand[batch.site] - demand, factor[best]) * (gain[best] > 0)
    parts = _PARTS_TRIED[:, None] * fits
    excess = problem.charging.excess(demand + parts, problem.connection[batch.site])
    change = excess - excess[0] - gain[best] * parts
    members[best] |= parts[change.argmin(axis=0), rows] > factor[best] / 2
    return members, cheapest.value + change.min(axis=0)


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
