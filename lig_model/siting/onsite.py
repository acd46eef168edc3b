"""Each station's stock, bids and cost if it charges on site, by the paper's decentralized model."""

import numpy as np

from lig_model.equations import cost_terms, served
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.service.designing.problem import whole_buffer
from lig_model.siting.charging import ChargingCurve

_ROUNDING = 1e-8  # of a schedule's linear program, relative to its peak


class OnsiteCharging:
    """Arrays go by station. `stock` leaves out the schedule's buffer, which takes slots too.

    `real_stock` is the whole stock that meets the target, or 0 if that is not asked for. A station
    may charge on site only if it has slots for either stock with its buffer.
    """

    def __init__(
        self, p: Inputs, regulation: bool, factor: Array, slots: Array, kw: Array, real_stock: Value
    ) -> None:
        self.p = served.one_station(p, factor)
        self._regulation = regulation
        self._kw = kw
        self.stock = eq.onsite_stock(self.p)
        self.real_stock = real_stock
        spare_slots = slots - np.maximum(self.stock, real_stock)
        self.connection = np.minimum(kw, p.max_load)
        charging = ChargingCurve(p, False, limited=bool(np.isfinite(self.connection).any()))
        self.schedule = charging.schedule(factor, self.connection, spare_slots.clip(0))
        self.possible = (spare_slots >= 0) & (
            self.schedule.peak * (1 - _ROUNDING) <= self.connection
        )

    def bids(self, real: bool = False) -> Array:
        """In kW, by station and period. Only real bids count against `charging.max_load_kw`."""
        if not self._regulation:
            return self.schedule.bids.T
        firm_power = eq.onsite_capacity(self.p, self.real_stock if real else self.stock)
        spare_kw = (self.connection if real else self._kw) - self.schedule.load
        return served.best_bids(self.p, firm_power[:, None], spare_kw.T)

    def batteries(self, real: bool = False) -> Array:
        """The stock with its buffer."""
        if real:
            return np.asarray(self.real_stock + whole_buffer(self.schedule, 1))
        return np.asarray(self.stock + self.schedule.buffer)

    def costs(self, real: bool = False) -> dict[str, Array]:
        """All of each station's costs, by term."""
        return cost_terms.costs(
            self.p,
            load=self.schedule.load,
            peak=self.schedule.peak,
            stations=np.ones(len(self.stock)),
            batteries=self.batteries(real),
            bid_cost=served.bid_cost(self.p, self.bids(real)),
        )
