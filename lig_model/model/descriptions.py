"""What each of the block's components is, and its unit. The manual is made from these.

The inputs' descriptions are beside their fields, in `equations/inputs.py`.
"""

from pyomo.core.base import BlockData

DESCRIPTIONS = {
    "periods": "The day's periods, from 0 at midnight [-]",
    "battery_density": "All batteries: R + r + Qρs, or rB on site, and any buffer [batteries/km²]",
    "regulation_capacity": "Mean power available for regulation, or the mean headroom bid [kW/km²]",
    "charging_load": "load_z: power drawn to charge, on which electricity is paid [kW/km²]",
    "costs": (
        "electricity, swap_stations, hubs, batteries, transport, regulation, any demand_charge; "
        "income is negative [$/km²/h]"
    ),
    "cost_density": "The sum of the costs [$/km²/h]",
    "hub_density": "ρc: hubs, from ρs/max_stations_per_hub to ρs [1/km²]",
    "order_ceiling": "Upper bound of Q. It follows truck_limit, or what replaces it [batteries]",
    "order_quantity": "Q: batteries in an order, 1 or more [batteries]",
    "truck_limit": "An order fits on a truck [batteries]",
    "district_width": "u = √(ρs/ρc): a hub serves u² stations [√stations]",
    "district_size": "Defines district_width [ratio]",
    "distance": "d: mean trip from a hub to a station [km]",
    "travel_time": "T: its duration [h]",
    "deficit_std": "√φ: deviation of a station's deficit at its hub [batteries]",
    "deficit_std_definition": "Defines deficit_std as the root of deficit_variance [batteries²]",
    "piece_variance": "φ, as the chosen piece gives it [batteries²]",
    "deficit_variance": "φ, as the hub's safety stock takes it [batteries²]",
    "threshold": "ν: the Q at which the pieces change over [batteries]",
    "quadratic_residual": "φ less the quadratic piece, v + (Q² − 1)/6 [batteries²]",
    "quadratic_residual_definition": "Defines quadratic_residual [batteries²]",
    "linear_residual": "φ less the linear piece, Qm − m² [batteries²]",
    "linear_residual_definition": "Defines linear_residual [batteries²]",
    "approach_gap": "3m − Q [batteries]",
    "approach_gap_definition": "Defines approach_gap [batteries]",
    "blend": "Unused. It stays for programs that name it [share]",
    "threshold_gap": "Has the sign of the lesser of 3m − Q and quadratic − linear [batteries²]",
    "threshold_gap_definition": "Defines threshold_gap [batteries²]",
    "quadratic": "The piece of φ for Q ≤ ν [-]",
    "linear": "The piece of φ for Q ≥ ν [-]",
    "piece": "Exactly one piece of φ holds [-]",
    "hub_stock": "R: stock at the hubs (Result 1) [batteries/km²]",
    "reorder_point": "r: the stations' reorder points (Result 2) [batteries/km²]",
    "installed_power": "Power with no battery on a truck [kW/km²]",
    "helper_floor": "A helper variable's lower bound [its own]",
    "helper_ceiling": "A helper variable's upper bound [its own]",
    "quadratic.variance": "φ = v + (Q² − 1)/6 [batteries²]",
    "quadratic.before_crossing": "Q ≤ ν, part one: quadratic ≥ linear [batteries²]",
    "quadratic.before_approach": "Q ≤ ν, part two: Q ≤ 3m [batteries]",
    "linear.variance": "φ = Qm − m² [batteries²]",
    "linear.past_threshold": "Q ≥ ν [batteries²]",
    "bid_ceiling": "Upper bound of a bid. It follows bid_limit [kW/km²]",
    "bid": "Regulation capacity offered, 0 or more [kW/km²]",
    "firm_power": "firm_z: power on hand but for a shortfall (Results 4 and 5) [kW/km²]",
    "bid_limit": "bid_z ≤ firm_z/ηz, and so firm_z ≥ 0. With headroom, bid_z ≤ load_z [kW/km²]",
    "headroom_root": "√(Q − Tμz), a factor of √Vz [√batteries]",
    "transit_limit": "Q − Tμz = headroom_root², so an order covers a trip's demand [batteries]",
    "headroom_ceiling": "Upper bound of headroom_root [√batteries]",
    "deferred": "Dz: batteries whose charging is put off at the period's end [batteries/km²]",
    "buffer_stock": "B: further batteries, which stand in for those [batteries/km²]",
    "buffer_cover": "Dz ≤ B [batteries/km²]",
    "most_load": "most_z: what the batteries that are not full can draw [kW/km²]",
    "load_floor": "load_z ≥ 0: nothing is discharged [kW/km²]",
    "load_ceiling": "load_z, with any headroom bid, ≤ most_z [kW/km²]",
    "peak_load": "The day's highest load with any headroom bid, for the demand charge [kW/km²]",
    "peak_cover": "load_z, with any headroom bid, ≤ peak_load [kW/km²]",
    "grid_limit": "peak_load ≤ ρs max_load [kW/km²]",
    "demand_factor": "The host's further factor on demand [factor]",
    "least_station_density": "Lower bound of the host's ρs [1/km²]",
    "most_station_density": "Upper bound of the host's ρs [1/km²]",
    "hub_limit": "At most a hub per station [1/km²]",
    "district_limit": "At most max_stations_per_hub stations per hub [1/km²]",
}


def describe(b: BlockData) -> None:
    """Give each component that the block has its `doc`."""
    for name, doc in DESCRIPTIONS.items():
        disjunct, _, local = name.rpartition(".")
        owner = b.component(disjunct) if disjunct else b
        if owner is not None and (component := owner.component(local)) is not None:
            component.doc = doc
