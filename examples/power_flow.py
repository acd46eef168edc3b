"""A three-bus DC power flow with a network as a load. The grid's data are illustrative.

A plant's price rises with its output. The network pays the price of the plant at its own bus,
which runs only while the line from the cheap plant is full. With a schedule, the network charges
while that line has room, and so relieves the congestion.
"""

import pyomo.environ as pyo

import lig_model as lig

AREA = 300  # km²
LINES = {("north", "city"): 60, ("north", "south"): 200, ("south", "city"): 200}  # limits, MW
PLANTS = {"north": (30, 0.05), "city": (150, 4)}  # price in $/MWh: at no output, and per MW
OTHER_LOAD = {"north": 0, "south": 20, "city": 45}  # MW

instance = lig.load("beijing").replace({"demand.scale": 3, "charging.scheduled": True})
hours = range(instance.periods)

host = pyo.ConcreteModel()
host.output = pyo.Var(list(PLANTS), hours, bounds=(0, 300))
host.angle = pyo.Var(list(OTHER_LOAD), hours, initialize=0)  # in MW, as all reactances are equal
host.price = pyo.Expression(  # $/kWh
    hours, rule=lambda m, z: (PLANTS["city"][0] + PLANTS["city"][1] * m.output["city", z]) / 1000
)
host.zone = lig.SwapNetwork(
    instance=instance, configuration="centralized", electricity_price=host.price
)


@host.Expression(list(LINES), hours)
def flow(m, a, b, z):
    return m.angle[a, z] - m.angle[b, z]


@host.Constraint(list(LINES), hours)
def line_limit(m, a, b, z):
    return -LINES[a, b], m.flow[a, b, z], LINES[a, b]


@host.Constraint(list(OTHER_LOAD), hours)
def balance(m, bus, z):
    imports = sum(m.flow[a, b, z] * ((b == bus) - (a == bus)) for a, b in LINES)
    charging = AREA * m.zone.charging_load[z] / 1000 if bus == "city" else 0
    return (m.output[bus, z] if bus in PLANTS else 0) + imports == OTHER_LOAD[bus] + charging


host.angle["north", :].fix(0)
fuel = sum(
    (base + slope / 2 * host.output[bus, z]) * host.output[bus, z]
    for bus, (base, slope) in PLANTS.items()
    for z in hours
)
# The network's electricity bill is a transfer to the plants, so the system's cost leaves it out.
own_cost = AREA * (host.zone.cost_density - host.zone.costs["electricity"])
host.system_cost = pyo.Objective(expr=fuel / len(hours) + own_cost)


def solved() -> dict:
    """The system's cost, and by hour the city's own output and the congestion's price."""
    cost = lig.solve_model(host).objective
    local = [host.output["city", z].value for z in hours]
    congestion = [-len(hours) * host.dual[host.line_limit["north", "city", z]] for z in hours]
    print(
        f"  {cost:,.0f} $/h. The city's plant makes {sum(local):.0f} MWh a day, and a MW more of "
        f"line would save up to {max(congestion):.0f} $/MWh"
    )
    return {"cost": cost, "local": local, "congestion": congestion}


print("Scheduled:")
flexible = solved()
print("Charged at once:")
host.zone.buffer_stock.fix(0)
at_once = solved()
