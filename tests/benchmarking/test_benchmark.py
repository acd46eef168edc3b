"""The benchmark's problems and fairness."""

import json
import os
import time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lig_model as lig
from lig_model.benchmarking import families, run, trial
from lig_model.benchmarking.entrants import entrants
from lig_model.benchmarking.problem import suite
from lig_model.plots.style import new_figure
from support import case

SUITE = suite()


@pytest.mark.parametrize("problem", [p for p in SUITE if not p.zones], ids=lambda p: p.name)
def test_the_default_solvers_reach_the_proven_optimum(problem):
    for entrant in entrants(["ipopt", "line-search"], ["branches"]):
        outcome = entrant.run(model := problem.build(), time_limit=600)
        if problem.proof.status == "infeasible":
            assert outcome.status == "infeasible"
        else:
            score, proof = problem.score(model), problem.proof
            assert (outcome.status, proof.status) == ("locally_optimal", "optimal")
            assert score.violation <= 1e-6
            assert -1e-8 <= (score.cost - proof.bound) / proof.scale <= 1e-6


@pytest.mark.parametrize("problem", SUITE[::6], ids=lambda p: p.name)
def test_the_suite_can_be_made_again(problem, monkeypatch):
    monkeypatch.setattr("lig_model.benchmarking.problem._SCIP_SECONDS", 2)
    again = families.generate(problem.family, 2025, 0)
    assert again.fingerprint() == problem.fingerprint()
    proof = again.prove()
    assert proof.status == problem.proof.status
    assert proof.status == "infeasible" or proof.optimum == pytest.approx(problem.proof.optimum)


def test_ipopt_solves_a_city_with_no_start():
    city = next(problem for problem in SUITE if problem.zones and len(problem.zones["zone"]) == 16)
    lig.solve_model(model := city.build())
    assert (city.score(model).cost - city.proof.bound) / city.proof.scale <= 1e-6


def test_command(cli, tmp_path):
    solvers = "ipopt-single,line-search,scipy,ipot"
    arguments = ("--count", 1, "--seed", 3, "--repeats", 1, "--formulations", "branches,hull")
    found = cli("benchmark", "--solvers", solvers, *arguments, "--out", tmp_path, "--json").json
    runs = pd.DataFrame(found["runs"])
    assert len(runs) == 2 * (2 + 1 + 1 + 2)
    declined = runs["solver"] == "ipot"
    assert set(runs["status"][declined]) == {"declined"}
    assert "Did you mean 'ipopt'" in runs["message"][declined].iloc[0]
    assert (runs["gap"][runs["solver"] == "line-search"].abs() < 1e-6).all()
    assert (runs[~declined][["seconds", "build_seconds"]] > 0).all(axis=None)
    assert found["setup"]["seed"] == 3
    assert found["setup"]["options"]["ipopt-single"]["starts"] == 1
    assert {"pyomo", "python"} <= found["setup"]["versions"].keys()
    assert json.loads((tmp_path / "benchmark.json").read_text()) == found
    assert len(pd.read_csv(tmp_path / "runs.csv")) == len(runs)
    assert (tmp_path / "profile.png").exists()


def test_bad_solvers_stay_in_the_table():
    def cheat(model, time_limit):
        model.network.order_quantity.value = 1000
        return "optimal"

    def picky(model, time_limit):
        raise lig.Declined("Not today.")

    solvers = {
        "crash": lambda model, time_limit: os._exit(3),
        "hang": lambda model, time_limit: time.sleep(1e4),
        "raise": lambda model, time_limit: 1 / 0,
        "idle": lambda model, time_limit: print("noise"),
        "cheat": cheat,
        "picky": picky,
        "object": pyo.SolverFactory("lig_ipopt"),
    }
    result = lig.benchmark(
        solvers, instances=[case("scale-10")], configurations="centralized", time_limit=4
    )
    runs = result.runs.set_index("solver")
    assert runs["status"].tolist() == [
        *("error", "limit", "error", "locally_optimal", "optimal", "declined", "locally_optimal")
    ]
    assert runs["success"].tolist()[:5] == [False] * 5
    assert runs["gap"]["idle"] > 0.01
    assert runs["violation"]["cheat"] > 30
    summary = result.summary.set_index("solver")
    assert summary["success_rate"][["idle", "object"]].tolist() == [0, 1]
    assert summary["shifted_mean_seconds"]["crash"] == pytest.approx(4)


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    calls = []

    def counted(function):
        calls.append(function)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return function()

    monkeypatch.setattr(trial, "isolated", counted)
    monkeypatch.setattr(trial, "allow", lambda seconds: None)
    arguments = {"families": ["linear"], "repeats": 1, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        lig.benchmark("line-search", **arguments)
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('{"key": "cut sho')
    assert lig.benchmark("line-search", **arguments).runs["success"].tolist() == [True] * 6
    assert len(calls) == 6 + 1


def test_summary_and_profile():
    runs = pd.DataFrame(
        {
            "instance": [*"aabb"],
            "configuration": "centralized",
            "solver": [*"xyxy"],
            "formulation": None,
            "status": "locally_optimal",
            "proof": "optimal",
            "success": [True, True, True, False],
            "gap": [0, 0, 0, 0.5],
            "seconds": [0.9, 0.3, 3.9, 0.1],
        }
    )
    summary = run._summary(runs, time_limit=9.9)
    assert summary["shifted_mean_seconds"].tolist() == pytest.approx([2 - 0.1, 2 - 0.1])
    assert summary["worst_gap"].tolist() == [0, 0.5]
    x, y = lig.plots.plot_performance(runs, new_figure().subplots()).lines
    assert np.array(x.get_xydata()[1:3]) == pytest.approx(np.array([[1, 0.5], [3, 1]]))
    assert y.get_ydata()[-1] == 0.5
