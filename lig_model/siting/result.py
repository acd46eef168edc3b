"""`Siting`: a plan of hubs, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData

from lig_model.errors import InputError
from lig_model.files.output import Record, plain, records
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, counted, proof_rows
from lig_model.model.result import ResultStatus
from lig_model.parallel import Workers
from lig_model.siting.districts import Districts
from lig_model.siting.model_plan import chosen_plan
from lig_model.siting.plan_tables import SitingRun, plan_fields
from lig_model.siting.real_stocks import SitedStocks
from lig_model.siting.search import OPTIMALITY_GAP
from lig_model.siting.tables import City

Found = SitingRun

_HUB_COLUMNS = ["hub", "stations", "order_quantity", "hub_stock"]
_STATION_COLUMNS = ["station", "hub", "distance_km", "station_stock"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Siting(Summarized):
    """Hubs for real stations. Costs are in $ per hour, and are None where there is no plan.

    Attributes:
        status: "optimal" if the plan is proved best, "feasible" if a gap is left, "infeasible" if
            there is no plan, and "limit" if none was found.
        total_cost: The model's cost, with the stations' own costs and electricity.
        decision_cost: The part that the plan affects: hubs, batteries, transport and regulation.
        costs: The total cost by term.
        bound: No plan has a lower total cost.
        gap: The total cost less the bound, over the summed sizes of the decision cost's terms.
        real_total_cost: The total cost with the whole stocks and bids that meet the `targets`.
        real_decision_cost: The decision cost with those.
        real_costs: That total by term.
        targets: The share that each measure of service may reach in any period.
        hubs: A row for each hub, with its Q, its stocks and its cost.
        stations: A row for each station, with its hub, its distance and its stocks.
        bids: With regulation, a row for each hub and period, in kW.
        seconds: The time of the search, without that of the real stocks.
    """

    configuration: str
    status: ResultStatus
    message: str = ""
    total_cost: float | None = None
    decision_cost: float | None = None
    costs: Mapping[str, float] | None = None
    bound: float | None = None
    gap: float | None = None
    real_total_cost: float | None = None
    real_decision_cost: float | None = None
    real_costs: Mapping[str, float] | None = None
    targets: Mapping[str, float] | None = None
    hubs: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_HUB_COLUMNS))
    stations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_STATION_COLUMNS))
    bids: pd.DataFrame | None = None
    seconds: float | None = None
    sources: Sources = field(default_factory=dict)
    _origin: tuple[SitingRun, Districts] | None = None
    _stocks: SitedStocks | None = None

    @classmethod
    def from_model(cls, model: BlockData, executor: Workers = None) -> Siting:
        """The plan that a solved `site_model` holds. Its bound is the unedited problem's."""
        run, plan = chosen_plan(model)
        problem = run.city.problem
        # An edit may have lifted a limit, and the bound holds only for plans that keep them all.
        has_required_sites = np.isin(problem.sites[problem.required], plan.site).all()
        keeps_limits = problem.allows(plan) and bool(has_required_sites)
        return described(run, plan, executor, bounded=keeps_limits)

    def simulate(
        self,
        *,
        days: int = 10,
        replications: int = 10,
        seed: int = 0,
        executor: Workers = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Play out every district with its real trips and its real stocks.

        Returns:
            A row for each hub and target: the simulated `mean` with its 95 % interval, the
            `formula`'s figure, the `worst_period`'s, and whether the target is `confirmed`.
        """
        if self.total_cost is None:
            raise InputError(f"There is no plan to simulate. {self.message}")
        if self._stocks is None:
            raise InputError("There are no real stocks to simulate. Site with `real_stocks` on.")
        names = self.hubs["hub"].tolist()
        return self._stocks.simulate(names, days, replications, seed, executor, progress)

    def to_dict(self) -> Record:
        """Every field, in JSON's own types."""
        fields = {k: v for k, v in vars(self).items() if not k.startswith("_")}
        tables = {k: records(v) for k, v in fields.items() if isinstance(v, pd.DataFrame)}
        return dict(plain(fields | tables))

    def to_geojson(self) -> Record:
        """A point for each hub and each station, and a line for each trip. See their `kind`."""
        hubs = plain(records(self.hubs))
        stations = plain(records(self.stations))
        place = {hub["hub"]: _position(hub) for hub in hubs}
        features = [_feature("hub", hub, "Point", _position(hub)) for hub in hubs]
        features += [_feature("station", row, "Point", _position(row)) for row in stations]
        for row in stations:
            ends = [_position(row), place[row["hub"]]]
            if None not in ends and ends[0] != ends[1]:
                trip = {key: row[key] for key in ("station", "hub", "distance_km")}
                features.append(_feature("trip", trip, "LineString", ends))
        return {"type": "FeatureCollection", "features": features}

    def _summary(self) -> tuple[str, list[Row]]:
        plan = f"{counted(len(self.hubs), 'hub')} for {counted(len(self.stations), 'station')}"
        plan = plan if len(self.hubs) else "No plan"
        return f"{plan}, {self.configuration}: {self.status}", [
            ("Total cost, $/h", self.total_cost),
            *proof_rows(self.bound, self.gap, ", $/h"),
            ("Decision cost, $/h", self.decision_cost),
            ("Total cost with real stocks, $/h", self.real_total_cost),
            ("Message", self.message),
        ]


def origin_of(sited: Siting) -> tuple[SitingRun, Districts]:
    """The search behind a siting, and its plan."""
    if (origin := vars(sited)["_origin"]) is None:
        raise InputError(f"There is no plan, so there are no districts to choose. {sited.message}")
    return origin


def described(
    run: SitingRun,
    plan: Districts,
    executor: Workers = None,
    progress: bool = False,
    bounded: bool = True,
) -> Siting:
    """A plan as a `Siting`. It has the search's bound only if it is `bounded` by it."""
    plan = plan.take(np.argsort(plan.site))
    fields = plan_fields(run, plan, executor, progress)
    status: ResultStatus = "feasible"
    if bounded:
        above_bound = max(fields["decision_cost"] - float(run.search.lower_bound), 0.0)
        fields["bound"] = fields["total_cost"] - above_bound
        fields["gap"] = above_bound / run.city.problem.cost_scale(plan)
        if fields["gap"] <= OPTIMALITY_GAP:
            status = "optimal"
    return Siting(
        configuration=run.configuration,
        status=status,
        sources=run.sources,
        _origin=(run, plan),
        **fields,
    )


def fixed_costs(city: City) -> dict[str, float]:
    """The terms that no decision affects."""
    return city.problem.fixed_costs()


def _position(row: Record) -> list[float] | None:
    return None if row["longitude"] is None else [row["longitude"], row["latitude"]]


def _feature(kind: str, row: Record, shape: str, coordinates: object) -> Record:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"kind": kind, **row}, "geometry": geometry}
