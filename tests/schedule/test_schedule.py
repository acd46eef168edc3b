"""Charging as a decision: in the block, in every solver and in every command."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from separate_program import answers, expected_cost, scheduled_instance

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.search.schedule import ScheduleProgram

BEIJING = lig.load("beijing")
SCHEDULED = BEIJING.replace({"charging.scheduled": True})
HEADROOM = SCHEDULED.replace({"regulation.capacity": "headroom"})
SOLVERS = ("line-search", "interval", "array", "ipopt", "scip")
MEAN_KW = 31.98 * np.mean(BEIJING.demand.mean)

# The keys, whether regulation is sold, and the change in cost and the buffer on site and at hubs.
KNOWN = [
    ({}, False, (-0.441310, 81.2), (-0.475928, 72.6)),
    ({"charging.max_load_kw": 500}, False, (-0.277282, 94.8), (-0.393863, 86.9)),
    ({"costs.peak_load": 0.009}, False, (-0.210549, 84.5), (-0.260573, 73.6)),
    ({}, True, (-0.051725, 21.7), (-0.115463, 20.2)),
    ({"regulation.capacity": "headroom"}, True, (-0.554869, 99.2), (-0.823519, 77.8)),
]


def near(value):
    return pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("solver", ["ipopt", "interval"])
@pytest.mark.parametrize(("changes", "sells", "on_site", "hubs"), KNOWN, ids=str)
def test_beijing(solver, changes, sells, on_site, hubs):
    for plain, (change, buffer) in {"decentralized": on_site, "centralized": hubs}.items():
        name = plain + "-regulation" * sells
        before = lig.solve(BEIJING, plain if changes else name, "line-search")
        result = lig.solve(SCHEDULED.replace(changes), name, solver)
        assert result.cost_density - before.cost_density == pytest.approx(change, abs=1e-5)
        assert result.buffer_stock / 0.04 == pytest.approx(buffer, abs=0.05)
        assert result.battery_density == near(before.battery_density + result.buffer_stock)
        assert np.mean(result.charging_load) == near(np.mean(before.charging_load))
        assert sum(result.costs.values()) == near(result.cost_density)
        if solver == "interval":
            assert result.cost_density - 1e-6 <= result.bound <= result.cost_density


@pytest.mark.parametrize("seed", range(12))
def test_every_solver_agrees_with_a_separate_program(seed):
    instance, configuration = scheduled_instance(seed), lig.CONFIGURATIONS[seed % 4]
    expected = expected_cost(instance, configuration)
    assert answers(instance, configuration, SOLVERS) == dict.fromkeys(
        SOLVERS, expected and near(expected)
    )


def test_the_defaults_keep_the_papers_model():
    result = lig.solve(BEIJING, "centralized")
    assert (result.buffer_stock, result.deferred) == (0, None)
    assert result.charging_load == near([31.98 * 0.04 * mean for mean in BEIJING.demand.mean])
    assert result.peak_load == near(max(result.charging_load))
    assert "demand_charge" not in result.costs
    assert "scheduled" not in BEIJING.to_dict()["charging"]


def test_the_dual_bound_holds_for_any_duals():
    program = ScheduleProgram(Inputs.of(HEADROOM, Configuration(True, True)), True)
    best = program.solve(3.0)
    least = best.cost * program.size + program.constant
    assert least - 1e-9 <= best.bound <= least
    upper = np.append(program.upper[:-1], 3.0)
    for duals in -np.random.default_rng(0).exponential(0.01, (50, len(program.right))):
        assert program._dual_bound(duals, upper) <= least


@pytest.mark.parametrize("solver", ["ipopt", "scip", "line-search", "interval"])
@pytest.mark.parametrize(("instance", "least"), [(SCHEDULED, "358.137"), (BEIJING, "464.03")])
def test_a_connection_that_is_too_small(solver, instance, least):
    small = instance.replace({"charging.max_load_kw": 350})
    in_a_model = lig.solve_model(lig.build_model(small, "decentralized"), solver)
    for ending in (lig.solve(small, "centralized", solver), in_a_model):
        assert ending.status == "infeasible"
        assert f"least that serves is {least} kW" in ending.message
    enough = instance.replace({"charging.max_load_kw": float(least)})
    assert lig.solve(enough, "decentralized", solver).peak_load <= 0.04 * float(least) * (1 + 1e-6)


def test_a_free_peak_that_doubles_is_pointed_out():
    warned = lig.solve(SCHEDULED, "centralized", "line-search").warnings
    assert any("2,277 kW a station, against 464" in text for text in warned)
    priced = SCHEDULED.replace({"costs.peak_load": 1e-6})
    assert not any("peaks" in text for text in lig.solve(priced, "centralized").warnings)


def test_the_block_shows_its_schedule_and_its_duals():
    instance = HEADROOM.replace({"charging.max_load_kw": 700})
    model = pickle.loads(pickle.dumps(lig.build_model(instance, "centralized-regulation")))
    cost, network = lig.solve_model(model).objective, model.network
    result = network.result()
    assert result.buffer_stock == near(max(v.value for v in network.deferred.values()))
    assert result.regulation_capacity == near(np.mean(result.bids))
    assert result.costs == pytest.approx(lig.solve(instance, network.configuration).costs, abs=1e-4)
    dual = model.dual[network.grid_limit]
    network.update(instance.replace({"charging.max_load_kw": 700.1}))
    assert (lig.solve_model(model).objective - cost) / 0.004 == pytest.approx(dual, rel=1e-3)


def test_a_peak_with_no_price_is_still_the_highest_load():
    model = lig.build_model(SCHEDULED, "decentralized")
    lig.solve_model(model)
    assert model.network.peak_load.value == near(max(model.network.result().charging_load))


@pytest.mark.parametrize(
    "changed", [BEIJING, HEADROOM, SCHEDULED.replace({"charging.max_load_kw": 500})]
)
def test_update_refuses_an_instance_that_needs_other_variables(changed):
    with pytest.raises(lig.InputError, match="Build a new block"):
        lig.build_model(SCHEDULED, "centralized-regulation").network.update(changed)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_with_a_hosts_prices_density_and_demand(solver):
    """The host's variables go to their bounds: low prices, few stations and little demand."""
    instance = HEADROOM.replace(
        {"demand.mean": [5, 15, 9], "demand.std": 3, "costs.electricity": [0.1, 0.3, -0.02]}
        | {"regulation.price": 20, "regulation.eta": None, "service.onsite_stockout": 0.03}
        | {"costs.peak_load": 0.004, "charging.max_load_kw": 400}
    )
    host = pyo.ConcreteModel()
    host.markup, host.density = pyo.Var(bounds=(0, 0.1)), pyo.Var(bounds=(0.03, 0.1))
    host.factor = pyo.Var(bounds=(0.8, 1.2))
    host.zone = lig.SwapNetwork(
        instance=instance,
        configuration="decentralized-regulation",
        station_density=host.density,
        demand_factor=host.factor,
        electricity_price=[price + host.markup for price in instance.costs.electricity],
    )
    host.cost = pyo.Objective(expr=host.zone.cost_density)
    least = {
        "network.station_density": 0.03,
        "demand.mean": [4, 12, 7.2],
        "demand.std": 3 * 0.8**0.5,
    }
    expected = lig.solve(instance.replace(least), "decentralized-regulation", "line-search")
    assert lig.solve_model(host, solver, time_limit=30).objective == near(expected.cost_density)


