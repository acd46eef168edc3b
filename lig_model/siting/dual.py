"""The Lagrangian lower bound on the decision cost of every plan.

A plan chooses districts, at most one at each site. Each station i is in one of them, or charges on
site at the cost oᵢ, which is infinite if it may not. Give each station any price πᵢ ≤ oᵢ, and call
a district's cost less its stations' prices its *net cost*. Then

    cost of the plan ≥ Σ πᵢ + Σ net cost of its districts.                                   (1)

Let the *site value* vⱼ be a lower bound on the net cost of every district at site j, the empty one
too. Then

    cost of the plan ≥ Σ πᵢ + Σ vⱼ over its open sites ≥ Σ πᵢ + min over J of Σ_{j in J} vⱼ,  (2)

where J ranges over the sets of sites that a plan may open: those that hold every required site, and
have from `fewest_hubs` to `most_hubs` in all. The right side is the bound. It is valid at any such
prices; `ascent.py` only looks for prices at which it is high.

The site values rest on this, from `problem.py`: at each Q, a district costs at least

    its site's base cost + Σ a + K √(Σ φ) + h,                                               (3)

where each station has a cost a and a variance φ ≥ 0, and K has either sign. The site's connection
adds h ≥ 0, which is 0 for an empty district, and does not fall when a station joins. Each vⱼ here
is at most (3) less the prices, for every set and Q. The enumeration relies on that stronger fact.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array, Value
from lig_model.equations.interval import Interval
from lig_model.equations.served import ServedStation
from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.pricing import CheapestSets
from lig_model.siting.pricing_problems import PricingProblems, pricing_problems
from lig_model.siting.problem import CELLS_AT_ONCE, Checkpoint, SitingProblem

# The chords or tangents for each pricing problem. This bound is the one that is reported, and it is
# worked out only once a round, so it gets many.
_LINES = 16
# Each band of distances ends 10 % farther out than it starts, so a radius is at most that much too
# long. With 80 of them, the first band, which starts at 0, is 1/1,900 of the longest trip.
_BAND_RATIO = 1.1
_BANDS = 80
# Stations whose demands differ by under 2 % form a group, and share one interval. That loosens
# their bounds little, and makes the work independent of the number of stations.
_GROUP_RATIO = 1.02


@dataclass(frozen=True)
class LagrangianBound(Renamed):
    """No plan's decision cost is under `value`."""

    value: float
    prices: Array  # πᵢ, by station
    site_prices: Array  # wⱼ, by site: see `lagrangian_bound`

    def reduced_costs(self, districts: Districts) -> Array:
        """Each district's net cost less its site's price wⱼ. None is negative, and

            cost of a plan ≥ `value` + Σ reduced costs of its districts.                      (4)

        So a plan that has one of these districts costs at least that much more than the bound.
        """
        earned = districts.summed(self.prices[districts.members])
        return districts.cost - earned - self.site_prices[districts.site]


def lagrangian_bound(problem: SitingProblem, prices: Array, site_values: Array) -> LagrangianBound:
    """The bound (2), and the site prices that make (4) hold.

    A required site has wⱼ = vⱼ. Any other has wⱼ = min(vⱼ, τ), with τ from `best_sites`. As
    wⱼ ≤ vⱼ, no reduced cost is negative. With w for v, the best J is still a minimum in (2):
    its sites keep their values, which are at most τ, and the others have τ. So no exchange gains.
    Adding a site gains only if τ < 0, where J is at the cap, and dropping one only if τ > 0, where
    J has the fewest hubs. Hence Σ πᵢ + Σ wⱼ over any plan's sites ≥ the bound, and (1) gives (4).
    """
    opened, threshold = best_sites(problem, site_values)
    value = float(prices.sum() + site_values[opened].sum())
    site_prices = np.where(problem.required, site_values, np.minimum(site_values, threshold))
    return LagrangianBound(value, prices, site_prices)


def best_sites(problem: SitingProblem, site_values: Array) -> tuple[Index, float]:
    """The set J that attains the minimum in (2), and the threshold τ under which a site is in it.

    J has the required sites, and then the others in order of value: all the negative ones, if the
    limits on the number of hubs allow. −τ is the multiplier of those limits.
    """
    required = np.flatnonzero(problem.required)
    optional = np.flatnonzero(~problem.required)
    optional = optional[np.argsort(site_values[optional], kind="stable")]
    negative = int((site_values[optional] < 0).sum())
    hubs = int(np.clip(len(required) + negative, problem.fewest_hubs, problem.most_hubs))
    count = hubs - len(required)
    threshold = 0.0
    if count < negative:  # the cap binds, and τ < 0 is the value of the best site left closed
        threshold = float(site_values[optional[count]])
    elif count > negative:  # more hubs are needed, and τ ≥ 0 is the value of the worst one opened
        threshold = float(site_values[optional[count - 1]])
    return np.append(required, optional[:count]), threshold


