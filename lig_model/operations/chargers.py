"""Every battery's charge, and how one step's load is shared among the chargers."""

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.operations.signal import STEPS_AN_HOUR

FULL = 1e-6  # A battery that lacks fewer kW × steps than this is full but for rounding.


class Chargers:
    """Arrays over the batteries, in their order of priority. Energy is in kW × steps.

    Attributes:
        missing: The energy that each battery lacks.
        power: Its charger's power, which is 0 while it is not plugged in.
        allowed: The most that it may lack, if it is to be full when it is due.
        drawn: What it drew in the last step.
    """

    def __init__(self, capacity_kwh: float, connection_kw: float, discharge: bool) -> None:
        self.capacity = capacity_kwh * STEPS_AN_HOUR
        self.connection = connection_kw
        self.discharge = discharge
        self.missing = self.power = self.allowed = self.drawn = np.zeros(0)

    def arrange(self, order: np.ndarray, spare: int) -> None:
        """Put the batteries in this order, with `spare` places behind for empties to come."""
        self.missing = np.append(self.missing[order], np.full(spare, self.capacity))
        self.power = np.append(self.power[order], np.zeros(spare))
        self.allowed = np.append(self.allowed[order], np.full(spare, np.inf))
        # NumPy takes these more quickly than it takes a plain 0 or a sum.
        self._zeros = np.zeros(len(self.power))
        self._ones = self._zeros + 1

    def readings(self, which: np.ndarray) -> tuple[Array, Array, Array]:
        """The kWh that some batteries lack, their chargers' kW, and their hours until due."""
        power = self.power[which]
        hours_left = np.full(len(power), np.inf)
        np.divide(self.allowed[which], power * STEPS_AN_HOUR, out=hours_left, where=power > 0)
        return self.missing[which] / STEPS_AN_HOUR, power, np.maximum(hours_left, 0)

    def step(self, asked: float) -> tuple[float, float]:
        """Draw as near to `asked` as the limits let, and return the kW drawn and discharged.

        Each battery first draws what its deadline forces. More load goes to the batteries in their
        order, and any discharge comes from them in the reverse order.
        """
        asked = min(max(asked, -self.connection), self.connection)
        self.allowed -= self.power
        most = np.minimum(self.power, self.missing)
        least = self.missing - self.allowed
        drawn = np.maximum(least, self._zeros)
        np.minimum(drawn, most, out=drawn)
        load = float(drawn.dot(self._ones))
        discharged = 0.0
        if load < asked:
            load += _add_in_order(drawn, most - drawn, asked - load)
        elif self.discharge:
            spare = np.minimum(self.power, self.capacity - self.missing)
            np.minimum(spare, -least, out=spare)
            np.maximum(spare, self._zeros, out=spare)
            given = np.zeros(len(spare))
            discharged = _add_in_order(given[::-1], spare[::-1], load - asked)
            drawn -= given
            load -= discharged
        if load > self.connection:  # Not even the drivers get more than the grid gives.
            cuts = np.zeros(len(drawn))
            _add_in_order(cuts[::-1], np.maximum(drawn[::-1], 0.0), load - self.connection)
            drawn -= cuts
            load = self.connection
        self.missing -= drawn
        self.drawn = drawn
        return load, discharged


def _add_in_order(amounts: Array, room: Array, total: float) -> float:
    """Add up to `total` to the amounts, filling each one's room in turn. Return what was added."""
    filled = np.add.accumulate(room)
    last = filled.searchsorted(total)
    if last == len(room):
        amounts += room
        return float(filled[-1]) if last else 0.0
    room[last] -= filled[last] - total
    amounts[: last + 1] += room[: last + 1]
    return total
