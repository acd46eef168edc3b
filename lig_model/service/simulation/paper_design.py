"""The paper's design as a district in whole numbers."""

import math

from lig_model.checks import check_number
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized, cheapest_piece
from lig_model.equations.inputs import Array
from lig_model.equations.limits import why_infeasible
from lig_model.errors import InputError
from lig_model.instance import Instance
from lig_model.search import line_search
from lig_model.service.formulas.bisection import MOST_BATTERIES
from lig_model.service.formulas.district import Layout
from lig_model.service.formulas.targets import NoDesign, inputs_with_onsite_target

_MOST_STATIONS = 100_000  # The simulation loops over a district's stations in Python.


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
        if math.isinf(best.cost):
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
        layout = Layout.of(design.p, station_stock=stock)
    if layout.batteries > MOST_BATTERIES:
        raise InputError(
            f"The district has {layout.batteries:,} batteries, and at most {MOST_BATTERIES:,} can "
            "be simulated. Lower the stocks or the demand."
        )
    return layout


def _hub_layout(design: Centralized, station_stock: int | None, hub_stock: int | None) -> Layout:
    check_number("hub_stock", hub_stock, 1, whole=True, optional=True)
    stations = round(design.width**2)
    quantity = round(design.quantity)
    hub_stock_per_station, reorder_point, _ = design.stocks
    if station_stock is None:
        station_stock = max(_rounded_up(reorder_point), -1) + quantity
    if hub_stock is None:
        hub_stock = max(_rounded_up(stations * hub_stock_per_station), quantity)
    for name, stock, least, reason in (
        ("station_stock", station_stock, quantity - 1, "a station must order once a driver waits"),
        ("hub_stock", hub_stock, quantity, "a hub must hold one order"),
    ):
        if stock < least:
            raise InputError(
                f"`{name}` must be {least} or more, because the order quantity Q is {quantity} "
                f"and {reason}. Raise it, or lower Q: give `order_quantity` "
                f"{quantity - (least - stock)} or less, with `hub_density` "
                f"{float(design.hub_density):.6g}."
            )
    return Layout.of(design.p, stations, quantity, int(station_stock), int(hub_stock))


def _rounded_up(stock: float | Array) -> int:
    """The next whole number, unless the stock is whole but for rounding."""
    return math.ceil(float(stock) - 1e-9)
