"""What a planner should know about a plan before building it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lig_model.equations.schedule import peak_caution
from lig_model.files.output import Record
from lig_model.siting.districts import Districts
from lig_model.siting.problem import SitingProblem
from lig_model.siting.swap_log import listed

# A bid of over twice the peak load needs a connection three times that which charging needs.
_ABSURD_BID = 2


def cautions(problem: SitingProblem, plan: Districts, fields: Record) -> Iterator[str]:
    """From a plan, and the `fields` of its `Siting`."""
    if problem.regulation:
        unlimited = fields["hubs"][np.isinf(problem.connection[plan.site])]
        bid = unlimited.filter(like="mean_bid_kw").sum().max()
        load = unlimited["peak_load_kw"].sum()
        if bid > _ABSURD_BID * load:
            yield (
                f"{len(unlimited):,} hub(s) bid {bid / 1000:,.3g} MW on a peak load of "
                f"{load / 1000:,.3g} MW. Give each site its grid connection, as max_load_kw."
            )
    if "schedule" in fields and not problem.p.peak_price:
        kw = problem.usable_kw(plan)
        if problem.onsite:
            kw = np.append(kw, problem.onsite.connection[problem.onsite_in(plan)])
        unlimited = fields["schedule"][np.isinf(kw).repeat(len(problem.p.demand_mean))]
        day = unlimited.groupby("period")[["load_kw", "load_at_once_kw"]].sum()
        if len(day) and (caution := peak_caution(*day.max(), unit="kW where it has no limit")):
            yield caution
    if targets := fields.get("targets"):
        stations: pd.DataFrame = fields["stations"]
        measure = "stockout" if "stockout" in targets else "cycle_stockout"
        short = stations["station"][stations[f"worst_{measure}"] > targets[measure]].to_numpy()
        if len(short):
            yield (
                f"{len(short):,} station(s) have too few slots to meet their target, even with "
                f"orders of 1: {listed(short)}. Add slots, or shorten the trips with `max_trip_km`."
            )
