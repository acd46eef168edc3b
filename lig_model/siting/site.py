"""`site` and `site_model`: which sites get a hub, and which hub serves each station."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from lig_model.checks import check_number
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs, without_slots
from lig_model.errors import DataWarning, InputError
from lig_model.files.options import SiteOptions, takes
from lig_model.files.table import TableLike
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import source_records
from lig_model.parallel import Workers
from lig_model.progress import now_and_then
from lig_model.service.designing.design import LEAST_TARGET, design_problem
from lig_model.service.designing.problem import DesignProblem
from lig_model.service.formulas.targets import inputs_with_onsite_target, slots_of
from lig_model.siting.assignment import NoPlan
from lig_model.siting.feasibility import check_possible
from lig_model.siting.model import choice_model
from lig_model.siting.onsite import OnsiteCharging
from lig_model.siting.plan_tables import SitingRun
from lig_model.siting.real_stocks import onsite_stocks
from lig_model.siting.result import Siting, described, origin_of, with_extremes
from lig_model.siting.search import Search
from lig_model.siting.tables import City, Rules, read_city

_MOST_QUANTITY = 1000  # every Q up to a truckload is tried, so time grows with it
_OR_MIX = "or use a centralized configuration with `onsite`."


@takes(SiteOptions)
def site(
    instance: InstanceLike,
    stations: TableLike,
    configuration: str = "centralized",
    candidates: TableLike | None = None,
    distances: TableLike | None = None,
    max_hubs: int | None = None,
    *,
    onsite: bool = False,
    log: TableLike | None = None,
    log_options: Mapping[str, Any] | None = None,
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
            `latitude`, and may have `station`, `demand_factor`, `max_batteries` and `max_load_kw`.
        configuration: Any of the four. In a decentralized one, every station charges on site.
        candidates: The sites that may hold a hub; by default, the stations. It has coordinates,
            and may have `site`, `hub_cost`, `must_open` and `max_load_kw`.
        distances: A table of `station`, `site` and `distance_km`, a matrix, or a routing tool's
            output, in place of coordinates. A pair that it leaves out is not used.
        max_hubs: The most hubs.
        onsite: Let each station charge on site instead, where that is cheaper.
        log: A log of swaps, which sets the `demand_factor` of each station that it names.
        log_options: How to read it: the keywords of `lig.read_demand`, such as `time_column`.
        max_trip_km: The longest distance from a station to its hub.
        must_open: The names of sites that keep a hub, even if it serves no station.
        time_limit: Seconds for the search, after which the best plan so far is returned.
        seed: The same seed gives the same plan, unless the time limit ends the search.
        real_stocks: Also work out the whole stocks and bids that really meet the targets.
        target: For those, the share of drivers that may find no battery, in place of the
            stations' target. Where stations may charge on site, it is their target by default.
        executor: A concurrent.futures executor or a Dask client, for the real stocks.
        progress: Tell on standard error how a long run goes.
    """
    started = time.perf_counter()
    instance = load(instance)
    config = Configuration.named(configuration)
    for_hubs = {"candidates": candidates, "distances": distances, "max_hubs": max_hubs}
    for name, given in (for_hubs | {"max_trip_km": max_trip_km}).items():
        if given is not None and not config.centralized:
            raise InputError(f"{config.name} has no hubs. Leave out `{name}`, {_OR_MIX}")
    check_number("`max_hubs`", max_hubs, 1, whole=True, optional=True)
    check_number("`max_trip_km`", max_trip_km, 0, optional=True)
    check_number("`time_limit`", time_limit, 0, optional=True)
    check_number("`seed`", seed, 0, whole=True)
    if target is not None and not real_stocks:
        raise InputError("`target` is for the real stocks. Leave it out, or have them worked out.")
    p = _checked_inputs(instance, config)
    cap = max_hubs if config.centralized else 0
    rules = Rules(cap, max_trip_km, () if must_open is None else must_open, slots_of(instance))
    files = stations, candidates, distances, log
    regulation = config.bids_firm_power(instance)
    city = read_city(p, regulation, files, rules, SiteOptions(**reading), log_options or {})
    if city.problem.required.any() and not config.centralized:
        raise InputError(f"{config.name} has no hubs. Leave out `must_open`, {_OR_MIX}")

    onsite_inputs = None
    if onsite or not config.centralized:
        onsite_inputs = inputs_with_onsite_target(instance, replace(config, centralized=False))
        if target is None and config.centralized:
            target = max(float(onsite_inputs.onsite_stockout), LEAST_TARGET)
    service = design_problem(instance, config, target) if real_stocks else None
    hubs_only = city.problem
    if onsite_inputs:
        city = _with_onsite(city, onsite_inputs, service)
    _check_connections(city)

    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    unsolved = Siting(
        configuration=config.name, status="infeasible", sources=source_records(instance)
    )
    all_hubs = None
    if onsite and config.centralized:  # for comparison, and as a plan to start from
        with suppress(NoPlan):
            check_possible(replace(city, problem=hubs_only), max_trip_km)
            all_hubs = Search(hubs_only, seed, (deadline - time.monotonic()) / 2)
            all_hubs.run(_reporter("All at hubs", progress))
    try:
        check_possible(city, max_trip_km)
        interrupted = all_hubs is not None and all_hubs.interrupted
        search = Search(city.problem, seed, 0 if interrupted else deadline - time.monotonic())
        search.run(_reporter("Siting", progress), all_hubs.plan if all_hubs else None)
    except NoPlan as proof:
        return replace(unsolved, message=str(proof))
    seconds = time.perf_counter() - started
    if search.plan is None:
        message = "No plan within the limits was found, though none is ruled out. Relax them"
        message += ", or allow more time." if search.timed_out else "."
        bound = city.problem.fixed_cost + search.lower_bound
        return replace(unsolved, status="limit", message=message, bound=bound)

    run = SitingRun(config.name, city, service, unsolved.sources, search)
    sited = described(run, search.plan, executor, progress)
    if onsite and config.centralized:
        sited = with_extremes(sited, all_hubs.plan if all_hubs else None, executor, progress)
    message = ""
    if search.timed_out and sited.status != "optimal":
        stopped = interrupted or search.interrupted
        cause = "The search was interrupted." if stopped else "The time limit was reached."
        message = f"{cause} This is the best plan so far."
    return replace(sited, message=message, seconds=seconds)


