"""Each inequality behind the siting's bound, against brute force.

A wrong bound often leaves the final answer right, so each step is checked alone.
"""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.siting import ascent, assignment, dual, enumeration, partition, search
from lig_model.siting.distances import Listed
from lig_model.siting.districts import StationSets
from lig_model.siting.dual import MarginalCostBounds
from lig_model.siting.onsite import OnsiteCharging
from lig_model.siting.partition import DistrictPool
from lig_model.siting.pricing import CheapestSets
from lig_model.siting.pricing_problems import PricingProblems
from lig_model.siting.problem import SitingProblem
from lig_model.siting.result import described, origin_of
from small_cities import SmallCity, limited_city, random_city, subsets

pytestmark = pytest.mark.filterwarnings("ignore:.*have no distance")

ROUNDING = 1e-8
TIME_LIMIT = 1  # SciPy's status for a MILP that was stopped


def no_time_limit():
    pass


def problem_of(city):
    configuration = Configuration.named(city.configuration)
    p = replace(Inputs.of(city.instance, configuration), printed_variance=0.0)
    stations, sites = city.km.shape
    i, j = np.nonzero(np.isfinite(city.km))
    farthest = np.full(stations, city.max_trip_km or np.inf)
    regulation = configuration.bids_firm_power(city.instance)
    onsite = None
    if city.onsite:
        inputs = Inputs.of(city.instance, replace(configuration, centralized=False))
        limits = (np.broadcast_to(x, stations) for x in (city.slots, city.station_kw))
        onsite = OnsiteCharging(inputs, regulation, city.factor, *limits, 0)
    all_limited = regulation and np.isfinite(city.site_kw).all()
    return SitingProblem(
        p,
        regulation,
        city.factor,
        np.array(city.hub_cost),
        np.array(city.must_open),
        Listed(i, j, city.km[i, j], sites, farthest),
        city.max_hubs or sites,
        city.slots,
        city.site_kw,
        onsite,
        firm_share=np.linspace(0, 1, city.instance.periods) if all_limited else 1.0,
    )


@cache
def cities():
    """Cities that have a plan, each with its problem, its optimum, and its districts' costs.

    Those costs are by site and subset of the stations.
    """
    found = []
    plain = [random_city(seed, 7) for seed in range(100, 130)]
    for city in plain + [limited_city(seed, 6) for seed in range(100, 150)]:
        stations, sites = city.km.shape
        if stations > 2 and sites > 1 and np.isfinite(optimum := city.optimum()):
            costs = [city.district_costs(j, subsets(stations)).min(axis=1) for j in range(sites)]
            found.append((problem_of(city), optimum, np.array(costs)))
    return found


def every_district(problem):
    """In the order of the costs in `cities`."""
    flags = np.tile(subsets(len(problem.stations)), (len(problem.sites), 1))
    site = np.repeat(problem.sites, 2 ** len(problem.stations))
    return problem.districts(StationSets(site, flags.sum(axis=1).astype(int), flags.nonzero()[1]))


def keys(sets):
    """Each set's site, and its row in `subsets`."""
    rows = sets.summed(2**sets.members).astype(int)
    return list(zip(sets.site.tolist(), rows.tolist(), strict=True))


def some_prices(problem, costs, seed=0):
    """Prices near each station's cost when it is served alone."""
    alone = costs[:, 2**problem.stations].min(axis=0)
    alone = np.where(np.isfinite(alone), alone, 0.0)
    prices = alone + abs(alone) * np.random.default_rng(seed).uniform(-0.4, 0.2, len(alone))
    return np.minimum(prices, problem.onsite_cost)


def bound_at(problem, prices):
    radius = MarginalCostBounds(problem).radius(prices)
    values = dual.all_site_values(problem, radius, prices, no_time_limit, lambda *_: None)
    return dual.lagrangian_bound(problem, prices, values), values


def triangle(**changes):
    """Three stations, and a site between each two. Half of each pair beats every whole plan."""
    km = np.array([[1, 1, np.inf], [np.inf, 1.1, 1.2], [1.3, np.inf, 1]])
    sites = [100.0, 101.0, 102.0], [False] * 3
    return replace(SmallCity(lig.load("beijing"), "centralized", np.ones(3), km, *sites), **changes)


# Districts


