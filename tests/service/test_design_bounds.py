"""The design search's bounds: each is what its docstring states, and none cuts off a design."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from districts import day, problem_of
from scipy import stats

from lig_model.service.designing.bounds import CostBounds, DecisionPairs
from lig_model.service.designing.problem import CountRange
from lig_model.service.designing.search import PairStocks
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district import Trips
from lig_model.service.formulas.measures import HubService
from lig_model.service.formulas.order_law import order_law

EARNING = {"costs__regulation_battery": 0.05}  # Batteries pay, at the hub and at the stations.


def bounds_for(problem, sizes, quantities):
    """The bounds, every pair, and each pair's trips and Q."""
    size, quantity = np.array(list(itertools.product(range(len(sizes)), quantities))).T
    trips = [Trips.in_rings(problem.p, n) for n in sizes]
    districts = [(trips[s], int(q)) for s, q in zip(size, quantity, strict=True)]
    return CostBounds(problem, np.array(sizes)), DecisionPairs(size, quantity), districts


def first(test, start):
    return next(count for count in itertools.count(start) if test(count))


def cantelli(chance):
    return math.sqrt(chance / (1 - chance))


class ByHand:
    """The docstrings' formulas for one pair, in plain numbers."""

    def __init__(self, problem, trips, quantity):
        self.problem = problem
        self.trips = trips
        self.demand = problem.demand
        self.q = quantity
        self.count = trips.stations.count
        self.n = self.count.sum()
        self.c = self.demand.ratio.max()
        self.trip = trips.stations.trip_hours
        self.loop = 2 * self.trip + trips.charge_hours
        self.at_hub = self.demand.hub_instants(trips.charge_hours)
        self.at_station = self.demand.station_instants(trips.charge_hours)
        self.rounding = math.sqrt(self.n * (quantity**2 + 1) / 4) + quantity + self.c

    def by_instant(self, instants, hours):
        return [x @ self.count for x in self.demand.moments(instants.times[..., None], hours)]

    def by_period(self, instants, hours):
        mean, variance = self.by_instant(instants, hours)
        average = mean @ instants.weights
        return average, (variance + mean**2) @ instants.weights - average**2

    def least_orders(self, period):
        mean, variance = (x[period] for x in self.by_period(self.at_hub, self.loop))
        t = cantelli(self.problem.targets["hub_shortage"])
        return max(math.ceil((mean - 1 - t * (variance**0.5 + self.rounding)) / self.q), 1)

    def on_road_by_moments(self, orders):
        mean, variance = self.by_period(self.at_station, 2 * self.trip)
        t = cantelli(self.problem.targets["power_shortfall"])
        level = mean - t * (variance**0.5 + self.rounding)
        return level.clip(0, orders * self.q)

    def bernstein(self, mean, variance, chance):
        log = math.log(1 / chance)
        return mean + math.sqrt(2 * variance * log) + 2 / 3 * self.c * (log + 1)

    def enough_orders(self, shortage):
        mean, variance = (x.max() for x in self.by_instant(self.at_hub, self.loop))
        chance = min(shortage, 0.1) / 2
        by_variance = self.bernstein(mean, variance + (self.n - 1) * self.q**2 / 4, chance)
        by_range = self.bernstein(mean, variance, chance) + (self.n - 1) * self.q
        return min(by_variance, by_range) // self.q + 1

    def most_reorder_point(self, orders):
        chance = self.problem.station_target / 2
        wait = self.loop.max() * max(self.enough_orders(chance) - orders, 0) / orders
        if wait:
            kept = self.demand.peak_moments(self.loop.max())[0] * (1 - wait / self.loop.max())
            wait = max(wait, self.loop.max() - self.demand.hours_for_peak(kept))
        mean, variance = self.demand.peak_moments(self.trip.max() + wait)
        if self.problem.counts_drivers:
            chance = min(chance * max(self.q / (variance**0.5 + 2 * self.c + 1), 1), 0.5)
        return math.ceil(self.bernstein(mean, variance, chance))

    def truck_instants(self):
        """For each period, its instant and the chance that is allowed there."""
        target = self.problem.targets["power_shortfall"]
        weights = self.at_station.weights
        rounding = self.n * self.problem.p.truck_capacity**2 / 12
        moments = self.by_instant(self.at_station, 2 * self.trip)
        for times, mean, variance in zip(self.at_station.times, *moments, strict=True):
            busyness = mean + 2 * variance**0.5
            ranked = sorted(range(len(times)), key=lambda i: -busyness[i])
            chances = target / weights[ranked].cumsum()
            quantiles = (
                mean[ranked] + stats.norm.isf(chances) * (variance[ranked] + rounding) ** 0.5
            )
            usable = np.flatnonzero(chances < 0.25)
            i = ranked[usable[quantiles[usable].argmax()] if len(usable) else -1]
            as_busy = (mean >= mean[i] * (1 - 1e-9)) & (busyness >= busyness[i] * (1 - 1e-9))
            yield times[i], target / weights[as_busy].sum()

    def trucks_by_quantile(self, time, chance):
        orders = self.demand.moments(time, 2 * self.trip)[0] / self.q
        deviation = math.sqrt(self.count @ (orders % 1 * (1 - orders % 1)))
        z = min(stats.norm.isf(chance), 2 * deviation)
        quantile = self.count @ orders + z * deviation - z**2 / 4 - 1 - self.c / self.q
        return quantile if chance < 0.25 else 0

    def trucks_by_law(self, time, chance):
        counts = self.demand.over(np.array([[time]]), 2 * self.trip)
        law = order_law(counts, self.count, self.q, from_order=False)
        return first(lambda trucks: law.at_least(trucks + 1).item() <= chance, 0)

    def on_road(self, trucks_at, orders):
        trucks = [min(max(trucks_at(*instant), 0), orders) for instant in self.truck_instants()]
        return self.q * np.array(trucks)


