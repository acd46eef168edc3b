import re

import numpy as np
import pandas as pd
import pytest

from lig_model.paper import findings


def test_replication(cli, tmp_path):
    times = pd.date_range("2020-07-16", periods=2 * 1440, freq="min")
    signal = pd.DataFrame({"time": times, "signal": np.sin(np.arange(len(times)))})
    signal.to_csv(path := tmp_path / "a&b.csv", index=False)
    out = tmp_path / "out"
    run = cli("replicate", "--out", out, "--signal", path, "--json")

    baseline = [row for row in run.json["baseline"] if row["configuration"] == "centralized"]
    for row, points in zip(baseline, (0.1, 1, 2), strict=True):
        assert abs(row["nearest"] - row["published_power"]) < points
        assert abs(row["nearest"] - row["published_battery"]) < points

    verdicts = {(r["reading"], r["claim"]): r["verdict"] for r in run.json["findings"]}
    assert verdicts["stated", "Hubs lower cost"] == "holds only at scale 4 to 10"
    assert verdicts["nearest", "Regulation takes more batteries on site"] == "does not hold"
    assert verdicts["stated", "With regulation, cost is sensitive to the order quantity"] == "holds"

    pictures = sorted(file.stem for file in out.glob("*.png"))
    assert pictures == ["battery", "demand", "market", "power", "radar", "sensitivity", "surface"]
    assert all(len(pd.read_csv(out / f"{name}.csv")) for name in pictures)
    assert len(pd.read_csv(out / "signal.csv")) == 1440
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 7
    for words in ("a&amp;b.csv", "8 % at a centralized", "dearer design at scale 1 to 3", "5.24"):
        assert words in page


@pytest.mark.parametrize(
    ("held", "words"),
    [("0110", "scale 2 to 3"), ("1011", "scale 1 and 3 to 4"), ("0000", "no point")],
)
def test_ranges_in_words(held, words):
    assert findings.where(pd.Series([c == "1" for c in held], [1, 2, 3, 4]), "demand") == words
