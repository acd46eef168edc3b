"""The model's equations typed again, apart from the package, and a dense search over them."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy.stats import norm


@dataclass
class Network:
    """One network, with the edits that change its equations or its range."""

    instance: object
    configuration: str
    density_factor: float = 1
    demand_factor: float = 1
    detour: float = 1
    loading_hours: float = 0
    hours_per_battery: float = 0
    stock_factor: float = 1
    transport_factor: float = 1
    land: float = 0
    hub_cost: float | None = None
    electricity: object = None
    bid_price: object = None
    bid_ceiling: float = np.inf
    whole_bids: bool = False
    most_order: float | None = None
    pieces: tuple = (False, True)
    z: dict = field(init=False)

    def __post_init__(self):
        service = self.instance.service.model_dump()
        self.z = {key: norm.isf(chance) for key, chance in service.items()}
        self.zeros = np.zeros((self.instance.periods, 1))
        self.centralized = self.configuration.startswith("centralized")
        self.regulation = self.configuration.endswith("regulation")

    @property
    def density(self):
        i = self.instance
        return i.network.station_density * i.demand.scale * self.density_factor

    def by_period(self, values):
        return self.zeros + np.reshape(values, (-1, 1))

    def at(self, hubs, order, linear, bids=None):
        """The figures of some designs, and `slack`: the least relative slack of their limits."""
        i, rho, z = self.instance, self.density, self.z
        hubs, order = np.atleast_1d(hubs), np.atleast_1d(order)
        scale = i.demand.scale * self.demand_factor
        mean, variance = (
            scale * self.by_period(i.demand.mean),
            scale * self.by_period(i.demand.std) ** 2,
        )
        size = np.max if i.demand.sizing == "peak" else np.mean
        mu, sigma2, kwh = size(mean), size(variance), i.battery.capacity_kwh
        fast, slow = i.charging.hub_power_kw, i.charging.onsite_power_kw
        tariff = self.by_period(
            i.costs.electricity if self.electricity is None else self.electricity
        )
        costs, slacks = [kwh * rho * (tariff * mean).mean() + 0 * hubs], [1 + 0 * hubs]
        std = 0 * hubs
        if self.centralized:
            trip = self.detour * np.sqrt(2) / (3 * np.sqrt(hubs))
            t = trip / i.truck.speed_kmh + self.loading_hours + self.hours_per_battery * order
            m, v = (2 * t + kwh / fast) * mu, (2 * t + kwh / fast) * sigma2
            nu = 3 * m - np.sqrt(np.maximum(0, 3 * m**2 - 6 * v + 1))
            std = np.sqrt(np.maximum(np.where(linear, order * m - m**2, v + (order**2 - 1) / 6), 0))
            hub = rho * ((t + kwh / fast) * mu + order) + z["hub_stockout"] * std * np.sqrt(
                rho * hubs
            )
            hub = self.stock_factor * hub
            held = rho * (t * mu - 1 + z["station_stockout"] * np.sqrt(sigma2 * t) + order)
            batteries, power = hub + held, fast * hub + slow * held
            capacity = power - (fast + slow) * t * mean.mean() * rho
            # The root magnifies a solver's rounding at the transit limit, so a check allows for it.
            room = np.maximum(order - t * mean - (0 if bids is None else 1e-6 * order), 0)
            margin = z["regulation_shortfall"] * np.sqrt(t * mean * room)
            firm = power - (fast + slow) * rho * (t * mean + margin)
            hub_cost = i.costs.hub if self.hub_cost is None else self.hub_cost
            trucks = self.transport_factor * 2 * trip * i.costs.truck_per_km * mean.mean() * rho
            costs += [i.costs.swap_station * rho, (hub_cost + self.land) * hubs, trucks / order]
            slacks += [1 - hubs / rho, hubs * i.network.max_stations_per_hub / rho - 1, order - 1]
            slacks += [1 - order / (self.most_order or i.truck.capacity)]
            slacks += [
                np.where(linear, 1, -1) * (1 - nu / order),
                np.isin(linear, self.pieces) - 1.0,
            ]
            if self.regulation:
                slacks += [1 - t * mean.max() / order, firm.min(axis=0) / (fast * rho * order)]
        else:
            hours = kwh / slow
            stock = hours * mu - 1 + z["onsite_stockout"] * np.sqrt(sigma2 * hours)
            batteries = rho * max(stock, 0) + 0 * hubs
            firm = capacity = slow * batteries
            costs += [i.costs.onsite_station * rho]
        costs += [batteries * (i.costs.regulation_battery if self.regulation else i.costs.battery)]
        if self.regulation:
            price = self.by_period(i.regulation.price if self.bid_price is None else self.bid_price)
            most = np.clip(firm / self.by_period(i.regulation.eta), 0, self.bid_ceiling)
            if bids is None:
                bids = np.where(price > 0, np.floor(most) if self.whole_bids else most, 0)
            else:
                bids, unit = self.by_period(bids), np.maximum(abs(capacity), slow * rho)
                slacks += [((most - bids) / unit).min(axis=0), bids.min() / unit]
                slacks += [-abs(bids - bids.round()).max() * self.whole_bids]
            costs += [-(price * bids).mean(axis=0) / 1000]
        return SimpleNamespace(
            hub_density=hubs,
            order_quantity=order,
            district_width=np.sqrt(rho / hubs),
            deficit_std=std,
            battery_density=batteries,
            regulation_capacity=capacity,
            charging_load=kwh * rho * mean,
            cost_density=sum(costs),
            scale=sum(map(abs, costs)),
            slack=np.min(np.broadcast_arrays(*slacks), axis=0),
        )


def minimum(score, hub_range, order_range, whole, root=None):
    """The least `score(hubs, order)` that a grid and zooming find; inf if no point is feasible.

    With `root`, only the points at which that function of the same arguments is zero count.
    """
    box = np.log([hub_range, order_range])

    def best_in(low, high, count):
        hubs, order = (np.unique(np.exp(np.linspace(low[k], high[k], count))) for k in (0, 1))
        hubs, order = np.clip(hubs, *hub_range), np.clip(order, *order_range)
        order = np.unique(order.round()) if whole else order
        points = np.array(np.meshgrid(hubs, order))
        points = _roots(root, points, whole) if root else points.reshape(2, -1)
        if not points.size:
            return []
        values = score(*points)
        ranked = [k for k in np.argsort(values)[:400] if np.isfinite(values[k])]
        return [(values[k], np.log(points[:, k])) for k in ranked]

    seeds, step = [], (box[:, 1] - box[:, 0]) / 100
    for value, point in best_in(*box.T, 201):
        if len(seeds) < 3 and all((abs(point - other) > 4 * step).any() for _, other in seeds):
            seeds.append((value, point))
    least = np.inf
    for value, point in seeds:
        for reach in 2.5 ** -np.arange(11.0):
            corners = (np.clip(point + side * 5 * reach * step, *box.T) for side in (-1, 1))
            value, point = min([(value, point), *best_in(*corners, 15)[:1]], key=lambda x: x[0])
        least = min(least, value)
    return least


def _roots(function, grid, whole):
    """The points on a grid's lines at which a function is zero, by false position."""
    values = function(*grid.reshape(2, -1)).reshape(grid.shape[1:])
    found = [grid[:, values == 0]]
    for a, b in [(np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1, :], np.s_[1:, :])][: 2 - whole]:
        crossing = values[a] * values[b] < 0
        left, right = grid[:, *a][:, crossing], grid[:, *b][:, crossing]
        at_left, at_right, middle = values[a][crossing], values[b][crossing], left
        for _ in range(6 if crossing.any() else 0):
            middle = left + (right - left) * at_left / (at_left - at_right)
            same = (value := function(*middle)) * at_left > 0
            left, at_left = np.where(same, middle, left), np.where(same, value, at_left)
            right, at_right = np.where(same, right, middle), np.where(same, at_right, value)
        found.append(middle)
    return np.hstack(found)
