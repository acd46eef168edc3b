"""`simulate`: the service that a design really gives, and its result."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lig_model import parallel
from lig_model.checks import check_number
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Array, Inputs, without_slots
from lig_model.errors import DataWarning, InputError
from lig_model.files.output import Record, plain, records
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, percent
from lig_model.files.table import TableLike
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.service.district_design import Design
from lig_model.service.formulas.bids import largest_bids
from lig_model.service.formulas.counts import GammaDemand
from lig_model.service.formulas.district import Layout
from lig_model.service.formulas.measures import HubService
from lig_model.service.formulas.targets import check_slots, service_targets, slots_of
from lig_model.service.simulation import calibration, estimates
from lig_model.service.simulation.arrivals import LoggedArrivals, RenewalArrivals
from lig_model.service.simulation.estimates import Ratio
from lig_model.service.simulation.normal_model import predictions
from lig_model.service.simulation.paper_design import layout_of, rounded_design
from lig_model.service.simulation.replication import Experiment, charged_stock, replicate

MOST_DAYS = MOST_REPLICATIONS = 100_000
_MOST_DAILY_SWAPS = 2e7  # A whole day's events are in memory at once.


@dataclass(frozen=True)
class Estimate:
    """A simulated mean with its 95 % interval, and the model's prediction. NaN where none."""

    mean: float
    low: float
    high: float
    model: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Simulation(Summarized):
    """A simulated district, and the service that it gave.

    The first fields describe the district as in a `Design`. Each measure has a `mean`, `low` and
    `high` for its 95 % interval, and `model` for the normal law's figure at the same stocks.

    Attributes:
        bids: The regulation bid in each period, in kW/km².
        stockout: The share of drivers who find no battery.
        wait_minutes: Those drivers' mean wait.
        cycle_stockout: The share of deliveries that some driver waited for.
        hub_shortage: The share of orders that wait at the hub.
        deficit_variance: The variance, per station, of the batteries that are ordered and not yet
            recharged. The model's φ stands for it.
        power_shortfall: The share of the time with less power on hand than the bid needs.
        cost_density: The cost, in $/km²/h.
        by_period: Every measure in each period.
        day: The first day's charged stock, by the minute.
        calibration: After `calibrate`: `extra_batteries`, `extra_cost_density`, `confirmed`, and
            the stocks and worst periods before and after.
        income_caution: With bids by the paper's rule, a line on their income.
    """

    configuration: str
    stations: int
    area_km2: float
    order_quantity: int | None
    reorder_point: int | None
    station_stock: int
    hub_stock: int | None
    batteries: int
    days: int
    warmup_days: int
    replications: int
    seed: int
    targets: Mapping[str, float]
    bids: tuple[float, ...] | None = field(default=None, repr=False)

    stockout: Estimate
    wait_minutes: Estimate
    cycle_stockout: Estimate
    hub_shortage: Estimate | None = None
    deficit_variance: Estimate | None = None
    power_shortfall: Estimate | None = None
    cost_density: Estimate

    by_period: pd.DataFrame = field(repr=False)
    day: pd.DataFrame = field(repr=False)
    calibration: Mapping[str, Any] | None = None
    sources: Sources = field(default_factory=dict, repr=False)
    income_caution: str | None = None

    def to_dict(self) -> Record:
        """Every field but the day's stock, in JSON's own types."""
        data = {k: asdict(v) if isinstance(v, Estimate) else v for k, v in vars(self).items()}
        del data["day"]
        return dict(plain(data | {"by_period": records(self.by_period)}))

    def _summary(self) -> tuple[str, list[Row]]:
        rows: list[Row] = [
            ("Cost, $/km²/h", self.cost_density.mean),
            ("Stock at a station", self.station_stock),
            ("Stock at the hub", self.hub_stock),
        ]
        for name in estimates.SHARES:
            if (share := getattr(self, name)) is not None:
                text = f"{percent(share.mean)} ({percent(share.low)} to {percent(share.high)})"
                if name in self.targets:
                    text += f", target {percent(self.targets[name])}"
                rows.append((f"{name}, %", text))
        rows.append(("Caution", self.income_caution))
        return f"{self.replications} simulations of {self.days} days, {self.configuration}", rows