def site_model(source: Siting | InstanceLike, /, *arguments: Any, **options: Any) -> BlockData:
    """The set-partitioning model over the districts found, to edit and solve again.

    Give it a `Siting`, or the arguments of `site`. Its variables hold that plan. Solve it with a
    MILP solver, as in `lig.solve_model(model, "scip")`, and read it with `Siting.from_model`.
    """
    if not isinstance(source, Siting):
        source = site(source, *arguments, **options)
    elif arguments or options:
        raise InputError("Give site_model a Siting alone, or else the arguments of lig.site.")
    return choice_model(*origin_of(source))


def _checked_inputs(instance: Instance, config: Configuration) -> Inputs:
    p = Inputs.of(without_slots(instance), config)
    if config.centralized and config.bids_firm_power(instance) and p.printed_variance:
        raise InputError(
            'regulation.transit_variance = "printed" is per km², and has no meaning for real '
            'stations. Set it to "derived".'
        )
    if p.truck_capacity > _MOST_QUANTITY:
        raise InputError(
            f"Every Q is tried, so lower truck.capacity to {_MOST_QUANTITY:,} or less."
        )
    return replace(p, printed_variance=0.0)


def _with_onsite(city: City, p: Inputs, service: DesignProblem | None) -> City:
    problem = city.problem
    real_stock = onsite_stocks(service, problem.factor)[0] if service else 0
    onsite = OnsiteCharging(
        p, problem.regulation, problem.factor, problem.slots, city.station_kw, real_stock
    )
    problem = replace(problem, onsite=onsite, sites_are_stations=city.sites is city.stations)
    return replace(city, problem=problem)


def _check_connections(city: City) -> None:
    problem = city.problem
    at_stations = np.isfinite(city.station_kw).any()
    if at_stations and not problem.onsite and city.sites is not city.stations:
        message = "The stations' max_load_kw is not used, as it limits only charging on site."
        warnings.warn(message, DataWarning, stacklevel=3)
    limited = problem.has_connections or (at_stations and problem.onsite)
    if limited and problem.regulation and problem.p.scheduled:
        raise InputError(
            "A schedule and the paper's bids would compete for a site's max_load_kw, which the "
            'model does not weigh. Set regulation.capacity = "headroom", or leave out the schedule.'
        )


def _reporter(label: str, progress: bool) -> Callable[[Search], None] | None:
    tell = now_and_then()

    def report(search: Search) -> None:
        if search.plan is not None:
            cost = search.problem.fixed_cost + search.cost
            bound = search.problem.fixed_cost + search.lower_bound
            tell(f"{label}: cost {cost:,.2f} $/h, bound {bound:,.2f}, gap {search.gap:.3%}")

    return report if progress else None
