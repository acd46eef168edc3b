"""The service formulas, and the search for the cheapest design."""

import itertools

import numpy as np
import pytest
from scipy import stats

import lig_model as lig
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district import Layout, StationKinds, Trips
from lig_model.service.formulas.measures import HubService
from lig_model.service.simulation.arrivals import RenewalArrivals
from lig_model.service.simulation.events import DistrictState

REGULATED = "centralized-regulation"


def small(index, periods=3):
    instance = lig.random_instance(7, index)
    few = {
        key: np.resize(instance.get(key), periods)
        for key in (
            "demand.mean",
            "demand.std",
            "costs.electricity",
            "regulation.price",
            "regulation.eta",
        )
    }
    return instance.replace(few | {"network.max_stations_per_hub": 4, "truck.capacity": 5})


def test_beijing(beijing):
    found = lig.design(beijing, "centralized")
    assert (found.stations, found.order_quantity, found.reorder_point, found.hub_stock) == (
        4,
        24,
        6,
        96,
    )
    assert found.cost_density <= 2.445 and found.meets_targets and not found.paper.meets_targets
    assert max(found.service["cycle_stockout"].by_period) <= 0.03


def test_on_site_against_the_poisson_tail(beijing):
    instance = beijing.replace({"demand.mean": 4, "demand.std": 2})
    swaps = 4 * instance.battery.capacity_kwh / instance.charging.onsite_power_kw
    found = lig.design(instance, "decentralized-regulation", 0.01)
    assert found.station_stock == stats.poisson.isf(0.01, swaps) + 1
    assert found.service["stockout"].mean == pytest.approx(
        stats.poisson.sf(found.station_stock - 1, swaps)
    )
    power = found.battery_density * instance.charging.onsite_power_kw
    assert np.multiply(found.bids, instance.regulation.eta) == pytest.approx(power)


def test_a_busy_hub_against_the_md1_queue():
    stations = StationKinds(np.array([0.1]), np.array([1.0]), np.array([1]))
    service = HubService(Trips(GammaDemand(np.array([0.5]), np.array([0.5])), stations, 0.8), 1)
    # It is the server's utilization. The shortest chain alone gives 0.39.
    assert 0.5 <= service.hub_shortage(1)[0] <= 1.15 * 0.5


def test_unequal_trips_and_demand_against_the_events():
    trips, factors = np.array([0.05, 0.3, 0.6]), np.array([2.0, 0.5, 1.0])
    demand = GammaDemand(np.array([4.0, 9.0]), np.array([3.0, 16.0]))
    stations = StationKinds(trips, factors, np.ones(3, dtype=int))
    service = HubService(Trips(demand, stations, 0.7), 8)
    rng = np.random.default_rng(0)
    arrivals = [RenewalArrivals(demand, (f,)).stream(rng, 1)(2000)[0] for f in factors]
    visits, orders = DistrictState(Layout(18, 8, 56, tuple(trips), 0.7), [0, 3, 6]).advance(
        arrivals
    )
    held = (orders.shipped > orders.placed)[orders.placed % 24 >= 12].mean()
    late = np.concatenate([(v.waits > 0)[v.arrived % 24 >= 12] for v in visits]).mean()
    assert service.hub_shortage(7)[1] == pytest.approx(held, rel=0.1)
    assert service.stockout(10, 7, drivers=True)[1] == pytest.approx(late, rel=0.1)


@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_the_formulas_agree_with_the_simulation(configuration):
    instance = small(1)
    found = lig.design(instance, configuration, 0.03)
    run = lig.simulate(instance, configuration, design=found, days=60, replications=10)
    assert run.batteries == found.batteries and run.targets == found.targets
    assert run.cost_density.mean == pytest.approx(found.cost_density, rel=0.02)
    for name, measure in found.service.items():
        real = getattr(run, name)
        assert real.low - 0.15 * real.mean <= measure.mean <= real.high + 0.15 * real.mean, name


