"""Small random cities, and their optima by enumeration. It shares no code with the package."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import linprog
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
    onsite: bool = False
    slots: np.ndarray | float = np.inf
    site_kw: np.ndarray | float = np.inf
    station_kw: np.ndarray | float = np.inf

    def site(self, **options):
        i, j = np.nonzero(np.isfinite(self.km))
        sites = {"hub_cost": self.hub_cost, "must_open": self.must_open}
        sites["max_load_kw"] = self.site_kw
        stations = {"demand_factor": self.factor, "max_batteries": self.slots}
        stations["max_load_kw"] = self.station_kw
        return lig.site(
            self.instance,
            pd.DataFrame({"station": range(len(self.factor)), **stations}).replace(np.inf, np.nan),
            self.configuration,
            pd.DataFrame({"site": range(len(self.hub_cost)), **sites}).replace(np.inf, np.nan),
            pd.DataFrame({"station": i, "site": j, "distance_km": self.km[i, j]}),
            self.max_hubs,
            onsite=self.onsite,
            **{"max_trip_km": self.max_trip_km, "real_stocks": False, **options},
        )

    @property
    def sells(self):
        """The rule for the bids: "paper", "headroom" or None."""
        sells = self.configuration.endswith("regulation")
        return self.instance.get("regulation.capacity") if sells else None

    def profile(self, key):
        return np.resize(self.instance.get(key), self.instance.periods).astype(float)

    def load(self, factor):
        get = self.instance.get
        return (
            factor * get("demand.scale") * get("battery.capacity_kwh") * self.profile("demand.mean")
        )

    def charging_cost(self, factor, power, kw, buffer=np.inf):
        """What the best schedule adds to the cost of charging at once."""
        get = self.instance.get
        if not get("charging.scheduled") or factor == 0:
            return 0.0 if self.load(factor).max() <= kw * (1 + 1e-13) else np.inf
        prices = self.profile("regulation.price") * (self.sells == "headroom")
        return factor * _schedule_cost(
            tuple(self.load(1)),
            tuple(self.profile("costs.electricity")),
            tuple(prices),
            get("costs.regulation_battery" if self.sells == "paper" else "costs.battery"),
            get("costs.peak_load"),
            get("battery.capacity_kwh"),
            power,
            kw / factor,
            buffer / factor,
        )

    def onsite_costs(self):
        """Each station's decision cost on site."""
        if not self.onsite:
            return np.full(len(self.factor), np.inf)
        get = self.instance.get
        size = np.max if get("demand.sizing") == "peak" else np.mean
        power = get("charging.onsite_power_kw")
        hours = self.factor * get("demand.scale") * get("battery.capacity_kwh") / power
        deviation = np.sqrt(hours * size(self.profile("demand.std") ** 2))
        z = norm.isf(get("service.onsite_stockout"))
        stocks = np.maximum(hours * size(self.profile("demand.mean")) - 1 + z * deviation, 0)
        costs = []
        for f, stock, slots, kw in np.broadcast(self.factor, stocks, self.slots, self.station_kw):
            cost = get("costs.onsite_station") - get("costs.swap_station")
            cost += stock * get(
                "costs.regulation_battery" if self.sells == "paper" else "costs.battery"
            )
            limit = min(kw, get("charging.max_load_kw") or np.inf)
            cost += self.charging_cost(f, power, limit, slots - stock) if stock <= slots else np.inf
            if self.sells == "paper":
                bids = np.minimum(power * stock / self.profile("regulation.eta"), kw - self.load(f))
                cost -= np.mean(self.profile("regulation.price").clip(0) * bids) / 1000
            costs.append(cost)
        return np.array(costs)

    def district_costs(self, site, sets):
        """The decision cost of each row of `sets` at a site, for each Q."""
        get = self.instance.get
        regulation = self.sells == "paper"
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
        at_station = t * mu - 1 + z_station * np.sqrt(var * t) + q
        held = sets @ at_station
        cost = get("costs.regulation_battery" if regulation else "costs.battery") * (at_hub + held)
        deliveries = f * means.mean() / q
        truck_km = sets @ (2 * d * deliveries)
        cost += self.hub_cost[site] + get("costs.truck_per_km") * truck_km
        amounts = {"hubs": 1, "batteries": at_hub + held}
        amounts |= {"deliveries": sets @ deliveries, "truck_km": truck_km}
        cost += sum(price * amounts[driver] for driver, price in self.surcharges.items())
        barred = ((sets @ far > 0) | (sets.sum(1) > get("network.max_stations_per_hub")))[:, None]
        barred = barred | (sets @ (at_station > np.reshape(self.slots, (-1, 1)) + 1e-12) > 0)
        kw = np.broadcast_to(self.site_kw, len(self.hub_cost))[site]
        per_station = get("charging.max_load_kw") or np.inf
        if get("charging.scheduled") or min(kw, per_station) < np.inf:
            for row in np.flatnonzero(sets.any(axis=1) & ~barred.all(axis=1)):
                limit = min(kw, per_station * sets[row].sum())
                cost[row] += self.charging_cost(sets[row] @ self.factor, fast, limit)
        prices, etas = (np.resize(get(f"regulation.{key}"), by_period) for key in ("price", "eta"))
        for mean, price, eta in zip(means, prices, etas, strict=True) if regulation else ():
            load = t * f * mean
            out = load + z_bid * np.sqrt(np.maximum(load * (q - load), 0))
            firm = fast * at_hub + slow * held - (fast + slow) * (sets @ out)
            barred = barred | (sets @ (load > q) > 0) | (firm < 0)
            room = kw - sets @ f * mean * get("battery.capacity_kwh")
            cost -= max(price, 0) * np.minimum(firm / eta, room) / 1000 / by_period
        return np.where(barred, np.inf, cost)

    def optimum(self):
        """The least decision cost over every assignment, by dynamic programming over the sites."""
        count, sites = self.km.shape
        masks = np.arange(2**count)
        sets = subsets(count)
        whole, part = np.nonzero(masks[:, None] & masks == masks)
        best = np.full((2**count, (self.max_hubs or sites) + 1), np.inf)  # by stations and hubs
        best[:, 0] = np.where(sets, self.onsite_costs(), 0).sum(axis=1)
        for site in range(sites):
            cost = self.district_costs(site, sets).min(axis=1)
            after = np.full_like(best, np.inf) if self.must_open[site] else best.copy()
            np.minimum.at(after[:, 1:], whole, best[whole ^ part, :-1] + cost[part, None])
            best = after
        return best[-1].min()