@pytest.mark.parametrize(("target", "scale"), [(None, 1), (None, 150), (0.04, 9), (0.3, 0.2)])
def test_the_bounds_by_moments_are_as_stated(target, scale):
    mean = [3 * scale, 20 * scale, 0]
    shares = {"service__hub_stockout": 0.2, "service__station_stockout": 0.1}
    instance = day(mean, [4, 1.7, 1], [5, 40, 10], truck__speed_kmh=6, **shares, **EARNING)
    problem = problem_of(instance, target)
    bounds, pairs, districts = bounds_for(problem, [1, 3, 11], [1, 2, 7, 30])
    hand = [ByHand(problem, *district) for district in districts]
    reorder_point, orders = bounds.ranges_by_moments(pairs)
    assert orders.least.tolist() == [h.least_orders(1) for h in hand]
    assert reorder_point.least == -1
    assert orders.most.tolist() == [h.enough_orders(0.2) for h in hand]
    assert reorder_point.most.tolist() == [h.most_reorder_point(h.least_orders(1)) for h in hand]
    for k in (2, 10**6):
        on_road = bounds.least_on_road_by_moments(pairs, np.full(len(pairs), k))
        assert on_road == pytest.approx(np.array([h.on_road_by_moments(k) for h in hand]))

    fixed = CostBounds(replace(problem, station_stock=40), np.array([1, 3, 11]))
    assert fixed.ranges_by_moments(pairs)[1].most.tolist() == [h.enough_orders(1e-11) for h in hand]


