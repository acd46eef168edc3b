"""The design search's claim to be the cheapest: its pruning, one pair's stocks, and the cost."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from districts import day, problem_of

import lig_model as lig
from lig_model.equations.schedule import STRAINED
from lig_model.service.designing import search
from lig_model.service.designing.problem import CountRange
from lig_model.service.designing.result import design_of
from lig_model.service.designing.search import PairStocks, StockedPair
from lig_model.service.formulas.bisection import MOST_BATTERIES, least_count, least_counts
from lig_model.service.formulas.district import Layout, Trips
from lig_model.service.formulas.measures import HubService


def test_bisection_finds_the_least_count():
    for answer, start, guess in itertools.product(range(-1, 20), (-1, 0, 3), (0, 1, 7)):
        assert least_count(lambda count, a=answer: count >= a, start, guess) == max(answer, start)
    answers = np.arange(20)
    found = least_counts(lambda counts: counts >= answers, np.full(20, 2), np.full(20, 19))
    assert found.tolist() == answers.clip(2).tolist()
    found = least_counts(lambda counts: counts >= answers, np.full(20, 2))
    assert found.tolist() == answers.clip(2).tolist()
    with pytest.raises(lig.InputError, match="ten million"):
        least_count(lambda count: count > 2 * MOST_BATTERIES, 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_least_of_any_costs_that_have_valid_bounds(monkeypatch, seed):
    """The pairs' costs and bounds are drawn at random. Some are tight, and some infeasible."""
    rng = np.random.default_rng(seed)
    sizes = np.arange(3, 8)
    quantities = np.arange(1, 10)
    cost = rng.uniform(-0.5, 0.5, (len(sizes), len(quantities)))
    slack = rng.exponential(0.2, (3, *cost.shape)) * (rng.random((3, *cost.shape)) < 0.7)
    bound = cost - slack
    cost[rng.random(cost.shape) < (0.2 if seed else 1)] = math.inf
    stocked = {}

    class Bounds:
        def __init__(self, *_):
            self.given_orders = lambda pair, _: pair

        def by_moments(self, pairs):
            return bound[0, pairs.size, pairs.quantity - 1]

        def by_period(self, pairs):
            return bound[1, pairs.size, pairs.quantity - 1]

        def by_laws(self, pairs):
            return bound[2, pairs.size, pairs.quantity - 1]

    class Stocks:
        def __init__(self, _, stations, quantity):
            self.pair = stations, quantity
            self.index = stations - 3, quantity - 1

        def best(self, to_beat, given_orders):
            pair = given_orders(1)
            assert (pair.size.item(), pair.quantity.item() - 1) == self.index
            assert to_beat == min(stocked.values(), default=math.inf)
            assert self.index not in stocked
            assert max(bound[0][self.index], bound[2][self.index]) < to_beat
            stocked[self.index] = own = cost[self.index]
            return StockedPair(own, *self.pair, 0, 0) if own < math.inf else None

    monkeypatch.setattr(search, "CostBounds", Bounds)
    monkeypatch.setattr(search, "PairStocks", Stocks)
    monkeypatch.setattr(search, "_BATCH", 1 + seed % 4)
    monkeypatch.setattr(search, "_FIRST_BATCH", 7)
    monkeypatch.setattr(search, "_SMALL_HUBS", 1)
    monkeypatch.setattr(Trips, "in_rings", lambda _, stations: stations)
    best, lower_bound, _ = search.cheapest(problem_of(day([5], 1)), sizes, quantities)
    assert (best.cost if best else math.inf) == cost.min() == lower_bound
    assert len(stocked) == cost.size if best is None else len(stocked) < cost.size / 2
    stocked.clear()
    for end in search._steps(problem_of(day([5], 1)), sizes, quantities):
        assert end.bound <= cost.min()


