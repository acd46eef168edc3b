"""Seeded hosts of several networks, most of which the decomposition can bound."""

import numpy as np
import pyomo.environ as pyo
from generator import TOLERANCE, Case

# The edits after which there is no bound. They stay, but rarely, to test that there is none.
EDITS = {"host decides", "host prices", "detour", "loading", "spares", "trailer", "one piece"}
EDITS |= {"bid ceiling", "whole bids", "on the variable"}


class HostCase(Case):
    def layouts(self):
        return {self.linked: 2, self.separate: 1, self.either: 2, self.served: 2, self.capped: 4}

    def maybe(self, chance, note=None):
        return super().maybe(chance / 8 if note in EDITS else chance, note)

    def add_rules(self, part, home):
        if self.maybe(0.3):
            super().add_rules(part, home)

    def capped(self):
        """Zones under a shared cap, which may have to be served. Its answer comes from a grid."""
        figure = self.pick({"battery_density": 2, "order_quantity": 2, "hub_density": 1})
        optional, whole = self.maybe(0.5, "optional"), self.maybe(0.5, "whole Q")
        count = int(self.rng.integers(2, 6))
        kinds = {"centralized": 1, "centralized-regulation": 1}
        networks = [self.new_network(self.pick(kinds)) for _ in range(count)]
        blocks = [self.add(self.model, self.block_of(n, integer=whole)) for n in networks]
        y = self.add(self.model, pyo.Var(range(count), domain=pyo.Binary))
        if not optional:
            y.fix(1)
        fronts, fees, weights = [], [], []
        for n in networks:
            hubs = n.density / np.geomspace(1, n.instance.network.max_stations_per_hub, 150)
            orders = np.geomspace(1, n.instance.truck.capacity, 150)
            grid = np.meshgrid(hubs, np.unique(orders.round()) if whole else orders, [0, 1])
            view = n.at(*map(np.ravel, grid))
            cost = np.where(view.slack >= -1e-12, view.cost_density, np.inf)
            best, use = cost.argmin(), getattr(view, figure)
            self.scale += view.scale[best]
            weights.append(self.between(0.3, 3) / abs(use[best]))
            fees.append(view.cost_density[best] + view.scale[best] * self.rng.uniform(-0.02, 0.2))
            fronts.append(_front(weights[-1] * use, cost - fees[-1], optional))
        cap = self.rng.uniform(0.5, 1) * sum(use[-1] for use, _ in fronts if len(use))

        def totals(views, served):
            rows = list(zip(views, served, weights, fees, strict=True))
            use = sum(on * weight * getattr(view, figure) for view, on, weight, _ in rows)
            return use, sum(on * (view.cost_density - fee) for view, on, _, fee in rows)

        def best():
            use, cost = np.zeros(1), np.zeros(1)
            for more, dearer in fronts:
                use, cost = _front(np.add.outer(use, more), np.add.outer(cost, dearer), False)
            feasible = all(len(use) > optional for use, _ in fronts)
            return cost[use <= cap].min(initial=np.inf) + self.extra if feasible else np.inf

        def read():
            views = [_view(n, b) for n, b in zip(networks, blocks, strict=True)]
            use, cost = totals(views, [on.value for on in y.values()])
            broken = min(view.slack[0] for view in views) < -TOLERANCE
            broken |= whole and any(view.order_quantity[0] % 1 for view in views)
            return np.inf if broken or use[0] > cap + TOLERANCE * count else cost[0] + self.extra

        self.best, self.read = best, read
        (use, cost), unit = totals(blocks, y.values()), self.some_unit()
        self.add(self.model, pyo.Constraint(expr=unit * use <= unit * cap))
        return cost


def _view(network, b):
    bids = [bid.value for bid in b.bid.values()] if network.regulation else None
    linear = b.linear.indicator_var.value
    return network.at(b.hub_density.value, b.order_quantity.value, linear, bids)


def _front(use, cost, optional):
    """The points that none beats in both use and cost; and if `optional`, that of no design."""
    order = np.argsort(use.ravel())
    use, cost = use.ravel()[order], cost.ravel()[order]
    better = np.flatnonzero(cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1])
    better = better[:: -(len(better) // 1000 + 1)][::-1]
    return np.append([0] * optional, use[better]), np.append([0] * optional, cost[better])
