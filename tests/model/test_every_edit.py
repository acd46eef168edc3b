"""Every documented Param and Expression, in every configuration, takes effect or is refused."""

import math
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.fbbt.fbbt import fbbt
from scipy.special import ndtr, ndtri

import lig_model as lig
from lig_model.model.derived_bounds import BOUND_PARAMS
from support import ROOT

DOCS = runpy.run_path(ROOT / "docs" / "make_components.py")
FACTOR = 1.25
INSTANCE = lig.load("beijing").replace(
    {
        "demand.mean": [6, 14],
        "demand.std": [3, 4],
        "costs.electricity": [0.07, 0.2],
        "regulation.price": [12, 20],
        "regulation.eta": [0.6, 0.7],
        "network.max_stations_per_hub": 3,  # so that it binds
    }
)
KEYS = {
    "station_density": "network.station_density",
    "max_stations_per_hub": "network.max_stations_per_hub",
    "demand_mean": "demand.mean",
    "battery_capacity": "battery.capacity_kwh",
    "hub_power": "charging.hub_power_kw",
    "onsite_power": "charging.onsite_power_kw",
    "truck_speed": "truck.speed_kmh",
    "truck_capacity": "truck.capacity",
    "hub_cost": "costs.hub",
    "truck_cost": "costs.truck_per_km",
    "electricity_price": "costs.electricity",
    "regulation_price": "regulation.price",
    "eta": "regulation.eta",
    "sizing_std": "demand.std",
}
SAFETY_FACTORS = {
    "station_z": "service.station_stockout",
    "hub_z": "service.hub_stockout",
    "regulation_z": "service.regulation_shortfall",
    "onsite_z": "service.onsite_stockout",
}


def documented(kind):
    return [
        (configuration, name)
        for name, (component, where) in DOCS["components"]().items()
        for configuration, short in DOCS["SHORT"].items()
        if component.ctype is kind and short in where and name not in BOUND_PARAMS
    ]


def scale(component):
    for entry in component.values():
        entry.set_value(FACTOR * (entry.value if component.ctype is pyo.Param else entry.expr))


def same_change(network, name):
    """The change to the instance that is the same as the Param's, which is already made."""
    hubs, regulation = (x in f"-{network.configuration}" for x in ("-centralized", "regulation"))
    keys = KEYS | {
        "station_cost": "costs.swap_station" if hubs else "costs.onsite_station",
        "battery_cost": "costs.regulation_battery" if regulation else "costs.battery",
    }
    if name in SAFETY_FACTORS:
        return {SAFETY_FACTORS[name]: ndtr(-network.component(name).value)}
    if name == "demand_scale":
        return {"demand.scale": FACTOR, "network.station_density": 0.04 / FACTOR}
    if name == "printed_variance":
        network.printed_variance = 1
        return {"regulation.transit_variance": "printed"}
    return {keys[name]: np.multiply(FACTOR, INSTANCE.get(keys[name]))}


@pytest.mark.parametrize(("configuration", "name"), documented(pyo.Param))
def test_a_param(configuration, name):
    if name == "sizing_mean":  # no key changes it alone
        return test_an_expression(configuration, name)
    model = lig.build_model(INSTANCE, configuration)
    scale(model.network.component(name))
    if DOCS["when_edited"](name).startswith("refused"):
        with pytest.raises(lig.InputError, match=f"{name}.* edit "):
            lig.solve_model(model)
        return None
    expected = lig.solve(
        INSTANCE.replace(same_change(model.network, name)), configuration, "line-search"
    )
    assert lig.solve_model(model).objective == pytest.approx(expected.cost_density, rel=1e-6)


def by_the_paper(configuration, edited, stations_per_hub, quantity):
    """The figures of one design, written out apart from the package, with one value scaled."""
    found = {}

    def named(name, value):
        found[name] = value * (FACTOR if name == edited else 1)
        return found[name]

    hubs, regulation = configuration.startswith("central"), configuration.endswith("regulation")
    rho, means, variance, z = 0.04, np.array([6, 14]), 12.5, -ndtri(0.03)
    mean = named("sizing_mean", 10)
    cost = np.mean(named("charging_load", 31.98 * rho * means) * [0.07, 0.2])
    if hubs:
        hub_density = rho / stations_per_hub
        distance = named("distance", math.sqrt(2 / hub_density) / 3)
        trip = named("travel_time", distance / 30)
        m = mean * (2 * trip + 0.78)
        phi = named("deficit_variance", m * (quantity - m))
        at_hubs = rho * ((trip + 0.78) * mean + quantity) + z * math.sqrt(phi * rho * hub_density)
        at_hubs = named("hub_stock", at_hubs)
        reorder = named("reorder_point", rho * (trip * mean - 1 + z * math.sqrt(variance * trip)))
        batteries = named("battery_density", at_hubs + reorder + rho * quantity)
        power = named("installed_power", 41 * at_hubs + 7 * (reorder + rho * quantity))
        named("regulation_capacity", power - 48 * rho * trip * 10)
        on_road = trip * means + z * np.sqrt(trip * means * (quantity - trip * means))
        firm = power - 48 * rho * on_road
        cost += 4.46 * rho + 11.1 * hub_density + 2 * distance * 1.13 * rho * 10 / quantity
    else:
        hours = 31.98 / 7
        batteries = named(
            "battery_density", rho * (hours * mean - 1 + z * (variance * hours) ** 0.5)
        )
        firm = named("regulation_capacity", 7 * batteries)
        cost += 4.64 * rho
    cost += (0.27 if regulation else 0.1) * batteries
    if regulation:
        cost -= np.mean(named("firm_power", firm) / np.array([0.6, 0.7]) * [12, 20]) / 1000
    named("cost_density", named("costs", cost))
    return found


