"""Results as text, and as a notebook shows them."""

import pandas as pd
import pytest

import lig_model as lig

ODD = lig.load("beijing").replace({"name": "<b>\x1b[2J"})
STATION = pd.DataFrame({"longitude": [1.0], "latitude": [2.0]})


@pytest.mark.parametrize(
    ("make", "shown"),
    [
        (lambda: lig.solve(ODD, "centralized", "interval"), "2.5196"),
        (lambda: lig.solve(ODD, "centralized", time_limit=0), "time limit"),
        (lambda: lig.solve_model(lig.build_model(ODD, "decentralized")), "Objective"),
        (
            lambda: lig.plan(ODD, "synthetic-city", "centralized", max_hubs=20),
            "20 of 20; shadow price",
        ),
        (lambda: lig.plan(ODD, "synthetic-city", "centralized", max_hubs=0), "least possible"),
        (lambda: lig.design(ODD, "decentralized", 0.01), "(target 1)"),
        (lambda: lig.simulate(ODD, "centralized", days=2, replications=2), "hub_shortage, %"),
        (lambda: lig.site(ODD, STATION), "1 hub for 1 station,"),
        (lambda: lig.benchmark("interval", families="linear", repeats=1), "solved 6 of 6"),
    ],
)
def test_a_result_is_a_short_summary(make, shown):
    result = make()
    text, table = str(result), result._repr_html_()
    assert shown in text
    assert shown in table
    assert text.count("\n") < 12
    assert table.count("<tr>") == text.count("\n")
    assert "\x1b" not in text
    assert "<b>" not in table
