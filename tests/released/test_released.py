"""What a release offered still works. Each folder here holds what one release recorded."""

import json
import pickle
import shutil
from pathlib import Path

import pyomo.environ as pyo
import pyomo.version
import pytest
import record

import lig_model as lig

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def interface(release):
    return json.loads((release / "interface.json").read_text())


@pytest.mark.parametrize("kind", ["names", "components", "flags"])
def test_nothing_is_gone(interface, kind):
    assert set(interface[kind]) - set(getattr(record, kind)()) == set()


def test_every_call_still_binds(interface):
    now = record.signatures()
    for name, before in interface["signatures"].items():
        assert [p for p in before if p not in now[name]] == [], name
        positional = [p for p in before if "POSITIONAL" in p[1]]
        assert now[name][: len(positional)] == positional, name
        added = [p for p in now[name] if p not in before and not p[1].startswith("VAR")]
        assert [p for p in added if p[2] == "required"] == [], name


@pytest.mark.parametrize("command", record.COMMANDS)
def test_json_keeps_its_keys(command, monkeypatch):
    monkeypatch.setattr("lig_model.paper.report.save", lambda _, path: path.touch())  # no drawing
    files = Path(__file__).parent.glob("*/interface.json")
    released = {key for f in files for key in json.loads(f.read_text())["json"].get(command, ())}
    assert released
    assert released - set(record.json_keys(command)) == set()


def test_an_instance_file_opens_whole(release):
    expected = json.loads((release / "instance.json").read_text())
    assert lig.load(release / "instance.toml").to_dict() == expected
    assert lig.load(expected) == lig.load(release / "instance.toml")


def test_a_benchmark_resumes_from_its_journal(release, tmp_path):
    journal = Path(shutil.copy(release / "journal.jsonl", tmp_path))
    before = journal.read_text().split()
    runs = lig.benchmark(**record.BENCHMARK, out=tmp_path).runs
    assert journal.read_text().split() == before
    entries = [json.loads(line)["value"] for line in journal.read_text().splitlines() if line]
    assert runs["seconds"].tolist() == [entry["seconds"] for entry in entries if "seconds" in entry]
    assert runs["success"].tolist() == [True, True]


def test_pickled_results_open(release):
    instance, result, outcome = pickle.loads((release / "results.pickle").read_bytes())
    assert instance == lig.load("beijing").replace({"demand.scale": 5})
    assert result.to_dict()["battery_density"] == pytest.approx(22)
    assert outcome.objective == pytest.approx(result.cost_density)


def test_a_pickled_model_solves_again(release, interface):
    if interface["pyomo"] != pyomo.version.version:
        pytest.skip("Pyomo does not promise to open another version's pickles")
    model = pickle.loads((release / "model.pickle").read_bytes())
    cost = pyo.value(model.objective)
    assert model.network.result().cost_density == pytest.approx(cost)
    assert lig.solve_model(model).objective == pytest.approx(cost)


def stored(release, name):
    """What a release pickled under a name."""
    path = release / f"{name}.pickle"
    if not path.exists():
        pytest.skip("this release had no such results")
    return pickle.loads(path.read_bytes())


def assert_holds(now, before):
    """Everything in `before` is still in `now`, which may have more keys."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(now[key], value)
    elif isinstance(before, list):
        for pair in zip(now, before, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(before) if isinstance(before, float) else before)


def test_pickled_planning_results_open_whole(release):
    for result, before in stored(release, "planning").values():
        assert_holds(result.to_dict(), before)
        assert str(result)


def test_a_pickled_design_and_siting_can_be_used_again(release):
    results = {name: result for name, (result, _) in stored(release, "planning").items()}
    briefly = {"days": 2, "replications": 2}
    played = lig.simulate("beijing", "centralized", design=results["design"], **briefly)
    assert played.cost_density.mean == pytest.approx(results["simulation"].cost_density.mean)
    fresh = lig.site("beijing", record.STATIONS, "centralized-regulation")
    assert results["siting"].simulate(**briefly).equals(fresh.simulate(**briefly))
    model = lig.site_model(results["siting"])
    pyo.SolverFactory("scip_direct").solve(model)
    assert lig.Siting.from_model(model).total_cost == pytest.approx(fresh.total_cost)


@pytest.mark.parametrize("name", ["host", "transformed", "onsite", "city"])
def test_pickled_hosts_solve(release, interface, name):
    if interface["pyomo"] != pyomo.version.version:
        pytest.skip("Pyomo does not promise to open another version's pickles")
    model, objective = stored(release, "hosts")[name]
    assert lig.solve_model(model).objective == pytest.approx(objective)
