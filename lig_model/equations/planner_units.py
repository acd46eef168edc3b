"""A network's figures in the units that an operator plans in, which do not depend on an area."""

from collections.abc import Iterator, Mapping, Sequence

from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Inputs

PlannerUnits = Mapping[str, float | None]

_HOURS_A_YEAR = 365 * 24
_LABELS = {
    "cost_per_swap": "Cost per swap, $",
    "cost_per_station_year": "  per station-year, $",
    "batteries_per_station": "Batteries per station",
    "truck_trips_per_hub_day": "Truck trips/hub/day",
}


def planner_units(
    *, cost: float, swaps: float, stations: float, batteries: float, hubs: float, deliveries: float
) -> PlannerUnits:
    """From the totals of any one area. The cost, the swaps and the deliveries are per hour."""
    return {
        "cost_per_swap": float(cost / swaps),
        "cost_per_station_year": float(cost / stations * _HOURS_A_YEAR),
        "batteries_per_station": float(batteries / stations),
        "truck_trips_per_hub_day": float(24 * deliveries / hubs) if hubs else None,
    }


def from_densities(
    p: Inputs, cost: float, batteries: float, hubs: float | None, quantity: float | None
) -> PlannerUnits | None:
    """The same from a network's figures per km². It is None if a host leaves it no swaps."""
    swaps = p.station_density * eq.expected_demand(p, 1, p.average_mean)
    if not swaps > 0:
        return None
    return planner_units(
        cost=cost,
        swaps=swaps,
        stations=p.station_density,
        batteries=batteries,
        hubs=hubs or 0,
        deliveries=eq.deliveries(p, quantity) if quantity else 0,
    )


def planner_rows(columns: Sequence[PlannerUnits | None]) -> Iterator[list[object]]:
    """A table's rows: each figure's label, and then its value in each column."""
    for name, label in _LABELS.items():
        yield [label, *(units and units[name] for units in columns)]