class MarginalCostBounds(Renamed):
    """Lower bounds on what a station adds to a district's (3), which rule out distant sites.

    A station that joins a district of variance V adds at least

        a + K (√(V + φ) − √V)  ≥  a + min(K, 0) √φ,

    because 0 ≤ √(V + φ) − √V ≤ √φ. The right side depends only on the station's demand, its slots,
    its distance and Q. Interval arithmetic bounds it from below over each band of distances, for
    every Q. It is not assumed to rise with distance: with regulation it may fall. The bands cover
    every allowed trip. A group of stations is given its most slots, which only allows more Qs.
    """

    _charging_cost: Value = 0.0  # the part of a that needs no interval; old pickles have none

    def __init__(self, problem: SitingProblem) -> None:
        self._charging_cost = problem.charging_cost
        longest = problem.distances.longest * (1 + 1e-9)  # so that rounding leaves no trip out
        self._edges = np.append(0.0, longest * _BAND_RATIO ** np.arange(1.0 - _BANDS, 1))
        bands = Interval(self._edges[:-1, None], self._edges[1:, None])

        level = np.floor(np.log(problem.factor) / np.log(_GROUP_RATIO))
        groups, self._group = np.unique(level, return_inverse=True)
        lowest = np.full(len(groups), np.inf)
        highest = np.zeros(len(groups))
        np.minimum.at(lowest, self._group, problem.factor)
        np.maximum.at(highest, self._group, problem.factor)
        factors = Interval(lowest[:, None, None], highest[:, None, None])
        most_slots = np.zeros((len(groups), 1, 1))
        np.maximum.at(most_slots[:, 0, 0], self._group, problem.slots)

        p = problem.relaxed_inputs
        parts = []
        groups_at_once = max(CELLS_AT_ONCE // (_BANDS * len(problem.quantities)), 1)
        for first in range(0, len(groups), groups_at_once):
            some = slice(first, first + groups_at_once)
            served = ServedStation(
                p, problem.regulation, factors[some], bands, problem.quantities, most_slots[some]
            )
            added = served.cost + min(problem.root_cost, 0.0) * served.variance**0.5
            parts.append(added.low.min(axis=-1))  # the least over Q
        in_band = np.concatenate(parts)
        # By group and band: the least that a station adds in this band or in any farther one.
        self._from_band_on = np.minimum.accumulate(in_band[:, ::-1], axis=1)[:, ::-1]

    @property
    def at_any_distance(self) -> Array:
        """Each station adds at least this much to any district."""
        return np.asarray(self._from_band_on[self._group, 0] + self._charging_cost)

    def radius(self, amounts: Array) -> Array:
        """For each station, the km beyond which it adds at least its amount to any district."""
        # The bounds never fall from band to band, so the radius is where the first band that is
        # ruled out starts. A bound that is NaN proves nothing, and fails this comparison.
        ruled_out = self._from_band_on[self._group] >= (amounts - self._charging_cost)[:, None]
        return self._edges[(~ruled_out).sum(axis=1)]


def bound_without_pricing(
    problem: SitingProblem, marginal_costs: MarginalCostBounds
) -> LagrangianBound:
    """A first bound, in which each station's price is the least that it adds to any district.

    At those prices no station lowers a district's net cost, so vⱼ is the site's base cost. Where
    no hub may open, the site values play no part, and the prices are the costs on site.
    """
    least_added = marginal_costs.at_any_distance if problem.most_hubs else np.inf
    prices = np.minimum(least_added, problem.onsite_cost)
    return lagrangian_bound(problem, prices, problem.base_cost)


def all_site_values(
    problem: SitingProblem,
    radius: Array,
    prices: Array,
    checkpoint: Checkpoint,
    on_priced: Callable[[PricingProblems, CheapestSets], None],
) -> Array:
    """vⱼ for every site: its base cost, plus the least `CheapestSets.bound` over all Q.

    That is at most Σ (a − π) + K √(Σ φ) + h for every set of the stations within their `radius`,
    the empty one too. The `radius` must be at least `MarginalCostBounds.radius` at these prices.
    A station beyond it then adds at least its price to (3), so the minimum is the same without
    that station. `on_priced` has no part in the bound.
    """
    site_values = problem.base_cost.copy()
    rows_per_site = len(problem.quantities)
    for batch in pricing_problems(problem, radius):
        checkpoint()
        cheapest = CheapestSets(problem, batch, prices)
        for lines in (1, _LINES):
            # A quick bound serves for a Q that it shows to be no better than the site's best set.
            best_value = cheapest.value.reshape(-1, rows_per_site).min(axis=1)
            cheapest.tighten(lines, best_value.repeat(rows_per_site))
        least_over_q = cheapest.bound.reshape(-1, rows_per_site).min(axis=1)
        site_values[batch.site[::rows_per_site]] += least_over_q
        on_priced(batch, cheapest)
    return site_values
