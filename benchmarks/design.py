"""Beijing's designs at equal real service, and the search's time against calibration's."""

import time

import lig_model as lig

TARGET = 0.01  # of drivers with no battery, in every period


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


lig.design("beijing", "decentralized")  # so that no timing includes the imports
print("| scale | configuration | stations, Q | stocks | batteries | bid | cost | paper's | time |")
for scale in (1, 5):
    instance = lig.load("beijing").replace({"demand.scale": scale})
    for name in lig.CONFIGURATIONS:
        found, searching = timed(lig.design, instance, name, TARGET)
        _, calibrating = timed(lig.simulate, instance, name, calibrate=True, target=TARGET)
        decisions, stocks, bid = "", str(found.station_stock), ""
        if found.hub_stock:
            decisions = f"{found.stations}, {found.order_quantity}"
            stocks += f", {found.hub_stock}"
        if found.bids:
            bid = f"{sum(found.bids) / len(found.bids):.0f} ({sum(found.paper.bids) / 24:.0f})"
        print(
            f"| {scale} | {name} | {decisions} | {stocks} "
            f"| {found.battery_density:.1f} ({found.paper.battery_density:.1f}) | {bid} "
            f"| {found.cost_density:.2f} | {found.paper.cost_density:.2f} "
            f"| {searching / calibrating:.2f} |"
        )
