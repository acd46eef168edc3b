"""The cost terms, each declared once. Every command and every solver reads `TERMS`.

A term is a price times a *driver*, which is something that a network has or uses. To add a term,
add a row to `TERMS`. For example, $3 for handling each delivery is

    CostTerm("handling", "deliveries", lambda p: 3.0)

Code that reports costs passes the amounts that it knows to `costs`. Code that optimizes may ask
for a driver's `unit_price` instead. Neither names a term. As every term is linear in its driver,
each bound and proof stays valid, so long as no unit price is negative.

Costs are in $ per hour. With amounts per km², per station or per district, so are the costs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Inputs, Value

DRIVERS = {  # each driver, and the unit of a price on it
    "load": "$/kWh, as one number or a list by period",
    "peak": "$/h for each kW of the day's highest load",
    "stations": "$/h",
    "hubs": "$/h",
    "batteries": "$/h",
    "deliveries": "$ a delivery",
    "truck_km": "$/km",
    "bid_cost": "none: it is the sum of `formulas.bid_cost`, which is money already",
}
FIXED_DRIVERS = ("load", "peak", "stations")  # neither the hubs nor the orders affect these


@dataclass(frozen=True)
class CostTerm:
    """A cost that is `price(inputs)` for each unit of its `driver`.

    An `optional` term is left out of a result in which its price is 0.
    """

    name: str
    driver: str
    price: Callable[[Inputs], Value]
    optional: bool = False

    def __post_init__(self) -> None:
        if self.driver not in DRIVERS:
            raise ValueError(f"{self.name} needs one of these drivers: {', '.join(DRIVERS)}.")
        if self.driver == "bid_cost" and self.name != "regulation":
            raise ValueError(f"{self.name} would change which bids pay. Lower regulation.price.")


TERMS = [
    CostTerm("electricity", "load", lambda p: p.electricity_price),
    CostTerm("swap_stations", "stations", lambda p: p.station_cost),
    CostTerm("hubs", "hubs", lambda p: p.hub_cost),
    CostTerm("batteries", "batteries", lambda p: p.battery_cost),
    CostTerm("transport", "truck_km", lambda p: p.truck_cost),
    CostTerm("regulation", "bid_cost", lambda p: 1),
    CostTerm("demand_charge", "peak", lambda p: p.peak_price, optional=True),
]


def term_names() -> list[str]:
    return [term.name for term in TERMS]


def decision_term_names() -> list[str]:
    """The terms that the hubs, the orders, the stocks and the bids affect."""
    return [term.name for term in TERMS if term.driver not in FIXED_DRIVERS]


def costs(p: Inputs, **amounts: Value) -> dict[str, Value]:
    """The cost of each term whose driver is among the `amounts`. A `load` is by period, in kW."""
    if unknown := amounts.keys() - DRIVERS.keys():
        raise TypeError(f"There is no driver {', '.join(unknown)}.")
    found = {}
    for term in p.cost_terms or TERMS:
        if term.driver == "load" and "load" in amounts:
            bills = zip(_by_period(p, term), amounts["load"], strict=True)
            found[term.name] = sum(price * load for price, load in bills) / len(p.demand_mean)
        elif term.driver == "bid_cost" and "bid_cost" in amounts:
            found[term.name] = amounts["bid_cost"]
        elif term.driver in amounts and not (term.optional and is_zero(term.price(p))):
            found[term.name] = term.price(p) * amounts[term.driver]
    return found


def every_term(some: Mapping[str, Value]) -> dict[str, Value]:
    """Costs by term in the table's order, with 0 for each term that `some` leaves out."""
    shown = [term.name for term in TERMS if term.name in some or not term.optional]
    return dict.fromkeys(shown, 0.0) | dict(some)


def is_zero(price: Value) -> bool:
    """Whether a price is the number 0. A Param or an array may hold any price."""
    return isinstance(price, float | int) and price == 0


def unit_price(p: Inputs, driver: str) -> Value:
    """What one more unit of a driver costs, over all terms. For the load, see `load_prices`."""
    return sum(costs(p, **{driver: 1.0}).values())


def load_prices(p: Inputs) -> list[Value]:
    """What one more kWh costs in each period, over all terms."""
    tariffs = [_by_period(p, term) for term in p.cost_terms or TERMS if term.driver == "load"]
    return [sum(tariff[z] for tariff in tariffs) for z in range(len(p.demand_mean))]


def fixed_amounts(p: Inputs) -> dict[str, Value]:
    """The stations and the load per km², when each battery is charged at once."""
    return {"load": eq.charging_loads(p), "stations": p.station_density}


def truck_amounts(p: Inputs, distance: Value, quantity: Value) -> dict[str, Value]:
    """The deliveries and the km driven, per km² and hour, with trips of `distance` km each way."""
    deliveries = eq.deliveries(p, quantity)
    return {"deliveries": deliveries, "truck_km": 2 * distance * deliveries}


def _by_period(p: Inputs, term: CostTerm) -> Sequence[Value]:
    price = term.price(p)
    return price if hasattr(price, "__getitem__") else [price] * len(p.demand_mean)