def test_headroom_needs_a_schedule_and_only_a_price():
    with pytest.raises(lig.InputError, match="needs a schedule"):
        BEIJING.replace({"regulation.capacity": "headroom"})
    unused = ("regulation.eta", "costs.regulation_battery", "service.regulation_shortfall")
    costs = lig.compare(HEADROOM.replace(dict.fromkeys(unused)), "line-search")["cost_density"]
    assert list(costs) == list(lig.compare(HEADROOM, "line-search")["cost_density"])


@pytest.mark.parametrize("solver", ["line-search", "ipopt"])
def test_a_sweep_over_the_keys(solver):
    vary = {"charging.scheduled": [False, True], "charging.max_load_kw": [400, 500]}
    table = lig.sweep(BEIJING, vary, "centralized", solver)
    assert "464.03" in table["message"][0]
    for _, row in table[1:].iterrows():
        alone = lig.solve(BEIJING.replace(row[list(vary)].to_dict()), "centralized", "interval")
        assert (row["cost_density"], row["buffer_stock"]) == near(
            (alone.cost_density, alone.buffer_stock)
        )


def test_the_studies_count_the_schedule():
    best = lig.solve(HEADROOM, "centralized-regulation", "line-search")
    decisions = {"hub_density": best.hub_density, "order_quantity": best.order_quantity}
    assert lig.evaluate(HEADROOM, best.configuration, **decisions).costs == near(best.costs)
    assert lig.flexibility(HEADROOM, best.configuration)["optimum"].to_dict() == near(decisions)
    slopes = lig.sensitivity(HEADROOM, best.configuration)["derivative"]
    assert slopes["costs.battery"] == pytest.approx(best.battery_density, rel=1e-4)


