"""The docs against the product."""

import re
import runpy

import matplotlib
import pandas as pd
import pytest

import lig_model as lig
from lig_model.instance.schema import KEYS
from support import ROOT

matplotlib.use("Agg")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_every_component_is_documented():
    made = runpy.run_path(ROOT / "docs" / "make_components.py")["page"]()
    assert made == text_of(ROOT / "docs" / "reference" / "components.md")


def test_every_key_and_public_name_is_documented():
    assert [key for key in KEYS if f"`{key}`" not in text_of(ROOT / "docs" / "instances.md")] == []
    reference = text_of(ROOT / "docs" / "reference" / "python.md")
    names = [
        *set(lig.__all__) - {"plots", "CONFIGURATIONS"},
        *(f"plots.{x}" for x in lig.plots.__all__),
    ]
    assert [name for name in names if f"::: lig_model.{name}\n" not in reference] == []
    assert all(getattr(lig, name) for name in lig.__all__)


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"\S+\.md$", text_of(ROOT / "mkdocs.yml"), re.MULTILINE)
    assert sorted(ROOT / "docs" / name for name in listed) == PAGES[1:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", text_of(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


CHECKED_ELSEWHERE = ["pyomo-tools.md"]  # a test of its own runs its code, and checks the answers
WITH_CODE = [x for x in PAGES if "```python" in text_of(x) and x.name not in CHECKED_ELSEWHERE]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2024-08-31 00:00:07", periods=2 * 96, freq="15min")
    pd.DataFrame({"time": times.floor("min"), "price": 20}).to_csv("prices.csv", index=False)
    pd.DataFrame({"time": times, "station": "a"}).to_csv("swaps.csv", index=False)
    namespace = {}
    for code in re.findall(r"```python\n(.*?)```", text_of(page), re.DOTALL):
        exec(code, namespace)
    assert namespace["lig"] is lig
