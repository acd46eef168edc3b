"""From the model's design to a district in whole numbers, and what the model predicts for it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from lig_model.checks import check_number
from lig_model.equations import formulas as eq
from lig_model.equations.configuration import Configuration
from lig_model.equations.evaluator import Centralized, Decentralized, cheapest_piece, piece_variance
from lig_model.equations.inputs import Array, Inputs
from lig_model.equations.limits import why_infeasible
from lig_model.equations.shortage import expected_shortage
from lig_model.errors import InputError
from lig_model.instance import Instance
from lig_model.search import line_search
from lig_model.search.matching import NothingToMatch, matched_inputs
from lig_model.service.simulation.events import MOST_BATTERIES, Layout

_MOST_STATIONS = 100_000


class NoDesign(InputError):
    """The configuration is infeasible, so there is nothing to simulate."""


def whole_design(
    instance: Instance,
    config: Configuration,
    hub_density: float | None,
    quantity: float | None,
    matched: bool = True,
) -> Centralized | Decentralized:
    """The given or else the best design, with whole stations for each hub and a whole Q.

    Where the stocks will be given, there is no need for εBS to be `matched`.
    """
    try:
        p = matched_inputs(instance, config) if matched else Inputs.of(instance, config)
        p = p if matched or np.isfinite(p.onsite_stockout) else p.with_onsite_stockout(0.5)
    except NothingToMatch as error:
        raise NoDesign(str(error)) from None
    if not config.centralized:
        if (hub_density, quantity) != (None, None):
            raise InputError(f"{config.name} has no hubs or orders. Leave out the decisions.")
        return Decentralized(p, config.regulation)

    if hub_density is None and quantity is None:
        best = line_search.search(p, config.regulation).take(0)
        if np.isinf(best.cost):
            raise NoDesign(f"{config.name} is infeasible. {why_infeasible(p)}")
        stations, quantity = float(best.width**2), float(best.quantity)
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
    whole = float(min(round(quantity), math.floor(p.truck_capacity)))
    return cheapest_piece(p, config.regulation, math.sqrt(max(round(stations), 1)), whole)


def layout_of(
    design: Centralized | Decentralized, station_stock: int | None, hub_stock: int | None
) -> Layout:
    """The district, with the given stocks or else the model's, rounded up."""
    layout = _layout(design, station_stock, hub_stock)
    if layout.batteries > MOST_BATTERIES:
        raise InputError(
            f"The district has {layout.batteries:,} batteries, and at most {MOST_BATTERIES:,} can "
            "be simulated. Lower the stocks or the demand."
        )
    return layout


def _layout(
    design: Centralized | Decentralized, station_stock: int | None, hub_stock: int | None
) -> Layout:
    p = design.p
    if isinstance(design, Decentralized):
        if hub_stock is not None:
            raise InputError("Charging on site has no hub. Leave out hub_stock.")
        check_number("station_stock", station_stock, 0, whole=True, optional=True)
        stock = _up(design.stock) if station_stock is None else int(station_stock)
        return Layout(stock, 1, None, (0.0,), eq.onsite_charge_time(p))

    stations, size = round(design.width**2), round(design.quantity)
    check_number("station_stock", station_stock, 0, whole=True, optional=True)
    check_number("hub_stock", hub_stock, 1, whole=True, optional=True)
    _check_stocks_fit_order(design, station_stock, hub_stock)
    at_hub, reorder_point, _ = design.stocks
    return Layout(
        max(_up(reorder_point), -1) + size if station_stock is None else int(station_stock),
        size,
        max(_up(stations * at_hub), size) if hub_stock is None else int(hub_stock),
        tuple(ring_trips(p, np.arange(stations + 1)).tolist()),
        eq.hub_charge_time(p),
    )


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


def ring_trips(p: Inputs, edges: NDArray[np.int64]) -> Array:
    """The mean trip in hours to each ring of a district, whose `edges` count the stations within.

    The diamond's area within distance x of its centre is 2x². An empty ring's trip is 0.
    """
    radii = np.sqrt(edges / p.station_density / 2)
    distances = 2 / 3 * np.diff(radii**3) / np.maximum(np.diff(radii**2), 1e-300)
    return np.asarray(eq.travel_time(p, distances))


def targets(
    instance: Instance, config: Configuration, p: Inputs, drivers: float | None = None
) -> dict[str, float]:
    """What the instance promises, by measure. A share of `drivers` replaces the stations'."""
    service = instance.service
    if drivers is not None:
        check_number("target", drivers, 1e-12)
        if drivers >= 1:
            raise InputError(f"target must be a share below 1, such as 0.03, not {drivers!r}.")
        found = {"stockout": float(drivers)}
    elif config.centralized:
        found = {"cycle_stockout": service.station_stockout}
    else:
        found = {"stockout": float(p.onsite_stockout)}
    if config.centralized:
        found["hub_shortage"] = service.hub_stockout
    if config.regulation:
        found["power_shortfall"] = service.regulation_shortfall or 0.0
    return found


def predictions(
    design: Centralized | Decentralized, layout: Layout, bids: Array | None
) -> dict[str, Array]:
    """The normal model's figures at the simulated stocks: for each period, then overall.

    The overall figure is at the demand that sizes the stock, as the model promises it.
    """
    p = design.p
    mean, std = np.append(p.demand_mean, p.sizing_mean), np.append(p.demand_std, p.sizing_std)
    hours = design.cover[0]
    demand, spread = eq.expected_demand(p, hours, mean), eq.demand_deviation(p, hours, std)
    found = {"cost_density": _cost(design, layout, bids)}
    if isinstance(design, Decentralized):
        tail = _tail(demand - layout.station_stock - 1, spread)
        found |= {"stockout": tail, "cycle_stockout": tail}
        return found | ({"power_shortfall": 0 * tail} if design.regulation else {})

    size, stations = layout.quantity, layout.stations
    reorder_point, hub_stock = layout.station_stock - size, (layout.hub_stock or 0) / stations
    loop = eq.loop_time(p, hours)
    m, v = eq.expected_demand(p, loop, mean), eq.demand_variance(p, loop, std)
    phi = np.maximum(piece_variance(m, v, size, size > eq.threshold(m, v)), 0)
    pipeline = eq.expected_demand(p, hours + eq.hub_charge_time(p), mean) + size
    found |= {
        "stockout": expected_shortage(m - hub_stock, np.sqrt(v), demand - reorder_point, spread)
        / size,
        "cycle_stockout": _tail(demand - reorder_point - 1, spread),
        "hub_shortage": _tail(pipeline - hub_stock, np.sqrt(phi / stations)),
        "deficit_variance": phi,
    }
    if design.regulation:
        found["power_shortfall"] = np.full(len(mean), ndtr(-p.regulation_z))
    return found


def _cost(design: Centralized | Decentralized, layout: Layout, bids: Array | None) -> Array:
    """The model's cost density with the simulated batteries and bids. It has none by period."""
    extra = layout.batteries / layout.stations * design.p.station_density - design.battery_density
    overall = design.cost_density + eq.battery_cost(design.p, extra)
    if bids is not None:
        paid = eq.bid_cost(design.p, design.p.regulation_price, bids).sum()
        overall = overall + paid - design.costs["regulation"]
    return np.append(np.full(len(design.p.demand_mean), np.nan), overall)


def _tail(excess: Array, spread: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.where(spread > 0, ndtr(excess / spread), excess > 0))


def _up(stock: float | Array) -> int:
    return math.ceil(float(stock) - 1e-9)
