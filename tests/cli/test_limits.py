"""Excessive input, and consoles and locales unlike ours."""

import os
import re
import subprocess
import sys

import openpyxl
import pyomo.environ as pyo
import pytest

import lig_model as lig

SIMULATE = ("simulate", "beijing", "--config", "centralized")
EXCESS = ["[" * 5000 + "]" * 5000, "[" * 100 + "]" * 100, "9" * 400, "9" * 5000, "0x" + "f" * 5000]


@pytest.mark.parametrize("value", EXCESS, ids=range(len(EXCESS)))
def test_deep_and_huge_values(cli, tmp_path, value):
    (path := tmp_path / "big.toml").write_text(f"format = 1\n[costs]\nhub = {value}\n")
    for arguments in (
        ("compare", path),
        ("compare", "beijing", "--set", f"costs.hub={value}"),
        ("sweep", "beijing", "--vary", f"costs.hub=1:{value}"),
    ):
        run = cli(*arguments)
        assert run.code == 2 and re.search("nested|smaller", run.err)


@pytest.mark.parametrize(
    "arguments",
    [
        (*SIMULATE, "--days", 10**9),
        (*SIMULATE, "--days", 10**400),
        (*SIMULATE, "--warmup-days", 10**9),
        (*SIMULATE, "--replications", 10**9),
        ("benchmark", "--count", 10**9),
        ("benchmark", "--repeats", 10**9),
        ("sweep", "beijing", "--vary", "costs.hub=1:3000", "--vary", "truck.capacity=1:3000"),
    ],
)
def test_endless_work_is_refused(cli, arguments):
    run = cli(*arguments)
    assert run.code == 2 and "over the limit of" in run.err


def test_a_stray_cell_spoils_only_its_own_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "price"), *((f"{hour}:00", 5) for hour in range(24))]:
        book.active.append(row)
    book.create_sheet("R&D")["CV1000000"] = "x"
    book.save(path := tmp_path / "prices.xlsx")
    assert lig.read_prices(path, sheet="Sheet")[0] == 5
    with pytest.raises(lig.InputError, match="CV1000000"):
        lig.read_prices(path, sheet="R&D")


def test_a_legacy_code_page(tmp_path):
    script = """
import pyomo.environ as pyo, lig_model as lig
from lig_model.cli import app, main
model = lig.build_model("beijing", "centralized")
model.cap = pyo.Constraint(["Zo\\xeb"], rule=lambda m, _: m.network.order_quantity <= 20)
lig.export(model, "model.nl")
for command in app.registered_commands:
    try:
        main([command.callback.__name__, "--help"])
    except SystemExit as stop:
        assert not stop.code
"""
    legacy = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    legacy |= {"PYTHONIOENCODING": "cp1252"}
    subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | legacy,
        check=True,
        capture_output=True,
    )
    assert "cap[Zoë]" in (tmp_path / "model.row").read_text(encoding="utf-8")


def test_gams_identifiers_are_legal(tmp_path):
    model, names = pyo.ConcreteModel(), ["Zoë", "zoe", "福田", "南山", "a b", "a_b", "x" * 90]
    model.v = pyo.Var(names, bounds=(0, 1))
    model.sum, model._1 = pyo.Var(), pyo.Var()
    model.c = pyo.Constraint(expr=(0, model.sum + model._1, 1))
    model.c_lo = pyo.Constraint(expr=model.sum >= 0)
    model.all = pyo.Objective(expr=sum(model.v.values()))
    text = lig.export(model, tmp_path / "model.gms")[0].read_text(encoding="ascii")
    declared = " ".join(re.findall(r"(?s)(?:EQUATIONS|VARIABLES)\s(.*?);", text)).lower().split()
    assert len(set(declared)) == len(declared) == 14
    assert all(re.fullmatch(r"[a-z]\w{0,62}", name) for name in declared)
    assert not {"sum", "all"} & set(declared)