@cache
def _schedule_cost(at_once, tariff, bid_prices, battery, peak_price, kwh, power, kw, most_buffer):
    """The variables are the deferred batteries, the bids, the buffer and the peak."""
    at_once = np.array(at_once)
    count = len(at_once)
    same = np.eye(count)
    before = np.roll(same, -1, axis=1)
    shift = -kwh * (same - before) * count / 24  # the load less that at once
    room = power * (same + before) / 2
    zero = np.zeros((count, 1))
    rows = np.block(
        [
            [-shift, same, zero, zero],
            [shift - room, same, zero, zero],
            [shift, same, zero, zero - 1],
            [same, 0 * same, zero - 1, zero],
        ]
    )
    right = np.concatenate([at_once, 0 * at_once, -at_once, 0 * at_once])
    cost = [*(tariff @ shift / count), *(-np.array(bid_prices) / 1000 / count), battery, peak_price]
    bounds = [(0, None)] * (2 * count) + [(0, most_buffer), (0, kw * (1 + 1e-13))]
    solved = linprog(
        cost, rows, right, bounds=bounds, options={"dual_feasibility_tolerance": 1e-10}
    )
    return solved.fun - peak_price * at_once.max() if solved.success else np.inf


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


def limited_city(seed, most=6, schedules=True):
    """A random city with some of: charging on site, slots, grid connections and a schedule."""
    rng = np.random.default_rng([seed, 1])
    scheduled = schedules and rng.random() < 0.35
    city = random_city(seed, min(most, 4) if scheduled else most)
    count, sites = city.km.shape
    peak = city.load(city.factor.mean()).max()

    def sometimes(chance, values):
        limited = rng.random(len(values)) < rng.choice([0.6, 1])
        return np.where(limited & (rng.random() < chance), values, np.inf)

    changes = {
        "service.onsite_stockout": 0.02,
        "costs.onsite_station": city.instance.get("costs.swap_station") + rng.uniform(0, 40),
        "costs.peak_load": rng.choice([0, 0.009]).item(),
        "charging.scheduled": scheduled,
        "regulation.capacity": "headroom" if scheduled and rng.random() < 0.7 else "paper",
        "charging.max_load_kw": peak * rng.uniform(0.9, 2) if rng.random() < 0.3 else None,
    }
    city = replace(city, instance=city.instance.replace(changes), onsite=rng.random() < 0.6)
    may_connect = not (scheduled and city.sells == "paper")
    return replace(
        city,
        slots=sometimes(0.5, np.exp(rng.uniform(1.5, 5, count)).round()),
        site_kw=sometimes(0.7 * may_connect, peak * np.exp(rng.uniform(0, 3, sites))),
        station_kw=sometimes(0.4 * may_connect * city.onsite, peak * rng.uniform(0.8, 4, count)),
    )
