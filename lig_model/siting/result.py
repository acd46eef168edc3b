"""`Siting`: a plan of hubs, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData

from lig_model.equations import formulas as eq
from lig_model.equations.served import Served, safety_power, safety_stock
from lig_model.errors import InputError
from lig_model.files.output import Record, plain, records
from lig_model.files.profile import Sources
from lig_model.files.summary import Row, Summarized, counted, proof_rows
from lig_model.model.result import ResultStatus
from lig_model.parallel import Workers
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.designing.result import best_bids
from lig_model.siting import real_stocks
from lig_model.siting.problem import Districts
from lig_model.siting.search import PROVED, Search
from lig_model.siting.tables import City
from lig_solvers.checking.gate import Gate, Reading
from lig_solvers.reading.problem import ModelProblem

_HUB_COLUMNS = ["hub", "stations", "order_quantity", "hub_stock"]
_STATION_COLUMNS = ["station", "hub", "distance_km", "station_stock"]


@dataclass(frozen=True)
class Found:
    """What a search leaves behind: enough to describe any plan of the same city."""

    configuration: str
    city: City
    brief: DesignProblem | None  # None where no real stocks are wanted
    sources: Sources
    search: Search


@dataclass(frozen=True)
class Choice:
    """What a `site_model` chooses among. A clone of the model shares it."""

    found: Found
    districts: Districts

    def __deepcopy__(self, _: object) -> Choice:
        return self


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
        gap: The total cost less the bound, over the summed sizes of the four terms.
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
    _origin: tuple[Found, Districts] | None = None
    _stocks: real_stocks.Stocks | None = None

    @classmethod
    def from_model(cls, model: BlockData, executor: Workers = None) -> Siting:
        """The plan that a solved `site_model` holds. Its bound is the unedited problem's."""
        if not isinstance(among := getattr(model, "lig_choice", None), Choice):
            raise InputError("This model did not come from lig.site_model. Give one that did.")
        values = np.array([choice.value for choice in model.choose.values()], dtype=float)
        found, plan = among.found, among.districts.take(np.flatnonzero(values > 0.5))
        problem = found.city.problem
        if not (
            (np.minimum(abs(values), abs(values - 1)) < 1e-4).all()
            and np.array_equal(np.sort(plan.members), problem.stations)
            and len(set(plan.site)) == len(plan)
        ):
            raise InputError("The model holds no plan. Solve it with a MILP solver, such as SCIP.")
        gate = Gate(ModelProblem(model, rules_only=True), {})
        point = gate.problem.completed({})
        if faults := gate.faults(Reading(point, {}), point):
            raise InputError(
                f"The plan in the model breaks {faults[0].name}. Solve the model, and check the "
                "status: among these districts, your constraints may allow no plan."
            )
        allowed = problem.allows(plan) and np.isin(problem.sites[problem.required], plan.site).all()
        return described(found, plan, executor, bounded=bool(allowed))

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
        hubs, stations = (plain(records(table)) for table in (self.hubs, self.stations))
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


def origin_of(sited: Siting) -> tuple[Found, Districts]:
    """The search behind a siting, and its plan."""
    if (origin := vars(sited)["_origin"]) is None:
        raise InputError(f"There is no plan, so there are no districts to choose. {sited.message}")
    return origin


