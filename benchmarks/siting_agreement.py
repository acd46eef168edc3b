"""Mixed, limited and scheduled sitings against enumeration.

python benchmarks/siting_agreement.py [FIRST_SEED LAST_SEED]
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from small_cities import limited_city

warnings.simplefilter("ignore")
first, last = map(int, sys.argv[1:] or (0, 1000))
verdicts = Counter()
for seed in range(first, last):
    city = limited_city(seed, 8)
    sited = city.site()
    best = city.optimum()
    if np.isinf(best) or sited.total_cost is None:
        right = np.isinf(best) and sited.status == "infeasible"
    else:
        right = sited.status == "optimal" and np.isclose(sited.decision_cost, best, 1e-7, 1e-6)
    verdicts[sited.status, "agrees" if right else "differs"] += 1
    if not right:
        print(seed, sited.status, sited.decision_cost, sited.gap, best, sited.message, flush=True)
    if (seed - first) % 25 == 24 or seed == last - 1:
        print(f"To seed {seed}: {dict(verdicts)}", flush=True)