@pytest.mark.parametrize("shortfall", [0.002, 0.1, 0.3])
def test_the_bounds_on_trucks_are_as_stated(shortfall):
    keys = {"truck__speed_kmh": 2, "service__regulation_shortfall": shortfall}
    mean = [14, 9, 10, 4, 20, 18, 7, 7]
    problem = problem_of(day(mean, [0.2, 9, 0.5, 3, 1, 4, 12, 0.3], [5, 40, 0, 10], **keys))
    bounds, pairs, districts = bounds_for(problem, [1, 11], [1, 25])
    hand = [ByHand(problem, *district) for district in districts]
    orders = np.array([999, 999, 999, 50])
    by_quantile = [h.on_road(h.trucks_by_quantile, k) for h, k in zip(hand, orders, strict=True)]
    by_law = [h.on_road(h.trucks_by_law, k) for h, k in zip(hand, orders, strict=True)]
    assert bounds.least_on_road_by_quantile(pairs, orders) == pytest.approx(np.array(by_quantile))
    assert bounds.least_on_road_by_law(pairs, orders) == pytest.approx(
        by_law * (problem.earnings > 0)
    )


@pytest.mark.parametrize("target", [None, 0.02])
def test_the_bounds_by_laws_are_the_least_counts_if_no_order_waits(target):
    problem = problem_of(day([0, 25, 4], [1, 2, 0.5], truck__speed_kmh=9), target)
    bounds, pairs, districts = bounds_for(problem, [1, 11], [2, 9, 200])
    orders = bounds.least_orders_by_law(pairs)
    reorder_points = bounds.least_reorder_point_by_law(pairs)
    for (trips, quantity), k, r in zip(districts, orders, reorder_points, strict=True):
        service = HubService(trips, quantity)
        shortage = [service._averaged(service.queue.on_loop.at_least(j))[1] for j in (k, k - 1)]
        stockout = [service.stockout(j, None, problem.counts_drivers)[1] for j in (r, r - 1)]
        assert shortage[0] <= problem.targets["hub_shortage"] < shortage[1]
        assert stockout[0] <= problem.station_target < stockout[1]


def test_a_target_that_is_met_exactly_does_not_lift_a_bound():
    problem = problem_of(day([12], 1), regulation=False)
    service = HubService(Trips.in_rings(problem.p, 3), 5)
    targets = {
        "cycle_stockout": service.stockout(4, None, drivers=False)[0] * (1 - 1e-10),
        "hub_shortage": service._averaged(service.queue.on_loop.at_least(11))[0] * (1 - 1e-10),
    }
    bounds, pairs, _ = bounds_for(replace(problem, targets=targets), [3], [5])
    assert bounds.least_reorder_point_by_law(pairs) == 4
    assert bounds.least_orders_by_law(pairs) == 11


@pytest.mark.parametrize("target", [None, 0.02])
def test_the_upper_bounds_by_laws_are_as_stated(target):
    problem = problem_of(day([25], 2, truck__speed_kmh=9, service__hub_stockout=0.3), target)
    bounds, pairs, districts = bounds_for(problem, [1, 11], [2, 9, 90])
    peak = GammaDemand(np.array([25.0]), np.array([50.0]))
    share = problem.station_target
    most_orders = bounds.enough_orders_by_law(pairs, [0.3])[0]
    held = np.array([999, 7, 1, 300, 60, 10])
    most_reorder_points = bounds.most_reorder_point_by_law(pairs, held)

    def enough_orders(trips, quantity, chance):
        service = HubService(Trips(peak, trips.stations, trips.charge_hours), quantity)
        return first(lambda k: service._averaged(service.queue.on_loop.at_least(k)) <= chance, 1)

    for (trips, q), k, most_k, r in zip(
        districts, held, most_orders, most_reorder_points, strict=True
    ):
        assert most_k == enough_orders(trips, q, 0.1 / 2)
        trip = trips.stations.trip_hours
        stockout = 0
        for chance, weight in ((0.1, 0.9), (share, 0.1 - share), (share / 8, 7 / 8 * share)):
            missing = max(enough_orders(trips, q, chance / 2) - k, 0)
            wait = (2 * trip.max() + trips.charge_hours) * missing / k
            delayed = replace(trips.stations, trip_hours=trip + wait)
            service = HubService(Trips(peak, delayed, trips.charge_hours), q)
            shares = [service.stockout(j, None, bool(target)) for j in (r, r - 1)]
            stockout += weight * np.array(shares)
        assert stockout[0] <= 0.75 * share < stockout[1]


