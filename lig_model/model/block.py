"""The paper's model as a Pyomo block, `SwapNetwork`.

`b` is the block, `p` holds its Params, and `eq` has each formula. Stocks in `eq` are per station.
The load and its schedule are in `charging.py`, the variables and rows that only serve the solvers
in `helpers.py`, the Params and the host's inputs in `parameters.py`, and the block's methods in
`network.py`.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, IndexedBlock
from pyomo.core.base.global_set import UnindexedComponent_index
from pyomo.gdp import Disjunct, Disjunction

from lig_model.equations import cost_terms
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs, Value, refuse_slots
from lig_model.instance import InstanceLike, load
from lig_model.model import charging, helpers, parameters
from lig_model.model.builder import Builder
from lig_model.model.editable_costs import CostTerms
from lig_model.model.network import NetworkData


def declare_model(b: BlockData, p: Inputs, config: Configuration) -> None:
    """Declare the variables, constraints and costs. With no Pyomo rule, they can be pickled."""
    charging.declare_charging(b, p, config)
    if config.centralized:
        _decisions(b, p)
        _deficit_variance(b, p)
        _hub_stocks(b, p)
    else:
        _onsite_stock(b, p)
    if config.regulation:
        _bids(b, p, config)
    if config.grid.headroom:
        b.regulation_capacity = sum(b.bid.values()) / len(b.periods)
    _costs(b, p, config)


def _decisions(b: BlockData, p: Inputs) -> None:
    """The hub density ρc and the order quantity Q, and the trip that follows from ρc."""
    b.hub_density = pyo.Var()
    if parameters.host_decides_districts(b):
        b.hub_limit = pyo.Constraint(expr=b.hub_density <= p.station_density)
        b.district_limit = pyo.Constraint(
            expr=p.station_density <= p.max_stations_per_hub * b.hub_density
        )
    else:
        b.hub_density.bounds = p.station_density / p.max_stations_per_hub, p.station_density
    b.order_quantity = pyo.Var(bounds=(1, None))
    b.truck_limit = pyo.Constraint(expr=b.order_quantity <= p.truck_capacity)

    helpers.declare_district_width(b, p)  # u = √(ρs/ρc)
    b.distance = pyo.Expression(expr=eq.distance(p, b.district_width))
    b.travel_time = pyo.Expression(expr=eq.travel_time(p, b.distance))


def _deficit_variance(b: BlockData, p: Inputs) -> None:
    """φ = v + (Q² − 1)/6 if Q ≤ ν, and φ = Qm − m² if Q ≥ ν."""
    m, v = eq.loop_demand(p, b.travel_time)
    b.piece_variance = pyo.Var()  # φ as the chosen piece gives it
    b.deficit_variance = pyo.Expression(expr=b.piece_variance)  # φ as the hub's stock takes it
    b.deficit_std = pyo.Var()
    helpers.define_deficit_std(b)  # √φ
    b.threshold = pyo.Expression(expr=eq.threshold(m, v))
    helpers.declare_residuals(b, m, v)  # φ less each piece, and Q's distance from ν

    b.quadratic = Disjunct()
    b.quadratic.variance = pyo.Constraint(expr=b.quadratic_residual == 0)  # φ = v + (Q² − 1)/6
    # Q ≤ ν: the quadratic is still above the line, and Q is short of where they come closest.
    b.quadratic.before_crossing = pyo.Constraint(expr=b.linear_residual >= 0)
    b.quadratic.before_approach = pyo.Constraint(expr=b.approach_gap >= 0)
    b.linear = Disjunct()
    b.linear.variance = pyo.Constraint(expr=b.linear_residual == 0)  # φ = Qm − m²
    b.linear.past_threshold = pyo.Constraint(expr=b.threshold_gap <= 0)  # Q ≥ ν
    b.piece = Disjunction(expr=[b.quadratic, b.linear])


def _hub_stocks(b: BlockData, p: Inputs) -> None:
    """The hubs' stock R (Result 1) and the stations' reorder point r (Result 2)."""
    density, quantity, travel = p.station_density, b.order_quantity, b.travel_time
    at_hub = eq.hub_stock(p, travel, b.district_width, quantity, b.deficit_std)
    b.hub_stock = pyo.Expression(expr=density * at_hub)
    b.reorder_point = pyo.Expression(expr=density * eq.reorder_point(p, travel))

    stocks = b.hub_stock, b.reorder_point, density * quantity
    b.installed_power = pyo.Expression(expr=eq.installed_power(p, *stocks))
    b.battery_density = pyo.Expression(expr=eq.batteries(*stocks) + _buffer(b))
    capacity = eq.regulation_capacity(p, b.installed_power / density, travel)
    b.regulation_capacity = pyo.Expression(expr=density * capacity)


def _onsite_stock(b: BlockData, p: Inputs) -> None:
    """The stock rB of stations that charge on site (Result 3)."""
    b.battery_density = pyo.Expression(expr=p.station_density * eq.onsite_stock(p) + _buffer(b))
    capacity = eq.onsite_capacity(p, b.battery_density - _buffer(b))  # the buffer backs no bid
    b.regulation_capacity = pyo.Expression(expr=capacity)


def _buffer(b: BlockData) -> Value:
    return 0 if b.component("buffer_stock") is None else b.buffer_stock


def _bids(b: BlockData, p: Inputs, config: Configuration) -> None:
    """A bid is backed by firm power, with hubs (Result 4) or on site (Result 5)."""
    b.bid = pyo.Var(b.periods, bounds=(0, None))
    b.firm_power = pyo.Expression(b.periods)
    b.bid_limit = pyo.Constraint(b.periods)
    firm = [b.regulation_capacity for _ in b.periods]
    if config.centralized:
        helpers.declare_headroom_roots(b, p)  # √(Q − Tμz), and with it the transit limit
        installed = b.installed_power / p.station_density
        for z, mean in enumerate(p.demand_mean):
            per_station = eq.firm_power(p, installed, b.travel_time, mean, b.headroom_root[z])
            firm[z] = p.station_density * per_station
    for z in b.periods:
        b.firm_power[z] = firm[z]
        b.bid_limit[z] = b.bid[z] - eq.bid_limit(b.firm_power[z], p.eta[z]) <= 0


def _costs(b: BlockData, p: Inputs, config: Configuration) -> None:
    """`cost_density` is the sum of `costs`, to which a user may add terms."""
    amounts = {
        "load": list(b.charging_load.values()),
        "stations": p.station_density,
        "batteries": b.battery_density,
    }
    if config.centralized:
        amounts["hubs"] = eq.hub_density(p, b.district_width)  # convex in u
        amounts |= cost_terms.truck_amounts(p, b.distance, b.order_quantity)
    if config.grid.peak:
        amounts["peak"] = b.peak_load
    if config.sells:
        amounts["bid_cost"] = sum(eq.bid_cost(p, p.regulation_price[z], b.bid[z]) for z in b.bid)
    b.costs = CostTerms(pyo.Any)
    b.cost_density = pyo.Expression(expr=0)
    for name, cost in cost_terms.every_term(cost_terms.costs(p, **amounts)).items():
        b.costs[name] = cost


class SwapNetwork(pyo.Block):
    """A battery-swapping network with no objective, to put anywhere in a Pyomo model.

    Args:
        *index: Sets to index it by, as for any Block.
        instance: Anything that `lig.load` takes.
        configuration: One of the four configurations' names.
        integer: Whether Q is an integer variable.
        station_density: A bounded host variable or expression that stands for ρs.
        demand_factor: A bounded host variable or expression that multiplies the mean and the
            variance of the instance's demand; or one for each period.
        electricity_price: The host's variables or expressions by period, in $/kWh.
        regulation_price: The same for regulation, in $/MW/h.
        inputs: The host's variables or expressions in place of any of the block's Params, by
            name, as in `{"hub_power": host.kw}`.

    For an indexed block each argument may be a mapping or an indexed component, by index. A
    value by period may also be indexed by (index, period).
    """

    _ComponentDataClass = NetworkData

    def __new__(cls, *index: object, **_: object) -> SwapNetwork:
        if cls is SwapNetwork:
            return object.__new__(IndexedSwapNetwork if index else ScalarSwapNetwork)
        return object.__new__(cls)

    def __init__(
        self,
        *index: object,
        instance: InstanceLike | Mapping[Hashable, InstanceLike],
        configuration: str | Mapping[Hashable, str],
        integer: bool | Mapping[Hashable, bool] = False,
        station_density: Value = None,
        demand_factor: Value = None,
        electricity_price: Value = None,
        regulation_price: Value = None,
        inputs: Mapping[Any, Value] | None = None,
        **block_options: object,
    ) -> None:
        given = {"instance": instance, "configuration": configuration, "integer": integer}
        given |= {"station_density": station_density, "demand_factor": demand_factor}
        given |= {"electricity_price": electricity_price, "regulation_price": regulation_price}
        rule = Builder(declare_model, given | {"inputs": inputs})
        super().__init__(*index, rule=rule, **block_options)


class ScalarSwapNetwork(NetworkData, SwapNetwork):
    display = pyo.Block.display

    def __init__(self, *index: object, **arguments: Any) -> None:
        BlockData.__init__(self, component=self)
        SwapNetwork.__init__(self, *index, **arguments)
        self._data[None], self._index = self, UnindexedComponent_index


class IndexedSwapNetwork(SwapNetwork, IndexedBlock):
    pass


_Builder = Builder  # the name that older pickles give it


def build_model(
    instance: InstanceLike, configuration: str, *, integer: bool = False
) -> pyo.ConcreteModel:
    """A ConcreteModel whose `objective` minimizes the cost density of its `network`."""
    instance = load(instance)
    refuse_slots(instance)  # Pyomo would log an error that is raised while it builds a block.
    model = pyo.ConcreteModel(name="lig")
    model.network = SwapNetwork(instance=instance, configuration=configuration, integer=integer)
    model.objective = pyo.Objective(expr=model.network.cost_density, doc="Cost density [$/km²/h]")
    return model
