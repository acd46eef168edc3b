"""`SwapNetwork`: one configuration of one district, as a Pyomo block."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.block import BlockData, IndexedBlock
from pyomo.core.base.global_set import UnindexedComponent_index
from pyomo.core.expr import identify_variables, replace_expressions

from lig_model.errors import InputError
from lig_model.instance import Instance, InstanceLike, load
from lig_model.model import auxiliary, components, evaluator
from lig_model.model import equations as eq
from lig_model.model.configuration import Configuration
from lig_model.model.evaluation import matched_inputs, result_of
from lig_model.model.evaluator import TOLERANCE, Centralized, Decentralized
from lig_model.model.inputs import PER_PERIOD, Inputs
from lig_model.model.result import METRICS, Result
from lig_solvers.inspection import active, starting_value, violation
from lig_solvers.interface import SOLVED


class NetworkData(BlockData):
    """One network. docs/components.md lists its components.

    The methods without a leading underscore are the users'; the others are the package's.
    """

    @property
    def instance(self) -> Instance:
        """The instance that the Params were last set from."""
        return self._instance

    @property
    def configuration(self) -> str:
        return self._config.name

    def update(self, instance: InstanceLike) -> None:
        """Set the Params from another instance. The model's structure and edits stay."""
        instance = load(instance)
        if instance.periods != len(self.periods):
            raise InputError(
                f"{self.name} has {len(self.periods)} periods, and instance {instance.name!r} has "
                f"{instance.periods}. Build a new block for it."
            )
        self._set_inputs(instance, matched_inputs(instance, self._config, self._integer))

    def result(self) -> Result:
        """This network's figures at its variables' values, with any replaced expression."""
        last = self._last_solve
        if last and last["status"] not in SOLVED:
            return result_of(self.instance, self._config, None, **last)
        found: dict[str, Any] = {name: float(pyo.value(self.component(name))) for name in METRICS}
        found["costs"] = {term: float(pyo.value(cost)) + 0.0 for term, cost in self.costs.items()}
        if self._config.regulation:
            found["bids"] = tuple(bid.value for bid in self.bid.values())
        if self._config.centralized:
            names = "hub_density", "hub_stock", "reorder_point"
            found |= {name: float(pyo.value(self.component(name))) for name in names}

        constraints = self.component_data_objects(pyo.Constraint, active=True)
        worst = max(((violation(c), c.name) for c in constraints), default=(0.0, ""))
        found |= {"violation": worst[0], "status": "feasible"} | last
        if worst[0] > 10 * TOLERANCE:
            message = f"The variables' values break {worst[1]}. Solve the model."
            found |= {"status": "infeasible", "message": message}
        return result_of(self.instance, self._config, self._design(), **found)

    def _build(
        self,
        instance: Instance,
        config: Configuration,
        integer: bool,
        decided: Mapping[str, Any],
    ) -> None:
        self._config, self._integer = config, integer
        numbers = matched_inputs(instance, config, integer)
        components.declare(self, config, numbers, decided)
        self._own_constraints = active(self, pyo.Constraint)
        if integer and config.centralized:
            self.order_quantity.domain = pyo.Integers
        self._set_inputs(instance, numbers)

        p, regulation = self._inputs(), config.regulation
        if config.centralized:
            width = math.sqrt(evaluator.widest(p, regulation, p.truck_capacity))
            quantity = float(math.floor(p.truck_capacity))
            linear = quantity > evaluator.threshold_at(p, width)
            self._place(Centralized(p, regulation, width, quantity, linear))
        else:
            self._place(Decentralized(p, regulation))

    def _place(self, design: Centralized | Decentralized) -> None:
        """Give every variable its value in a design."""
        for variable, value in auxiliary.values_at(self, design):
            variable.set_value(float(value), skip_validation=True)
        if isinstance(design, Centralized):
            self.linear.indicator_var.set_value(bool(design.linear))
            self.quadratic.indicator_var.set_value(not design.linear)

    def _set_inputs(self, instance: Instance, numbers: Inputs) -> None:
        self._instance, self._numbers = instance, numbers
        self._last_solve: dict[str, Any] = {}
        for name, param in self._params().items():
            value = getattr(numbers, name)
            if name in PER_PERIOD:
                param.store_values(dict(enumerate(value.tolist())), check=False)
            elif param.value != value:
                param.set_value(float(value))
        self._refresh()

    def _params(self) -> dict[str, Any]:
        found = {name: self.component(name) for name in components.parameters(self._config)}
        return {name: param for name, param in found.items() if param.ctype is pyo.Param}

    def _inputs(self) -> Inputs:
        """The inputs as numbers: the Params as they stand, and the host's variables' values."""
        now = {
            name: np.array([z.value for z in param.values()]) if name in PER_PERIOD else param.value
            for name, param in self._params().items()
        }
        now["peak_mean"] = now["demand_mean"].max()
        if self.station_density.ctype is pyo.Expression:
            now["station_density"] = _start_of(self.station_density)
        if self.component("demand_factor") is not None:
            now["demand_scale"] *= _start_of(self.demand_factor)
        return replace(self._numbers, **now)

    def _refresh(self, order_limit: float = math.inf) -> None:
        """Bring the derived bounds up to date. `order_limit` is one that the host sets on Q."""
        p = self._refreshed = self._inputs()
        if self._config.regulation:
            ceilings = np.where(p.regulation_price > 0, np.inf, 0.0)
            self.bid_ceiling.store_values(dict(enumerate(ceilings.tolist())), check=False)
        least = most = p.station_density
        if self.station_density.ctype is pyo.Expression:
            least, most = _range_of(self.station_density)
        scale = self.demand_scale.value
        if self.component("demand_factor") is not None:
            scale *= _range_of(self.demand_factor)[1]
        if not self._config.centralized:
            return
        if self.station_density.ctype is pyo.Expression:
            self.least_station_density, self.most_station_density = least, most
        self.order_ceiling = self.truck_limit.ub if self._truck_limits_order() else order_limit
        auxiliary.set_bounds(self, replace(p, station_density=least, demand_scale=scale), most)

    def _truck_limits_order(self) -> bool:
        """Whether truck_limit is still an active upper bound on Q."""
        limit = self.component("truck_limit")
        return isinstance(limit, pyo.Constraint) and bounds_above(limit, self.order_quantity)

    def _design(self) -> Centralized | Decentralized:
        """The evaluator's view of the variables' values."""
        p, regulation = self._inputs(), self._config.regulation
        if not self._config.centralized:
            return Decentralized(p, regulation)
        width, quantity = eq.district_width(p, self.hub_density.value), self.order_quantity.value
        if self._last_solve:
            return Centralized(p, regulation, width, quantity, self.linear.indicator_var.value)
        return evaluator.cheapest_piece(p, regulation, width, quantity)


