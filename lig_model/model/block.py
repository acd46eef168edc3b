"""`SwapNetwork`: one configuration of one district, as a Pyomo block."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, IndexedBlock
from pyomo.core.base.global_set import UnindexedComponent_index
from pyomo.core.expr import identify_variables, replace_expressions

from lig_model.errors import DataWarning, InputError
from lig_model.instance import Instance, InstanceLike, load
from lig_model.model import auxiliary, components, evaluator, reading
from lig_model.model import equations as eq
from lig_model.model.configuration import Configuration
from lig_model.model.derived_params import holding_bounds
from lig_model.model.evaluation import matched_inputs, result_of
from lig_model.model.evaluator import Centralized, Decentralized
from lig_model.model.inputs import PER_PERIOD, Inputs
from lig_model.model.intervals import Ranges
from lig_model.model.result import Result
from lig_solvers.inspection import active, starting_value
from lig_solvers.interface import SOLVED
from lig_solvers.snapshot import Snapshot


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
        self._upgrade()
        instance = load(instance)
        if instance.periods != len(self.periods):
            raise InputError(
                f"{self.name} has {len(self.periods)} periods, and instance {instance.name!r} has "
                f"{instance.periods}. Build a new block for it."
            )
        numbers = matched_inputs(instance, self._config, self._integer)
        if by_hand := self._set_by_hand(numbers):
            message = f"update replaces the value that you gave {', '.join(by_hand)}."
            warnings.warn(f"{message} Set it again afterwards.", DataWarning, stacklevel=2)
        if getattr(self.component("piece"), "algebraic_constraint", None) is not None:
            warnings.warn(
                f"{self.name} is transformed, so its big-M values or hull bounds are still those "
                "of the old inputs, and may cut off the optimum. Update before you transform.",
                DataWarning,
                stacklevel=2,
            )
        self._set_inputs(instance, numbers)

    def result(self) -> Result:
        """This network's figures at its variables' values, with any replaced expression.

        The status is the last solve's only while the model is as that solve left it.
        """
        self._upgrade()
        last = self._last_solve if self._snapshot and self._snapshot.is_current() else {}
        if last and last["status"] not in SOLVED:
            return result_of(self.instance, self._config, None, **last)
        if (disjunct := reading.unchosen_around(self)) is not None:
            message = f"The network lies in {disjunct.name}, which is not chosen."
            return result_of(self.instance, self._config, None, status="inactive", message=message)
        design = self._design()
        with holding_bounds([self], by_period=False):
            found = reading.figures_of(self, design) | reading.feasibility_of(self, bool(last))
        return result_of(self.instance, self._config, design, **(found | last))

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
        auxiliary.bound_helpers(self)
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
        self._snapshot: Snapshot | None = None
        for name, param in self._params().items():
            value = getattr(numbers, name)
            if name in PER_PERIOD:
                param.store_values(dict(enumerate(value.tolist())), check=False)
            elif param.value != value:
                param.set_value(float(value))
        decided = self.station_density.ctype is pyo.Expression or hasattr(self, "demand_factor")
        if (
            decided
            and not self._config.centralized
            and instance.service.onsite_stockout == "matched"
        ):
            warnings.warn(
                f'{self.name}: service.onsite_stockout is "matched", so εBS is held at '
                f"{numbers.onsite_stockout:.3g}. That suits the instance's own station density "
                "and demand, not those that the host decides. Set it to a probability.",
                DataWarning,
                stacklevel=3,
            )

    def _set_by_hand(self, coming: Inputs) -> list[str]:
        """The Params that the user has changed, and that new inputs would change again."""
        return [
            param.name
            for name, param in self._params().items()
            for now in [np.array([entry.value for entry in param.values()])]
            if ((now != getattr(self._numbers, name)) & (now != getattr(coming, name))).any()
        ]

    def _upgrade(self) -> None:
        """Give a network that an earlier release pickled its derived bounds."""
        if not hasattr(self, "_snapshot"):
            self._snapshot = None
            auxiliary.bound_helpers(self)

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

    def _design(self) -> Centralized | Decentralized:
        """The evaluator's view of the variables' values."""
        p, regulation = self._inputs(), self._config.regulation
        if not self._config.centralized:
            return Decentralized(p, regulation)
        width, quantity = eq.district_width(p, self.hub_density.value), self.order_quantity.value
        return Centralized(p, regulation, width, quantity, reading.is_linear(self))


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
    low, high = Ranges(use_values=True).of(expression)
    if low <= 0 or math.isinf(high):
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
