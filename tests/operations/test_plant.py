"""The plant's laws, on small seeded districts."""

from dataclasses import replace

import numpy as np
import pytest
from plain_replay import PlainReplay

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.operations.plan import OperatingPlan
from lig_model.operations.plant import Plant
from lig_model.operations.replay import played_days, spells_of
from lig_model.operations.signal import synthetic
from lig_model.service.formulas.district import Layout

KINDS = [  # whether there is a hub, the rule of the bids, and whether the grid limits the load
    (False, "headroom", False),
    (True, "headroom", True),
    (False, "paper", True),
    (True, "paper", False),
    (True, None, False),
]


def small_plan(seed, hub, rule, limited):
    """A district with so few batteries that drivers and orders often wait."""
    rng = np.random.default_rng(seed)
    periods = int(rng.choice([1, 7, 24]))
    changes = {"demand.mean": rng.uniform(1, 4, periods), "demand.std": 1.5, "regulation.eta": 0.6}
    changes |= {"costs.electricity": 0.1, "regulation.price": 20, "charging.onsite_power_kw": 15}
    if rule == "headroom":
        changes |= {"charging.scheduled": True, "regulation.capacity": "headroom"}
    name = "centralized-regulation"
    p = Inputs.of(lig.load("beijing").replace(changes), Configuration.named(name))
    layout = Layout(7, 1, None, (0.0,), 31.98 / 15)
    if hub:
        layout = Layout(4, 3, 7, tuple(rng.uniform(0.02, 0.3, 2)), 31.98 / 41)
    load = 31.98 * layout.stations * p.demand_mean
    buffer = 4 * (rule == "headroom")
    return OperatingPlan(
        configuration=name,
        p=p,
        layout=layout,
        demand_factors=(0.7, 1.2)[: layout.stations],
        buffer=buffer,
        load_kw=load,
        deferred=rng.uniform(0, buffer, periods),
        bids_kw=load * rng.uniform(0.3, 2, periods) * (rule is not None),
        connection_kw=1.1 * load.mean() if limited else np.inf,
        targets={"stockout": 0.2},
        discharge=rule == "paper",
    )


class Reckless(lig.Controller):
    """It asks for any power at all, and charges in no sensible order."""

    def baseline(self, view):
        return [1e9, -1e9, 0, view.planned_kw][round(4 * view.hours) % 7 % 4]

    def priority(self, view):
        return np.sin(np.arange(len(view.missing_kwh)) + view.hours)


def played(plan, spells, controller, signal):
    plant = Plant(plan, spells)
    return plant, np.concatenate(list(played_days(plant, controller, signal)))


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_a_plain_loop_gives_the_same_trace_and_every_limit_holds(seed):
    plan = small_plan(seed, *KINDS[seed])
    spells = spells_of(plan, 1, seed)
    signal = synthetic(1, np.random.default_rng(seed))
    controller = Reckless() if seed in (1, 2) else lig.FeedbackController()
    plant, rows = played(plan, spells, controller, signal)
    plain = PlainReplay(plan, spells)  # It asserts the limits, and counts the batteries.
    assert abs(rows[:3000] - plain.run(controller, signal[:3000])).max() < 1e-5
    for line, served in zip(plant.stations, plain.served, strict=False):
        assert line.served[: len(served)] == pytest.approx(served, abs=1e-7)

    load = rows[:, 1]
    assert abs(load).max() <= plan.connection_kw
    assert plan.discharge == (rows[:, 2].max() > 0)
    swaps = sum(len(line.asked) for line in plant.stations)
    waiting = swaps - sum(len(line.served) for line in plant.stations)
    missing = plant.chargers.readings(plant.present())[0]
    assert len(missing) == plan.layout.batteries + plan.buffer + waiting
    handed_in = 31.98 * (swaps + sum(spells[0].unordered))
    assert load.sum() / 360 == pytest.approx(handed_in - missing.sum())


def test_later_signal_and_swaps_change_nothing_earlier():
    seed = 3
    plan = small_plan(seed, *KINDS[seed])
    spell = spells_of(plan, 1, seed)[0]
    signal = synthetic(1, np.random.default_rng(seed))
    step = 4000 + 37  # inside a quarter of an hour
    hour = 24 * spell.first_day + step / 360

    def delayed(times):
        return np.where(times < hour, times, times + 0.05)

    other = replace(
        spell,
        visits=[replace(visits, arrived=delayed(visits.arrived)) for visits in spell.visits],
        orders=spell.orders._replace(placed=delayed(spell.orders.placed)),
    )
    flipped = np.append(signal[:step], -signal[step:])
    _, rows = played(plan, [spell], lig.FeedbackController(), signal)
    for spells, followed in ([other], signal), ([spell], flipped):
        _, changed = played(plan, spells, lig.FeedbackController(), followed)
        assert abs(changed[:step] - rows[:step]).max() < 1e-9
        assert abs(changed[step:] - rows[step:]).max() > 1


@pytest.mark.parametrize("hub", [False, True])
def test_a_signal_stuck_at_one_serves_drivers_no_later_than_the_simulation(hub):
    class Idle(lig.Controller):
        def baseline(self, view):
            return 0

    # So small a target leaves no risk to the safe times.
    plan = replace(small_plan(5, hub, "headroom", False), targets={"stockout": 1e-9})
    spells = spells_of(plan, 1, 0)
    plant, _ = played(plan, spells, Idle(), np.ones(8640))
    for k, line in enumerate(plant.stations):
        served = len(line.served)
        simulated = spells[0].visits[k].waits[:served]
        assert served > len(line.asked) - 5 > 20
        assert simulated.max() > 0
        assert (line.waits()[:served] <= simulated + 1e-9).all()
