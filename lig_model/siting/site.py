"""`site`: which sites get a hub, and which hub serves each station."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lig_model.checks import check_number
from lig_model.equations.configuration import CENTRALIZED, Configuration
from lig_model.equations.inputs import Inputs
from lig_model.errors import InputError
from lig_model.files.options import SiteOptions, takes
from lig_model.files.table import TableLike
from lig_model.instance import InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.parallel import Workers
from lig_model.progress import now_and_then
from lig_model.service.designing.design import brief_of
from lig_model.siting.assignment import NoPlan
from lig_model.siting.result import Found, Siting, described, fixed_costs
from lig_model.siting.search import Search
from lig_model.siting.tables import City, Rules, read_city

_MOST_QUANTITY = 1000  # every Q up to a truckload is tried, so time grows with it
_MOST_NAMED = 20  # stations in one message


@takes(SiteOptions)
def site(
    instance: InstanceLike,
    stations: TableLike,
    configuration: str = "centralized",
    candidates: TableLike | None = None,
    distances: TableLike | None = None,
    max_hubs: int | None = None,
    *,
    max_trip_km: float | None = None,
    must_open: Iterable[object] = (),
    time_limit: float | None = None,
    seed: int = 0,
    real_stocks: bool = True,
    target: float | None = None,
    executor: Workers = None,
    progress: bool = False,
    **reading: Any,
) -> Siting:
    """Choose hubs, their stations and their order quantities, with a bound on the best cost.

    Args:
        stations: A table or a map of points, or "synthetic-city". It has `longitude` and
            `latitude`, and may have `station` and `demand_factor`.
        configuration: "centralized" or "centralized-regulation".
        candidates: The sites that may hold a hub; by default, the stations. It has coordinates,
            and may have `site`, `hub_cost` and `must_open`.
        distances: A table of `station`, `site` and `distance_km`, a matrix, or a routing tool's
            output, in place of coordinates. A pair that it leaves out is not used.
        max_hubs: The most hubs.
        max_trip_km: The longest distance from a station to its hub.
        must_open: The names of sites that keep a hub, even if it serves no station.
        time_limit: Seconds for the search, after which the best plan so far is returned.
        seed: The same seed gives the same plan, unless the time limit ends the search.
        real_stocks: Also work out the whole stocks and bids that really meet the targets.
        target: For those, the share of drivers that may find no battery, in place of the
            stations' target.
        executor: A concurrent.futures executor or a Dask client, for the real stocks.
        progress: Tell on standard error how a long run goes.
    """
    started = time.perf_counter()
    instance = load(instance)
    config = Configuration.named(configuration)
    if not config.centralized:
        raise InputError(f"{config.name} has no hubs to site. Use {' or '.join(CENTRALIZED)}.")
    check_number("`max_hubs`", max_hubs, 1, whole=True, optional=True)
    check_number("`max_trip_km`", max_trip_km, 0, optional=True)
    check_number("`time_limit`", time_limit, 0, optional=True)
    check_number("`seed`", seed, 0, whole=True)
    if target is not None and not real_stocks:
        raise InputError("`target` is for the real stocks. Leave it out, or have them worked out.")
    p = replace(Inputs.of(instance, config), printed_variance=0.0)
    if config.regulation and instance.get("regulation.transit_variance") == "printed":
        raise InputError(
            'regulation.transit_variance = "printed" is per km², and has no meaning for real '
            'stations. Set it to "derived".'
        )
    if p.truck_capacity > _MOST_QUANTITY:
        raise InputError(
            f"Every Q is tried, so lower truck.capacity to {_MOST_QUANTITY:,} or less."
        )
    rules = Rules(max_hubs, max_trip_km, () if must_open is None else must_open)
    files = stations, candidates, distances
    city = read_city(p, config.regulation, files, rules, SiteOptions(**reading))
    brief = brief_of(instance, config, target) if real_stocks else None

    fixed = sum(fixed_costs(city).values())
    tell = now_and_then()

    def report(search: Search) -> None:
        if progress and search.plan is not None:
            cost, bound = fixed + search.cost, fixed + search.least
            tell(f"Siting: cost {cost:,.2f} $/h, bound {bound:,.2f}, gap {search.gap:.3%}")

    unsolved = Siting(
        configuration=config.name, status="infeasible", sources=source_records(instance)
    )
    try:
        _check_possible(city, max_trip_km)
        search = Search(city.problem, seed, time_limit)
        search.run(report)
    except NoPlan as proof:
        return replace(unsolved, message=str(proof))
    seconds = time.perf_counter() - started
    if search.plan is None:
        message = "No plan within the limits was found, though none is ruled out. Relax them"
        message += ", or allow more time." if search.timed_out else "."
        return replace(unsolved, status="limit", message=message, bound=fixed + search.least)
    found = Found(config.name, city, brief, unsolved.sources, search)
    sited = described(found, search.plan, executor, progress)
    stopped = search.timed_out and sited.status != "optimal"
    message = "The time limit was reached. This is the best plan so far." if stopped else ""
    return replace(sited, message=message, seconds=seconds)


def _check_possible(city: City, max_trip_km: float | None) -> None:
    """Raise NoPlan for what counting shows to be impossible."""
    problem = city.problem
    km = problem.distances.nearest(problem.stations, problem.sites, 1)[1][:, 0]
    doubtful = np.flatnonzero(np.isinf(km))  # `nearest` may miss a site that is just within reach
    lost = [
        i
        for i in doubtful
        if np.isinf(problem.distances.between(np.array([i]), problem.sites)).all()
    ]
    if lost:
        names = ", ".join(map(repr, city.stations.names[lost[:_MOST_NAMED]]))
        names += ", …" * (len(lost) > _MOST_NAMED)
        limits = ["has a distance to it"]
        limits += [f"is within {max_trip_km:g} km"] if max_trip_km is not None else []
        limits += ["is near enough for a truckload to last the trip"] * problem.regulation
        raise NoPlan(
            f"No site can serve {len(lost):,} station(s): {names}. "
            f"Each needs a site that {' and '.join(limits)}."
        )
    if (required := problem.required.sum()) > problem.most_hubs:
        raise NoPlan(
            f"{required:,} sites must stay open, but the cap is {problem.most_hubs:,} hubs."
        )
    if problem.most_hubs < problem.fewest_hubs:
        raise NoPlan(
            f"{problem.most_hubs:,} hub(s) cannot serve {len(km):,} stations, as "
            f"network.max_stations_per_hub is {problem.most_stations:,}."
        )
