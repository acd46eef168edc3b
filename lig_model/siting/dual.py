"""The Lagrangian lower bound on the decision cost of every plan.

A plan chooses districts, at most one at each site. Each station i is in one of them, or charges on
site at the cost oᵢ, which is infinite if it may not. Give each station any price πᵢ ≤ oᵢ, and call
a district's cost less its stations' prices its *net cost*. Then

    cost of the plan ≥ Σ πᵢ + Σ net cost of its districts.                                   (1)

Let the *site value* vⱼ be a lower bound on the net cost of every district at site j, the empty one
too. Then

    cost of the plan ≥ Σ πᵢ + Σ vⱼ over its open sites ≥ Σ πᵢ + min over J of Σ_{j in J} vⱼ,  (2)

where J ranges over the sets of sites that hold every required site, and whose size is within the
limits on the number of hubs. The right side is the bound. It is valid at any such prices;
`ascent.py` only looks for prices at which it is high.

The site values come from the form (1) of `problem.py`, which is at most a district's cost, and they
ignore the rule that firm power is not negative. Both can only lower them, so they stay valid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lig_model.equations.inputs import Array, Value
from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.load_pricing import add_connections
from lig_model.siting.marginal_costs import MarginalCostBounds
from lig_model.siting.pricing import CheapestSets, cheapest_sets
from lig_model.siting.pricing_problems import PricingProblems, pricing_problems
from lig_model.siting.problem import Checkpoint, SitingProblem

# The chords or tangents for each pricing problem. This bound is the one that is reported, and it is
# worked out only once a round, so it gets many.
_PRICING_EFFORT = 16


@dataclass(frozen=True)
class LagrangianBound(Renamed):
    """No plan's decision cost is under `value`."""

    value: float
    prices: Array  # πᵢ, by station
    site_prices: Array  # wⱼ, by site: see `lagrangian_bound`

    def reduced_costs(self, districts: Districts) -> Array:
        """Each district's net cost less its site's price wⱼ. None is negative, and

            cost of a plan ≥ `value` + Σ reduced costs of its districts.                      (3)

        So a plan that has one of these districts costs at least that much more than the bound.
        """
        earned = districts.summed(self.prices[districts.members])
        return districts.cost - earned - self.site_prices[districts.site]


def lagrangian_bound(problem: SitingProblem, prices: Array, site_values: Array) -> LagrangianBound:
    """The bound (2), and the site prices that make (3) hold.

    A required site has wⱼ = vⱼ. Any other has wⱼ = min(vⱼ, τ), with τ from `best_sites`. As
    wⱼ ≤ vⱼ, no reduced cost is negative. With w for v, the best J is still a minimum in (2):
    its sites keep their values, which are at most τ, and the others have τ. So no exchange gains.
    Adding a site gains only if τ < 0, where J is at the cap, and dropping one only if τ > 0, where
    J has the fewest hubs. Hence Σ πᵢ + Σ wⱼ over any plan's sites ≥ the bound, and (1) gives (3).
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
    """vⱼ for every site: its base cost, plus the least bound of its pricing problems over all Q.

    Beyond its `radius`, a station must add at least its price to any district's cost, as
    `MarginalCostBounds.radius` proves. Dropping such a station never raises a net cost, so the
    minimum is the same without it. `on_priced` is shown each batch, and has no part in the bound.
    """
    site_values = problem.base_cost.copy()
    rows_per_site = len(problem.quantities)
    for batch in pricing_problems(problem, radius):
        checkpoint()
        # A quick bound serves for a Q that it shows to be no better than the site's best set.
        cheapest = price(problem, batch, prices, effort=1)
        best_value = cheapest.value.reshape(-1, rows_per_site).min(axis=1).repeat(rows_per_site)
        if (rows := cheapest.bound < np.minimum(best_value, 0)).any():
            tighter = price(problem, batch.take(rows), prices, _PRICING_EFFORT)
            cheapest.members[rows] = tighter.members
            cheapest.value[rows] = tighter.value
            cheapest.bound[rows] = tighter.bound
        least_over_q = cheapest.bound.reshape(-1, rows_per_site).min(axis=1)
        site_values[batch.site[::rows_per_site]] += least_over_q
        on_priced(batch, cheapest)
    return site_values


def price(
    problem: SitingProblem, batch: PricingProblems, prices: Array, effort: int, cutoff: Value = None
) -> CheapestSets:
    """Solve or bound a batch of pricing problems, which leave out the site's base cost."""
    if cutoff is None:
        # A site whose value is known not to be negative stays closed, so its bound need be no
        # tighter. That does not hold for a site that may have to open whatever its value.
        may_be_forced = problem.required[batch.site] | (problem.fewest_hubs > 1)
        cutoff = np.where(may_be_forced, 0.0, -problem.base_cost[batch.site])
    net_cost = batch.net_cost(prices)
    cheapest = cheapest_sets(
        net_cost, batch.variance, problem.root_cost, problem.most_stations, effort, cutoff
    )
    if problem.has_connections:
        add_connections(problem, batch, prices, cheapest, effort)
    return cheapest
