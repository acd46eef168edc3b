"""The simulation against a SimPy model and against closed forms."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lig_model as lig
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district import Layout
from lig_model.service.simulation.arrivals import RenewalArrivals
from lig_model.service.simulation.events import DistrictState
from support import case


def with_simpy(layout, emptied, arrivals):
    """Each driver's time of service. It checks at every event that no battery is lost or made."""
    env, size = simpy.Environment(), layout.quantity
    charged = [simpy.Container(env, init=layout.station_stock - e) for e in emptied]
    hub = simpy.Container(env, init=layout.hub_stock or 0)
    empty, unordered, away = list(emptied), list(emptied), {"truck": 0, "charger": 0}
    served = [[None] * len(times) for times in arrivals]

    def hold(place, hours):
        away[place] += size
        yield env.timeout(hours)
        away[place] -= size

    def replenish(k):
        if layout.hub_stock is None:
            empty[k] -= 1
            yield from hold("charger", layout.charge_hours)
            charged[k].put(1)
            return
        taking = hub.get(size)
        requests.append(taking)
        yield taking
        requests.remove(taking)
        yield from hold("truck", layout.trip_hours[k])
        charged[k].put(size)
        empty[k] -= size
        yield from hold("truck", layout.trip_hours[k])
        yield from hold("charger", layout.charge_hours)
        hub.put(size)

    def driver(k, number):
        yield env.timeout(arrivals[k][number])
        empty[k] += 1
        unordered[k] += 1
        if unordered[k] == size:
            unordered[k] = 0
            env.process(replenish(k))
        yield charged[k].get(1)
        served[k][number] = env.now

    requests = []
    for k, times in enumerate(arrivals):
        for number in range(len(times)):
            env.process(driver(k, number))
    while env.peek() < np.inf:
        env.step()
        loading = size * sum(request.triggered for request in requests)
        owed = sum(len(station.get_queue) for station in charged)  # to drivers who handed one in
        held = sum(station.level for station in charged) + sum(empty) + hub.level
        assert held + sum(away.values()) + loading - owed == layout.batteries
        assert min(empty) >= 0
    return served


