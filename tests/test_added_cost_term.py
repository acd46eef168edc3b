"""The manual's recipe for a new cost term, which must then appear in every command.

The row is added in a new process, before the rest of the package is imported, as if it had been
written into the table.
"""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lig_model as lig
from support import ROOT

RECIPE = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
ROW = re.search(r"CostTerm\(.*\)", RECIPE)[0]
PRICE = 3.0  # $ a delivery, in that row

WITH_THE_ROW = f"""
import contextlib, io, json, sys
from lig_model.equations.cost_terms import TERMS, CostTerm
TERMS.append({ROW})
from lig_model.cli import main

def output_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(command.split())
    return output.getvalue()

print(json.dumps({{name: output_of(command) for name, command in json.load(sys.stdin).items()}}))
"""
SOLVERS = ("ipopt", "line-search", "interval", "scip")
ONE = "beijing --config centralized"
COMMANDS = {
    **{solver: f"solve {ONE} --solver {solver} --json" for solver in SOLVERS},
    "compare": "compare beijing --solver line-search",
    "sweep": f"sweep {ONE} --vary demand.scale=1 --json",
    "sweep in arrays": f"sweep {ONE} --vary demand.scale=1 --solver line-search --json",
    "plan": f"plan {ONE} --zones zones.csv --json",
    "capped plan": f"plan {ONE} --zones zones.csv --max-batteries 250 --json",
    "design": f"design {ONE} --stations 3 --json",
    "simulate": f"simulate {ONE} --days 2 --replications 2 --hub-density 0.01 --order-quantity 8"
    " --json",
    "site": f"site {ONE} --stations stations.csv --no-real-stocks --json",
    "operate": f"operate {ONE} --days 1 --set truck.capacity=8 --json",
    "export": f"export {ONE} --out with.nl",
}
BEIJING = lig.load("beijing")
SWAPS = np.mean(BEIJING.demand.mean)  # at one station in an hour


def handling(order_quantity, stations=BEIJING.network.station_density):
    return pytest.approx(PRICE * SWAPS * stations / order_quantity)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("added")


@pytest.fixture(scope="module")
def said(folder):
    zones = {"zone": ["a"], "area_km2": 100, "stations": 100 * BEIJING.network.station_density}
    pd.DataFrame(zones).to_csv(folder / "zones.csv", index=False)
    stations = {"station": list("ABC"), "longitude": [2.35, 2.37, 2.33], "latitude": 48.85}
    pd.DataFrame(stations).to_csv(folder / "stations.csv", index=False)
    command = [sys.executable, "-c", WITH_THE_ROW]
    texts = subprocess.check_output(command, input=json.dumps(COMMANDS), cwd=folder, text=True)
    return {
        k: json.loads(v) if "--json" in COMMANDS[k] else v for k, v in json.loads(texts).items()
    }


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_optimizes_it(said, solver):
    found = said[solver]
    assert found["costs"]["handling"] == handling(found["order_quantity"])
    assert found["cost_density"] == pytest.approx(sum(found["costs"].values()))
    assert found["cost_density"] == pytest.approx(said["interval"]["bound"])
    assert (
        found["order_quantity"]
        > 1.01 * lig.solve(BEIJING, "centralized", "interval").order_quantity
    )


def test_tables_have_it(said):
    assert re.search(r"handling +0 +0\.\d+", said["compare"])
    for row in (*said["sweep"], *said["sweep in arrays"], *said["plan"]["zones"]):
        assert row["cost_handling"] == handling(row["order_quantity"])
        assert row["cost_density"] == pytest.approx(said["interval"]["cost_density"])


def test_a_capped_plan_and_its_bound_have_it(said):
    plan = said["capped plan"]
    (zone,) = plan["zones"]
    assert zone["cost_handling"] == handling(zone["order_quantity"])
    assert plan["totals"]["batteries"] == pytest.approx(250)
    assert plan["bound"] == pytest.approx(plan["total_cost"])


def test_a_design_and_a_simulation_have_it(said):
    assert said["design"]["costs"]["handling"] == handling(said["design"]["order_quantity"])
    decisions = {"hub_density": 0.01, "order_quantity": 8}
    without = lig.simulate(BEIJING, "centralized", days=2, replications=2, **decisions).cost_density
    assert said["simulate"]["cost_density"]["model"] - without.model == handling(8)
    added = said["simulate"]["cost_density"]["mean"] - without.mean
    assert added == pytest.approx(handling(8).expected, rel=0.1)


def test_a_replay_has_it(said):
    """The small truck is full either way, so the design is the same."""
    without = lig.operate(BEIJING.replace({"truck.capacity": 8}), "centralized", days=1)
    assert said["operate"]["promised_cost_density"] - without.promised_cost_density == handling(8)
    added = said["operate"]["cost_density"] - without.cost_density
    assert added == pytest.approx(handling(8).expected, rel=0.3)


def test_a_siting_and_its_bound_have_it(said):
    sited = said["site"]
    (hub,) = sited["hubs"]
    assert sited["costs"]["handling"] == handling(hub["order_quantity"], stations=3)
    assert sited["bound"] == pytest.approx(sum(sited["costs"].values()), rel=1e-4)


def test_an_exported_model_has_it(said, folder):
    lig.export(lig.build_model(BEIJING, "centralized"), folder / "without.nl")
    with_it, without = ((folder / f"{name}.nl").read_text() for name in ("with", "without"))
    assert "handling" in with_it and "handling" not in without