def test_every_district_has_its_exact_cost(monkeypatch):
    monkeypatch.setattr("lig_model.siting.problem.CELLS_AT_ONCE", 5000)
    for problem, _, costs in cities():
        assert np.allclose(every_district(problem).cost, costs.ravel(), rtol=1e-9, atol=ROUNDING)


def test_the_pool_has_each_feasible_district_once():
    for problem, _, costs in cities()[:12]:
        districts = every_district(problem)
        pool = DistrictPool(problem)
        pool.add(districts.take(np.arange(0, len(districts), 3).repeat(2)))
        pool.add(StationSets(districts.site, districts.size, districts.members))
        wanted = np.isfinite(costs)
        wanted[:, 0] = problem.required
        assert sorted(keys(pool.districts)) == list(zip(*wanted.nonzero(), strict=True))


# The stations that a site may ignore


@pytest.mark.parametrize("seed", range(12))
def test_beyond_its_radius_a_station_adds_at_least_the_amount(seed, monkeypatch):
    monkeypatch.setattr("lig_model.siting.dual.CELLS_AT_ONCE", 1)
    factor = np.array([0.3, 1.001, 1.019, 4.0])
    km = np.full((4, 1), [0.2, 40.0, 3.0][seed % 3])
    problem = problem_of(
        replace(random_city(seed), factor=factor, km=km, hub_cost=[1.0], max_trip_km=None)
    )
    problem = replace(problem, max_batteries=np.array([np.inf, 40, 6, 90]))
    trips = np.linspace(0, km.max(), 150)
    a, phi = problem.terms(problem.stations[:, None, None], trips[:, None], problem.quantities)
    joining_none = a + problem.root_cost * np.sqrt(phi)
    added = np.minimum(a, joining_none).min(axis=2)  # a is for joining a very large district
    bounds = MarginalCostBounds(problem)
    least = added.min(axis=1)
    assert (bounds.at_any_distance <= least).all()
    for amounts in (least + 1e-6, added[:, 20], added[:, 100], added[:, -1] + 1e-6):
        ruled_out = trips > bounds.radius(amounts)[:, None]
        assert (added >= amounts[:, None])[ruled_out].all()
    assert not bounds.radius(bounds.at_any_distance).any()


# The pricing problem


def pricing_rows(root_cost, max_size, count=300):
    """Random rows with some padding, and f for each row and each subset of its 7 cells."""
    rng = np.random.default_rng(max_size)
    scale = rng.choice([0.05, 1, 4], (count, 1))
    net_cost = scale * rng.normal(-root_cost / 2, 1.5, (count, 7))
    variance = scale**2 * rng.gamma(1, 2, (count, 7)).round()
    padding = rng.random((count, 7)) < 0.15
    padding[:, 0] = False
    sets = subsets(7).T
    values = net_cost @ sets + root_cost * np.sqrt(variance @ sets)
    values[(padding @ sets > 0) | (sets.sum(axis=0) > max_size)] = np.inf
    stations = np.tile(np.arange(7), (count, 1))
    cost = np.where(padding, np.inf, net_cost)
    return PricingProblems(np.arange(count), stations, cost, variance), values


def without_connections(root_cost, max_size):
    """As much of a problem as the pricing reads."""
    return SimpleNamespace(
        root_cost=root_cost,
        most_stations=max_size,
        has_connections=False,
        factor=np.ones(7),
        most_demand=np.full(300, max_size),
    )


def priced(problem, rows, lines, cutoff=0.0):
    found = CheapestSets(problem, rows, np.zeros(7))
    found.tighten(lines, cutoff)
    return found


def assert_branching_lists_the_sets_near_the_best(problem, rows, values, limit):
    base = -values.min(axis=1)
    root = np.sqrt(priced(problem, rows, 1).variance)
    sets, reached = enumeration._branch(problem, rows, np.zeros(7), base, root, limit)
    listed = np.full(values.shape, np.inf)
    listed[*np.transpose(keys(sets))] = sets.reduced_cost
    reduced = values + base[:, None]
    assert reached == limit
    assert np.allclose(listed[:, 1:], np.where(reduced < limit, reduced, np.inf)[:, 1:])
    assert sets.size.all()


