"""The paper's density plan against siting, for the same stations.

python benchmarks/approximation.py [STATIONS.csv ZONES.geojson]
"""

import sys

import numpy as np
import pandas as pd
from cities import KM_PER_DEGREE, clustered, side_km, uniform

import lig_model as lig

TERMS = ["cost_hubs", "cost_batteries", "cost_transport", "cost_regulation"]


def squares(stations, side, across):
    """A city cut into so many equal zones each way."""
    edges = np.linspace(0, side / KM_PER_DEGREE, across + 1)
    counts = np.histogram2d(stations["longitude"], stations["latitude"], [edges, edges])[0].ravel()
    area = (side / across) ** 2
    return pd.DataFrame({"zone": range(len(counts)), "area_km2": area, "stations": counts})


def cells(plan, sited):
    """The plan's decision cost per station, against the siting's, and its hubs."""
    cost = (
        plan.zones[TERMS].fillna(0).sum(axis=1) @ plan.zones["area_km2"] / plan.totals["stations"]
    )
    real = sited.decision_cost / len(sited.stations)
    return f"{cost:.2f} ({(cost - real) / abs(real):+.0%}) | {plan.totals['hubs']:,.0f}"


def row(name, sited, *plans):
    head = f"{sited.decision_cost / len(sited.stations):.2f} | {len(sited.hubs):,}"
    rest = " | ".join(cells(plan, sited) if plan else "|" for plan in plans)
    print(f"| {name} | {len(sited.stations):,} | {head} | {rest} | gap {sited.gap:.3%}", flush=True)


for configuration in ("centralized", "centralized-regulation"):
    print(configuration)
    print("| city | stations | siting | hubs | one zone | hubs | zones of about 4 km² | hubs |")
    for make in (uniform, clustered):
        for count in (50, 200, 1000, 3000) if configuration == "centralized" else (1000,):
            stations, side = make(count), side_km(count)
            zonings = (squares(stations, side, across) for across in (1, round(side / 2)))
            plans = (lig.plan("beijing", zones, configuration) for zones in zonings)
            sited = lig.site("beijing", stations, configuration, real_stocks=False)
            row(make.__name__, sited, *plans)
    if sys.argv[1:]:
        plan = lig.plan("beijing", sys.argv[2], configuration, stations=sys.argv[1])
        whole = pd.DataFrame([{"zone": "city", **plan.totals}])[["zone", "area_km2", "stations"]]
        sited = lig.site("beijing", sys.argv[1], configuration, real_stocks=False)
        row("given", sited, lig.plan("beijing", whole, configuration), plan)
