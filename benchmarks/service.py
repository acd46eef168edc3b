"""Beijing's promised and simulated service: docs/service.md."""

import lig_model as lig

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