class SwapNetwork(pyo.Block):
    """A battery-swapping network with no objective, to put anywhere in a Pyomo model.

    Args:
        *index: Sets to index it by, as for any Block.
        instance: Anything that `lig.load` takes.
        configuration: One of the four configurations' names.
        integer: Whether Q is an integer variable.
        station_density: A bounded host variable or expression that stands for ρs.
        demand_factor: A bounded host variable or expression that multiplies the mean and the
            variance of the instance's demand.

    For an indexed block each argument may be a mapping or an indexed component, by index.
    """

    _ComponentDataClass = NetworkData

    def __new__(cls, *index: Any, **_: Any) -> Any:
        if cls is SwapNetwork:
            return object.__new__(IndexedSwapNetwork if index else ScalarSwapNetwork)
        return object.__new__(cls)

    def __init__(
        self,
        *index: Any,
        instance: Any,
        configuration: Any,
        integer: Any = False,
        station_density: Any = None,
        demand_factor: Any = None,
        **block_options: Any,
    ) -> None:
        given = {"station_density": station_density, "demand_factor": demand_factor}
        rule = _Builder(instance=instance, configuration=configuration, integer=integer, **given)
        super().__init__(*index, rule=rule, **block_options)


class ScalarSwapNetwork(NetworkData, SwapNetwork):
    display = pyo.Block.display

    def __init__(self, *index: Any, **arguments: Any) -> None:
        BlockData.__init__(self, component=self)
        SwapNetwork.__init__(self, *index, **arguments)
        self._data[None], self._index = self, UnindexedComponent_index


class IndexedSwapNetwork(SwapNetwork, IndexedBlock):
    pass


class _Builder:
    """The block's rule, as an object so that it pickles."""

    def __init__(self, **arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self, block: NetworkData, *_: Any) -> None:
        mine = {name: _for_block(block, name, value) for name, value in self.arguments.items()}
        instance, config = (
            load(mine.pop("instance")),
            Configuration.named(mine.pop("configuration")),
        )
        integer = bool(mine.pop("integer"))
        block._build(instance, config, integer, {k: v for k, v in mine.items() if v is not None})


def bounds_above(constraint: Any, variable: Any) -> bool:
    """Whether a constraint is active and reads `variable` ≤ something."""
    single = constraint.active and not constraint.is_indexed()
    return single and constraint.body is variable and constraint.ub is not None


def _for_block(block: NetworkData, name: str, value: Any) -> Any:
    """An argument's value for one block of an indexed network."""
    by_index = isinstance(value, Mapping) and not (name == "instance" and "format" in value)
    by_index |= getattr(value, "is_indexed", bool)() or hasattr(value, "iloc")
    if not (by_index and block.parent_component().is_indexed()):
        return value
    try:
        return value[block.index()]
    except KeyError:
        raise InputError(
            f"{name} has no entry for {block.name}. Give one for each index."
        ) from None


def _range_of(expression: Any) -> tuple[float, float]:
    """The bounds of an input that the host decides."""
    low, high = compute_bounds_on_expr(expression.expr)
    if low is None or high is None or low <= 0:
        raise InputError(
            f"{expression.name} needs a lower bound above 0 and an upper bound, and has "
            f"({low}, {high}). Bound the variables in it."
        )
    return low, high


def _start_of(expression: Any) -> float:
    """The value of an input that the host decides, or a start for it if its variables have none."""
    low, high = _range_of(expression)
    starts = {id(v): starting_value(v) for v in identify_variables(expression)}
    return float(min(max(pyo.value(replace_expressions(expression.expr, starts)), low), high))


def build_model(instance: InstanceLike, configuration: str, *, integer: bool = False) -> Any:
    """A ConcreteModel whose `objective` minimizes the cost density of its `network`."""
    model = pyo.ConcreteModel(name="lig")
    model.network = SwapNetwork(instance=instance, configuration=configuration, integer=integer)
    model.objective = pyo.Objective(expr=model.network.cost_density, doc="Cost density [$/km²/h]")
    return model
