"""`lig.operate` and `lig operate`."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.files.options import SeriesOptions
from lig_model.operations import signal as signals
from lig_model.operations.plan import OperatingPlan
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.simulation.arrivals import RenewalArrivals
from lig_model.service.simulation.replication import Experiment, replicate
from support import ROOT

HEADROOM = {"charging.scheduled": True, "regulation.capacity": "headroom"}
ON_SITE = "decentralized-regulation"
HUBS = "centralized-regulation"


@pytest.mark.parametrize(
    ("configuration", "stocks"),
    [
        ("decentralized", {"station_stock": 66}),
        ("centralized", {"stations": 3, "order_quantity": 9, "station_stock": 11, "hub_stock": 54}),
    ],
)
def test_with_no_schedule_and_no_bids_it_is_the_simulation(beijing, configuration, stocks):
    design = lig.design(beijing, configuration, **stocks)
    run = lig.operate(beijing, configuration, design, days=2, seed=4)
    p = Inputs.of(beijing, Configuration.named(configuration))
    arrivals = RenewalArrivals(GammaDemand.of(p))
    layout = OperatingPlan.of(design, p).layout
    sums = replicate((Experiment(p, layout, arrivals, 2, 1, 4), 0, 0))
    assert run.trace["swaps"].sum() == sums["drivers"].sum()
    shares = {"stockout": ("late", "drivers")}
    if design.hub_stock:
        shares |= {"cycle_stockout": ("late_cycles", "cycles"), "hub_shortage": ("held", "orders")}
    for name, (failures, trials) in shares.items():
        assert sums[failures].sum() > 5
        assert getattr(run, name) == pytest.approx(sums[failures].sum() / sums[trials].sum())
    assert run.by_period["stockout"].to_numpy() == pytest.approx(sums["late"] / sums["drivers"])
    assert (run.score, run.income, run.income_caution) == (None, 0, None)
    assert run.promised_cost_density == pytest.approx(design.cost_density)


def test_the_settlement_follows_from_the_trace(beijing):
    instance = beijing.replace({"costs.peak_load": 0.009})
    design = lig.design(instance, ON_SITE, 0.01)
    run = lig.operate(instance, ON_SITE, design, days=2)
    trace = run.trace
    hour = trace["hours"] // 1
    regulation = trace["signal"] * trace["bid_kw"]
    error = (trace["load_kw"] - trace["baseline_kw"] + regulation).abs()
    score = (1 - error.groupby(hour).sum() / regulation.abs().groupby(hour).sum()).clip(0)
    bid = trace["bid_kw"].groupby(hour).mean()
    assert 0 < (score < 0.25).sum() < 48
    assert run.score == pytest.approx(np.average(score, weights=bid))
    paid = np.tile(beijing.regulation.price, 2) / 1000 * bid * score.where(score >= 0.25, 0)
    assert run.income == pytest.approx(paid.mean() / 25)
    bill = trace["load_kw"].groupby(hour).mean() * np.tile(beijing.costs.electricity, 2)
    assert run.electricity == pytest.approx(bill.mean() / 25)
    peak = trace["load_kw"].groupby(hour // 24).max().mean()
    fixed = (4.64 + 87 * 0.27 + 0.009 * peak) / 25
    assert run.cost_density == pytest.approx(fixed + run.electricity - run.income)
    assert run.promised_cost_density == pytest.approx(design.cost_density)
    assert run.promised_income == pytest.approx(-design.costs["regulation"])
    assert run.intervals["score"][0] < run.score < run.intervals["score"][1]
    assert run.discharged > 0
    assert "synthetic" in str(run)
    assert "not shown to be deliverable" in str(run)


@pytest.mark.parametrize("configuration", [ON_SITE, HUBS])
def test_headroom_is_delivered_on_the_real_days(beijing, real_data, configuration):
    instance = beijing.replace(HEADROOM)
    fixed = {"stations": 4, "order_quantity": 24} if configuration == HUBS else {}
    design = lig.design(instance, configuration, 0.01, **fixed)
    run = lig.operate(instance, configuration, design, real_data / "pjm-regd-2020-07.csv", days=3)
    assert run.score >= 0.92
    assert run.income >= 0.93 * run.promised_income
    assert run.stockout <= 0.01
    assert run.discharged == 0
    assert run.income_caution is None
    assert run.promised_cost_density == pytest.approx(design.cost_density)


def test_the_synthetic_signal_resembles_the_real_one(real_data):
    def figures(g):
        return [g.std(), abs(np.diff(g)).mean(), g.reshape(-1, 360).mean(axis=1).std()]

    real, _ = signals.followed(real_data / "pjm-regd-2020-07.csv", 3, SeriesOptions(), None)
    made_up = signals.synthetic(120, np.random.default_rng(1))
    assert figures(made_up) == pytest.approx(figures(real), rel=0.04)


def test_a_sited_hub_is_replayed_within_its_connection(beijing):
    instance = beijing.replace(HEADROOM | {"charging.max_load_kw": 600})
    stations = pd.DataFrame({"longitude": [116.0, 116.03], "latitude": [40.0, 40.0]})
    sited = lig.site(instance, stations, HUBS)
    run = lig.operate(instance, HUBS, sited.district(sited.hubs["hub"][0]), days=1)
    assert run.stations == 2
    assert run.trace["load_kw"].max() <= 1200
    assert run.score > 0.75
    assert run.promised_cost_density * run.area_km2 == pytest.approx(sited.real_total_cost)


def signal_file(saved, times):
    return saved(pd.DataFrame({"time": times, "signal": 0.01 * times.day}))


def test_a_files_whole_days_are_repeated_and_its_gaps_are_told(saved):
    times = pd.date_range("2024-03-01", "2024-03-03 23:59", freq="min")
    path = signal_file(saved, times[(times.day != 2) | (times.hour != 5)])
    with pytest.warns(lig.DataWarning) as told:
        steps, name = signals.followed(path, 3, SeriesOptions(), None)
    assert steps == pytest.approx(np.repeat([0.01, 0.03, 0.01], 8640))
    assert name.endswith("repeated")
    assert ["left out" in str(told[0].message), "held" in str(told[1].message)] == [True, True]
    assert "2024-03-02" in str(told[0].message)
    with pytest.raises(lig.InputError, match="midnight to midnight"):
        signals.followed(signal_file(saved, times[:1000]), 1, SeriesOptions(), None)


class Lost(lig.Controller):
    def baseline(self, view):
        return None


class Undecided(lig.Controller):
    def priority(self, view):
        return view.missing_kwh * np.nan


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"signal": [0.5, float("nan")]}, "no gap"),
        ({"signal": np.array([50.0])}, "within ±1"),
        ({"signal": np.zeros((2, 9))}, "one row"),
        ({"signal": []}, "one row"),
        ({"days": 0}, "whole number"),
        ({"discharge": "no"}, "True, False"),
        ({"design": 87}, "lig.design"),
        ({"controller": lig.Controller}, "an object"),
        ({"controller": Lost()}, "finite"),
        ({"controller": Undecided()}, "of them NaN"),
        ({"signal": [0.5], "signal_options": {"date": "2020-07-16"}}, "how to read a file"),
    ],
)
def test_bad_arguments_are_refused(arguments, said):
    with pytest.raises(lig.InputError, match=said):
        lig.operate("beijing", ON_SITE, **{"days": 1} | arguments)


def test_a_design_for_another_instance_is_refused(beijing):
    design = lig.design(beijing, ON_SITE)
    with pytest.raises(lig.InputError, match="Design for this instance"):
        lig.operate(beijing.replace(HEADROOM), ON_SITE, design)
    with pytest.raises(lig.InputError, match="Replay that configuration"):
        lig.operate(beijing, "decentralized", design)


def test_an_interrupt_gives_the_days_so_far():
    class Interrupted(lig.Controller):
        def baseline(self, view):
            if view.hours > 30:
                raise KeyboardInterrupt
            return view.planned_kw

    run = lig.operate("beijing", "decentralized", controller=Interrupted())
    assert (run.days, len(run.trace)) == (1, 8640)
    assert "interrupted" in run.message


def test_the_command(cli, tmp_path):
    out, plot = tmp_path / "trace.csv", tmp_path / "day.png"
    command = ("operate", "beijing", "--config", ON_SITE, "--time-limit", 0)
    found = cli(*command, "--no-discharge", "--json", "--out", out, "--plot", plot).json
    assert (found["days"], found["discharge"], found["discharged"]) == (1, False, 0)
    assert "time limit" in found["message"]
    assert "trace" not in found
    assert pd.read_csv(out)["load_kw"].mean() == pytest.approx(25 * found["load"])
    assert plot.stat().st_size > 0
    assert "not shown to be deliverable" in found["income_caution"]
    text = cli("operate", "beijing", "--config", "decentralized", "--days", 1).out
    assert "synthetic" in text


def test_the_example_controller_buys_cheaply():
    runs = runpy.run_path(ROOT / "examples" / "price_controller.py")["runs"]
    price = {name: run.electricity / run.load for name, run in runs.items()}
    assert price["CheapHours"] < 0.07 < price["Controller"]


def test_every_result_of_the_papers_bids_cautions_on_their_income(beijing, cli):
    station = pd.DataFrame({"longitude": [1.0], "latitude": [2.0]})
    for result in (
        lig.solve(beijing, ON_SITE, "line-search"),
        lig.design(beijing, ON_SITE),
        lig.simulate(beijing, ON_SITE, days=1, replications=2),
        lig.plan(beijing, "synthetic-city", ON_SITE),
        lig.site(beijing, station, HUBS),
    ):
        assert "not shown to be deliverable" in result.to_dict()["income_caution"]
        assert result.income_caution in str(result)
    assert lig.design(beijing.replace(HEADROOM), ON_SITE).income_caution is None
    assert lig.solve(beijing, "centralized", "line-search").income_caution is None
    assert cli("compare", "beijing", "--solver", "line-search").out.count("deliverable") == 1


@pytest.mark.parametrize(
    ("index", "configuration", "fixed"),
    [(47, HUBS, {"stations": 8, "order_quantity": 28}), (38, ON_SITE, {})],
)
def test_a_design_makes_no_bid_that_its_buffer_cannot_hold(index, configuration, fixed):
    instance = lig.random_instance(0, index).replace(HEADROOM)
    design = lig.design(instance, configuration, 0.01, **fixed)
    assert not any(design.bids)
    assert "makes no bid" in design.warnings[0]
    plain = instance.replace({"regulation.capacity": "paper"})
    without = lig.design(plain, configuration.removesuffix("-regulation"), 0.01, **fixed)
    assert design.cost_density == pytest.approx(without.cost_density)


def test_a_design_that_does_not_fit_the_instance_is_told(beijing):
    instance = beijing.replace(HEADROOM)
    design = lig.design(instance, ON_SITE)

    def plan_for(changes):
        p = Inputs.of(instance.replace(changes), Configuration.named(ON_SITE))
        return OperatingPlan.of(design, p)

    assert plan_for({}).cautions() == []
    assert "another demand" in plan_for({"battery.capacity_kwh": 40}).cautions()[0]
    assert "connection is 500 kW" in plan_for({"charging.max_load_kw": 500}).cautions()[0]
    denser = plan_for({"network.station_density": 0.08})
    assert denser.load_kw == pytest.approx(plan_for({}).load_kw)
    with pytest.raises(lig.InputError, match="max_station_batteries"):
        lig.operate(instance.replace({"network.max_station_batteries": 100}), ON_SITE, design)


def test_a_controller_changes_no_price_and_unused_arguments_are_told(beijing):
    class Careless(lig.Controller):
        def baseline(self, view):
            view.plan.p.electricity_price[:] = 0
            return 0

    run = lig.operate(beijing, "decentralized", signal=[0.5], days=1, controller=Careless())
    assert run.electricity > 0.068 * run.load
    assert ["signal" in run.warnings[0], "controller" in run.warnings[1]] == [True, True]
    assert "One day" in run.warnings[2]


def test_a_series_is_read_at_its_own_times():
    times = pd.date_range("2024-03-01", periods=8640, freq="10s")
    series = pd.Series(np.linspace(-1, 1, 8640), times)
    steps, _ = signals.followed(series, 1, SeriesOptions(), None)
    assert steps == pytest.approx(series.to_numpy())


def test_a_backlog_is_charged_before_the_tariff_rises():
    """In this period nothing is planned, but the next two cost more and the buffer is small."""
    instance = lig.random_instance(0, 10).replace(HEADROOM)
    design = lig.design(instance, ON_SITE, 0.01)
    plan = OperatingPlan.of(design, Inputs.of(instance, Configuration.named(ON_SITE)))

    def baseline(empties):
        batteries = [np.full(empties, x) for x in (plan.p.battery_capacity, 18.87, np.inf)]
        view = lig.PlantView(23.0, plan, 0.0, 0.0, np.zeros(1), *batteries)
        return lig.FeedbackController().baseline(view)

    assert baseline(1) == 0
    assert baseline(6) > 2 * 18.87


def test_before_a_dear_period_the_baseline_counts_on_trucks_that_are_on_their_way(beijing):
    instance = beijing.replace(HEADROOM)
    design = lig.design(instance, HUBS, 0.01, stations=4, order_quantity=24)
    plan = OperatingPlan.of(design, Inputs.of(instance, Configuration.named(HUBS)))
    in_trucks = [np.full(96, x) for x in (plan.p.battery_capacity, 0.0, np.inf)]
    for limit in (np.inf, 500):
        shown = replace(plan, connection_kw=limit)
        view = lig.PlantView(14.5, shown, 0.0, plan.load_kw[14], np.zeros(1), *in_trucks)
        assert min(plan.load_kw[14], limit) <= lig.FeedbackController().baseline(view) <= limit