@pytest.mark.parametrize("configuration", ["centralized", REGULATED])
@pytest.mark.parametrize(("index", "target"), [(1, None), (2, 0.01)])
def test_the_search_against_enumeration(configuration, index, target):
    instance = small(index, periods=index)
    found = lig.design(instance, configuration, target)
    costs = [
        lig.design(instance, configuration, target, stations=n, order_quantity=q).cost_density
        for n, q in itertools.product(range(1, 5), range(1, 6))
    ]
    assert found.cost_density == pytest.approx(min(costs), rel=1e-12)

    numbers = {
        k: getattr(found, k) for k in ("stations", "order_quantity", "station_stock", "hub_stock")
    }
    for stock, step in (("station_stock", 1), ("hub_stock", found.order_quantity)):
        if (less := numbers[stock] - step) >= found.order_quantity:
            assert not lig.design(
                instance, configuration, target, **numbers | {stock: less}
            ).meets_targets
        fixed = lig.design(instance, configuration, target, **{stock: numbers[stock]})
        assert fixed.meets_targets and getattr(fixed, stock) == numbers[stock]
        assert fixed.cost_density <= found.cost_density + 1e-12


def test_more_hub_stock_may_save_more_at_the_stations(beijing):
    steady = {"demand.mean": 9, "demand.std": 3}
    instance = beijing.replace(
        steady | {"service.hub_stockout": 0.6, "service.station_stockout": 0.001}
    )
    pair = {"stations": 6, "order_quantity": 3}
    found = lig.design(instance, "centralized", **pair)
    for change in (-3, 3):
        other = lig.design(instance, "centralized", **pair, hub_stock=found.hub_stock + change)
        assert other.meets_targets and other.cost_density >= found.cost_density


def test_bids_are_the_largest_that_the_trucks_back(beijing):
    numbers = {"stations": 1, "order_quantity": 30, "station_stock": 33, "hub_stock": 60}
    steady = beijing.replace({"demand.mean": 20, "demand.std": 4})
    p = steady.charging
    # The one truck is on the road for a share 2T·μ/Q of the time.
    busy = 2 * 2**0.5 / 3 / steady.network.station_density**0.5 / steady.truck.speed_kmh * 20 / 30
    for allowed, at_hub, short in ((0.9 * busy, 30, 0), (1.1 * busy, 60, busy)):
        instance = steady.replace({"service.regulation_shortfall": allowed})
        found = lig.design(instance, REGULATED, **numbers)
        firm = np.multiply(found.bids, steady.regulation.eta) * found.area_km2
        assert firm == pytest.approx(33 * p.onsite_power_kw + at_hub * p.hub_power_kw)
        assert found.service["power_shortfall"].mean == pytest.approx(short, abs=1e-7)


def test_an_overloaded_hub_and_an_idle_period(beijing):
    instance = beijing.replace({"demand.mean": [0] * 12 + [40] * 12})
    found = lig.design(
        instance, "centralized", stations=9, order_quantity=5, station_stock=9, hub_stock=5
    )
    assert found.service["stockout"].mean == 1 and np.isnan(found.service["stockout"].by_period[0])


def test_the_command(cli, tmp_path):
    run = cli("design", "beijing", "--set", "network.max_stations_per_hub=5", "--json")
    assert list(run.json) == list(lig.CONFIGURATIONS)
    assert all(max(d["service"]["stockout"]["by_period"]) <= 0.01 for d in run.json.values())
    one = "design", "beijing", "--config", "centralized", "--stations", 4
    run = cli(*one, "--simulate", "--days", 5, "--plot", tmp_path / "service.png")
    assert "the paper's" in run.out and "confirm the targets" in run.out
    assert (tmp_path / "service.png").stat().st_size
    assert cli(*one, "--hub-stock", 3).code == 3
    assert "--order-quantity can be at most" in cli(*one, "--order-quantity", 99).err


def test_trucks_that_leave_late_after_a_peak(beijing):
    spike = {"demand.mean": [0] * 12 + [40] + [0] * 11, "demand.std": [0] * 12 + [6] + [0] * 11}
    instance = beijing.replace(spike | {"charging.hub_power_kw": 20})
    found = lig.design(instance, REGULATED, stations=6, order_quantity=5)
    run = lig.simulate(instance, REGULATED, design=found, days=100, replications=6)
    assert run.by_period.query("measure == 'power_shortfall'")["low"].max() <= 0.033
