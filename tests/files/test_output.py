"""Output files."""

import pandas as pd
import pytest

from lig_model.files.output import atomic, write_csv


def test_formulas_stay_text_in_a_csv(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"zone": ["=1+1", "a"], "cost": [-1.0, 2.0]}))
    assert (tmp_path / "t.csv").read_text() == "zone,cost\n'=1+1,-1.0\na,2.0\n"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
