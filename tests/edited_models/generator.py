"""Seeded models that are edited and embedded as researchers do, each with a brute-force answer.

Every edit is made twice: on the Pyomo model, and on a `Part`, which `brute_force` evaluates.
"""

import itertools
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo
from brute_force import Network, minimum
from pyomo.gdp import Disjunct, Disjunction

import lig_model as lig

TOLERANCE = 1e-5


@dataclass(frozen=True)
class Rule:
    """`figure` is at most (−1), exactly (0) or at least (1) `level`."""

    figure: str
    side: int
    level: float

    def excess(self, view):
        return (getattr(view, self.figure) - self.level) / (abs(self.level) or 1)

    def slack(self, view):
        return self.side * self.excess(view) if self.side else -abs(self.excess(view))


@dataclass
class Option:
    """One of a host's discrete alternatives. `taken` reads from the model whether it was chosen."""

    rules: list = field(default_factory=list)
    cost: float = 0
    taken: object = lambda: True


@dataclass
class Part:
    """Networks that share their decisions, with the rules on the first and their mean `goal`."""

    networks: list
    blocks: list = field(default_factory=list)
    rules: list = field(default_factory=list)
    options: list = field(default_factory=lambda: [Option()])
    goal: str = "cost_density"
    whole: bool = False

    def score(self, views, rules, tolerance):
        slacks = [view.slack for view in views] + [rule.slack(views[0]) for rule in rules]
        value = sum(getattr(view, self.goal) for view in views) / len(views)
        return np.where(np.min(slacks, axis=0) >= -tolerance, value, np.inf)

    def best(self):
        first, found = self.networks[0], []
        pieces = itertools.product(
            (False, True)[: 1 + first.centralized], repeat=len(self.networks)
        )
        for option, linear in itertools.product(self.options, pieces):
            rules = self.rules + option.rules
            ranges = {
                "hub_density": [
                    first.density / first.instance.network.max_stations_per_hub,
                    first.density,
                ],
                "order_quantity": [1, first.most_order or first.instance.truck.capacity],
            }
            for rule in (rule for rule in rules if rule.figure in ranges):
                low, high = ranges[rule.figure]
                low = max(low, rule.level) if rule.side >= 0 else low
                ranges[rule.figure] = [low, min(high, rule.level) if rule.side <= 0 else high]
            if any(low > high for low, high in ranges.values()):
                continue

            def score(hubs, order, rules=rules, linear=linear):
                pairs = zip(self.networks, linear, strict=True)
                return self.score([n.at(hubs, order, k) for n, k in pairs], rules, 1e-10)

            curved = [r for r in rules if not r.side and r.figure not in ranges]

            def root(hubs, order, curved=curved, linear=linear):
                return curved[0].excess(first.at(hubs, order, linear[0]))

            if first.centralized:
                least = minimum(score, *ranges.values(), self.whole, root if curved else None)
            else:
                least = score(1.0, 1.0)[0]
            found.append(least + option.cost)
        return min(found, default=np.inf)

    def read(self):
        """The value of the design in the Pyomo variables, or inf if it is infeasible."""
        views = []
        for network, b in zip(self.networks, self.blocks, strict=True):
            design = [1.0, 1.0, False]
            if network.centralized:
                design = [b.hub_density.value, b.order_quantity.value, b.linear.indicator_var.value]
            bids = [bid.value for bid in b.bid.values()] if network.regulation else None
            views.append(network.at(*design, bids))
            shared = [views[-1].hub_density, views[-1].order_quantity]
            same = np.allclose(
                shared, [views[0].hub_density, views[0].order_quantity], TOLERANCE, 0
            )
            if not same or (self.whole and design[1] != round(design[1])):
                return np.inf
        taken = [option for option in self.options if option.taken()]
        values = (self.score(views, self.rules + o.rules, TOLERANCE)[0] + o.cost for o in taken)
        return min(values, default=np.inf)


