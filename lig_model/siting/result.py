"""`Siting`: a plan of hubs, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData

from lig_model.checks import one_of
from lig_model.equations.configuration import INCOME_CAUTION
from lig_model.equations.planner_units import PlannerUnits
from lig_model.errors import InputError
from lig_model.files.cells import as_text
from lig_model.files.output import Record, plain, records
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, counted, proof_rows
from lig_model.model.result import ResultStatus
from lig_model.operations.plan import OperatingPlan
from lig_model.parallel import Workers
from lig_model.siting.districts import Districts
from lig_model.siting.model import chosen_plan
from lig_model.siting.plan_tables import SitingRun, plan_fields, strained_places
from lig_model.siting.real_stocks import SitedStocks
from lig_model.siting.search import OPTIMALITY_GAP
from lig_model.siting.swap_log import listed

NO_SIMULATED_SCHEDULE = (
    "A simulation charges each battery at once. Replay a hub instead, with lig.operate or --replay."
)
_HUB_COLUMNS = ["hub", "stations", "order_quantity", "hub_stock"]
_STATION_COLUMNS = ["station", "hub", "distance_km", "station_stock"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Siting(Summarized):
    """Hubs for real stations. Costs are in $ per hour, and are None where there is no plan.

    Attributes:
        status: "optimal" if the plan is proved best, "feasible" if a gap is left, "infeasible" if
            there is no plan, and "limit" if none was found.
        total_cost: The model's cost, with the stations' own costs and electricity.
        decision_cost: The total less the cost of swap stations and of charging at once.
        costs: The total cost by term.
        bound: No plan has a lower total cost.
        gap: The total cost less the bound, over the summed sizes of the decision cost's terms.
        real_total_cost: The total cost with the whole stocks and bids that meet the `targets`.
        real_decision_cost: The decision cost with those.
        real_costs: That total by term.
        targets: The share that each measure of service may reach in any period.
        planner_units: The cost per swap and per station and year, the batteries per station, and
            the truck trips per hub and day.
        real_planner_units: The same with the real stocks.
        all_onsite_cost: With `onsite`, the total cost if every station charges on site, if it can.
        all_hub_cost: With `onsite`, that of the best plan found in which none does, if any.
        real_all_onsite_cost: The first of those with the real stocks, at the same `targets`.
        real_all_hub_cost: The second, likewise.
        cautions: What to know before building the plan, such as bids far above the load.
        hubs: A row for each hub, with its Q, its stocks and its cost.
        stations: A row for each station, with its hub, which is missing on site, and its stocks.
        bids: With regulation, a row for each hub or station on site, and each period, in kW.
        schedule: With a schedule, the same rows with the load and the deferred batteries.
        seconds: The time of the search, without that of the real stocks.
        income_caution: With bids by the paper's rule, a line on their income.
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
    planner_units: PlannerUnits | None = None
    real_planner_units: PlannerUnits | None = None
    all_onsite_cost: float | None = None
    all_hub_cost: float | None = None
    real_all_onsite_cost: float | None = None
    real_all_hub_cost: float | None = None
    cautions: tuple[str, ...] = ()
    hubs: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_HUB_COLUMNS))
    stations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_STATION_COLUMNS))
    bids: pd.DataFrame | None = None
    schedule: pd.DataFrame | None = None
    seconds: float | None = None
    sources: Sources = field(default_factory=dict)
    income_caution: str | None = None
    _origin: tuple[SitingRun, Districts] | None = None
    _stocks: SitedStocks | None = None

    @classmethod
    def from_model(cls, model: BlockData, executor: Workers = None) -> "Siting":
        """The plan that a solved `site_model` holds. Its bound is the unedited problem's."""
        run, plan = chosen_plan(model)
        # An edit may have lifted a limit, and the bound holds only for plans that keep them all.
        return described(run, plan, executor, bounded=run.city.problem.cost(plan) < np.inf)

    @property
    def title(self) -> str:
        """The plan in a few words."""
        title = f"{counted(len(self.hubs), 'hub')} for {counted(len(self.stations), 'station')}"
        onsite = self.stations["hub"].isna().sum()
        return f"{title}, of which {onsite:,} on site" if onsite else title

    @property
    def unused_sites(self) -> pd.DataFrame:
        """The candidates that get no hub. It is empty where the sites are the stations."""
        run, plan = origin_of(self)
        sites = run.city.sites
        table = pd.DataFrame(sites.position, columns=["longitude", "latitude"])
        table.insert(0, "site", sites.names)
        return table[:0] if sites is run.city.stations else table.drop(index=plan.site)

    @property
    def real_cost_note(self) -> str:
        """Why the real cost is under the bound, if it is."""
        if self.real_total_cost is None or self.bound is None or self.real_total_cost >= self.bound:
            return ""
        return (
            "The real cost is under the bound, which holds only for the model's stocks and bids. "
            "The model sizes those by a normal law, and real service can need fewer batteries, or "
            "back larger bids."
        )

    def simulate(
        self,
        *,
        days: int = 10,
        replications: int = 10,
        seed: int = 0,
        executor: Workers = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Play out every district with its real trips and stocks, and every station on site.

        Returns:
            A row for each place and target: the simulated `mean` with its 95 % interval, the
            `formula`'s figure, the `worst_period`'s, and whether the target is `confirmed`.
        """
        if self.total_cost is None:
            raise InputError(f"There is no plan to simulate. {self.message}")
        if self._stocks is None:
            raise InputError("There are no real stocks to simulate. Site with `real_stocks` on.")
        if self.schedule is not None:
            raise InputError(NO_SIMULATED_SCHEDULE)
        run, plan = origin_of(self)
        if len(strained := strained_places(run.city, plan)):
            why = f"The grid connection of {listed(strained)} would delay some batteries."
            raise InputError(f"{why} {NO_SIMULATED_SCHEDULE}")
        names = self.hubs["hub"].tolist(), self.stations["station"].tolist()
        return self._stocks.simulate(*names, days, replications, seed, executor, progress)

    def district(self, hub: str) -> OperatingPlan:
        """One hub with its stations and real stocks, to give to `lig.operate` as its `design`."""
        run, plan = origin_of(self)
        if self._stocks is None:
            raise InputError("There are no real stocks to replay. Site with `real_stocks` on.")
        names = self.hubs["hub"].tolist()
        if not names:
            raise InputError("The plan has no hub to replay, as every station charges on site.")
        name = as_text(hub)
        if name not in names and (self.stations["station"] == name).any():
            raise InputError(f"No hub stands at {name!r}. Replay one of the hubs: {listed(names)}.")
        one_of("hub", name, names)
        if not plan.size[number := names.index(name)]:
            raise InputError(f"Hub {name!r} serves no station, so there is nothing to replay.")
        return self._stocks.operating_plan(number, self.configuration, run.city.problem)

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
            ends = [_position(row), place.get(row["hub"])]
            if None not in ends and ends[0] != ends[1]:
                trip = {key: row[key] for key in ("station", "hub", "distance_km")}
                features.append(_feature("trip", trip, "LineString", ends))
        return {"type": "FeatureCollection", "features": features}

    def _summary(self) -> tuple[str, list[Row]]:
        plan = "No plan" if self.total_cost is None else self.title
        return f"{plan}, {self.configuration}: {self.status}", [
            ("Total cost, $/h", self.total_cost),
            *proof_rows(self.bound, self.gap, ", $/h"),
            ("Decision cost, $/h", self.decision_cost),
            ("Total cost with real stocks, $/h", self.real_total_cost),
            ("All on site, $/h", self.all_onsite_cost),
            ("All at hubs, $/h", self.all_hub_cost),
            *(("Caution", text) for text in self.cautions),
            ("Caution", self.income_caution),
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
    problem = run.city.problem
    fields = plan_fields(run, plan, executor, progress)
    fields["_origin"] = run, plan
    fields["income_caution"] = INCOME_CAUTION if problem.regulation else None
    status: ResultStatus = "feasible"
    if bounded:
        above_bound = max(problem.cost(plan) - float(run.search.lower_bound), 0.0)
        fields["bound"] = fields["total_cost"] - above_bound
        fields["gap"] = above_bound / problem.cost_scale(plan)
        if fields["gap"] <= OPTIMALITY_GAP:
            status = "optimal"
    return Siting(configuration=run.configuration, status=status, sources=run.sources, **fields)


def with_extremes(
    sited: Siting, all_hubs: Districts | None, executor: Workers, progress: bool
) -> Siting:
    """The siting with the costs of charging all on site and all at hubs, where those can be."""
    run, best = origin_of(sited)
    problem = run.city.problem
    costs: Record = {}
    for name, plan in {"all_onsite": problem.all_onsite(), "all_hub": all_hubs}.items():
        if plan is None or problem.cost(plan) == np.inf:
            continue
        is_best = np.array_equal(problem.hub_of(plan), problem.hub_of(best))
        fields = vars(sited) if is_best else plan_fields(run, plan, executor, progress)
        costs[f"{name}_cost"] = fields["total_cost"]
        costs[f"real_{name}_cost"] = real = fields.get("real_total_cost")
        if real is not None and real < sited.real_total_cost:
            where = "on site" if name == "all_onsite" else "at hubs"
            text = f"The mix is the model's best, but real stocks are cheaper with all {where}."
            sited = replace(sited, cautions=(*sited.cautions, text))
    return replace(sited, **costs)


def _position(row: Record) -> list[float] | None:
    return None if row["longitude"] is None else [row["longitude"], row["latitude"]]


def _feature(kind: str, row: Record, shape: str, coordinates: object) -> Record:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"kind": kind, **row}, "geometry": geometry}
