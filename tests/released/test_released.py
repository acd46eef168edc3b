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
def test_json_keeps_its_keys(interface, command):
    assert set(interface["json"][command]) - set(record.json_keys(command)) == set()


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
