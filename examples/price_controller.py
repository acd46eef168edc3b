"""A controller of your own: it charges flat out while the tariff is low, and else waits.

It needs no plan, so it shows what the schedule's linear program is worth.
"""

import lig_model as lig


class CheapHours(lig.Controller):
    def baseline(self, view: lig.PlantView) -> float:
        tariff = view.plan.p.electricity_price
        # The plant holds this to what the chargers can draw, and still charges what drivers need.
        return view.charger_kw.sum() if tariff[view.period] <= tariff.mean() else 0.0


instance = lig.load("beijing").replace({"charging.scheduled": True})
design = lig.design(instance, "decentralized")
runs = {
    type(controller).__name__: lig.operate(
        instance, "decentralized", design, days=1, controller=controller
    )
    for controller in (lig.Controller(), lig.FeedbackController(), CheapHours())
}
for name, run in runs.items():
    price = run.electricity / run.load
    print(f"{name}: {price:.4f} $/kWh, with a peak of {run.peak_load:.0f} kW/km²")