def test_a_time_limit_and_ctrl_c_give_the_best_design_with_its_gap(monkeypatch, cli):
    instance = day([9], 1, network__max_stations_per_hub=40)
    best = lig.design(instance, "centralized-regulation")
    assert (best.status, best.bound, best.gap) == ("optimal", best.cost_density, 0)
    early = lig.design(instance, "centralized-regulation", time_limit=0)
    assert early.status == "feasible" and early.meets_targets and "time limit" in early.message
    assert early.bound < best.cost_density <= early.cost_density
    sizes = sum(abs(early.costs[term]) for term in ("hubs", "batteries", "transport", "regulation"))
    assert early.gap == pytest.approx((early.cost_density - early.bound) / sizes)

    steps = search._steps

    def interrupted(*arguments):
        for end in itertools.islice(steps(*arguments), 2):
            yield end._replace(bound=min(end.bound, 1))
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "_steps", interrupted)
    run = cli("design", "beijing", "--set", "network.max_stations_per_hub=40", "--json")
    assert [design["status"] for design in run.json.values()] == ["optimal", "feasible"]
    assert run.code == 0 and "interrupted" in run.err and "gap" in run.err


def test_a_design_says_where_spare_stock_would_earn():
    def warning(battery, keys=(), **fixed):
        instance = day([9], 1, costs__regulation_battery=battery).replace(dict(keys))
        found = lig.design(
            instance, "centralized-regulation", stations=2, order_quantity=9, **fixed
        )
        return "".join(found.warnings)

    # A kW earns 20/1000/0.6 $/h, and the chargers have 41 and 7 kW.
    assert "earn 1.37 $/h at the hub and 0.233 $/h at a station." in warning(0.2)
    assert "earn 1.37 $/h at the hub." in warning(0.3)
    assert warning(1.4) == warning(0.3, hub_stock=90) == ""
    strained = f"The grid connection {STRAINED} Check them with `lig operate`."
    assert warning(0.2, {"charging.max_load_kw": 300}) == strained


@pytest.mark.parametrize("battery", [0.05, 0.22, 0.25, 0.6, 1.3, 1.4, 9])
def test_the_least_cost_is_that_of_the_cheapest_stocks_in_the_ranges(battery):
    free = problem_of(day([5, 9], 1, [10, 30], costs__regulation_battery=battery))
    for station_stock, hub_stock in itertools.product((None, 5, 6, 12), (None, 11, 12, 30)):
        problem = replace(free, station_stock=station_stock, hub_stock=hub_stock)
        stations = [station_stock] if station_stock else range(2 + 4, 5 + 4 + 1)
        hubs = [hub_stock] if hub_stock else range(3 * 4, 6 * 4 + 1, 4)
        costs = [
            problem.cost(3, 4, s, h, 2.5) for s in stations for h in hubs if s >= 6 and h >= 12
        ]
        least = problem.least_cost(3, 4, CountRange(2, 5), CountRange(3, 6), 2.5)
        assert least == pytest.approx(min(costs, default=math.inf))
    limited = replace(free, slots=7).least_cost(3, 4, CountRange(2, 5), CountRange(3, 3), 0)
    assert limited == pytest.approx(min(free.cost(3, 4, s, 12, 0) for s in (6, 7)))
    assert replace(free, slots=6).least_cost(3, 4, CountRange(2, 5), CountRange(3, 3), 0) < math.inf
    assert (
        replace(free, slots=5).least_cost(3, 4, CountRange(2, 5), CountRange(3, 3), 0) == math.inf
    )
    # A top that is below the bottom, as a margin's may be, counts as the bottom.
    crossed = free.least_cost(3, 4, CountRange(2, 0), CountRange(3, 1), 0)
    assert crossed == pytest.approx(free.cost(3, 4, 6, 12, 0))