def test_no_window_has_more_than_the_peak_moments():
    demand = GammaDemand(np.array([9.0, 0, 2, 5, 1, 8]), np.array([3.0, 0, 30, 5, 1, 8]))
    hours = np.arange(0, 60, 0.5)
    greatest = np.max(demand.moments(np.arange(0, 24, 0.25)[:, None], hours), axis=1)
    peak = np.array(demand.peak_moments(hours))
    assert (peak >= greatest - 1e-9).all()
    assert peak[:, ::8] == pytest.approx(greatest[:, ::8])  # whole periods
    assert demand.peak_moments(demand.hours_for_peak(peak[0]))[0] == pytest.approx(peak[0])


def test_the_orders_that_are_enough_are_for_the_greatest_mean_and_variance():
    def enough(mean, ratio):
        bounds, pairs, _ = bounds_for(problem_of(day(mean, ratio)), [3], [1])
        return bounds.enough_orders_by_law(pairs, [0.01]).item()

    assert enough([4, 25, 9], 2) == enough([25], 2)
    assert enough([20, 25], [5, 1]) == enough([25], 4)


@pytest.mark.parametrize("target", [None, 0.01])
def test_the_sizes_of_a_band_share_the_tops_of_its_largest(target):
    problem = problem_of(day([12], 1, **EARNING), target)
    bounds, pairs, districts = bounds_for(problem, [19, 60, 64, 66, 67], [9])
    most_r, most_k = bounds.tops_from_larger_hub(pairs)
    own_k = bounds.enough_orders_by_law(pairs, [0.03])[0]
    own_r = bounds.most_reorder_point_by_law(pairs, bounds.least_orders_by_law(pairs) - 1)
    swaps = np.array([12 * ByHand(problem, *d).loop @ d[0].stations.count for d in districts])
    top = [1, 3, 3, 4]  # 1.1⁴³ is 60.2, and 1.1⁴⁴ is 66.3.
    assert most_r.tolist() == [math.inf, *own_r[top]]
    assert most_k.tolist() == [math.inf, *(own_k[top] - (swaps[top] - swaps[1:]) // 9)]
    best = PairStocks(problem, *districts[2]).best()
    assert best.station_stock - 9 <= most_r[2] and best.hub_stock // 9 <= most_k[2]
    assert (bounds.by_moments(pairs) < bounds.by_period(pairs))[2]
    reorder_point, orders = bounds.ranges_by_moments(pairs)
    ranges = reorder_point._replace(most=most_r), orders._replace(most=most_k)
    on_road = bounds.least_on_road_by_quantile(pairs, orders.least)
    assert bounds.by_period(pairs)[2] == problem.least_cost(64, 9, *ranges, on_road)[2] <= best.cost


@pytest.mark.parametrize("battery", [0.05, 0.6, 9])
@pytest.mark.parametrize("stocks", [{}, {"station_stock": 12}, {"hub_stock": 70}])
def test_each_cost_bound_is_the_least_cost_over_its_ranges(battery, stocks):
    problem = problem_of(day([30], 1, costs__regulation_battery=battery), **stocks)
    bounds, pairs, _ = bounds_for(problem, [1, 9], [1, 8])

    def least_cost(reorder_point, orders, on_road):
        stations = np.array([1, 1, 9, 9])
        return problem.least_cost(
            stations, pairs.quantity, reorder_point, orders, on_road(pairs, orders.least)
        )

    ranges = bounds.ranges_by_moments(pairs)
    assert bounds.by_moments(pairs) == pytest.approx(
        least_cost(*ranges, bounds.least_on_road_by_moments)
    )
    assert bounds.by_period(pairs) == pytest.approx(
        least_cost(*ranges, bounds.least_on_road_by_quantile)
    )
    shortage = 1e-11 if problem.station_stock else 0.03
    most_k = bounds.enough_orders_by_law(pairs, [shortage])[0]
    orders = CountRange(bounds.least_orders_by_law(pairs), most_k)
    most_r = bounds.most_reorder_point_by_law(pairs, orders.least)
    ranges = CountRange(bounds.least_reorder_point_by_law(pairs), most_r), orders
    assert bounds.by_laws(pairs) == pytest.approx(least_cost(*ranges, bounds.least_on_road_by_law))
    known = np.full((4, 1), 3.0)
    given = bounds.given_orders(pairs, orders, known)
    assert given == pytest.approx(least_cost(*ranges, lambda *_: known))


def test_without_regulation_the_bound_by_laws_is_the_cost_where_few_orders_wait():
    problem = problem_of(day([9], 1, service__hub_stockout=1e-4), regulation=False)
    bounds, pairs, districts = bounds_for(problem, [1, 3], [4, 20])
    costs = [PairStocks(problem, *district).best().cost for district in districts]
    assert bounds.by_laws(pairs) == pytest.approx(costs, rel=1e-12)
    assert (bounds.by_moments(pairs) == bounds.by_period(pairs)).all()
    assert not bounds.least_on_road_by_moments(pairs, np.ones(4)).any()


HARD_DAYS = {
    "more trucks are wanted than the hub has orders": day(
        [12.3, 1.6, 0.4, 4.3],
        3,
        [60, 20, 5, 5],
        charging__hub_power_kw=300,
        truck__speed_kmh=15,
        service__regulation_shortfall=0.001,
    ),
    "the instant with the most variance has few swaps": day(
        [4.3, 1.9, 1.5, 7], [0.2, 3, 3, 3], [20, 20, 60, 60], truck__speed_kmh=15
    ),
    "a quiet period's swaps come in bunches": day([0.1, 2.7], [9, 0.2], **EARNING),
    "a spike is followed by long waits": day(
        [0] * 11 + [30], 1, charging__hub_power_kw=6, **EARNING
    ),
    "a connection limits some bids": day([2, 9], 1, charging__max_load_kw=900, **EARNING),
    "many orders wait": day([15], 3, service__hub_stockout=0.45, **EARNING),
    "demand is regular, and stops": day([0, 8], 0.1, truck__speed_kmh=6, **EARNING),
}


@pytest.mark.parametrize("name", HARD_DAYS)
def test_no_bound_cuts_off_a_pairs_design(name):
    problem = problem_of(HARD_DAYS[name], 0.1)
    bounds, pairs, districts = bounds_for(problem, [1, 3], [3, 25])
    stocks = [PairStocks(problem, *district) for district in districts]
    cost, _, quantity, station_stock, hub_stock = np.array([pair.best() for pair in stocks]).T
    r = station_stock - quantity
    k = (hub_stock // quantity).astype(int)
    on_road = np.array([pair._on_road(orders) for pair, orders in zip(stocks, k, strict=True)])
    reorder_point, orders = bounds.ranges_by_moments(pairs)
    at_most = [
        (bounds.least_reorder_point_by_law(pairs), r),
        (r, reorder_point.most),
        (r, bounds.most_reorder_point_by_law(pairs, k)),
        (orders.least, k),
        (bounds.least_orders_by_law(pairs), k),
        (k, orders.most),
        (k, bounds.enough_orders_by_law(pairs, [problem.targets["hub_shortage"]])[0]),
        (bounds.least_on_road_by_moments(pairs, k), on_road),
        (bounds.least_on_road_by_quantile(pairs, k), on_road),
        (bounds.least_on_road_by_law(pairs, k), on_road),
        (bounds.by_moments(pairs), cost),
        (bounds.by_period(pairs), cost),
        (bounds.by_laws(pairs), cost),
    ]
    assert [i for i, (low, high) in enumerate(at_most) if not (low <= high + 1e-9).all()] == []
