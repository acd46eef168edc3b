"""`operate`: a replay, from its arguments to its result."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lig_model.checks import check_number
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import INCOME_CAUTION, Configuration
from lig_model.equations.inputs import Array, Inputs, without_slots
from lig_model.errors import InputError
from lig_model.files.options import SeriesOptions
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.operations import settlement
from lig_model.operations import signal as signals
from lig_model.operations.controllers import Controller, FeedbackController
from lig_model.operations.plan import OperatingPlan
from lig_model.operations.plant import Plant
from lig_model.operations.replay import played_days, spells_of, trace_of
from lig_model.operations.result import Operation
from lig_model.progress import counted
from lig_model.service.designing.design import design_problem, papers_design
from lig_model.service.district_design import Design
from lig_model.service.formulas.targets import check_slots, slots_of

_MOST_DAYS = 1000  # The trace is kept whole, and this many days of it take 550 MB.
_MOST_SWAPS = 2e7  # These are kept too.
_LONG_RUN = 1e5  # batteries × days: a replay of about a minute, which tells of its progress


def operate(
    instance: InstanceLike,
    configuration: str,
    design: Design | OperatingPlan | None = None,
    signal: Any = None,
    days: int = 30,
    seed: int = 0,
    discharge: bool | None = None,
    controller: Controller | None = None,
    *,
    signal_options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Operation:
    """Replay one district on a regulation signal, battery by battery.

    Args:
        design: What `lig.design` or `Siting.district` gave. By default, the paper's optimum.
        signal: A file that `read_signal` reads, or an array of 2-second samples from midnight. It
            is repeated as needed. By default the signal is synthetic.
        discharge: Whether chargers work both ways. By default, they do for the paper's bids alone.
        controller: By default, a `FeedbackController`.
        signal_options: `date`, `column` and the like, as `read_signal` takes them.
        time_limit: Seconds after which the days so far are reported, as on Ctrl-C.
    """
    check_number("`days`", days, 1, whole=True, most=_MOST_DAYS)
    check_number("`seed`", seed, 0, whole=True)
    check_number("`time_limit`", time_limit, 0, optional=True)
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    if not isinstance(controller, Controller | None):
        raise InputError("controller must be an object of a class derived from lig.Controller.")
    instance = load(instance)
    config = Configuration.named(configuration)
    options = SeriesOptions(**signal_options or {})
    followed, signal_name = signals.followed(signal, days, options, np.random.default_rng(seed))
    plan = _plan(instance, config, design, discharge)
    check_slots(max(plan.layout.with_more(plan.buffer).station_stocks), slots_of(instance))
    cautions = plan.cautions() + _unused(plan, signal, controller)
    if isinstance(design, Design):
        cautions += filter(None, [design.message, *design.warnings])
    controller = FeedbackController() if controller is None else controller
    real_prices = _with_wear(instance, plan)
    if plan.layout.warmup_days > _MOST_DAYS:
        raise InputError("A battery's loop is too long to replay. Shorten the trips or the charge.")
    if 24 * (days + plan.layout.warmup_days) * plan.swaps.sum() > _MOST_SWAPS:
        raise InputError(f"A replay takes up to {_MOST_SWAPS:.0e} swaps. Give fewer `days`.")

    # The warm-up never has the user's signal, so that no later part of that acts on the first day.
    spells = spells_of(plan, days, seed)
    warmup_days = -spells[0].first_day
    warmup = signals.synthetic(warmup_days, np.random.default_rng([seed, 1]))
    plant = Plant(plan, spells)
    played = played_days(plant, controller, np.append(warmup, followed))
    is_long = days > 100 or days * plan.batteries > _LONG_RUN
    played = counted(played, warmup_days + days, "Replaying" if progress else None, is_long)
    rows, message = _until(deadline, played, warmup_days)
    if len(rows) == 1:
        cautions.append("One day gives no interval, so no target can be shown to be missed.")
    trace = trace_of(plant, followed, np.concatenate(rows))
    return Operation(
        configuration=config.name,
        signal=signal_name,
        controller=type(controller).__name__,
        discharge=plan.discharge,
        days=len(rows),
        seed=seed,
        message=message if len(rows) < days else "",
        stations=plan.layout.stations,
        batteries=plan.batteries,
        area_km2=plan.area_km2,
        warnings=tuple(cautions),
        income_caution=INCOME_CAUTION if plan.papers_bids else None,
        trace=trace,
        sources=source_records(instance),
        **settlement.figures(plant, trace, real_prices),
    )


def _plan(instance: Instance, config: Configuration, design: Any, discharge: Any) -> OperatingPlan:
    if discharge not in (None, True, False):
        raise InputError(f"discharge must be True, False or None, not {discharge!r:.60}.")
    if instance.periods > signals.STEPS_A_DAY:
        raise InputError(f"A replay takes up to {signals.STEPS_A_DAY:,} periods. Give fewer.")
    p = Inputs.of(without_slots(instance), config)
    if design is None:
        design = papers_design(instance, config, design_problem(instance, config, None))
    if isinstance(design, Design):
        plan = OperatingPlan.of(design, p)
        is_scheduled = design.deferred is not None
    elif isinstance(design, OperatingPlan):
        connection = min(design.connection_kw, design.layout.stations * p.max_load)
        p = replace(p, hub_cost=design.p.hub_cost)
        layout = replace(design.layout, charge_hours=eq.hub_charge_time(p))
        plan = replace(design, p=p, layout=layout, connection_kw=connection)
        is_scheduled = design.p.scheduled
    else:
        raise InputError("design must come from lig.design, or from a siting's `district`.")
    if design.configuration != config.name:
        raise InputError(f"The design is {design.configuration}. Replay that configuration.")
    papers_rule = config.bids_firm_power(instance)
    made_for = (len(plan.load_kw), is_scheduled, "power_shortfall" in plan.targets)
    if made_for != (instance.periods, p.scheduled, papers_rule):
        raise InputError(
            "The design is for other periods, another charging.scheduled or another "
            "regulation.capacity than the instance has. Design for this instance."
        )
    # The score takes the place of the time short of power.
    targets = {name: share for name, share in plan.targets.items() if name != "power_shortfall"}
    return replace(plan, targets=targets, discharge=papers_rule if discharge is None else discharge)


def _unused(plan: OperatingPlan, signal: Any, controller: Controller | None) -> list[str]:
    """A caution for each argument that was given, and that this plan has no use for."""
    cautions = []
    if signal is not None and not plan.bids_kw.any():
        cautions.append("The design makes no bid, so the signal plays no part.")
    if plan.at_once and (controller is not None or plan.discharge):
        cautions.append(
            "With no schedule and no bid, each battery charges at once, whatever the controller "
            "asks, and none is discharged. Set charging.scheduled = true."
        )
    return cautions


def _with_wear(instance: Instance, plan: OperatingPlan) -> Inputs:
    """The inputs, in which a battery costs more only if it may be discharged."""
    cost = instance.get("costs.regulation_battery" if plan.discharge else "costs.battery")
    if cost is None:
        raise InputError("`discharge` wears the batteries. Give costs.regulation_battery for that.")
    return replace(plan.p, battery_cost=cost)


def _until(deadline: float, played: Iterator[Array], warmup_days: int) -> tuple[list[Array], str]:
    """The measured days that end before the deadline or Ctrl-C, at least one, and why no more."""
    days = []
    try:
        for day in played:
            days.append(day)
            if len(days) > warmup_days and time.monotonic() > deadline:
                break
    except KeyboardInterrupt:
        if len(days) <= warmup_days:
            raise
        return days[warmup_days:], "The replay was interrupted."
    return days[warmup_days:], "The replay reached its time limit."