def zones(count):
    rng = np.random.default_rng(count)
    columns = {"area_km2": rng.uniform(50, 200, count), "stations": rng.integers(3, 20, count)}
    return pd.DataFrame(
        {"zone": range(count), "demand_factor": rng.uniform(0.5, 1.5, count)} | columns
    )


def zone_instance(instance, zone):
    factor = zone["demand_factor"]
    return instance.replace(
        {
            "network.station_density": zone["stations"] / zone["area_km2"],
            "demand.mean": np.multiply(instance.demand.mean, factor),
            "demand.std": np.multiply(instance.demand.std, factor**0.5),
        }
    )


@pytest.mark.parametrize("count", [20, 300])
def test_zones_that_share_a_program_get_their_own_optimum(count):
    instance = HEADROOM.replace({"charging.max_load_kw": 1.6 * MEAN_KW})
    table = zones(count)
    plan = lig.plan(instance, table, "centralized-regulation")
    for k in range(8):
        alone = lig.solve(zone_instance(instance, table.iloc[k]), plan.configuration, "line-search")
        assert plan.zones["cost_density"][k] == near(alone.cost_density)


def test_a_zones_table_may_set_the_keys(saved):
    text = "zone,area_km2,stations,charging.scheduled,charging.max_load_kw\n"
    text += "a,100,4,TRUE,500\nb,100,4,,\nc,100,4,yes,\n"
    for cap in (None, 1e9):
        costs = lig.plan(BEIJING, saved(text), "centralized", max_batteries=cap).zones[
            "cost_density"
        ]
        assert list(costs - costs[1]) == pytest.approx([-0.393863, 0, -0.475928], abs=1e-5)
    model = lig.city_model(BEIJING, saved(text), "centralized")
    assert lig.solve_model(model, warm_start=True).objective == near(100 * costs.sum())


@pytest.mark.parametrize("configuration", ["decentralized-regulation", "centralized-regulation"])
@pytest.mark.parametrize("count", [3, 60])
def test_a_cap_on_batteries_trades_the_buffer_off(configuration, count):
    free = lig.plan(HEADROOM, zones(count), configuration)
    caps = {"max_batteries": free.totals["batteries"] - free.totals["buffer_batteries"] / 2}
    caps["max_bid_mw"] = 0.7 * max(free.totals["bids_mw"])
    capped = lig.plan(HEADROOM, zones(count), configuration, **caps)
    assert (
        0.999 * caps["max_batteries"] <= capped.totals["batteries"] <= caps["max_batteries"] + 1e-5
    )
    assert max(capped.totals["bids_mw"]) <= caps["max_bid_mw"] + 1e-7
    assert capped.totals["buffer_batteries"] < 0.7 * free.totals["buffer_batteries"]
    assert capped.gap <= 1e-4
    if count == 3:
        model = lig.city_model(HEADROOM, zones(count), configuration, **caps)
        assert lig.solve_model(model, warm_start=True).objective == near(capped.total_cost)


