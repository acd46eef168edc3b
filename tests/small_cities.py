"""Small random cities, and their optima by enumeration. It shares no code with the package."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.stats import norm

import lig_model as lig


@dataclass
class SmallCity:
    instance: lig.Instance
    configuration: str
    factor: np.ndarray
    km: np.ndarray  # by station and site; inf where a pair is not listed
    hub_cost: np.ndarray
    must_open: np.ndarray
    max_hubs: int | None = None
    max_trip_km: float | None = None
    surcharges: dict = field(default_factory=dict)  # further prices, by driver of cost

    def site(self, **options):
        i, j = np.nonzero(np.isfinite(self.km))
        sites = {"hub_cost": self.hub_cost, "must_open": self.must_open}
        return lig.site(
            self.instance,
            pd.DataFrame({"station": range(len(self.factor)), "demand_factor": self.factor}),
            self.configuration,
            pd.DataFrame({"site": range(len(self.hub_cost)), **sites}),
            pd.DataFrame({"station": i, "site": j, "distance_km": self.km[i, j]}),
            self.max_hubs,
            **{"max_trip_km": self.max_trip_km, "real_stocks": False, **options},
        )

    def district_costs(self, site, sets):
        """The decision cost of each row of `sets` at a site, for each Q."""
        get = self.instance.get
        regulation = self.configuration.endswith("regulation")
        by_period = self.instance.periods
        means, stds = (np.resize(get(f"demand.{key}"), by_period) for key in ("mean", "std"))
        size = np.max if get("demand.sizing") == "peak" else np.mean
        f = (self.factor * get("demand.scale"))[:, None]
        far = ~(self.km[:, site] <= min(self.max_trip_km or np.inf, 1e9))
        d = np.where(far, 0, self.km[:, site])[:, None]
        q = np.arange(1.0, int(get("truck.capacity")) + 1)
        t = d / get("truck.speed_kmh")
        mu = f * size(means)
        var = f * size(stds**2)
        fast = get("charging.hub_power_kw")
        slow = get("charging.onsite_power_kw")
        charge = get("battery.capacity_kwh") / fast
        m = (2 * t + charge) * mu
        v = (2 * t + charge) * var
        nu = 3 * m - np.sqrt(np.maximum(0, 3 * m**2 - 6 * v + 1))
        phi = np.where(q <= nu, v + (q**2 - 1) / 6, q * m - m**2)
        z_station, z_hub, z_bid = (
            norm.isf(get(f"service.{key}"))
            for key in ("station_stockout", "hub_stockout", "regulation_shortfall")
        )
        at_hub = sets @ ((t + charge) * mu + q) + z_hub * np.sqrt(sets @ phi)
        held = sets @ (t * mu - 1 + z_station * np.sqrt(var * t) + q)
        cost = get("costs.regulation_battery" if regulation else "costs.battery") * (at_hub + held)
        deliveries = f * means.mean() / q
        truck_km = sets @ (2 * d * deliveries)
        cost += self.hub_cost[site] + get("costs.truck_per_km") * truck_km
        amounts = {"hubs": 1, "batteries": at_hub + held}
        amounts |= {"deliveries": sets @ deliveries, "truck_km": truck_km}
        cost += sum(price * amounts[driver] for driver, price in self.surcharges.items())
        barred = ((sets @ far > 0) | (sets.sum(1) > get("network.max_stations_per_hub")))[:, None]
        prices, etas = (np.resize(get(f"regulation.{key}"), by_period) for key in ("price", "eta"))
        for mean, price, eta in zip(means, prices, etas, strict=True) if regulation else ():
            load = t * f * mean
            out = load + z_bid * np.sqrt(np.maximum(load * (q - load), 0))
            firm = fast * at_hub + slow * held - (fast + slow) * (sets @ out)
            barred = barred | (sets @ (load > q) > 0) | (firm < 0)
            cost -= max(price, 0) * firm / eta / 1000 / by_period
        return np.where(barred, np.inf, cost)

    def optimum(self):
        """The least decision cost over every assignment, by dynamic programming over the sites."""
        count, sites = self.km.shape
        masks = np.arange(2**count)
        sets = subsets(count)
        whole, part = np.nonzero(masks[:, None] & masks == masks)
        best = np.full((2**count, (self.max_hubs or sites) + 1), np.inf)  # by stations and hubs
        best[0, 0] = 0
        for site in range(sites):
            cost = self.district_costs(site, sets).min(axis=1)
            after = np.full_like(best, np.inf) if self.must_open[site] else best.copy()
            np.minimum.at(after[:, 1:], whole, best[whole ^ part, :-1] + cost[part, None])
            best = after
        return best[-1].min()


def subsets(count):
    """A row of 0s and 1s for each subset. Row k has the binary digits of k."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(float)


def random_city(seed, most=9):
    """Every option is on now and then, and a third have conditions that strain firm power."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, most + 1)
    sites = rng.integers(1, most + 1)
    changes = {
        "demand.scale": np.exp(rng.uniform(-1.5, 1.5)),
        "demand.sizing": rng.choice(["mean", "peak"]).item(),
        "truck.capacity": int(rng.integers(3, 40)),
        "costs.battery": rng.uniform(0.02, 0.5),
        "costs.regulation_battery": np.exp(rng.uniform(-2, 1)),
        "costs.truck_per_km": rng.uniform(0.1, 3),
        "network.max_stations_per_hub": int(rng.choice([2, 3, 5, 1000, 1000])),
        "service.hub_stockout": rng.choice([0.03, 0.001, 0.7]).item(),
    }
    if seed % 3 == 0:
        changes |= {"battery.capacity_kwh": 2.0, "service.regulation_shortfall": 1e-4}
    side = np.exp(rng.uniform(0, 3.5))
    places = rng.uniform(0, side, (count, 2))
    km = abs(
        places[:, None] - np.resize(places if seed % 4 else rng.uniform(0, side, 18), (sites, 2))
    ).sum(2)
    km[:, 1:][rng.random((count, sites - 1)) < rng.choice([0, 0, 0.3])] = np.inf
    return SmallCity(
        lig.load("beijing").replace(changes),
        "centralized-regulation" if seed % 2 else "centralized",
        np.exp(rng.uniform(-1, 1, count)) if rng.random() < 0.7 else np.ones(count),
        km,
        np.exp(rng.uniform(0, 5)) * rng.uniform(0.5, 1.5, sites) * (rng.random() < 0.9),
        rng.random(sites) < rng.choice([0, 0, 0.25]),
        int(rng.integers(1, sites + 1)) if rng.random() < 0.4 else None,
        0.8 * side if rng.random() < 0.25 else None,
    )
