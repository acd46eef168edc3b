"""The paper's design as a district in whole numbers."""

from __future__ import annotations

import math

import numpy as np

from lig_model.checks import check_number
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized, cheapest_piece
from lig_model.equations.inputs import SLOTS, Array, Inputs, without_slots
from lig_model.equations.limits import why_infeasible
from lig_model.errors import InputError
from lig_model.instance import Instance
from lig_model.search import line_search
from lig_model.search.matching import NothingToMatch, matched_inputs
from lig_model.service.formulas.bisection import MOST_BATTERIES
from lig_model.service.formulas.rings import ring_trips
from lig_model.service.simulation.events import Layout

_MOST_STATIONS = 100_000  # The simulation loops over a district's stations in Python.


class NoDesign(InputError):
    """No design is feasible, so there is nothing to report or to simulate."""

    def __init__(self, message: str, status: str = "infeasible") -> None:
        super().__init__(message)
        self.status = status  # It is "limit" if time ran out, and a design may yet exist.


def slots_of(instance: Instance) -> float:
    """The most whole batteries that a station holds. It is inf if there is no limit."""
    slots = instance.get(SLOTS)
    return math.inf if slots is None else math.floor(slots)


def check_slots(station_stock: int, slots: float) -> None:
    """Refuse a station's stock that its slots cannot hold."""
    if station_stock > slots:
        raise NoDesign(
            f"A station would hold {station_stock:,} batteries, and {SLOTS} is {slots:,}. Raise "
            "that, relax the target, or let `lig design` choose a hub and an order that fit."
        )


def inputs_with_onsite_target(
    instance: Instance, config: Configuration, matched: bool = True
) -> Inputs:
    """The inputs, with εBS matched to the centralized design where the instance asks for that.

    Where the stocks or the targets will be given, εBS plays no part and need not be `matched`.
    """
    if not matched:
        p = Inputs.of(without_slots(instance), config)
        return p if np.isfinite(p.onsite_stockout) else p.with_onsite_stockout(0.5)
    try:
        return matched_inputs(without_slots(instance), config)
    except NothingToMatch as error:
        raise NoDesign(str(error)) from None


def rounded_design(
    instance: Instance,
    config: Configuration,
    hub_density: float | None = None,
    quantity: float | None = None,
    matched: bool = True,
) -> Centralized | Decentralized:
    """The given or else the best design, with whole stations for each hub and a whole Q."""
    regulation = config.bids_firm_power(instance)
    p = inputs_with_onsite_target(instance, config, matched)
    if not config.centralized:
        if (hub_density, quantity) != (None, None):
            raise InputError(f"{config.name} has no hubs or orders. Leave out the decisions.")
        return Decentralized(p, regulation)

    if hub_density is None and quantity is None:
        best = line_search.search(p, regulation).take(0)
        if np.isinf(best.cost):
            raise NoDesign(f"{config.name} is infeasible. {why_infeasible(p)}")
        stations = float(best.width**2)
        quantity = float(best.quantity)
    elif hub_density is None or quantity is None:
        raise InputError("Give both `hub_density` and `order_quantity`, or neither.")
    else:
        check_number("hub_density", hub_density, p.station_density / _MOST_STATIONS)
        check_number("order_quantity", quantity, 1)
        stations = p.station_density / hub_density
        if stations < 1 - 1e-6 or quantity > p.truck_capacity * (1 + 1e-6):
            raise InputError(
                f"hub_density can be at most the station density, {p.station_density:g}, and "
                f"order_quantity at most truck.capacity, {p.truck_capacity:g}. Lower them."
            )
    width = math.sqrt(max(round(stations), 1))
    whole_quantity = float(min(round(quantity), math.floor(p.truck_capacity)))
    return cheapest_piece(p, regulation, width, whole_quantity)


def layout_of(
    design: Centralized | Decentralized,
    station_stock: int | None = None,
    hub_stock: int | None = None,
) -> Layout:
    """The district, with the given stocks or else the model's, rounded up."""
    check_number("station_stock", station_stock, 0, whole=True, optional=True)
    if isinstance(design, Centralized):
        layout = _hub_layout(design, station_stock, hub_stock)
    elif hub_stock is not None:
        raise InputError("Charging on site has no hub. Leave out hub_stock.")
    else:
        stock = _rounded_up(design.stock) if station_stock is None else int(station_stock)
        layout = Layout(stock, 1, None, (0.0,), eq.onsite_charge_time(design.p))
    if layout.batteries > MOST_BATTERIES:
        raise InputError(
            f"The district has {layout.batteries:,} batteries, and at most {MOST_BATTERIES:,} can "
            "be simulated. Lower the stocks or the demand."
        )
    return layout


def _hub_layout(design: Centralized, station_stock: int | None, hub_stock: int | None) -> Layout:
    check_number("hub_stock", hub_stock, 1, whole=True, optional=True)
    _check_stocks_fit_order(design, station_stock, hub_stock)
    stations = round(design.width**2)
    quantity = round(design.quantity)
    hub_stock_per_station, reorder_point, _ = design.stocks
    if station_stock is None:
        station_stock = max(_rounded_up(reorder_point), -1) + quantity
    if hub_stock is None:
        hub_stock = max(_rounded_up(stations * hub_stock_per_station), quantity)
    trip_hours = tuple(ring_trips(design.p, np.arange(stations + 1)).tolist())
    charge_hours = eq.hub_charge_time(design.p)
    return Layout(int(station_stock), quantity, int(hub_stock), trip_hours, charge_hours)


def _check_stocks_fit_order(
    design: Centralized, station_stock: int | None, hub_stock: int | None
) -> None:
    """Refuse a stock that is too small for the order quantity, and say which Q it would allow."""
    quantity = round(design.quantity)
    limits = [
        ("station_stock", station_stock, quantity - 1, "a station must order once a driver waits"),
        ("hub_stock", hub_stock, quantity, "a hub must hold one order"),
    ]
    for name, stock, least, reason in limits:
        if stock is not None and stock < least:
            raise InputError(
                f"`{name}` must be {least} or more, because the order quantity Q is {quantity} "
                f"and {reason}. Raise it, or lower Q: give `order_quantity` "
                f"{quantity - (least - stock)} or less, with `hub_density` "
                f"{float(design.hub_density):.6g}."
            )


def _rounded_up(stock: float | Array) -> int:
    """The next whole number, unless the stock is whole but for rounding."""
    return math.ceil(float(stock) - 1e-9)
