"""A quick sample of the generated models. docs/solvers.md has the figures of the whole hunt."""

import numpy as np
import pytest
from brute_force import Network
from generator import TOLERANCE, Case, Part
from hunt import FAULTS, judge, judge_host, ways_for

import lig_model as lig
from support import CASES, case, scale_of


@pytest.mark.parametrize("index", range(24))
def test_no_wrong_answer(index):
    verdicts = judge(0, index, ways_for(index), seconds=5)
    assert {way: found for way, found in verdicts.items() if found[0] in FAULTS} == {}


@pytest.mark.parametrize("index", range(5))
def test_no_false_bound_on_a_host(index):
    assert [found for found in judge_host(0, index).values() if found[0] in FAULTS] == []


@pytest.mark.parametrize("name", ["scale-5", "pieces-never-cross", "random-16", "random-82"])
def test_brute_force_finds_the_reference_answers(name):
    instance = case(name).replace({"service.onsite_stockout": 0.03})
    for configuration in ("centralized", "centralized-regulation"):
        expected = CASES[name]["expected"][configuration]
        found = Part([Network(instance, configuration)]).best()
        slack = TOLERANCE * scale_of(expected["costs"])  # as the judge allows
        assert found == pytest.approx(expected["cost_density"], abs=slack)


def test_the_judge_sees_a_design_that_was_tampered_with():
    generated = next(
        found
        for found in (Case(0, index) for index in range(99))
        if found.notes[:2] == ["single", "centralized"] and np.isfinite(found.best())
    )
    outcome = lig.solve_model(generated.model, "scip")
    assert generated.read() == pytest.approx(generated.value_of(outcome.objective), rel=1e-6)
    generated.parts[0].blocks[0].order_quantity.set_value(0.5, skip_validation=True)
    assert generated.read() == np.inf