@pytest.mark.parametrize("root_cost", [-2.0, -0.5, 0.0, 0.5, 1.5])
@pytest.mark.parametrize("max_size", [1, 3, 7])
def test_pricing_brackets_the_best_set(root_cost, max_size):
    rows, values = pricing_rows(root_cost, max_size)
    best = values.min(axis=1)
    for effort, cutoff in ((1, 0.0), (2, -3.0), (16, 0.0)):
        found = priced(without_connections(root_cost, max_size), rows, effort, cutoff)
        own = values[np.arange(len(values)), found.members @ 2 ** np.arange(7)]
        assert (found.bound <= best + ROUNDING).all()
        assert np.allclose(own, found.value)
    assert np.quantile(best - found.bound, 0.9) < 0.02
    if root_cost >= 0 and max_size == 7:
        assert np.allclose(found.bound, best)
        assert np.allclose(found.value, values[:, 1:].min(axis=1))


@pytest.mark.parametrize("scheduled", [False, True])
@pytest.mark.parametrize("root_cost", [-2.0, 0.0, 1.5])
def test_pricing_on_a_connection_brackets_the_best_set(root_cost, scheduled):
    rows, values = pricing_rows(root_cost, 7)
    rng = np.random.default_rng(0)
    instance = lig.load("beijing").replace({"charging.scheduled": scheduled, "demand.scale": 0.1})
    km = np.ones((7, len(values)))
    sites = np.ones(len(values)), np.zeros(len(values), dtype=bool)
    city = SmallCity(instance, "centralized", rng.uniform(0.5, 2, 7), km, *sites)
    problem = problem_of(replace(city, site_kw=rng.uniform(40, 400, len(values))))
    vars(problem)["root_cost"] = root_cost
    values += problem.charging.excess(subsets(7) @ city.factor, problem.connection[:, None])
    for effort in (1, 16):
        found = priced(problem, rows, effort)
        assert (found.bound <= values.min(axis=1) + ROUNDING).all()
        own = values[problem.sites, found.members @ 2 ** np.arange(7)]
        assert np.allclose(found.value, np.where(found.members.any(axis=1), own, np.inf))
    unlimited = priced(without_connections(root_cost, 7), rows, 16).bound
    assert (values.min(axis=1) - found.bound).mean() < 0.5 * (values.min(axis=1) - unlimited).mean()
    assert_branching_lists_the_sets_near_the_best(problem, rows, values, 0.5)


def test_the_form_that_is_bounded_is_at_most_each_cost():
    for problem, _, costs in cities():
        sets = subsets(len(problem.stations))
        for site in problem.sites:
            km = problem.distances.between(problem.stations, site)
            a, phi = problem.terms(problem.stations[:, None], km[:, None], problem.quantities)
            form = sets @ a.clip(max=1e12) + problem.root_cost * np.sqrt(sets @ phi)
            form = problem.base_cost[site] + form.min(axis=1)
            form += problem.charging.excess(sets @ problem.factor, problem.connection[site])
            assert (form <= costs[site] + 1e-6).all()


# The Lagrangian bound


def test_a_site_value_bounds_every_district_there():
    for problem, optimum, costs in cities():
        prices = some_prices(problem, costs)
        bound, values = bound_at(problem, prices)
        net_costs = costs - subsets(len(prices)) @ prices
        assert (values <= net_costs.min(axis=1) + ROUNDING).all()
        is_plain = not (
            problem.regulation or problem.has_connections or problem.p.max_load < np.inf
        )
        if problem.root_cost >= 0 and problem.most_stations == len(prices) and is_plain:
            assert np.allclose(values, net_costs.min(axis=1))
        assert bound.value <= optimum + ROUNDING
        reduced = bound.reduced_costs(every_district(problem))
        assert np.allclose(reduced, (net_costs - bound.site_prices[:, None]).ravel())
        assert (
            dual.bound_without_pricing(problem, MarginalCostBounds(problem)).value
            <= optimum + ROUNDING
        )


def test_the_bound_and_the_site_prices_hold_for_every_choice_of_sites():
    rng = np.random.default_rng(0)
    choices = subsets(6)
    for _ in range(300):
        required = rng.random(6) < 0.2
        fewest = rng.integers(1, 7)
        most = rng.integers(max(fewest, required.sum()), 7)
        problem = SimpleNamespace(required=required, fewest_hubs=fewest, most_hubs=most)
        values = rng.normal(rng.normal(), 1, 6)
        hubs = choices.sum(axis=1)
        allowed = choices[(fewest <= hubs) & (hubs <= most) & choices[:, required].all(axis=1)]
        bound = dual.lagrangian_bound(problem, np.array([2.0, 3.0]), values)
        assert bound.value == pytest.approx(5 + (allowed @ values).min())
        assert bound.value == pytest.approx(5 + (allowed @ bound.site_prices).min())
        assert (bound.site_prices <= values).all()
        # Every closed site has the same price, so its reduced costs show all that opening it loses.
        assert len(set(np.delete(bound.site_prices, dual.best_sites(problem, values)[0]))) <= 1


