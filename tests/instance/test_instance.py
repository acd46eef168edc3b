import pickle

import numpy as np
import pytest

import lig_model as lig
from support import DATA

CLEAN = (DATA / "beijing.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("speed_kmh", "speed_khm", ["truck.speed_khm", "'truck.speed_kmh'"]),
        ("[truck]", "[trucks]", ["trucks", "'truck'"]),
        ("hub = 11.1", "hub = -11.1", ["costs.hub", "-11.1"]),
        ("hub = 11.1", "hub = nan", ["costs.hub", "nan"]),
        ("hub = 11.1", "hub = inf", ["costs.hub", "inf"]),
        ("hub = 11.1", "hub = 1e300", ["costs.hub", "supported"]),
        ("hub = 11.1", 'hub = "11.1"', ["costs.hub"]),
        ("hub = 11.1", "hub = true", ["costs.hub"]),
        ("hub = 11.1\n", "", ["costs.hub is missing"]),
        ("hub_stockout = 0.03", "hub_stockout = 3", ["service.hub_stockout", "probability"]),
        ("std = [3.71, ", "std = [", ["demand.std has 23", "demand.mean has 24"]),
        ("std = [3.71, ", "std = [-1, ", ["demand.std", "item 1"]),
        ("mean = [", "mean = 0\n# [", ["demand.mean is 0 all day"]),
        ("eta = [0.636195", "eta = [63.6", ["regulation.eta", "at most 1"]),
        ('sizing = "mean"', 'sizing = "max"', ["demand.sizing", "'peak'"]),
        ("scale = 1.0", "scale = ", ["not valid TOML", "line 11"]),
        ("format = 1", "format = 2", ["format = 2 is newer", "Upgrade"]),
        ("format = 1", "", ["format is missing"]),
    ],
)
def test_bad_file_exits_2_and_names_the_key(cli, tmp_path, old, new, said):
    path = tmp_path / "bad.toml"
    path.write_text(CLEAN.replace(old, new))
    run = cli("compare", path, "--json")
    assert (run.code, run.out) == (2, "")
    for words in [str(path), *said]:
        assert words in run.err


def test_missing_file_and_folder(cli, tmp_path):
    for path, said in ((tmp_path / "none.toml", "no such file"), (tmp_path, "cannot read")):
        run = cli("compare", path)
        assert run.code == 2
        assert said in run.err


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_read_the_same(tmp_path, beijing, encoding, newline):
    path = tmp_path / "saved.toml"
    path.write_bytes(CLEAN.replace("beijing", "Zürich").replace("\n", newline).encode(encoding))
    assert lig.load(path) == beijing.replace({"name": "Zürich"})


def test_instances_are_immutable_values(beijing):
    with pytest.raises(ValueError, match="frozen"):
        beijing.demand.scale = 2
    changed = beijing.replace({"demand.scale": np.int64(5), "demand.std": np.full(24, 2.0)})
    assert (beijing.demand.scale, changed.demand.scale, changed.demand.std) == (1, 5, (2.0,) * 24)
    assert pickle.loads(pickle.dumps(changed)) == lig.load(changed.to_dict()) == changed
    with pytest.raises(lig.InputError, match=r"Did you mean 'demand\.scale'"):
        beijing.replace({"demand.scal": 5})


def test_a_number_stands_for_a_list(beijing):
    short, long = (beijing.replace({"demand.mean": mean}) for mean in (9, [9] * 24))
    assert lig.compare(short, "line-search").equals(lig.compare(long, "line-search"))


def test_regulation_data_is_optional(beijing):
    data = beijing.to_dict()
    del data["regulation"], data["costs"]["regulation_battery"]
    del data["service"]["regulation_shortfall"]
    with pytest.warns(lig.DataWarning, match="regulation.price"):
        table = lig.compare(data)
    assert table["cost_density"].tolist() == pytest.approx([2.214502381, 2.519587969])
    with pytest.raises(lig.InputError, match=r"needs regulation\.price"):
        lig.solve(data, "centralized-regulation")
