import json
from dataclasses import dataclass
from pathlib import Path

import pytest

import lig_model as lig
from lig_model.cli import main

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def beijing():
    return lig.load("beijing")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files, which belong to others and are not in the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data files (../shared/data) are not here")
    return SHARED_DATA


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capfd):
    """Run `lig` with some arguments, in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        text = content if isinstance(content, str) else content.to_csv(index=False)
        path.write_bytes(text.encode(encoding))
        return path

    return save