# The enumeration


@pytest.mark.parametrize("root_cost", [-2.0, -0.5, 0.0, 0.5, 1.5])
@pytest.mark.parametrize("max_size", [3, 7])
def test_enumeration_prunes_by_valid_bounds(root_cost, max_size):
    rows, values = pricing_rows(root_cost, max_size, 100)
    problem = without_connections(root_cost, max_size)
    for limit in (0.01, 0.3, 2.0):
        assert_branching_lists_the_sets_near_the_best(problem, rows, values, limit)


@pytest.mark.parametrize("shortage", ["none", "sets", "memory"])
def test_enumeration_misses_no_district_under_its_limit(shortage, monkeypatch):
    if shortage == "memory":
        monkeypatch.setattr(enumeration, "_MAX_CELLS", 150)
    max_sets = 6 if shortage == "sets" else 10_000
    lowered = 0
    for problem, _, costs in cities()[:: 1 if shortage == "none" else 3]:
        bound, _ = bound_at(problem, some_prices(problem, costs))
        reduced = costs - subsets(len(bound.prices)) @ bound.prices - bound.site_prices[:, None]
        reduced[:, 0] = np.inf
        limit = np.quantile(reduced[np.isfinite(reduced)], 0.3) + 1e-3
        sets, reached = enumeration.enumerate_districts(
            problem, MarginalCostBounds(problem), bound, limit, max_sets, no_time_limit
        )
        wanted = set(zip(*np.nonzero(reduced < reached - ROUNDING), strict=True))
        assert wanted <= set(keys(sets))
        assert len(sets) <= max_sets
        assert -ROUNDING <= reached <= limit
        lowered += reached < limit
    assert bool(lowered) == (shortage != "none")


# The MILPs


def all_options(problem):
    pool = DistrictPool(problem)
    pool.add(every_district(problem))
    return pool.districts


def partitioned(problem, prices):
    return partition.best_partition(problem, all_options(problem), prices, 60)


def test_the_partition_and_its_bound_are_the_optimum():
    for problem, optimum, costs in cities()[::2]:
        prices = some_prices(problem, costs)
        plan, bound = partitioned(problem, prices)
        assert problem.cost(plan) == pytest.approx(optimum)
        assert bound == pytest.approx(optimum)


def test_a_partition_keeps_a_required_site_open():
    city = triangle(must_open=[False, False, True], hub_cost=[1.0, 2.0, 900.0])
    assert partitioned(problem_of(city), np.zeros(3))[1] == pytest.approx(city.optimum())


def test_a_partition_that_cannot_exist_has_an_infinite_bound():
    solved = partitioned(problem_of(triangle(max_hubs=1)), np.zeros(3))
    assert solved == (None, np.inf)


def stop_highs(monkeypatch, module, **fields):
    """Make HiGHS end as at its time limit. Each field is a function of the finished result."""
    milp = module.milp

    def stopped(*arguments, **options):
        solved = milp(*arguments, **options)
        solved.update({name: value(solved) for name, value in fields.items()}, status=TIME_LIMIT)
        return solved

    monkeypatch.setattr(module, "milp", stopped)


def test_a_partition_that_stops_without_a_plan_proves_nothing(monkeypatch):
    stop_highs(monkeypatch, partition, x=lambda _: None)
    city = triangle()
    sited = city.site()
    assert sited.status == "feasible"
    assert sited.total_cost - sited.bound > 40


def test_a_partition_that_stops_with_a_plan_proves_only_its_dual_bound(monkeypatch):
    assert triangle().site().status == "optimal"
    stop_highs(monkeypatch, partition, mip_dual_bound=lambda solved: solved.fun - 10)
    sited = triangle().site()
    assert sited.status == "feasible"
    assert 0.5 < sited.total_cost - sited.bound < 2  # HiGHS's unit is about $0.1 here


