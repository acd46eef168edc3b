"""Proofs by counting that a siting has no plan, each with its cause."""

import numpy as np

from lig_model.siting.assignment import NoPlan
from lig_model.siting.swap_log import listed
from lig_model.siting.tables import City


def check_possible(city: City, max_trip_km: float | None) -> None:
    """Raise NoPlan if a station, the load or the number of hubs cannot be served."""
    problem = city.problem
    charging = problem.charging
    if problem.factor.mean() > charging.most_demand(problem.p.max_load):
        raise NoPlan(
            f"charging.max_load_kw is {problem.p.max_load:g}, but the stations need "
            f"{problem.factor.mean() * charging.least_kw:,.6g} kW each on average."
        )
    needy = np.flatnonzero(np.isinf(problem.onsite_cost))  # the stations that need a hub
    if len(needy) and not problem.most_hubs:
        raise NoPlan(
            f"{len(needy):,} station(s) lack the slots or the grid connection to charge on site: "
            f"{listed(city.stations.names[needy])}."
        )
    _check_reach(city, needy, max_trip_km)
    if (required := problem.required.sum()) > problem.most_hubs:
        raise NoPlan(
            f"{required:,} sites must stay open, but the cap is {problem.most_hubs:,} hubs."
        )
    largest = np.sort(problem.connection)[::-1][: problem.most_hubs].sum()
    if (demand := problem.factor[needy].sum()) > charging.most_demand(largest):
        raise NoPlan(
            f"The hubs need {demand * charging.least_kw:,.0f} kW, but the max_load_kw of "
            f"{problem.most_hubs:,} site(s) comes to {largest:,.0f} at most."
        )
    if problem.most_hubs < problem.fewest_hubs:
        limit = "network.max_stations_per_hub" + " and max_load_kw" * problem.has_connections
        raise NoPlan(
            f"{problem.most_hubs:,} hub(s) cannot serve {len(needy):,} stations, as none has room "
            f"for over {problem.most_stations:,}, by {limit}."
        )


def _check_reach(city: City, stations: np.ndarray, max_trip_km: float | None) -> None:
    problem = city.problem
    km = problem.distances.nearest(stations, problem.sites, 1)[1][:, 0]
    doubtful = stations[np.isinf(km)]  # `nearest` may miss a site that is just within reach
    lost = [
        i
        for i in doubtful
        if np.isinf(problem.distances.between(np.array([i]), problem.sites)).all()
    ]
    if lost:
        limits = {
            "has a distance to it": True,
            f"is within {max_trip_km or 0:g} km": max_trip_km is not None,
            "is near enough for a truckload to last the trip": problem.regulation,
            "is near enough for its slots to last the trip": np.isfinite(problem.slots[lost]).any(),
        }
        needs = " and ".join(limit for limit, applies in limits.items() if applies)
        otherwise = "With `onsite`, a station may charge on site instead."
        if problem.onsite:
            otherwise = "They lack the slots or the grid connection to charge on site."
        raise NoPlan(
            f"No site can serve {len(lost):,} station(s): {listed(city.stations.names[lost])}. "
            f"Each needs a site that {needs}. {otherwise}"
        )
