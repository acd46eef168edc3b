"""The Pyomo components of each configuration. docs/components.md is made from their `doc`.

Nothing here uses a rule, so a model pickles.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from lig_model.model import equations as eq
from lig_model.model.configuration import Configuration
from lig_model.model.costs import Costs
from lig_model.model.inputs import PER_PERIOD, Inputs

_NEVER = {"peak_mean", "onsite_stockout"}
_HUB_ONLY = {"max_stations_per_hub", "average_mean", "hub_power", "truck_speed", "truck_capacity"}
_HUB_ONLY |= {"hub_cost", "truck_cost", "station_z", "hub_z", "regulation_z", "printed_variance"}
_REGULATION_ONLY = {"regulation_z", "regulation_price", "eta", "printed_variance"}


@cache
def parameters(configuration: Configuration) -> dict[str, str]:
    """The inputs that a configuration's equations use, and their descriptions."""
    unused = _NEVER | {"demand_std"} | ({"onsite_z"} if configuration.centralized else _HUB_ONLY)
    unused |= set() if configuration.regulation else _REGULATION_ONLY
    return {f.name: f.metadata["doc"] for f in fields(Inputs) if f.name not in unused}


def declare(b: Any, config: Configuration, numbers: Inputs, decided: Mapping[str, Any]) -> None:
    """Declare everything on block `b`. `decided` holds the inputs that the host decides."""
    p = _inputs(b, config, numbers, decided)
    if config.centralized:
        _decisions(b, p, "station_density" in decided)
        _deficit_variance(b, p)
        costs = _hub_inventory(b, p)
    else:
        costs = _onsite_inventory(b, p)
    if config.regulation:
        costs["regulation"] = _bids(b, p, config.centralized)
    _costs(b, p, costs)


def _inputs(b: Any, config: Configuration, numbers: Inputs, decided: Mapping[str, Any]) -> Inputs:
    periods = range(len(numbers.demand_mean))
    b.periods = pyo.Set(initialize=list(periods), doc="The day's periods, from 0 at midnight [-]")
    symbols = {}
    for name, doc in parameters(config).items():
        if name == "station_density" and name in decided:
            b.station_density = symbols[name] = pyo.Expression(expr=decided[name], doc=doc)
        elif name in PER_PERIOD:
            b.add_component(name, _param(b.periods, doc=doc))
            symbols[name] = [b.component(name)[z] for z in periods]
        else:
            b.add_component(name, symbols.setdefault(name, _param(doc=doc)))
    if "demand_factor" in decided:
        b.demand_factor = pyo.Expression(
            expr=decided["demand_factor"], doc="The host's further factor on demand [factor]"
        )
        symbols["demand_scale"] = b.demand_scale * b.demand_factor
    return replace(numbers, **symbols)


def _decisions(b: Any, p: Inputs, host_decides_density: bool) -> None:
    least = most = p.station_density
    if host_decides_density:
        least = b.least_station_density = _param(doc="Lower bound of the host's ρs [1/km²]")
        most = b.most_station_density = _param(doc="Upper bound of the host's ρs [1/km²]")
    b.hub_density = pyo.Var(doc="ρc: hubs, from ρs/max_stations_per_hub to ρs [1/km²]")
    b.hub_density.bounds = least / p.max_stations_per_hub, most
    if host_decides_density:
        b.hub_limit = pyo.Constraint(
            expr=b.hub_density <= p.station_density, doc="At most a hub per station [1/km²]"
        )
        b.district_limit = pyo.Constraint(
            expr=p.station_density <= p.max_stations_per_hub * b.hub_density,
            doc="At most max_stations_per_hub stations per hub [1/km²]",
        )

    b.order_ceiling = _param(
        doc="Upper bound of Q. It follows truck_limit, or what replaces it [batteries]"
    )
    b.order_quantity = pyo.Var(doc="Q: batteries in an order, 1 or more [batteries]")
    b.order_quantity.bounds = 1, b.order_ceiling
    b.truck_limit = pyo.Constraint(
        expr=b.order_quantity <= p.truck_capacity, doc="An order fits on a truck [batteries]"
    )

    b.district_width = pyo.Var(doc="u = √(ρs/ρc): a hub serves u² stations [√stations]")
    b.district_size = pyo.Constraint(
        expr=b.hub_density / eq.hub_density(p, b.district_width) == 1,
        doc="Defines district_width [ratio]",
    )
    b.distance = pyo.Expression(
        expr=eq.distance(p, b.district_width), doc="d: mean trip from a hub to a station [km]"
    )
    b.travel_time = pyo.Expression(expr=eq.travel_time(p, b.distance), doc="T: its duration [h]")