def test_the_covering_milp_rules_out_just_the_cities_that_have_no_plan(beijing):
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(40):
        km = np.where(rng.random((5, 4)) < 0.4, 1.0, np.inf)
        km[np.arange(5), rng.integers(4, size=5)] = 1.0
        instance = beijing.replace({"network.max_stations_per_hub": int(rng.integers(2, 5))})
        required = rng.random(4) < 0.2
        hubs = int(rng.integers(2, 4))
        city = SmallCity(instance, "centralized", np.ones(5), km, np.ones(4), required, hubs)
        problem = problem_of(city)
        verdicts.add(possible := bool(np.isfinite(city.optimum())))
        if possible:
            assert problem.cost(problem.plan(assignment.covering_assignment(problem, 60))) < np.inf
        else:
            with pytest.raises(assignment.NoPlan):
                assignment.covering_assignment(problem, 60)
    assert verdicts == {True, False}


def test_a_covering_milp_that_stops_proves_nothing(monkeypatch):
    stop_highs(monkeypatch, assignment, x=lambda _: None)
    assert assignment.covering_assignment(problem_of(triangle(max_hubs=2)), 60) is None


# The search


@pytest.mark.parametrize("max_listed", [2, 12, 10_000])
def test_the_bound_holds_throughout_a_poor_search(max_listed, monkeypatch):
    """With one round and no heuristic to improve its first plan, all rests on the last MILP."""
    monkeypatch.setattr(search, "_MAX_ROUNDS", 1)
    monkeypatch.setattr(search, "_MAX_LISTED", max_listed)
    monkeypatch.setattr(search, "_MAX_LISTED_PER_STATION", 0)
    monkeypatch.setattr(search, "_OPTIONS_WITHOUT_PROOF", 8)
    monkeypatch.setattr(search, "improving_plans", lambda problem, hubs, _: [problem.plan(hubs)])
    monkeypatch.setattr(search.Search, "_recombine", lambda _: None)
    monkeypatch.setattr("lig_model.siting.ascent._STEPS", 1)
    for problem, optimum, _ in cities():
        bounds = []
        run = search.Search(problem, 0, None)
        run.run(lambda now, bounds=bounds: bounds.append(now.lower_bound))
        assert [*bounds, run.lower_bound] == sorted([*bounds, run.lower_bound])
        assert run.lower_bound <= optimum + ROUNDING
        assert run.cost >= optimum - ROUNDING
        if max_listed == 10_000:
            assert run.gap <= search.OPTIMALITY_GAP


def test_the_last_milp_proves_the_lesser_of_the_optimum_and_its_limit():
    for problem, optimum, costs in cities()[::2]:
        bound, _ = bound_at(problem, some_prices(problem, costs))
        districts = every_district(problem)
        for share in (0.02, 0.6, 1.2):
            limit = share * (optimum - bound.value) + ROUNDING
            run = search.Search(problem, 0, None)
            run.lagrangian = bound
            run.lower_bound = bound.value
            run.pool.add(districts.take(bound.reduced_costs(districts) < limit))
            run._raise_bound_by_milp(limit)
            assert run.lower_bound == pytest.approx(min(optimum, bound.value + limit))


def test_a_rough_ascent_is_never_taken_for_a_bound():
    problem = problem_of(triangle())
    run = search.Search(problem, 0, None)
    before = run.lower_bound
    rough = replace(problem, only_quantities=np.array([1.0]))
    start = problem.plan(np.array([0, 1, 0]))
    run._ascend(ascent.Ascent(rough, start, np.full(3, 70.0), np.ones(3)), start, 1)
    assert run.lagrangian.value == run.lower_bound == before


@pytest.mark.parametrize("onsite_cost", [-50.0, 30.0])
def test_no_price_is_above_the_cost_on_site(onsite_cost):
    keys = {
        "service.onsite_stockout": 0.03,
        "costs.swap_station": 50,
        "costs.onsite_station": 50 + onsite_cost,
    }
    problem = problem_of(triangle(instance=lig.load("beijing").replace(keys), onsite=True))
    run = search.Search(problem, 0, None)
    assert (run.lagrangian.prices <= problem.onsite_cost).all()
    rising = ascent.Ascent(problem, problem.all_onsite(), problem.onsite_cost + 1, np.full(3, 50.0))
    for _ in range(3):
        bound = rising.bound(run.marginal_costs, no_time_limit)
        assert (bound.prices <= problem.onsite_cost).all()
        rising.climb(no_time_limit)


