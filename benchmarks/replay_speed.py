"""The replay against the tests' plain loop, and against its own days: docs/speed.md."""

import sys
import time
from pathlib import Path

import numpy as np

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.operations.plan import OperatingPlan
from lig_model.operations.plant import Plant
from lig_model.operations.replay import played_days, spells_of
from lig_model.operations.signal import synthetic

sys.path.append(str(Path(__file__).parents[1] / "tests" / "operations"))
from plain_replay import PlainReplay

HEADROOM = {"charging.scheduled": True, "regulation.capacity": "headroom"}


def cpu_seconds(run, *arguments, **options):
    start = time.process_time()
    answer = run(*arguments, **options)
    return time.process_time() - start, answer


instance = lig.load("beijing").replace(HEADROOM)
controller = lig.FeedbackController()
signal = synthetic(1, np.random.default_rng(0))
for name in ("centralized-regulation", "decentralized-regulation"):
    design = lig.design(instance, name, 0.01)
    plan = OperatingPlan.of(design, Inputs.of(instance, Configuration.named(name)))
    spells = spells_of(plan, 1, 0)
    quick, (rows,) = cpu_seconds(list, played_days(Plant(plan, spells), controller, signal))
    slow, plain_rows = cpu_seconds(PlainReplay(plan, spells).run, controller, signal)
    print(f"{name}, {design.batteries} batteries: {slow / quick:.0f} times as quick as the loop")
    print(f"  The traces differ by at most {abs(rows - plain_rows).max():.1e}.")
    month, _ = cpu_seconds(lig.operate, instance, name, design, days=30)
    longer, _ = cpu_seconds(lig.operate, instance, name, design, days=62)
    print(f"  30 days take {month:.1f} s. With the warm-up, twice the days: {longer / month:.2f}")
