"""Beijing's designs at equal real service."""

import lig_model as lig

TARGET = 0.01  # of drivers with no battery, in every period

print("| scale | configuration | stations, Q | stocks | batteries | bid | cost | paper's |")
for scale in (1, 5):
    instance = lig.load("beijing").replace({"demand.scale": scale})
    for name in lig.CONFIGURATIONS:
        found = lig.design(instance, name, TARGET)
        decisions, stocks, bid = "", str(found.station_stock), ""
        if found.hub_stock:
            decisions = f"{found.stations}, {found.order_quantity}"
            stocks += f", {found.hub_stock}"
        if found.bids:
            bid = f"{sum(found.bids) / len(found.bids):.0f} ({sum(found.paper.bids) / 24:.0f})"
        print(
            f"| {scale} | {name} | {decisions} | {stocks} "
            f"| {found.battery_density:.1f} ({found.paper.battery_density:.1f}) | {bid} "
            f"| {found.cost_density:.2f} | {found.paper.cost_density:.2f} |"
        )