def test_the_bounds_follow_the_share_of_bids_that_have_room():
    city = triangle(configuration="centralized-regulation", site_kw=np.full(3, 1000.0))
    problem = replace(problem_of(city), firm_share=1.0)
    run = search.Search(problem, 0, None)
    run._share_out_bids(problem.plan(np.array([0, 1, 0])))
    relaxed = run.problem
    assert not relaxed.firm_share.any()
    least, _ = relaxed.terms(relaxed.stations[:, None], np.zeros((3, 1)), relaxed.quantities)
    assert run.marginal_costs.at_any_distance == pytest.approx(least.min(axis=1), rel=0.01)
    assert run.lagrangian.prices == pytest.approx(least.min(axis=1), rel=0.01)
    assert run.lower_bound >= run.lagrangian.value


def test_the_ascent_suits_the_bound_where_unequal_stations_fill_each_connection(beijing):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 8, (2, 40))
    km = abs(x - x[:, None]) + abs(y - y[:, None])
    sites = np.full(40, beijing.costs.hub), np.zeros(40, dtype=bool)
    city = SmallCity(beijing, "centralized", rng.uniform(0.5, 1.5, 40), km, *sites)
    run = search.Search(problem_of(replace(city, site_kw=np.full(40, 2000.0))), 0, None)
    run._raise_bound_by_ascent(run._first_plan(None))
    assert run.lower_bound > 345  # prices that suit only whole sets give 336


@pytest.mark.parametrize("site_kw", [np.inf, 1000.0])
def test_a_connection_for_each_station_is_bounded_by_its_tangent(beijing, site_kw):
    instance = beijing.replace({"charging.scheduled": True, "charging.max_load_kw": 600})
    problem = problem_of(triangle(instance=instance, site_kw=site_kw))
    sets = StationSets(np.array([0, 1]), np.array([2, 1]), np.array([0, 2, 1]))
    exact = problem.schedule(sets).cost - sets.size * problem.fixed_costs["electricity"][0]
    bound = sets.summed(problem.charging_cost[sets.members])
    bound += problem.charging.excess(problem.demand(sets), site_kw)
    # Of two limits, only the site's is counted. It is the one that binds for the pair.
    tight = slice(None) if site_kw == np.inf else slice(1)
    assert (bound <= exact + ROUNDING).all()
    assert bound[tight] == pytest.approx(exact[tight])


def test_the_fewest_hubs_are_the_roomiest():
    assert problem_of(triangle(site_kw=np.array([500, 1400, 500]))).fewest_hubs == 1


def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ascent.Ascent, "climb", interrupt)
    sited = triangle().site()
    assert (sited.status, len(sited.hubs)) == ("feasible", 2)
    assert "interrupted" in sited.message


# What the result claims


@pytest.mark.parametrize(
    ("gap", "status"), [(-1e-6, "optimal"), (0.9e-7, "optimal"), (1.1e-7, "feasible")]
)
def test_a_plan_is_claimed_optimal_only_within_the_gap(gap, status):
    sited = triangle(configuration="centralized-regulation").site()
    scale = sum(abs(sited.costs[term]) for term in ("hubs", "batteries", "transport", "regulation"))
    run, plan = origin_of(sited)
    run.search.lower_bound = sited.decision_cost - gap * scale
    again = described(run, plan)
    assert again.status == status
    assert again.gap == pytest.approx(max(gap, 0), abs=1e-12)
    assert run.search.gap == pytest.approx(again.gap, abs=1e-12)
    assert again.bound == pytest.approx(sited.total_cost - max(gap, 0) * scale, abs=1e-9)


@pytest.mark.parametrize("lifted", ["nothing", "hubs_cap", "stays_open"])
def test_no_bound_is_claimed_for_a_plan_that_breaks_a_lifted_limit(lifted):
    sited = triangle(must_open=[True, False, False], max_hubs=2).site()
    model = lig.site_model(sited)
    if lifted != "nothing":
        model.component(lifted).deactivate()
        for site in model.sites:
            model.open[site].fix(int(lifted == "hubs_cap" or site != "0"))
        lig.solve_model(model, "scip")
    edited = lig.Siting.from_model(model)
    if lifted == "nothing":
        assert (edited.status, edited.bound) == ("optimal", sited.bound)
    else:
        assert (edited.status, edited.bound, edited.gap) == ("feasible", None, None)