def _deficit_variance(b: Any, p: Inputs) -> None:
    """φ, as a disjunction.

    Every curve lies outside the disjuncts, which only bound residual variables. So big-M and
    hull are exact and linear, and are defined at zero.
    """
    quantity = b.order_quantity
    m, v = eq.loop_demand(p, b.travel_time)
    b.deficit_std = pyo.Var(doc="√φ: deviation of a station's deficit at its hub [batteries]")
    b.deficit_variance = pyo.Expression(expr=b.deficit_std**2, doc="φ [batteries²]")
    b.threshold = pyo.Expression(
        expr=eq.threshold(m, v), doc="ν: the Q at which the pieces change over [batteries]"
    )

    def defined(name: str, expression: Any, doc: str, unit: str) -> Any:
        variable = pyo.Var(doc=f"{doc} [{unit}]")
        b.add_component(name, variable)
        definition = pyo.Constraint(expr=variable == expression, doc=f"Defines {name} [{unit}]")
        b.add_component(f"{name}_definition", definition)
        return variable

    phi, square = b.deficit_variance, "batteries²"
    over_quadratic = defined(
        "quadratic_residual",
        phi - eq.quadratic_variance(v, quantity),
        "φ less the quadratic piece, v + (Q² − 1)/6",
        square,
    )
    over_linear = defined(
        "linear_residual",
        phi - eq.linear_variance(m, quantity),
        "φ less the linear piece, Qm − m²",
        square,
    )
    to_approach = defined("approach_gap", eq.closest_approach(m) - quantity, "3m − Q", "batteries")
    # Q ≥ ν if Q ≥ 3m, or if linear ≥ quadratic. Some blend of the two gaps is ≤ 0 just then.
    b.blend = pyo.Var(bounds=(0, 1), doc="Weight of approach_gap in threshold_gap [share]")
    to_threshold = defined(
        "threshold_gap",
        b.blend * to_approach + (1 - b.blend) * (over_linear - over_quadratic),
        "A blend of 3m − Q and quadratic − linear, which can be ≤ 0 only if Q ≥ ν",
        square,
    )

    b.quadratic = Disjunct(doc="The piece of φ for Q ≤ ν [-]")
    b.quadratic.variance = pyo.Constraint(
        expr=over_quadratic == 0, doc=f"φ = v + (Q² − 1)/6 [{square}]"
    )
    b.quadratic.before_crossing = pyo.Constraint(
        expr=over_linear >= 0, doc=f"Q ≤ ν, part one: quadratic ≥ linear [{square}]"
    )
    b.quadratic.before_approach = pyo.Constraint(
        expr=to_approach >= 0, doc="Q ≤ ν, part two: Q ≤ 3m [batteries]"
    )
    b.linear = Disjunct(doc="The piece of φ for Q ≥ ν [-]")
    b.linear.variance = pyo.Constraint(expr=over_linear == 0, doc=f"φ = Qm − m² [{square}]")
    b.linear.past_threshold = pyo.Constraint(expr=to_threshold <= 0, doc=f"Q ≥ ν [{square}]")
    b.piece = Disjunction(expr=[b.quadratic, b.linear], doc="Exactly one piece of φ holds [-]")