def test_the_least_cap_counts_the_buffer_that_a_connection_needs():
    instance = SCHEDULED.replace(
        {"charging.max_load_kw": 1.01 * zones(3)["demand_factor"].max() * MEAN_KW}
    )
    least = lig.plan(instance, zones(3), "decentralized", max_batteries=1).limits["max_batteries"]
    assert least["least"] > lig.plan(BEIJING, zones(3), "decentralized").totals["batteries"]
    enough = lig.plan(instance, zones(3), "decentralized", max_batteries=least["least"] * 1.000001)
    assert enough.status == "optimal"


def test_a_benchmark_scores_the_schedule():
    from lig_model.benchmarking.problem import BenchmarkProblem

    problem = BenchmarkProblem("x", "x", HEADROOM, "centralized-regulation")
    model = problem.build()
    cost = lig.solve_model(model).objective
    assert problem.score(model).cost == near(cost)
    assert problem.score(model).violation <= 1e-6
    model.network.bid[3].value += 50
    assert problem.score(model).violation > 1


def test_the_commands(cli, tmp_path):
    keys = ["--set", "charging.scheduled=true", "--set", "regulation.capacity=headroom"]
    one = ["beijing", "--config", "centralized-regulation", *keys]
    found = cli("solve", *one, "--json", "--plot", tmp_path / "day.png").json
    assert len(found["charging_load"]) == 24
    assert found["peak_load"] == near(max(np.add(found["charging_load"], found["bids"])))
    assert (tmp_path / "day.png").stat().st_size > 10_000
    compared = cli("compare", "beijing", *keys, "--solver", "line-search")
    assert "Buffer per km²" in compared.out
    assert "peaks at" in compared.err
    assert cli("export", *one, "--out", tmp_path / "model.nl").code == 0
    assert "network.deferred[23]" in (tmp_path / "model.col").read_text()


@pytest.mark.parametrize("impossible", ["connection", "row"])
def test_an_impossible_network_in_one_disjunct_leaves_the_others(impossible):
    day = {"demand.mean": [5, 14], "demand.std": 3, "costs.electricity": [0.05, 0.2]}
    at_once = BEIJING.replace(day | {"regulation.price": 1, "regulation.eta": 1})
    scheduled = at_once.replace({"charging.scheduled": True, "charging.max_load_kw": 400})
    if impossible == "connection":
        at_once = at_once.replace({"charging.max_load_kw": 400})
    host = pyo.ConcreteModel()
    host.cost = pyo.Var(bounds=(-100, 100))
    host.way = Disjunct(range(3))
    for way, instance in zip(host.way.values(), [at_once, scheduled], strict=False):
        way.zone = lig.SwapNetwork(instance=instance, configuration="centralized")
        way.pays = pyo.Constraint(expr=host.cost >= way.zone.cost_density)
    host.way[1].zone.buffer_stock.setub(200)
    if impossible == "row":
        zone = host.way[0].zone
        zone.none = pyo.Constraint(expr=zone.battery_density <= 0.01)
    host.way[2].pays = pyo.Constraint(expr=host.cost >= 50)
    host.choice = Disjunction(expr=list(host.way.values()))
    host.objective = pyo.Objective(expr=host.cost)
    expected = lig.solve(scheduled, "centralized", "line-search").cost_density
    assert lig.solve_model(host).objective == near(expected)


def test_a_result_reads_an_edited_load():
    model = lig.build_model(SCHEDULED, "decentralized")
    for z in range(24):
        model.network.charging_load[z] += 100
        model.network.most_load[z] += 100
    lig.solve_model(model)
    result = model.network.result()
    assert result.peak_load_at_once == near(100 + 31.98 * 0.04 * 14.51)
    assert f"peaks at {result.peak_load / 0.04:,.0f} kW" in result.warnings[-1]
