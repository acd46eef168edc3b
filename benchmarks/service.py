"""Beijing's promised and simulated service, and its costs at equal service: docs/simulation.md."""

import numpy as np

import lig_model as lig

TARGET = 0.01  # of drivers with no battery, in every period
RUN = {"days": 50, "replications": 40}


def worst(found: lig.Simulation, measure: str) -> float:
    return 100 * found.by_period[found.by_period["measure"] == measure]["mean"].max()


beijing = lig.load("beijing")
print("| scale | sizing | configuration | target | simulated | worst hour | drivers | power |")
for scale in (1, 5):
    for sizing in ("mean", "peak"):
        instance = beijing.replace({"demand.scale": scale, "demand.sizing": sizing})
        for name in lig.CONFIGURATIONS:
            found = lig.simulate(instance, name, **RUN)
            measure, target = next(iter(found.targets.items()))
            power = f"{100 * found.power_shortfall.mean:.1f}" if found.power_shortfall else ""
            print(
                f"| {scale} | {sizing} | {name} | {100 * target:.2g} "
                f"| {100 * getattr(found, measure).mean:.1f} | {worst(found, measure):.1f} "
                f"| {100 * found.stockout.mean:.2f} | {power} |"
            )

print("| scale | configuration | model's cost | extra batteries | calibrated cost | bidding them |")
for scale in (1, 5):
    instance = beijing.replace({"demand.scale": scale})
    for name in lig.CONFIGURATIONS:
        found = lig.simulate(instance, name, calibrate=True, target=TARGET, **RUN)
        assert found.calibration and found.calibration["confirmed"]
        extra, cost = found.calibration["extra_batteries"], found.cost_density
        rebid = ""
        if name == "decentralized-regulation":  # on site, every extra battery could be bid in full
            income = np.mean(np.divide(instance.regulation.price, instance.regulation.eta)) / 1000
            power = extra / found.area_km2 * instance.charging.onsite_power_kw
            rebid = f"{cost.mean - power * income:.2f}"
        print(
            f"| {scale} | {name} | {lig.solve(instance, name).cost_density:.2f} "
            f"| {extra:+} on {found.batteries - extra} "
            f"| {cost.mean:.2f} ± {cost.high - cost.mean:.2f} | {rebid} |"
        )
