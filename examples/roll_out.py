"""A three-year roll-out, in which the host decides each year's station density for profit."""

import pyomo.environ as pyo

import lig_model as lig

YEARS = (1, 2, 3)
FEE = 6.5  # $ per swap. It is illustrative, as is the market below.
MARKET = {1: 0.8, 2: 1.6, 3: 3.0}  # swaps per km² per hour, if every driver had a station near
HALF_REACH = 0.04  # the station density that reaches half of them

host = pyo.ConcreteModel()
host.stations = pyo.Var(YEARS, bounds=(0.02, 0.3), initialize=0.05)  # per km²
per_station = {year: MARKET[year] / (host.stations[year] + HALF_REACH) for year in YEARS}

beijing = lig.load("beijing")
usual = sum(beijing.demand.mean) / beijing.periods
host.year = lig.SwapNetwork(
    YEARS,
    instance=beijing,
    configuration="centralized",
    station_density=host.stations,
    demand_factor={year: per_station[year] / usual for year in YEARS},
)

host.growth = pyo.ConstraintList()
for year in YEARS[1:]:
    host.growth.add(pyo.inequality(0, host.stations[year] - host.stations[year - 1], 0.02))
    host.growth.add(host.year[year].hub_density >= host.year[year - 1].hub_density)
host.profit = pyo.Objective(
    expr=sum(FEE * per_station[y] * host.stations[y] - host.year[y].cost_density for y in YEARS),
    sense=pyo.maximize,
)

outcome = lig.solve_model(host)
for year in YEARS:
    stations, hubs = host.stations[year].value, host.year[year].hub_density.value
    print(f"Year {year}: {stations:.3f} stations and {hubs:.4f} hubs per km²")
