"""Controllers, and their view of the plant."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lig_model.equations.inputs import Array
from lig_model.operations.plan import OperatingPlan

_CATCH_UP_HOURS = 3  # A quicker correction chases the swaps' noise, and scores no better.
_LEAST_SWAPS = 10  # At a quiet station, the correction is spread over this many swaps instead.
_LOOK_AHEAD = 1 / 3  # of a charge: how far ahead deadlines count, if there is no schedule
_PERSISTENCE = 0.2  # RegD's mean over a quarter of an hour is about this share of its last value.
_SUREST = 0.999  # No rush of swaps that is rarer than this is charged for in advance.


@dataclass(frozen=True)
class PlantView:
    """What a controller knows as a quarter of an hour starts. It holds no later signal or swap.

    Attributes:
        hours: The time since the midnight that ends the warm-up.
        plan: The district and its day, with the bids, the tariff and the mean demand.
        bid_kw: The coming quarter's mean bid.
        planned_kw: Its planned load.
        past_signal: The signal of up to a day before now, in steps of 10 s.
        missing_kwh: The energy that each battery lacks. Those that wait to leave a place full come
            in their turn.
        charger_kw: The power of each one's charger; 0 if it is not plugged in.
        hours_left: The time until each must be full; inf if it has no deadline yet.
    """

    hours: float
    plan: OperatingPlan
    bid_kw: float
    planned_kw: float
    past_signal: Array
    missing_kwh: Array
    charger_kw: Array
    hours_left: Array

    @property
    def period(self) -> int:
        """The period of the day in which the quarter starts."""
        return int(self.hours % 24 * len(self.plan.load_kw) / 24)


class Controller:
    """The plain controller, which keeps to the plan. Derive from it to write your own."""

    def baseline(self, view: PlantView) -> float:
        """The load to declare for the coming quarter of an hour, in kW."""
        return view.planned_kw

    def priority(self, view: PlantView) -> Array:
        """A number for each battery. The lowest charge first, and discharge last."""
        return view.missing_kwh


class FeedbackController(Controller):
    """The default controller. It steers back to the plan, and keeps room on both sides."""

    def baseline(self, view: PlantView) -> float:
        """The load that catches up with the plan, as far as that leaves room for the bid.

        Where no baseline leaves room, the middle of the chargers' range loses least.
        """
        least, most = self._range(view)
        if most - least < 2 * view.bid_kw:
            last_signal = view.past_signal[-1:].sum()
            return (least + most) / 2 + _PERSISTENCE * last_signal * view.bid_kw
        # The correction is in proportion to the planned load, so it keeps out of the dear periods.
        # In a cheap one, it is at least in proportion to the mean load.
        plan = view.plan
        is_cheap = plan.p.electricity_price[view.period] <= plan.mean_price + 1e-9
        scale = max(view.planned_kw, plan.load_kw.mean() * is_cheap)
        swaps = max(_CATCH_UP_HOURS * plan.swaps.sum(), _LEAST_SWAPS)
        behind = self._behind(view)
        # Running ahead by a deviation of two days' swaps keeps a rush out of the dear periods.
        # While there is a bid, that would take away the room to draw more.
        margin = 0 if view.bid_kw else np.sqrt(48 * plan.swaps.sum())
        wanted = max(view.planned_kw + scale * (behind + margin) / swaps, 0)
        if plan.p.scheduled and not view.bid_kw:
            # No room is needed, so the load may also count on batteries that have yet to come in.
            wanted = max(wanted, least, self._before_dearer_periods(view, behind))
            return min(wanted, _load_limit(plan))
        return min(max(wanted, least + view.bid_kw), most - view.bid_kw)

    def priority(self, view: PlantView) -> Array:
        """The least slack first. Under the paper's bids the emptiest, so that few are ever full."""
        plan = view.plan
        plugged_in = view.charger_kw > 0
        hours_to_charge = view.missing_kwh / np.where(plugged_in, view.charger_kw, np.inf)
        if plan.papers_bids and not plan.p.scheduled:
            return -hours_to_charge
        # Those with no deadline get theirs in turn, one for each battery that comes in.
        undated = plugged_in & np.isinf(view.hours_left)
        expected = plan.layout.charge_hours + undated.cumsum() / plan.swaps.sum()
        return np.where(undated, expected, view.hours_left) - hours_to_charge

    def _range(self, view: PlantView) -> tuple[float, float]:
        """The least and the most load that the chargers can keep up, in kW."""
        plan = view.plan
        # With a schedule, a longer look would bring charging forward into the dear periods.
        hours = 0.25 if plan.p.scheduled else _LOOK_AHEAD * plan.layout.charge_hours
        plugged_in = view.charger_kw > 0
        power = view.charger_kw[plugged_in]
        missing = view.missing_kwh[plugged_in]
        forced = missing - power * np.maximum(view.hours_left[plugged_in] - hours, 0)
        spare = np.minimum(power * hours, plan.p.battery_capacity - missing) * plan.discharge
        least = np.clip(forced, -spare, power * hours).sum() / hours
        most = np.minimum(power, missing / (hours / 2)).sum()
        limit = _load_limit(plan)
        return min(max(least, -limit), limit), min(most, limit)

    def _before_dearer_periods(self, view: PlantView, behind: float) -> float:
        """The load that keeps the buffer from overflowing until the tariff is this low again.

        An overflow is charged at the dearer price. So the swaps are taken at the newsvendor's
        quantile: what charging now saves, over that plus what it loses against the usual price.
        """
        plan = view.plan
        tariff = plan.p.electricity_price
        price = tariff[view.period]
        coming = np.roll(np.arange(len(tariff)), -view.period - 1)
        dearer = coming[: np.argmax(tariff[coming] <= price)]
        if not len(dearer):
            return 0.0
        period_hours = 24 / len(tariff)
        hours_left = (view.period + 1) * period_hours - view.hours % 24
        ahead = hours_left + period_hours * np.arange(1, len(dearer) + 1)
        variance = plan.demand.moments(view.hours + ahead, ahead)[1] * sum(plan.demand_factors)
        quantile = (tariff[dearer] - price) / (tariff[dearer] - min(plan.mean_price, price))
        rush = ndtri(np.minimum(quantile, _SUREST)) * np.sqrt(variance)
        overflow = (plan.deferred[dearer] + rush).max() + behind - plan.buffer
        return float(view.planned_kw + overflow * plan.p.battery_capacity / max(hours_left, 0.25))

    def _behind(self, view: PlantView) -> float:
        """The charges that the district's batteries lack, beyond what the plan expects of them."""
        plan = view.plan
        layout = plan.layout
        ends = np.linspace(0, 24, len(plan.deferred) + 1)[1:]
        deferred = np.interp(view.hours, ends, plan.deferred, period=24)
        # Even with nothing put off, empties wait for a truck, ride in it and are being charged.
        awaiting_order = layout.stations * (layout.quantity - 1) / 2
        on_the_way = plan.swaps @ (2 * np.array(layout.trip_hours) + layout.charge_hours / 2)
        expected = deferred + awaiting_order + on_the_way
        return float(view.missing_kwh.sum() / plan.p.battery_capacity - expected)


def _load_limit(plan: OperatingPlan) -> float:
    """The grid connection, or the planned peak where a higher one has a price."""
    if plan.p.peak_price and not plan.papers_bids:
        return min(plan.peak_kw, plan.connection_kw)
    return plan.connection_kw