@pytest.mark.parametrize(("configuration", "name"), documented(pyo.Expression))
def test_an_expression(configuration, name):
    model = lig.build_model(INSTANCE.replace({"service.onsite_stockout": 0.03}), configuration)
    network = model.network
    if configuration.startswith("central"):
        network.hub_density.fix(0.02)
        network.order_quantity.fix(29)
        network.quadratic.deactivate()
    scale(network.component(name))
    if DOCS["when_edited"](name).startswith("refused"):
        with pytest.raises(lig.InputError, match=f"{name}.* edit "):
            lig.solve_model(model)
        return
    expected = by_the_paper(configuration, name, 2, 29)
    assert lig.solve_model(model).objective == pytest.approx(expected["cost_density"], rel=1e-6)
    for figure in ("cost_density", "battery_density", "regulation_capacity"):
        assert getattr(network.result(), figure) == pytest.approx(expected[figure], rel=1e-6)


def test_the_optimum_follows_a_scaled_variance():
    model = lig.build_model("beijing", "centralized")
    model.network.deficit_variance.set_value(4 * model.network.deficit_variance.expr)
    assert lig.solve_model(model).objective == pytest.approx(2.556825, rel=1e-6)


def test_a_replaced_component_is_refused():
    model = lig.build_model("beijing", "centralized")
    model.network.del_component("distance")
    model.network.distance = pyo.Expression(expr=3)
    with pytest.raises(lig.InputError, match="distance was replaced"):
        lig.solve_model(model)


@pytest.mark.filterwarnings("ignore::lig_model.DataWarning")
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize(
    "changes",
    [
        {"truck.capacity": 90},
        {"network.station_density": 0.2},
        {"network.max_stations_per_hub": 100},
        {"demand.mean": [60, 140]},
        {"demand.mean": [1, 2]},
        {"costs.hub": 20},
    ],
    ids=str,
)
def test_a_change_after_a_transformation_is_right_or_refused(transformation, changes):
    model = lig.build_model(INSTANCE, "centralized-regulation")
    pyo.TransformationFactory(transformation).apply_to(model)
    changed = INSTANCE.replace(changes)
    model.network.update(changed)
    try:
        outcome = lig.solve_model(model)
    except lig.InputError as refusal:
        assert "before you transform" in str(refusal)
        assert "costs.hub" not in changes  # which no bound depends on
    else:
        expected = lig.solve(changed, "centralized-regulation", "line-search").cost_density
        assert outcome.objective == pytest.approx(expected, rel=1e-6)


def test_hull_keeps_the_derived_bounds():
    model = lig.build_model("beijing", "centralized-regulation")
    variables = list(model.network.component_data_objects(pyo.Var, descend_into=False))
    before = [variable.bounds for variable in variables]
    pyo.TransformationFactory("gdp.hull").apply_to(model)
    assert [variable.bounds for variable in variables] == [pytest.approx(x) for x in before]
    assert model.network.order_ceiling.value == 30


@pytest.mark.parametrize("name", ["max_load", "peak_price", "demand_std", "onsite_stockout"])
def test_setting_a_param_that_the_block_lacks_is_refused(name):
    model = lig.build_model(INSTANCE, "decentralized")
    setattr(model.network, name, 0.5)
    with pytest.raises(lig.InputError, match=f"no Param {name}"):
        lig.solve_model(model)


def test_an_infinite_param_is_refused():
    model = lig.build_model(INSTANCE, "centralized")
    model.network.truck_capacity = math.inf
    with pytest.raises(lig.InputError, match="truck_capacity must be finite"):
        lig.solve_model(model)


@pytest.mark.parametrize(
    ("configuration", "tool"),
    [
        ("centralized", fbbt),
        ("decentralized", fbbt),
        ("centralized", pyo.TransformationFactory("gdp.bound_pretransformation").apply_to),
    ],
)
def test_update_warns_of_bounds_that_a_tool_made(configuration, tool):
    instance = INSTANCE.replace({"charging.scheduled": True, "charging.max_load_kw": 600})
    model = lig.build_model(instance, configuration)
    tool(model)
    with pytest.warns(lig.DataWarning, match="may cut off the optimum"):
        model.network.update(instance.replace({"charging.max_load_kw": 3000}))


def test_both_pieces_are_tried_after_binary_multiplication(beijing):
    instance = beijing.replace({"truck.capacity": 100, "costs.truck_per_km": 10})
    model = lig.build_model(instance, "centralized")
    pyo.TransformationFactory("gdp.binary_multiplication").apply_to(model)
    expected = lig.solve(instance, "centralized", "line-search").cost_density
    assert lig.solve_model(model).objective == pytest.approx(expected, rel=1e-6)
