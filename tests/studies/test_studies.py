"""Sweeps, flexibility and sensitivity."""

import json

import matplotlib
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lig_model as lig
from support import case

matplotlib.use("Agg")

TWO_PERIODS = {"demand.std": 2, "costs.electricity": 0.1, "regulation.eta": 0.7}
TWO_PERIODS |= {"demand.mean": [4, 8], "regulation.price": [20, 9]}


@pytest.mark.parametrize("solver", ["ipopt", "line-search"])
def test_a_grid_equals_single_solves(beijing, solver):
    vary = {"demand.scale": [1, 5], "demand.sizing": ["mean", "peak"]}
    table = lig.sweep(beijing, vary, solver=solver)
    assert list(table.columns[:4]) == [*vary, "configuration", "status"]
    assert table["configuration"].tolist() == [*lig.CONFIGURATIONS] * 4
    last = lig.compare(case("peak-sizing"), "line-search").reset_index(drop=True)
    pd.testing.assert_frame_equal(
        table[-4:].drop(columns=list(vary)).reset_index(drop=True), last, rtol=1e-6
    )


def test_one_key_at_a_time(beijing):
    vary = {"costs.hub": [5, 20], "costs.electricity": [0.1], "service.onsite_stockout": [0.03]}
    table = lig.sweep(beijing, vary, "decentralized", "line-search", grid=False)
    assert table["costs.hub"].tolist() == [5, 20, 11.1, 11.1]
    changes = [{key: value} for key, values in vary.items() for value in values]
    alone = [lig.solve(beijing.replace(c), "decentralized").cost_density for c in changes]
    assert table["cost_density"].tolist() == pytest.approx(alone, rel=1e-7)


@pytest.mark.parametrize("solver", ["ipopt", "line-search"])
def test_a_failed_point_gets_its_status(beijing, solver):
    names = ["centralized-regulation", "decentralized-regulation"]
    table = lig.sweep(beijing, {"truck.speed_kmh": [0.5, 30]}, names, solver)
    assert table["status"].tolist() == ["infeasible", "infeasible", "locally_optimal", "optimal"]
    assert table["cost_density"].isna().tolist() == [True, True, False, False]
    assert "transit limit" in table["message"][0]


def cap_batteries(model, cap):
    model.cap = pyo.Constraint(expr=model.network.battery_density <= cap * 1.0)


def test_sweeping_an_extension(beijing):
    table = lig.sweep(beijing, {"cap": [2.0, 0.01, "x", 9]}, "centralized", edit=cap_batteries)
    assert table["status"].tolist() == ["locally_optimal", "infeasible", "error", "locally_optimal"]
    assert table["battery_density"][[0, 3]].tolist() == pytest.approx([2, 2.7590927])
    assert "TypeError" in table["message"][2]


@pytest.mark.parametrize(
    ("vary", "said"),
    [
        ("demand.scal=1,2", "'demand.scale'"),
        ("demand.scale=1,-2", "demand.scale must be"),
        ("demand.scale=1,nan", "demand.scale must be"),
        ("demand.scale=5:1", "FIRST:LAST"),
        ("demand.scale=", "empty"),
    ],
)
def test_bad_values_stop_a_sweep_before_it_starts(cli, vary, said):
    run = cli("sweep", "beijing", "--vary", vary)
    assert run.code == 2
    assert said in run.err


def test_sweep_command(cli, tmp_path):
    arguments = ("sweep", "beijing", "--solver", "line-search", "--vary", "demand.scale=1:2:0.5")
    run = cli(*arguments, "--json", "--out", tmp_path / "t.json", "--plot", tmp_path / "t.png")
    assert [row["demand.scale"] for row in run.json[::4]] == [1, 1.5, 2]
    assert json.loads((tmp_path / "t.json").read_text()) == run.json
    assert (tmp_path / "t.png").stat().st_size > 10_000
    cli(*arguments, "--vary", "costs.hub=5,9", "--singly", "--out", tmp_path / "t.csv")
    assert len(pd.read_csv(tmp_path / "t.csv")) == 4 * 5


