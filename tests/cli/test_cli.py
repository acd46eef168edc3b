"""`lig solve`, `lig compare` and `lig init`, and what all commands share."""

import subprocess
import sys

import pytest

import lig_model as lig
from support import CASES, ROOT, assert_figures

SMALL_TRUCK = ("--set", "demand.mean=120", "--set", "truck.capacity=8")


def test_compare_shows_a_table_and_warns_of_stockouts(cli):
    run = cli("compare", "beijing", "--set", "demand.scale=5")
    assert run.code == 0
    assert "solved by ipopt" in run.out
    assert "49.268" in next(line for line in run.out.splitlines() if "$/km²/h" in line)
    assert max(map(len, run.out.splitlines())) <= 80
    assert 'demand.sizing = "peak"' in run.err
    assert cli("compare", "beijing", "--set", "demand.sizing=peak").err == ""


def test_solve_prints_json_alone_even_with_a_log(cli):
    run = cli("solve", "beijing", "--config", "centralized", "--json", "--log")
    assert_figures(run.json, CASES["scale-1"]["expected"]["centralized"], rel=1e-6)
    assert set(run.json["pieces"]) == {"quadratic", "linear"}
    assert "Number of Iterations" in run.err


def test_infeasible_configuration_names_its_limit(cli):
    run = cli("solve", "beijing", "--config", "centralized-regulation", *SMALL_TRUCK, "--json")
    assert (run.code, run.json["status"]) == (3, "infeasible")
    assert "truck.capacity is 8" in run.err

    run = cli("compare", "beijing", *SMALL_TRUCK, "--json")
    assert run.code == 0
    statuses = [result["status"] for result in run.json.values()]
    assert statuses == ["optimal", "locally_optimal", "infeasible", "infeasible"]
    assert "nothing to match" in run.json["decentralized-regulation"]["message"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--config", "centralised"], "'centralized'"),
        (["--config", "centralized", "--solver", "ipot"], "'ipopt'"),
        (["--config", "centralized", "--formulation", "big-m"], "'bigm'"),
        (["--config", "centralized", "--set", "demand.scale"], "KEY=VALUE"),
        (["--config", "centralized", "--set", "demand.scale=lots"], "demand.scale"),
        (["--config", "centralized", "--option", "max_itr=3"], "'max_iter'"),
    ],
)
def test_bad_arguments(cli, arguments, said):
    run = cli("solve", "beijing", *arguments)
    assert (run.code, run.out) == (2, "")
    assert said in run.err


def test_init_does_not_overwrite_unasked(cli, tmp_path, beijing):
    path = tmp_path / "mine.toml"
    assert cli("init", path).code == 0
    assert lig.load(path) == beijing
    path.write_text("mine")
    assert (cli("init", path).code, path.read_text()) == (2, "mine")
    assert cli("init", path, "--force").code == 0
    assert "31 August 2024" in path.read_text()


def test_names_stay_text_in_the_terminal(cli):
    run = cli("solve", "beijing", "--config", "decentralized", "--set", "name=[/red]\x1b[2J")
    assert run.out.startswith("[/red]\\x1b[2J")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "lig_model", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pyomo", "pandas", "numpy", "matplotlib"}


def test_the_version(cli):
    assert cli("--version").out == f"lig-model {lig.__version__}\n"
    assert f"\nversion: {lig.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_a_comparison_warns_once(cli):
    assert cli("compare", "beijing", "--solver", "interval").err.count("Warning") == 1
