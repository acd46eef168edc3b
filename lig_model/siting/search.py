"""The search for a plan, and for a lower bound on the cost of every plan.

1. Each station's nearest site, improved by local search, gives the first prices.
2. Rounds of subgradient ascent raise the Lagrangian bound L (`dual.py`). The relaxation's solutions
   are rounded into plans, and their districts go into a pool.
3. Set-partitioning MILPs recombine the pool's districts, region by region.
4. Every district whose reduced cost is under a limit joins the pool (`enumeration.py`).
5. One MILP over those districts raises the bound, often to the best plan's cost.

A district's *reduced cost* is its cost less the prices of its stations and its site. None is
negative, and a plan costs at least L plus the reduced costs of its districts.

The best plan's cost is always exact (`SitingProblem.districts`). The lower bound comes from only
two places: L over every Q, which holds at any prices up to the costs on site, and
`_raise_bound_by_milp`. Everything else is heuristic, and cannot make it wrong. All costs here are
decision costs.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lig_model.equations.inputs import Array
from lig_model.siting import assignment, dual, partition
from lig_model.siting.ascent import Ascent, first_prices, likely_quantities
from lig_model.siting.assignment import NoPlan
from lig_model.siting.distances import Index
from lig_model.siting.districts import Districts, StationSets
from lig_model.siting.enumeration import enumerate_districts
from lig_model.siting.former_names import Renamed
from lig_model.siting.local_search import improving_plans
from lig_model.siting.problem import SitingProblem

# A plan is called optimal at this gap, which is a hundred times the MILP's tolerance. A gap, like
# every share below, is relative to `SitingProblem.cost_scale`.
OPTIMALITY_GAP = 1e-7
# Limits on reduced costs are widened by this share, so that rounding loses no district.
_ROUNDING_SHARE = 1e-10

# The values below are empirical. They decide where the time goes, and never what is claimed.
_MAX_ROUNDS = 30  # of the ascent; margins may halve in each, so more could hardly move a price
# The ascent has stalled when two rounds in a row each move the bound by less than the larger of
# these: a share of the cost, and a share of the gap that is left.
_STALLED_CHANGE = 3e-6
_STALLED_SHARE_OF_GAP = 1 / 200
# Districts of over so many stations make dense MILPs, on which HiGHS overruns its limits. Steps 3
# to 5 are then left out, unless the city is as small as four such districts.
_LARGE_DISTRICT = 15
_SMALL_CITY = 300  # up to so many stations, every round can afford every Q
_ROUGH_SAVING = 4  # a rough ascent pays if it has at most a quarter of the Qs
_ROUGH_GAP = 1e-3  # at which it ends, as the missing Qs may lower its bound by nearly that
_CHANGE_TO_START_ROUNDING = 0.05  # while a round moves the bound more, its sets make poor plans
# A MILP is slow to close a gap that is over this share of one station's cost. So a region has
# about as many stations as make its gap that large, within these sizes.
_CLOSABLE_GAP_IN_STATIONS = 0.5
_REGION_SIZES = (30, 300)
_NEGLIGIBLE_GAP = 2e-4  # under it, a city too large to prove is not worth an enumeration
# In a city of many regions, a district whose reduced cost is over this share of one station's cost
# is unlikely to improve the plan, and is not listed.
_USEFUL_REDUCED_COST_IN_STATIONS = 0.3
# An enumeration lists at most the larger of these, which is about what HiGHS handles in seconds.
_MAX_LISTED = 20_000
_MAX_LISTED_PER_STATION = 6
_OPTIONS_WITHOUT_PROOF = 1500  # for a last MILP that cannot close the gap, and so should be quick
# `site_model` gets districts whose reduced cost is up to four stations' cost, to give edits room,
# but few enough for Pyomo to build at once.
_ALTERNATIVE_REDUCED_COST_IN_STATIONS = 4
_MAX_ALTERNATIVES = 4000


class _TimeUp(Exception):
    pass


class Search(Renamed):
    """At any time, `plan` is the best plan found, if any, and none costs under `lower_bound`."""

    def __init__(self, problem: SitingProblem, seed: int, seconds: float | None) -> None:
        self.problem = problem
        self._rng = np.random.default_rng(seed)
        self._report: Callable[[Search], None] | None = None
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self.timed_out = False
        self.interrupted = False
        self.pool = partition.DistrictPool(problem)
        self.plan: Districts | None = None
        self.cost = math.inf
        self._scale = 1.0
        self.marginal_costs = dual.MarginalCostBounds(problem)
        self.lagrangian = dual.bound_without_pricing(problem, self.marginal_costs)
        self.lower_bound = self.lagrangian.value

    @property
    def gap(self) -> float:
        return max(self.cost - self.lower_bound, 0.0) / self._scale

    def run(
        self, report: Callable[["Search"], None] | None = None, known: Districts | None = None
    ) -> None:
        """Search, from any plan that is `known`, and call `report` often.

        Ctrl-C ends the search as the time limit does. Raises NoPlan if there is proved to be none.
        """
        self._report = report
        try:
            self._check_some_plan_may_exist()
            self._keep_if_best(self.problem.all_onsite())
            self._keep_if_best(known)
            if self.gap <= OPTIMALITY_GAP:
                return
            start = self._first_plan(known)
            self._share_out_bids(start)
            self._raise_bound_by_ascent(start)
            sizes = self.plan.size if self.plan else np.zeros(1)
            if sizes.mean() <= _LARGE_DISTRICT or sizes.sum() <= 4 * _LARGE_DISTRICT:
                self._recombine()
                self._close_gap()
        except (_TimeUp, KeyboardInterrupt) as stop:
            self.timed_out = True
            self.interrupted = isinstance(stop, KeyboardInterrupt)
        finally:
            self._report = None
            self._deadline = math.inf

    def alternatives(self, plan: Districts) -> Districts:
        """The districts of a plan, then the others found, and more that an edit may call for."""
        problem = self.problem
        pool = partition.DistrictPool(problem)
        pool.add(plan)
        pool.add(self.pool.districts)
        if not problem.most_hubs:
            return pool.districts
        two_nearest, _ = problem.distances.nearest(problem.stations, problem.sites, 2)
        for site in two_nearest.T:  # each station alone
            pool.add(StationSets(site, np.ones_like(site), problem.stations))
        limit = _ALTERNATIVE_REDUCED_COST_IN_STATIONS * self._scale / len(problem.stations)
        self._list_into(pool, limit, _MAX_ALTERNATIVES)
        idle_hubs = problem.empty_districts(problem.sites[~problem.required])
        return Districts.joined(pool.districts, idle_hubs)

    # Plans

    def _first_plan(self, known: Districts | None) -> Districts:
        """A plan to take the first prices from. It breaks a limit only if every attempt does."""
        problem = self.problem
        if known is None:
            hub_of = assignment.nearest_assignment(problem, problem.sites)
        else:
            hub_of = problem.hub_of(known)
        attempt = self._improve(hub_of, overtime=True)
        if self.plan is None and attempt is not None:  # keep the required and the largest hubs
            ranked = np.lexsort((-attempt.size, ~problem.required[attempt.site]))
            kept_sites = attempt.site[ranked[: problem.most_hubs]]
            hub_of = assignment.nearest_assignment(problem, kept_sites)
            attempt = self._improve(hub_of, overtime=True) or attempt
        if self.plan is None:
            hub_of = assignment.covering_assignment(problem, max(self._seconds_left, 1.0))
            attempt = self._improve(hub_of, overtime=True) or attempt
        nearest, _ = problem.distances.nearest(problem.stations, problem.sites, 1)
        plans = self.plan, attempt, problem.plan(nearest[:, 0])
        return next(plan for plan in plans if plan is not None)

    def _share_out_bids(self, plan: Districts) -> None:
        """Set θ (`problem.py`) to the share of this plan's bids that firm power limits."""
        problem = self.problem
        if problem.regulation and np.isfinite(problem.connection).all() and len(plan):
            has_room = problem.bids(plan) < problem.spare_kw(plan)
            self.problem = replace(problem, firm_share=has_room.mean(axis=0))
            self.marginal_costs = dual.MarginalCostBounds(self.problem)
            # The enumeration needs a bound from the same θ as its own costs.
            self.lagrangian = dual.bound_without_pricing(self.problem, self.marginal_costs)
            self.lower_bound = max(self.lower_bound, self.lagrangian.value)

    def _improve(self, hub_of: Index | None, overtime: bool = False) -> Districts | None:
        """The last plan of a local search. In `overtime`, no time limit applies before a plan."""
        if hub_of is None:
            return None

        def checkpoint() -> None:
            if self.plan is not None or not overtime:
                self._checkpoint()

        with suppress(_TimeUp):
            for plan in improving_plans(self.problem, hub_of, checkpoint):
                self.pool.add(plan)
                self._keep_if_best(assignment.without_double_use(self.problem, plan))
        return plan

    def _recombine(self) -> None:
        """Improve the plan, region by region, with the pool's districts."""
        if self.plan is None or self.gap <= OPTIMALITY_GAP:
            return
        pool = self.pool.districts
        for region in partition.regions(self.problem, self.plan, self._region_size, self._rng):
            self._choose_among(
                partition.regional_options(self.problem, self.lagrangian, self.plan, pool, region)
            )
            self._checkpoint()

    def _choose_among(self, options: Districts) -> float:
        """Keep the MILP's plan if it is best. No plan of these districts costs under the result."""
        plan, bound = partition.best_partition(
            self.problem, options, self.lagrangian.prices, self._seconds_left
        )
        self._keep_if_best(plan)
        return bound

    @property
    def _region_size(self) -> int:
        """It is the whole city if that is so little larger that cutting it up saves nothing."""
        stations = len(self.problem.stations)
        size = int(
            np.clip(_CLOSABLE_GAP_IN_STATIONS / max(self.gap, OPTIMALITY_GAP), *_REGION_SIZES)
        )
        return stations if stations <= 1.5 * size else size

    def _keep_if_best(self, plan: Districts | None) -> None:
        if plan is not None and (cost := self.problem.cost(plan)) < self.cost:
            self._scale = self.problem.cost_scale(plan)
            self.plan = plan
            self.cost = cost

    # The Lagrangian bound

    def _raise_bound_by_ascent(self, start: Districts) -> None:
        """Where a truck allows many Qs, the prices are sought with a few, and bound them all."""
        problem = self.problem
        prices, margin = first_prices(problem, start, self.lagrangian.prices)
        rounds = min(_MAX_ROUNDS, len(prices))  # a tiny city is soon enumerated
        likely = likely_quantities(problem, start)
        if 0 < len(likely) * _ROUGH_SAVING < len(problem.quantities) and len(prices) > _SMALL_CITY:
            rough = Ascent(replace(problem, only_quantities=likely), start, prices, margin)
            prices = self._ascend(rough, start, rounds)
            margin = np.zeros(len(prices))
            rounds = 1
        self._ascend(Ascent(problem, start, prices, margin), start, rounds)

    def _ascend(self, ascent: Ascent, start: Districts, rounds: int) -> Array:
        """Each round prices every site, and then looks for better prices. Returns the best ones."""
        is_rough = ascent.problem is not self.problem  # then it lacks some Qs, and bounds nothing
        spare_seconds = self._seconds_left / 2 if is_rough else 0  # left for the real bound
        enough = _ROUGH_GAP if is_rough else OPTIMALITY_GAP
        least_change = _ROUGH_GAP / 4 if is_rough else _STALLED_CHANGE
        values = [-math.inf, -math.inf]
        best_prices = ascent.prices
        for done in range(1, rounds + 1):
            bound = ascent.bound(self.marginal_costs, self._checkpoint)
            if bound.value > max(values):
                best_prices = bound.prices
            if not is_rough and bound.value > self.lagrangian.value:
                self.lagrangian = bound
                self.lower_bound = max(self.lower_bound, bound.value)

            values.append(bound.value)
            scale = self._scale if self.plan else self.problem.cost_scale(start)
            gap = (self.cost - max(values)) / scale
            stalled_change = max(least_change, _STALLED_SHARE_OF_GAP * min(gap, 1))
            stalled = np.ptp(values[-3:]) / scale < stalled_change
            if gap <= enough or stalled or done == rounds or self._seconds_left < spare_seconds:
                break

            usage, samples = ascent.climb(self._checkpoint)
            if samples and abs(values[-1] - values[-2]) / scale < _CHANGE_TO_START_ROUNDING:
                self.pool.add(StationSets.joined(*samples))
                # Noise of a tenth breaks near ties, so that each round gives another plan.
                usage *= self._rng.uniform(0.9, 1.1, len(usage))
                self._improve(assignment.rounded(self.problem, samples[-1], usage))
        return best_prices

    # The proof by enumeration

    def _close_gap(self) -> None:
        """List the districts that a better plan could use, and choose among them.

        Such a plan has only districts whose reduced cost is under `cost` − L.
        """
        if self.gap <= OPTIMALITY_GAP:
            return
        stations = len(self.problem.stations)
        closable_gap = _CLOSABLE_GAP_IN_STATIONS / stations
        limit = self.cost - self.lagrangian.value
        one_milp_will_do = self.plan is None or self._region_size == stations
        if not one_milp_will_do:
            if closable_gap < self.gap < _NEGLIGIBLE_GAP:
                return
            limit = min(limit, _USEFUL_REDUCED_COST_IN_STATIONS * self._scale / stations)

        max_sets = max(_MAX_LISTED, _MAX_LISTED_PER_STATION * stations)
        limit = self._list_into(self.pool, limit + _ROUNDING_SHARE * self._scale, max_sets)
        self._recombine()
        list_is_complete = self.lagrangian.value + limit >= self.cost
        proof_is_likely = list_is_complete and self.gap < closable_gap
        if self.gap > OPTIMALITY_GAP and (one_milp_will_do or proof_is_likely):
            self._raise_bound_by_milp(limit)

    def _raise_bound_by_milp(self, listed_limit: float) -> None:
        """The pool must hold every feasible district whose reduced cost is under `listed_limit`.

        Take any `limit` up to that, and give the MILP the pool's districts within it. A plan either
        uses only those, and so costs at least the MILP's bound, or it has a district whose reduced
        cost is `limit` or more, and so costs at least L + `limit`. Hence

            cost of any plan ≥ min(the MILP's bound, L + limit).

        With `limit` = `cost` − L, and the MILP solved to the end, that proves the optimum. The pool
        has no idle hub at an optional site, but closing one never makes a plan dearer.
        """
        pool = self.pool.districts
        reduced_costs = self.lagrangian.reduced_costs(pool)
        limit = self.cost - self.lagrangian.value
        if listed_limit < limit:
            limit = listed_limit
            if len(pool) > _OPTIONS_WITHOUT_PROOF:
                limit = min(limit, np.sort(reduced_costs)[_OPTIONS_WITHOUT_PROOF])
        options = pool.take(reduced_costs <= limit + _ROUNDING_SHARE * self._scale)
        proved = min(self._choose_among(options), self.lagrangian.value + limit)
        self.lower_bound = max(self.lower_bound, proved)
        self._check_some_plan_may_exist()
        self._checkpoint()

    def _check_some_plan_may_exist(self) -> None:
        """An infinite bound proves that there is no plan. The covering MILP names other causes."""
        if self.lower_bound == math.inf:
            problem = self.problem
            causes = {
                "a hub whose firm power is below 0 in some period": problem.regulation,
                "a station with too few slots for any order": np.isfinite(problem.slots).any(),
                "a hub that needs more than charging.max_load_kw": problem.p.max_load < math.inf,
                "a hub that needs more than its site's max_load_kw": problem.has_connections,
                "a hub and charging on site on one connection": len(problem.contested),
            }
            found = ", or ".join(cause for cause, applies in causes.items() if applies)
            raise NoPlan(f"Every plan has {found or 'a hub or a trip that breaks a limit'}.")

    def _list_into(self, pool: partition.DistrictPool, limit: float, max_sets: int) -> float:
        """Add every district whose reduced cost is under the result: `limit`, or a lower one."""
        sets, limit = enumerate_districts(
            self.problem, self.marginal_costs, self.lagrangian, limit, max_sets, self._checkpoint
        )
        pool.add(sets)
        return limit

    # The time limit

    @property
    def _seconds_left(self) -> float:
        """At least a millisecond, as HiGHS needs a positive limit."""
        return max(self._deadline - time.monotonic(), 1e-3)

    def _checkpoint(self) -> None:
        if self._report:
            self._report(self)
        if time.monotonic() > self._deadline:
            raise _TimeUp
