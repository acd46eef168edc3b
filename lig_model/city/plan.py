"""`plan` and `city_model`: the cost density, integrated over a city's zones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData

from lig_model.city.coupled import GOOD_GAP, Coupled, CoupledCity, InfeasibleZone, Limits
from lig_model.city.zones import Zones, read_zones
from lig_model.equations.configuration import INCOME_CAUTION, Configuration, chosen
from lig_model.equations.cost_terms import decision_term_names
from lig_model.equations.inputs import Array
from lig_model.equations.schedule import peak_caution
from lig_model.errors import InputError
from lig_model.files.options import ZoneOptions, takes
from lig_model.files.output import Record, plain, records
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, cell, counted, proof_rows
from lig_model.files.table import TableLike
from lig_model.instance import InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.model.result import ResultStatus
from lig_model.parallel import Workers
from lig_model.search.batch import NUMBERS, Ending, Solved, solve_batch

CHEAPEST = "cheapest"
_NOTABLE_GAP = 0.01  # a wider gap could matter to a planner, and so gets this message
_WIDE_GAP = (
    "The gap is {:.1%}, as is usual for a few zones whose costs are not convex. A better plan may "
    "exist, and the shadow prices are rough. SCIP can prove the optimum of a small `city_model`."
)

_AMOUNTS = {  # a zone's amount, the density that it comes from, and that density's unit in it
    "cost": ("cost_density", 1),
    "hubs": ("hub_density", 1),
    "batteries": ("battery_density", 1),
    "mean_bid_mw": ("mean_bid", 1e-3),
    "buffer_batteries": ("buffer_stock", 1),
    "peak_load_mw": ("peak_load", 1e-3),
}
_DECISIONS = ("order_quantity", "onsite_stockout", "worst_stockout")  # undefined with no station


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Summarized):
    """A city's plan by zone. Its totals are NaN, or null in JSON, if some zone is infeasible.

    Attributes:
        configuration: The one that was planned, or "cheapest" if each zone took its own.
        status: As in a `Result`.
        message: Why there is no plan, or that its gap is wide or its peak load high.
        total_cost: In $ per hour.
        totals: `area_km2`, `stations`, `hubs`, `batteries`, `mean_bid_mw`, `buffer_batteries`,
            `peak_load_mw` (the sum of the zones' own peaks), and `bids_mw` by period.
        zones: A row for each zone, with its `cost` and its share of those totals, and then the
            columns of a sweep.
        stations_outside: How many of the given stations lie in no zone.
        small_zones: How many zones are planned with hubs, but get less than one.
        limits: Each shared limit's `cap`, `used` and `shadow_price`; or, if it cannot be met, its
            `least` possible value.
        bound: The Lagrangian bound on the total cost, under shared limits.
        gap: The distance to the bound, over the cost that decisions affect.
        configurations: A plan for each configuration, if none was named.
        geometries: The zones' outlines, if they came from a map.
        sources: The data files behind the instance.
        zone_inputs: The inputs in which the zones differ from the instance.
        income_caution: With bids by the paper's rule, a line on their income.
    """

    configuration: str
    status: ResultStatus
    message: str = ""
    total_cost: float
    totals: Mapping[str, Any]
    zones: pd.DataFrame = field(repr=False)
    stations_outside: int = 0
    small_zones: int = 0
    limits: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    bound: float | None = None
    gap: float | None = None
    configurations: Mapping[str, Plan] = field(default_factory=dict, repr=False)
    geometries: list[Record] | None = field(default=None, repr=False)
    sources: Sources = field(default_factory=dict, repr=False)
    income_caution: str | None = None
    zone_inputs: Mapping[str, Array] | None = field(default=None, repr=False)

    def to_dict(self) -> Record:
        """Every field but the geometries and the zones' inputs, in JSON's own types."""
        data = {k: v for k, v in vars(self).items() if k not in ("geometries", "zone_inputs")}
        data["configurations"] = {name: p.to_dict() for name, p in self.configurations.items()}
        return dict(plain(data | {"zones": records(self.zones)}))

    def to_geojson(self) -> Record:
        """The zones as a FeatureCollection. Zones from a table have null geometry."""
        costs = {f"cost_{name}": p.zones["cost"] for name, p in self.configurations.items()}
        rows = plain(records(self.zones.assign(**costs, **self.zone_inputs or {})))
        outlines: list[Record] = self.geometries or []
        pairs = zip_longest(rows, outlines)
        features = [{"type": "Feature", "properties": p, "geometry": g} for p, g in pairs]
        return {"type": "FeatureCollection", "features": features}

    def _summary(self) -> tuple[str, list[Row]]:
        limits = [
            (name, f"{cell(x['used'])} of {cell(x['cap'])}; shadow price {cell(x['shadow_price'])}")
            for name, x in self.limits.items()
            if "used" in x
        ]
        what = "each at its cheapest" if self.configuration == CHEAPEST else self.configuration
        return f"A plan of {counted(len(self.zones), 'zone')}, {what}: {self.status}", [
            ("Total cost, $/h", self.total_cost),
            *proof_rows(self.bound, self.gap, ", $/h"),
            ("Stations", self.totals["stations"]),
            ("Hubs", self.totals["hubs"]),
            ("Batteries", self.totals["batteries"]),
            ("  of which a buffer", self.totals.get("buffer_batteries") or None),
            ("Mean bid, MW", self.totals["mean_bid_mw"] or None),
            *limits,
            ("Zones smaller than a hub's district", self.small_zones or None),
            ("Message", self.message),
            ("Caution", self.income_caution),
        ]


@takes(ZoneOptions)
def plan(
    instance: InstanceLike,
    zones: TableLike,
    configuration: str | None = None,
    *,
    stations: TableLike | None = None,
    max_batteries: float | None = None,
    max_hubs: float | None = None,
    max_bid_mw: float | None = None,
    executor: Workers = None,
    progress: bool = False,
    **reading: Any,
) -> Plan:
    """Plan every zone of a city.

    Args:
        zones: A table, a map or "synthetic-city", with each zone's name, area and stations.
        configuration: If left out, each zone takes its cheapest, and the plan's `configurations`
            holds a plan for each.
        stations: A table of longitudes and latitudes, or a map of points, to count in the zones.
        max_batteries: A cap on the whole city's batteries.
        max_hubs: A cap on its hubs.
        max_bid_mw: A cap on its regulation bid in each period.
        executor: A concurrent.futures executor or a Dask client, for zones that share no cap.
    """
    limits = Limits(max_batteries, max_hubs, max_bid_mw)
    city = read_zones(load(instance), zones, stations, ZoneOptions(**reading))
    names = chosen(city.instance, configuration)
    if limits.given() and configuration is None:
        raise InputError("Shared limits need one configuration. Name it.")
    if limits.given() and len(city.served):
        return _coupled_plan(city, names[0], limits)
    label = "Planning" if progress else None
    solved = solve_batch(city.instance, city.columns, names, city.served_area, executor, label)
    plans = {name: _plan_of(city, name, solved.pop(name)) for name in names}
    return plans[names[0]] if configuration else _cheapest(city, plans)


@takes(ZoneOptions)
def city_model(
    instance: InstanceLike,
    zones: TableLike,
    configuration: str,
    *,
    stations: TableLike | None = None,
    max_batteries: float | None = None,
    max_hubs: float | None = None,
    max_bid_mw: float | None = None,
    **reading: Any,
) -> BlockData:
    """The coupled Pyomo model that `plan` solves, to edit and pass to `solve_model`.

    Its variables hold a good start, so `warm_start=True` is quick after a small edit.
    """
    limits = Limits(max_batteries, max_hubs, max_bid_mw)
    config = Configuration.named(configuration)
    read = read_zones(load(instance), zones, stations, ZoneOptions(**reading))
    if not len(read.served):
        raise InputError("No zone has a station, so there is nothing to model.")
    city = CoupledCity(read, config, limits)
    return city.build(city.priced_plan())


def cost_scale(found: Plan) -> float:
    """The summed sizes of the cost terms that decisions affect, in $ per hour."""
    terms = found.zones[[f"cost_{term}" for term in decision_term_names()]].abs().sum(axis=1)
    return float(terms @ found.zones["area_km2"])


def is_small(zones: pd.DataFrame) -> pd.Series:
    """Whether each zone is planned with hubs, but gets less than one."""
    return zones["hubs"].between(0, 1 - 1e-6, inclusive="neither")


def _coupled_plan(city: Zones, name: str, limits: Limits) -> Plan:
    try:
        coupled = CoupledCity(city, Configuration.named(name), limits).solve()
    except InfeasibleZone as error:
        coupled = Coupled("infeasible", str(error))
    unsolved = Solved.filled(len(city.served), np.nan, Ending.TRUCK_TOO_SMALL)
    found = _plan_of(city, name, coupled.solved or unsolved)
    if coupled.solved is None:
        failed = found.zones["stations"] > 0
        found.zones.loc[failed, ["status", "message"]] = coupled.status, ""
        return replace(found, status=coupled.status, message=coupled.message, limits=coupled.limits)

    assert coupled.bound is not None
    used = {**found.totals, "bid_mw": max(found.totals["bids_mw"] or [0])}
    gap = max(found.total_cost - coupled.bound, 0) / (cost_scale(found) or 1)
    return replace(
        found,
        status=found.status if gap <= GOOD_GAP else "locally_optimal",
        message=f"{_WIDE_GAP.format(gap) if gap > _NOTABLE_GAP else ''} {found.message}".strip(),
        limits={k: {**v, "used": used[k.removeprefix("max_")]} for k, v in coupled.limits.items()},
        bound=coupled.bound,
        gap=gap,
    )


def _plan_of(city: Zones, name: str, solved: Solved) -> Plan:
    """One configuration's plan, with the zones that have no station put back in."""
    count = len(city.area)
    if len(city.served) < count:
        every_zone = Solved.filled(count, 0.0, Ending.CLOSED_FORM)
        every_zone.numbers[[NUMBERS.index(decision) for decision in _DECISIONS]] = np.nan
        every_zone.put(city.served, solved)
        solved = every_zone
    columns = solved.table()
    failed = np.isnan(columns["cost_density"])
    amounts = {
        amount: np.where(failed, np.nan, np.nan_to_num(columns[density]) * city.area * unit)
        for amount, (density, unit) in _AMOUNTS.items()
    }
    given = {"zone": city.names, "area_km2": city.area, "stations": city.stations}
    head = {"configuration": pd.Series([name]).array.take(np.zeros(count, dtype=int))}
    table = pd.DataFrame(
        given | head | {"status": columns["status"]} | amounts | columns, copy=False
    )
    return _summed(city, name, table, solved.bids)


def _cheapest(city: Zones, plans: dict[str, Plan]) -> Plan:
    tables = [found.zones for found in plans.values()]
    best = np.argmin([table["cost"].fillna(np.inf) for table in tables], axis=0)
    table = pd.concat([table[best == k] for k, table in enumerate(tables)]).sort_index()
    return replace(_summed(city, CHEAPEST, table, None), configurations=plans)


def _summed(city: Zones, name: str, table: pd.DataFrame, bids: Array | None) -> Plan:
    totals: Record = {
        column: float(table[column].to_numpy().sum())
        for column in ("area_km2", "stations", *_AMOUNTS)
    }
    failed = table[table["cost"].isna()]
    totals["bids_mw"] = None if bids is None or len(failed) else (bids / 1000).tolist()
    status: ResultStatus = "optimal" if name.startswith("decentralized") else "locally_optimal"
    message = ""
    if not (city.instance.costs.peak_load or city.instance.charging.max_load_kw):
        at_once = table["peak_load_at_once"] @ table["area_km2"]
        message = peak_caution(1000 * totals["peak_load_mw"], at_once, unit="kW")
    if len(failed):
        status = "infeasible"
        first = failed.iloc[0]
        message = (
            f"{len(failed)} zone(s) have no design, such as {first['zone']!r}. {first['message']}"
        )
    is_headroom = city.instance.get("regulation.capacity") == "headroom"
    bids_by_paper = totals["mean_bid_mw"] > 0 and not is_headroom
    return Plan(
        income_caution=INCOME_CAUTION if bids_by_paper else None,
        configuration=name,
        status=status,
        message=message,
        total_cost=totals.pop("cost"),
        totals=totals,
        zones=table,
        stations_outside=city.stations_outside,
        small_zones=int(is_small(table).sum()),
        geometries=city.geometries,
        zone_inputs=city.own_values,
        sources=source_records(city.instance),
    )
