"""A city whose zones share limits: its plan, and its Pyomo model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from lig_model.checks import check_number
from lig_model.city.lagrangian import BATTERIES, BIDS, HUBS, Designs, LagrangianDual, Response
from lig_model.city.priced_plan import MANY_ZONES, PricedPlan, PricedSearch
from lig_model.city.zones import Zones
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized
from lig_model.equations.inputs import Array, Value
from lig_model.equations.limits import connection_fault, rounded_up
from lig_model.equations.schedule import Schedule
from lig_model.errors import InputError
from lig_model.files.output import Record
from lig_model.instance import Instance
from lig_model.model.block import SwapNetwork
from lig_model.model.handle import NetworkHandle
from lig_model.model.result import ResultStatus
from lig_model.search import array_search
from lig_model.search.batch import Ending, Solved, chunks_of, design_of, solved_from
from lig_model.search.line_search import BestPoints
from lig_model.solving.solve_model import solve_model

GOOD_GAP = 1e-6  # of the cost that decisions affect: the accuracy of a single network's solve
_FEW_ZONES = 6  # up to so many, IPOPT is quick enough to run from all of its own starts


@dataclass(frozen=True)
class Limits:
    """Caps on the whole city. The one on the bid holds in every period."""

    max_batteries: float | None = None
    max_hubs: float | None = None
    max_bid_mw: float | None = None

    def __post_init__(self) -> None:
        for name, cap in self.given().items():
            check_number(name, cap, 0)

    def given(self) -> dict[str, float]:
        return {name: cap for name, cap in vars(self).items() if cap is not None}


_PLACES: dict[str, int | slice] = {"max_batteries": BATTERIES, "max_hubs": HUBS, "max_bid_mw": BIDS}


@dataclass(frozen=True)
class Coupled:
    """How the coupled solve ended. `solved` is None if there is no plan."""

    status: ResultStatus
    message: str = ""
    solved: Solved | None = None
    limits: dict[str, dict[str, float]] = field(default_factory=dict)
    bound: float | None = None


class CoupledCity:
    """The served zones of one configuration, under shared limits."""

    def __init__(self, zones: Zones, config: Configuration, limits: Limits) -> None:
        self.zones = zones
        self.config = config
        self.limits = limits
        self.chunks = chunks_of(zones.instance, zones.columns)
        self.names = zones.names[zones.served]
        groups = []
        for chunk in self.chunks:
            p = chunk.inputs(config)
            own = config.on(chunk.instance)
            design, endings = design_of(p, own, array_search.search(p, own.regulation))
            if (failed := ~Ending.is_feasible(endings)).any():
                first = int(failed.argmax())
                raise InfeasibleZone(
                    f"Zone {self.names[chunk.rows[first]]!r} is infeasible even with no shared "
                    f"limit. {connection_fault(p.take(first))}".strip()
                )
            groups.append((design.p, zones.served_area[chunk.rows]))
        caps = np.full(2 + zones.instance.periods, np.inf)
        for name, cap in limits.given().items():
            caps[_PLACES[name]] = cap
        self.dual = LagrangianDual(config, groups, caps)
        self.free = self.dual.respond(np.zeros(len(caps)))  # the optimum with no limit
        self._is_slack = (self.free.use.sum(axis=1) <= caps).all()
        designs = zip(groups, self.free.designs, strict=True)
        self.cost_scale = sum(a @ self.dual.design(p, d).cost_scale for (p, a), d in designs) or 1

    def priced_plan(self) -> PricedPlan:
        """The best plan that prices on the limits give."""
        if self._is_slack:
            return self._free_plan(None, np.zeros(len(self.dual.caps)), self.free.priced_cost)
        return PricedSearch(self.dual, self.cost_scale).run(self.free)

    def solve(self) -> Coupled:
        if self._is_slack:
            return self._report(self.priced_plan())
        if unmet := self._unmet_limit():
            return unmet
        if not (self.config.centralized or self.dual.scheduled):
            return self._in_merit_order()
        plan = self.priced_plan()
        return self._report(plan) if self._is_enough(plan, MANY_ZONES) else self._by_ipopt(plan)

    def _is_enough(self, plan: PricedPlan, most_zones: float = np.inf) -> bool:
        """Whether a plan is optimal, or else feasible in a city too large to search further."""
        is_optimal = plan.cost - plan.bound <= GOOD_GAP * self.cost_scale
        return is_optimal or (plan.cost < np.inf and len(self.names) > most_zones)

    def _free_plan(self, bids: list[Array] | None, prices: Array, bound: float) -> PricedPlan:
        """The designs that are best with no limit, where those are known to be optimal."""
        return PricedPlan(self.free.designs, self.free.schedules, bids, bound, prices, bound)

    def _in_merit_order(self) -> Coupled:
        """On site only the bids can change, so in each period the best paid ones are made."""
        dual = self.dual
        offered = self.free.use[BIDS].T
        pay = dual.bid_pay().T
        sold = dual.sold(offered, pay)
        # A period's price is the pay of the best paid zone that is held back.
        order = np.argsort(-pay, axis=0, kind="stable")
        period = np.arange(pay.shape[1])
        held_back = offered[order, period].cumsum(axis=0) > dual.caps[BIDS]
        prices = np.zeros(len(dual.caps))
        prices[BIDS] = (pay[order, period] * held_back).max(axis=0)
        bids = dual.by_group(1000 * sold.T / dual.area)
        return self._report(self._free_plan(bids, prices, dual.bound(prices)))

    def _by_ipopt(self, priced: PricedPlan) -> Coupled:
        """Run IPOPT from a plan, from the zones' answer to its duals, and from its own starts."""
        model = self.build(priced)
        best = self._better(priced, model, solve_model(model, warm_start=True).objective)
        if best is not priced and not self._is_enough(best):
            self._place(model, self.dual.respond(best.prices))
            best = self._better(best, model, solve_model(model, warm_start=True).objective)
        if not self._is_enough(best, _FEW_ZONES):
            outcome = solve_model(model)
            best = self._better(best, model, outcome.objective)
            if best.cost == np.inf:
                return Coupled(outcome.status, outcome.message)
        return self._report(best)

    def _better(self, plan: PricedPlan, model: BlockData, cost: float | None) -> PricedPlan:
        """The solved model's plan, if its `cost` is clearly less than that of `plan`."""
        if cost is None or cost >= plan.cost - GOOD_GAP * self.cost_scale:
            return plan
        prices = self._prices(model)
        bound = max(plan.bound, self.dual.bound(prices))
        return PricedPlan(*self._read(model), cost, prices, min(bound, cost))

    def _unmet_limit(self) -> Coupled | None:
        """The verdict on a limit that no plan can meet, with the least value that one can."""
        caps = self.dual.caps

        def verdict(name: str, cap: float, least: float, condition: str = "") -> Coupled:
            shown = rounded_up(least)
            message = f"{name} is {cap:,.10g}, but {condition}the least possible is {shown}."
            return Coupled("infeasible", message, limits={name: {"cap": cap, "least": least}})

        for name, place in (("max_batteries", BATTERIES), ("max_hubs", HUBS)):
            exceeded = caps[place] < self.free.use[place].sum()
            if exceeded and caps[place] < (least := self.dual.least(place)):
                return verdict(name, caps[place], least)
        both = self.config.centralized and np.isfinite(caps[[BATTERIES, HUBS]]).all()
        if both and caps[BATTERIES] < (least := self.dual.least_batteries_within_hubs()):
            return verdict("max_batteries", caps[BATTERIES], least, "within max_hubs ")
        return None

    def build(self, start: PricedPlan | None = None) -> BlockData:
        """The Pyomo model. Its variables hold the designs of `start`, if that is given."""
        model = pyo.ConcreteModel(name="city")
        area = dict(zip(self.names, self.zones.served_area.tolist(), strict=True))
        model.zones = pyo.Set(initialize=list(area), doc="The zones that have stations [-]")
        model.area = pyo.Param(model.zones, initialize=area, doc="A zone's area [km²]")
        model.zone = SwapNetwork(
            model.zones, instance=self._instances(), configuration=self.config.name
        )

        def total(density: Callable[..., Value]) -> Value:
            return pyo.quicksum(area[name] * density(zone) for name, zone in model.zone.items())

        periods = range(self.zones.instance.periods)
        hubs = total(lambda zone: zone.hub_density) if self.config.centralized else 0
        model.batteries = pyo.Expression(expr=total(lambda zone: zone.battery_density))
        model.hubs = pyo.Expression(expr=hubs)
        model.bid_mw = pyo.Expression(periods, initialize=0)
        for z in periods if self.config.regulation else ():
            model.bid_mw[z] = total(lambda zone, z=z: zone.bid[z]) / 1000
        model.total_cost = pyo.Objective(expr=total(lambda zone: zone.cost_density))
        for name, cap in self.limits.given().items():
            model.add_component(name, pyo.Param(mutable=True, initialize=float(cap)))
            used = model.component(name.removeprefix("max_"))
            row = pyo.Constraint(*([periods] if used.is_indexed() else []))
            model.add_component(f"{used.name}_cap", row)
            for index, amount in used.items():
                row[index] = amount <= model.component(name)
        if start is not None:
            self._place(model, start)
        return model

    def _instances(self) -> dict[str, Instance]:
        instances = {}
        for chunk, (p, _) in zip(self.chunks, self.dual.groups, strict=True):
            columns = dict(chunk.columns)
            if not self.config.centralized:
                columns["service.onsite_stockout"] = np.broadcast_to(p.onsite_stockout, p.count)
            for k, row in enumerate(chunk.rows):
                values: Record = {key: x[k] for key, x in columns.items()}
                values |= {key: None for key, value in values.items() if np.isnan(value)}
                factor = values.pop("demand_factor", 1.0)
                for key, power in (("demand.mean", 1), ("demand.std", 0.5)):
                    values[key] = np.multiply(
                        values.get(key, chunk.instance.get(key)), factor**power
                    )
                periods = chunk.instance.periods  # a list keeps the day's periods
                values["demand.mean"] = np.broadcast_to(values["demand.mean"], periods)
                name = self.names[row]
                instances[name] = chunk.instance.replace(values | {"name": name})
        return instances

    def _place(self, model: BlockData, plan: PricedPlan | Response) -> None:
        """Put a plan's designs in the model's variables, with their bids cut to fit the cap."""
        for chunk, found, day in zip(self.chunks, plan.designs, plan.schedules, strict=True):
            for k, name in enumerate(self.names[chunk.rows]):
                design = self.dual.design(p := day.p.take(k), found and found.take(k))
                if p.scheduled:
                    design = design.with_schedule(Schedule(p, day.deferred[:, k], day.bids[:, k]))
                NetworkHandle.of(model.zone[name]).place(design)
        if self.config.regulation and self.limits.max_bid_mw is not None:
            for z, total in model.bid_mw.items():
                share = min(1, self.limits.max_bid_mw / (pyo.value(total) or 1))
                for zone in model.zone.values():
                    zone.bid[z].value *= share

    def _read(self, model: BlockData) -> tuple[Designs, list[Schedule], list[Array] | None]:
        """The solved model's designs, schedules and bids, by chunk."""
        designs: Designs = []
        schedules = []
        bids = []
        for chunk, (p, _) in zip(self.chunks, self.dual.groups, strict=True):
            zones = [model.zone[name] for name in self.names[chunk.rows]]
            days = [NetworkHandle.of(zone).schedule(p.take(k)) for k, zone in enumerate(zones)]
            deferred = np.transpose([day.deferred for day in days])
            schedules.append(Schedule(p, deferred, np.transpose([day.bids for day in days])))
            if self.config.regulation:
                bids.append(np.transpose([[bid.value for bid in z.bid.values()] for z in zones]))
            if self.config.centralized:
                settled = [
                    d.snapped_to_limits()
                    for zone in zones
                    if isinstance(d := NetworkHandle.of(zone).design(), Centralized)
                ]
                parts = zip(*((d.width, d.quantity, d.linear, 0.0) for d in settled), strict=True)
                designs.append(BestPoints(*map(np.array, parts)))
            else:
                designs.append(None)
        return designs, schedules, bids or None

    def _prices(self, model: BlockData) -> Array:
        prices = np.zeros(len(self.dual.caps))
        for name in self.limits.given():
            rows = model.component(f"{name.removeprefix('max_')}_cap").values()
            prices[_PLACES[name]] = np.squeeze([max(0, -model.dual[row]) for row in rows])
        # At a price above the best pay no zone bids, so a cap of 0 has any such price as its dual.
        prices[BIDS] = np.minimum(prices[BIDS], self.dual.bid_pay().max(axis=1))
        return prices

    def _report(self, plan: PricedPlan) -> Coupled:
        """Score a plan with the evaluator. Its `bids` replace the largest ones that it allows."""
        solved = Solved.filled(len(self.names))
        for k, (chunk, (p, area)) in enumerate(zip(self.chunks, self.dual.groups, strict=True)):
            design = self.dual.design(p, plan.designs[k])
            day = plan.schedules[k]
            if plan.bids is not None and p.headroom:
                day = replace(day, bids=plan.bids[k])
            elif plan.bids is not None:
                design.hold_bids_to(plan.bids[k])
            design = design.with_schedule(day)
            endings = getattr(design, "linear", np.full(len(area), Ending.CLOSED_FORM))
            solved.put(chunk.rows, solved_from(design, endings, area))
        limits = {
            name: {
                "cap": float(cap),
                "shadow_price": 0.0 - float(np.sum(plan.prices[_PLACES[name]])),
            }
            for name, cap in self.limits.given().items()
        }
        status: ResultStatus = "locally_optimal" if self.config.centralized else "optimal"
        return Coupled(status, "", solved, limits, float(plan.bound))


class InfeasibleZone(InputError):
    """A zone has no feasible design, so the city has no coupled model."""