@st.composite
def districts(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    if draw(st.booleans()):
        size, stations = draw(st.integers(1, 6)), draw(st.integers(1, 4))
        stocks = size + draw(st.integers(-1, 4)), size + draw(st.integers(0, 25))
        layout = Layout(stocks[0], size, stocks[1], tuple(rng.uniform(0.05, 1, stations)), 0.8)
    else:
        layout = Layout(draw(st.integers(0, 12)), 1, None, (0.0,), 2.0)
    emptied = rng.integers(layout.quantity, size=layout.stations).tolist()
    return layout, emptied, [np.sort(rng.uniform(0, 12, rng.poisson(40))) for _ in emptied]


@settings(derandomize=True, deadline=None, max_examples=80)
@given(districts())
def test_the_recursion_equals_simpy_in_any_steps(example):
    layout, emptied, arrivals = example
    district, served = DistrictState(layout, emptied), [[] for _ in arrivals]
    for start, end in ((0, 0.01), (0.01, 5), (5, 12)):
        visits, _ = district.advance(
            [times[(times >= start) & (times < end)] for times in arrivals]
        )
        for times, station in zip(served, visits, strict=True):
            times.extend(station.arrived + station.waits)
    for ours, theirs in zip(served, with_simpy(layout, emptied, arrivals), strict=True):
        assert ours == pytest.approx(theirs)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(districts().filter(lambda example: example[0].hub_stock is not None))
def test_batteries_are_conserved_at_every_event(example):
    layout, emptied, arrivals = example
    visits, orders = DistrictState(layout, emptied).advance(arrivals)
    served = np.concatenate([station.arrived + station.waits for station in visits])
    arrived, size = np.concatenate(arrivals), layout.quantity
    steps = orders.shipped, orders.delivered, orders.returned, orders.recharged
    for now in np.concatenate([arrived, served, *steps]) + 1e-9:
        shipped, delivered, returned, recharged = (size * (times <= now).sum() for times in steps)
        taken, handed_in = (served <= now).sum(), (arrived <= now).sum()
        places = [
            layout.hub_stock - shipped + recharged,
            shipped - delivered,
            layout.stations * layout.station_stock - sum(emptied) + delivered - taken,
            sum(emptied) + handed_in - delivered,
            delivered - returned,
            returned - recharged,
        ]
        assert min(places) >= 0
        assert sum(places) - (handed_in - taken) == layout.batteries


@pytest.mark.parametrize("ratios", [(1, 1, 1, 1), (0.3, 0.3, 0.3, 0.3), (2.5, 1, 0.4, 0)])
def test_arrivals_have_each_periods_mean_and_variance(ratios):
    mean = np.array([10.0, 0, 40, 25])
    arrivals = RenewalArrivals(GammaDemand(mean, mean * ratios))
    next_days = arrivals.stream(np.random.default_rng(0), 1)
    times = np.concatenate([next_days(500)[0] + 24 * 500 * k for k in range(4)])
    assert (np.diff(times) >= 0).all()
    counts = np.bincount((times // 6).astype(int), minlength=8000).reshape(-1, 4)
    assert counts.mean(axis=0) / 6 == pytest.approx(mean, rel=0.01)
    assert counts.var(axis=0) / 6 == pytest.approx(mean * ratios, rel=0.1, abs=0.05)


def poisson(beijing):
    return beijing.replace({"demand.mean": 9, "demand.std": 3, "service.onsite_stockout": 0.05})


def assert_within(estimate, exact):
    assert estimate.low <= exact <= estimate.high
    assert estimate.high - estimate.low < 0.2 * exact


def test_on_site_against_the_poisson_tail(beijing):
    found = lig.simulate(poisson(beijing), "decentralized", days=100)
    load = 9 * 31.98 / 7
    assert found.station_stock == np.ceil(load - 1 + stats.norm.isf(0.05) * load**0.5)
    tail = stats.poisson.sf(found.station_stock - 1, load)
    assert_within(found.stockout, tail)
    backlog = stats.poisson(load).expect(lambda n: np.maximum(n - found.station_stock, 0))
    assert_within(found.wait_minutes, 60 * backlog / 9 / tail)  # Little's law


def test_an_ample_hub_against_the_closed_form(beijing):
    design = {"hub_density": 0.04, "order_quantity": 6, "station_stock": 7, "hub_stock": 600}
    found = lig.simulate(poisson(beijing), "centralized", days=100, **design)
    trip = 2**0.5 / 3 / 0.04**0.5 / 30
    # The stock on hand and on order is uniform on r + 1 … r + Q.
    assert_within(found.stockout, stats.poisson.sf(np.arange(1, 7), 9 * trip).mean())
    assert_within(found.cycle_stockout, stats.poisson.sf(1, 9 * trip))
    assert_within(found.deficit_variance, 9 * (2 * trip + 0.78) + 35 / 6)
    assert_within(found.cost_density, found.cost_density.model)
    assert found.hub_shortage.mean == 0


def test_power_falls_short_while_the_one_truck_drives(beijing):
    design = {"hub_density": 0.04, "order_quantity": 30}
    found = lig.simulate(poisson(beijing), "centralized-regulation", **design)
    assert_within(found.power_shortfall, 2 * (2**0.5 / 3 / 0.04**0.5 / 30) * 9 / 30)


def test_steady_demand_is_served_without_fail():
    found = lig.simulate(case("steady-demand"), "decentralized", station_stock=46, replications=2)
    assert found.stockout.mean == 0


def test_a_log_drives_the_arrivals(beijing):
    days = pd.date_range("2024-05-13 08:00", periods=3)
    log = pd.DataFrame({"station": "a", "time": days.repeat(10) + pd.Timedelta(seconds=7)})
    found = lig.simulate(beijing, "decentralized", log=log, station_stock=6, days=3)
    assert (found.stockout.mean, found.wait_minutes.mean) == pytest.approx((0.4, 60 * 31.98 / 7))
    assert found.day["station"][[7 * 60, 9 * 60, 13 * 60]].tolist() == [6, -4, 6]


def test_the_seed_decides_the_result(beijing):
    def run(**arguments):
        return lig.simulate(beijing, "centralized", days=4, replications=4, **arguments).to_dict()

    with ThreadPoolExecutor(3) as pool:
        assert run(seed=5) == run(seed=5, executor=pool) != run(seed=6)


def test_memory_does_not_grow_with_the_days(beijing):
    peaks = []
    for days in (64, 64, 1000):
        tracemalloc.start()
        lig.simulate(
            beijing, "centralized", days=days, replications=2, hub_density=0.01, order_quantity=20
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_calibration_finds_the_least_stock(beijing, configuration):
    arguments = {"days": 20, "replications": 10, "target": 0.02}
    found = lig.simulate(beijing, configuration, calibrate=True, **arguments)
    report, model = found.calibration, lig.simulate(beijing, configuration, **arguments)
    assert report["confirmed"]
    assert report["extra_batteries"] == found.batteries - model.batteries
    cost = 0.27 if "regulation" in configuration else 0.1
    expected = cost * report["extra_batteries"] / found.area_km2
    assert report["extra_cost_density"] == pytest.approx(expected, abs=1e-3)
    for measure, target in found.targets.items():
        assert (found.by_period["low"][found.by_period["measure"] == measure] <= target).all()

    stocks = {"station_stock": found.station_stock - 1, "hub_stock": found.hub_stock}
    decisions = {"stations": found.stations, "order_quantity": found.order_quantity}
    same_bids = replace(lig.design(beijing, configuration, **decisions, **stocks), bids=found.bids)
    leaner = lig.simulate(beijing, configuration, design=same_bids, **arguments).by_period
    assert (leaner["mean"] > leaner["measure"].map(found.targets)).any()


def test_simulate_command(cli, tmp_path):
    arguments = ("simulate", "beijing", "--config", "centralized-regulation", "--days", 3)
    run = cli(*arguments, "--json", "--plot", tmp_path / "day.png", "--out", tmp_path / "t.csv")
    assert (run.json["station_stock"], run.json["hub_stock"], run.json["stations"]) == (32, 67, 1)
    assert run.json["stockout"]["low"] < run.json["stockout"]["mean"] < run.json["stockout"]["high"]
    assert len(pd.read_csv(tmp_path / "t.csv")) == 7 * 24
    assert "r = 2, Q = 30" in cli(*arguments).out
    assert cli(*arguments, "--set", "truck.speed_kmh=0.1").code == 3
    for bad in (("--replications", 1), ("--hub-stock", 5), ("--order-quantity", 9), ("--seed", -1)):
        assert cli(*arguments, *bad).code == 2


def test_results_are_continuous_in_the_ratio_of_variance_to_mean(beijing):
    def stockout(std):
        instance = beijing.replace({"demand.mean": 3, "demand.std": std})
        return lig.simulate(instance, "decentralized", station_stock=18, days=200).stockout

    steady, nudged = stockout([1] * 24), stockout([1, 1 + 1e-6] * 12)
    assert 0.02 < steady.mean < 0.5
    assert nudged.low < steady.high and steady.low < nudged.high