def test_with_a_connection_the_least_cost_is_a_bound_and_is_exact_where_it_fills():
    for connection in (300, 450, 600, 800):
        instance = day([5, 9], 1, costs__regulation_battery=0.1, charging__max_load_kw=connection)
        problem = problem_of(instance)
        costs = [problem.cost(3, 4, s, h, 2.5) for s in range(6, 10) for h in range(12, 25, 4)]
        least = problem.least_cost(3, 4, CountRange(2, 5), CountRange(3, 6), 2.5)
        assert least <= min(costs) + 1e-12
        assert connection > 300 or least == pytest.approx(min(costs))


@pytest.mark.parametrize(("regulation", "price"), [(False, 20), (True, [9, 30]), (True, 0)])
@pytest.mark.parametrize(
    "keys",
    [
        {"costs.peak_load": 0.01, "charging.max_load_kw": 700},
        {"charging.scheduled": True, "regulation.capacity": "headroom"},
    ],
)
def test_the_cost_that_is_searched_is_the_cost_that_is_reported(regulation, price, keys):
    instance = day([5, 14], 1, price).replace({"costs.electricity": [0.3, 0.05]} | keys)
    problem = problem_of(instance, regulation=regulation)
    best = PairStocks(problem, Trips.in_rings(problem.p, 3), 8).best()
    design = design_of(problem, Layout.of(problem.p, *best[1:]), problem.schedule)
    assert design.meets_targets
    assert best.cost == pytest.approx(design.cost_density, rel=1e-12)


WAITING = {"service__hub_stockout": 0.6, "service__station_stockout": 0.001}


@pytest.mark.parametrize(
    ("instance", "target", "regulation", "stations", "quantity"),
    [
        (day([9], 1, **WAITING), None, False, 6, 3),  # More at the hub saves more at the stations.
        (day([4], 1, **WAITING), None, False, 2, 3),
        (day([9], 1, **WAITING), None, False, 1, 9),
        (day([9], 1, **WAITING, costs__regulation_battery=0.05), None, True, 2, 3),
        (day([0.5], 1), 0.2, False, 1, 9),  # r is −1, and k is 1.
    ],
)
def test_a_pairs_stocks_against_enumeration(instance, target, regulation, stations, quantity):
    problem = problem_of(instance, target, regulation)
    trips = Trips.in_rings(problem.p, stations)
    service = HubService(trips, quantity)
    least_k = next(
        k for k in itertools.count(1) if service.hub_shortage(k) <= problem.targets["hub_shortage"]
    )

    def least_r(k):
        shares = (service.stockout(r, k, bool(target)) for r in itertools.count(-1))
        return next(r for r, share in enumerate(shares, -1) if share <= problem.station_target)

    def best(*arguments, **fixed):
        return PairStocks(replace(problem, **fixed), trips, quantity).best(*arguments)

    # Each k from the least has its least stocks (S, H).
    stocks = [(least_r(k) + quantity, k * quantity) for k in range(least_k, least_k + 9)]
    fewest = min(stocks, key=lambda stock: (stations * stock[0] + stock[1], stock))
    found = best()
    assert found[3:] == (stocks[0] if regulation else fewest)

    def bound(orders, on_road):
        assert (orders.least, orders.most) == (least_k, least_k)
        return np.array([found.cost - 1 if on_road is None else found.cost])

    assert best(found.cost + 1e-9, bound) == found
    assert best(found.cost - 1, bound) is None
    assert (best(found.cost, bound) is None) == regulation

    lowest = least_r(None) + quantity
    assert best(hub_stock=stocks[0][1] + 1)[3:] == (stocks[0][0], stocks[0][1] + 1)
    assert least_k == 1 or best(hub_stock=stocks[0][1] - 1) is None
    assert best(station_stock=lowest - 1) is None
    at_hub = next(hub for station, hub in stocks if station == stocks[-1][0])
    assert best(station_stock=stocks[-1][0])[3:] == (stocks[-1][0], at_hub)
    assert best(station_stock=stocks[0][0], hub_stock=stocks[0][1])[3:] == stocks[0]
    assert best(station_stock=stocks[0][0] - 1, hub_stock=stocks[0][1]) is None
