"""The pricing problem at a site whose grid connection limits its hub's demand F = Σ f.

The connection adds h(F) ≥ 0 to the cost, which is infinite for too large an F (`charging.py`). So
the problem is to minimize Σ r + K √(Σ φ) + h(F). `pricing.py` bounds that by dropping h. This file
gives a second bound, which keeps h, and drops the limit on size:

1. The root is replaced by a line that costs no more: a chord if K ≥ 0, and a tangent if K < 0.
   Each station then has a linear cost m.
2. For any λ ≥ 0, h(F) ≥ λF − h*(λ), by the definition of the conjugate h*. So every set has

       Σ m + h(F) ≥ Σ (m + λf) − h*(λ) ≥ Σ min(0, m + λf) − h*(λ),

   with the last sum over all stations. For a plain limit on F, this is Dantzig's knapsack bound.
"""

from itertools import pairwise

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting.distances import Index
from lig_model.siting.pricing import SMALLEST_ROOT, TINY, CheapestSets, prefix_sums
from lig_model.siting.pricing_problems import PricingProblems
from lig_model.siting.problem import SitingProblem

_MOST_TANGENTS = 4  # each touches at the best set so far, which soon stops changing


def add_connections(
    problem: SitingProblem, batch: PricingProblems, prices: Array, best: CheapestSets, effort: int
) -> None:
    """In the rows whose best set strains its connection, find another and raise the bound."""
    kw = problem.connection[batch.site]
    demand = (problem.factor[batch.station] * best.members).sum(axis=1)
    excess = problem.charging.excess(demand, kw)
    rows = np.flatnonzero((excess > 0) & np.isfinite(best.value))
    best.value[rows] += excess[rows]
    if not len(rows):
        return
    batch = batch.take(rows)
    root_cost = problem.root_cost

    if root_cost < 0:
        for _ in range(min(effort, _MOST_TANGENTS)):
            t = np.sqrt((batch.variance * best.members[rows]).sum(axis=1)) + SMALLEST_ROOT
            bound = _linear_bound(problem, batch, prices, root_cost / (2 * t), best, rows)
            best.bound[rows] = np.maximum(best.bound[rows], bound + root_cost * t / 2)
        return

    # As h rises, the best set has only stations with r < 0. So its Σφ is at most theirs, and at
    # most the greatest F times their greatest φ/f. It lies on one of the chords up to there.
    variance = batch.variance * (batch.net_cost(prices) < 0)
    per_demand = (variance / problem.factor[batch.station]).max(axis=1)
    most = np.minimum(variance.sum(axis=1), problem.most_demand[batch.site] * per_demand)
    bounds = [
        _linear_bound(problem, batch, prices, root_cost / (u + v), best, rows)
        + root_cost * u * v / (u + v)
        for u, v in pairwise(np.linspace(0, np.sqrt(most), effort + 1) + TINY)
    ]
    best.bound[rows] = np.maximum(best.bound[rows], np.min(bounds, axis=0))


def _linear_bound(
    problem: SitingProblem,
    batch: PricingProblems,
    prices: Array,
    slope: Array,
    best: CheapestSets,
    rows: Index,
) -> Array:
    """Step 2, for m = r + `slope` φ. Each prefix in order of m/f is also offered to `best`."""
    kw = problem.connection[batch.site]
    most_demand = problem.most_demand[batch.site]
    factor = problem.factor[batch.station]
    net_cost = batch.net_cost(prices)
    linear_cost = net_cost + slope[:, None] * batch.variance
    order = np.argsort(linear_cost / factor, axis=1)

    prefix_cost, prefix_variance = prefix_sums(net_cost, batch.variance, order)
    sorted_factor = np.take_along_axis(factor, order, axis=1)
    excess = problem.charging.excess(sorted_factor.cumsum(axis=1), kw[:, None])
    value = prefix_cost + problem.root_cost * np.sqrt(prefix_variance) + excess
    value = value[:, : problem.most_stations]
    best.update(rows, value.min(axis=1), order, value.argmin(axis=1) + 1)

    # The best λ is where the falling gain for each unit of demand meets the rising slope of h.
    gain = -np.take_along_axis(linear_cost, order, axis=1) / sorted_factor
    with np.errstate(invalid="ignore"):  # beyond the limit the slope is inf − inf, which fmin skips
        rise = np.diff(excess, prepend=0) / sorted_factor
    price = np.fmin(gain, rise).max(axis=1).clip(0)
    gains = np.minimum(linear_cost + price[:, None] * factor, 0).sum(axis=1)
    return np.asarray(gains - problem.charging.conjugate(price, kw, most_demand))