def simulate(
    instance: InstanceLike,
    configuration: str,
    *,
    days: int = 30,
    replications: int = 20,
    seed: int = 0,
    warmup_days: int | None = None,
    design: Design | None = None,
    hub_density: float | None = None,
    order_quantity: float | None = None,
    station_stock: int | None = None,
    hub_stock: int | None = None,
    log: TableLike | None = None,
    log_options: Mapping[str, Any] | None = None,
    calibrate: bool = False,
    target: float | None = None,
    executor: parallel.Workers = None,
    progress: bool = False,
) -> Simulation:
    """Simulate one district of the best design, or of the one given.

    Args:
        days: Measured days in each replication, after the warm-up.
        design: What `lig.design` gave, with its bids and targets, in place of the paper's design.
        hub_density: A ρc to simulate in place of the best one.
        order_quantity: The Q that goes with it.
        station_stock: A station's whole batteries, r + Q, in place of the model's. The bids are
            then the largest that the stocks back, as in `lig.design`.
        hub_stock: The hub's, likewise.
        log: A table with a row for each swap, to draw the arrivals from.
        log_options: `date`, `dayfirst` and the like, as `read_demand` takes them.
        calibrate: Find the least stocks that meet the targets in every period, and report on
            those, with fresh seeds.
        target: The share of drivers that may find no battery, in place of the stations' target.
    """
    check_length(days, replications, seed)
    check_number("warmup_days", warmup_days, 0, whole=True, optional=True, most=MOST_DAYS)
    instance = load(instance)
    config = Configuration.named(configuration)
    check_charges_at_once(instance)
    if design is not None:
        if (hub_density, order_quantity, station_stock, hub_stock) != (None,) * 4:
            raise InputError("Give a design, or its decisions and stocks, but not both.")
        _check_design(design, instance, config)
        station_stock = design.station_stock
        hub_stock = design.hub_stock
        order_quantity = design.order_quantity
        if config.centralized:
            hub_density = Inputs.of(without_slots(instance), config).station_density
            hub_density /= design.stations
    paper = rounded_design(instance, config, hub_density, order_quantity, matched=design is None)
    p = paper.p
    layout = layout_of(paper, station_stock, hub_stock)
    if not calibrate:
        check_slots(layout.station_stock, slots_of(instance))
    if design is None or target is not None:
        targets = service_targets(instance, config, p, target)
    else:
        targets = dict(design.targets)

    has_own_stocks = station_stock is not None or hub_stock is not None
    if not config.regulation:
        bids = None
    elif design is not None:
        bids = np.array(design.bids)
    elif has_own_stocks:
        stocks = layout.station_stock, layout.hub_stock or 0
        bids = largest_bids(p, HubService.of(p, layout), *stocks, targets["power_shortfall"])
    else:
        bids = paper.bids

    if warmup_days is None:
        warmup_days = layout.warmup_days
        if warmup_days > 365:
            raise InputError(f"Trips this long need {warmup_days:,} `warmup_days`. Set that.")
    arrivals: RenewalArrivals | LoggedArrivals = RenewalArrivals(GammaDemand.of(p))
    if log is not None:
        arrivals = LoggedArrivals.read(log, **(log_options or {}))
    _check_load(layout, arrivals.swaps_per_day, warn=not calibrate)
    bids_kw = None if bids is None else bids * layout.stations / p.station_density
    experiment = Experiment(p, layout, arrivals, days, warmup_days, seed, bids_kw)

    @cache  # The search, the confirmation and the report ask for some runs more than once.
    def measure(tried: Layout, stream: int) -> dict[str, Ratio]:
        trial = replace(experiment, layout=tried)
        tasks = [(trial, stream, index) for index in range(replications)]
        label = f"Simulating {tried.batteries:,} batteries" if progress else None
        runs = parallel.run_all(replicate, tasks, executor, label, long=days + warmup_days > 1000)
        return estimates.measures(runs, trial)

    stream = calibration.SEARCH_STREAM
    report = None
    if calibrate:
        layout, stream, report = calibration.calibrate(layout, targets, measure)
        check_slots(layout.station_stock, slots_of(instance))
    predicted = predictions(paper, layout, bids)
    if has_own_stocks and config.regulation:  # The normal model's figure is for its own bids.
        del predicted["power_shortfall"]
    overall, by_period = _tables(measure(layout, stream), predicted)
    return Simulation(
        configuration=config.name,
        **layout.figures(p),
        days=days,
        warmup_days=warmup_days,
        replications=replications,
        seed=seed,
        targets=targets,
        bids=None if bids is None else tuple(bids.tolist()),
        by_period=by_period,
        day=pd.DataFrame(charged_stock(replace(experiment, layout=layout), stream)),
        calibration=report,
        sources=source_records(instance),
        income_caution=config.income_caution(instance),
        **overall,
    )