def described(
    found: Found,
    plan: Districts,
    executor: Workers = None,
    progress: bool = False,
    bounded: bool = True,
) -> Siting:
    """A plan's tables and costs. The search's bound applies if the plan keeps its limits."""
    city, plan = found.city, plan.take(np.argsort(plan.site))
    problem, p, owner = city.problem, city.problem.p, plan.owner
    served, terms = problem.members_served(plan), problem.cost_terms(plan)
    fixed = fixed_costs(city)
    costs = fixed | {term: float(terms[term].sum()) for term in eq.DECISION_TERMS}
    decision_cost = sum(costs[term] for term in eq.DECISION_TERMS)
    station_stock = served.reorder_point + served.quantity
    hub_stock = plan.summed(served.hub_stock) + safety_stock(p, plan.variance)
    hubs = {
        "hub": city.sites.names[plan.site],
        "stations": plan.size,
        "order_quantity": plan.quantity.astype(int),
        "hub_stock": hub_stock,
        "batteries": hub_stock + plan.summed(station_stock),
        "decision_cost": sum(terms.values()),
        **{f"cost_{term}": cost for term, cost in terms.items()},
    }
    stations = {
        "station": city.stations.names[plan.members],
        "hub": hubs["hub"][owner],
        "distance_km": served.distance,
        "demand_factor": problem.factor[plan.members],
        "order_quantity": hubs["order_quantity"][owner],
        "reorder_point": served.reorder_point,
        "station_stock": station_stock,
    }
    bids = {"bid_kw": _bids(found, plan, served)} if problem.regulation else {}

    real: Record = {}
    if found.brief:
        stocks = real_stocks.Stocks(found.brief, problem, plan, executor, progress)
        real_terms = terms | stocks.cost_terms()
        hubs |= stocks.hub_columns() | {"real_decision_cost": sum(real_terms.values())}
        stations |= stocks.station_columns()
        bids |= {"real_bid_kw": stocks.bids} if problem.regulation else {}
        real_costs = costs | {term: float(cost.sum()) for term, cost in real_terms.items()}
        real = {
            "real_costs": real_costs,
            "real_total_cost": sum(real_costs.values()),
            "real_decision_cost": sum(real_costs[term] for term in eq.DECISION_TERMS),
            "targets": dict(found.brief.targets),
            "_stocks": stocks,
        }
    hubs |= {name.replace("bid", "mean_bid"): kw.mean(axis=1) for name, kw in bids.items()}
    hubs |= dict(zip(("longitude", "latitude"), city.sites.position[plan.site].T, strict=True))
    places = city.stations.position[plan.members].T
    stations |= dict(zip(("longitude", "latitude"), places, strict=True))
    periods = len(p.demand_mean)
    index = {"hub": np.repeat(hubs["hub"], periods), "period": np.tile(range(periods), len(plan))}

    total, open_gap = sum(costs.values()), max(decision_cost - float(found.search.least), 0.0)
    gap = open_gap / problem.cost_scale(plan)
    return Siting(
        configuration=found.configuration,
        status="optimal" if bounded and gap <= PROVED else "feasible",
        total_cost=total,
        decision_cost=decision_cost,
        costs=costs,
        bound=total - open_gap if bounded else None,
        gap=gap if bounded else None,
        hubs=pd.DataFrame(hubs),
        stations=pd.DataFrame(stations).take(np.argsort(plan.members)).reset_index(drop=True),
        bids=pd.DataFrame(index | {k: kw.ravel() for k, kw in bids.items()}) if bids else None,
        sources=found.sources,
        _origin=(found, plan),
        **real,
    )


def fixed_costs(city: City) -> dict[str, float]:
    """The terms that no decision affects."""
    factor = city.problem.factor
    p = Served(city.problem.p, False, float(factor.sum()), 0.0, 1.0).p
    return {
        "electricity": float(eq.electricity_cost(p, eq.charging_loads(p))),
        "swap_stations": float(eq.station_cost(p)) * len(factor),
    }


def _bids(found: Found, plan: Districts, served: Served) -> np.ndarray:
    """The model's bids in kW, by hub and period."""
    p = found.city.problem.p
    firm = np.array([plan.summed(x) for x in served.firm_power]) + safety_power(p, plan.variance)
    return best_bids(p, firm[p.demand_levels[0].searchsorted(p.demand_mean)].T)


def _position(row: Record) -> list[float] | None:
    return None if row["longitude"] is None else [row["longitude"], row["latitude"]]


def _feature(kind: str, row: Record, shape: str, coordinates: object) -> Record:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"kind": kind, **row}, "geometry": geometry}
