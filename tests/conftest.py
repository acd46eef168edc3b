import json
import shutil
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


@pytest.fixture
def browser():
    """A page in headless Chromium. Its `problems` are script errors and requests to a network."""
    paths = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (path := next(filter(None, paths), None)):
        pytest.skip("no Chromium is installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        page = chromium.new_context(
            offline=True, viewport={"width": 1200, "height": 700}
        ).new_page()
        page.problems = []
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("request", lambda r: r.url.startswith("http") and page.problems.append(r.url))
        yield page
        chromium.close()