def _hub_inventory(b: Any, p: Inputs) -> dict[str, Any]:
    density, quantity, travel = p.station_density, b.order_quantity, b.travel_time
    b.hub_stock = pyo.Expression(
        expr=density * eq.hub_stock(p, travel, b.district_width, quantity, b.deficit_std),
        doc="R: stock at the hubs (Result 1) [batteries/km²]",
    )
    b.reorder_point = pyo.Expression(
        expr=density * eq.reorder_point(p, travel),
        doc="r: the stations' reorder points (Result 2) [batteries/km²]",
    )
    stocks = b.hub_stock, b.reorder_point, density * quantity
    b.installed_power = pyo.Expression(
        expr=eq.installed_power(p, *stocks), doc="Power with no battery on a truck [kW/km²]"
    )
    capacity = density * eq.regulation_capacity(p, b.installed_power / density, travel)
    _metrics(b, eq.batteries(*stocks), capacity)
    return {
        "hubs": eq.hub_cost(p, eq.hub_density(p, b.district_width)),  # convex, which helps SCIP
        "transport": eq.transport_cost(p, b.distance, quantity),
    }


def _onsite_inventory(b: Any, p: Inputs) -> dict[str, Any]:
    _metrics(b, p.station_density * eq.onsite_stock(p), None)
    b.regulation_capacity = eq.onsite_capacity(p, b.battery_density)
    return {}


def _metrics(b: Any, batteries: Any, capacity: Any) -> None:
    b.battery_density = pyo.Expression(
        expr=batteries, doc="All batteries: R + r + Qρs, or rB on site (Result 3) [batteries/km²]"
    )
    b.regulation_capacity = pyo.Expression(
        expr=capacity, doc="Mean power available for regulation [kW/km²]"
    )


def _bids(b: Any, p: Inputs, centralized: bool) -> Any:
    b.bid_ceiling = _param(b.periods, doc="Upper bound of a bid. It follows bid_limit [kW/km²]")
    b.bid = pyo.Var(b.periods, doc="Regulation capacity offered, 0 or more [kW/km²]")
    b.firm_power = pyo.Expression(
        b.periods, doc="firm_z: power on hand but for a shortfall (Results 4 and 5) [kW/km²]"
    )
    b.bid_limit = pyo.Constraint(b.periods, doc="bid_z ≤ firm_z/ηz, and so firm_z ≥ 0 [kW/km²]")
    firm = _hub_firm_power(b, p) if centralized else [b.regulation_capacity] * len(b.periods)
    for z in b.periods:
        b.bid[z].bounds = 0, b.bid_ceiling[z]
        b.firm_power[z] = firm[z]
        b.bid_limit[z] = b.bid[z] - eq.bid_limit(b.firm_power[z], p.eta[z]) <= 0
    return sum(eq.bid_cost(p, p.regulation_price[z], b.bid[z]) for z in b.periods)


def _hub_firm_power(b: Any, p: Inputs) -> list[Any]:
    root = b.headroom_root = pyo.Var(
        b.periods, bounds=(0, None), doc="√(Q − Tμz), a factor of √Vz [√batteries]"
    )
    b.transit_limit = pyo.Constraint(
        b.periods, doc="Q − Tμz = headroom_root², so an order covers a trip's demand [batteries]"
    )
    density, travel, firm = p.station_density, b.travel_time, []
    installed = b.installed_power / density
    for z, mean in enumerate(p.demand_mean):
        headroom = eq.transit_headroom(p, travel, b.order_quantity, mean)
        b.transit_limit[z] = headroom - root[z] ** 2 == 0
        firm.append(density * eq.firm_power(p, installed, travel, mean, root[z]))
    return firm


def _costs(b: Any, p: Inputs, terms: dict[str, Any]) -> None:
    terms |= {
        "electricity": eq.electricity_cost(p),
        "swap_stations": eq.station_cost(p),
        "batteries": eq.battery_cost(p, b.battery_density),
    }
    b.costs = Costs(pyo.Any, doc=f"{', '.join(eq.COST_TERMS)}; income is negative [$/km²/h]")
    b.cost_density = pyo.Expression(expr=0, doc="The sum of the costs [$/km²/h]")
    for term in eq.COST_TERMS:
        b.costs[term] = terms.get(term, 0.0)


def _param(*index: Any, doc: str) -> Any:
    return pyo.Param(*index, mutable=True, within=pyo.Reals, initialize=1.0, doc=doc)
