"""The cheapest stations per hub n, order quantity Q and stocks that meet the targets.

`PairStocks` finds the stocks of one pair (n, Q) from the full formulas, which is slow. `cheapest`
is a best-first search over the pairs. It passes over a pair only when a lower bound on its cost is
no less than the best cost so far, so it gives what trying every pair would, if the bounds hold.
`bounds` says which of them are proved.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.progress import now_and_then
from lig_model.service.designing.bounds import CostBounds, DecisionPairs
from lig_model.service.designing.problem import CountRange, DesignProblem
from lig_model.service.formulas.bisection import least_count
from lig_model.service.formulas.counts import Whole
from lig_model.service.formulas.district import Trips
from lig_model.service.formulas.measures import HubService

# So many pairs get their tighter bounds at a time: enough for NumPy to be quick, and few enough
# that a better design can still rule most of the next ones out.
_BATCH = 128
_FIRST_BATCH = 4096  # The first bound has an array by pair and period, which should stay small.
_STEPS_FOR_A_FIRST_DESIGN = 10  # These are taken even past the deadline. One is as a rule enough.
_SMALL_HUBS = 16  # Up to this many stations, one order is a large part of the hub's stock.
_SIZES_KEPT = 64  # The trips' laws are kept for so many n, as good pairs share few of them.

TIME_IS_UP = "The time limit ended the search."
INTERRUPTED = "The search was interrupted."


class StockedPair(NamedTuple):
    """A pair with its stocks. The cost comes first, so `min` gives the cheapest."""

    cost: float
    stations: int
    quantity: int
    station_stock: int
    hub_stock: int


class SearchEnd(NamedTuple):
    """The cheapest design found, a lower bound on every design, and any reason to stop early."""

    best: StockedPair | None
    bound: float
    message: str = ""


def cheapest(
    problem: DesignProblem,
    sizes: Whole,
    quantities: Whole,
    deadline: float = math.inf,
    progress: bool = False,
) -> SearchEnd:
    """The cheapest design with n in `sizes` and Q in `quantities`. `deadline` is monotonic time."""
    tell = now_and_then()
    end = SearchEnd(None, -math.inf)
    try:
        for step, end in enumerate(_steps(problem, sizes, quantities)):
            best_cost = end.best.cost if end.best else math.inf
            if end.bound >= best_cost:
                break
            if time.monotonic() >= deadline and (end.best or step >= _STEPS_FOR_A_FIRST_DESIGN):
                return end._replace(message=TIME_IS_UP)
            if progress:
                best = f"Best cost so far {best_cost:.5g} $/km²/h" if end.best else "No design yet"
                tell(f"{best}, bound {end.bound:.5g}")
    except KeyboardInterrupt:
        if end.best is None:
            raise
        return end._replace(message=INTERRUPTED)
    return end


def _steps(problem: DesignProblem, sizes: Whole, quantities: Whole) -> Iterator[SearchEnd]:
    """Where the search stands before each step. It is done once the bound meets the best cost."""
    bounds = CostBounds(problem, sizes)
    size, quantity = np.meshgrid(np.arange(len(sizes)), quantities, indexing="ij")
    pairs = DecisionPairs(size.ravel(), quantity.ravel())
    trips_of = lru_cache(_SIZES_KEPT)(partial(Trips.in_rings, problem.p))

    parts = [pairs[i : i + _FIRST_BATCH] for i in range(0, len(pairs), _FIRST_BATCH)]
    first_bound = np.concatenate([bounds.by_moments(part) for part in parts])
    in_order = np.argsort(first_bound, kind="stable")
    # The bounds are loosest for large hubs, which would therefore all come first. So a first round
    # takes the small hubs, whose costs vary most, and a few others. It rules out most of the rest.
    early_sizes = [*range(_SMALL_HUBS), *(len(sizes) - 1) // 2 ** np.arange(6)]
    is_early = np.isin(pairs.size[in_order], early_sizes)
    bound_of_later = first_bound[in_order[~is_early]].min(initial=math.inf)

    best = None
    best_cost = math.inf
    for unseen, others in (in_order[is_early], bound_of_later), (in_order[~is_early], math.inf):
        # A pair is `unseen` while it has only its first bound, and then a candidate.
        candidates: list[tuple[float, int]] = []  # a heap of (tighter bound, the pair's index)
        while True:
            unseen_bound = first_bound[unseen[0]] if len(unseen) else math.inf
            candidate_bound = candidates[0][0] if candidates else math.inf
            yield SearchEnd(best, float(min(unseen_bound, candidate_bound, others, best_cost)))
            if min(unseen_bound, candidate_bound) >= best_cost:
                break
            if unseen_bound < candidate_bound:
                for bound, index in _tighter_bounds(bounds, pairs, unseen[:_BATCH], best_cost):
                    heapq.heappush(candidates, (max(bound, first_bound[index]), index))
                unseen = unseen[_BATCH:]
            # One candidate is stocked after each batch, since an early design rules out many.
            if candidates and candidates[0][0] < best_cost:
                _, index = heapq.heappop(candidates)
                pair = pairs[[index]]
                trips = trips_of(int(sizes[pair.size[0]]))
                stocks = PairStocks(problem, trips, int(pair.quantity[0]))
                design = stocks.best(best_cost, partial(bounds.given_orders, pair))
                if design is not None and design.cost < best_cost:
                    best = design
                    best_cost = design.cost


def _tighter_bounds(
    bounds: CostBounds, pairs: DecisionPairs, batch: Whole, to_beat: float
) -> Iterator[tuple[float, int]]:
    """The bound by laws, and the index, of each pair in a batch that may cost under `to_beat`."""
    batch = batch[bounds.by_period(pairs[batch]) < to_beat]
    # The laws of one call are all as long as that of its least Q, so like Qs go together.
    octaves = np.log2(pairs.quantity[batch]).astype(int)
    for octave in np.unique(octaves):
        group = batch[octaves == octave]
        yield from zip(bounds.by_laws(pairs[group]).tolist(), group.tolist(), strict=True)


class PairStocks:
    """The choice of the reorder point r and the hub's whole orders k, for one pair.

    More of either never makes service worse, so the least that meets a target is found by
    bisection. A stock that the user has fixed is kept.
    """

    def __init__(self, problem: DesignProblem, trips: Trips, quantity: int) -> None:
        self._problem = problem
        self._service = HubService(trips, quantity)
        self._stations = self._service.stations
        self._quantity = quantity
        self._on_road = cache(self._find_on_road)

    def best(
        self, to_beat: float = math.inf, bound: Callable[..., Array] | None = None
    ) -> StockedPair | None:
        """The pair's design, or None if it has none. It may be None if it is not under `to_beat`.

        These are the cheapest stocks, unless a battery at the hub earns more than it costs. Spare
        stock is then ruled out, and they are the least k and then the least r. With `bound`, its
        `CostBounds.given_orders`, the pair can be given up as soon as k, and then B, is known.
        """
        problem = self._problem
        orders = self._least_orders()
        if orders is None:
            return None

        def is_too_dear(k: int, on_road: Array | None = None) -> bool:
            known = CountRange(np.array([k]), np.array([k]))
            return bound is not None and bound(known, on_road)[0] >= to_beat

        if problem.station_stock is None and is_too_dear(orders):
            return None
        # No k allows a lower r than a hub at which no order waits.
        lowest_r = least_count(lambda r: self._stations_meet(r, None), -1)
        if problem.station_stock is not None or problem.slots < math.inf:
            most_stock = problem.slots if problem.station_stock is None else problem.station_stock
            highest_r = int(most_stock) - self._quantity
            orders = self._orders_for(highest_r, lowest_r, orders)
            if orders is None:
                return None
            if problem.station_stock is not None:
                return self._priced(highest_r, orders)
        if not self._hub_may_grow(lowest_r, orders):
            if problem.earnings.any() and is_too_dear(orders, self._on_road(orders)):
                return None
            return self._with_least_reorder_point(orders, lowest_r)

        # Another order at the hub may save more at the stations, until r is `lowest_r`. The cost
        # rises with k, so once a k is too dear even with that r, every greater k is too.
        best = self._with_least_reorder_point(orders, lowest_r)
        while best.station_stock > lowest_r + self._quantity:
            orders += 1
            if self._priced(lowest_r, orders).cost >= min(best.cost, to_beat):
                break
            best = min(best, self._with_least_reorder_point(orders, lowest_r))
        return best

    def _least_orders(self) -> int | None:
        """The least k that meets the hub's target, or the fixed k. None if that misses it."""
        problem = self._problem
        target = problem.targets["hub_shortage"]
        if problem.hub_stock is None:
            return self._service.least_orders(target)
        orders = problem.hub_stock // self._quantity
        meets = problem.demand.within_target(self._service.hub_shortage(orders), target)
        return orders if meets else None

    def _orders_for(self, highest_r: int, lowest_r: int, orders: int) -> int | None:
        """The least k from `orders` at which `highest_r` is enough. None if there is no such k."""
        if highest_r < lowest_r:
            return None
        if self._stations_meet(highest_r, orders):
            return orders
        if not self._hub_may_grow(lowest_r, orders):
            return None
        return least_count(lambda k: self._stations_meet(highest_r, k), orders + 1)

    def _hub_may_grow(self, reorder_point: int, orders: int) -> bool:
        """Whether the hub may hold over k orders, so that the stations need less.

        It may not where its stock pays, or slots would become a way to earn, unless the user has
        fixed S. The cost is convex, so a battery that does not pay at (r, k) pays at no more stock.
        """
        problem = self._problem
        if problem.hub_stock is not None:
            return False
        if problem.station_stock is not None or not problem.hub_stock_pays:
            return True
        stocks = reorder_point + self._quantity, orders * self._quantity, self._on_road(orders)
        firm_power = problem.firm_power(self._stations, *stocks)
        return bool(problem.battery_gain(problem.p.hub_power, firm_power) <= 0)

    def _with_least_reorder_point(self, orders: int, start: int) -> StockedPair:
        return self._priced(least_count(lambda r: self._stations_meet(r, orders), start), orders)

    def _stations_meet(self, reorder_point: int, orders: int | None) -> bool:
        shares = self._service.stockout(reorder_point, orders, self._problem.counts_drivers)
        return bool(self._problem.meets(shares))

    def _find_on_road(self, orders: int) -> Array:
        """B: the batteries on the road that each period's bid allows for."""
        problem = self._problem
        if not problem.earnings.any():
            return np.zeros(1)
        trucks = self._service.trucks(orders).quantile(problem.targets["power_shortfall"])
        return self._quantity * trucks.astype(float)

    def _priced(self, reorder_point: int, orders: int) -> StockedPair:
        station_stock = reorder_point + self._quantity
        hub_stock = self._problem.hub_stock or orders * self._quantity
        numbers = self._stations, self._quantity, station_stock, hub_stock
        return StockedPair(float(self._problem.cost(*numbers, self._on_road(orders))), *numbers)