def check_length(days: int, replications: int, seed: int) -> None:
    """Refuse a run's length or seed."""
    check_number("days", days, 1, whole=True, most=MOST_DAYS)
    check_number("replications", replications, 2, whole=True, most=MOST_REPLICATIONS)
    check_number("seed", seed, 0, whole=True)


def check_charges_at_once(instance: Instance) -> None:
    """Refuse the keys that need control of the chargers, which this simulation does not have."""
    for key in ("charging.scheduled", "charging.max_load_kw"):
        if instance.get(key):
            raise InputError(
                f"The simulation charges each battery at once, so it cannot keep to {key}. "
                "Use `lig operate`, which replays the charging, or leave the key out."
            )


def _check_design(design: Design, instance: Instance, config: Configuration) -> None:
    if not isinstance(design, Design):
        raise InputError(f"design must come from lig.design, not be a {type(design).__name__}.")
    if design.configuration != config.name:
        raise InputError(f"The design is {design.configuration}. Simulate that configuration.")
    if design.deferred is not None:
        raise InputError("The design has a schedule. Replay it with `lig operate`.")
    if design.bids and len(design.bids) != instance.periods:
        raise InputError(
            f"The design has bids for {len(design.bids)} periods, and the instance has "
            f"{instance.periods}. Design for this instance."
        )


def _check_load(layout: Layout, daily: float, warn: bool) -> None:
    """Refuse too many `daily` swaps a station to simulate, and `warn` of an overloaded hub."""
    if daily * layout.stations > _MOST_DAILY_SWAPS:
        raise InputError(
            f"The district has {daily * layout.stations:.3g} swaps a day, and at most "
            f"{_MOST_DAILY_SWAPS:.0e} can be simulated. Lower the demand."
        )
    if warn and layout.hub_stock:
        on_loop = sum(daily / 24 * (2 * trip + layout.charge_hours) for trip in layout.trip_hours)
        in_whole_orders = layout.hub_stock // layout.quantity * layout.quantity
        if in_whole_orders <= on_loop:
            message = "The hub's stock cannot keep up with demand, so the waits grow with the days."
            warnings.warn(message, DataWarning, stacklevel=3)


def _tables(
    ratios: Mapping[str, Ratio], predicted: Mapping[str, Array]
) -> tuple[Record, pd.DataFrame]:
    """Each measure's overall Estimate, and a row for each measure and period."""
    overall = {}
    tables = []
    for name, ratio in ratios.items():
        periods = ratio.numerator.shape[1]
        model = predicted.get(name, np.full(periods + 1, np.nan))  # by period, then overall
        mean, low, high = ratio.overall().interval()[:, 0].tolist()
        overall[name] = Estimate(mean, low, high, float(model[-1]))
        columns = dict(zip(("mean", "low", "high"), ratio.interval(), strict=True))
        tables.append({"measure": name, "period": range(periods), **columns, "model": model[:-1]})
    return overall, pd.concat(map(pd.DataFrame, tables), ignore_index=True)
