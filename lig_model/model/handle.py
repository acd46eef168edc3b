"""`NetworkHandle`: all that solvers and planners may know of a network, beyond its components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, Component, ConstraintData, VarData
from pyomo.gdp import Disjunct

from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized
from lig_model.equations.inputs import Inputs, Value
from lig_model.equations.schedule import Schedule
from lig_model.errors import InputError
from lig_model.files.output import Record
from lig_model.instance import Instance
from lig_model.model import charging, helpers, parameters
from lig_solvers.checking.snapshot import Snapshot, are_same
from lig_solvers.pyomo_private import stored_bounds
from lig_solvers.reading.inspection import active

_ATTRIBUTE = "_network_handle"  # of the block, where it is cloned and pickled with the rest


@dataclass(eq=False)
class NetworkHandle:
    """Get one with `NetworkHandle.of(network)`.

    Attributes:
        integer: Whether the network was built with a whole Q.
        instance_inputs: The inputs that `instance` gives, whatever the Params now hold.
        own_constraints: The constraints that the network was built with.
        own_components: The variables, Params, Expressions and disjuncts that it was built with.
        threshold: The expression that it was built with for ν.
        built_costs: The expression that it was built with for each cost term.
    """

    block: BlockData
    config: Configuration
    integer: bool
    instance: Instance
    instance_inputs: Inputs
    own_constraints: list[ConstraintData]
    own_components: dict[str, Component]
    threshold: Value
    _solve: tuple[Record, Snapshot] | None = field(default=None, repr=False)
    built_costs: Mapping[str, Value] = field(default_factory=dict, repr=False)
    _as_built: Sequence[object] = field(default=(), repr=False)

    @classmethod
    def of(cls, block: BlockData) -> Self:
        if not cls.is_on(block):
            from lig_model.model.former_pickles import upgrade  # which needs this module

            upgrade(block)
        return vars(block)[_ATTRIBUTE]

    @staticmethod
    def is_on(block: BlockData) -> bool:
        return _ATTRIBUTE in vars(block)

    @classmethod
    def attach(
        cls, block: BlockData, config: Configuration, integer: bool, instance: Instance, p: Inputs
    ) -> Self:
        kinds = pyo.Var, pyo.Param, pyo.Expression, Disjunct
        components = {c.local_name: c for c in block.component_objects(kinds, descend_into=False)}
        constraints = active(block, pyo.Constraint)
        threshold = block.threshold.expr if "threshold" in components else None
        handle = cls(block, config, integer, instance, p, constraints, components, threshold)
        setattr(block, _ATTRIBUTE, handle)
        return handle

    def note_as_built(self) -> None:
        self.built_costs = {term: cost.expr for term, cost in self.block.costs.items()}
        self._as_built = self._structure()

    def is_as_built(self) -> bool:
        """Whether its own components are unedited, but for its costs and Params."""
        return are_same(self._structure(), self._as_built)

    def _structure(self) -> list[object]:
        found = [row.expr for row in self.own_constraints]
        for name, component in self.own_components.items():
            if component.ctype is pyo.Expression and name not in ("costs", "cost_density"):
                found += [entry.expr for entry in component.values()]
            for variable in component.values() if component.ctype is pyo.Var else ():
                found += variable.fixed, *stored_bounds(variable)
                found += [] if name == "order_quantity" else [variable.domain]
        return found

    def require(self, *kinds: type) -> None:
        """Refuse a network that has lost a component of these kinds."""
        for name, component in self.own_components.items():
            if component.ctype in kinds and self.block.component(name) is None:
                raise InputError(
                    f"{self.block.name}.{name} was deleted, and the network needs it. Build the "
                    "network again, and change that component's value in place."
                )

    def inputs(self) -> Inputs:
        """The inputs as numbers: the Params as they stand, and the host's variables' values."""
        return parameters.current_values(self.block, self.config, self.instance_inputs)

    def design(self) -> Centralized | Decentralized:
        """The variables' values as a design of the unedited equations."""
        b, p, regulation = self.block, self.inputs(), self.config.regulation
        if not self.config.centralized:
            return Decentralized(p, regulation)
        width = eq.district_width(p, b.hub_density.value)
        return Centralized(p, regulation, width, b.order_quantity.value, helpers.is_linear(b))

    def schedule(self, p: Inputs) -> Schedule:
        """The variables' values as a schedule of the unedited equations."""
        if not self.config.grid.scheduled:
            return Schedule.at_once(p)
        b = self.block
        deferred = [b.deferred[z].value for z in b.periods]
        bids = [b.bid[z].value if self.config.grid.headroom else 0 for z in b.periods]
        return Schedule(p, np.array(deferred, dtype=float), np.array(bids, dtype=float))

    def values_at(self, design: Centralized | Decentralized) -> list[tuple[VarData, Value]]:
        """Each continuous variable and its value in a design, or its values in an array of them.

        The schedule's variables are among them only if the design has a schedule.
        """
        values = helpers.values_at(self.block, design)
        if hasattr(design, "schedule"):
            values += charging.values_in(self.block, self.config, design.schedule)
        return values

    def place(self, design: Centralized | Decentralized) -> None:
        """Give every variable its value in a design. By default it charges at once."""
        if self.config.grid.peak and not hasattr(design, "schedule"):
            design = design.with_schedule(Schedule.at_once(design.p))
        for variable, value in self.values_at(design):
            variable.set_value(float(value), skip_validation=True)
        if isinstance(design, Centralized):
            self.block.linear.indicator_var.set_value(bool(design.linear))
            self.block.quadratic.indicator_var.set_value(not design.linear)

    def least_sizes(self, p: Inputs) -> list[tuple[VarData, float]]:
        """Each variable, and the least size that a solver should scale it by."""
        mean_load = eq.load_per_swap(p) * p.average_mean
        swaps = mean_load / p.battery_capacity  # in an hour
        bid = mean_load if self.config.grid.headroom else p.station_density * p.onsite_power
        sizes = {"hub_density": 0.0, "bid": bid, "peak_load": mean_load}
        sizes |= {"buffer_stock": swaps, "deferred": swaps}
        return [
            (variable, sizes.get(name, 1.0) if name in self.own_components else 1.0)
            for name, component in self.block.component_map(pyo.Var).items()
            for variable in component.values()
        ]

    def record_solve(self, fields: Record, snapshot: Snapshot) -> None:
        """Keep the fields that a solve gives a Result, and the state that it left the model in."""
        self._solve = fields, snapshot

    def last_solve(self) -> Record:
        """The fields of the last solve; none if the model has changed since."""
        return self._solve[0] if self._solve and self._solve[1].is_current() else {}