@pytest.mark.parametrize("configuration", ["centralized", "centralized-regulation"])
def test_flexibility_ends_where_the_cost_has_risen_by_the_share(configuration):
    instance = case("large-truck")
    ranges = lig.flexibility(instance, configuration, share=0.02)
    best = lig.solve(instance, configuration).cost_density
    limits = {"hub_density": 0.2, "order_quantity": 100}
    for decision, row in ranges.iterrows():
        for end in (row["low"], row["high"]):
            moved = lig.evaluate(instance, configuration, **{**ranges["optimum"], decision: end})
            at_limit = end == pytest.approx(limits[decision])
            assert at_limit or moved.cost_density == pytest.approx(1.02 * best, rel=1e-8)
        assert row["low"] < row["optimum"] <= row["high"] * (1 + 1e-12)


@pytest.mark.parametrize("configuration", ["centralized-regulation", "decentralized"])
def test_sensitivity_against_solves_by_ipopt(configuration):
    instance = case("random-4").replace({"costs.truck_per_km": 2.0, "costs.swap_station": 0})
    table = lig.sensitivity(instance, configuration)
    assert len(table) == 17
    assert table["derivative"].notna().all()
    for key, row in table.iterrows():
        step = 1e-3 * (row["value"] or 1)
        values = [max(row["value"] - step, 0), row["value"] + step, row["value_high"]]
        costs = lig.sweep(instance, {key: values}, configuration, "ipopt")["cost_density"]
        slope = (costs[1] - costs[0]) / (values[1] - values[0])
        assert row["derivative"] * step == pytest.approx(slope * step, rel=1e-3, abs=1e-8), key
        assert row["cost_high"] == pytest.approx(costs[2], rel=1e-7)
    labels = [label.get_text() for label in lig.plots.plot_tornado(table).get_yticklabels()]
    assert labels[-1] == table.index[0]
    assert np.all(
        np.diff(
            abs(table[["cost_low", "cost_high"]].sub(table["cost_density"], axis=0)).max(axis=1)
        )
        <= 0
    )


@pytest.mark.parametrize("integer", [False, True])
def test_a_sweep_by_ipopt_reuses_its_model_and_gives_what_solve_does(beijing, monkeypatch, integer):
    beijing = beijing.replace(TWO_PERIODS)
    vary = {"truck.capacity": [3, 12], "regulation.transit_variance": ["printed", "derived"]}
    names = ["centralized-regulation", "decentralized-regulation"]
    table = lig.sweep(beijing, vary, names, integer=integer)
    for row in table.to_dict("records"):
        instance = beijing.replace({key: row[key] for key in vary})
        alone = lig.solve(instance, row["configuration"], integer=integer)
        assert row["status"] == alone.status
        assert row["cost_density"] == pytest.approx(alone.cost_density or np.nan, nan_ok=True)
    monkeypatch.setattr("lig_solvers.numeric.nlp.Nlp.__init__", None)
    again = lig.sweep(beijing, {"costs.hub": [5, 50]}, names, integer=integer)
    assert again["cost_density"].notna().all()


def test_a_point_with_nothing_to_match_logs_no_error(caplog):
    table = lig.sweep("beijing", {"truck.speed_kmh": [0.01]}, "decentralized-regulation")
    assert (table["status"][0], caplog.text) == ("infeasible", "")


@pytest.mark.parametrize(
    ("solver", "said"),
    [
        ("ipopt", "IPOPT has no option 'tolerance'"),
        ("scip", "SCIP has no option 'tolerance'"),
        ("line-search", "takes no options"),
        ("interval", "takes no options"),
    ],
)
def test_an_unknown_option_ends_a_sweep_before_its_first_point(solver, said):
    edited = []
    vary = {"demand.scale": [1, 2]}
    with pytest.raises(lig.InputError, match=said):
        lig.sweep("beijing", vary, solver=solver, options={"tolerance": 1}, edit=edited.append)
    assert edited == []


def test_options_that_another_solver_fails_with_end_a_sweep():
    class Fussy:
        def solve(self, model, options=None):
            if options:
                raise RuntimeError("no such option")
            return pyo.SolverFactory("lig_ipopt").solve(model)

    with pytest.raises(lig.InputError, match=r"fails with these options.*no such option"):
        lig.sweep("beijing", {"demand.scale": [1]}, solver=Fussy(), options={"tolerance": 1})
    table = lig.sweep("beijing", {"demand.scale": [1]}, "centralized", options={"max_iter": 1})
    assert table["status"].tolist() == ["limit"]