class Case:
    """Model number `index` of a seed. Its objective is `unit` × its value + `offset`."""

    def __init__(self, seed, index):
        self.rng, self.notes = np.random.default_rng([seed, index, 7]), []
        self.root = self.model = pyo.ConcreteModel()
        self.arguments, self.parts, self.scale, self.extra = {}, [], 0.0, 0.0
        self._names = (f"c{k}" for k in itertools.count())
        self._checks = []
        self._instances = (lig.random_instance(seed, 1000 * index + k) for k in itertools.count())
        if self.maybe(0.15, "sub-block"):
            self.model = self.add(self.root, pyo.Block())
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            self.finish(self.pick(self.layouts())())

    def layouts(self):
        return {self.single: 34, self.linked: 2, self.separate: 1, self.either: 2, self.served: 1}

    # Chance

    def maybe(self, chance, note=None):
        if (happens := self.rng.random() < chance) and note:
            self.notes.append(note)
        return happens

    def pick(self, weights):
        keys = list(weights)
        key = keys[
            self.rng.choice(len(keys), p=np.divide(list(weights.values()), sum(weights.values())))
        ]
        self.notes.append(getattr(key, "__name__", str(key)))
        return key

    def between(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def some_unit(self):
        return 10.0 ** int(self.rng.integers(-8, 10)) if self.maybe(0.35, "unit") else 1.0

    def add(self, block, component):
        block.add_component(next(self._names), component)
        return component

    # Layouts. Each returns the expression of the model's value.

    def single(self):
        part = self.new_part(self.model)
        if self.maybe(0.3):
            return self.goal_of(part) + self.add_options(part)
        if part.networks[0].centralized and self.maybe(0.3, "fewest batteries within a budget"):
            b, level = part.blocks[0], self.anchor.cost_density[0]
            budget = self.add(self.model, pyo.Objective(expr=b.cost_density))
            budget.deactivate()
            self.add(self.model, pyo.Constraint(expr=budget <= level))
            part.rules.append(Rule("cost_density", -1, level))
            part.goal, self.scale = "battery_density", self.anchor.battery_density[0]
        return self.goal_of(part)

    def linked(self):
        """Scenarios that share both decisions, linked pair by pair."""
        first = self.new_network(self.pick({"centralized": 3, "centralized-regulation": 1}))
        count = 2 if first.regulation else int(self.rng.integers(2, 4))
        costs = [{"costs.truck_per_km": self.between(0.2, 3)} for _ in range(count)]
        part = Part([replace(first, instance=first.instance.replace(c)) for c in costs])
        part.blocks = [self.add(self.model, self.block_of(network)) for network in part.networks]
        for a, b in itertools.combinations(part.blocks, 2):
            for name in ("hub_density", "order_quantity"):
                unit = self.some_unit()
                self.add(
                    self.model,
                    pyo.Constraint(expr=unit * a.component(name) == unit * b.component(name)),
                )
        self.register(part)
        self.add_rules(part, self.model)
        return self.goal_of(part)

    def separate(self):
        return sum(self.goal_of(self.new_part(self.model)) for _ in range(2))

    def either(self):
        """A choice between two networks, which are outside the disjuncts or inside them."""
        inside = self.maybe(0.5, "inside")
        sides = [self.add(self.model, Disjunct()) for _ in range(2)]
        parts = [self.new_part(side if inside else self.model) for side in sides]
        cost = self.add(self.model, pyo.Var(bounds=(-1e3 * self.scale, 1e3 * self.scale)))
        for side, part in zip(sides, parts, strict=True):
            tie = cost == self.goal_of(part) if self.maybe(0.5) else cost >= self.goal_of(part)
            self.add(side, pyo.Constraint(expr=tie))
        self.add(self.model, Disjunction(expr=sides))

        def combine(values, solved):
            if not inside and np.isinf(values).any():
                return np.inf
            chosen = [side.indicator_var.value or not solved for side in sides]
            return min(np.compress(chosen, values)) if sum(chosen) == 2 - solved else np.inf

        self.combine = combine
        return cost

    def served(self):
        """Which of some zones to serve for a fee, where not all may be."""
        parts = [self.new_part(self.model) for _ in range(2)]
        fees = [self.scale * self.between(0.2, 1) for _ in parts]
        y = self.add(self.model, pyo.Var(range(len(parts)), domain=pyo.Binary))
        most = int(self.rng.integers(1, 3))
        self.add(self.model, pyo.Constraint(expr=sum(y.values()) <= most))

        def combine(values, solved):
            losses = np.subtract(values, fees)
            if np.isinf(values).any() or (solved and sum(v.value for v in y.values()) > most):
                return np.inf
            if solved:
                return losses @ [v.value for v in y.values()]
            return np.minimum(np.sort(losses)[:most], 0).sum()

        self.combine = combine
        return sum(y[k] * (self.goal_of(part) - fees[k]) for k, part in enumerate(parts))

    def combine(self, values, solved):
        return sum(values)

    def goal_of(self, part):
        return sum(b.component(part.goal) for b in part.blocks) / len(part.blocks)

    # Networks and their edits

    def new_network(self, configuration=None):
        instance = next(self._instances)
        periods = min(
            instance.periods, int(self.rng.choice([1, 2, 4, 24], p=[0.3, 0.4, 0.27, 0.03]))
        )
        keys = (
            "demand.mean",
            "demand.std",
            "costs.electricity",
            "regulation.price",
            "regulation.eta",
        )
        changes = {key: list(np.atleast_1d(instance.get(key))[:periods]) for key in keys}
        changes["service.onsite_stockout"] = self.between(0.002, 0.1)
        if self.maybe(0.15, "unpaid period"):
            changes["regulation.price"][0] = float(self.rng.choice([0, -3]))
        if self.maybe(0.05, "huge truck"):
            changes["truck.capacity"] = round(self.between(300, 1e4))
        if self.maybe(0.2):
            changes["network.max_stations_per_hub"] = self.between(2, 50)
        weights = dict(zip(lig.CONFIGURATIONS, (1, 9, 2, 8), strict=True))
        return Network(instance.replace(changes), configuration or self.pick(weights))

    def block_of(self, network, **decided):
        return lig.SwapNetwork(
            instance=network.instance, configuration=network.configuration, **decided
        )

    def new_part(self, home):
        network, decided = self.new_network(), {}
        if self.maybe(0.15, "nested"):
            home = self.add(home, pyo.Block(["a"]))["a"]
        if self.maybe(0.12, "host decides"):
            factor = self.between(0.5, 3)
            growth = self.add(self.root, pyo.Var(bounds=(0.4, 4)))
            if self.maybe(0.7):
                self.add(self.model, pyo.Constraint(expr=growth == factor))
            else:
                growth.fix(factor)
            decided = {"station_density": network.density * growth, "demand_factor": growth}
            network.density_factor = network.demand_factor = factor
        if self.maybe(0.12, "host prices"):
            decided |= self.host_prices(network)
        b = self.add(home, self.block_of(network, **decided))
        part = Part([network], [b])
        if network.centralized:
            self.edit_hubs(part, home)
        if network.regulation:
            self.edit_bids(network, b)
        if self.maybe(0.1, "load in the objective"):
            tariff = self.rng.uniform(0.03, 0.3, network.instance.periods)
            network.electricity = tariff
            b.costs["electricity"] = np.dot(tariff, list(b.charging_load.values())) / len(tariff)
        if self.maybe(0.15, "suffix"):
            b.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            for variable in b.component_data_objects(pyo.Var, descend_into=False):
                b.scaling_factor[variable] = self.between(0.01, 100)
        self.register(part)
        self.add_rules(part, home)
        return part

    def host_prices(self, network):
        """Prices as the host's variables, which rows of its own settle."""
        periods, decided = network.instance.periods, {}
        network.electricity = self.rng.uniform(0.03, 0.3, periods)
        network.bid_price = self.rng.uniform(-2, 40, periods)
        wanted = {"electricity_price": network.electricity, "regulation_price": network.bid_price}
        for name, levels in wanted.items():
            price = decided[name] = self.add(
                self.root, pyo.Var(range(1, periods + 1), bounds=(-5, 50))
            )
            for variable, level in zip(price.values(), levels.tolist(), strict=True):
                self.add(self.model, pyo.Constraint(expr=variable == level))
        return decided

    def edit_hubs(self, part, home):
        n, b = part.networks[0], part.blocks[0]
        if self.maybe(0.12, "detour"):
            n.detour = self.between(0.3, 6)
            b.distance.set_value(n.detour * b.distance.expr)
        if self.maybe(0.15, "loading"):
            n.loading_hours, n.hours_per_battery = self.between(0.02, 2), 0.003 * self.maybe(0.4)
            loading = n.loading_hours + n.hours_per_battery * b.order_quantity
            b.travel_time.set_value(b.travel_time.expr + loading)
        if self.maybe(0.1, "spares"):
            n.stock_factor = self.between(0.8, 2)
            b.hub_stock.set_value(n.stock_factor * b.hub_stock.expr)
        if self.maybe(0.15, "cost terms"):
            n.transport_factor, n.land = self.between(0.1, 10), self.between(1, 100)
            b.costs["transport"] = n.transport_factor * b.costs["transport"]
            b.costs["land"] = n.land * b.hub_density
        if self.maybe(0.08, "Param"):
            b.hub_cost = n.hub_cost = self.between(1, 300)
        if self.maybe(0.15, "trailer"):
            b.truck_limit.deactivate()
            n.most_order = round(n.instance.truck.capacity * self.between(0.7, 4))
            self.impose(home, b, Rule("order_quantity", -1, n.most_order))
        if self.maybe(0.06, "one piece"):
            n.pieces = (self.maybe(0.4),)
            (b.quadratic if n.pieces[0] else b.linear).deactivate()
        if self.maybe(0.25, "whole Q"):
            part.whole, b.order_quantity.domain = True, pyo.Integers

    def edit_bids(self, n, b):
        if self.maybe(0.15, "host pays"):
            n.bid_price = self.between(1, 40)
            b.costs["regulation"] = -n.bid_price / 1000 * sum(b.bid.values()) / len(b.bid)
        if self.maybe(0.15, "bid ceiling"):
            n.bid_ceiling = self.between(10, 3000) * n.density
            through_param = self.maybe(0.5)
            for z in b.periods:
                (b.bid_ceiling[z].set_value if through_param else b.bid[z].setub)(n.bid_ceiling)
        if not n.centralized and self.maybe(0.3, "whole bids"):
            n.whole_bids, b.bid.domain = True, pyo.NonNegativeIntegers

    def register(self, part):
        """Note a part, and draw a design of it, feasible if one is found, to set levels by."""
        n = part.networks[0]
        hubs = n.density / np.exp(
            self.rng.uniform(0, np.log(min(40, n.instance.network.max_stations_per_hub)), 200)
        )
        order = np.exp(self.rng.uniform(0, np.log(n.most_order or n.instance.truck.capacity), 200))
        order, linear = order.round() if part.whole else order, self.rng.random(200) < 0.5
        k = np.argmax(n.at(hubs, order, linear).slack >= 0)
        self.anchor = n.at(hubs[k], order[k], linear[k])
        self.scale += self.anchor.scale[0]
        self.parts.append(part)

    # Constraints

    def new_rule(self, part, figures, sides=(-1, 1)):
        figure, side = str(self.rng.choice(figures)), int(self.rng.choice(sides))
        looseness = self.between(0.85, 1.3) if side else 1
        level = float(getattr(self.anchor, figure)[0]) * looseness**-side
        return Rule(figure, side, level)

    def add_rules(self, part, home):
        b, decisions = part.blocks[0], ["hub_density", "order_quantity"]
        figures = ["battery_density", "regulation_capacity"]
        if not part.networks[0].centralized:
            rules = [self.new_rule(part, figures)] if self.maybe(0.3) else []
        else:
            everything = [*decisions, *figures, "district_width", "deficit_std"]
            rules = [self.new_rule(part, everything) for _ in range(self.rng.integers(3))]
            if self.maybe(0.3, "equality"):
                rules.append(self.new_rule(part, decisions * 2 + figures, [0]))
        for rule in rules:
            part.rules.append(rule)
            target = b.component(rule.figure)
            if target.ctype is pyo.Var and self.maybe(0.5, "on the variable"):
                self.restrict(b, target, rule)
                continue
            self.impose(home, b, rule, helper=self.maybe(0.2, "through a variable"))
            if self.maybe(0.2, "stated twice"):
                self.impose(home, b, rule)

    def restrict(self, b, variable, rule):
        low, high = variable.bounds
        if rule.figure == "hub_density":  # its bounds are the paper's, which a new one replaces
            if rule.side and (rule.level > high if rule.side < 0 else rule.level < low):
                return
        elif rule.figure == "order_quantity" and rule.side > 0 and rule.level < low:
            return
        earlier = getattr(b, "restricted", ())
        if (rule.figure, rule.side) in earlier:
            self.impose(b, b, rule)
        elif not rule.side:
            # A variable that is fixed binds even in a disjunct that is not chosen.
            if self.holds_always(b):
                variable.set_value(rule.level, skip_validation=True)
                variable.fix()
            else:
                self.impose(b, b, rule)
        elif not self.holds_always(b):
            self.impose(b, b, rule)
        elif rule.figure == "order_quantity" and rule.side < 0 and self.maybe(0.5):
            b.order_ceiling = rule.level
        else:
            (variable.setub if rule.side < 0 else variable.setlb)(rule.level)
        b.restricted = (*earlier, (rule.figure, rule.side))

    def holds_always(self, block):
        return block is None or (
            block.ctype is not Disjunct and self.holds_always(block.parent_block())
        )

    def impose(self, home, b, rule, helper=False):
        unit, body = self.some_unit(), b.component(rule.figure)
        body = body if unit == 1 else unit * body
        if helper and self.holds_always(home):
            stand_in = self.add(
                self.root, pyo.Var(bounds=(None, 1e30 if self.maybe(0.3) else None))
            )
            self.add(home, pyo.Constraint(expr=stand_in == body))
            body = stand_in
        level = unit * rule.level
        row = (level if rule.side > 0 else None, body, level if rule.side < 0 else None)
        self.add(home, pyo.Constraint(expr=row if rule.side else (body, level)))

    # The host's discrete choices. Each returns the expression of their cost.

    def add_options(self, part):
        if not part.networks[0].centralized:
            return 0
        kinds = {self.disjunction: 3, self.binaries: 2, self.nested: 1, self.logic: 1}
        return self.pick(kinds | {self.whole_hubs: 1, self.lone_disjunct: 1, self.sos: 1})(part)

    def new_option(self, part, home=None):
        figures = ["hub_density", "order_quantity", "battery_density"]
        rules = [self.new_rule(part, figures) for _ in range(self.rng.integers(1, 3))]
        rules = [replace(rule, level=rule.level * self.between(0.7, 1.4)) for rule in rules]
        for rule in rules if home is not None else ():
            self.impose(home, part.blocks[0], rule)
        return Option(rules, self.scale * self.between(1e-3, 0.05))

    def disjuncts(self, part, home, count):
        sides = [self.add(home, Disjunct()) for _ in range(count)]
        options = [replace(self.new_option(part, d), taken=d.indicator_var) for d in sides]
        cost = sum(o.cost * d.binary_indicator_var for o, d in zip(options, sides, strict=True))
        return sides, options, cost

    def disjunction(self, part):
        sides, part.options, cost = self.disjuncts(part, self.model, self.rng.integers(2, 4))
        self.add(self.model, Disjunction(expr=sides, xor=not self.maybe(0.15, "inclusive")))
        if self.maybe(0.15, "deactivated"):
            sides[-1].deactivate()
            part.options.pop()
        return cost

    def lone_disjunct(self, part):
        (side,), part.options, cost = self.disjuncts(part, self.model, 1)
        if self.maybe(0.5):
            side.indicator_var.fix(True)
            return cost
        part.options[0].cost *= -1  # a reward for meeting its rules
        part.options.append(Option(taken=lambda: not side.indicator_var.value))
        return -cost

    def nested(self, part):
        outer, (first, second), cost = self.disjuncts(part, self.model, 2)
        inner, options, more = self.disjuncts(part, outer[0], 2)
        self.add(outer[0], Disjunction(expr=inner))
        self.add(self.model, Disjunction(expr=outer))
        part.options = [second] + [
            Option(
                first.rules + o.rules, first.cost + o.cost, lambda o=o: first.taken() and o.taken()
            )
            for o in options
        ]
        return cost + more

    def logic(self, part):
        left, firsts, cost = self.disjuncts(part, self.model, 2)
        right, seconds, more = self.disjuncts(part, self.model, 2)
        for sides in (left, right):
            self.add(self.model, Disjunction(expr=sides))
        flag = self.add(self.model, pyo.BooleanVar())
        self.add(self.model, pyo.LogicalConstraint(expr=flag.equivalent_to(left[0].indicator_var)))
        self.add(self.model, pyo.LogicalConstraint(expr=flag.implies(right[1].indicator_var)))
        self._checks.append(lambda: flag.value is left[0].indicator_var.value)
        part.options = [
            Option(a.rules + b.rules, a.cost + b.cost, lambda a=a, b=b: a.taken() and b.taken())
            for a, b in list(itertools.product(firsts, seconds))[1:]
        ]
        return cost + more

    def binaries(self, part):
        """The user's own big-M."""
        y = self.add(self.model, pyo.Var(range(self.rng.integers(2, 4)), domain=pyo.Binary))
        self.add(self.model, pyo.Constraint(expr=sum(y.values()) == 1))
        part.options = [
            replace(self.new_option(part), taken=lambda k=k: y[k].value == 1) for k in y
        ]
        for k, option in enumerate(part.options):
            for rule in option.rules:
                excess = rule.side * (rule.level - part.blocks[0].component(rule.figure))
                self.add(
                    self.model, pyo.Constraint(expr=excess <= 30 * abs(rule.level) * (1 - y[k]))
                )
                part.rules.append(
                    replace(rule, level=rule.level - rule.side * 30 * abs(rule.level))
                )
        return sum(option.cost * y[k] for k, option in enumerate(part.options))

    def sos(self, part):
        """Hub density as one of three values, by weights of which only one may be above 0."""
        levels = [float(self.anchor.hub_density[0]) * factor for factor in (0.5, 1, 1.7)]
        weight = self.add(self.model, pyo.Var(range(3), bounds=(0, 1)))
        self.add(self.model, pyo.SOSConstraint(var=weight, sos=1))
        self.add(self.model, pyo.Constraint(expr=sum(weight.values()) == 1))
        mixture = sum(level * weight[k] for k, level in enumerate(levels))
        self.add(self.model, pyo.Constraint(expr=part.blocks[0].hub_density == mixture))
        part.options = [Option([Rule("hub_density", 0, level)]) for level in levels]
        return 0

    def whole_hubs(self, part):
        area = 3 / float(self.anchor.hub_density[0])
        count = self.add(self.model, pyo.Var(domain=pyo.Integers, bounds=(1, 6)))
        self.add(self.model, pyo.Constraint(expr=count == area * part.blocks[0].hub_density))
        part.options = [
            Option([Rule("hub_density", 0, k / area)], 0, lambda k=k: count.value == k)
            for k in range(1, 7)
        ]
        return 0

    # The objective

    def finish(self, value):
        model = self.model
        if self.maybe(0.12, "transportation"):
            value = value + self.transportation()
        if self.maybe(0.1, "always true"):
            self.add(model, pyo.Constraint(expr=pyo.Constraint.Feasible))
        if self.maybe(0.2, "epigraph"):
            unit, top = self.some_unit(), self.add(self.root, pyo.Var())
            self.add(model, pyo.Constraint(expr=top >= unit * value))
            value = top / unit
        self.unit = self.some_unit() * (-1 if self.maybe(0.25, "maximize") else 1)
        self.offset = self.unit * self.scale * self.between(1, 1e4) * self.maybe(0.15, "offset")
        sense = pyo.minimize if self.unit > 0 else pyo.maximize
        self.objective = self.add(
            model, pyo.Objective(expr=self.unit * value + self.offset, sense=sense)
        )

    def transportation(self):
        """A balanced 2 × 2 problem, which has a redundant row and its optimum on the diagonal."""
        amount = self.between(1e-3, 1e11)
        x = self.add(self.model, pyo.Var([0, 1], [0, 1], bounds=(0, None)))
        for k in (0, 1):
            self.add(self.model, pyo.Constraint(expr=x[k, 0] + x[k, 1] == amount))
            self.add(self.model, pyo.Constraint(expr=x[0, k] + x[1, k] == amount))
        self.extra = 0.2 * self.scale
        self._checks.append(
            lambda: abs(x[0, 0].value + x[0, 1].value - amount) <= TOLERANCE * amount
        )
        return self.extra / 2 / amount * (x[0, 0] + 5 * x[0, 1] + 5 * x[1, 0] + x[1, 1])

    # Answers

    def best(self):
        """The least value that brute force finds, or inf."""
        return self.combine([part.best() for part in self.parts], False) + self.extra

    def read(self):
        """The least value that the loaded design can have, or inf if it is infeasible."""
        if not all(check() for check in self._checks):
            return np.inf
        with np.errstate(all="ignore"):
            return self.combine([part.read() for part in self.parts], True) + self.extra

    def value_of(self, objective):
        return (objective - self.offset) / self.unit
