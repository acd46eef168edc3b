"""Headroom designs of seeded instances, replayed: docs/replay.md.

python benchmarks/replay_hunt.py SIGNAL_FILE [FIRST LAST]
"""

import sys

import pandas as pd

import lig_model as lig

HEADROOM = {
    "charging.scheduled": True,
    "regulation.capacity": "headroom",
    "network.max_stations_per_hub": 8,  # This keeps the search and the replay short.
}
CONFIGURATIONS = ["decentralized-regulation", "centralized-regulation"]
DAYS = 6


def replayed(index: int, signal: str) -> dict[str, object]:
    instance = lig.random_instance(0, index).replace(HEADROOM)
    name = CONFIGURATIONS[index % 2]
    design = lig.design(instance, name, 0.01)
    run = lig.operate(instance, name, design, signal, DAYS, seed=index)
    electricity = run.electricity / run.promised_electricity
    return {
        "index": index,
        "batteries": run.batteries,
        "buffer": design.buffer_stock,
        "withheld": sum("no bid," in text for text in design.warnings),
        "score": run.score,
        "income": run.income / run.promised_income if run.promised_income else None,
        "electricity": electricity,
        "price": electricity * run.promised_load / run.load,
        "service": max(getattr(run, measure) / target for measure, target in run.targets.items()),
        "missed": len(run.missed_targets),
    }


if __name__ == "__main__":
    rows = []
    for index in range(*map(int, sys.argv[2:] or [50])):
        rows.append(replayed(index, sys.argv[1]))
        print({k: round(v, 3) for k, v in rows[-1].items() if v is not None}, flush=True)
    print(pd.DataFrame(rows).describe().round(3).to_string())
